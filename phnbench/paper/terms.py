"""The paper's receiver, simulated term by term in double precision on the three-path channel."""

import numpy as np

import phnbench as pb
from phnbench.paper.verdicts import Claim, Condition, Estimate

DESIGN = pb.theory.ReferenceDesign(
    sequence=pb.theory.reference_sequence("barker", 11), components=3, guard=11, energy_fraction=0.01
)


class Terms:
    """Ŷ_k = Ŝ_k + Î_k + Ẑ_k of equation (12), as (frames, data sub-carriers)."""

    def __init__(self, flat_centre: int, frames: int) -> None:
        self._overrides = {"channel.flat_centre": flat_centre}
        sample = pb.sample("three-path", frames, overrides=self._overrides)
        layout = DESIGN.transmitter.layout(sample.link)
        self._centre = sample.link.subcarriers // 2
        self._statistics = pb.operating_point("three-path", 20).phase_statistics
        self._chi = DESIGN.estimator.chi(self._statistics)
        self._mu = self._statistics.mu(0, DESIGN.components)
        self._data = layout.is_data[0]
        self._energy = pb.power(layout.pilots).sum()
        self.subcarriers = sample.link.subcarrier_indices[self._data]
        channel = sample.channel[:, 0].astype(complex)
        rotation = np.exp(1j * sample.phase[:, 0].astype(float))
        self._at_centre = channel[0, self._centre]
        self._noise = sample.noise[:, 0]
        self._components = np.fft.fft(rotation, norm="forward")[:, DESIGN.estimator.inner]
        sent = layout.fill(sample.symbols)[:, 0] * channel
        self._clean = pb.to_frequency(pb.to_time(sent) * rotation)
        self._reference = pb.to_frequency(pb.to_time(layout.pilots * channel) * rotation)
        self.signal = (np.conj(self._at_centre * (1 + self._chi)) * self._mu * sent)[:, self._data]
        self.interference = self._compensated(self._clean) - self.signal

    def _estimate(self, received: pb.Array) -> pb.Array:
        reach = DESIGN.half_width + DESIGN.components
        observed = received[:, self._centre - reach : self._centre + reach + 1]
        return np.asarray(observed @ DESIGN.estimator.solver.T / np.sqrt(self._energy))

    def _compensated(self, received: pb.Array) -> pb.Array:
        taps = pb.to_time(self._estimate(received), received.shape[1]).conj() * received.shape[1] ** 0.5
        return pb.to_frequency(pb.to_time(received) * taps)[:, self._data]

    def noise(self, snr_db: float) -> pb.Array:
        total = self._compensated(self._clean + 10 ** (-snr_db / 20) * self._noise)
        return np.asarray(total - self.signal - self.interference)

    def bounds(self, snr_db: float) -> pb.theory.Bounds:
        return pb.theory.Bounds(pb.operating_point("three-path", snr_db, overrides=self._overrides), DESIGN)

    def lemma(self) -> list[Claim]:
        """Test Lemma 1 on what the estimator makes of the reference signal alone, without noise."""
        estimate = self._estimate(self._reference) / self._at_centre
        upsilon = DESIGN.estimator.upsilon
        # χ is by definition the part of the error that follows the components, so it is measured on this channel.
        chi = np.vecdot(self._components, estimate - self._components) / self._mu
        residual = estimate - (1 + chi.mean()) * self._components
        outer = upsilon * (self._statistics.mu(0, 2 * DESIGN.half_width + DESIGN.components) - self._mu)
        limit = float(outer - abs(chi.mean()) ** 2 * self._mu)
        reason = "The channel's variation under the reference signal adds to Φ, and the lemma assumes there is none."

        def size(samples: pb.Array) -> Estimate:
            value = abs(samples.mean())
            half = Estimate.mean(np.abs(samples - samples.mean()) ** 2).value ** 0.5 * 2 / len(samples) ** 0.5
            return Estimate(value, max(value - half, 0), value + half)

        spread = (pb.power(estimate - (1 + self._chi) * self._components).sum(axis=1).mean() / self._mu) ** 0.5
        largest = Estimate.exact(pb.power(estimate).sum(axis=1).max() / (1 + upsilon))
        scale = Estimate.exact(float(outer / self._mu) ** 0.5)
        return [
            Claim(
                "lemma-1a",
                "Lemma 1, (11a): the estimate's energy never exceeds 1 + Υp.",
                "The largest ratio to the limit, over all frames, is at most 1.",
                [Condition("ratio", largest, most=1)],
                reason,
            ),
            Claim(
                "lemma-1b",
                "Lemma 1, (11b): the mean energy of Φ is bounded through Υp and μ.",
                "The ratio to the bound is at most 1.",
                [Condition("ratio", Estimate.mean(pb.power(residual).sum(axis=1) / limit), most=1)],
                reason,
            ),
            Claim(
                "lemma-1c",
                "Lemma 1, (11c): |χ| is bounded through Υp and μ.",
                "The ratio of the measured |χ| to the bound is at most 1.",
                [Condition("ratio", size(chi).over(scale), most=1)],
                reason,
            ),
            Claim(
                "lemma-1d",
                "Lemma 1, (11d): Φ is uncorrelated with the estimated components.",
                "With χ from equation (10), the magnitude of their correlation coefficient is below 0.05.",
                [Condition("coefficient", size((chi - self._chi) / spread), most=0.05)],
                "Equation (10) gives χ for a flat channel. Variation under the reference signal adds to it.",
            ),
        ]
