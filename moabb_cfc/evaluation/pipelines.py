"""Pipelines by name, file or folder, in MOABB's YAML format."""

import atexit
import functools
import shutil
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sklearn.base import BaseEstimator, clone

from moabb_cfc.epoching.context import recentres
from moabb_cfc.moabb_internals import pipeline_from_yaml
from moabb_cfc.storage.files import is_writable
from moabb_cfc.storage.fingerprint import fingerprint
from moabb_cfc.storage.tables import read_yaml
from moabb_cfc.validation.arguments import as_list, listing, unknown
from moabb_cfc.validation.bands import BANDS


@dataclass(frozen=True)
class Candidate:
    """A pipeline to score. `named` is False if it came with a folder, and so may be skipped."""

    name: str
    estimator: BaseEstimator
    paradigms: Sequence[str]
    grid: Any = None
    citations: Sequence[str] = field(default_factory=list)
    named: bool = True

    @property
    def recentres(self) -> bool:
        """Whether it, or any point of its grid, centres each recording on its own mean."""
        return recentres(self.estimator) or "recenter" in repr(self.grid).casefold()

    def with_bands(self, names: Sequence[str]) -> "Candidate":
        """A copy whose filter-bank steps know the paradigm's bands, unless they name their own."""
        settings = self.estimator.get_params()
        keys = [k for k in settings if k.endswith("band_names") and tuple(settings[k]) == BANDS]
        # A step that asks for "gamma" takes the fifth of five bands, if none has that name.
        chosen = repr([value for key, value in settings.items() if key.endswith(("bands", "pair"))])
        lacking = [band for band in BANDS if band in chosen + repr(self.grid) and band not in names]
        if not keys or tuple(names) == BANDS or (lacking and len(names) == len(BANDS)):
            return self
        estimator = clone(self.estimator).set_params(**dict.fromkeys(keys, tuple(names)))
        return replace(self, estimator=estimator)

    @functools.cached_property
    def key(self) -> str:
        """A key for its name, and for all that a fit gets of it."""
        model = fingerprint([clone(self.estimator), self.grid], f"the pipeline {self.name}")
        return f"{self.name} {model}"


def _shipped_folder() -> Path:
    installed = Path(__file__).parents[1] / "pipelines"
    return installed if installed.is_dir() else Path(__file__).parents[2] / "pipelines"


def shipped() -> dict[str, Path]:
    """The files of our pipelines, by name."""
    return {path.stem: path for path in sorted(_shipped_folder().glob("*.yml"))}


@functools.cache
def _writable_copy() -> str:
    folder = tempfile.mkdtemp(prefix="moabb-cfc-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for path in shipped().values():
        shutil.copyfile(path, Path(folder, path.name))
    return folder


def pipelines_path(name: str | None = None) -> str:
    """The folder of our YAML pipelines, or the file of one, as ``moabb.benchmark`` takes it.

    MOABB writes a lock beside each file that it reads, so a read-only installation gives a
    temporary copy.

    Parameters
    ----------
    name : str or None, default=None
        The name of one of our pipelines. None gives the folder.

    Returns
    -------
    path : str
        The folder, or the file.

    Examples
    --------
    >>> from pathlib import Path
    >>> from moabb_cfc import pipelines_path
    >>> Path(pipelines_path("PA")).name
    'PA.yml'
    """
    folder = str(_shipped_folder()) if is_writable(_shipped_folder()) else _writable_copy()
    if name is not None and name not in shipped():
        raise ValueError(unknown("pipeline", name, shipped()))
    return folder if name is None else str(Path(folder, f"{name}.yml"))


def load_candidates(specs: Any) -> list[Candidate]:
    """Read names of our pipelines, YAML files, folders of them, and MOABB's dictionaries."""
    candidates: list[Candidate] = []
    for spec in as_list(specs):
        if isinstance(spec, Mapping):
            candidates.append(_candidate(spec, "A pipeline's dictionary", named=True))
            continue
        path = shipped().get(spec) if isinstance(spec, str) else None
        path = path or Path(spec).expanduser()
        if not path.exists():
            raise ValueError(unknown("pipeline (and no such file)", str(spec), shipped()))
        if scripts := [f.name for f in (path, *path.glob("*.py")) if f.suffix == ".py"]:
            said = f"{listing(scripts)}: pipelines in .py files are read by moabb.benchmark only."
            if not path.is_dir():
                raise ValueError(
                    f"{said} To use such a file here, import it and pass its PIPELINE dictionary."
                )
            warnings.warn(f"{said} These files are left out.")
        files = sorted(path.glob("*.yml")) if path.is_dir() else [path]
        if not files:
            raise ValueError(f"The folder {path} has no .yml file.")
        for file in files:
            candidates.append(_candidate(read_yaml(file, "pipeline"), str(file), not path.is_dir()))
    return candidates


def _candidate(config: Any, where: str, named: bool) -> Candidate:
    keys = ("name", "paradigms", "pipeline")
    if not isinstance(config, Mapping) or not all(config.get(key) is not None for key in keys):
        raise ValueError(f"{where} must have the keys {listing(keys)}.")
    estimator = config["pipeline"]
    if not isinstance(estimator, BaseEstimator):
        try:
            estimator = pipeline_from_yaml(estimator)
        except ModuleNotFoundError as error:
            raise ValueError(
                f"{where}: its steps cannot be built: {error}. If the module is a file of your "
                "own, put its folder on Python's path, as in `PYTHONPATH=. moabb-cfc run ...`."
            ) from error
        except (ImportError, AttributeError, KeyError, TypeError) as error:
            raise ValueError(f"{where}: its steps cannot be built: {error!r}") from error
    name, paradigms = str(config["name"]), as_list(config["paradigms"])
    citations = list(map(str, as_list(config.get("citations") or [])))
    return Candidate(name, estimator, paradigms, config.get("param_grid"), citations, named)
