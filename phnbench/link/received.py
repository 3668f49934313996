"""What a compensator may know when it receives."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, Self, TypeVar, cast

import attrs
import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from phnbench.dsp.phase_statistics import PhaseStatistics
from phnbench.dsp.signal import Array, power, read_only, to_time
from phnbench.errors import ContractError, InputError
from phnbench.kernels.compiling import as_axes, as_input
from phnbench.kernels.waves import convolve, inverses, multiply_rows
from phnbench.link.decoder import Decoder
from phnbench.link.layout import Layout
from phnbench.link.link import Link
from phnbench.link.narrowing import central_bins, narrowed_link, narrowed_statistics
from phnbench.link.once import identity_of


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Reference:
    """A link's reference or DM-RS symbols, which `link.reference_indices` lists. A known channel has none.

    Attributes:
        sent: What they carry, (references, K); 0 on the sub-carriers that DM-RS leaves empty.
        spectrum: All bins of the FFT as they were received, (frames, references, N).
        estimate: The link's own estimator. From such symbols on the allocation, (frames, references, K), it makes what
            `received.channel` holds. Give it symbols that you have cleaned, and it makes a better one.
    """

    sent: Array
    spectrum: Array
    estimate: Callable[[Array], Array]

    def __repr__(self) -> str:
        return "Reference({} frames of {} symbols on {} bins)".format(len(self.spectrum), *self.spectrum.shape[-2:])


SIDE_INFORMATION = (
    "channel",
    "channel_variance",
    "reference",
    "noise_power",
    "phase_statistics",
    "decoder",
    "true_phase",
)
_T = TypeVar("_T")
# Beyond this, three FFTs take less time than the sums.
_MOST_DIRECT_TAPS = 64
_MOST_KEPT = 64


class KnownChannel:
    """A frequency response, with the inverse that all schemes and SNRs share."""

    _pilots: tuple[Layout, Array] | None = None

    def __init__(self, response: Array) -> None:
        self.response = read_only(np.ascontiguousarray(response, np.complex64))

    def times_pilots(self, layout: Layout) -> Array:
        """Return β_k·p_k at a layout's pilot places. The last layout's are kept."""
        kept = self._pilots
        if kept is None or kept[0] is not layout:
            places = layout.pilot_places
            self._pilots = kept = layout, read_only(self.response.take(places, axis=-1) * layout.pilots[:, places])
        return kept[1]

    @cached_property
    def gain(self) -> Array:
        return read_only(power(self.response))

    @cached_property
    def inverse(self) -> Array:
        # The floor keeps an exact null finite: its symbol is then an error, and not a failure of the scheme.
        inverse = np.empty_like(self.response)
        inverses(as_axes(self.response.reshape(-1)), inverse.reshape(-1).view(np.float32))
        return read_only(inverse)


class Received:
    """A batch of frames at the receiver, with only the side information that the compensator declared.

    Attributes:
        link: The numerology.
        layout: The frame.
        spectrum: All bins of the FFT, (frames, symbols, N), lowest first, as read-only complex64.
    """

    def __init__(
        self, link: Link, layout: Layout, spectrum: Array, given: Mapping[str, Any], kept: dict[Any, Any]
    ) -> None:
        self.link = link
        self.layout = layout
        self.spectrum = read_only(spectrum)
        self._given = given
        self._kept = kept
        self._rounds: list[float] = []

    def __repr__(self) -> str:
        return "Received({} frames of {} symbols on {} sub-carriers)".format(len(self.spectrum), *self.link.shape)

    def _get(self, name: str) -> Any:
        if name not in self._given:
            raise ContractError(
                f"the compensator reads {name} without declaring it; add {name!r} to its `needs`", "side information"
            )
        return self._given[name]

    @property
    def subcarriers(self) -> Array:
        """Y_k on the allocation, (frames, symbols, K)."""
        return self.spectrum[..., self.link.allocation]

    @cached_property
    def samples(self) -> Array:
        """The FFT's input, (frames, symbols, N)."""
        return read_only(to_time(self.spectrum))

    @property
    def channel(self) -> Array:
        """β_k, known or estimated as the link says. Needs "channel".

        It is (frames, 1, K), or (frames, symbols, K) where it changes through the frame: with Doppler or DM-RS. A known
        channel that moves is each symbol's mean.
        """
        response = self._get("channel").response
        return np.broadcast_to(response, (len(self.spectrum), *response.shape[1:]))

    @property
    def channel_variance(self) -> Array:
        """The estimator's own measure of |β̂_k − β_k|², (frames, 1, 1); 0 if known. Needs "channel_variance"."""
        return cast(Array, self._get("channel_variance"))

    @property
    def reference(self) -> Reference:
        """The reference or DM-RS symbols, as sent and as received. Needs "reference"."""
        return cast(Reference, self._get("reference"))

    @property
    def noise_power(self) -> float:
        """N0, on a sub-carrier and in a sample alike. Needs "noise_power".

        It includes the mean power of the impairments' distortion and of Doppler's ICI.
        """
        return cast(float, self._get("noise_power"))

    @property
    def phase_statistics(self) -> PhaseStatistics:
        """The statistics of both oscillators together, as the receiver assumes them. Needs "phase_statistics"."""
        return cast(PhaseStatistics, self._get("phase_statistics"))

    @property
    def decoder(self) -> Decoder:
        """The link's decoder, for a receiver with it in its loop. Needs "decoder", and so a coded link."""
        return cast(Decoder, self._get("decoder"))

    @property
    def true_phase(self) -> Array:
        """The phase of both oscillators together, (frames, symbols, N). Needs "true_phase", and only for a bound."""
        return cast(Array, self._get("true_phase"))

    def at_pilots(self) -> tuple[Array, Array]:
        """Return Y_k and β_k·p_k at `layout.pilot_places`, each (frames, symbols, places). Needs "channel"."""
        seen = self.spectrum.take(self.link.allocation.start + self.layout.pilot_places, axis=-1)
        expected = self._get("channel").times_pilots(self.layout)
        return seen, expected if expected.shape == seen.shape else np.broadcast_to(expected, seen.shape)

    def equalise(self, subcarriers: Array) -> Array:
        """Return sub-carriers divided by the channel: faster than dividing, and finite at a null."""
        equalised: Array = subcarriers * self._get("channel").inverse
        return equalised

    def equalised(self, phase: ArrayLike = 0.0) -> Array:
        """Return the sub-carriers over the channel, turned by a phase of (frames, symbols, 1), in one pass."""
        rows = self.spectrum.shape[:2]
        inverse = self._get("channel").inverse
        result = np.empty((*rows, inverse.shape[2]), np.complex64)
        angles = as_input(phase, np.float32, (*rows, 1))
        first = self.link.allocation.start
        multiply_rows(as_axes(self.spectrum), first, as_axes(inverse), angles, result.view(np.float32))
        return result

    def deconvolve(self, components: Array) -> Array:
        """Return Σ_u conj(Ω_u)·Y_(k+u) on the allocation, for components u = −U … U of (frames, symbols, 2U+1)."""
        count = np.shape(components)[-1] if np.ndim(components) else 0
        size = self.link.fft_bins
        if count % 2 == 0:
            raise InputError(f"has {count} on its last axis; the count must be odd, for u = −U … U", "components")
        if count <= _MOST_DIRECT_TAPS or count > size:
            shape = self.subcarriers.shape
            first = (self.link.allocation.start - count // 2) % size
            taps = np.broadcast_to(components, (*shape[:-1], count))
            result = np.empty(shape, np.complex64)
            bins, weights = (as_axes(array).reshape(-1, 2 * array.shape[-1]) for array in (self.spectrum, taps))
            convolve(bins, weights, first, result.reshape(-1, shape[-1]).view(np.float32))
            return result
        samples = to_time(components.astype(np.complex64), size).conj() * size**0.5
        samples = samples * self._shifted_samples
        return np.asarray(scipy.fft.fft(samples, overwrite_x=True)[..., self.link.allocation])

    @cached_property
    def _shifted_samples(self) -> Array:
        # A convolution does not mind where the bins start, so they stay in their order.
        return np.asarray(scipy.fft.ifft(self.spectrum))

    def narrowed(self, size: int) -> Self:
        """Return the same frames through an FFT of only the central `size` bins, with its link and side information."""
        link = self.link
        if not link.subcarriers <= size <= link.fft_bins:
            raise InputError(f"must be from {link.subcarriers} to {link.fft_bins}, not {size}", "size")
        if size == link.fft_bins:
            return self
        kept = self._kept.setdefault(("narrowed", size), {})
        narrow = kept.get("link") or kept.setdefault("link", narrowed_link(link, size))
        given = {name: value for name, value in self._given.items() if name != "true_phase"}
        if "reference" in given:
            given["reference"] = attrs.evolve(self.reference, spectrum=central_bins(self.reference.spectrum, size))
        if "phase_statistics" in given:
            if "statistics" not in kept:
                kept["statistics"] = narrowed_statistics(self.phase_statistics, link, narrow)
            given["phase_statistics"] = kept["statistics"]
        received = type(self)(narrow, self.layout, central_bins(self.spectrum, size), given, kept)
        received._rounds = self._rounds
        return received

    def count_rounds(self, symbols: float) -> None:
        """Say that one round was spent on so many OFDM symbols of this batch, for `Compensator.multiplications`."""
        self._rounds.append(symbols)

    def once(self, prepare: Callable[["Received"], _T]) -> _T:
        """Return `prepare(self)`, computed once for the operating point. It must not depend on the frames.

        A method of an object with other fields, or a function around other values, is computed anew.
        """
        name = identity_of(prepare, self)
        if name not in self._kept:
            value = prepare(self)
            if len(self._kept) >= _MOST_KEPT:
                del self._kept[next(iter(self._kept))]
            self._kept[name] = value
        return cast(_T, self._kept[name])


def rounds_spent(received: Received) -> float:
    """Return the mean for a symbol."""
    return sum(received._rounds) / len(received.spectrum) / received.link.shape[0]
