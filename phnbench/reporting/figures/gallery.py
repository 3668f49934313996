"""The figures of one scenario, as drawings. A report saves them, and `Results.plot` puts one on the user's axes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from phnbench.analysis.table import results_table
from phnbench.drawing import charts
from phnbench.drawing.charts import Measure
from phnbench.drawing.style import Style
from phnbench.drawing.words import worded
from phnbench.reporting.figures import answers, recording, sweeps, views
from phnbench.reporting.figures.saving import Drawing
from phnbench.reporting.rankings.standing import Standing
from phnbench.reporting.rankings.sweeps import Sweep

MAX_FACETS = 12
Styles = Mapping[str, Style]
_WHAT = {
    "net_gap_db": (
        "How much more SNR each scheme needs than the link without phase noise, the cost of its pilots included"
    ),
    "snr_needed_db": "The SNR that each scheme needs",
    "saturated_snr_db": "The SNR that each scheme needs",
}
_MAP = "The best scheme on each link of the sweep, and its {}. A question mark means that its lead is not significant."
_UNBEATEN = "A ring means that no other scheme is at least as good in gap, cost and decoder iterations."
_MOST_VIEWED = 26


def _numbered(drawings: list[Drawing], most: int | None) -> list[Drawing]:
    if len(drawings) == 1:
        return drawings
    return [drawing._replace(words=(*drawing.words, str(index))) for index, drawing in enumerate(drawings[:most], 1)]


def _over_snr(
    standing: Standing, measure: Measure, styles: Styles, table: pd.DataFrame, needed: pd.Series, ax: Axes | None = None
) -> Axes:
    """`table` and `needed` are those of the whole sweep, whose figures share their axes."""
    rows = table[table["link"] == standing.panel.title]
    ranking = pd.DataFrame([row for target in standing.rows for row in target])
    if measure.column == standing.panel.case.rate_name:
        rows = charts.with_crossings(rows, ranking, measure.column)
    axes = charts.curves(charts.with_limit(rows, ranking), "snr_db", measure, standing.title, styles, table, ax)
    axes.set_xlabel(f"{standing.snr_label} (dB)")
    if standing.panel.case.auto:
        axes.set_xlim(charts.around_crossings(needed, rows["snr_db"]))
    return axes


def chart_drawings(
    standings: list[Standing], styles: Styles, measures: Sequence[Measure], most: int | None = MAX_FACETS
) -> Iterator[Drawing]:
    """Yield the curves of some measures, each for the `most` first facets. At one SNR, they run along the sweep."""
    name = standings[0].panel.case.scenario
    sweep = Sweep(standings)
    table = results_table([standing.panel for standing in standings])
    table["link"] = [
        standing.panel.title for standing in standings for curve in standing.panel.curves.values() for _ in curve.points
    ]
    needed = pd.Series([row["snr_needed_db"] for standing in standings for target in standing.rows for row in target])
    key = sweep.numeric_key if table["snr_db"].nunique() == 1 else None
    has_bands = all(style.band for style in styles.values())
    for measure in (measure for measure in measures if measure.column in table):
        drawings = []
        caption = f"{measure.name}."
        if has_bands and f"{measure.column}_low" in table:
            caption += " The bands are 95 % intervals."
        words = name, measure.column.removesuffix("_db")
        figure = f"{measure.column}-sweep" if key else measure.column
        for title, facet in sweep.facets([key]) if key else [("", [standing]) for standing in standings]:
            links = [standing.panel.title for standing in facet]
            rows = table[table["link"].isin(links)]
            if rows[measure.column].notna().any():
                draw: Callable[..., Axes] = partial(_over_snr, facet[0], measure, styles, table, needed)
                if key:
                    title += worded("", {"snr_db": rows["snr_db"].iloc[0]})
                    draw = partial(charts.curves, rows, key, measure, title, styles, table)
                drawings.append(Drawing(figure, caption, draw, words, links))
        yield from _numbered(drawings, most)


def gap_drawings(standings: list[Standing], styles: Styles, most: int | None = MAX_FACETS) -> Iterator[Drawing]:
    """Yield what each scheme costs in SNR, or in goodput: on one link, or over a sweep."""
    case = standings[0].panel.case
    sweep = Sweep(standings)
    if sweep.rows.empty:
        return
    column, measure = sweep.cost
    keys = list(map(str, sweep.values))
    what = _WHAT.get(column, measure.partition(" (")[0])

    def bars(standings: list[Standing], caption: str, word: str) -> list[Drawing]:
        drawings = [
            Drawing(
                "gaps", caption, partial(answers.gaps, standing, styles), (case.scenario, word), [standing.panel.title]
            )
            for standing in standings
        ]
        return _numbered(drawings, most)

    def facets(name: str, draw: Callable[..., Axes], axes: list[str], caption: str, word: str) -> list[Drawing]:
        drawings = [
            Drawing(
                name,
                caption,
                partial(draw, sweep, title, facet, styles),
                (case.scenario, word),
                [one.panel.title for one in facet],
            )
            for title, facet in sweep.facets(axes)
            if name == "winners" or len(sweeps.met_rows(sweep, facet))
        ]
        return _numbered(drawings, most)

    if not keys:
        if not standings[0].more_is_better:
            yield from bars(standings[:1], f"{what}, best first, with 95 % intervals.", "gaps")
        return
    if len(keys) > 1:
        yield from facets(
            "winners",
            sweeps.winners,
            keys[:2],
            _MAP.format(measure[0].lower() + measure[1:] if measure[1].islower() else measure),
            "winners",
        )
    yield from facets("sweep", sweeps.along, keys[:1], f"{what}, where it meets the target.", "gaps")
    broken_down = [
        standing for standing in standings if any(pd.notna(row.get("quiet_gap_db")) for row in standing.ranked)
    ]
    yield from bars(broken_down, f"{what}, in its two parts.", "breakdown")


def _of(standing: Standing, name: str, caption: str, draw: Callable[..., Axes], *arguments: object) -> Drawing:
    return Drawing(name, caption, partial(draw, *arguments), (standing.panel.case.scenario, name))


def cost_drawings(standing: Standing, styles: Styles) -> Iterator[Drawing]:
    if standing.ranked:
        caption = f"The gap against the receiver's processor time, in this implementation. {_UNBEATEN}"
        yield _of(standing, "cost", caption, answers.cost, standing, styles, "time")
    if any(pd.notna(row["multiplications_per_symbol"]) for row in standing.ranked):
        caption = f"The gap against each receiver's real multiplications, without the decoder. {_UNBEATEN}"
        yield _of(standing, "multiplications", caption, answers.cost, standing, styles, "multiplications")


def recording_drawings(standing: Standing, styles: Styles) -> Iterator[Drawing]:
    panel = standing.panel
    name = standing.panel.case.scenario
    rows = results_table([panel]).dropna(subset="evm_db")
    if len(rows):
        rows = rows[rows["snr_db"] == rows["snr_db"].max()].sort_values("evm_db")
        caption = "The EVM in the recording, with its 95 % interval, and on the scenario's simulated link at that SNR."
        yield _of(
            standing, "recorded-evm", caption, recording.evms, f"{name}, {rows['snr_db'].max():g} dB", rows, styles
        )
    caption = (
        "The phase noise of both ends: measured, the floor that the measurement has, and as the scenario assumes it."
    )
    yield _of(standing, "spectra", caption, views.spectra, name, panel.case.spectra)
    if panel.case.timeline:
        caption = "The carrier offset and the level that the preambles before the frames show, through the recording."
        yield _of(standing, "timeline", caption, recording.timeline, name, panel.case.timeline)


def view_drawings(standing: Standing, styles: Styles) -> Iterator[Drawing]:
    panel = standing.panel
    title = standing.title
    snr_db, points = views.telling_points(standing)
    at = f"at {snr_db:g} dB"
    if len(points) > _MOST_VIEWED:
        at += f", for the first {_MOST_VIEWED} schemes"
        first = [row["scheme"] for row in standing.rows[0] if row["scheme"] in points][:_MOST_VIEWED]
        points = {label: points[label] for label in first}
    order = "symbols run downwards, layer after layer" if panel.case.layers > 1 else "symbols run downwards"
    yield _of(standing, "frames", f"Each scheme's frame {at}; {order}.", views.frames, panel, points, styles)
    caption = f"Equalised data of the same first frames, {at}."
    yield _of(standing, "constellations", caption, views.constellations, panel, points, styles)
    caption = "EVM over the sub-carriers, or over the samples of a single carrier. Deep fades dominate it."
    yield _of(
        standing,
        "evm-profile",
        caption,
        views.error_profile,
        f"{title}, {snr_db:g} dB",
        points,
        styles,
        panel.case.layers,
    )
    emitted = {label: point.arrays for label, point in points.items() if "peaks_db" in point.arrays}
    if emitted:
        caption = "The share of the symbols whose peak exceeds the mean power by so much, before the impairments."
        yield _of(standing, "papr", caption, views.peaks, title, emitted, styles)
        caption = "The transmitter's spectrum after its impairments. Symbols are taken one by one, without their edges."
        yield _of(standing, "tx-spectrum", caption, views.tx_spectrum, title, emitted, styles)
    if panel.case.spectra and "recording" not in standing.figures:
        caption = "The oscillators' spectra at the link's carrier."
        yield _of(standing, "spectra", caption, views.spectra, title, panel.case.spectra)
