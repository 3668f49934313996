"""What a .m file declares in its comments."""

import ast
import collections
import math
import operator
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from phnbench.dsp.qam import modulation_name
from phnbench.errors import InputError, located
from phnbench.link.received import SIDE_INFORMATION
from phnbench.text import choose, read_text

_MOST_BYTES = 2**26
_FUNCTION = re.compile(r"\s*function\s*(?:\[([^\]]*)\]|(\w+))\s*=\s*\w+\s*\(\s*\w+\s*[,)]")
_DECLARATION = re.compile(r"(needs|param(?:eter)?|domain|modulations|multiplications)s?\s*:\s*(.*)")
_PARAMETER = re.compile(r"""([A-Za-z]\w{0,62})\s*=\s*("[^"]*"|'[^']*'|\[[^\]]*\]'?|[^\s,;%]+)[\s,;%]*(.*)""")
_CONSTANTS = {"pi": math.pi, "eps": 2.0**-52, "Inf": math.inf, "inf": math.inf}
_FUNCTIONS: dict[str, Callable[[float], float]] = {"log2": math.log2, "sqrt": math.sqrt}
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
    modulations: tuple[str, ...]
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
            case ast.UnaryOp(ast.USub(), operand):
                return -value(operand)
            case ast.UnaryOp(ast.UAdd(), operand):
                return value(operand)
            case ast.Call(ast.Name(name), [argument]) if name in _FUNCTIONS:
                return _FUNCTIONS[name](value(argument))
        raise SyntaxError

    try:
        # MATLAB takes 2^3^2 from the left, and Python from the right.
        if re.search(r"\^[-+\w.]+\^", formula):
            raise SyntaxError
        return value(ast.parse(formula.replace("^", "**"), mode="eval").body)
    except (SyntaxError, ArithmeticError, ValueError):
        raise InputError(f"must be arithmetic on {', '.join([*values, *_FUNCTIONS])}, not {formula!r}") from None


def _number(text: str) -> int | float:
    return int(text) if re.fullmatch(r"[-+]?\d+", text) else evaluated(text, _CONSTANTS)


def _default(text: str) -> Any:
    """Return a value as MATLAB means it. A row is a tuple of numbers, and a column or a matrix one of rows.

    >>> [_default(text) for text in ("2^3", "[1 .5]", "[1; 2]", "'a b'", "true", "fast")]
    [8.0, (1, 0.5), ((1,), (2,)), 'a b', True, 'fast']
    """
    if text[0] == "[":
        rows = [tuple(map(_number, row.replace(",", " ").split())) for row in text.strip("[]'").split(";")]
        if len(set(map(len, rows))) > 1:
            raise InputError("its rows differ in length")
        rows = list(zip(*rows, strict=True)) if text[-1] == "'" else rows
        return rows[0] if len(rows) == 1 else tuple(rows)
    if text[0] in "'\"":
        return text[1:-1]
    if text in ("true", "false"):
        return text == "true"
    return text if text.isidentifier() and text not in (*_CONSTANTS, "NaN", "nan", "i", "j") else _number(text)


def _parameters(lines: list[str]) -> dict[str, tuple[Any, str]]:
    parameters = {}
    # A line without a default is a help text's list of arguments.
    for line in (line for line in lines if "=" in line):
        found = _PARAMETER.fullmatch(line)
        if not found or found[1] in _RESERVED or re.match(r"[-+*/^:] ?(\d|pi\b|\()", found[3]):
            raise InputError(
                "declare a parameter as in `% parameter: taps = 2*3`, with no blank in its value, and not as one of "
                f"{', '.join(_RESERVED)}: {line!r}"
            )
        with located(f"parameter {found[1]}"):
            parameters[found[1]] = _default(found[2]), found[3]
    return parameters


def header_of(text: str) -> Header:
    """Declarations are in lower case and in the first function, which tells them from help texts."""
    code = re.sub(r"(?ms)^\s*[%#]\{\s*$.*?^\s*[%#]\}\s*$", "", text)
    signature = _FUNCTION.match(re.sub(r"\.\.\..*\n|[%#].*", " ", code))
    if not signature:
        raise InputError("must start with a function of one frame that returns its estimates: function x = idea(rx)")
    first = "".join(re.split(r"(?m)^(?=[ \t]*function\b)", text)[:2])
    declared = collections.defaultdict[str, list[str]](list)
    summary = ""
    for comment in map(str.strip, re.findall(r"(?m)^\s*(?:function[^%#\n]*)?[%#]+(.*)", first)):
        found = _DECLARATION.fullmatch(comment)
        if found:
            declared[found[1].removesuffix("eter")].append(found[2].strip())
        elif not summary:
            summary = comment

    def words(key: str) -> list[str]:
        return [word for line in declared[key] for word in re.findall(r"[\w/-]+", line.partition("%")[0])]

    return Header(
        summary=summary,
        outputs=re.findall(r"\w+", signature[1] or signature[2] or ""),
        needs=tuple(dict.fromkeys(choose("need", word, SIDE_INFORMATION) for word in words("needs"))),
        parameters=_parameters(declared["param"]),
        domain=choose("domain", "".join(declared["domain"]) or "frequency", ("frequency", "time")),
        modulations=tuple(map(modulation_name, words("modulations"))),
        multiplications=" + ".join(declared["multiplications"]),
    )


def text_of(path: Path) -> str:
    return read_text(path, _MOST_BYTES)
