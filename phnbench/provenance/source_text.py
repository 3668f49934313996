"""What a module's text says: its meaning, the values that it starts with, and the state that it keeps."""

import ast
import contextlib
import functools
import hashlib
import json
import sys
from pathlib import PurePath
from typing import Any

import numpy as np

_CONTAINERS = ("dict", "list", "set", "defaultdict", "OrderedDict", "Counter", "deque")


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:24]


@functools.lru_cache(maxsize=512)
def _tree(text: str) -> ast.Module | None:
    with contextlib.suppress(SyntaxError):
        return ast.parse(text)
    return None


def _shape(node: Any) -> Any:
    """Return a tree as lists, without what one version of Python adds to another's: empty fields and empty text."""
    if isinstance(node, list):
        return list(map(_shape, node))
    if not isinstance(node, ast.AST):
        return ascii(node)
    fields = {name: value for name, value in ast.iter_fields(node) if value is not None and value != []}
    if isinstance(node, ast.JoinedStr):
        fields["values"] = [part for part in node.values if getattr(part, "value", None) != ""]
    if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node) is not None:
        fields["body"] = node.body[1:]
    return [type(node).__name__, {name: _shape(value) for name, value in fields.items() if value != []}]


@functools.lru_cache(maxsize=512)
def meaning(text: str) -> str:
    """Return a digest of source code that comments, docstrings, layout and the version of Python do not change."""
    with contextlib.suppress(RecursionError):
        return digest(_shape(tree) if (tree := _tree(text)) else text)
    return digest(text)


def _assignments(text: str) -> dict[str, ast.expr]:
    found: dict[str, ast.expr] = {}
    for node in tree.body if (tree := _tree(text)) else ():
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            found |= {target.id: node.value for target in targets if isinstance(target, ast.Name)}
    return found


@functools.lru_cache(maxsize=512)
def rebound_globals(text: str) -> frozenset[str]:
    """Return the globals that one function both reads and assigns: counters, and values that are made on first use."""
    found = set()
    for function in ast.walk(tree) if (tree := _tree(text)) else ():
        if isinstance(function, ast.FunctionDef):
            nodes = list(ast.walk(function))
            read = {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load)}
            read |= {ast.unparse(node.target) for node in nodes if isinstance(node, ast.AugAssign)}
            found |= {name for node in nodes if isinstance(node, ast.Global) for name in node.names} & read
    return frozenset(found)


def _starts_empty(value: ast.expr) -> bool:
    if isinstance(value, ast.Call) and ast.unparse(value.func).rpartition(".")[2] in _CONTAINERS:
        return all(isinstance(argument, ast.Name) and argument.id in (*_CONTAINERS, "int") for argument in value.args)
    return (isinstance(value, ast.Dict) and not value.keys) or (isinstance(value, ast.List) and not value.elts)


def _is_data(value: Any, depth: int = 0) -> bool:
    if isinstance(value, tuple | list | set | frozenset | dict):
        items = value.items() if isinstance(value, dict) else value
        return depth < 20 and all(_is_data(item, depth + 1) for item in items)
    if isinstance(value, np.ndarray):
        return not value.dtype.hasobject
    return value is None or isinstance(value, int | float | complex | str | bytes | PurePath | np.generic)


def data_globals(module: str, text: str) -> dict[str, Any]:
    """Return the plain data in an imported module. What starts empty is a cache or a log, and is left out."""
    state = rebound_globals(text) | {name for name, value in _assignments(text).items() if _starts_empty(value)}
    names = vars(sys.modules[module]) if module in sys.modules else {}
    return {n: value for n, value in names.items() if not n.startswith("__") and n not in state and _is_data(value)}


def unwritten_globals(module: str, text: str) -> dict[str, Any]:
    """Return the data whose value the module's text does not spell out: computed, loaded, or assigned from outside."""
    assigned, imported, found = _assignments(text), _imported(text), {}
    for name, value in data_globals(module, text).items():
        with contextlib.suppress(KeyError, ValueError, TypeError):
            if repr(ast.literal_eval(assigned[name])) == repr(value):
                continue
        # A path says where the plugin lies, and an imported name counts in the module that it comes from.
        if not isinstance(value, PurePath) and not (name in imported and _is_shared(module, name, value)):
            found[name] = value
    return found


@functools.lru_cache(maxsize=512)
def _imported(text: str) -> frozenset[str]:
    nodes = ast.walk(tree) if (tree := _tree(text)) else ()
    return frozenset(
        alias.asname or alias.name for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names
    )


def _is_shared(module: str, name: str, value: Any) -> bool:
    others = (other for key, other in list(sys.modules.items()) if key not in (module, "__main__"))
    return any(getattr(other, "__dict__", {}).get(name) is value for other in others)
