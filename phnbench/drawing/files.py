"""A figure as PNG, PDF and SVG. A process that does only this need import nothing but Matplotlib."""

import io
import pickle
import re
import warnings
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.text import Text

from phnbench.drawing.fonts import MISSING_GLYPH, NO_FONT

# Without dates, equal results give equal files.
_FORMS: dict[str, dict[str, Any]] = {
    "png": {"dpi": 300},
    "pdf": {"dpi": 150, "metadata": {"CreationDate": None}},
    "svg": {"dpi": 150, "metadata": {"Date": None}},
}


class Files(NamedTuple):
    """A figure by each form's suffix, its width in inches, and a warning about its fonts."""

    forms: dict[str, bytes]
    width: float
    warning: str


def files_of(figure: Figure) -> Files:
    # Publishers ask for fonts of type 42, as which most fonts for the scripts from Devanagari on cannot be embedded.
    is_western = not any(re.search("[\u0900-\u1cff\u2e80-\uffff]", text.get_text()) for text in figure.findobj(Text))
    forms = {}
    with matplotlib.rc_context({"pdf.fonttype": 42 if is_western else 3}), warnings.catch_warnings(record=True) as seen:
        warnings.filterwarnings("always", MISSING_GLYPH)
        for form, options in _FORMS.items():
            buffer = io.BytesIO()
            figure.savefig(buffer, format=form, **options)
            forms[form] = buffer.getvalue()
    lacks_glyphs = any(re.match(MISSING_GLYPH, str(warning.message)) for warning in seen)
    return Files(forms, figure.get_figwidth(), NO_FONT if lacks_glyphs else "")


def files_of_pickled(figure: bytes, settings: dict[str, Any]) -> Files:
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings(action="ignore"):
        return files_of(pickle.loads(figure))
