"""Finished scores on disk: one small JSON file each, written atomically. Format version 1.

A file is named <key>.<index>of<count>.json: the key covers a pipeline on a subject, which has
`count` scores, one a session. No file is ever edited, so runs can share a folder without locks.
"""

import json
import re
from base64 import b64decode
from collections.abc import Iterable, Iterator
from pathlib import Path

from moabb_cfc.storage.files import checksum, replacing, write_text
from moabb_cfc.storage.records import ScoreRecord

FORMAT = 1
_NAME = re.compile(r"([0-9a-f]{32})\.(\d+)of(\d+)\.json")


class Store:
    """The scores in one folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()

    def put(self, record: ScoreRecord) -> None:
        """Store one score, or a file with a record of what it was made from."""
        if isinstance(text := record.get("file"), str):
            with replacing(self.file(record["key"])) as temporary:
                size = temporary.write_bytes(b64decode(text))
                record = record | {"file": size, "checksum": checksum(temporary)}
        name = f"{record['key']}.{record['index']}of{record['count']}.json"
        write_text(self.folder / name, json.dumps({"format": FORMAT, **record}))

    def file(self, key: str) -> Path:
        """Where a record's file is."""
        return self.folder / f"{key}.npz"

    def _files(self, keys: Iterable[str]) -> Iterator[tuple[str, int, int, Path]]:
        wanted = set(keys)
        for path in self.folder.iterdir() if self.folder.is_dir() else []:
            if (match := _NAME.fullmatch(path.name)) and match[1] in wanted:
                yield match[1], int(match[2]), int(match[3]), path

    def progress(self, keys: Iterable[str]) -> tuple[dict[str, set[int]], set[str]]:
        """The indices stored under each key, and the keys that have all of theirs."""
        stored: dict[str, set[int]] = {}
        complete = set()
        for key, index, count, _ in self._files(keys):
            stored.setdefault(key, set()).add(index)
            if len(stored[key]) == count:
                complete.add(key)
        return stored, complete

    def records(self, keys: Iterable[str]) -> Iterator[ScoreRecord]:
        """These keys' records. A damaged file is removed, to be computed again."""
        for *_, path in self._files(keys):
            try:
                record = json.loads(path.read_bytes())
                version, _ = record["format"], record["row"]
                if (
                    "checksum" in record
                    and checksum(self.file(record["key"])) != record["checksum"]
                ):
                    raise ValueError("Its file is damaged.")
            except (ValueError, KeyError, TypeError, FileNotFoundError):
                path.unlink(missing_ok=True)
                continue
            if version != FORMAT:
                mismatch = f"{path} has format {version}, but this release reads format {FORMAT}."
                raise ValueError(f"{mismatch} Upgrade moabb-cfc.")
            yield record

    def discard(self, keys: Iterable[str]) -> None:
        """Forget these keys' scores, and no others."""
        for key, *_, path in list(self._files(keys)):
            path.unlink(missing_ok=True)
            self.file(key).unlink(missing_ok=True)
