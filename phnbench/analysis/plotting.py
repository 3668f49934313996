"""The curves of one link on a user's own axes."""

import warnings
from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes

from phnbench.analysis.table import links
from phnbench.drawing import charts
from phnbench.drawing.charts import Measure
from phnbench.drawing.fonts import fit_fonts
from phnbench.drawing.style import add_legend, scheme_styles, wrapped
from phnbench.errors import InputError, located
from phnbench.store.manifest import CaseRecord
from phnbench.text import choose

_MEASURES = (*charts.CODED_MEASURES, *charts.MEASURES, Measure("evm_percent", "", "EVM (%)"))


def _link(titles: list[str], link: int | str) -> str:
    if isinstance(link, str):
        with located("link"):
            return choose("link", link, titles)
    if not -len(titles) <= link < len(titles):
        raise InputError(f"must be below {len(titles)}, the number of links, not {link}", "link")
    return titles[link]


def plot(
    table: pd.DataFrame,
    ranking: pd.DataFrame,
    cases: Sequence[CaseRecord],
    measure: str | None,
    link: int | str,
    axes: Axes | None,
) -> Axes:
    swept = list(ranking.columns[2 : ranking.columns.get_loc("target_ser")])
    tables, rankings = (dict(links(own, swept)) for own in (table, ranking))
    title = _link(list(tables), link)
    rows, ranked = tables[title], rankings[title]
    measured = {own.column: own for own in _MEASURES if own.column in rows and rows[own.column].notna().any()}
    if not measured:
        raise InputError(f"{title} has no measured point to draw")
    with located("measure"):
        chosen = measured[
            choose("measure", {"evm": "evm_db"}.get(measure, measure), measured) if measure else next(iter(measured))
        ]
    if axes is None:
        import matplotlib.pyplot as plt

        axes = plt.subplots()[1]
    rows, styles = charts.with_limit(rows, ranked), scheme_styles(cases)
    charts.draw_curves(axes, rows, "snr_db", chosen, styles)
    if (rows["stop_reason"] == "auto").any():
        axes.set_xlim(charts.around_crossings(ranked["snr_needed_db"], rows["snr_db"]))
    entries = charts.legend_entries(rows, chosen, styles)
    add_legend(axes, entries, fontsize="small", ncols=1 + len(entries) // 14, loc="best")
    axes.set_title(wrapped(title, 60), parse_math=False)
    axes.grid(visible=True, alpha=0.3)
    if warning := fit_fonts(axes)[1]:
        warnings.warn(warning, stacklevel=3)
    return axes
