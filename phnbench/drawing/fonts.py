"""The fonts that Matplotlib falls back on for characters that its own lacks, such as Chinese, Japanese and Korean."""

from matplotlib import font_manager

_FALLBACKS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "Source Han Sans", "WenQuanYi Zen Hei", "WenQuanYi Micro Hei"),
    *("NanumGothic", "IPAGothic", "Droid Sans Fallback", "Noto Sans Thai", "Noto Sans Devanagari"),
    *("Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Nirmala UI", "Leelawadee UI"),
    *("Arial Unicode MS", "Hiragino Sans", "Apple SD Gothic Neo"),
)
MISSING_GLYPH = "Glyph .* missing"
NO_FONT = (
    "No font that Matplotlib knows has all the characters of the labels, so PNG and PDF figures show boxes for some. "
    "Install Noto Sans CJK, and delete the font list in Matplotlib's cache folder."
)


def families() -> list[str]:
    """Return the families to draw with: DejaVu Sans, and then those fallbacks that this machine has."""
    installed = font_manager.get_font_names()
    return ["DejaVu Sans", *(name for name in _FALLBACKS if name in installed), "sans-serif"]
