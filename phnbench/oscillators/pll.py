"""A synthesiser from its parts: a loop of type II and third order, a VCO and a reference."""

import math

import attrs
import numpy as np

from phnbench.dsp.signal import Array, power
from phnbench.errors import InputError, located
from phnbench.link.interfaces import Oscillator, kind_of
from phnbench.link.link import Link
from phnbench.link.parameters import param
from phnbench.link.spurs import Tones
from phnbench.oscillators.mask import Mask
from phnbench.oscillators.spectral import SHIFT, SHIFTS_DB, SpectralOscillator
from phnbench.oscillators.wiener import CARRIERS_HZ, Ideal


@attrs.frozen
class Pll(SpectralOscillator):
    """A phase-locked loop: L(f) = |G/(1 + G)|²·(in-band + reference) + |1/(1 + G)|²·VCO, for the open loop G."""

    kind = "pll"
    example = {"loop_bandwidth_hz": 3e5, "in_band_dbc_hz": -95, "vco": {"kind": "wiener", "linewidth_hz": 100}}

    carrier_hz: float | None = param(
        None,
        "The output at which the levels hold, scaled by 20 log10 to the link's; the link's when absent",
        minimum=1,
        maximum=1e15,
        plausible=CARRIERS_HZ,
    )
    loop_bandwidth_hz: float = param(
        doc="Where the open loop's gain is 1", minimum=1e-3, maximum=1e12, plausible=(500, 1e8)
    )
    phase_margin_deg: float = param(55.0, "The loop's phase margin, between 0 and 90", plausible=(5, 90))
    in_band_dbc_hz: float = param(
        doc="The flat noise of the detector and the dividers, at the output",
        minimum=-400,
        maximum=200,
        plausible=(-170, -40),
    )
    in_band_corner_hz: float = param(
        0.0, "Below this offset that noise rises as 1/f", minimum=0, maximum=1e12, plausible=(100, 1e8)
    )
    vco: Oscillator = param(doc="Any oscillator with a spectrum; at the loop's output unless it states a carrier")
    reference: Oscillator | None = param(None, "Any oscillator with a spectrum and a carrier of its own")
    shift_db: float = param(0.0, SHIFT, minimum=-200, maximum=200, plausible=SHIFTS_DB)

    def __attrs_post_init__(self) -> None:
        if not 0 < self.phase_margin_deg < 90:
            raise InputError(f"must be between 0 and 90, not {self.phase_margin_deg:g}", "phase_margin_deg")
        for key, source in self._sources.items():
            if source.spectrum(np.ones(1), Link()) is None:
                raise InputError(f"{kind_of(type(source))} has no spectrum; give one such as mask or wiener", key)
            if source.offset_hz:
                raise InputError("the loop has one carrier offset; give it to the pll itself", f"{key}.offset_hz")
        if self.reference and not (self.reference.stated_carrier_hz() or isinstance(self.reference, Ideal)):
            raise InputError("is missing; the loop multiplies the reference up from it", "reference.carrier_hz")

    @property
    def _sources(self) -> dict[str, Oscillator]:
        return {"vco": self.vco, "reference": self.reference} if self.reference else {"vco": self.vco}

    def _at_output(self, link: Link) -> Link:
        return attrs.evolve(link, carrier_hz=self.carrier_hz) if self.carrier_hz else link

    def _passed(self, offsets_hz: Array) -> dict[str, Array]:
        """Return the share of each source's power that reaches the output.

        G(s) = A·(1 + s·T2)/(s²·(1 + s·T1)). With s in units of the loop's bandwidth, T2 = 1/T1 and A = T1.
        """
        margin = math.radians(self.phase_margin_deg)
        t1 = (1 - math.sin(margin)) / math.cos(margin)
        s = 1j * offsets_hz / self.loop_bandwidth_hz
        numerator = t1 + s
        denominator = s**2 * (1 + s * t1)
        closed = power(numerator + denominator)
        return {"reference": power(numerator) / closed, "vco": power(denominator) / closed}

    def parts(self, offsets_hz: Array, link: Link) -> dict[str, Array]:
        """Return what the in-band noise, the VCO and any reference add to L(f) at the link's carrier."""
        passed, output = self._passed(offsets_hz), self._at_output(link)
        in_band = 10 ** (self.in_band_dbc_hz / 10) * (1 + self.in_band_corner_hz / offsets_hz)
        parts = {"in-band": passed["reference"] * in_band}
        for key, source in self._sources.items():
            parts[key] = passed[key] * np.asarray(source.spectrum(offsets_hz, output))
        return {key: levels * self.level_gain(link) for key, levels in parts.items()}

    def spectrum(self, offsets_hz: Array, link: Link) -> Array:
        return np.asarray(sum(self.parts(offsets_hz, link).values()))

    def corners_hz(self) -> Array:
        spectral = [source for source in self._sources.values() if isinstance(source, SpectralOscillator)]
        return np.concatenate([[self.loop_bandwidth_hz], *(source.corners_hz() for source in spectral)])

    def tones(self, link: Link) -> Tones:
        tones = super().tones(link)
        for key, source in self._sources.items():
            own = source.tones(self._at_output(link))
            tones += own.scaled(self._passed(own.offsets_hz)[key] * self.level_gain(link))
        return tones

    def notes(self, link: Link) -> list[str]:
        notes: list[str] = []
        output = self._at_output(link)
        for key, source in self._sources.items():
            with located(key):
                # The loop shapes a mask, so its own doubts about the ICI do not apply.
                notes += source.file_notes(output) if isinstance(source, Mask) else source.notes(output)
        return notes
