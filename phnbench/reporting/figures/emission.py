"""What each scheme's frame does to the transmitter: its peaks, and the spectrum that leaves it."""

from collections.abc import Mapping

from matplotlib.axes import Axes

from phnbench.chain.emission import EXCEEDED
from phnbench.drawing.axes import column_axes, logarithmic
from phnbench.drawing.style import Style
from phnbench.dsp.signal import Array

Views = Mapping[str, Mapping[str, Array]]
_LOWEST_DB = -70


def peaks(title: str, views: Views, styles: Mapping[str, Style], ax: Axes | None = None) -> Axes:
    axes = column_axes(ax, title, "PAPR (dB)", "Share of symbols above", {label: styles[label] for label in views})
    for index, (label, arrays) in enumerate(views.items()):
        axes.plot(arrays["peaks_db"], EXCEEDED, markevery=(index % 6, 6), **styles[label].line)
    logarithmic(axes, "y", EXCEEDED[-1], 1)
    return axes


def spectrum(title: str, views: Views, styles: Mapping[str, Style], ax: Axes | None = None) -> Axes:
    entries = {label: styles[label] for label in views}
    axes = column_axes(ax, title, "Offset in widths of the allocation", "Power density (dB)", entries)
    for index, (label, arrays) in enumerate(views.items()):
        offsets, levels = arrays["spectrum"]
        axes.plot(offsets, levels.clip(_LOWEST_DB), markevery=(0.03 * index, 0.2), **styles[label].line)
    return axes
