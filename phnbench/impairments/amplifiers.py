"""Power amplifiers, driven to a stated back-off."""

import itertools
import math
from abc import abstractmethod
from pathlib import Path
from typing import Literal

import attrs
import numpy as np
import scipy.fft

from phnbench.dsp.signal import Array, phasor, power, rotated
from phnbench.errors import Declined, InputError
from phnbench.formats.amplifier_table import Curve, read_curve
from phnbench.kernels.compiling import as_axes
from phnbench.kernels.waves import soft_limit
from phnbench.link.interfaces import Impairment
from phnbench.link.link import Link
from phnbench.link.parameters import param
from phnbench.text import hertz

_ENOUGH_SAMPLES = 2**17
_DRIVES_DB = np.arange(-90, 61, 6)


@attrs.frozen
class Amplifier(Impairment):
    """An impairment that saturates. phnbench finds the drive at which a scheme's own frame has the back-off."""

    backoff_db: float | Literal["auto"] = param(
        doc="The mean output power below saturation; `auto` is the least, from 0.5 dB up, that keeps the limits",
        above=0,
        maximum=60,
        plausible=(0.3, 30),
    )
    min_aclr_db: float | None = param(None, "A limit: a frame with less ACLR is declined", above=0, plausible=(10, 70))
    max_evm_percent: float | None = param(
        None, "A limit: a frame with more EVM at the transmitter is declined", above=0, maximum=100, plausible=(0.5, 50)
    )

    def __attrs_post_init__(self) -> None:
        if self.backoff_db == "auto" and not self.has_limits:
            raise InputError('"auto" needs a limit to keep; give min_aclr_db or max_evm_percent', "backoff_db")

    @property
    def has_limits(self) -> bool:
        return bool(self.min_aclr_db or self.max_evm_percent)

    @abstractmethod
    def amplified(self, samples: Array, link: Link) -> Array:
        """Return the output, on a scale where it saturates at an amplitude of 1."""

    def drive(self, samples: Array, backoff_db: float, link: Link) -> float:
        """Return the least gain before it at which samples of unit power come out with a back-off."""
        from scipy.optimize import brentq

        rows = samples.reshape(-1, samples.shape[-1])
        rows = rows[np.linspace(0, len(rows) - 1, min(-(-_ENOUGH_SAMPLES // rows.shape[1]), len(rows))).astype(int)]
        rows = rows / math.sqrt(power(rows).mean(dtype=float))

        def excess_db(drive_db: float) -> float:
            output = power(self.amplified(rows * 10 ** (float(drive_db) / 20), link)).mean(dtype=float)
            return 10 * math.log10(max(output, 1e-30)) + backoff_db

        for low, high in itertools.pairwise(_DRIVES_DB[-backoff_db - 30 < _DRIVES_DB]):
            if excess_db(high) >= 0:
                return float(10 ** (brentq(excess_db, low if excess_db(low) < 0 else -200, high, xtol=1e-3) / 20))
        raise Declined(f"no drive brings the amplifier to within {backoff_db:g} dB of saturation", "impairment")

    def apply(self, rng: np.random.Generator, samples: Array, link: Link) -> Array:
        if self.backoff_db == "auto":
            raise InputError('"auto" has a value only for a scheme\'s frame', "backoff_db")
        return self.amplified(samples * self.drive(samples, self.backoff_db, link), link)


@attrs.frozen
class Rapp(Amplifier):
    """Rapp's AM/AM, u/(1 + u^2p)^(1/2p), with the modified model's AM/PM if one is given."""

    kind = "rapp"
    citation = (
        'C. Rapp, "Effects of HPA-nonlinearity on a 4-DPSK/OFDM-signal for a digital sound broadcasting system", 1991; '
        "the AM/PM is that of IEEE 802.11-09/0296"
    )
    example = {"backoff_db": 6}

    smoothness: float = param(2.0, "How sharply it saturates", minimum=0.2, maximum=1000, symbol="p")
    am_pm_deg: float = param(
        0.0,
        "a in the AM/PM a·v^q1/(1 + v^q2), where v is u over the knee",
        minimum=-180,
        maximum=180,
        plausible=(0.5, 90),
    )
    am_pm_knee: float = param(
        0.914, "The AM/PM's knee, relative to the input that would just saturate a linear amplifier", above=0
    )
    am_pm_exponents: tuple[float, float] = param((2.4, 2.3), "q1 and q2", above=0, maximum=8)

    def amplified(self, samples: Array, link: Link) -> Array:
        output = np.empty(samples.shape, np.complex64)
        soft_limit(as_axes(samples.reshape(-1)), float(self.smoothness), output.reshape(-1).view(np.float32))
        if not self.am_pm_deg:
            return output
        rise, fall = self.am_pm_exponents
        ratios = np.minimum(power(samples) / self.am_pm_knee**2, 1e8)
        turns = math.radians(self.am_pm_deg) * ratios ** (rise / 2) / (1 + ratios ** (fall / 2))
        return rotated(output, turns)


@attrs.frozen
class AmAm(Amplifier):
    """A measured table of gain and phase over the input's power. It saturates at the table's greatest output."""

    kind = "am-am"
    example = {"backoff_db": 6, "file": Path(__file__).with_name("example_amplifier.csv")}

    file: Path = param(doc="A table whose titles name the input, the output or gain, and the phase, with their units")
    titles: tuple[str, ...] | None = param(
        None, 'The titles of its columns, in place of its own: ["input (dBm)", "gain (dB)", "phase (deg)"]'
    )
    curve: Curve = attrs.field(init=False, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        Amplifier.__attrs_post_init__(self)
        object.__setattr__(self, "curve", read_curve(Path(self.file), self.titles))

    def amplified(self, samples: Array, link: Link) -> Array:
        """Below the table the gain is held, and above it the output."""
        inputs_db, outputs_db, phases = self.curve
        outputs_db = outputs_db - outputs_db.max()
        inputs_db = inputs_db + (outputs_db - inputs_db).max()
        levels_db = 10 * np.log10(np.maximum(power(samples), 1e-30))
        gains_db = np.interp(levels_db, inputs_db, outputs_db - inputs_db) - np.maximum(levels_db - inputs_db[-1], 0)
        gains = (10 ** (gains_db / 20)).astype(np.float32)
        return np.asarray(samples * gains * phasor(np.interp(levels_db, inputs_db, phases)))

    def notes(self, link: Link) -> list[str]:
        inputs_db, outputs_db, _ = self.curve
        if np.diff(outputs_db[-2:]) < 0.5 * np.diff(inputs_db[-2:]):
            return []
        return [
            f"{Path(self.file).name} ends before the amplifier saturates, so its last output is taken as saturation."
        ]


@attrs.frozen
class MemoryPolynomial(Amplifier):
    """y[n] = Σ c[m, p]·x[n − m]·|x[n − m]|^(p − 1), over the delays m and the orders p.

    It saturates at the greatest output that a steady input gives.
    """

    kind = "memory-polynomial"
    example = {"backoff_db": 8, "coefficients": [[1, 0.05], [-0.3, 0.01]], "sample_rate_hz": 2e9}

    coefficients: tuple[tuple[complex, ...], ...] | None = param(
        None,
        "A row for each of the orders 1, 3, 5, …, with an entry for each delay; a complex one is [real, imaginary]",
    )
    matlab_coefficients: tuple[tuple[complex, ...], ...] | None = param(
        None, "Or MATLAB's matrix: a row for each delay, with an entry for each of the orders 1, 2, 3, …"
    )
    sample_rate_hz: float | None = param(
        None, "The rate of the fit, whose samples the delays count", above=0, plausible=(1e6, 1e11)
    )
    max_amplitude: float = param(1.0, "The largest input of the fit, to which a larger one is clipped", above=0)

    def __attrs_post_init__(self) -> None:
        Amplifier.__attrs_post_init__(self)
        if (self.coefficients is None) == (self.matlab_coefficients is None):
            raise InputError("give either this, by odd orders, or matlab_coefficients, by delays", "coefficients")
        key = "matlab_coefficients" if self.coefficients is None else "coefficients"
        is_matrix = len(set(map(len, getattr(self, key)))) == 1 and np.size(getattr(self, key))
        if not is_matrix or len(self._taps) > 32 or self._taps.shape[1] > 64 or not self._saturation > 0:
            raise InputError(
                "needs rows of one length that let a steady input through: orders to 32, delays to 63", key
            )
        if self._taps.shape[1] > 1 and not self.sample_rate_hz:
            raise InputError("is missing; the delays of the coefficients are samples at this rate", "sample_rate_hz")

    @property
    def _taps(self) -> Array:
        """The coefficients with a row for each of the orders 1, 2, 3, …, and a column for each delay."""
        if self.coefficients is None:
            return np.array(self.matlab_coefficients, complex).T
        taps = np.zeros((2 * len(self.coefficients) - 1, len(self.coefficients[0])), complex)
        taps[::2] = self.coefficients
        return taps

    @property
    def _saturation(self) -> float:
        amplitudes = np.linspace(0, self.max_amplitude, 2001)
        return float(np.abs(amplitudes * np.polyval(self._taps.sum(axis=1)[::-1], amplitudes)).max())

    def amplified(self, samples: Array, link: Link) -> Array:
        size = samples.shape[-1]
        taps = self._taps / self._saturation
        term = samples * (self.max_amplitude / np.sqrt(np.maximum(power(samples), 1)))
        magnitudes = np.abs(term)
        bins = np.zeros(samples.shape, np.complex64)
        turns = scipy.fft.fftfreq(size, 1 / size) * link.spacing_hz / (self.sample_rate_hz or 1)
        for response in taps @ np.exp(-2j * np.pi * np.outer(np.arange(taps.shape[1]), turns)):
            if response.any():
                bins += scipy.fft.fft(term) * response.astype(np.complex64)
            term = term * magnitudes
        return np.asarray(scipy.fft.ifft(bins, overwrite_x=True))

    def notes(self, link: Link) -> list[str]:
        orders, delays = self._taps.shape
        width_hz = link.subcarriers * link.spacing_hz
        if delays > 1 and self.sample_rate_hz and self.sample_rate_hz < width_hz:
            raise InputError(
                f"a fit at {hertz(self.sample_rate_hz)} says nothing of a signal that is {hertz(width_hz)} wide; "
                "fit at three or more times that width",
                "sample_rate_hz",
            )
        if self.coefficients is None or self._taps.size == 1:
            return []
        return [
            f"The memory polynomial has odd orders up to {orders} in its rows, and {delays} delay(s) in its columns. "
            "A matrix from MATLAB belongs in matlab_coefficients."
        ]
