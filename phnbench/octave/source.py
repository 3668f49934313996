"""What a .m file declares in its comments, and which files beside it belong to it."""

import ast
import math
import operator
import re
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from phnbench.errors import InputError
from phnbench.link.received import SIDE_INFORMATION
from phnbench.text import choose, read_bytes, read_text

_MOST_BYTES = 2**26
_FUNCTION = re.compile(r"\s*function\s*(?:\[([^\]]*)\]|(\w+))\s*=\s*\w+\s*\(\s*\w+\s*\)")
_PARAMETER = re.compile(r"""([A-Za-z]\w{0,62})\s*=\s*("[^"]*"|'[^']*'|\[[^\]]*\]|[^\s,;%]+)[\s,;%]*(.*)""")
_OPERATORS: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
}
_RESERVED = ("kind", "label", "pilots", "pilot_energy", "time_limit_s")


class Header(NamedTuple):
    """`outputs` are the function's names for them, and `parameters` has each one's default and meaning."""

    summary: str
    outputs: list[str]
    needs: tuple[str, ...]
    parameters: dict[str, tuple[Any, str]]
    domain: str
    multiplications: str


def evaluated(formula: str, values: Mapping[str, float]) -> float:
    """Return the value of arithmetic on some names.

    >>> evaluated("4*K + 2*N*log2(N) + 2^3", {"K": 3, "N": 4})
    36.0
    """

    def value(node: ast.expr) -> float:
        match node:
            case ast.Constant(int() | float() as number):
                return float(number)
            case ast.Name(name) if name in values:
                return float(values[name])
            case ast.BinOp(left, operation, right) if type(operation) in _OPERATORS:
                return _OPERATORS[type(operation)](value(left), value(right))
            case ast.Call(ast.Name("log2"), [argument]):
                return math.log2(value(argument))
        raise SyntaxError

    try:
        return value(ast.parse(formula.replace("^", "**"), mode="eval").body)
    except (SyntaxError, ArithmeticError, ValueError):
        raise InputError(
            f"must be arithmetic on {', '.join(values)} and log2, not {formula!r}", "multiplications"
        ) from None


def _default(text: str) -> Any:
    if text[0] == "[":
        return tuple(_default(word) for word in re.findall(r"[^\s,;\[\]]+", text))
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return float(text) if re.fullmatch(r"[-+]?(\d+\.|\.\d+)(e[-+]?\d+)?", text) else text


def header_of(text: str) -> Header:
    code = re.sub(r"(?ms)^\s*[%#]\{\s*$.*?^\s*[%#]\}\s*$", "", text)
    if not (signature := _FUNCTION.match(re.sub(r"\.\.\..*\n|[%#].*", " ", code))):
        raise InputError("must start with a function of one frame that returns its estimates: function x = idea(rx)")
    comments = [line.strip() for line in re.findall(r"(?m)^\s*(?:function[^%#\n]*)?[%#]+(.*)", text)]
    declared: dict[str, list[str]] = {"needs": [], "param": [], "domain": [], "multiplications": []}
    summary = ""
    for comment in comments:
        if found := re.fullmatch(r"(?i)(needs|param|domain|multiplications)(?:eters?|s)?\s*:\s*(.*)", comment):
            declared[found[1].lower()].append(found[2].strip())
        summary = summary or comment * (not found)
    needs = [
        choose("need", word, SIDE_INFORMATION)
        for line in declared["needs"]
        for word in re.findall(r"\w+", line.partition("%")[0])
    ]
    parameters = {}
    # A line without a default is a help text's list of arguments.
    for line in (line for line in declared["param"] if "=" in line):
        if not (found := _PARAMETER.fullmatch(line)) or found[1] in _RESERVED:
            raise InputError(
                f"declare a parameter as in `% parameter: taps = 3`, and not as one of {', '.join(_RESERVED)}: {line!r}"
            )
        parameters[found[1]] = _default(found[2]), found[3]
    domain = choose("domain", "".join(declared["domain"]) or "frequency", ("frequency", "time"))
    outputs = re.findall(r"\w+", signature[1] or signature[2] or "")
    return Header(
        summary, outputs, tuple(dict.fromkeys(needs)), parameters, domain, " + ".join(declared["multiplications"])
    )


def function_name(path: Path) -> str:
    """Return the name that a file is called by. One that MATLAB could not call gets another."""
    return (
        path.stem
        if re.fullmatch(r"[A-Za-z]\w*", path.stem, re.ASCII)
        else "m_" + re.sub(r"[^A-Za-z0-9]", "_", path.stem)
    )


def _is_named(entry: Path, words: set[str], texts: set[str]) -> bool:
    if entry.is_dir():
        return entry.name == "private" or entry.name.lstrip("+@") in (words if entry.name[0] in "+@" else texts)
    if entry.suffix == ".m":
        return entry.stem in words or bool(words & {"feval", "eval", "str2func"})
    return entry.name in texts or (entry.suffix in (".mat", ".mex", ".oct") and entry.stem in words)


def files_beside(path: Path) -> dict[Path, bytes]:
    """Return a file, and what it names in its folder: functions, data files and subfolders; and what those name.

    Octave gets these alone, so nothing there that the fingerprint lacks can change a result.
    """
    found, waiting, entries = dict[Path, bytes](), [path], sorted(path.parent.iterdir())
    while waiting:
        if (file := waiting.pop()) in found:
            continue
        text = read_text(file, _MOST_BYTES) if file.suffix == ".m" and file.stat().st_size else ""
        found[file] = text.encode() if file.suffix == ".m" else read_bytes(file, _MOST_BYTES)
        if sum(map(len, found.values())) > _MOST_BYTES:
            raise InputError(f"it and the files that it names have over {_MOST_BYTES:,} bytes, which is the limit")
        code = re.sub(r"(?m)^\s*[%#].*", "", text)
        words, texts = set(re.findall(r"\w+", code)), set(re.findall(r"""(?<=['"/\\])[^'"/\\\n]+(?=['"/\\])""", code))
        for entry in (entry for entry in entries if _is_named(entry, words, texts) and not entry.name.startswith(".")):
            waiting += [path for path in [entry, *sorted(entry.rglob("*"))] if path.is_file()]
    return found


def module_text(path: Path) -> str:
    """Return a Python module that is the plugin. With the files as literals, it is fingerprinted and sent as any."""
    name = function_name(path)
    files = {
        f"{name}.m" if file == path else file.relative_to(path.parent).as_posix(): data
        for file, data in files_beside(path).items()
    }
    return (
        "from phnbench.octave.plugin import components\n\n"
        f"Receiver, Scheme = components(__name__, {path.stem!r}, {name!r}, {dict(sorted(files.items()))!r})\n"
    )
