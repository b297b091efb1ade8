"""What every layout gives: an entry for each recording, with its subject, session and run."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from moabb_cfc.storage.tables import whole_number
from moabb_cfc.type_aliases import Held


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


def subject_names(texts: list[str]) -> list[int | str]:
    """Numbers if all are; else text, in which letter case tells no two subjects apart."""
    numbers = [whole_number(text) for text in texts]
    if None not in numbers:
        return [number for number in numbers if number is not None]
    first: dict[Any, str] = {}
    keys = [text.casefold() if n is None else n for text, n in zip(texts, numbers, strict=True)]
    return [first.setdefault(key, text) for key, text in zip(keys, texts, strict=True)]


def moabb_names(texts: list[str], order: Sequence[str] | None = None) -> list[str]:
    """Names that start with their position in `order`, or else in `texts`, as MOABB demands.

    Numbers stay as they are, unless `order` has them in another order.
    """
    numbers = [whole_number(text) for text in texts]
    if None not in numbers and list(order or ()) == sorted(order or (), key=natural):
        return list(map(str, numbers))
    known = list(order or dict.fromkeys(text.casefold() for text in texts))
    names = []
    for text in texts:
        plain = unicodedata.normalize("NFKD", text.casefold())
        label = re.sub("[^a-z0-9]", "", plain)
        names.append(f"{known.index(text.casefold())}{'n' if label[:1].isdigit() else ''}{label}")
    return names


def natural(text: str) -> str:
    """A key that sorts run-2 before run-10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(9), text)
