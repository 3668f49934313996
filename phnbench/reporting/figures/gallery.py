"""Chooses and draws the figures of one scenario."""

from collections.abc import Iterable, Iterator, Mapping

import pandas as pd
from matplotlib.figure import Figure

from phnbench.analysis.table import results_table
from phnbench.drawing.charts import CODED_MEASURES, MEASURES, around_crossings, curves, with_limit
from phnbench.drawing.style import Style
from phnbench.reporting.figures import answers, emission, recording, views
from phnbench.reporting.figures.answers import MAX_FACETS
from phnbench.reporting.figures.saving import Picture, save
from phnbench.reporting.folder import Folder
from phnbench.reporting.standings import Standing
from phnbench.reporting.sweeps import Sweep

_GAP = "The further SNR that each scheme needs, with its pilots charged, over a link without phase noise"
_MAP = "The first scheme at each point, and its {}. A question mark means that its lead is not significant."
_UNBEATEN = "A ring marks a scheme that nothing beats on gap, cost and decoder iterations together."
_MOST_VIEWED = 26


def _numeric_key(standings: list[Standing]) -> str | None:
    """Return the swept key that can serve as a horizontal axis: the numeric one with the most values."""
    values = pd.DataFrame([standing.panel.case.swept for standing in standings]).select_dtypes("number").nunique()
    return str(values.idxmax()) if len(values) and values.max() > 1 else None


def _facets(rows: pd.DataFrame, standings: list[Standing], x: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield a title and its rows for each combination of the swept keys other than `x`."""
    name = standings[0].panel.case.scenario
    swept = pd.DataFrame([standing.panel.case.swept for standing in standings])
    keys = [key for key in standings[0].panel.case.swept if key != x and swept[key].nunique() > 1]
    if x != "snr_db" and "snr_db" in rows:
        keys.append("snr_db")
    # Keys that move together with x are part of the axis.
    keys = [key for key in keys if x == "snr_db" or key == "snr_db" or swept.groupby(x)[key].nunique().max() > 1]
    for values, own in list(rows.groupby(keys, sort=False, dropna=False) if keys else [((), rows)])[:MAX_FACETS]:
        shown = (f"{value:g}" if isinstance(value, float) else value for value in values)
        yield ", ".join([name, *map("{} = {}".format, keys, shown)]), own


def chart_pictures(
    folder: Folder, standings: list[Standing], styles: Mapping[str, Style], which: slice, most: int = MAX_FACETS
) -> Iterator[Picture]:
    """Yield the curves of some measures. The first is the one that ranks, and each has the `most` first facets."""
    case = standings[0].panel.case
    table, key = results_table([standing.panel for standing in standings]), _numeric_key(standings)
    ranking = pd.DataFrame([row for standing in standings for target in standing.rows for row in target])
    x = key if key and table["snr_db"].nunique() == 1 else "snr_db"
    measures = [*CODED_MEASURES * bool(case.payload_bits), *MEASURES][which]
    for measure in (measure for measure in measures if measure.column in table):
        facets = [(title, rows) for title, rows in _facets(table, standings, x) if rows[measure.column].notna().any()]
        for index, (title, rows) in enumerate(facets[:most], 1):
            own = ranking[(ranking[list(case.swept)] == rows[list(case.swept)].iloc[0]).all(axis="columns")]
            figure = curves(with_limit(rows, own) if x == "snr_db" else rows, x, measure, title, styles, table)
            if case.auto and x == "snr_db":
                figure.axes[0].set_xlim(around_crossings(ranking["snr_needed_db"], rows["snr_db"]))
            words = (case.scenario, measure.column.removesuffix("_db"), *[str(index)] * (len(facets) > 1))
            yield save(folder, figure, f"{measure.name}. The bands are 95 % intervals.", *words)


def _numbered(folder: Folder, figures: Iterable[Figure], caption: str, *words: str) -> Iterator[Picture]:
    figures = list(figures)
    for index, figure in enumerate(figures, 1):
        yield save(folder, figure, caption, *words, *[str(index)] * (len(figures) > 1))


def gap_pictures(folder: Folder, standings: list[Standing], styles: Mapping[str, Style]) -> Iterator[Picture]:
    """Yield what each scheme costs in SNR: on one link, or over a sweep."""
    name, sweep = standings[0].panel.case.scenario, Sweep(standings)
    if sweep.rows.empty:
        return
    what = _GAP if sweep.cost[0] == "net_gap_db" else "The SNR that each scheme needs"
    if not (keys := len(sweep.values.columns)):
        yield save(
            folder, answers.gaps(standings[0], styles), f"{what}, best first, with 95 % intervals.", name, "gaps"
        )
        return
    if keys > 1:
        yield from _numbered(
            folder,
            answers.winner_maps(sweep, styles),
            _MAP.format(sweep.cost[1].lower().replace("db", "dB")),
            name,
            "winners",
        )
    yield from _numbered(
        folder, answers.along_sweep(sweep, styles), f"{what}, where it meets the target.", name, "gaps"
    )
    broken_down = [own for own in standings if any(pd.notna(row.get("quiet_gap_db")) for row in own.ranked)]
    bars = (answers.gaps(own, styles) for own in broken_down[: answers.MAX_FACETS])
    yield from _numbered(folder, bars, f"{what}, in its two parts.", name, "breakdown")


def cost_pictures(folder: Folder, standing: Standing, styles: Mapping[str, Style]) -> Iterator[Picture]:
    name = standing.panel.case.scenario
    if standing.ranked:
        caption = f"Accuracy against the receiver's time, in this implementation. {_UNBEATEN}"
        yield save(folder, answers.cost(standing, styles), caption, name, "cost")
    if any(pd.notna(row["multiplications_per_symbol"]) for row in standing.ranked):
        caption = f"Accuracy against the multiplications that each receiver declares, without the decoder. {_UNBEATEN}"
        yield save(folder, answers.cost(standing, styles, "multiplications"), caption, name, "multiplications")


def recording_pictures(folder: Folder, standing: Standing, styles: Mapping[str, Style]) -> Iterator[Picture]:
    panel, name = standing.panel, standing.panel.case.scenario
    if len(rows := results_table([panel]).dropna(subset="evm_db")):
        rows = rows[rows["snr_db"] == rows["snr_db"].max()].sort_values("evm_db")
        caption = "The EVM in the recording, with its 95 % interval, and on the scenario's simulated link at that SNR."
        yield save(
            folder, recording.evms(f"{name}, {rows['snr_db'].max():g} dB", rows, styles), caption, name, "recorded-evm"
        )
    caption = (
        "The phase noise of both ends: measured, the floor that the measurement has, and as the scenario assumes it."
    )
    yield save(folder, views.spectra(name, panel.case.spectra), caption, name, "spectra")


def view_pictures(folder: Folder, standing: Standing, styles: Mapping[str, Style]) -> Iterator[Picture]:
    panel, name = standing.panel, standing.panel.case.scenario
    snr_db, points = views.telling_points(standing)
    at = f"at {snr_db:g} dB"
    if len(points) > _MOST_VIEWED:
        at += f", for the first {_MOST_VIEWED} schemes"
        first = [row["scheme"] for row in standing.rows[0] if row["scheme"] in points][:_MOST_VIEWED]
        points = {label: points[label] for label in first}
    order = "symbols run downwards" + ", layer after layer" * (panel.case.layers > 1)
    yield save(folder, views.frames(panel, points), f"Each scheme's frame {at}; {order}.", name, "frames")
    figure = views.constellations(panel, points, styles)
    yield save(folder, figure, f"Equalised data of the same first frames, {at}.", name, "constellations")
    figure = views.error_profile(f"{panel.title}, {snr_db:g} dB", points, styles, panel.case.layers)
    caption = "EVM over the sub-carriers, or over the samples of a single carrier. Deep fades dominate it."
    yield save(folder, figure, caption, name, "evm-profile")
    if emitted := {label: point.arrays for label, point in points.items() if "peaks_db" in point.arrays}:
        caption = "The share of the symbols whose peak exceeds the mean power by so much, before the impairments."
        yield save(folder, emission.peaks(panel.title, emitted, styles), caption, name, "papr")
        caption = "The transmitter's spectrum after its impairments. Symbols are taken one by one, without their edges."
        yield save(folder, emission.spectrum(panel.title, emitted, styles), caption, name, "tx-spectrum")
    if panel.case.spectra and not panel.case.capture:
        figure = views.spectra(panel.title, panel.case.spectra)
        yield save(folder, figure, "The oscillators' spectra at the link's carrier.", name, "spectra")
