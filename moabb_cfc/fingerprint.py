"""Keys that change whenever the objects that they describe do, and are the same in any process."""

import functools
import hashlib
import inspect
import json
import re
import sys
from collections.abc import Mapping
from enum import Enum
from pathlib import PurePath
from typing import Any

import numpy as np

_DEEPEST = 40


def fingerprint(value: Any) -> str:
    """A hash of `value`'s type, parameters and, for a user's own classes and functions, code."""
    return hashlib.sha256(json.dumps(_describe(value, 0)).encode()).hexdigest()[:32]


def _describe(value: Any, depth: int) -> Any:
    def each(*items: Any) -> list[Any]:
        return [_describe(item, depth + 1) for item in items]

    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if depth > _DEEPEST:
        return type(value).__name__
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
    if isinstance(value, type):
        return [_code(parent) for parent in value.__mro__ if parent is not object]
    if isinstance(value, functools.partial):
        return each(value.func, value.args, value.keywords)
    if inspect.ismethod(value):
        return each(value.__func__, value.__self__)
    if inspect.isfunction(value):
        if _version(value):
            return _code(value)
        captured = inspect.getclosurevars(value)
        used = {name: v for name, v in captured.globals.items() if v is not value}
        return [_code(value), *each(value.__defaults__, captured.nonlocals, used)]
    if inspect.ismodule(value):
        return value.__name__
    if isinstance(value, np.random.RandomState):
        return each(value.get_state())
    if hasattr(value, "get_params"):
        return each(type(value), value.get_params(deep=False))
    if getattr(value, "__dict__", None):
        return each(type(value), vars(value))
    if hasattr(value, "to_numpy"):
        return each(value.to_numpy())
    return re.sub(r"0x[0-9a-fA-F]+", "", repr(value))


def _version(definition: Any) -> str:
    """The version of the package that defines something; empty for a user's own script."""
    package = (definition.__module__ or "").partition(".")[0]
    if package in sys.stdlib_module_names:
        return "python"
    return (
        "" if package == "__main__" else str(getattr(sys.modules.get(package), "__version__", ""))
    )


def _code(definition: Any) -> list[Any]:
    name = f"{definition.__module__}.{definition.__qualname__}"
    if version := _version(definition):
        return [name, version]
    try:
        return [name, inspect.getsource(definition)]
    except (OSError, TypeError):  # Typed at a prompt, so only the byte code is left.
        members = vars(definition).values() if isinstance(definition, type) else [definition]
        codes = [member.__code__ for member in members if inspect.isfunction(member)]
        return [name, [[c.co_code.hex(), _describe(c.co_consts, 0), c.co_names] for c in codes]]
