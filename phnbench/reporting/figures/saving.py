"""A figure before it is drawn, as files, and as a picture on a page."""

import io
import zlib
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, cast

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave

from phnbench.drawing.axes import COLUMN
from phnbench.drawing.fonts import fit_fonts
from phnbench.drawing.pdf_font import pdf_settings
from phnbench.link.signal import Array
from phnbench.reporting.folder import Folder

_PNG_DPI = 300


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


def _pixels(figure: Figure) -> Array:
    figure.set_dpi(_PNG_DPI)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    return np.asarray(canvas.buffer_rgba())  # type: ignore[no-untyped-call]


def _png(pixels: Array) -> bytes:
    buffer = io.BytesIO()
    # A figure is mostly runs of one colour, which is all that this strategy looks for.
    imsave(buffer, pixels, format="png", origin="upper", dpi=_PNG_DPI, pil_kwargs={"compress_type": zlib.Z_RLE})
    return buffer.getvalue()


def _vectors(figure: Figure, form: str, date: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=form, dpi=150, metadata={date: None})
    return buffer.getvalue()


def save(folder: Folder, axes: Axes, caption: str, *words: str) -> Picture:
    """Write a figure as PNG, PDF and SVG, without dates so that equal results give equal files."""
    figure = cast(Figure, axes.figure)
    name, (borrowed, warning) = folder.stem(*words), fit_fonts(figure)
    folder.warn(warning)
    with ThreadPoolExecutor(1) as meanwhile:
        png = meanwhile.submit(_png, _pixels(figure))
        with matplotlib.rc_context(pdf_settings(figure, borrowed=borrowed)):
            pdf = _vectors(figure, "pdf", "CreationDate")
        svg = _vectors(figure, "svg", "Date")
    for form, content in (("png", png.result()), ("pdf", pdf), ("svg", svg)):
        folder.write(f"figures/{name}.{form}", content)
    return Picture(name, caption, svg, figure.get_figwidth() > COLUMN)


def saved(folder: Folder, drawings: Iterable[Drawing]) -> list[Picture]:
    return [save(folder, drawing.draw(), drawing.caption, *drawing.words) for drawing in drawings]
