"""Keys that change whenever the objects that they describe do, and are the same in any process.

An object counts as cloudpickle would save it: with all its state and, for a user's function, with
its code and every value that it reads. Its parts are hashed one by one, since a pickle's bytes
differ with the order of sets and with which equal objects happen to be the same one. A library's
code counts by its release. What cannot be described gets a key that is never given again.
"""

import io
import re
import sys
import uuid
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec, resolve_name
from itertools import islice
from modulefinder import ModuleFinder
from pathlib import Path, PurePath
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
import xxhash

from moabb_cfc.compute.cache import digest
from moabb_cfc.storage.files import signature
from moabb_cfc.storage.libraries import is_installed, package_of, release, users_methods

_MOST_FILES = 2000
#: The common names by which code reads what no pickle holds: the environment, files, the network.
#: No list can know every reader; a path that is a value of the object counts with its file anyway.
_READERS = re.compile(
    r"environb?|getenv|argv|import_module|urlopen|open(_\w+)?|read(_\w+|lines?)?|\w*File"
    r"|load(?!s$|ing|_data$)\w*|\w*Reader|Raw|imread|from(file|regex|_pretrained)|genfromtxt|memmap"
    r"|[ir]?glob|iterdir|exists|is_file|fetch_\w+"
)
#: These read only as a library's functions. As attributes they are common: eyes_open, model.eval().
_READING_FUNCTIONS = re.compile(
    rf"{_READERS.pattern}|input|eval|exec|globals|__import__|\w+_(load|open)"
)
#: Python's own modules that read neither files nor the environment.
_PURE_MODULES = (
    "__future__ _abc _collections _functools _operator _random abc bisect builtins cmath "
    "collections concurrent contextlib copy dataclasses datetime decimal enum fractions functools "
    "gc heapq itertools json logging math numbers operator random re reprlib statistics string "
    "time types typing warnings"
)
#: Entries that say where code lies, what else is imported, or which types are annotated.
_BOOKKEEPING = re.compile(r"__(file|path|annotat\w+)__|_cloudpickle_submodules|_abc_impl")
#: Put among a function's globals, these show in its pickle if it calls them.
_BUILTINS = {function.__name__: function for function in (input, eval, exec, globals, __import__)}
_HEAP_TYPE = 1 << 9  # Py_TPFLAGS_HEAPTYPE of Python's C API.


class _UndescribableError(Exception):
    """Says what stands in the way of a key."""


def fingerprint(value: Any, what: str | None = None, *, follow_paths: bool = True) -> str:
    """A key of 32 hexadecimal digits for `value`.

    If it cannot be described, the key is new each time, and a warning names `what`, if given. With
    `follow_paths`, a text that names a file or folder counts with what that holds.
    """
    try:
        return _Describer(follow_paths).key(value)
    except (_UndescribableError, RecursionError) as error:
        if what:
            reason = "it is nested too deeply" if isinstance(error, RecursionError) else error
            warnings.warn(
                f"No stored result is used for {what}, so the results are computed again in every "
                f"run. moabb-cfc could not detect a change to it, because {reason}. To reuse "
                "stored results, pass everything that it needs as plain parameters, such as "
                "numbers and strings."
            )
        return uuid.uuid4().hex


def plain_key(*parts: Any) -> str:
    """A key for names, numbers and other keys, whatever files may have the same names."""
    return fingerprint(list(parts), follow_paths=False)


def settings_key(estimator: Any) -> str:
    """A key for an estimator's class and all that it holds, but for what it has learned."""
    parameters = estimator.get_params(deep=False)  # Their names may end in "_", as lambda_ does.
    held = {k: v for k, v in vars(estimator).items() if k in parameters or not k.endswith("_")}
    # A Pipeline leaves its step a context for progress reports, which is new for every fit.
    held.pop("_parent_callback_ctx", None)
    is_ours = package_of(type(estimator)) == "moabb_cfc"
    return fingerprint([type(estimator), held], follow_paths=not is_ours)


class _Describer:
    def __init__(self, follow_paths: bool) -> None:
        self.follow_paths, self.pickler = follow_paths, cloudpickle.Pickler(io.BytesIO())
        # Each object is held, so that its id cannot pass to another.
        self.known: dict[tuple[int, int], tuple[Any, str]] = {}
        self.depth = 0
        #: The names in the user's code so far. Of a user's module, these members count.
        self.names: set[str] = set()

    def key(self, value: Any) -> str:
        entry = id(value), len(self.names) * isinstance(value, ModuleType)
        if entry not in self.known:
            self.known[entry] = value, f"the enclosing object at depth {self.depth}"
            self.depth += 1
            text = ascii(self._parts(value)).encode()
            self.depth -= 1
            self.known[entry] = value, xxhash.xxh3_128_hexdigest(text)
        return self.known[entry][1]

    def _each(self, kind: str, values: Iterable[Any]) -> list[str]:
        return [kind, *map(self.key, values)]

    def _parts(self, value: Any) -> Any:
        kind = type(value)
        if value is None or value is ... or kind in (bool, int, float, complex, bytes):
            return [value]
        if kind is str or isinstance(value, PurePath):
            return [str(value), _content(value) if self.follow_paths else None]
        if kind in (list, tuple):
            return self._each(kind.__name__, value)
        if kind is dict:
            return self._each("dict", [i for i in value.items() if not _is_bookkeeping(i[0])])
        if kind in (set, frozenset):
            return sorted(self._each("set", value))
        if kind in (np.ndarray, np.memmap) and not value.dtype.hasobject:
            return [str(value.dtype), digest(value)]
        return self._code(value) or self._pickled(value)

    def _code(self, value: Any) -> list[str] | None:
        if isinstance(value, ModuleType):
            return self._module(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, CodeType):  # Moving it within its file changes nothing.
            return self._pickled(value.replace(co_filename="", co_firstlineno=1, co_linetable=b""))
        if callable(value) and (name := _library_name(value)):
            if _READING_FUNCTIONS.fullmatch(name[1]):  # Under whatever name it came.
                raise _UndescribableError(f"it uses {name[1]}")
            return name
        if isinstance(value, FunctionType):
            return self._function(value)
        if type(value).__module__ == "functools" and not hasattr(value, "args"):
            for wrapped in ("__wrapped__", "func"):  # Caches are pickled by name, or not at all.
                if hasattr(value, wrapped):
                    return self._each("cache", [type(value), getattr(value, wrapped)])
        return None

    def _pickled(self, value: Any) -> list[str]:
        try:
            reducer = self.pickler.dispatch_table.get(type(value))
            reduced = reducer(value) if reducer else self.pickler.reducer_override(value)
            reduced = value.__reduce_ex__(4) if reduced is NotImplemented else reduced
        except Exception as error:  # Objects refuse to be pickled in any way they like.
            raise _UndescribableError(f"it holds a {type(value).__name__}") from error
        if isinstance(reduced, str):  # It is known by its name, which only a release vouches for.
            if (library := release(getattr(value, "__module__", type(value).__module__))) is None:
                raise _UndescribableError(f"it holds {reduced}")
            return [reduced, library]
        parts = [list(part) if isinstance(part, Iterator) else part for part in reduced]
        # An object may leave out of its pickle what it still acts on.
        is_users = _class_release(type(value)) is None
        state = getattr(value, "__dict__", None) if is_users else None
        return self._each("object", [type(value), *parts, state])

    def _class(self, value: type) -> list[str]:
        if library := _class_release(value):
            name = f"{value.__module__}.{value.__qualname__} {library}"
            return self._each(name, users_methods(value))
        # What Python notes in a class, such as its line and its types, differs by version.
        members = {
            name: member
            for name, member in vars(value).items()
            if not name.startswith("__") or callable(member) or isinstance(member, classmethod)
        }
        return self._each(value.__qualname__, [type(value), value.__bases__, members])

    def _module(self, module: ModuleType) -> list[str]:
        if library := release(module.__name__):
            return [module.__name__, library]
        names = self.names
        if names & {"getattr", "vars", "__dict__", "attrgetter"}:  # Any member may be picked.
            names = {name for name in vars(module) if not name.startswith("__")}
        used = [(name, vars(module)[name]) for name in sorted(names & vars(module).keys())]
        return self._each(module.__name__, [Path(vars(module).get("__file__") or "?"), dict(used)])

    def _function(self, function: FunctionType) -> list[str]:
        module = function.__globals__.get("__name__")
        library = release(module)  # If it made this function, only the closure is new.
        imported = [] if library else self._check_users(function)
        scope = {"__name__": module} if library else _BUILTINS | function.__globals__
        # A copy cannot be imported, so cloudpickle takes it by value; nor has it annotations.
        bare = FunctionType(function.__code__, scope, closure=function.__closure__)
        settings = [function.__defaults__, function.__kwdefaults__, vars(function), imported]
        return [*self._pickled(bare), *self._each(library or "", settings)]

    def _check_users(self, function: FunctionType) -> list[ModuleType]:
        """Refuse code that reads what no pickle holds. Return the modules that it imports."""
        codes, scope = list(_nested(function.__code__)), function.__globals__
        names = sorted({name for code in codes for name in code.co_names})
        self.names.update(names)
        if readers := list(filter(_READERS.fullmatch, names)):
            raise _UndescribableError(f"{function.__qualname__} uses {readers[0]}")
        imports = [name for code in codes for name in _imports(code, scope.get("__package__"))]
        imported = [_module_for(name, function) for name in imports]
        cells = [cell.cell_contents for cell in function.__closure__ or () if cell != CellType()]
        for used in [*imported, *cells, *map(scope.get, names)]:
            package = package_of(used) if callable(used) or isinstance(used, ModuleType) else ""
            if release(package) == "python" and package not in _PURE_MODULES.split():
                raise _UndescribableError(f"it uses the module {package}")
        return imported


def _is_bookkeeping(key: Any) -> bool:
    return isinstance(key, str) and bool(_BOOKKEEPING.fullmatch(key))


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _imports(code: CodeType, package: str | None) -> Iterator[str]:
    for kind, target in ModuleFinder().scan_opcodes(code):
        if kind.endswith("import"):
            level = target[0] if kind == "relative_import" else 0
            yield resolve_name("." * level + target[-1], package)


def _module_for(name: str, function: FunctionType) -> ModuleType:
    """One that a function imports as it runs. A library is imported now; a user's code is not."""
    with suppress(ImportError):
        spec = None if name in sys.modules else find_spec(name.partition(".")[0])
        if name in sys.modules or (spec and is_installed(Path(spec.origin or ""))):
            return import_module(name)
    raise _UndescribableError(f"{function.__qualname__} imports {name} as it runs")


def _library_name(value: Any) -> list[str] | None:
    """The name and release of a function that can be imported from a library."""
    module, name = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
    if not (isinstance(module, str) and isinstance(name, str) and (library := release(module))):
        return None
    target: Any = sys.modules.get(module)
    for part in name.split("."):
        target = getattr(target, part, None)
    return [module, name, library] if target is value else None


def _class_release(kind: type) -> str | None:
    """A class from `exec` or `type` may claim to be Python's own, but is not found there."""
    library, is_made_at_run_time = release(kind.__module__), kind.__flags__ & _HEAP_TYPE
    is_stray = library == "python" and is_made_at_run_time and not _library_name(kind)
    return None if is_stray else library


def _content(name: str | PurePath) -> Any:
    """The signature of the file, or of the files in the folder, that a value may name."""
    path = Path(name)
    # A bare word that happens to be a folder's name, such as the output's, is no path; nor is "./".
    is_path = isinstance(name, PurePath) or (len(name) > 2 and path.name != name)
    try:
        if not (is_path and path.is_dir()):
            return signature(path)
        files = sorted(islice(path.rglob("*"), _MOST_FILES + 1))
    except (OSError, ValueError):  # No file could have this name.
        return None
    if len(files) > _MOST_FILES:
        raise _UndescribableError(f"it names {path}, which holds over {_MOST_FILES} files")
    return list(map(signature, files))
