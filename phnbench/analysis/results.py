"""What a run, or a merge of runs, comes to."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import attrs
import pandas as pd

from phnbench.analysis.curves import Panel, gather
from phnbench.analysis.notes import notes_on
from phnbench.analysis.paired import comparisons_table
from phnbench.analysis.ranking import ranking_table
from phnbench.analysis.table import results_table
from phnbench.errors import InputError
from phnbench.store.database import Store
from phnbench.store.manifest import CaseRecord, Manifest

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN_ROWS = 16


class Request(NamedTuple):
    """What a call of `plot` asks for."""

    figure: str | None
    axes: "Axes | None"
    link: int | str
    bands: bool | None
    math: bool | None
    target: float | None = None


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Results:
    """The outcome of `phnbench.run` or `phnbench.report`.

    Attributes:
        table: A row for each scheme and point, as in results.csv.
        ranking: A row for each scheme and target error rate: the SNR needed and the gaps to the bound.
        comparisons: A row for each two schemes at each SNR: their difference on paired frames.
        failures: The traceback of each scheme that failed, by scenario and label.
        notes: What the reader should know, such as a plugin that did not load or a stored result that went stale.
        simulated_frames: The frames that this call had to simulate, summed over schemes and SNRs.
        out: The folder that was written, if any.
        capture: From `phnbench.score`: what was found in the recording, as in capture.json.
    """

    table: pd.DataFrame
    ranking: pd.DataFrame
    comparisons: pd.DataFrame
    failures: dict[tuple[str, str], str]
    notes: list[str]
    simulated_frames: int = 0
    out: Path | None = None
    capture: dict[str, float] = attrs.Factory(dict)
    # Each link's standings, as a function that draws their figures.
    _cases: "Callable[[Request], Axes] | None" = None

    def plot(
        self,
        measure: str | None = None,
        *,
        ax: "Axes | None" = None,
        link: int | str = 0,
        bands: bool | None = None,
        math: bool | None = None,
        target: float | None = None,
    ) -> "Axes":
        """Draw any figure of the report, and return the axes. The legend goes below them.

        Args:
            measure: A column to draw against the SNR, such as bler, ser or evm_db; when absent, the one that ranks. Or
                gaps, cost, multiplications, frames, constellations, evm-profile, spectra, papr, tx-spectrum,
                recorded-evm or ranks. A sweep adds sweep and winners; and at one SNR, ser-sweep and the like.
            ax: The axes to draw on; those of a new figure when absent.
            link: Which of several scenarios or points of a sweep: its place from 0, or its title as the report has it.
            bands: Whether curves have their 95 % bands; as the scenario says when absent.
            math: Whether labels hold mathematics between two $; likewise.
            target: Which of the scenario's target error rates the gaps and costs are for; the first when absent.
        """
        if not self._cases:
            raise InputError("only the results of a run or a report have figures")
        return self._cases(Request(measure, ax, link, bands, math, target))

    @property
    def _shown(self) -> tuple[pd.DataFrame, str]:
        """The ranking's main columns as text, and what to say of the rows that are left out."""
        first = list(self.ranking.columns[: self.ranking.columns.get_loc("target_ser")])
        rest = ["target_ser", "target_bler", "rank", "status", "snr_needed_db", "gap_db", "net_gap_db", "beats_next"]
        rest += [name for name in ("mean_goodput", "goodput_loss_percent") if name in self.ranking]
        rows = self.ranking[first + rest].head(_SHOWN_ROWS).dropna(axis="columns", how="all")
        rows = rows.round({name: 2 for name in rest if name.endswith(("_db", "goodput", "percent"))}).astype(object)
        more = len(self.ranking) - len(rows)
        return rows.where(rows.notna(), ""), f"… and {more} more rows in .ranking" if more else ""

    def __repr__(self) -> str:
        rows, more = self._shown
        return f"{rows.to_string(index=False, max_colwidth=32)}\n{more}".rstrip()

    def _repr_html_(self) -> str:
        rows, more = self._shown
        return rows.to_html(index=False) + (f"<p>{more}</p>" if more else "")


@attrs.frozen
class Analysis:
    """Results, with the details that a report draws on. `remarks` are the notes on single schemes.

    `files` are the copies of data and plugins that repeat the run, by their names in the report's folder.
    """

    results: Results
    panels: list[Panel]
    manifests: list[Manifest]
    remarks: list[str]
    files: dict[str, bytes] = attrs.Factory(dict)

    @property
    def cases(self) -> list[CaseRecord]:
        return [case for manifest in self.manifests for case in manifest.cases]


def analyse(runs: Sequence[tuple[Store, Manifest]]) -> Analysis:
    panels = gather(runs)
    manifests = [manifest for _, manifest in runs]
    failures = {
        (panel.case.scenario, label): reason
        for panel in panels
        for label, curve in (*panel.quiet.items(), *panel.curves.items())
        for reason in curve.failures
    }
    notes = [note for manifest in manifests for note in manifest.notes]
    notes += [f"{panel.case.scenario}: {note}" for panel in panels for note in panel.case.notes]
    ranking = ranking_table(panels)
    remarks = notes_on(panels, ranking)
    results = Results(
        table=results_table(panels),
        ranking=ranking,
        comparisons=comparisons_table(panels),
        failures=failures,
        notes=list(dict.fromkeys(notes + remarks)),
        capture=next((panel.case.capture for panel in panels if panel.case.capture), {}),
    )
    return Analysis(results, panels, manifests, remarks)
