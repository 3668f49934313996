"""The pilots that are worth trying on a link."""

from phnbench.link.link import Link

# Each is about one and a half times the last, which misses the best count by under 0.03 dB.
_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256)
_ENERGIES = (1.0, 2.0, 4.0, 8.0, 16.0)


def comb_candidates(link: Link, *, least: int = 1, most: int = 256) -> dict[str, list[float]]:
    """Return candidates for the `pilots` and `pilot_energy` of `CombPilots` or `TimePilots`.

    The counts run from `least` to `most`, and to a third of the sub-carriers. The energies end at the power mask.

    >>> comb_candidates(Link(subcarriers=24, power_mask=3))
    {'pilots': [1, 2, 3, 4, 6, 8], 'pilot_energy': [1.0, 2.0, 3]}
    """
    counts = [count for count in _COUNTS if least <= count <= min(most, link.subcarriers / 3)]
    return {"pilots": [*counts] or [least], "pilot_energy": list(dict.fromkeys(map(link.capped, _ENERGIES)))}
