"""Text files as people and spreadsheets save them, and tables that are safe to open in one."""

import codecs
import io
import re
import unicodedata
from collections.abc import Collection, Hashable, Iterator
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
_HEADER_LINES, _CELL_LINES = 30, 100
#: A spreadsheet would run such a cell as a formula, or we would take its row for a comment.
_FORMULA = re.compile(r"'*([=+\-@\t\r]|# )")


class Row(NamedTuple):
    """The trimmed cells of one line, by lower-case column name."""

    line: int
    cells: dict[str, str]


class CodePageError(ValueError):
    """A file is in a legacy code page, and does not say which."""


def encoding_of(path: Path, what: str, code_page: str = "utf-8-sig") -> str:
    """A text file's encoding: by its byte-order mark, else `code_page`. Nothing is guessed."""
    if not path.is_file():
        raise FileNotFoundError(f"The {what} {path} does not exist.")
    with path.open("rb") as file:
        start = file.read(4)
    if start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"The {what} {path} is a workbook or an archive. Save it as CSV UTF-8.")
    return next((name for mark, name in _MARKS if start.startswith(mark)), code_page)


def read_text(path: Path, what: str, megabytes: int, code_page: str = "utf-8-sig") -> str:
    """A whole file as `plain_text`."""
    encoding = encoding_of(path, what, code_page)
    if path.stat().st_size > megabytes * 2**20:
        raise ValueError(f"The {what} {path} is larger than the limit of {megabytes} MB.")
    content = path.read_bytes()
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise CodePageError(
            f"{path}, line {line}: the byte {content[error.start]:#x} is not valid {encoding}, and "
            f"the file does not say which code page it uses. Save the {what} as UTF-8."
        ) from None
    return plain_text(text, path, what)


def plain_text(text: str, path: Path, what: str) -> str:
    """The text of the file `path`, without the invisible differences that editors bring in."""
    if "\0" in text:
        raise ValueError(f"The {what} {path} is binary, or UTF-16 with no mark. Save it as UTF-8.")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")
    return unicodedata.normalize("NFC", text.replace("\xa0", " ").replace("\u200b", ""))


def iterate_cells(line: str, separator: str | None) -> Iterator[str]:
    """The cells of a line, one at a time. A separator of None is any run of spaces.

    Quotation marks protect a cell only if they enclose all of it. Otherwise they are text.
    """
    if separator is None:
        matches = re.finditer(r'"((?:[^"]|"")*)"(?!\S)|(\S+)', line)
    else:
        end = re.escape(separator)
        matches = re.finditer(rf'(?: *"((?:[^"]|"")*)" *|([^{end}]*)){end}', line + separator)
    return (match[2] if match[1] is None else match[1].replace('""', '"') for match in matches)


def split_cells(line: str, separator: str | None) -> list[str]:
    """All of `iterate_cells`. This is quicker for the usual line, which has no quotation mark."""
    return list(iterate_cells(line, separator)) if '"' in line else line.split(separator)


def read_table(
    path: Path,
    what: str,
    required: Collection[str],
    megabytes: int,
    fold_case: bool = True,
    code_page: str = "utf-8-sig",
    may_be_empty: bool = False,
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
    rows, repeat = [], [cell.strip() for cell in split_cells(lines[start], separator)]
    for line, raw in _records(lines, start + 1, separator, len(header)):
        cells = [cell.strip() for cell in raw]
        if not any(cells) or cells == repeat or cells[0].startswith("# "):
            continue
        if any(cells[len(header) :]):
            raise ValueError(
                f"{path}, line {line}: {len(cells)} cells under a header of {len(header)}. "
                f"Put quotes around any cell that contains {separator!r}."
            )
        cells += [""] * (len(names) - len(cells))
        named = {name: _unguard(cell) for name, cell in zip(names, cells, strict=False) if name}
        rows.append(Row(line, named))
    if not (rows or may_be_empty):
        raise ValueError(f"The {what} {path} has a header but no rows.")
    return rows


def _records(
    lines: list[str], index: int, separator: str, width: int
) -> Iterator[tuple[int, list[str]]]:
    """The number of each row's last line, and its cells, from `lines[index]` on.

    A quoted cell may go on in the next lines. But if it would then swallow a row's worth of
    separators, its quotation mark is text, as in a column of words from a story.
    """
    most_separators = 0 if separator == "\t" else max(width - 2, 0)
    while index < len(lines):
        cells, last = split_cells(lines[index], separator), index
        if lines[index].count('"') % 2:
            ahead = range(index + 1, min(index + _CELL_LINES, len(lines)))
            end = next((k for k in ahead if lines[k].count('"') % 2), index)
            joined = split_cells("\n".join(lines[index : end + 1]), separator)
            long = [cell for cell in joined if "\n" in cell]
            is_quoted = all(cell.count(separator) <= most_separators for cell in long)
            if long and is_quoted and len(joined) <= width:
                cells, last = joined, end
        elif len(cells) < width == lines[index].count(separator) + 1:
            cells = lines[index].split(separator)  # Two cells each hold one quotation mark.
        yield last + 1, cells
        index = last + 1


def _find_header(
    lines: list[str], required: Collection[str], path: Path, what: str
) -> tuple[int, str, list[str]]:
    for index, line in enumerate(lines[:_HEADER_LINES]):
        for separator in ",;\t|":
            header = [cell.strip() for cell in split_cells(line[:100_000], separator)]
            spaced = {name.replace("_", " "): name for name in required}  # As in "Participant ID".
            header = [spaced.get(name.casefold(), name) for name in header]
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
    """Write `table_text` to a file."""
    write_text(path, table_text(table))


def table_text(table: pd.DataFrame) -> str:
    """CSV in which no text can run as a formula; `read_table` restores the text."""
    rows = zip(*(_cells(column) for _, column in table.items()), strict=True)
    lines = [",".join(map(_cell, table.columns)), *map(",".join, rows)]
    return "\n".join(lines) + "\n"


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
