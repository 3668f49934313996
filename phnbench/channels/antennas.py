"""Planar arrays with analog beams. Angles are in degrees from the panel, whose boresight is (0, 90)."""

from typing import Literal

import attrs
import numpy as np

from phnbench.dsp.signal import Array, rotated
from phnbench.kernels.compiling import as_input
from phnbench.kernels.rays import panel_gains
from phnbench.link.interfaces import Channel
from phnbench.link.parameters import param

MAX_SIDE = 1024


def array_factor(
    shape: tuple[int, int], spacing: float, azimuth: Array, zenith: Array, beam_azimuth: Array, beam_zenith: Array
) -> Array:
    """Return a(beam)† a(ray) / M for an array `shape` = (wide, high), with the phase of its corner element.

    The sum over elements is a product of two Dirichlet kernels, so no steering vector is formed. The beams' shape is
    the rays', with a 1 on the last axes that share a beam.
    """
    beams = np.array([beam_azimuth.ravel(), beam_zenith.ravel()], np.float32)
    gains = np.empty(azimuth.shape, np.complex64)
    azimuths, zeniths = (as_input(angles, np.float32).reshape(beam_azimuth.size, -1) for angles in (azimuth, zenith))
    panel_gains(azimuths, zeniths, beams, *shape, float(spacing), gains.reshape(len(azimuths), -1).view(np.float32))
    return gains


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

    def chain_gains(self, end: int, rays: Array, beams: list[Array], chains: int) -> Array:
        """Return each ray's gain at one end, 0 for the transmitter, with an axis for its chains after the drops'.

        Each two chains share a panel. The panels stand side by side, and take the `beams` in turn.
        """
        shape = (self.tx_array, self.rx_array)[end]
        spacing = self.element_spacing_wavelengths
        azimuth, zenith = rays[2 * end : 2 * end + 2]
        gains = [array_factor(shape, spacing, azimuth, zenith, *beam[2 * end : 2 * end + 2]) for beam in beams]
        if self.element == "3gpp":
            gains = [gain * 10 ** (element_gain_db(azimuth, zenith) / 20) for gain in gains]
        step = 2 * np.pi * spacing * shape[0] * np.sin(np.radians(azimuth)) * np.sin(np.radians(zenith))
        return np.stack([rotated(gains[chain // 2 % len(beams)], chain // 2 * step) for chain in range(chains)], axis=1)
