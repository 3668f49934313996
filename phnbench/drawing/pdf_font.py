"""The font that a PDF embeds. Cutting DejaVu Sans down for each file would take as long as all the drawing."""

import contextlib
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

from fontTools import subset
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.text import Text

_FAMILY = "phnbench's usual signs"
_USUAL = frozenset([*map(chr, range(32, 127)), *"\n°±µ×²³¹⁰⁴⁵⁶⁷⁸⁹⁻−–…≤∞π"])


@cache
def _lean_font() -> tempfile.TemporaryDirectory[str]:
    """Register a copy with the usual signs alone. Its folder lasts as long as the process."""
    folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    options, path = subset.Options(legacy_kern=True), str(Path(folder.name, "lean.ttf"))
    options.drop_tables += ["GSUB", "GPOS", "GDEF", "MATH", "FFTM"]
    subsetter = subset.Subsetter(options)
    subsetter.populate(text="".join(_USUAL))
    with subset.load_font(str(font_manager.findfont("DejaVu Sans")), options) as font:
        subsetter.subset(font)
        font.save(path)
    font_manager.fontManager.ttflist.append(font_manager.FontEntry(fname=path, name=_FAMILY, size="scalable"))
    return folder


def pdf_settings(figure: Artist, *, borrowed: bool) -> dict[Any, Any]:
    """Return Matplotlib's settings for a figure, which may have `borrowed` a font of the machine."""
    # Only TrueType can be embedded as type 42, and most East Asian fonts are not that.
    settings: dict[str, Any] = {"pdf.fonttype": 3 if borrowed else 42}
    if all(_USUAL.issuperset(text.get_text()) for text in figure.findobj(Text)):
        with contextlib.suppress(OSError):
            if Path(_lean_font().name, "lean.ttf").is_file():
                settings["font.sans-serif"] = [_FAMILY]
    return settings
