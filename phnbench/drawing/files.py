"""A figure as PNG, PDF and SVG. A process that does only this need import nothing but Matplotlib."""

import io
import pickle
import warnings
import zlib
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave
from numpy.typing import NDArray

from phnbench.drawing.fonts import fit_fonts
from phnbench.drawing.pdf_font import pdf_settings

_PNG_DPI = 300


def _pixels(figure: Figure) -> NDArray[np.uint8]:
    figure.set_dpi(_PNG_DPI)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    return np.asarray(canvas.buffer_rgba())  # type: ignore[no-untyped-call]


def _png(pixels: NDArray[np.uint8]) -> bytes:
    buffer = io.BytesIO()
    # A figure is mostly runs of one colour, which is all that this strategy looks for.
    imsave(buffer, pixels, format="png", origin="upper", dpi=_PNG_DPI, pil_kwargs={"compress_type": zlib.Z_RLE})
    return buffer.getvalue()


def _vectors(figure: Figure, form: str, date: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=form, dpi=150, metadata={date: None})
    return buffer.getvalue()


class Files(NamedTuple):
    """A figure by each form's suffix, its width in inches, and a warning about its fonts."""

    forms: dict[str, bytes]
    width: float
    warning: str


def files_of(figure: Figure) -> Files:
    """Return them without dates, so that equal results give equal files."""
    borrowed, warning = fit_fonts(figure)
    with ThreadPoolExecutor(1) as meanwhile:
        png = meanwhile.submit(_png, _pixels(figure))
        with matplotlib.rc_context(pdf_settings(figure, borrowed=borrowed)):
            pdf = _vectors(figure, "pdf", "CreationDate")
        svg = _vectors(figure, "svg", "Date")
    return Files({"png": png.result(), "pdf": pdf, "svg": svg}, figure.get_figwidth(), warning)


def files_of_pickled(figure: bytes, settings: dict[str, Any]) -> Files:
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings(action="ignore"):
        return files_of(pickle.loads(figure))
