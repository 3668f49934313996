"""The ranking in words and rounded figures, for the terminal, the page and the exports alike."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from phnbench.analysis.claims import span
from phnbench.analysis.curves import Panel
from phnbench.analysis.needs import top_interval
from phnbench.analysis.results import Analysis
from phnbench.analysis.table import results_table
from phnbench.drawing.words import worded
from phnbench.reporting.exports import Table

Row = dict[Any, Any]
Column = tuple[str, list[str]]
_MOST_LISTED_SNRS = 8
_MOST_COLUMNS = 11
# The states of a row that has a figure to compare.
MET = ("reached", "adapted")
AT_SATURATION = "saturated_snr_db", "SNR at saturation (dB)"


class Standing(NamedTuple):
    """`rows` holds the ranking for each of the panel's targets."""

    panel: Panel
    rows: list[list[Row]]

    @property
    def title(self) -> str:
        """The link in words, for figures and papers."""
        return worded(self.panel.case.scenario, self.panel.case.swept)

    @property
    def targets(self) -> list[str]:
        """Each target in words, such as "BLER 1e-1"."""
        return [f"{self.panel.case.rate_name.upper()} {rate(target)}" for target in self.panel.case.targets]

    @property
    def ranked(self) -> list[Row]:
        """The schemes that have a rank at the first target, best first."""
        return [row for row in self.rows[0] if pd.notna(row["rank"])]

    @property
    def firsts(self) -> list[str]:
        """The scheme in first place, or those that share it."""
        return [row["scheme"] for row in self.ranked if row["rank"] == 1]

    @property
    def contenders(self) -> list[str]:
        """The other schemes that are not significantly behind the first."""
        return [row["scheme"] for row in self.ranked if row["rank"] > 1 and not row["behind_first"]]

    @property
    def surely_misses(self) -> bool:
        """Whether every ranked scheme is significantly above the first target at its highest SNR."""
        target = self.panel.case.targets[0]
        return all(top_interval(self.panel, self.panel.curves[row["scheme"]])[0] > target for row in self.ranked)

    @property
    def is_one_recorded_point(self) -> bool:
        """A recording without added noise has one SNR, and so no curves to cross a target."""
        return bool(self.panel.case.capture) and all(len(curve.points) == 1 for curve in self.panel.curves.values())

    @property
    def recorded_rows(self) -> list[Row]:
        rows = results_table([self.panel]).dropna(subset="frames")
        return list(rows.sort_values([self.panel.case.rate_name, "evm_db"]).to_dict("records"))

    def _recorded_table(self) -> Table:
        name, rows = self.panel.case.rate_name, self.recorded_rows
        cells = [
            [
                row["scheme"],
                str(row["frames"]),
                with_range(row, "evm_db"),
                number(row["simulated_evm_db"], ".2f"),
                with_range(row, name, ".2g"),
            ]
            for row in rows
        ]
        return Table(["Scheme", "Frames", "EVM (dB)", "Simulated EVM (dB)", name.upper()], cells)

    def _by_goodput(self) -> list[Column]:
        rows, table = self.rows[0], results_table([self.panel])
        columns = [
            ("Mean goodput (bit/s/Hz)", [with_range(row, "mean_goodput") or row["status"] for row in rows]),
            ("Loss (%)", [number(row["goodput_loss_percent"], ".1f") for row in rows]),
        ]
        for snr_db, at_snr in table.groupby("snr_db") if table["snr_db"].nunique() <= _MOST_LISTED_SNRS else ():
            points = {row["scheme"]: row for row in at_snr.to_dict("records")}
            columns.append((f"At {snr_db:g} dB", [_adapted(points.get(row["scheme"])) for row in rows]))
        return columns

    def _by_snr(self, *, short: bool) -> list[Column]:
        case, first, columns = self.panel.case, self.rows[0], list[Column]()
        for target, unordered in list(zip(self.targets, self.rows, strict=True))[: 1 if short else None]:
            by_label = {row["scheme"]: row for row in unordered}
            rows = [by_label[row["scheme"]] for row in first]
            columns.append((f"SNR for {target} (dB)", list(map(needed, rows))))
            if case.amplified:
                columns.append(("Back-off (dB)", [number(row["backoff_db"], ".2f") for row in rows]))
                columns.append(("At saturation (dB)", [number(row["saturated_snr_db"], ".2f") for row in rows]))
            columns.append(("Gap to bound (dB)", [with_range(row, "gap_db") for row in rows]))
            if case.breakdown:
                columns.append(("Gap with ideal oscillators (dB)", [with_range(row, "quiet_gap_db") for row in rows]))
            if case.amplified or not case.payload_bits:
                columns.append(("Net gap (dB)", [with_range(row, "net_gap_db") for row in rows]))
        if not case.payload_bits:
            columns.append(("Payload", [number(row["payload_share"], ".1%") for row in first]))
        tops = {row["top_snr_db"] for row in first if pd.notna(row["top_snr_db"])}
        top = f"{min(tops):g} dB" if len(tops) == 1 else "top SNR"
        if case.auto:
            floors = [at_top(row) if row["status"] == "not reached" else "" for row in first]
            columns.append(("Floor", floors))
        else:
            errors = [row[f"{case.rate_name}_at_top"] for row in first]
            shown = ["no errors" if value == 0 else number(value, ".2e") for value in errors]
            columns.append((f"{case.rate_name.upper()} at {top}", shown))
        if not short:
            bits = [row["goodput_at_top" if case.payload_bits else "throughput_at_top"] for row in first]
            name = "Goodput" if case.payload_bits else "Gaussian throughput"
            if not case.auto:
                columns.append((f"{name} at {top} (bit/s/Hz)", [number(value, ".2f") for value in bits]))
        return columns

    def _costs(self) -> list[Column]:
        rows, is_long = self.rows[0], self.panel.case.symbols_per_frame > 1
        return [
            (
                "Beats next",
                ["" if pd.isna(beats := row["beats_next"]) else "yes" if beats else "unclear" for row in rows],
            ),
            ("µs per symbol", [number(row["microseconds_per_symbol"], ".1f") for row in rows]),
            ("Multiplications (declared)", [number(row["multiplications_per_symbol"], ",d") for row in rows]),
            ("Look-ahead (symbols)", [number(row["lookahead_symbols"], "d") * is_long for row in rows]),
            ("Latency (symbols)", [number(row["latency_symbols"], "d") * is_long for row in rows]),
            ("Own decoder iterations", [number(row["decoder_iterations"], ".0f") for row in rows]),
            ("Training (s per SNR)", [number(row["training_seconds"], ".2g") for row in rows]),
            ("Family", [row["family"] * (not row["bound"]) for row in rows]),
            ("Side information", [row["side_information"] for row in rows]),
        ]

    def table(self, *, short: bool = False) -> Table:
        if self.is_one_recorded_point:
            return self._recorded_table()
        columns = [
            ("Rank", ["bound" if row["bound"] else number(row["rank"], "d") for row in self.rows[0]]),
            ("Scheme", [row["scheme"] for row in self.rows[0]]),
            *(self._by_goodput() if self.panel.case.adapts else self._by_snr(short=short)),
            *([] if short else self._costs()),
        ]
        columns = [(name, cells) for name, cells in columns if any(cells)]
        return Table([name for name, _ in columns], list(map(list, zip(*(cells for _, cells in columns), strict=True))))

    def tables(self) -> list[Table]:
        """Return the table in two halves, if it is too wide for a page: what a scheme achieves, and what it takes."""
        header, rows = self.table()
        if len(header) <= _MOST_COLUMNS or "µs per symbol" not in header:
            return [Table(header, rows)]
        cut, name = header.index("µs per symbol"), header.index("Scheme")
        second = [[row[name], *row[cut:]] for row in (header, *rows)]
        return [Table(header[:cut], [row[:cut] for row in rows]), Table(second[0], second[1:])]


def _adapted(point: Row | None) -> str:
    if point is None or pd.isna(point["goodput"]):
        return str(point["status"]) if point else ""
    if pd.isna(point["mcs"]):
        return f"{point['goodput']:.2f}, no MCS"
    loss = number(-point["goodput_loss_percent"], "+z.0f").replace("-", "−").replace("+0", "0")
    words = f"{point['goodput']:.2f}, MCS {mcs_of(point)}"
    return f"{words}, {loss} %" if loss else words


def mcs_of(point: Row) -> str:
    """Return a point's MCS in words: the index, and the table unless that is the first."""
    if pd.isna(point["mcs"]):
        return ""
    return str(point["mcs"]) if point["mcs_table"] == 1 else f"{point['mcs']} of table {point['mcs_table']}"


def at_top(row: Row) -> str:
    """Return a scheme's error rate at its highest SNR, in words."""
    name: str = "ser" if pd.isna(row["target_bler"]) else "bler"
    value = row[f"{name}_at_top"]
    return f"{f'{name.upper()} {value:.2g}' if value else 'no errors'} at {row['top_snr_db']:g} dB"


def rate(value: float) -> str:
    """Return an error rate briefly.

    >>> rate(0.001), rate(0.025)
    ('1e-3', '2.5e-2')
    """
    mantissa, exponent = f"{value:.2e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"


def number(value: Any, form: str) -> str:
    return "" if pd.isna(value) else format(value, form)


def with_range(row: Row, name: str, form: str = ".2f") -> str:
    if pd.isna(row[name]):
        return ""
    return f"{row[name]:{form}} ({span(row[f'{name}_low'], row[f'{name}_high'], form)})"


def needed(row: Row) -> str:
    if row["status"] == "reached":
        return with_range(row, "snr_needed_db")
    return f"at most {row['snr_needed_db']:g}" if row["status"] == "at most" else str(row["status"])


def standings(analysis: Analysis) -> Iterator[Standing]:
    rows = iter(analysis.results.ranking.to_dict("records"))
    for panel in analysis.panels:
        yield Standing(panel, [[next(rows) for _ in panel.curves] for _ in panel.case.targets])


def by_scenario(analysis: Analysis) -> dict[str, list[Standing]]:
    groups: dict[str, list[Standing]] = {}
    for standing in standings(analysis):
        groups.setdefault(standing.panel.case.scenario, []).append(standing)
    return groups


def cost_of(rows: list[Row]) -> tuple[str, str]:
    """Return the column that says what schemes cost in SNR, and its name: the net gap, where there is a bound."""
    if any(pd.notna(row.get("goodput_loss_percent")) for row in rows):
        return "goodput_loss_percent", "Loss of goodput (%)"
    if any(row["status"] == "adapted" for row in rows):
        return "mean_goodput", "Mean goodput (bit/s/Hz)"
    if any(pd.notna(row["net_gap_db"]) for row in rows):
        return "net_gap_db", "Net gap (dB)"
    return (
        AT_SATURATION
        if any(pd.notna(row.get("saturated_snr_db")) for row in rows)
        else ("snr_needed_db", "SNR needed (dB)")
    )


def exceptions(analysis: Analysis) -> Iterator[str]:
    """Yield a line for each scheme that declined or failed, and why. Causes that differ in figures alone share one."""
    table = analysis.results.table
    noted = table[(table["note"] != "") & (table["status"] != "ok")]
    noted = noted.assign(cause=lambda rows: rows["note"].str.replace(r"[\d.]+", "", regex=True))
    for (name, label, status, _), rows in noted.groupby(["scenario", "scheme", "status", "cause"], sort=False):
        points = f"{'at ' * (status == 'failed')}{len(rows)} point{'s' * (len(rows) > 1)}"
        yield f"{name}: {label} {status} {points}{', the last' * (rows['note'].nunique() > 1)}: {rows['note'].iloc[-1]}"
