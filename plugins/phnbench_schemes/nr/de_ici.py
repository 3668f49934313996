"""A filter over the sub-carriers, fitted so that it restores the pilots."""

import attrs
import numpy as np

import phnbench as pb
from phnbench_schemes.nr.ports import Port, PortReceiver, for_link
from phnbench_schemes.nr.ptrs import PtrsScheme
from phnbench_schemes.shared import cost
from phnbench_schemes.shared.candidates import (
    COMPONENTS,
    MAX_COMPONENTS,
    Candidates,
    Count,
    component_candidates,
)
from phnbench_schemes.shared.fitting import least_squares
from phnbench_schemes.shared.pilots import interpolated_phases


def _fewest_pilots(layout: pb.Layout) -> int:
    counts = layout.layers[0].is_pilot.sum(axis=-1)
    return int(counts[counts > 0].min()) if counts.any() else 0


@attrs.frozen
class DeIciFilter(PortReceiver):
    """Fits 2U+1 taps a with Σ a_u·Y_(k+u) = β_k·p_k at the pilots. Symbols without pilots get an interpolated CPE."""

    kind = "de-ici-filter"
    family = "ici-filter"

    components: int = pb.param(2, "The filter has taps −U … U", minimum=0, maximum=64, symbol="U")

    def check(self, layout: pb.Layout, link: pb.Link) -> None:
        count = _fewest_pilots(layout)
        if count < 2 * self.components + 1:
            raise pb.Declined(
                f"{2 * self.components + 1} taps need as many pilots, and a symbol has {count}", "components"
            )

    def _taps(self, port: Port) -> pb.Array:
        link = port.link
        layout = port.layout
        reach = self.components
        places = layout.pilot_places
        # Beyond the allocation's edge the neighbours are the FFT's own bins.
        bins = (link.allocation.start + places[:, None] + np.arange(-reach, reach + 1)) % link.fft_bins
        seen = port.spectra.take(bins, axis=-1)
        seen[:, :, ~layout.is_pilot[:, places]] = 0
        # Each stream's pilots are further equations.
        taps = least_squares(*(np.concatenate(np.unstack(array, axis=1), axis=2) for array in (seen, port.expected)))
        # The filter undoes a rotation, which has unit energy. The fit's own gain is noisy, and shrunk by the noise.
        taps /= np.sqrt(np.maximum(pb.power(taps).sum(axis=-1, keepdims=True), 1e-30))
        bare = ~layout.is_pilot.any(axis=-1)
        if bare.any():
            taps[:, bare, reach] = pb.phasor(
                -interpolated_phases(link, layout, port.correlations.sum(axis=1))[:, bare, 0]
            )
        return taps

    def compensate(self, received: pb.Received) -> pb.Array:
        return received.equalise(received.deconvolve(self._taps(Port.of(received)).conj()))

    def correction(self, port: Port) -> pb.Array:
        size = port.link.fft_bins
        return np.asarray(pb.to_time(self._taps(port).conj().astype(np.complex64), size).conj() * size**0.5)

    def multiplications(self, link: pb.Link, layout: pb.Layout, rounds: float) -> float:
        fitting = 4 * cost.pilots(layout) + cost.fit(cost.pilots(layout), 2 * self.components + 1)
        return fitting + cost.filtering(link, self.components) + cost.equalising(link)


@attrs.frozen
class NrDeIci(PtrsScheme):
    """Rel-15 PT-RS, with a least-squares de-ICI filter for each symbol.

    x̂_k = Σ a_u·Y_(k+u)/β_k. The taps minimise Σ |Σ a_u·Y_(k+u) − β_k·p_k|² over the pilots, and are scaled to unit
    energy. After US patent application 2025/0350507 A1.
    """

    kind = "nr-de-ici"
    family = "ici-filter"
    citation = (
        "phnbench, after direct de-ICI filtering as outlined in US patent application 2025/0350507 A1. That is also "
        "the subject of the granted patents US 11,855,814 and US 12,309,005"
    )

    components: Count = pb.param("auto", COMPONENTS, minimum=0, maximum=64, symbol="U")
    max_components: int = pb.param(20, MAX_COMPONENTS, minimum=0, maximum=64)

    def candidates(self, link: pb.Link) -> Candidates:
        # The densest PT-RS has a pilot in every second resource block, and each tap needs one.
        most = min(self.max_components, link.subcarriers // 48)
        return {"components": component_candidates(most), **super().candidates(link)}

    def caveats(self, link: pb.Link) -> list[str]:
        same = ["with U = 0 it has no filter against ICI, and is the same receiver as nr-ptrs."]
        return super().caveats(link) + (same if self.components == 0 else [])

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        components = point.chosen(self)["components"]
        return pb.Setup(self.frame(point), for_link(DeIciFilter(components=components), point.link), {"U": components})
