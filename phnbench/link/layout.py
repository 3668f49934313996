"""Where a frame has its data, pilots and nulls."""

import hashlib
from functools import cached_property
from typing import Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from phnbench.dsp.signal import Array, power, read_only, to_frequency
from phnbench.errors import ContractError
from phnbench.link.link import Link

Domain = Literal["frequency", "time"]


def _values(values: ArrayLike) -> Array:
    return read_only(np.array(values, np.complex64, ndmin=2, order="C"))


def _energies(values: ArrayLike) -> Array:
    return read_only(np.array(values, np.float32, ndmin=2, order="C"))


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Layout:
    """A frame, as arrays of (symbols, K), or of (K,) when all symbols are alike.

    Energies are in Es/K, so a symbol's sum to K. A compensator always sees arrays of (symbols, K). A resource element
    may have both a pilot and data, which are then added.

    All layers send the same pilots, unless those are given as (layers, symbols, K). The layers have their data on the
    same resource elements, and each one's energies are in its own share of Es.

    Attributes:
        pilots: The known values; 0 where there is none. With layers, the first one's.
        layer_pilots: Every layer's, (layers, symbols, K).
        data_energy: The mean energy of the data symbol on each resource element; 0 where there is none.
        domain: Whether the K resource elements are sub-carriers, or samples that a DFT spreads over the sub-carriers.
        quarter_turns: Whether the data on every odd resource element is multiplied by j, as π/2-BPSK is. phnbench sets
            this, and `data_amplitude` and `data_scale` then hold the turns.
        low_peak_references: Whether the link's reference symbols have low peaks, as NR's have on a spread frame.
            phnbench sets this too.
    """

    pilots: Array = attrs.field(converter=_values)
    data_energy: Array = attrs.field(converter=_energies)
    domain: Domain = attrs.field(default="frequency", validator=attrs.validators.in_(("frequency", "time")))
    quarter_turns: bool = False
    low_peak_references: bool = False
    layer_pilots: Array = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "layer_pilots", self.pilots if self.pilots.ndim == 3 else self.pilots[None])
        object.__setattr__(self, "pilots", self.layer_pilots[0])

    def __repr__(self) -> str:
        return (
            f"Layout({self.is_data.sum()} data and {self.is_pilot.sum()} pilots in {self.pilots.shape}, {self.domain})"
        )

    @property
    def layers(self) -> tuple["Layout", ...]:
        """Each layer's frame on its own."""
        return (self,) if len(self.layer_pilots) == 1 else self._layers

    @cached_property
    def _layers(self) -> tuple["Layout", ...]:
        return tuple(attrs.evolve(self, pilots=pilots) for pilots in self.layer_pilots)

    @cached_property
    def is_data(self) -> Array:
        """True on each resource element that carries data."""
        return read_only(self.data_energy > 0)

    @cached_property
    def is_pilot(self) -> Array:
        """True on each resource element that has a pilot, on any layer."""
        return read_only(np.asarray(self.layer_pilots.any(axis=0)))

    @cached_property
    def pilot_places(self) -> Array:
        """The indices along the last axis that hold a pilot in any symbol."""
        return read_only(np.flatnonzero(self.is_pilot.any(axis=0)))

    @cached_property
    def data_amplitude(self) -> Array:
        """What a constellation point is multiplied by on each resource element."""
        amplitude = np.sqrt(self.data_energy)
        if self.quarter_turns:
            return read_only(amplitude * np.resize(np.array([1, 1j], np.complex64), amplitude.shape[-1]))
        return read_only(amplitude)

    @cached_property
    def data_scale(self) -> Array:
        """What turns a data value back into a constellation point; 0 where there is no data."""
        return read_only(self.is_data / np.where(self.is_data, self.data_amplitude, np.float32(1)))

    def fill(self, symbols: Array) -> Array:
        """Return the frames that carry constellation points, (frames, symbols, K), on the data's resource elements.

        With layers, both are (frames, layers, symbols, K).
        """
        frames: Array = symbols * self.data_amplitude.astype(np.result_type(symbols, self.data_amplitude))
        frames += self._pilots_for(symbols)
        return frames

    def without_pilots(self, frames: Array) -> Array:
        """Return estimates of whole frames less the pilots that lie on top of data: what a compensator must return."""
        return np.asarray(frames - self._pilots_for(frames) * self.is_data)

    def _pilots_for(self, frames: Array) -> Array:
        return self.layer_pilots if np.ndim(frames) == 4 else self.pilots

    def subcarrier_energy(self) -> Array:
        """Return the mean energy on each sub-carrier, (symbols, K), of all layers together."""
        if self.domain == "time":
            data = self.data_energy.mean(axis=-1, keepdims=True, dtype=float)
            return np.asarray(power(to_frequency(self.layer_pilots)).mean(axis=0) + data)
        return np.asarray(power(self.layer_pilots).mean(axis=0) + self.data_energy)


def fitted(layout: Layout, link: Link) -> Layout:
    """Return a transmitter's layout with each of the link's layers, and a row for each symbol that it fills."""
    if not isinstance(layout, Layout):
        raise ContractError(f"layout() returned {type(layout).__name__}; return a phnbench.Layout")

    def rows(values: Array) -> Array:
        if values.shape == (link.symbols_per_frame, link.subcarriers):
            values = values[link.symbol_indices]
        if values.shape not in (link.shape, (1, link.subcarriers)):
            raise ContractError(f"the layout has shape {values.shape}; give arrays of (K,) or of {link.shape}")
        if not np.isfinite(values).all():
            raise ContractError("the layout has values that are not finite; look for a division by zero", "finite")
        return np.broadcast_to(values, link.shape)

    if len(layout.layer_pilots) not in (1, link.layers):
        raise ContractError(f"the layout has pilots for {len(layout.layer_pilots)} layers; give 1 or {link.layers}")
    layout = Layout(
        pilots=np.broadcast_to(list(map(rows, layout.layer_pilots)), (link.layers, *link.shape)),
        data_energy=rows(layout.data_energy),
        domain=layout.domain,
        quarter_turns=layout.domain == "time" and link.qam.bits == 1,
        low_peak_references=layout.domain == "time",
    )
    if (layout.data_energy < 0).any() or not layout.is_data.any():
        raise ContractError("the layout needs data_energy > 0 somewhere, and nowhere below 0")
    return layout


def digest(layout: Layout) -> str:
    """Return a name that equal layouts share."""
    return hashlib.sha256(
        layout.layer_pilots.tobytes()
        + layout.data_energy.tobytes()
        + f"{layout.domain}{layout.pilots.shape}{layout.quarter_turns}{layout.low_peak_references}".encode()
    ).hexdigest()
