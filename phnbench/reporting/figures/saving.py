"""A figure before it is drawn, as files, and as a picture on a page."""

import io
import multiprocessing
import pickle
import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from typing import NamedTuple, cast

import cloudpickle
import loky
import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave

from phnbench.drawing.axes import COLUMN
from phnbench.drawing.fonts import fit_fonts
from phnbench.drawing.pdf_font import pdf_settings
from phnbench.drawing.style import theme
from phnbench.link.signal import Array
from phnbench.reporting.folder import Folder
from phnbench.runner.pools import Pool, Processes

_PNG_DPI = 300
# A helper takes as long to start as ten figures to render, and building them keeps no more than four busy.
_WORTH_A_HELPER, _MOST_HELPERS = 20, 4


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


class _Files(NamedTuple):
    """A figure by each form's suffix, and a warning about its fonts."""

    forms: dict[str, bytes]
    wide: bool
    warning: str


def _files_of(figure: Figure) -> _Files:
    """Return them without dates, so that equal results give equal files."""
    borrowed, warning = fit_fonts(figure)
    with ThreadPoolExecutor(1) as meanwhile:
        png = meanwhile.submit(_png, _pixels(figure))
        with matplotlib.rc_context(pdf_settings(figure, borrowed=borrowed)):
            pdf = _vectors(figure, "pdf", "CreationDate")
        svg = _vectors(figure, "svg", "Date")
    return _Files({"png": png.result(), "pdf": pdf, "svg": svg}, figure.get_figwidth() > COLUMN, warning)


def _files_of_pickled(figure: bytes) -> _Files:
    with theme():
        return _files_of(pickle.loads(figure))


def _rendered(drawings: Sequence[Drawing], workers: int | None) -> list[_Files]:
    """This process builds the figures, and renders those that its helpers are too busy for."""
    helpers = min((workers or loky.cpu_count()) - 1, len(drawings) // _WORTH_A_HELPER, _MOST_HELPERS)
    if multiprocessing.current_process().daemon:
        # A worker of the user's own pool may have no children.
        helpers = 0
    futures = list[Future[_Files]]()
    with theme(), closing(Processes(helpers)) as pool:
        for drawing in drawings:
            figure = _figure(drawing)
            if sum(not future.done() for future in futures) < 2 * helpers:
                futures.append(pool.submit(_files_of_pickled, cloudpickle.dumps(figure)))
            else:
                futures.append(Pool().submit(_files_of, figure))
        # A helper may have died. Any other fault shows again here.
        return [
            _files_of(_figure(drawing)) if future.exception() else future.result()
            for drawing, future in zip(drawings, futures, strict=True)
        ]


def _figure(drawing: Drawing) -> Figure:
    return cast(Figure, drawing.draw().figure)


def saved(folder: Folder, drawings: Sequence[Drawing]) -> list[Picture]:
    """Write figures as PNG, PDF and SVG."""
    pictures = []
    for drawing, files in zip(drawings, _rendered(drawings, folder.workers), strict=True):
        name = folder.stem(*drawing.words)
        folder.warn(files.warning)
        for form, content in files.forms.items():
            folder.write(f"figures/{name}.{form}", content)
        pictures.append(Picture(name, drawing.caption, files.forms["svg"], files.wide))
    return pictures
