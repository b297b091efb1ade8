"""Keys that change whenever the objects that they describe do, and are the same in any process."""

import ast
import dis
import functools
import hashlib
import inspect
import json
import re
import sys
from collections.abc import Mapping
from enum import Enum
from importlib import metadata
from pathlib import PurePath
from types import CodeType
from typing import Any

import numpy as np


def fingerprint(value: Any) -> str:
    """A hash of `value`'s type, parameters and, for a user's own classes and functions, code."""
    return hashlib.sha256(json.dumps(_describe(value, ())).encode()).hexdigest()[:32]


def _describe(value: Any, within: tuple[int, ...]) -> Any:
    def each(*items: Any) -> list[Any]:
        return [_describe(item, (*within, id(value))) for item in items]

    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if id(value) in within:
        return "a cycle"
    if isinstance(value, PurePath | Enum | bytes | range):
        return str(value)
    if isinstance(value, np.ndarray):
        if value.dtype.hasobject:
            return each(*value.tolist())
        return [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if isinstance(value, Mapping):
        return {"items": [each(key, item) for key, item in value.items()]}
    if isinstance(value, set | frozenset):
        return sorted(map(json.dumps, each(*value)))
    if isinstance(value, list | tuple):
        return each(*value)
    if isinstance(value, type) or inspect.isfunction(value):
        name, version = f"{value.__module__}.{value.__qualname__}", _version(value.__module__)
        return [name, version] if version else [name, *each(*_definition(value))]
    if isinstance(value, CodeType):
        return each(value.co_code, value.co_consts, value.co_names)
    if isinstance(value, functools.partial):
        return each(value.func, value.args, value.keywords)
    if inspect.ismethod(value):
        return each(value.__func__, value.__self__)
    if inspect.ismodule(value):
        return [value.__name__, _version(value.__name__) or _source(value)]
    if isinstance(value, np.random.RandomState):
        return each(value.get_state())
    if hasattr(value, "get_params"):
        return each(type(value), value.get_params(deep=False))
    if getattr(value, "__dict__", None):
        return each(type(value), vars(value))
    if hasattr(value, "to_numpy"):
        return each(value.to_numpy())
    return re.sub(r"0x[0-9a-fA-F]+", "", repr(value))


def _version(module: str | None) -> str:
    """The version of a module's package; empty for a user's own code."""
    package = (module or "").partition(".")[0]
    if package == "__main__":
        return ""
    if package in sys.stdlib_module_names:
        return "python"
    loaded = sys.modules.get(package)
    if hasattr(loaded, "__version__") or "site-packages" not in str(
        getattr(loaded, "__file__", "")
    ):
        return str(getattr(loaded, "__version__", ""))
    return _installed_version(package)


@functools.cache
def _installed_version(package: str) -> str:
    return " ".join(map(metadata.version, metadata.packages_distributions().get(package, [])))


def _source(definition: Any) -> str:
    try:
        return inspect.getsource(definition)
    except (OSError, TypeError):  # Typed at a prompt.
        return ""


def _definition(value: Any) -> list[Any]:
    """A user's class or function, with the helpers and constants that it uses."""
    if isinstance(value, type):
        members = [getattr(m, "__func__", getattr(m, "fget", m)) for m in vars(value).values()]
        methods = [inspect.unwrap(member) for member in members if inspect.isfunction(member)]
        return [_source(value), value.__bases__, methods]
    used = {}
    for name, is_changed in sorted(_global_names(value.__code__).items()):
        found = value.__globals__.get(name)
        # A log or a counter changes as the code runs, so such a thing counts as it is written.
        is_state = is_changed or isinstance(found, list | dict | set)
        used[name] = _assignments(value, name) if is_state else found
    cells = inspect.getclosurevars(value).nonlocals
    return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, used]


def _global_names(code: CodeType) -> dict[str, bool]:
    """The globals that `code` reads, and whether it assigns each."""
    names: dict[str, bool] = {}
    for nested in code.co_consts:
        names |= _global_names(nested) if isinstance(nested, CodeType) else {}
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "STORE_GLOBAL"):
            names[step.argval] = names.get(step.argval, False) or step.opname == "STORE_GLOBAL"
    return names


def _assignments(function: Any, name: str) -> Any:
    """The statements that set a global; its present value where there is no source."""
    statements = ast.parse(_source(inspect.getmodule(function))).body
    found = [
        ast.dump(statement)
        for statement in statements
        if not isinstance(statement, ast.FunctionDef | ast.ClassDef)
        and any(
            isinstance(node, ast.Name) and node.id == name and isinstance(node.ctx, ast.Store)
            for node in ast.walk(statement)
        )
    ]
    return found or function.__globals__.get(name)
