"""TOML as people type and paste it."""

import contextlib
import re
import tomllib
from typing import Any

from phnbench.errors import InputError

MAX_DEPTH = 32
_KEY_PART = r"""(?:[\w-]++|"[^"\n]{0,200}+"|'[^'\n]{0,200}+')[ \t]*+\.[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?<![\w-])(?:{_KEY_PART}){{{MAX_DEPTH}}}")
_PIECES = re.compile(
    r'''(?P<text>"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'|\#[^\n]*+)'''
    r"|[“„”](?P<double>[^“”\"\n]{0,1000}+)[“”]|[‘‚](?P<single>[^‘’'\n]{0,1000}+)[‘’]"
    r"|(?P<unseen>[\u00ad\u200b-\u200f\u2060\ufeff])|(?P<blank>[^\S \t\n])|(?P<minus>[\u2010-\u2015\u2212])"
    r"|(?<![\w.])(?P<bare>\.\d)|(?<![\w.])(?P<open>\d++\.)(?![\d_.])(?![a-df-zA-DF-Z])"
    r"|(?P<fence>(?m:^)```\w*+)"
    r"|(?<![\w.-])(?P<truth>True|False|TRUE|FALSE)(?![\w.-])"
)


def _mended(piece: re.Match[str]) -> str:
    kind = str(piece.lastgroup)
    matched = piece[kind]
    forms = {"double": f'"{matched}"', "single": f"'{matched}'", "unseen": "", "fence": "", "blank": " ", "minus": "-"}
    return (forms | {"bare": f"0{matched}", "open": f"{matched}0", "truth": matched.lower()}).get(kind, matched)


def too_deep() -> InputError:
    return InputError(f"nests more than {MAX_DEPTH} keys or lists (the limit)")


def parse(text: str) -> dict[str, Any]:
    """Return the tables of a text. What is not TOML only for a web page's or a word processor's sake is mended.

    That is other blanks, dashes and quotation marks; Markdown's fences; and numbers and truth values as Python
    writes them.

    >>> parse("a\u00a0= [.5, −1., True, “x”]")
    {'a': [0.5, -1.0, True, 'x']}
    """
    if _DEEP_KEY.search(text):
        raise too_deep()
    try:
        with contextlib.suppress(ValueError):
            return tomllib.loads(text)
        return tomllib.loads(_PIECES.sub(_mended, text))
    except RecursionError:
        raise too_deep() from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.rstrip().split("\n")[min(int(place[1]) - 1, text.rstrip().count("\n")) if place else -1].strip()
        raise InputError(f"is not valid TOML: {error}: {line[:80]}{_hint(line)}") from None


def _hint(line: str) -> str:
    for pattern, hint in (
        (r"""=\s*"[^"]*\\""", "write a path with / or in 'single quotes'"),
        (r"=\s*-?\d+,\d+\s*(#.*)?$", "use a decimal point, and [brackets] around a list"),
        (
            r"=\s*\[?[-\d.e]+\s*[a-zA-Zµμ%°]+(/\w+)?\]?\s*(#.*)?$",
            "a number takes no unit, and text needs quotation marks",
        ),
        (r"=\s*[^\W\d][\w -]*(#.*)?$", "text needs quotation marks"),
        (r"^[\w.-]+\s*:", "a key is followed by ="),
    ):
        if re.search(pattern, line[:200]):
            return f" ({hint})"
    return ""
