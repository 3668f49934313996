"""A figure before it is drawn, as files, and as a picture on a page."""

import io
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, cast

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phnbench.drawing.axes import COLUMN
from phnbench.drawing.fonts import fit_fonts
from phnbench.reporting.folder import Folder


class Drawing(NamedTuple):
    """`draw` takes the user's axes as `ax`, or else makes a figure. Its file is named by `words`.

    `links` are the titles of those that it shows, if it is one of several that share a name.
    """

    name: str
    caption: str
    draw: Callable[..., Axes]
    words: Sequence[str]
    links: Sequence[str] = ()


class Picture(NamedTuple):
    name: str
    caption: str
    svg: bytes
    wide: bool


def save(folder: Folder, axes: Axes, caption: str, *words: str) -> Picture:
    """Write a figure as PNG, PDF and SVG, without dates so that equal results give equal files."""
    figure = cast(Figure, axes.figure)
    name, (borrowed, warning) = folder.stem(*words), fit_fonts(figure)
    folder.warn(warning)
    for form, metadata in (("png", {}), ("pdf", {"CreationDate": None}), ("svg", {"Date": None})):
        buffer = io.BytesIO()
        # Only TrueType can be embedded as type 42, and most East Asian fonts are not that.
        with matplotlib.rc_context({"pdf.fonttype": 3 if borrowed else 42}):
            figure.savefig(buffer, format=form, dpi=300 if form == "png" else 150, metadata=metadata)
        folder.write(f"figures/{name}.{form}", buffer.getvalue())
    return Picture(name, caption, buffer.getvalue(), figure.get_figwidth() > COLUMN)


def saved(folder: Folder, drawings: Iterable[Drawing]) -> list[Picture]:
    return [save(folder, own.draw(), own.caption, *own.words) for own in drawings]
