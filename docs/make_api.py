"""Writes api.md from the signatures and docstrings of the public names. A test fails when the two differ."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

import attrs

import phnbench as pb

PAGE = Path(__file__).with_name("api.md")
_INTRODUCTION = """\
# API reference

Every public name, with its signature. `python docs/make_api.py` makes this page from the docstrings. These names stay
compatible in later releases; all other modules are private. Examples begin with `import phnbench as pb`, and `Array` is
any NumPy array. The [conventions](conventions.md#symbols) define the symbols."""
_GROUPS = {
    "Commands, as functions": "run budget leaderboard report oscillator design reproduce available new check",
    "What they return and raise": "Results Budget Spectrum Design InputError RunError Interrupted",
    "Draws and frames for your own analysis": "frames sample operating_point Frames",
    "Classes to derive a plugin from": "Scheme Transmitter Compensator Channel Oscillator SpectralOscillator",
    "What a plugin gets": "OperatingPoint Received Link Layout Qam PhaseStatistics Reference Decoder Decoded",
    "What a plugin returns and raises": "Setup Estimates Paths Spur Tones Declined",
    "Frames to reuse": "CombPilots DataOnly ReferenceSignal TimePilots with_data",
}
_MADE_FOR_YOU = ("Results", "Frames", "OperatingPoint", "Received", "Decoder")
_WIDTH = 110


@cache
def _node(value: Any) -> Any:
    return ast.parse(textwrap.dedent(inspect.getsource(value))).body[0]


def _call(name: str, arguments: list[str], result: str = "") -> str:
    line = f"{name}({', '.join(arguments)}){result}"
    if len(line) > _WIDTH:
        line = f"{name}(\n" + "".join(f"    {own},\n" for own in arguments) + f"){result}"
    return f"```python\n{line}\n```"


def _argument(name: str, annotation: ast.expr | None, default: ast.expr | None) -> str:
    hint = f": {ast.unparse(annotation).strip(chr(39))}" if annotation else ""
    return name + hint + (f" = {ast.unparse(default)}" if default else "")


def _signature(name: str, function: Any) -> str:
    node = _node(inspect.unwrap(function))
    given, placed = node.args, node.args.posonlyargs + node.args.args
    defaults = [None] * (len(placed) - len(given.defaults)) + given.defaults
    arguments = [_argument(a.arg, a.annotation, own) for a, own in zip(placed, defaults, strict=True)]
    if given.posonlyargs:
        arguments.insert(len(given.posonlyargs), "/")
    arguments += [f"*{given.vararg.arg}"] if given.vararg else ["*"] * bool(given.kwonlyargs)
    arguments += [
        _argument(a.arg, a.annotation, own) for a, own in zip(given.kwonlyargs, given.kw_defaults, strict=True)
    ]
    arguments += [f"**{given.kwarg.arg}"] if given.kwarg else []
    result = "" if function.__name__ == "__init__" else f" -> {ast.unparse(node.returns).strip(chr(39))}"
    return _call(name, [own for own in arguments if own != "self"], result)


def _prose(docstring: str | None) -> Iterator[str]:
    """Yield a docstring's paragraphs as Markdown."""
    for paragraph in filter(None, inspect.cleandoc(docstring or "").split("\n\n")):
        title, _, rest = paragraph.partition("\n")
        if title.startswith(">>>"):
            yield f"```pycon\n{paragraph}\n```"
        elif title in ("Args:", "Attributes:", "Raises:"):
            items = (" ".join(own.split()).split(": ", 1) for own in re.split(r"\n(?=    \S)", rest))
            yield "\n".join(f"- {'Raises ' * (title == 'Raises:')}`{name}`: {meaning}" for name, meaning in items)
        else:
            yield paragraph


def _own_bases(cls: type) -> list[type]:
    return [base for base in cls.__mro__ if base.__module__.startswith("phnbench")]


def _constructor(name: str, cls: type) -> Iterator[str]:
    if not (attrs.has(cls) or hasattr(cls, "_fields")):
        if inspect.isfunction(start := vars(cls).get("__init__")):
            yield _signature(name, start)
        return
    nodes = (node for base in reversed(_own_bases(cls)) for node in _node(base).body)
    hints = {node.target.id.lstrip("_"): node.annotation for node in nodes if isinstance(node, ast.AnnAssign)}  # type: ignore[union-attr]
    arguments: list[str] = []
    for key, own in inspect.signature(cls).parameters.items():
        arguments += ["*"] * (own.kind is own.KEYWORD_ONLY and "*" not in arguments)
        default = (
            "" if own.default is own.empty else " = ..." if own.default is attrs.NOTHING else f" = {own.default!r}"
        )
        arguments.append(_argument(key, hints[key], None) + default)
    yield _call(name, arguments)


def members(cls: type) -> dict[str, Any]:
    """Return a class's public properties and methods, without those of a public base, which has its own entry."""
    found: dict[str, Any] = {}
    for base in _own_bases(cls):
        if base is not cls and base.__name__ in pb.__all__:
            break
        # A class with slots keeps its cached properties out of sight, so they are read from its source.
        nodes = (node for node in _node(base).body if isinstance(node, ast.FunctionDef) and node.name[0] != "_")
        found |= {node.name: (node, vars(base)[node.name]) for node in nodes if node.name not in found}
    return found


def _class(name: str, cls: type) -> Iterator[str]:
    yield from () if name in _MADE_FOR_YOU else _constructor(name, cls)
    yield from _prose(cls.__doc__)
    for base in _own_bases(cls)[1:2]:
        yield from [f"It derives from `{base.__name__}`."] * (base.__name__ in pb.__all__)
    lines = [
        f"- `{field.alias}`: {field.metadata['doc']}."
        for field in (attrs.fields(cls) if attrs.has(cls) else ())
        if "doc" in field.metadata
    ]
    methods = []
    for key, (node, value) in members(cls).items():
        if {property.__name__, cached_property.__name__} & set(map(ast.unparse, node.decorator_list)):
            lines.append(
                f"- `{key}` ({ast.unparse(node.returns)}): {' '.join((ast.get_docstring(node) or '').split())}"
            )
        else:
            function = getattr(value, "__func__", value)
            methods += [
                f"#### `{cls.__name__}.{key}`",
                _signature(key, function),
                *_prose(inspect.getdoc(getattr(cls, key))),
            ]
    yield "\n".join(lines)
    yield from methods


def _entry(module: ModuleType, name: str) -> Iterator[str]:
    value, path = getattr(module, name), module.__name__.replace("phnbench", "pb") + f".{name}"
    yield f"### `{path}`"
    if inspect.isclass(value):
        yield from _class(name, value)
    elif inspect.isfunction(inspect.unwrap(value)):
        yield _signature(name, value)
        yield from _prose(value.__doc__)
        returned = inspect.signature(value).return_annotation
        if str(getattr(returned, "__module__", "")).startswith("phnbench") and not hasattr(module, returned.__name__):
            yield from () if hasattr(pb, returned.__name__) else _prose(returned.__doc__)
    else:
        yield f"The text “{value}”." if isinstance(value, str) else "pluggy's marker for a hook's implementation."


def api() -> str:
    listed = {name for names in _GROUPS.values() for name in names.split()}
    rest = sorted(set(pb.__all__) - listed - {"Array", "__version__", "testing", "theory"})
    sections = [(title, pb, names.split()) for title, names in _GROUPS.items()]
    sections += [
        ("Helpers", pb, rest),
        ("Checks", pb.testing, pb.testing.__all__),
        ("Theory", pb.theory, pb.theory.__all__),
    ]
    parts = [_INTRODUCTION]
    for title, module, names in sections:
        parts += [f"## {title}", *(_prose(pb.Scheme.__base__.__doc__) if "Scheme" in names else ())]
        parts += [part for name in names for part in _entry(module, name)]
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(api(), "utf-8")
