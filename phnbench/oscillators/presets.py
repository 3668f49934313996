"""Published oscillator models. Their numbers come from public implementations; the 3GPP texts were not seen."""

import math
from typing import ClassVar

import attrs
import numpy as np

from phnbench.dsp.signal import Array
from phnbench.link.link import Link
from phnbench.link.parameters import param
from phnbench.oscillators.spectral import SHIFT, SHIFTS_DB, PoleZero, SpectralOscillator
from phnbench.text import hertz

_TR_38_803 = "3GPP TR 38.803 V14.2.0, Study on new radio access technology: RF and co-existence aspects"
_R1_163984 = "3GPP RAN1 contribution R1-163984"


@attrs.frozen
class Preset(SpectralOscillator):
    """A model with no keys of its own. `carrier_hz` is the one that it is quoted at."""

    carrier_hz: ClassVar[float]

    shift_db: float = param(0.0, SHIFT, minimum=-200, maximum=200, plausible=SHIFTS_DB)

    def notes(self, link: Link) -> list[str]:
        extrapolated = (
            f"At {hertz(link.carrier_hz)}, the oscillator {self.kind} is extrapolated by 20 log10 of the carrier."
        )
        return [extrapolated] if link.carrier_hz > 100e9 else []


@attrs.frozen
class PoleZeroPreset(Preset):
    model: ClassVar[PoleZero]

    def spectrum(self, offsets_hz: Array, link: Link) -> Array:
        return attrs.evolve(self.model, carrier_hz=self.carrier_hz, shift_db=self.shift_db).spectrum(offsets_hz, link)


def _example_1(level_dbc_hz: float, zeros_hz: tuple[float, float], pole_hz: float) -> PoleZero:
    return PoleZero(
        level_dbc_hz=level_dbc_hz,
        zeros_hz=(3e3, *zeros_hz),
        zero_exponents=(2.37, 2.7, 2.53),
        poles_hz=(1, pole_hz, 30e6),
        pole_exponents=(3.3, 3.3, 1),
    )


@attrs.frozen
class Tr38803At30(PoleZeroPreset):
    """TR 38.803, 6.1.10: the set for 29.55 GHz."""

    kind = "tr38803-30ghz"
    citation = _TR_38_803
    carrier_hz = 29.55e9
    model = _example_1(32, (550e3, 280e6), 1.6e6)


@attrs.frozen
class Tr38803At45(PoleZeroPreset):
    """TR 38.803, 6.1.10: the set for 45 GHz."""

    kind = "tr38803-45ghz"
    citation = _TR_38_803
    carrier_hz = 45e9
    model = _example_1(35.65, (451e3, 458e6), 1.54e6)


@attrs.frozen
class Tr38803At70(PoleZeroPreset):
    """TR 38.803, 6.1.10: the set for 70 GHz."""

    kind = "tr38803-70ghz"
    citation = _TR_38_803
    carrier_hz = 70e9
    model = _example_1(39.49, (396e3, 754e6), 1.55e6)


@attrs.frozen
class SetA(PoleZeroPreset):
    """R1-163984, set A, for 30 GHz."""

    kind = "r1-163984-a"
    citation = _R1_163984
    carrier_hz = 30e9
    model = PoleZero(level_dbc_hz=-79.4, zeros_hz=(1.8e6, 2.2e6, 40e6), poles_hz=(0.1e6, 0.2e6, 8e6))


@attrs.frozen
class SetB(PoleZeroPreset):
    """R1-163984, set B, for 60 GHz."""

    kind = "r1-163984-b"
    citation = _R1_163984
    carrier_hz = 60e9
    model = PoleZero(level_dbc_hz=-70, zeros_hz=(0.02e6, 6e6, 10e6), poles_hz=(0.005e6, 0.4e6, 0.6e6))


@attrs.frozen
class FourPartPll(Preset):
    """The reference clock and the PLL inside the loop's bandwidth, and the VCO's two slopes outside.

    Each of `parts` is a slope k, a figure of merit in dB, a power in mW and a zero in Hz.
    """

    citation = _TR_38_803
    carrier_hz = 30e9
    parts: ClassVar[tuple[tuple[int, float, float, float], ...]]
    loop_bandwidth_hz: ClassVar[float]

    def spectrum(self, offsets_hz: Array, link: Link) -> Array:
        clock, pll, *vco = (
            10 ** ((merit + self.shift_db) / 10) / milliwatts * (1 + (offsets_hz / zero) ** k) / (1 + offsets_hz**k)
            for k, merit, milliwatts, zero in self.parts
        )
        return link.carrier_hz**2 * np.where(offsets_hz <= self.loop_bandwidth_hz, clock + pll, sum(vco))


@attrs.frozen
class Tr38803Ue(FourPartPll):
    """TR 38.803, 6.1.11: the terminal's PLL (model 1)."""

    kind = "tr38803-ue"
    loop_bandwidth_hz = 187e3
    parts = ((2, -215, 10, math.inf), (1, -240, 20, 1e4), (2, -175, 20, 50.3e6), (3, -130, 20, math.inf))


@attrs.frozen
class Tr38803Bs(FourPartPll):
    """TR 38.803, 6.1.11: the base station's PLL (model 2)."""

    kind = "tr38803-bs"
    loop_bandwidth_hz = 112e3
    parts = ((2, -240, 10, math.inf), (1, -245, 20, 1e4), (2, -187, 50, 8e6), (3, -130, 50, math.inf))


PRESETS = (Tr38803Bs, Tr38803Ue, Tr38803At30, Tr38803At45, Tr38803At70, SetA, SetB)
