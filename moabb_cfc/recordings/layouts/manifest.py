"""The table that lists a lab's recordings. Format version 1."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from moabb_cfc.recordings.formats import FOLDERS
from moabb_cfc.storage.tables import CodePageError, Row, read_table, whole_number
from moabb_cfc.type_aliases import Held
from moabb_cfc.validation.arguments import listing

_MEGABYTES = 10
#: What Excel saves "CSV" in, by region, and on old Macs and under MS-DOS.
_CODE_PAGES = [f"cp{n}" for n in (*range(1250, 1259), 932, 936, 949, 950, 850)] + ["mac_roman"]
_NAMING_COLUMNS = ("subject", "session", "run", "task", "cue", "label")
_NEAR_COLUMNS = {
    "session": r"(ses|sess|sessions?|day|visit)([ _.#-].*)?",
    "run": r"runs?([ _.#-].*)?",
}


@dataclass(frozen=True)
class Entry:
    """One file, with its subject, session and run as MOABB wants them named."""

    where: str
    subject: int | str
    session: str
    run: str
    #: None for a recording in memory.
    path: Path | None
    cells: dict[str, str] = field(default_factory=dict)
    bids_root: Path | None = None
    #: The recording itself, if it is in memory.
    held: Held | None = field(default=None, compare=False)

    @property
    def key(self) -> tuple[int | str, str, str, Path | None]:
        """What tells it from every other entry."""
        return self.subject, self.session, self.run, self.path

    @property
    def name(self) -> str:
        """What messages call it: the file's name, or else its subject, session and run."""
        if self.path:
            return self.path.name
        given = [f"{part} {self.cells[part]}" for part in ("session", "run") if part in self.cells]
        return ", ".join([f"subject {self.subject}", *given])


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
        if column != "file" and (text.startswith("#") or text.casefold() in ("nan", "n/a")):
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
        core = unicodedata.normalize("NFKC", text).casefold().strip(".,;:*_'\" ")
        other = first.setdefault(core, row)
        if whole_number(text) is None and other.cells[column].casefold() != text.casefold():
            raise ValueError(
                f"{path}, line {row.line}: the {column} {text!r} is nearly that of line "
                f"{other.line}, {other.cells[column]!r}. Spell them alike, or clearly apart."
            )


def subject_names(texts: list[str]) -> list[int | str]:
    """Numbers if all are; else text, in which letter case tells no two subjects apart."""
    numbers = [whole_number(text) for text in texts]
    if None not in numbers:
        return [number for number in numbers if number is not None]
    first: dict[Any, str] = {}
    keys = [text.casefold() if n is None else n for text, n in zip(texts, numbers, strict=True)]
    return [first.setdefault(key, text) for key, text in zip(keys, texts, strict=True)]


def moabb_names(texts: list[str], order: Sequence[str] | None = None) -> list[str]:
    """Numbers stay; other names get their order of appearance in front, as MOABB demands."""
    numbers = [whole_number(text) for text in texts]
    if None not in numbers:
        return list(map(str, numbers))
    known = list(order or dict.fromkeys(text.casefold() for text in texts))
    names = []
    for text in texts:
        plain = unicodedata.normalize("NFKD", text.casefold())
        label = re.sub("[^a-z0-9]", "", plain)
        names.append(f"{known.index(text.casefold())}{'n' if label[:1].isdigit() else ''}{label}")
    return names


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
    forward = text.replace("\\", "/")
    spellings = [text, forward, unicodedata.normalize("NFD", forward)]
    paths = [folder / Path(spelling).expanduser() for spelling in spellings]
    for path in paths:
        if path.is_file() or (path.suffix.lower() in FOLDERS and path.is_dir()):
            return path
    nearest = next((parent for parent in paths[1].absolute().parents if parent.is_dir()), None)
    if nearest is None:
        raise FileNotFoundError(f"{where}: there is no file {text!r}, as its drive is not there.")
    holds = listing(sorted(entry.name for entry in nearest.iterdir()))
    raise FileNotFoundError(f"{where}: there is no file {text!r}. {nearest} holds: {holds}.")
