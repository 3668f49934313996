"""What every kind of ranking has in common."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import attrs
import pandas as pd

from phnbench.analysis.curves import Panel
from phnbench.analysis.needs import top_interval
from phnbench.drawing.charts import Measure
from phnbench.drawing.words import worded
from phnbench.reporting.exports import Table
from phnbench.reporting.rankings.cells import Row, listed, number, rate, yes_or_unclear

# A column of a printed table: its title and its cells.
Cells = tuple[str, list[str]]
# The states of a row that has a figure to compare.
MET = ("reached", "adapted")
_MOST_COLUMNS = 11
_FIRST_COST = "µs per symbol"


class Score(NamedTuple):
    """The figure by which a scheme is compared with itself on other links of a sweep, and its interval."""

    value: float
    low: float
    high: float


@attrs.frozen(eq=False)
class Standing(ABC):
    """The ranking on one link. `rows` has it for each of the link's targets.

    Attributes:
        column: The column of the ranking that holds what a scheme needs or achieves.
        label: That column's name on an axis.
        figures: The groups of figures that a report opens with, of those in `figures/gallery.py`.
        more_is_better: Whether the highest score is the best.
    """

    column: ClassVar[str]
    label: ClassVar[str]
    figures: ClassVar[tuple[str, ...]] = ("gaps", "curves", "cost")
    more_is_better: ClassVar[bool] = False

    panel: Panel
    rows: list[list[Row]]
    is_at_first_target: bool = True

    def each_target(self) -> list["Standing"]:
        """Return the ranking at each of the link's targets on its own."""
        standings: list[Standing] = []
        for target, rows in zip(self.panel.case.targets, self.rows, strict=True):
            panel = attrs.evolve(self.panel, case=attrs.evolve(self.panel.case, targets=[target]))
            standings.append(type(self)(panel, [rows], is_at_first_target=not standings))
        return standings

    @property
    def title(self) -> str:
        """The link in words, for figures and papers."""
        return worded(self.panel.case.scenario, self.panel.case.swept)

    @property
    def targets(self) -> list[str]:
        """Each target in words, such as "BLER 1e-1"."""
        return [f"{self.panel.case.rate_name.upper()} {rate(target)}" for target in self.panel.case.targets]

    @property
    def goal(self) -> str:
        """The first target as part of a sentence, such as "a BLER of 1e-1"."""
        case = self.panel.case
        return f"{'a BLER' if case.payload_bits else 'an SER'} of {rate(case.targets[0])}"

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
    @abstractmethod
    def advice(self) -> str:
        """The sentence that says how to narrow the intervals."""

    @abstractmethod
    def _answer(self) -> tuple[list[str], bool]:
        """Return the sentences on the best of the ranked schemes, and whether they leave nothing undecided."""

    def headline(self) -> str:
        """Return the answer in a few sentences. They get quoted, so they claim only what the intervals show."""
        if not self.ranked:
            return "No scheme has results to rank."
        sentences, is_decided = self._answer()
        return " ".join(sentences if is_decided else [*sentences, self.advice])

    def _leader(self) -> str:
        """Return the words up to the verb that says what the best scheme needs or carries."""
        best = self.ranked[0]["scheme"]
        if self.contenders:
            return f"first place is undecided between {listed(self.firsts + self.contenders)}: {best}"
        if len(self.firsts) > 1:
            return f"{listed(self.firsts)} share first place with the same counts: each"
        return f"{best} is first: it" if len(self.ranked) > 1 else str(best)

    def _lead(self) -> list[str]:
        following = self.ranked[len(self.firsts) :]
        if following and not self.contenders:
            return [f"The lead over {following[0]['scheme']} is significant."]
        return []

    @property
    def snr_label(self) -> str:
        """The name of the SNRs that the link was run at."""
        return "SNR"

    @property
    @abstractmethod
    def main_measures(self) -> tuple[Measure, ...]:
        """The measures whose curves a report opens with. The first is the one that ranks."""

    @property
    @abstractmethod
    def other_measures(self) -> tuple[Measure, ...]:
        """The measures whose curves come later in a report."""

    @property
    def point_columns(self) -> list[str]:
        """The columns of results.csv that a report lists."""
        if self.panel.case.payload_bits:
            return ["block_errors", "bler", "bler_low", "bler_high", "code_rate", "goodput_mbit_per_s", "status"]
        return ["symbol_errors", "ser", "ser_low", "ser_high", "evm_db", "throughput", "status"]

    @abstractmethod
    def loss(self, rows: list[Row]) -> tuple[str, str]:
        """Return the column and the label of what some rows lose to the bound; or their own figure, without one."""

    @property
    @abstractmethod
    def score_label(self) -> str:
        """What a score is, as part of a sentence. Scores with different labels cannot be compared."""

    @property
    def score_basis(self) -> tuple[object, ...]:
        """What two links must share for their scores to be compared."""
        return self.more_is_better, self.panel.case.rate_name, self.panel.case.targets[0]

    @abstractmethod
    def score(self, row: Row) -> Score:
        """Return the score of a scheme that meets the target."""

    @abstractmethod
    def score_in_words(self, row: Row) -> str:
        """Return a scheme's score with its unit and its interval."""

    @abstractmethod
    def outscores(self, row: Row, other: "Standing", other_row: Row) -> bool:
        """Return whether a scheme does significantly better here than on another link."""

    @abstractmethod
    def _achievements(self, *, short: bool) -> list[Cells]:
        """Return the columns of the printed ranking that say how well each scheme does."""

    def _costs(self) -> list[Cells]:
        rows = self.rows[0]

        def numbers(column: str, form: str) -> list[str]:
            return [number(row[column], form) for row in rows]

        waits = []
        if self.panel.case.symbols_per_frame > 1:
            waits.append(("Look-ahead (symbols)", numbers("lookahead_symbols", "d")))
            waits.append(("Latency (symbols)", numbers("latency_symbols", "d")))
        return [
            ("Beats next", [yes_or_unclear(row["beats_next"]) for row in rows]),
            (_FIRST_COST, numbers("microseconds_per_symbol", ".1f")),
            ("Multiplications (declared)", numbers("multiplications_per_symbol", ",d")),
            *waits,
            ("Own decoder iterations", numbers("decoder_iterations", ".0f")),
            ("Training (s per SNR)", numbers("training_seconds", ".2g")),
            ("Family", ["" if row["bound"] else row["family"] for row in rows]),
            ("Side information", [row["side_information"] for row in rows]),
        ]

    def table(self, *, short: bool = False) -> Table:
        columns = [
            ("Rank", ["bound" if row["bound"] else number(row["rank"], "d") for row in self.rows[0]]),
            ("Scheme", [row["scheme"] for row in self.rows[0]]),
            *self._achievements(short=short),
        ]
        if not short:
            columns += self._costs()
        filled = [(title, cells) for title, cells in columns if any(cells)]
        lines = zip(*(cells for _, cells in filled), strict=True)
        return Table([title for title, _ in filled], [list(line) for line in lines])

    def tables(self) -> list[Table]:
        """Return the table in two halves, if it is too wide for a page: what a scheme achieves, and what it takes."""
        header, rows = self.table()
        if len(header) <= _MOST_COLUMNS or _FIRST_COST not in header:
            return [Table(header, rows)]
        cut = header.index(_FIRST_COST)
        name = header.index("Scheme")
        second = [[row[name], *row[cut:]] for row in (header, *rows)]
        return [Table(header[:cut], [row[:cut] for row in rows]), Table(second[0], second[1:])]

    def paper_table(self) -> Table:
        """Return the ranking in the few columns that fit a paper."""
        return self.table(short=True)

    def paper_costs(self) -> Table:
        """Return `paper_table` with each receiver's multiplications and latency."""
        header, rows = self.paper_table()
        costs = {
            row["scheme"]: [number(row["multiplications_per_symbol"], ",d"), number(row["latency_symbols"], "d")]
            for row in self.rows[0]
        }
        name = header.index("Scheme")
        return Table([*header, "Mult. per symbol", "Latency (symbols)"], [[*row, *costs[row[name]]] for row in rows])

    def paper_points(self, points: pd.DataFrame) -> Table:
        """Return the link's rows of results.csv in the few columns that fit a paper."""
        name = self.panel.case.rate_name
        column = "evm_db"
        title = "EVM (dB)"
        form = ".1f"
        if self.panel.case.payload_bits:
            column = "goodput"
            title = "Goodput (bit/s/Hz)"
            form = ".2f"
        cells = [
            [row["scheme"], f"{row['snr_db']:g}", number(row[name], ".2g") or row["status"], number(row[column], form)]
            for row in points.to_dict("records")
        ]
        return Table(["Scheme", "SNR (dB)", name.upper(), title], cells)
