"""What a compensator returned: checked, and in the forms that scoring and decoding take."""

import contextlib
from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np

from phnbench.dsp.qam import Qam
from phnbench.dsp.signal import Array, power
from phnbench.errors import ContractError
from phnbench.kernels.demapping import exact_llrs
from phnbench.link.interfaces import Estimates
from phnbench.link.layout import Layout
from phnbench.link.link import Link
from phnbench.scoring.variance import fitted_profile

_FARTHEST, _SHARPEST = 1e6, 1e12
_SOME_POINTS = 1024


def some_points(frames: Array, layout: Layout) -> Array:
    """Return up to 1,024 values from the data places of the first four frames, at the constellation's scale."""
    places = np.flatnonzero(layout.is_data)
    count = len(frames[:4]) * len(places)
    frame, index = np.divmod(np.arange(0, count, -(-count // _SOME_POINTS)), len(places))
    symbol, place = np.unravel_index(places[index], layout.is_data.shape)
    return np.asarray(frames[frame, symbol, place] * layout.data_scale[symbol, place], np.complex64)


@attrs.frozen(eq=False, slots=False)
class Output:
    """`values` are the estimates. `variances`, `own_llrs` and `own_gain`, |β_k|², are there if it gave them."""

    layout: Layout
    qam: Qam
    values: Array
    variances: Array | None = None
    own_llrs: Array | None = None
    own_gain: Array | None = None

    @cached_property
    def upright(self) -> Array:
        """The values without the layout's quarter turns, so that their axes are the constellation's."""
        if not self.layout.quarter_turns:
            return self.values
        return np.asarray(self.values * np.resize(np.array([1, -1j], np.complex64), self.values.shape[-1]))

    def _for_bits(self, llrs: Array) -> Array:
        """Return the LLRs of the axes as those of the bits. BPSK has one bit on both."""
        return np.asarray(llrs[..., ::2] + llrs[..., 1::2]) if self.qam.bits == 1 else llrs

    def _llrs(self, precision: Array) -> Array:
        return self._for_bits(exact_llrs(self._positions, precision, self.qam.labels))

    @cached_property
    def _positions(self) -> Array:
        """Each axis in the levels' spacing, from the lowest; in the middle where there is no data."""
        data = np.repeat(self.layout.is_data, 2, axis=-1)
        positions = np.zeros((len(self.values), *data.shape), np.float32)
        scale = np.repeat(np.abs(self.layout.data_scale) / self.qam.spacing, 2, axis=-1)
        with np.errstate(over="ignore"):
            np.multiply(self.upright.view(np.float32), scale, out=positions, where=True if data.all() else data)
        positions += (self.qam.side - 1) / 2
        return np.clip(positions, -_FARTHEST, _FARTHEST, out=positions)

    def _per_axis(self, gain: Array) -> Array:
        """Return a gain on the frame as one on the positions, (frames, symbols, 2K)."""
        axes = np.empty(self.values.shape, np.complex64)
        axes.real = axes.imag = gain * (self.layout.data_energy * self.qam.spacing**2)
        return axes.view(np.float32)

    def stated_llrs(self) -> Array | None:
        """Return the LLRs that follow from what the compensator said, (frames, bits/2, symbols, 2K), if it did."""
        if self.own_llrs is not None and self.qam.bits == 1:
            return self.own_llrs[:, None, ..., 0]
        if self.own_llrs is not None:
            pairs: Array = np.stack(np.unstack(self.own_llrs.view(np.complex64), axis=-1), axis=1)
            return pairs.view(np.float32)
        if self.variances is not None:
            return self._llrs(self._per_axis(1 / np.maximum(self.variances, 1 / _SHARPEST)))
        return None

    def _gains(self, gain: Array) -> Array:
        gain = gain if self.own_gain is None else self.own_gain
        # A DFT spreads the error evenly. The mean gain then only scales the floor.
        return self._per_axis(gain.mean(axis=-1, keepdims=True) if self.layout.domain == "time" else gain)

    def fitted_llrs(self, gain: Array, noise_power: float) -> Array:
        """Return LLRs to decode, from the receiver's |β_k|² and variances that are fitted blindly to each symbol."""
        gains = self._gains(gain)
        profile = fitted_profile(self._positions, gains, self.qam.side, noise_power).leaning(noise_power)
        return self._llrs(profile.precision(gains))

    def measured_llrs(self, gain: Array, noise_power: float, levels: Array) -> Array:
        """Return LLRs to measure a rate with. Their variances are fitted to the errors from the levels sent."""
        gains = self._gains(gain)
        profile = fitted_profile(self._positions - levels, gains, 1, noise_power)
        return self._llrs(profile.precision(gains))

    def is_decided(self, noise_power: float) -> bool:
        """Whether the values are constellation points, although there is noise enough to move an estimate off one."""
        points = some_points(self.values, self.layout)
        offsets = (points - self.qam.decide(points)).view(np.float32)
        return noise_power > 1e-7 and bool(np.mean(np.abs(offsets) < 1e-5 * self.qam.spacing) > 0.9)


def _real(name: str, values: object, shape: tuple[int, ...], is_data: Array) -> Array:
    """Return variances or LLRs as float32, with 0 where there is no data."""
    array = np.asarray(values)
    wanted = "that broadcast to" if len(shape) == 3 else "of shape"
    sizes = zip(array.shape[::-1], shape[::-1], strict=False)
    fits = (
        array.ndim <= 3 and all(given in (1, size) for given, size in sizes)
        if len(shape) == 3
        else array.shape == shape
    )
    if array.dtype.kind not in "fiu" or not fits:
        raise ContractError(f"the {name} are {array.dtype} of shape {array.shape}; give real numbers {wanted} {shape}")
    array = np.clip(np.broadcast_to(array, shape), -1e30, 1e30).astype(np.float32, order="C", copy=False)
    array[:, ~is_data] = 0
    if np.isnan(array).any() or (name == "variances" and array.min() < 0):
        fault = "NaN or a negative value" if name == "variances" else "NaN"
        raise ContractError(f"the {name} hold {fault}", "finite")
    return np.asarray(array)


def _decided(llrs: Array, layout: Layout, qam: Qam) -> Array:
    if qam.bits == 1:
        return layout.fill(qam.decide(llrs[..., 0]))
    ones = (llrs < 0).reshape(*llrs.shape[:-1], -1, 2).swapaxes(-1, -2)
    levels = np.bitwise_xor.accumulate(~ones, axis=-1) @ (1 << np.arange(qam.bits // 2)[::-1])
    return layout.fill(qam.symbols(levels.reshape(*llrs.shape[:2], -1)))


def layers_of(returned: object, link: Link, frames: int) -> list[object]:
    """Return what a layered compensator returned as if each layer had been its frame."""
    shape = (frames, link.layers, *link.shape)

    def split(name: str, values: object) -> Sequence[Array | None]:
        if values is None:
            return [None] * link.layers
        array = np.asarray(values)
        if name in ("variances", "channel"):
            with contextlib.suppress(ValueError):
                array = np.broadcast_to(array, shape)
        if array.shape[:2] != shape[:2] or array.ndim < 4:
            raise ContractError(
                f"a layered compensator's {name} have shape {array.shape}; return each layer's, {shape}"
            )
        return np.unstack(array, axis=1)

    if not isinstance(returned, Estimates):
        return list(split("estimates", returned))
    fields = {name: split(name, values) for name, values in attrs.asdict(returned, recurse=False).items()}
    return [Estimates(**{name: by_layer[layer] for name, by_layer in fields.items()}) for layer in range(link.layers)]


def checked_output(returned: object, link: Link, layout: Layout, frames: int) -> Output:
    shape = (frames, *link.shape)
    values = returned
    variances = None
    llrs = None
    gain = None
    if isinstance(returned, Estimates):
        values = returned.values
        if returned.variances is not None:
            variances = _real("variances", returned.variances, shape, layout.is_data)
        if returned.channel is not None:
            gain = _real("channel's gains", power(np.asarray(returned.channel)), shape, layout.is_data)
        if returned.llrs is not None:
            llrs = _real("LLRs", returned.llrs, (*shape, link.qam.bits), layout.is_data)
            values = _decided(llrs, layout, link.qam) if values is None else values
    if getattr(values, "shape", None) == (*shape[:2], link.fft_bins) and layout.domain == "frequency":
        # A compensator that works on the FFT's samples need not know that the allocation can be narrower.
        values = np.asarray(values)[..., link.allocation]
    if not isinstance(values, np.ndarray) or values.shape != shape or values.dtype.kind != "c":
        found = f"{values.dtype} of shape {values.shape}" if isinstance(values, np.ndarray) else type(values)
        raise ContractError(f"compensate() returned {found}; return complex frames of shape {shape}")
    if values.dtype != np.complex64 or values.strides[-1] != 8:
        values = np.ascontiguousarray(values, np.complex64)
    return Output(layout, link.qam, values, variances, llrs, gain)
