"""Rankings on a recording: by the SNR needed if noise was added, and else by the errors at its own SNR."""

from typing import ClassVar

from phnbench.analysis.paired import paired
from phnbench.analysis.table import results_table
from phnbench.reporting.exports import Table
from phnbench.reporting.rankings.by_snr import BySnr
from phnbench.reporting.rankings.cells import Row, listed, number, with_range
from phnbench.reporting.rankings.standing import Standing
from phnbench.statistics.paired import LEVEL


class OfRecording(BySnr):
    figures: ClassVar[tuple[str, ...]] = ("recording", "gaps", "curves", "cost")

    @property
    def advice(self) -> str:
        return "To decide, record more frames, or add more SNRs with --snr-db."

    def _with_state(self, state: list[str]) -> list[str]:
        """Return the sentences on the recording together with those on the schemes."""
        return [super().headline(), *state]

    def headline(self) -> str:
        capture = self.panel.case.capture
        found = capture["frames_found"]
        used = capture.get("frames_used", found)
        state = [
            f"The recording has an SNR of {capture['snr_db']:.1f} dB, an offset of {capture['offset_hz']:+,.0f} Hz "
            f"and a clock error of {capture['clock_ppm']:+.1f} ppm."
        ]
        if capture.get("carrier_leak_dbc") is not None:
            state.append(f"The transmitter's carrier leaks at {capture['carrier_leak_dbc']:.1f} dBc.")
        if 2 * used < found:
            opening = f"Only {used:,} of the recording's {found:,} frames could be used, which is under half."
            return " ".join([opening, *self._with_state(state)])
        return " ".join(self._with_state([*state, f"{used:,} of its {found:,} frames were used."]))


class OfRecordedPoint(OfRecording):
    """A recording without added noise has one SNR, and so no curves to cross a target."""

    figures = ("recording",)

    def each_target(self) -> list[Standing]:
        """One SNR crosses no target, so all would give the same table."""
        return super().each_target()[:1]

    @property
    def _points(self) -> list[Row]:
        points = results_table([self.panel]).dropna(subset="frames")
        return list(points.sort_values([self.panel.case.rate_name, "evm_db"]).to_dict("records"))

    def _has_fewer_errors(self, first: str, second: str) -> bool:
        difference = paired([self.panel.curves[label].measured[0] for label in (first, second)]).difference(0, 1)
        return difference.mean < 0 and difference.p_value < LEVEL

    def _with_state(self, state: list[str]) -> list[str]:
        points = self._points
        if not points:
            return state
        name = self.panel.case.rate_name
        best, *others = (point["scheme"] for point in points)
        contenders = [other for other in others if not self._has_fewer_errors(best, other)]
        figure = with_range(points[0], name, ".2g")
        verdict = f"{best} has the lowest {name.upper()}, {figure}."
        if contenders:
            verdict = (
                f"The lowest {name.upper()} is undecided between {listed([best, *contenders])}: {best} has {figure}. "
                "To decide, record more frames."
            )
        return [*state, verdict, "For curves and a ranking by the SNR needed, add noise with --snr-db."]

    def table(self, *, short: bool = False) -> Table:
        name = self.panel.case.rate_name
        cells = [
            [
                point["scheme"],
                str(point["frames"]),
                with_range(point, "evm_db"),
                number(point["simulated_evm_db"], ".2f"),
                with_range(point, name, ".2g"),
            ]
            for point in self._points
        ]
        return Table(["Scheme", "Frames", "EVM (dB)", "Simulated EVM (dB)", name.upper()], cells)

    def paper_table(self) -> Table:
        return self.table()
