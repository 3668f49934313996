"""A figure as files, and as a picture on a page."""

import io
from typing import NamedTuple

import matplotlib
from matplotlib.figure import Figure

from phnbench.drawing.fonts import fit_fonts
from phnbench.drawing.style import COLUMN
from phnbench.reporting.folder import Folder


class Picture(NamedTuple):
    name: str
    caption: str
    svg: bytes
    wide: bool


def save(folder: Folder, figure: Figure, caption: str, *words: str) -> Picture:
    """Write a figure as PNG, PDF and SVG, without dates so that equal results give equal files."""
    name, (borrowed, warning) = folder.stem(*words), fit_fonts(figure)
    folder.warn(warning)
    for form, metadata in (("png", {}), ("pdf", {"CreationDate": None}), ("svg", {"Date": None})):
        buffer = io.BytesIO()
        # Only TrueType can be embedded as type 42, and most East Asian fonts are not that.
        with matplotlib.rc_context({"pdf.fonttype": 3 if borrowed else 42}):
            figure.savefig(buffer, format=form, dpi=300 if form == "png" else 150, metadata=metadata)
        folder.write(f"figures/{name}.{form}", buffer.getvalue())
    return Picture(name, caption, buffer.getvalue(), figure.get_figwidth() > COLUMN)
