"""The steps of a ray-based channel that take most of its time."""

import numpy as np

from phnbench.kernels.compiling import Array, formula, kernel
from phnbench.kernels.elementary import around_circle, cos_sin, on_circle, product

_F = np.float32


@kernel
def scatter(keys: Array, offsets: Array, centres: Array, is_zenith: bool, out: Array) -> None:
    """out[c, r] = centres[c] + offsets[the low 5 bits of keys[c, r]]. A zenith is folded into 0° to 180°."""
    for cluster in range(len(out)):
        centre = _F(centres[cluster])
        for ray in range(out.shape[1]):
            out[cluster, ray] = centre + offsets[keys[cluster, ray] & np.uint32(31)]
    if is_zenith:
        for i in range(out.size):
            out.flat[i] = abs(out.flat[i] - _F(360) * np.rint(out.flat[i] * _F(1 / 360)))


@formula
def _cosines(azimuth: np.float32, zenith: np.float32) -> tuple[np.float32, np.float32]:
    """Return a direction's cosines along a panel's width and height."""
    high, sine = around_circle(zenith * _F(1 / 180))
    return around_circle(azimuth * _F(1 / 180))[1] * sine, high


@formula
def _dirichlet(count: np.float32, turns: np.float32) -> tuple[np.float32, np.float32]:
    """Return the size of the mean of exp(j2π·turns·n) over n = 0 … count−1, and its phase in half turns."""
    part = turns - np.rint(turns)
    part = _F(1e-12) if part == 0 else part
    return around_circle(count * part)[1] / (count * on_circle(part)[1]), (count - _F(1)) * part


@kernel
def panel_gains(
    azimuths: Array, zeniths: Array, beams: Array, wide: int, high: int, spacing: float, out: Array
) -> None:
    """Set a panel's complex gains for rows of rays. `beams` has each row's azimuth and zenith. All are in degrees."""
    for row in range(len(out)):
        azimuth = azimuths[row]
        zenith = zeniths[row]
        target = out[row]
        aside, above = _cosines(beams[0, row], beams[1, row])
        # Two short loops keep the processor busier than one long one.
        for i in range(len(azimuth)):
            across, upwards = _cosines(azimuth[i], zenith[i])
            target[2 * i] = _F(spacing) * (across - aside)
            target[2 * i + 1] = _F(spacing) * (upwards - above)
        for i in range(len(azimuth)):
            first, angle = _dirichlet(_F(wide), target[2 * i])
            second, more = _dirichlet(_F(high), target[2 * i + 1])
            cos, sin = around_circle(angle + more)
            target[2 * i], target[2 * i + 1] = first * second * cos, first * second * sin


@kernel
def ramps(slopes: Array, places: Array, gains: Array, out: Array) -> None:
    """out[r, n] = gains[r]·exp(j·slopes[r]·places[n])."""
    for row in range(len(out)):
        slope = slopes[row]
        real = gains[2 * row]
        imaginary = gains[2 * row + 1]
        target = out[row]
        for i in range(len(places)):
            cos, sin = cos_sin(slope * places[i])
            target[2 * i], target[2 * i + 1] = product(real, imaginary, cos, sin)
