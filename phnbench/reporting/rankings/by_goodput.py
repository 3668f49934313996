"""The ranking of a link whose MCS adapts: by the mean goodput over its SNRs."""

import pandas as pd

from phnbench.analysis.table import results_table
from phnbench.drawing.charts import ADAPTED_MEASURES, Measure
from phnbench.reporting.exports import Table
from phnbench.reporting.rankings.cells import Row, number, with_range
from phnbench.reporting.rankings.standing import Cells, Score, Standing

_MOST_LISTED_SNRS = 8


def _mcs(point: Row) -> str:
    """Return a point's MCS in words: the index, and the table unless that is the first."""
    if pd.isna(point["mcs"]):
        return ""
    return str(point["mcs"]) if point["mcs_table"] == 1 else f"{point['mcs']} of table {point['mcs_table']}"


def _cell(point: Row | None) -> str:
    if point is None:
        return ""
    if pd.isna(point["goodput"]):
        return str(point["status"])
    if pd.isna(point["mcs"]):
        return f"{point['goodput']:.2f}, no MCS"
    loss = number(-point["goodput_loss_percent"], "+z.0f").replace("-", "−").replace("+0", "0")
    words = f"{point['goodput']:.2f}, MCS {_mcs(point)}"
    return f"{words}, {loss} %" if loss else words


class ByGoodput(Standing):
    column = "mean_goodput"
    label = "Mean goodput (bit/s/Hz)"
    more_is_better = True

    def each_target(self) -> list[Standing]:
        """Only the first target counts, since it has chosen the MCS."""
        return super().each_target()[:1]

    @property
    def advice(self) -> str:
        return "To decide, raise stop.min_frames and stop.max_frames."

    @property
    def snr_label(self) -> str:
        return "SNR at saturation" if self.panel.case.snrs_at_saturation else "SNR"

    def _answer(self) -> tuple[list[str], bool]:
        best = self.ranked[0]
        if not best["mean_goodput_high"]:
            return [f"No MCS reaches {self.goal} at any of the SNRs, so every scheme's goodput is 0."], True
        snr = self.snr_label
        if any(len(curve.points) > len(self.panel.shared_snrs) for curve in self.panel.curves.values()):
            snr += " that all schemes ran at"
        carries = f"{self._leader()} carries {self.score_in_words(best)} on average"
        sentences = [f"With the best MCS for {self.goal} at each {snr}, {carries}."]
        bounds = [row for row in self.rows[0] if row["bound"] and row["status"] == "adapted"]
        if bounds:
            sentences.append(f"The bound {bounds[0]['scheme']} carries {with_range(bounds[0], self.column)}.")
        return sentences + self._lead(), not self.contenders

    @property
    def main_measures(self) -> tuple[Measure, ...]:
        return ADAPTED_MEASURES[:2]

    @property
    def other_measures(self) -> tuple[Measure, ...]:
        return ADAPTED_MEASURES[2:]

    @property
    def point_columns(self) -> list[str]:
        return [*super().point_columns, "mcs", "mcs_table", "goodput_loss_percent"]

    def loss(self, rows: list[Row]) -> tuple[str, str]:
        if any(pd.notna(row["goodput_loss_percent"]) for row in rows):
            return "goodput_loss_percent", "Loss of goodput (%)"
        return self.column, self.label

    @property
    def score_label(self) -> str:
        return "mean goodput (bit/s/Hz)"

    @property
    def score_basis(self) -> tuple[object, ...]:
        return *super().score_basis, *self.panel.shared_snrs

    def score(self, row: Row) -> Score:
        return Score(row["mean_goodput"], row["mean_goodput_low"], row["mean_goodput_high"])

    def score_in_words(self, row: Row) -> str:
        return with_range(row, self.column).replace(" (", " bit/s/Hz (")

    def outscores(self, row: Row, other: Standing, other_row: Row) -> bool:
        return bool(self.score(row).low > other.score(other_row).high)

    def _achievements(self, *, short: bool) -> list[Cells]:
        rows = self.rows[0]
        columns = [
            (self.label, [with_range(row, self.column) or row["status"] for row in rows]),
            ("Loss (%)", [number(row["goodput_loss_percent"], ".1f") for row in rows]),
        ]
        by_snr = results_table([self.panel]).groupby("snr_db")
        if len(by_snr) <= _MOST_LISTED_SNRS:
            for snr_db, at_snr in by_snr:
                points = {point["scheme"]: point for point in at_snr.to_dict("records")}
                columns.append((f"At {snr_db:g} dB", [_cell(points.get(row["scheme"])) for row in rows]))
        return columns

    def paper_points(self, points: pd.DataFrame) -> Table:
        header, rows = super().paper_points(points)
        chosen = map(_mcs, points.to_dict("records"))
        cells = [[*row[:-1], mcs, row[-1]] for row, mcs in zip(rows, chosen, strict=True)]
        return Table([*header[:-1], "MCS", header[-1]], cells)
