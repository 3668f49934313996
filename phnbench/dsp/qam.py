"""Square QAM and BPSK, with the Gray labels of 3GPP TS 38.211, 5.1, whose rule goes on to 4096-QAM."""

import re
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from phnbench.dsp.signal import Array, native
from phnbench.errors import InputError, located
from phnbench.kernels.compiling import as_input
from phnbench.kernels.demapping import posterior_moments, symbol_llrs
from phnbench.text import canonical, choose

ORDERS = {"qpsk": 4, "16qam": 16, "64qam": 64, "256qam": 256, "1024qam": 1024, "4096qam": 4096, "pi/2-bpsk": 2}
_ZERO = np.complex64((1 + 1j) / 2**0.5)


def modulation_name(text: str) -> str:
    """Return the standard spelling of a modulation.

    >>> [modulation_name(name) for name in ("16-QAM", "QAM 64", "4qam")]
    ['16qam', '64qam', 'qpsk']
    """
    name = re.sub(r"^qam(\d+)$", r"\1qam", canonical(text).replace("π", "pi"))
    text = "pi/2-bpsk" if name == "pi2bpsk" else text
    with located("modulation"):
        if name == "4qam":
            return "qpsk"
        return choose("modulation", name if name in ORDERS else text, ORDERS)


def _axes(symbols: Array) -> Array:
    return np.ascontiguousarray(symbols, np.complex64).view(np.float32)


def _without_nan(name: str, values: ArrayLike, dtype: type) -> Array:
    array = np.asarray(values)
    if array.dtype.kind not in ("biufc" if dtype is np.complex64 else "biuf"):
        raise InputError(f"must be {'' if dtype is np.complex64 else 'real '}numbers, not {array.dtype}", name)
    array = array.astype(dtype, copy=False)
    # One product finds a NaN several times faster than a test of each value.
    if np.isnan(np.vdot(array, array)) and np.isnan(array).any():
        raise InputError("holds NaN; look for a division of zero by zero", name)
    return array


def _precision(variance: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Return the inverse of variances that suit estimates of a shape."""
    given = np.asarray(variance)
    if given.dtype.kind not in "biuf" or not given.min(initial=0) >= 0:
        raise InputError("must be real, and neither NaN nor negative", "variance")
    if given.ndim > len(shape) or any(a not in (1, b) for a, b in zip(given.shape[::-1], shape[::-1], strict=False)):
        raise InputError(f"has shape {given.shape}, which does not broadcast to the estimates' {shape}", "variance")
    return np.asarray(1 / np.maximum(given, 1e-12))


@attrs.frozen
class Qam:
    """A constellation of `order` points and unit mean energy. Each axis has `side` levels, numbered from the lowest."""

    order: int = attrs.field(converter=native)

    def __attrs_post_init__(self) -> None:
        if self.order not in [4**power for power in range(1, 9)]:
            raise InputError(f"must be that of a square QAM (4, 16, 64, 256, …), not {self.order}", "order")

    @cached_property
    def side(self) -> int:
        """The levels on each axis."""
        return round(float(self.order**0.5))

    @cached_property
    def bits(self) -> int:
        """Bits in a symbol."""
        return self.order.bit_length() - 1

    @cached_property
    def spacing(self) -> float:
        """The distance between neighbouring points."""
        return float(np.sqrt(6 / (self.order - 1)))

    @cached_property
    def labels(self) -> Array:
        """The bits of each level, (side, bits / 2): b0, b2, … on the real axis and b1, b3, … on the other."""
        level = np.arange(self.side)
        gray = level ^ (level >> 1)
        labels: Array = (gray[:, None] >> np.arange(self.bits // 2)[::-1] & 1) ^ 1
        return labels

    def symbols(self, levels: Array) -> Array:
        """Return the points whose real and imaginary levels alternate along the last axis."""
        axes = levels.astype(np.float32)
        axes -= (self.side - 1) / 2
        axes *= self.spacing
        return axes.view(np.complex64)

    def decide(self, estimates: Array) -> Array:
        """Return the nearest points.

        >>> Qam(4).decide(np.array([3 - 0.1j])).round(3)
        array([0.707-0.707j], dtype=complex64)
        """
        levels = _axes(estimates) * np.float32(1 / self.spacing)
        levels += (self.side - 1) / 2
        return self.symbols(np.clip(np.rint(levels, out=levels), 0, self.side - 1, out=levels))

    def soft_decide(
        self, estimates: Array, variance: ArrayLike, priors: Array | None = None, *, channel: Array | None = None
    ) -> tuple[Array, Array]:
        """Return the posterior mean and variance of symbols seen in circular Gaussian noise of `variance`.

        `priors` holds LLRs of each symbol's bits, (…, bits), such as a decoder's extrinsic ones. With a `channel`, the
        estimates, the noise and the results are all those of channel·symbol, which saves dividing and multiplying back.
        """
        estimates = _without_nan("estimates", estimates, np.complex64)
        shape = estimates.shape
        precision = _precision(variance, estimates.shape)
        if priors is not None and (priors := _without_nan("priors", priors, np.float32)).shape[-1:] != (self.bits,):
            raise InputError(f"has shape {priors.shape}; give {self.bits} LLRs on the last axis", "priors")
        means, spreads = np.empty(shape, np.complex64), np.empty(shape, np.float32)
        if not means.size:
            return means, spreads
        by_row = bool(shape) and precision.shape[-1:] in ((), (1,))
        rows = means.size // shape[-1] if by_row else 1
        factors = as_input((), np.complex64) if channel is None else as_input(channel, np.complex64, shape)
        posterior_moments(
            as_input(estimates, np.complex64).view(np.float32).reshape(rows, -1),
            as_input(precision, np.float32, (*shape[:-1], 1) if by_row else shape).reshape(rows, -1),
            factors.view(np.float32).reshape(rows, -1),
            as_input((), np.float32) if priors is None else as_input(priors, np.float32, (*shape, self.bits)),
            self.labels,
            means.reshape(rows, -1).view(np.float32),
            spreads.reshape(rows, -1),
        )
        return means, spreads

    def llrs(self, estimates: Array, variance: ArrayLike) -> Array:
        """Return log(P(0)/P(1)) of the label bits b0, b1, … of symbols seen in such noise, (…, bits), up to about ±40.

        >>> Qam(4).llrs(np.array([0.5 - 0.25j]), 1).round(3)
        array([[ 1.414, -0.707]], dtype=float32)
        """
        estimates = _without_nan("estimates", estimates, np.complex64)
        precision = as_input(self.spacing**2 * _precision(variance, estimates.shape), np.float32, estimates.shape)
        llrs = symbol_llrs(as_input(estimates, np.complex64).view(np.float32), self.spacing, precision, self.labels)
        return llrs.reshape(*estimates.shape, self.bits)

    def awgn_ser(self, snr: ArrayLike) -> Array:
        """Return the symbol error rate in white Gaussian noise at a linear SNR."""
        axis = 2 * (1 - 1 / self.side) * ndtr(-self.spacing * np.sqrt(np.asarray(snr) / 2))
        return np.asarray(axis * (2 - axis))

    def awgn_snr(self, ser: ArrayLike) -> Array:
        """Return the linear SNR at which `awgn_ser` takes a value."""
        rate = np.asarray(ser)
        tail = rate / (1 + np.sqrt(1 - rate)) / (2 * (1 - 1 / self.side))
        return np.asarray(2 * (ndtri(np.minimum(tail, 0.4999)) / self.spacing) ** 2)


@attrs.frozen
class Bpsk(Qam):
    """±(1 + j)/√2: the two points of QPSK whose axes agree. Each axis has QPSK's levels, and both carry the one bit."""

    def __attrs_post_init__(self) -> None:
        pass

    @cached_property
    def side(self) -> int:
        return 2

    @cached_property
    def spacing(self) -> float:
        return 2**0.5

    @cached_property
    def labels(self) -> Array:
        return Qam(4).labels

    def symbols(self, levels: Array) -> Array:
        return Qam.symbols(self, levels[..., ::2].repeat(2, axis=-1))

    def decide(self, estimates: Array) -> Array:
        return np.asarray(np.where(np.real(estimates) + np.imag(estimates) < 0, -_ZERO, _ZERO))

    def soft_decide(
        self, estimates: Array, variance: ArrayLike, priors: Array | None = None, *, channel: Array | None = None
    ) -> tuple[Array, Array]:
        gain = np.complex64(1) if channel is None else np.asarray(channel, np.complex64)
        llrs = self.llrs(np.asarray(estimates) * gain.conj(), variance)
        mean = np.tanh((llrs if priors is None else llrs + _without_nan("priors", priors, np.float32))[..., 0] / 2)
        return np.asarray(gain * _ZERO * mean), np.asarray(np.abs(gain) ** 2 * (1 - mean**2))

    def llrs(self, estimates: Array, variance: ArrayLike) -> Array:
        estimates = _without_nan("estimates", estimates, np.complex64)
        llrs = 8**0.5 * (estimates.real + estimates.imag) * _precision(variance, estimates.shape)
        return np.asarray(np.clip(llrs, -40, 40), np.float32)[..., None]

    def awgn_ser(self, snr: ArrayLike) -> Array:
        return np.asarray(ndtr(-np.sqrt(2 * np.asarray(snr))))

    def awgn_snr(self, ser: ArrayLike) -> Array:
        return np.asarray(ndtri(np.minimum(ser, 0.4999)) ** 2 / 2)


def constellation(order: int) -> Qam:
    return Bpsk(2) if order == 2 else Qam(order)
