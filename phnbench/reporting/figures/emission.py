"""What each scheme's frame does to the transmitter: its peaks, and the spectrum that leaves it."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from phnbench.drawing.style import Style, column_figure, logarithmic
from phnbench.link.signal import Array
from phnbench.simulation.emission import EXCEEDED

Views = Mapping[str, Mapping[str, Array]]
_LOWEST_DB = -70


def peaks(title: str, views: Views, styles: Mapping[str, Style]) -> Figure:
    figure, axes = column_figure(
        title, "PAPR (dB)", "Share of symbols above", {label: styles[label] for label in views}
    )
    for index, (label, arrays) in enumerate(views.items()):
        axes.plot(arrays["peaks_db"], EXCEEDED, markevery=(index % 6, 6), **styles[label].line)
    logarithmic(axes, "y", EXCEEDED[-1], 1)
    return figure


def spectrum(title: str, views: Views, styles: Mapping[str, Style]) -> Figure:
    entries = {label: styles[label] for label in views}
    figure, axes = column_figure(title, "Offset in widths of the allocation", "Power density (dB)", entries)
    for index, (label, arrays) in enumerate(views.items()):
        offsets, levels = arrays["spectrum"]
        axes.plot(offsets, levels.clip(_LOWEST_DB), markevery=(0.03 * index, 0.2), **styles[label].line)
    return figure
