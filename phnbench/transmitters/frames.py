"""The frames of the paper's comparison, and the pilots that are worth trying on a link."""

import attrs
import numpy as np

from phnbench.dsp.signal import Array, known_qpsk, power
from phnbench.errors import Declined, InputError
from phnbench.link.interfaces import Transmitter
from phnbench.link.layout import Domain, Layout
from phnbench.link.link import Link
from phnbench.link.parameters import param

# Each is about one and a half times the last, which misses the best count by under 0.03 dB.
_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256)
_ENERGIES = (1.0, 2.0, 4.0, 8.0, 16.0)


def with_data(link: Link, pilots: Array, *, nulls: Array | None = None, domain: Domain = "frequency") -> Layout:
    """Return the layout in which data takes every place without a pilot or null, and shares the rest of Es.

    `pilots` and the boolean `nulls` are (K,) or (symbols, K), and `pilots` may be (layers, symbols, K). Data is capped
    by the mask.
    """
    if np.shape(pilots)[-1:] != (link.subcarriers,) or not np.isfinite(pilots).all():
        raise InputError(f"must be finite, with the {link.subcarriers} sub-carriers on the last axis", "pilots")
    by_layer = pilots if np.ndim(pilots) == 3 else np.asarray(pilots)[None]
    data = ~by_layer.any(axis=0) if nulls is None else ~by_layer.any(axis=0) & ~nulls
    places = data.sum(axis=-1, keepdims=True)
    left = link.subcarriers - power(by_layer).sum(axis=-1, keepdims=True, dtype=float).mean(axis=0)
    if not places.any() or (left[places > 0] <= 1e-4 * link.subcarriers).any():
        spent = link.subcarriers - left.min()
        raise Declined(
            f"the pilots leave no room or no energy for data: they spend {spent:.4g} of the {link.subcarriers} that "
            "the sub-carriers share; lower `pilots` or `pilot_energy`",
            "pilots",
        )
    energy = np.minimum(left / np.maximum(places, 1), link.power_mask or np.inf)
    layout = Layout(pilots=pilots, data_energy=data * energy, domain=domain)
    if domain == "time" and (peak := layout.subcarrier_energy().max()) > link.capped(peak):
        # Pilots in time ripple over the sub-carriers, so under a tight mask the whole frame backs off.
        scale = link.capped(peak) / peak
        return Layout(pilots=pilots * scale**0.5, data_energy=layout.data_energy * scale, domain=domain)
    return layout


def _pilots_at(places: Array, energy: float, link: Link) -> Array:
    if len(places) >= link.subcarriers:
        raise Declined(f"{len(places)} pilots leave no room for data on {link.subcarriers} sub-carriers", "pilots")
    # A cover makes the layers' pilots orthogonal, so that what the detector leaves of one does not bias another's.
    covers = np.array([1, 1j, -1, -1j])[np.outer([0, 2, 1, 3][: link.layers], np.arange(len(places))) % 4]
    pilots = np.zeros((link.layers, 1, link.subcarriers), complex)
    pilots[:, 0, places] = known_qpsk(len(places)) * energy**0.5 * covers
    return pilots


@attrs.frozen
class DataOnly(Transmitter):
    """Data on every sub-carrier."""

    kind = "data-only"

    def layout(self, link: Link) -> Layout:
        return with_data(link, np.zeros(link.subcarriers))


@attrs.frozen
class CombPilots(Transmitter):
    """Evenly spaced QPSK pilots in every symbol, with another sequence on each layer."""

    kind = "comb-pilots"

    pilots: int = param(30, "Pilots per symbol", minimum=1, maximum=2**18)
    pilot_energy: float = param(5.0, "Energy of a pilot in Es/K, capped by the mask", minimum=1e-6)

    def layout(self, link: Link) -> Layout:
        places = (2 * np.arange(self.pilots) + 1) * link.subcarriers // (2 * self.pilots)
        return with_data(link, _pilots_at(places, link.capped(self.pilot_energy), link))


@attrs.frozen
class TimePilots(Transmitter):
    """A single carrier: K samples, with evenly spaced QPSK pilots from the first to the last."""

    kind = "time-pilots"

    pilots: int = param(30, "Pilots per symbol", minimum=2, maximum=2**18)
    pilot_energy: float = param(1.0, "Energy of a pilot in Es/K", minimum=1e-6)

    def layout(self, link: Link) -> Layout:
        places = np.rint(np.linspace(0, link.subcarriers - 1, self.pilots)).astype(int)
        return with_data(link, _pilots_at(places, self.pilot_energy, link), domain="time")


@attrs.frozen
class ReferenceSignal(Transmitter):
    """The paper's frame: a sequence in the centre, nulls out to the guard, and data beyond."""

    kind = "reference-signal"

    sequence: tuple[complex, ...] = param(
        (1, 1, 1, -1, -1, -1, 1, -1, -1, 1, -1), "The values p_g at any scale; Barker 11 when absent"
    )
    guard: int = param(17, "The last sub-carrier without data, from the centre", minimum=0, symbol="G")
    energy_fraction: float = param(0.05, "The sequence's share of Es, capped by the mask", above=0, maximum=0.999)

    def __attrs_post_init__(self) -> None:
        if not any(self.sequence):
            raise InputError("needs a value that is not zero", "sequence")
        if self.guard < len(self.sequence) // 2:
            raise InputError(f"must be at least {len(self.sequence) // 2} to hold the sequence", "guard")

    def layout(self, link: Link) -> Layout:
        if 2 * self.guard + 1 >= link.subcarriers:
            raise Declined(
                f"a guard band of ±{self.guard} is wider than the band of {link.subcarriers} sub-carriers", "guard"
            )
        sequence = np.array(self.sequence, complex)
        energies = power(sequence) * self.energy_fraction * link.subcarriers / power(sequence).sum()
        pilots = np.zeros(link.subcarriers, complex)
        first = link.subcarriers // 2 - len(sequence) // 2
        pilots[first : first + len(sequence)] = sequence * np.sqrt(link.capped(energies.max()) / power(sequence).max())
        return with_data(link, pilots, nulls=np.abs(link.subcarrier_indices) <= self.guard)


def comb_candidates(link: Link, *, least: int = 1, most: int = 256) -> dict[str, list[float]]:
    """Return candidates for the `pilots` and `pilot_energy` of `CombPilots` or `TimePilots`.

    The counts run from `least` to `most`, and to a third of the sub-carriers. The energies end at the power mask.

    >>> comb_candidates(Link(subcarriers=24, power_mask=3))
    {'pilots': [1, 2, 3, 4, 6, 8], 'pilot_energy': [1.0, 2.0, 3]}
    """
    counts = [count for count in _COUNTS if least <= count <= min(most, link.subcarriers / 3)]
    return {"pilots": [*counts] or [least], "pilot_energy": list(dict.fromkeys(map(link.capped, _ENERGIES)))}
