"""Finds fonts of this machine for the characters that matplotlib's own lacks, such as Chinese, Japanese and Korean."""

import contextlib
from functools import cache

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text


def _lacking(path: str, signs: frozenset[str]) -> frozenset[str]:
    with contextlib.suppress(OSError, RuntimeError):
        font = FT2Font(path)
        # A bitmap font, as for emoji, cannot be drawn at a figure's sizes.
        if font.scalable:
            return frozenset(sign for sign in signs if not font.get_char_index(ord(sign)))
    return signs


@cache
def _families(signs: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    """Return the families that have some characters, and the characters that none has."""
    families: list[str] = []
    # Matplotlib's own list may be older than a font, so the machine is asked.
    paths = sorted(
        font_manager.findSystemFonts(),
        key=lambda path: ("regular" not in path.lower(), "sans" not in path.lower(), path),
    )
    while signs and paths:
        best = min(paths, key=lambda path: len(_lacking(path, signs)))
        if (left := _lacking(best, signs)) == signs:
            break
        paths.remove(best)
        with contextlib.suppress(OSError, RuntimeError, ValueError):
            font_manager.fontManager.addfont(best)
            families.append(FT2Font(best).family_name)
            signs = left
    return families, signs


def fit_fonts(drawing: Artist) -> tuple[bool, str]:
    """Give a figure's texts the fonts that they need. Return whether any did, and a warning if none can be had."""
    texts = [text for text in drawing.findobj(Text) if not text.get_text().isascii()]
    signs = frozenset(sign for text in texts for sign in text.get_text() if not sign.isspace())
    if not (signs := _lacking(str(font_manager.findfont("DejaVu Sans")), signs)):
        return False, ""
    families, missing = _families(signs)
    for text in texts:
        text.set_fontfamily(["DejaVu Sans", *families, "sans-serif"])
    warning = (
        "No font of this machine has all the characters of the labels, so PNG and PDF figures show boxes for some. "
        "Install one that has them, such as Noto Sans CJK."
    )
    return bool(families), warning * bool(missing)
