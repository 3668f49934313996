"""Figures that explain a result."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from phnbench.analysis.curves import Panel, Point
from phnbench.chain.emission import EXCEEDED
from phnbench.drawing.axes import COLUMN, column_axes, grid_axes, label_text, logarithmic
from phnbench.drawing.style import Style
from phnbench.dsp.qam import constellation
from phnbench.dsp.signal import Array
from phnbench.link.spurs import SPURS
from phnbench.reporting.rankings.standing import Standing

_PLACES = {"null": "white", "data": "#c6d9ea", "pilot": "#8c2d04", "channel reference": "#6b6b6b"}
_SHOWN_PLACES = 128
_SPECTRA = (
    Style("black", "o", ""),
    Style("#7f7f7f", "s", (4, 2)),
    Style("#0173b2", "^", (1, 1)),
    Style("#de8f05", "D", (5, 1, 1, 1)),
    Style("#029e73", "v", (3, 1)),
    Style("#cc78bc", "P", (2, 2)),
)
Views = Mapping[str, Mapping[str, Array]]
_LOWEST_DB = -70


def telling_points(standing: Standing) -> tuple[float, dict[str, Point]]:
    """Return an SNR a little above what the best scheme needs, and each scheme's point there."""
    curves = standing.panel.curves
    counts = Counter(point.record.snr_db for curve in curves.values() for point in curve.measured)
    snrs = sorted(snr_db for snr_db, count in counts.items() if count == max(counts.values()))
    needed = [row["snr_needed_db"] for row in standing.rows[0] if not row["bound"] and row["status"] == "reached"]
    snr_db = min(snrs, key=lambda snr: abs(snr - min(needed) - 3)) if needed else snrs[-1]
    return snr_db, {label: p for label, curve in curves.items() if (p := curve.points.get(snr_db)) and p.series}


def frames(panel: Panel, points: Mapping[str, Point], styles: Mapping[str, Style], ax: Axes | None = None) -> Axes:
    tall = min(0.2 + 0.035 * (panel.case.symbols_per_frame * panel.case.layers - 1), 0.7)
    names = list(_PLACES)[: 3 + bool(panel.case.reference_symbols)]
    entries = {name: Patch(facecolor=_PLACES[name], edgecolor="0.5", linewidth=0.5) for name in names}
    host, every = grid_axes(ax, len(points), (COLUMN, tall + 0.2), (0.3, 0.2), entries)
    for axes, (label, point) in zip(every, points.items(), strict=True):
        arrays = point.arrays
        kinds = np.where(arrays["pilot_energy"] > 0, 2, arrays["data_energy"] > 0)
        for reference in panel.case.reference_symbols:
            kinds = np.insert(kinds, reference, 3, axis=0)
        kinds = np.vstack(np.hsplit(kinds, panel.case.layers))
        count = kinds.shape[1]
        shown = min(count, _SHOWN_PLACES)
        if point.record.domain == "time":
            # Pilots in time may lie anywhere, so the whole symbol is shown, with each pilot kept visible.
            kinds = np.maximum.reduceat(kinds, np.arange(shown) * count // shown, axis=1)
        first = kinds.shape[1] // 2 - shown // 2
        extent = (-(shown // 2) - 0.5, shown - shown // 2 - 0.5, len(kinds), 0)
        colours = ListedColormap(list(_PLACES.values()))
        axes.imshow(
            kinds[:, first : first + shown], colours, vmin=0, vmax=3, aspect="auto", extent=extent, interpolation="none"
        )
        share = point.record.symbols / (count * len(kinds))
        whole = ", all samples" if point.record.domain == "time" else ""
        name = label_text(label, styles[label], 30, 1)
        title = f"{name['text']}: {share:.1%} data{whole}"
        axes.set_title(title, loc="left", y=1, pad=2, fontsize=7, parse_math=name["parse_math"])
    every[-1].set(xticks=np.linspace(-(shown // 2), shown // 2, 5)[1:-1].round(), xlabel="Sub-carrier from the centre")
    every[-1].grid(visible=False)
    every[-1].xaxis.labelpad = 1
    return host


def constellations(
    panel: Panel, points: Mapping[str, Point], styles: Mapping[str, Style], ax: Axes | None = None
) -> Axes:
    host, every = grid_axes(ax, len(points), (COLUMN / 2, 1.02), (0.1, 0.19), {})
    for axes, (label, point) in zip(every, points.items(), strict=True):
        qam = constellation(point.record.order or panel.case.order)
        reach = 1.5 * qam.spacing * qam.side / 2
        for name, centre, colour in (("before", -reach, "0.45"), ("after", reach, styles[label].color)):
            cloud = point.arrays[name]
            cloud = cloud[np.maximum(np.abs(cloud.real), np.abs(cloud.imag)) < reach]
            axes.plot(
                cloud.real + centre, cloud.imag, ".", markersize=1.1, markeredgewidth=0, color=colour, rasterized=True
            )
        axes.axvline(0, color="0.7", linewidth=0.5)
        axes.set(xlim=(-2 * reach, 2 * reach), ylim=(-reach, reach))
        axes.set_title("", y=1, pad=2, fontsize=7).set(**label_text(label, styles[label], 28, 1))
    note = "Left: before compensation. Right: after."
    host.text(
        0.5, 0.3 / (math.ceil(len(points) / 2) * 1.02 + 0.5), note, transform=host.transAxes, ha="center", fontsize=7
    )
    return host


def _banded(values: Array, weights: Array) -> tuple[Array, Array]:
    """Return the centres of up to 128 bands, and the mean in each that has any weight."""
    edges = np.arange(min(len(values), _SHOWN_PLACES)) * len(values) // min(len(values), _SHOWN_PLACES)
    totals = np.add.reduceat(weights, edges)
    means = np.add.reduceat(values, edges) / np.where(totals > 0, totals, np.nan)
    return (edges + np.append(edges[1:], len(values)) - 1) / 2 - len(values) // 2, means


def error_profile(
    title: str, points: Mapping[str, Point], styles: Mapping[str, Style], layers: int, ax: Axes | None = None
) -> Axes:
    names = {label: f"{label} (samples)" if point.record.domain == "time" else label for label, point in points.items()}
    entries = {names[label]: styles[label] for label in points}
    axes = column_axes(ax, title, "Sub-carrier from the centre", "EVM (dB)", entries)
    for index, (label, point) in enumerate(points.items()):
        arrays = point.arrays
        by_layer = arrays["profile"], (arrays["data_energy"] > 0).sum(axis=0)
        places, errors = _banded(*(array.reshape(layers, -1).sum(axis=0) for array in by_layer))
        marked = (2 * index % len(places), max(len(places) // 6, 1))
        axes.plot(places, 10 * np.log10(np.maximum(errors, 1e-14)), markevery=marked, **styles[label].line)
    return axes


def spectra(title: str, lines: Mapping[str, list[list[float]]], ax: Axes | None = None) -> Axes:
    """Draw curves of offsets in Hz and levels in dBc/Hz, and spurs as upright lines to their levels in dBc."""
    styles = dict(zip(lines, itertools.cycle(_SPECTRA)))
    has_spurs = any(name.endswith(SPURS) for name in lines)
    label = "L(f) (dBc/Hz), spurs (dBc)" if has_spurs else "L(f) (dBc/Hz)"
    axes = column_axes(ax, title, "Offset from the carrier (Hz)", label, styles)
    bottom = min(min(levels) for _, levels in lines.values()) - 5
    for index, (name, (offsets, levels)) in enumerate(lines.items()):
        if name.endswith(SPURS):
            axes.vlines(offsets, bottom, levels, color=styles[name].color, linewidth=0.9)
            axes.plot(offsets, levels, **styles[name].dot)
        else:
            axes.plot(offsets, levels, markevery=(0.04 * index, 0.16), **styles[name].line)
    shown = [offset for offsets, _ in lines.values() for offset in offsets]
    logarithmic(axes, "x", min(shown), max(shown))
    axes.yaxis.labelpad = 1
    return axes


def peaks(title: str, views: Views, styles: Mapping[str, Style], ax: Axes | None = None) -> Axes:
    axes = column_axes(ax, title, "PAPR (dB)", "Share of symbols above", {label: styles[label] for label in views})
    for index, (label, arrays) in enumerate(views.items()):
        axes.plot(arrays["peaks_db"], EXCEEDED, markevery=(index % 6, 6), **styles[label].line)
    logarithmic(axes, "y", EXCEEDED[-1], 1)
    return axes


def tx_spectrum(title: str, views: Views, styles: Mapping[str, Style], ax: Axes | None = None) -> Axes:
    entries = {label: styles[label] for label in views}
    axes = column_axes(ax, title, "Offset in widths of the allocation", "Power density (dB)", entries)
    for index, (label, arrays) in enumerate(views.items()):
        offsets, levels = arrays["spectrum"]
        axes.plot(offsets, levels.clip(_LOWEST_DB), markevery=(0.03 * index, 0.2), **styles[label].line)
    return axes
