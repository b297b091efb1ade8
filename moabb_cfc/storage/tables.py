"""Text files as people and spreadsheets save them, and tables that are safe to open in one."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Collection, Hashable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import yaml

from moabb_cfc.storage.files import write_text
from moabb_cfc.validation.arguments import listing

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HEADER_LINES = 30
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


class Row(NamedTuple):
    """The trimmed cells of one line, by lower-case column name."""

    line: int
    cells: dict[str, str]


class CodePageError(ValueError):
    """A file is in a legacy code page, and does not say which."""


def read_text(path: Path, what: str, megabytes: int, code_page: str = "utf-8-sig") -> str:
    """Decode a file by its byte-order mark, else by `code_page`; guess nothing."""
    if not path.is_file():
        raise FileNotFoundError(f"The {what} {path} does not exist.")
    if path.stat().st_size > megabytes * 2**20:
        raise ValueError(f"The {what} {path} is larger than the limit of {megabytes} MB.")
    content = path.read_bytes()
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"The {what} {path} is a workbook or an archive. Save it as CSV UTF-8.")
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), code_page)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise CodePageError(
            f"{path}, line {line}: the byte {content[error.start]:#x} is not valid {encoding}, and "
            f"the file does not say which code page it uses. Save the {what} as UTF-8."
        ) from None
    if "\0" in text:
        raise ValueError(f"The {what} {path} is binary, or UTF-16 with no mark. Save it as UTF-8.")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")
    return unicodedata.normalize("NFC", text.replace("\xa0", " ").replace("\u200b", ""))


def read_table(
    path: Path,
    what: str,
    required: Collection[str],
    megabytes: int,
    fold_case: bool = True,
    code_page: str = "utf-8-sig",
) -> list[Row]:
    """Read the rows below the first line that names the `required` columns.

    Commas, semicolons or tabs may separate cells. Titles above the header, empty rows, repeated
    headers and lines that start with "# " are passed over.
    """
    lines = read_text(path, what, megabytes, code_page).split("\n")
    start, separator, header = _find_header(lines, required, path, what)
    names = [n.casefold() if fold_case or n.casefold() in required else n for n in header]
    if repeated := {name for name in names if name and names.count(name) > 1}:
        raise ValueError(f"{path}, line {start + 1}: the column {listing(repeated)} is repeated.")
    body = (line + "\n" for line in lines[start + 1 :])
    reader = csv.reader(body, delimiter=separator, skipinitialspace=True)
    rows = []
    try:
        for raw in reader:
            line = start + 1 + reader.line_num
            cells = [cell.strip() for cell in raw]
            if not any(cells) or cells == header or cells[0].startswith("# "):
                continue
            if any(cells[len(header) :]):
                raise ValueError(
                    f"{path}, line {line}: {len(cells)} cells under a header of {len(header)}. "
                    f"Put quotes around any cell that contains {separator!r}."
                )
            cells += [""] * (len(names) - len(cells))
            named = {name: _unguard(cell) for name, cell in zip(names, cells, strict=False) if name}
            rows.append(Row(line, named))
    except csv.Error as error:
        raise ValueError(f"{path}, line {start + 1 + reader.line_num}: {error}.") from None
    if not rows:
        raise ValueError(f"The {what} {path} has a header but no rows.")
    return rows


def _find_header(
    lines: list[str], required: Collection[str], path: Path, what: str
) -> tuple[int, str, list[str]]:
    for index, line in enumerate(lines[:_HEADER_LINES]):
        for separator in ",;\t|":
            cells = next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True))
            header = [cell.strip() for cell in cells]
            if set(required) <= {name.casefold() for name in header}:
                return index, separator, header
    first = next((line for line in lines if line.strip()), "")
    raise ValueError(
        f"The {what} {path} needs a header with the columns {listing(required)}, but it starts "
        f"with {first[:120]!r}."
    )


def whole_number(text: str) -> int | None:
    """The value of "7", "07" or a spreadsheet's "7.0"; None for any other text."""
    match = re.fullmatch(r"([0-9]{1,18})([.,]00?)?(E\+00)?", unicodedata.normalize("NFKC", text))
    return int(match[1]) if match else None


def _guard(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _unguard(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write CSV in which no text can run as a formula; `read_table` restores the text."""
    rows = zip(*(_cells(column) for _, column in table.items()), strict=True)
    lines = [",".join(map(_cell, table.columns)), *map(",".join, rows)]
    write_text(path, "\n".join(lines) + "\n")


def _cell(value: Any) -> str:
    """Quoted as RFC 4180 asks."""
    text = str(_guard(value))
    return '"{}"'.format(text.replace('"', '""')) if re.search('[,"\r\n]', text) else text


def _cells(column: pd.Series) -> list[str]:
    """Each distinct value becomes text once, which for measures.csv is far quicker than pandas."""
    if column.dtype == object:  # Its values may be lists, and 1 would count as equal to True.
        cells = zip(column, column.isna(), strict=True)
        return ["" if is_missing else _cell(value) for value, is_missing in cells]
    codes, values = pd.factorize(column)
    texts = np.array([*map(_cell, values.tolist()), ""], object)  # The code -1 is a missing value.
    return texts[codes].tolist()


class _StrictLoader(yaml.SafeLoader):
    """Refuses a repeated key, of which YAML would silently keep the last."""

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Hashable, Any]:
        keys = [key.value for key, _ in node.value if isinstance(key.value, str)]
        for key, _ in node.value:
            if keys.count(key.value) > 1:
                raise yaml.MarkedYAMLError(None, None, f"{key.value!r} is repeated", key.start_mark)
        return super().construct_mapping(node, deep)


def _tuple(loader: Any, node: Any) -> tuple[Any, ...]:
    return tuple(loader.construct_sequence(node))


# MOABB's own pipelines use this tag, and yaml.dump writes it.
_StrictLoader.add_constructor("tag:yaml.org,2002:python/tuple", _tuple)


def read_yaml(path: Path, what: str) -> Any:
    """Read plain YAML of at most 1 MB and 100,000 values."""
    stream = io.StringIO(read_text(path, what, 1))
    stream.name = str(path)
    try:
        content = yaml.load(stream, _StrictLoader)
    except (yaml.YAMLError, RecursionError) as error:
        raise ValueError(f"The {what} is not valid YAML: {error}") from None
    # Aliases let a small file stand for an enormous one.
    pending = [content]
    for _ in range(100_000):
        if not pending:
            return content
        item = pending.pop()
        if isinstance(item, dict | list | tuple):
            pending.extend(item.values() if isinstance(item, dict) else item)
    raise ValueError(f"The {what} {path} expands to more than 100,000 values.")
