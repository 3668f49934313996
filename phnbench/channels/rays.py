"""Clusters of 20 rays, as steps 7 to 11 of 3GPP TR 38.901, 7.5 make and sum them."""

import math

import attrs
import numpy as np

from phnbench.channels import polarisation
from phnbench.channels.antennas import Beamformed
from phnbench.channels.motion import HEADING, SPEED, SPEEDS, most_doppler_hz
from phnbench.dsp.signal import Array, power, random_words, rotated
from phnbench.kernels.compiling import as_input
from phnbench.kernels.rays import scatter
from phnbench.link.link import Link
from phnbench.link.parameters import param
from phnbench.link.paths import Paths, of_chains

RAYS = 20
# Table 7.5-3, in the order of the sub-clusters of table 7.5-5: rays 1-8, 19, 20; then 9-12, 17, 18; then 13-16.
_SIZES = (0.0447, 0.1413, 0.2492, 0.3715, 2.1551, 0.5129, 0.6797, 1.5195, 0.8844, 1.1481)
RAY_OFFSETS = np.outer(_SIZES, [1, -1]).ravel().astype(np.float32)
SUB_CLUSTER = np.repeat([0, 1, 2], [10, 6, 4])
SUB_CLUSTER_DELAYS = np.array([0, 1.28, 2.56])
_NUMBERS = np.arange(RAYS, dtype=np.uint32)
_SUB_CLUSTER_BITS = SUB_CLUSTER.astype(np.uint32) << 29
_SLANTS = "With several chains: the slants of a panel's two polarisations, from the vertical"


def _folded(zeniths: Array) -> Array:
    return np.asarray(np.abs((zeniths + 180) % 360 - 180))


@attrs.frozen
class Clustered(Beamformed):
    """A channel of rays, towards a terminal that may move in the horizontal plane."""

    speed_m_per_s: float = param(0.0, SPEED, minimum=0, maximum=1e4, plausible=SPEEDS)
    heading_deg: float | None = param(None, HEADING, minimum=-360, maximum=360, plausible=(6.3, 360))
    tx_slants_deg: tuple[float, float] = param((-45.0, 45.0), _SLANTS, minimum=-180, maximum=180, plausible=(1.6, 180))
    rx_slants_deg: tuple[float, float] = param((0.0, 90.0), _SLANTS, minimum=-180, maximum=180, plausible=(1.6, 180))


@attrs.frozen(kw_only=True, eq=False)
class Clusters:
    """A batch of drops. Angles are AOD, ZOD, AOA and ZOA in degrees, each from its own panel.

    Attributes:
        delays_s: (drops, clusters).
        powers: (drops, clusters), without the direct ray.
        angles: The clusters' centres, (4, drops, clusters).
        spreads: The rays' spread around a centre, (4,).
        direct: The amplitude of a ray at the first cluster's centre and delay, (drops,).
        split: The clusters that have sub-clusters, (drops, 0 or 2).
        split_delay_s: c_DS.
        beam: The cluster that the beams and the clock point at, (drops,).
        xpr_db: The mean and the deviation of a ray's cross-polarisation ratio.
    """

    delays_s: Array
    powers: Array
    angles: Array
    spreads: Array
    direct: Array
    split: Array
    split_delay_s: float
    beam: Array
    xpr_db: tuple[float, float]

    def ray_angles(self, rng: np.random.Generator) -> Array:
        """Return the randomly coupled rays, (4, drops, clusters, 20)."""
        # Shuffling three of the four lists couples all of them at random. A key has the ray's sub-cluster if it must
        # stay in it, then 24 random bits, and then its number.
        shape = (3, *self.powers.shape, RAYS)
        keys = random_words(rng, math.prod(shape) // 2).view(np.uint32).reshape(shape) >> 8 << 5
        keys |= _NUMBERS
        keys[:, np.arange(len(self.split))[:, None], self.split] |= _SUB_CLUSTER_BITS
        keys.sort()
        angles = np.empty((4, *shape[1:]), np.float32)
        orders = np.tile(_NUMBERS, (self.powers.size, 1)), *keys.reshape(3, -1, RAYS)
        for axis, (order, rays) in enumerate(zip(orders, angles.reshape(4, -1, RAYS), strict=True)):
            centres = as_input(self.angles[axis], float)
            scatter(order, RAY_OFFSETS * np.float32(self.spreads[axis]), centres, axis % 2 == 1, rays)
        return angles

    def _angles_of(self, clusters: Array) -> Array:
        angles: Array = self.angles[:, np.arange(len(clusters)), clusters].astype(np.float32)
        angles[1::2] = _folded(angles[1::2])
        return angles

    @property
    def beam_angles(self) -> Array:
        """(4, drops)."""
        return self._angles_of(self.beam)

    @property
    def _second_beam_angles(self) -> Array:
        """The angles of the strongest cluster that lies in another direction than the first beam."""
        lies_apart = (self.angles != self.angles[:, np.arange(len(self.beam)), self.beam, None]).any(axis=0)
        return self._angles_of((self.powers * lies_apart).argmax(axis=1))

    def _one_chain(self, rng: np.random.Generator, channel: Clustered, angles: Array) -> tuple[Array, Array]:
        beam = self.beam_angles
        rays = channel.beam_gain(angles, beam[..., None, None])
        rays = rotated(rays, rng.random(rays.shape, np.float32) * (2 * np.pi))
        direct = self.direct * channel.beam_gain(self.angles[:, :, 0].astype(np.float32), beam)
        return rays[:, None, None], direct[:, None, None]

    def _chains(self, rng: np.random.Generator, channel: Clustered, angles: Array, link: Link) -> tuple[Array, Array]:
        """Return each pair's gains for the rays, (drops, rx chains, layers, clusters, 20), and for the direct one.

        A second panel of the transmitter, and every second one of the receiver then, points at another cluster.
        """
        beams = [self.beam_angles, self._second_beam_angles][: (link.layers + 1) // 2]
        tx = polarisation.fields(channel.tx_slants_deg, link.layers).astype(np.float32)
        rx = polarisation.fields(channel.rx_slants_deg, link.rx_chains).astype(np.float32)

        def through_panels(rays: Array, coupling: Array) -> Array:
            aimed = [beam.reshape(*beam.shape, *[1] * (rays.ndim - 2)) for beam in beams]
            leaving, arriving = (
                channel.chain_gains(end, rays, aimed, count) for end, count in ((0, len(tx)), (1, len(rx)))
            )
            return np.asarray(arriving[:, :, None] * coupling * leaving[:, None].conj())

        scattering = polarisation.scattering(rng, angles.shape[1:], self.xpr_db)
        rays = through_panels(angles, np.einsum("ra,abd...,lb->drl...", rx, scattering, tx, optimize=True))
        direct = through_panels(self.angles[:, :, 0].astype(np.float32), rx @ polarisation.DIRECT @ tx.T)
        return rays, direct * self.direct[:, None, None]

    def mean_power(self, channel: Clustered, link: Link) -> float:
        """Return the first drop's power from a layer to a chain, on average over the rays' phases and couplings.

        The couplings are independent, so each end's gain is a mean over all pairs of an azimuth and a zenith.
        """
        beams = [self.beam_angles[:, :1], self._second_beam_angles[:, :1]][: (link.layers + 1) // 2]
        offsets = np.array(np.meshgrid(RAY_OFFSETS, RAY_OFFSETS)).reshape(2, -1)[[0, 1, 0, 1]] * self.spreads[:, None]
        rays = self.angles[:, :1, :, None] + offsets[:, None, None]
        rays[1::2] = _folded(rays[1::2])

        def gains(angles: Array) -> Array:
            """Return the power through both panels, (rx chains, layers, clusters)."""
            aimed = [beam[..., None, None] for beam in beams]
            leaving = power(channel.chain_gains(0, angles, aimed, link.layers))[0].mean(axis=-1)
            arriving = power(channel.chain_gains(1, angles, aimed, link.rx_chains))[0].mean(axis=-1)
            return np.asarray(arriving[:, None] * leaving)

        scattered = gains(rays) @ self.powers[0]
        direct = gains(self.angles[:, :1, :1, None])[..., 0] * abs(self.direct[0]) ** 2
        if link.rx_chains > 1:
            tx = polarisation.fields(channel.tx_slants_deg, link.layers)
            rx = polarisation.fields(channel.rx_slants_deg, link.rx_chains)
            crossed = 10 ** (-self.xpr_db[0] / 10)
            scattered *= rx**2 @ [[1, crossed], [crossed, 1]] @ tx.T**2
            direct *= (rx @ polarisation.DIRECT @ tx.T) ** 2
        return float(np.mean(scattered + direct))

    def beamformed(self, rng: np.random.Generator, channel: Clustered, link: Link) -> Paths:
        """Return the rays through the beams. At rest, those of each cluster and sub-cluster are summed."""
        drop = np.arange(len(self.beam))[:, None]
        angles = self.ray_angles(rng)
        rays, direct = (
            self._chains(rng, channel, angles, link) if link.rx_chains > 1 else self._one_chain(rng, channel, angles)
        )
        amplitudes = np.sqrt(self.powers / RAYS)[:, None, None, :, None]
        if channel.speed_m_per_s:
            heading = rng.uniform(0, 360, drop.shape) if channel.heading_deg is None else channel.heading_deg
            gains = np.concatenate([direct[..., None], (rays * amplitudes).reshape(*direct.shape, -1)], axis=-1)
            return self._moving(gains, angles, heading, most_doppler_hz(channel.speed_m_per_s, link))
        parts = np.add.reduceat(rays, [0, 10, 16], axis=-1) * amplitudes
        late = np.moveaxis(parts[drop, :, :, self.split, 1:], 1, 3)
        parts[drop, :, :, self.split, 1:] = 0
        gains = parts.sum(axis=-1)
        gains[..., 0] += direct
        late_delays = self.delays_s[drop, self.split][..., None] + SUB_CLUSTER_DELAYS[1:] * self.split_delay_s
        return of_chains(
            np.hstack([self.delays_s, late_delays.reshape(len(drop), -1)]),
            np.concatenate([gains, late.reshape(*direct.shape, -1)], axis=-1),
        ).aligned(self.beam)

    def _moving(self, gains: Array, angles: Array, heading: Array | float, most_hz: float) -> Paths:
        """Return each ray as a path that turns with its angle of arrival (equation 7.5-22), the direct one first.

        The receiver is tuned to the direction of its beam.
        """
        drop = np.arange(len(self.beam))[:, None]

        def listed(first: Array, rest: Array) -> Array:
            return np.column_stack([first, rest.reshape(len(drop), -1)])

        def shift_hz(azimuth: Array, zenith: Array) -> Array:
            return np.asarray(most_hz * np.sin(np.radians(zenith)) * np.cos(np.radians(azimuth - heading)))

        delays = (self.delays_s - self.delays_s[drop, self.beam[:, None]])[..., None].repeat(RAYS, axis=-1)
        delays[drop, self.split] += SUB_CLUSTER_DELAYS[SUB_CLUSTER] * self.split_delay_s
        azimuth, zenith = (listed(self.angles[axis, :, 0], angles[axis]) for axis in (2, 3))
        beam = self.beam_angles[..., None].astype(float)
        return of_chains(
            listed(delays[:, 0, 0], delays), gains, shift_hz(azimuth, zenith), tuned_hz=shift_hz(beam[2], beam[3])
        )
