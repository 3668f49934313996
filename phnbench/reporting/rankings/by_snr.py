"""Rankings by the SNR that a scheme needs for its target: as received, or at an amplifier's saturation."""

import math

import pandas as pd

from phnbench.analysis.claims import decibels
from phnbench.analysis.needs import top_interval, whole_crossing
from phnbench.drawing.charts import CODED_MEASURES, MEASURES, Measure
from phnbench.reporting.exports import Table
from phnbench.reporting.rankings.cells import Row, at_top, give_or_take, in_decibels, listed, needed, number, with_range
from phnbench.reporting.rankings.standing import Cells, Score, Standing
from phnbench.statistics.crossing import Crossing, needs_less

# A curve that misses the target needs more than its highest SNR, and so more than one that meets it there.
_BEYOND_DB = 1e-6


def _crossing(standing: Standing, row: Row) -> Crossing:
    return whole_crossing(standing.panel, standing.panel.curves[row["scheme"]])


def _top_interval(standing: Standing, row: Row) -> tuple[float, float]:
    return top_interval(standing.panel, standing.panel.curves[row["scheme"]])


class BySnr(Standing):
    column = "snr_needed_db"
    label = "SNR needed (dB)"
    _words = "SNR"
    _score_words = "SNR needed (dB)"

    @property
    def advice(self) -> str:
        if self.panel.case.auto:
            return "To decide, raise stop.max_frames and lower stop.tolerance_db."
        return 'To decide, raise stop.min_frames and stop.max_frames, or set snr_db = "auto".'

    def _unreached(self) -> tuple[list[str], bool]:
        if not self.surely_misses:
            return [f"Whether any scheme reaches {self.goal} is undecided."], False
        sentences = [f"No scheme reaches {self.goal} up to {min(row['top_snr_db'] for row in self.ranked):g} dB."]
        if self.contenders:
            closest = listed(self.firsts + self.contenders)
            return [*sentences, f"Which comes closest is undecided between {closest}."], False
        if len(self.ranked) > len(self.firsts):
            sentences.append(f"{self.firsts[0]} comes closest.")
        return sentences, True

    def _need(self, best: Row) -> str:
        leader = self._leader()
        if self.contenders:
            leader = leader[0].upper() + leader[1:]
        return f"{leader} needs {in_decibels(best, 'snr_needed_db')} for {self.goal}."

    def _answer(self) -> tuple[list[str], bool]:
        best = self.ranked[0]
        if best["status"] == "not reached":
            return self._unreached()
        sentences = [self._need(best)]
        if pd.notna(best["net_gap_db"]) and self.panel.bound:
            overhead = "" if self.panel.case.payload_bits else ", with its overhead counted,"
            gap = in_decibels(best, "net_gap_db", ".2f")
            sentences.append(f"Its gap to the bound {self.panel.bound.scheme.label}{overhead} is {gap}.")
        if pd.notna(best["limit_gap_db"]):
            sentences.append(f"The information limit is estimated at {best['limit_gap_db']:.2f} dB.")
        sentences += self._lead()
        if math.isinf(best["snr_needed_db_high"]):
            return [*sentences, "Whether it reaches the target at all is undecided."], False
        return sentences, not self.contenders

    @property
    def _measures(self) -> tuple[Measure, ...]:
        if not self.panel.case.payload_bits:
            return MEASURES
        # Beside the goodput, a Gaussian throughput would be taken for a data rate.
        return (*CODED_MEASURES, *(measure for measure in MEASURES if measure.column != "throughput"))

    @property
    def main_measures(self) -> tuple[Measure, ...]:
        return self._measures[:1]

    @property
    def other_measures(self) -> tuple[Measure, ...]:
        return self._measures[1:]

    def loss(self, rows: list[Row]) -> tuple[str, str]:
        if any(pd.notna(row["net_gap_db"]) for row in rows):
            return "net_gap_db", "Net gap (dB)"
        if any(pd.notna(row.get(AtSaturation.column)) for row in rows):
            return AtSaturation.column, AtSaturation.label
        return BySnr.column, BySnr.label

    @property
    def score_label(self) -> str:
        return self._score_words if self.panel.case.payload_bits else f"net {self._score_words}"

    def score(self, row: Row) -> Score:
        """Return the net SNR itself, since a gap would hide what a link costs the bound."""
        crossing = _crossing(self, row)
        return Score(crossing.snr_db, *crossing.interval)

    def score_in_words(self, row: Row) -> str:
        return decibels(*self.score(row))

    def outscores(self, row: Row, other: Standing, other_row: Row) -> bool:
        own, theirs = _crossing(self, row), _crossing(other, other_row)
        if other_row["status"] != "not reached":
            return needs_less(own, theirs)
        has_more_errors = _top_interval(other, other_row)[0] > _top_interval(self, row)[1]
        is_fair = other_row["top_snr_db"] >= row["top_snr_db"]
        return (has_more_errors and is_fair) or needs_less(own, theirs.moved(_BEYOND_DB))

    def _gaps(self, rows: list[Row]) -> list[Cells]:
        columns = [("Gap to bound (dB)", [with_range(row, "gap_db") for row in rows])]
        if self.panel.case.breakdown:
            columns.append(("Gap with ideal oscillators (dB)", [with_range(row, "quiet_gap_db") for row in rows]))
        return columns

    def _at_target(self, rows: list[Row]) -> list[Cells]:
        """Return the columns that follow the SNR needed."""
        if self.panel.case.payload_bits:
            return self._gaps(rows)
        return [*self._gaps(rows), ("Net gap (dB)", [with_range(row, "net_gap_db") for row in rows])]

    def _at_top(self, *, short: bool) -> list[Cells]:
        """Return the columns on each scheme's highest SNR."""
        case = self.panel.case
        rows = self.rows[0]
        if case.auto:
            return [("Floor", [at_top(row) if row["status"] == "not reached" else "" for row in rows])]
        tops = {row["top_snr_db"] for row in rows if pd.notna(row["top_snr_db"])}
        top = f"{min(tops):g} dB" if len(tops) == 1 else "top SNR"
        rates = [row[f"{case.rate_name}_at_top"] for row in rows]
        shown = ["no errors" if value == 0 else number(value, ".2e") for value in rates]
        columns = [(f"{case.rate_name.upper()} at {top}", shown)]
        if not short:
            title = f"Gaussian throughput at {top} (bit/s/Hz)"
            values = [row["throughput_at_top"] for row in rows]
            if case.payload_bits:
                title = f"Goodput at {top} (Mbit/s)"
                values = [row["goodput_at_top"] * case.bandwidth_hz / 1e6 for row in rows]
            columns.append((title, [number(value, ",.2f") for value in values]))
        return columns

    def _achievements(self, *, short: bool) -> list[Cells]:
        columns: list[Cells] = []
        for target, unordered in zip(self.targets, self.rows, strict=True):
            by_label = {row["scheme"]: row for row in unordered}
            rows = [by_label[row["scheme"]] for row in self.rows[0]]
            columns += [(f"SNR for {target} (dB)", list(map(needed, rows))), *self._at_target(rows)]
        if not self.panel.case.payload_bits:
            columns.append(("Payload", [number(row["payload_share"], ".1%") for row in self.rows[0]]))
        return columns + self._at_top(short=short)

    def paper_table(self) -> Table:
        cells = [
            [
                row["scheme"],
                give_or_take(row, self.column) if row["status"] == "reached" else needed(row),
                "bound" if row["bound"] else give_or_take(row, "net_gap_db"),
            ]
            for row in self.rows[0]
        ]
        return Table(["Scheme", f"{self._words} for {self.targets[0]} (dB)", "Net gap (dB)"], cells)


class AtSaturation(BySnr):
    """A link with an amplifier charges each scheme for its back-off."""

    column = "saturated_snr_db"
    label = "SNR at saturation (dB)"
    _words = "SNR at saturation"
    _score_words = "SNR needed at saturation (dB)"

    def _need(self, best: Row) -> str:
        if pd.isna(best[self.column]):
            return super()._need(best)
        return (
            f"Ranked by the SNR at the amplifier's saturation, {self._leader()} needs {in_decibels(best, self.column)} "
            f"for {self.goal}, {best['backoff_db']:.1f} dB of back-off included."
        )

    def _at_target(self, rows: list[Row]) -> list[Cells]:
        return [
            ("Back-off (dB)", [number(row["backoff_db"], ".2f") for row in rows]),
            ("At saturation (dB)", [number(row[self.column], ".2f") for row in rows]),
            *self._gaps(rows),
            ("Net gap (dB)", [with_range(row, "net_gap_db") for row in rows]),
        ]
