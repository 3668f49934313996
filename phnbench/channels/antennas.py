"""Planar arrays with analog beams. Angles are in degrees from the panel, whose boresight is (0, 90)."""

from typing import Literal

import attrs
import numpy as np

from phnbench.kernels.compiling import as_input
from phnbench.kernels.rays import cosines, panel_gains
from phnbench.link.interfaces import Channel
from phnbench.link.parameters import param
from phnbench.link.signal import Array

MAX_SIDE = 1024


def array_factor(
    shape: tuple[int, int], spacing: float, azimuth: Array, zenith: Array, beam_azimuth: Array, beam_zenith: Array
) -> Array:
    """Return a(beam)† a(ray) / M for an array `shape` = (wide, high), with the phase of its corner element.

    The sum over elements is a product of two Dirichlet kernels, so no steering vector is formed.
    """
    across, upwards = (
        spacing * (ray - beam)
        for ray, beam in zip(_cosines(azimuth, zenith), _cosines(beam_azimuth, beam_zenith), strict=True)
    )
    gains = np.empty(across.shape, np.complex64)
    panel_gains(as_input(across, np.float32), as_input(upwards, np.float32), *shape, gains.reshape(-1).view(np.float32))
    return gains


def _cosines(azimuth: Array, zenith: Array) -> Array:
    shape = np.broadcast_shapes(azimuth.shape, zenith.shape)
    both = np.empty((2, *shape), np.float32)
    cosines(as_input(azimuth, np.float32, shape), as_input(zenith, np.float32, shape), both.reshape(2, -1))
    return both


def element_gain_db(azimuth: Array, zenith: Array) -> Array:
    """Return the gain in dBi of the element of TR 38.901, table 7.3-1.

    >>> element_gain_db(np.array([0, 32.5, 180]), np.array(90))
    array([  8.,   5., -22.])
    """
    loss = 12 * ((zenith - 90) / 65) ** 2 + 12 * (((azimuth + 180) % 360 - 180) / 65) ** 2
    return np.asarray(8 - np.minimum(loss, 30))


@attrs.frozen
class Beamformed(Channel):
    """A channel between two planar arrays, each with one analog beam."""

    tx_array: tuple[int, int] = param((32, 8), "Transmit elements, wide by high", minimum=1, maximum=MAX_SIDE)
    rx_array: tuple[int, int] = param((8, 4), "Receive elements, wide by high", minimum=1, maximum=MAX_SIDE)
    element: Literal["isotropic", "3gpp"] = param("isotropic", "The elements' pattern at both ends")
    element_spacing_wavelengths: float = param(
        0.5, "The distance between elements", above=0, maximum=100, plausible=(0.1, 10)
    )

    def beam_gain(self, rays: Array, beam: Array) -> Array:
        """Return each ray's amplitude gain through both beams, relative to the full array gain.

        The first axis of `rays` and `beam` holds the azimuth and zenith of departure, then those of arrival.
        """
        spacing = self.element_spacing_wavelengths
        gain: Array = array_factor(self.tx_array, spacing, rays[0], rays[1], beam[0], beam[1]).conj()
        gain *= array_factor(self.rx_array, spacing, rays[2], rays[3], beam[2], beam[3])
        if self.element == "3gpp":
            gain *= 10 ** ((element_gain_db(rays[0], rays[1]) + element_gain_db(rays[2], rays[3])) / 20)
        return gain
