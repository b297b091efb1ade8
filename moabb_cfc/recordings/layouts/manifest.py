"""The table that lists a lab's recordings. Format version 1."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, count
from pathlib import Path
from typing import Any

import pandas as pd

from moabb_cfc.recordings.formats import FOLDERS, is_table
from moabb_cfc.recordings.layouts.entry import Entry, moabb_names, subject_names
from moabb_cfc.storage.files import write_text
from moabb_cfc.storage.tables import (
    CodePageError,
    Row,
    encoding_of,
    plain_text,
    read_table,
    table_text,
    whole_number,
)
from moabb_cfc.validation.arguments import listing

_MEGABYTES = 10
#: What Excel saves "CSV" in, by region, and on old Macs and under MS-DOS.
_CODE_PAGES = [f"cp{n}" for n in (*range(1250, 1259), 932, 936, 949, 950, 850)] + ["mac_roman"]
#: What a spreadsheet or pandas leaves where a value is missing, such as #N/A, #REF! or ###.
_MISSING = r"nan|#?n/a|#+|#[^\d ].*"
_NAMING_COLUMNS = ("subject", "session", "run", "task", "cue", "label")
_NEAR_COLUMNS = {
    "session": r"(ses|sess|sessions?|day|visit)([ _.#-].*)?",
    "run": r"runs?([ _.#-].*)?",
}


def is_manifest(path: Path) -> bool:
    """Whether a file starts with a header that has a manifest's two required columns."""
    if not (path.is_file() and is_table(path)):
        return False
    with path.open(encoding=encoding_of(path, "table"), errors="replace") as file:
        lines = file.read(2**12).casefold().splitlines()
    return any({"subject", "file"} <= set(re.split(r'\s*[,;\t|"]\s*', line)) for line in lines)


def read_manifest(path: Path, sessions: Sequence[str] | None = None) -> list[Entry]:
    """Read and check a manifest. `sessions`, if given, are the only ones allowed, in order."""
    rows = _rows(path)
    for column in rows[0].cells:
        for known in {"session", "run"} - rows[0].cells.keys():
            if re.fullmatch(_NEAR_COLUMNS[known], column):
                raise ValueError(f"{path}: the column {column!r} must be called {known!r}.")
    for row in rows:
        _check_cells(path, row, sessions)
    for column in {"subject", "session", "run"} & rows[0].cells.keys():
        _check_spellings(path, rows, column)
    subjects = subject_names([row.cells["subject"] for row in rows])
    session_names = moabb_names([row.cells.get("session", "0") for row in rows], sessions)
    run_names = _run_names(rows, list(zip(subjects, session_names, strict=True)))
    entries: list[Entry] = []
    seen: dict[Any, int] = {}
    for row, subject, session, run in zip(rows, subjects, session_names, run_names, strict=True):
        where = f"{path}, line {row.line}"
        file = _existing(path.parent, row.cells["file"], where)
        for key, what in (
            ((subject, session, run), f"subject {subject}, session {session}, run {run}"),
            (file.resolve(), f"the file {row.cells['file']}"),
        ):
            if seen.setdefault(key, row.line) != row.line:
                raise ValueError(f"{where}: {what} is repeated from line {seen[key]}.")
        entries.append(Entry(where, subject, session, run, file, row.cells))
    return entries


def _rows(path: Path) -> list[Row]:
    """A legacy code page is accepted if it makes no difference, or if the files on disk tell it."""

    def read(code_page: str) -> list[Row]:
        return read_table(path, "manifest", ("subject", "file"), _MEGABYTES, code_page=code_page)

    try:
        return read("utf-8-sig")
    except CodePageError as error:
        readings = {}
        for code_page in _CODE_PAGES:
            with suppress(CodePageError):
                rows = read(code_page)
                accented = [row.cells["file"] for row in rows if not row.cells["file"].isascii()]
                with suppress(FileNotFoundError):
                    files = [_existing(path.parent, file, "") for file in accented]
                    names = [row.cells.get(column) for row in rows for column in _NAMING_COLUMNS]
                    readings[(*files, *names)] = rows
        if len(readings) != 1:
            raise error from None
        return readings.popitem()[1]


def _check_cells(path: Path, row: Row, sessions: Sequence[str] | None) -> None:
    where = f"{path}, line {row.line}"
    if row.cells.get("version", "") not in ("", "1"):
        raise ValueError(f"{where}: this release reads manifests of version 1 only.")
    for column in ("subject", "session", "run", "file"):
        if row.cells.get(column) == "":
            raise ValueError(f"{where}: the {column} is empty. Fill it in on every row.")
        text = row.cells.get(column, "")
        if column != "file" and re.fullmatch(_MISSING, text.casefold()):
            raise ValueError(f"{where}: the {column} is {text!r}, which marks a missing value.")
    if sessions and row.cells.get("session", "").casefold() not in sessions:
        session = row.cells.get("session")
        known = listing(sessions)
        raise ValueError(f"{where}: the session must be one of {known}, not {session!r}.")


def _check_spellings(path: Path, rows: list[Row], column: str) -> None:
    """Refuse "pre" beside "pre.": they may be one thing or two."""
    first: dict[str, Row] = {}
    for row in rows:
        text = row.cells[column]
        other = first.setdefault(_core(text), row)
        if whole_number(text) is None and other.cells[column].casefold() != text.casefold():
            raise ValueError(
                f"{path}, line {row.line}: the {column} {text!r} is nearly that of line "
                f"{other.line}, {other.cells[column]!r}. Spell them alike, or clearly apart."
            )


def _core(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip(".,;:*_'\" ")


def _run_names(rows: list[Row], sessions: list[Any]) -> list[str]:
    """Runs that are words, or not named at all, are ordered within their own session."""
    members: dict[Any, list[int]] = {}
    for index, session in enumerate(sessions):
        members.setdefault(session, []).append(index)
    names: dict[int, str] = {}
    for indices in members.values():
        texts = [rows[index].cells.get("run", str(count)) for count, index in enumerate(indices)]
        names |= dict(zip(indices, moabb_names(texts), strict=True))
    return [names[index] for index in range(len(rows))]


def _existing(folder: Path, text: str, where: str) -> Path:
    """A name may differ from the file's in what `plain_text` removes, such as a no-break space."""
    forward = text.replace("\\", "/")
    candidates = [folder / text, folder / forward]
    with suppress(RuntimeError):  # The "~" of a file's name need not stand for any user's home.
        candidates.append(folder / Path(forward).expanduser())
    path = candidates[-1].absolute()
    nearest = next((parent for parent in path.parents if parent.is_dir()), None)
    if nearest is None:
        raise FileNotFoundError(f"{where}: there is no file {text!r}, as its drive is not there.")
    for candidate in chain(candidates, _spelled_like(nearest, path.relative_to(nearest).parts)):
        if candidate.is_file() or (candidate.suffix.lower() in FOLDERS and candidate.is_dir()):
            return candidate
    holds = listing(sorted(entry.name for entry in nearest.iterdir()))
    raise FileNotFoundError(f"{where}: there is no file {text!r}. {nearest} holds: {holds}.")


def _spelled_like(folder: Path, parts: Sequence[str]) -> Iterator[Path]:
    for child in folder.iterdir() if folder.is_dir() else ():
        if plain_text(child.name, child, "file").strip() == parts[0].strip():
            yield from _spelled_like(child, parts[1:]) if parts[1:] else [child]


def write_manifest(entries: Sequence[Entry], asked: Path | None) -> tuple[Path, str]:
    """The path and the text of a new manifest. An existing file may be edited, and is kept."""
    folder = (asked or Path("manifest.csv")).parent.absolute()
    subjects = _distinct_names([str(entry.subject) for entry in entries])
    rows = []
    for entry, subject in zip(entries, subjects, strict=True):
        file = Path(str(entry.path)).absolute()
        shown = file.relative_to(folder) if file.is_relative_to(folder) else file
        rows.append((subject, entry.session, entry.run, shown.as_posix()))
    text = table_text(pd.DataFrame(rows, columns=["subject", "session", "run", "file"]))
    content = text if text.isascii() else f"\ufeff{text}"  # Excel needs the mark to read UTF-8.
    names = (
        Path("manifest.csv" if number == 1 else f"manifest-{number}.csv") for number in count(1)
    )
    for path in [asked] if asked else names:
        if not path.exists() or path.read_bytes() == content.encode():
            write_text(path, content)
            return path, text
    raise FileExistsError(f"{asked} is there already. Give --output another name.")


def _distinct_names(subjects: list[str]) -> list[str]:
    """Subjects that would be read back as one, such as 7 and 007, get a number in front."""
    names = list(dict.fromkeys(subjects))
    cores = [_core(plain_text(name, Path(name), "name")) for name in names]
    are_values = all(core and not re.fullmatch(_MISSING, core) for core in cores)
    if are_values and len(set(subject_names(cores))) == len(names):
        return subjects
    return [f"{names.index(name) + 1}-{name}" for name in subjects]
