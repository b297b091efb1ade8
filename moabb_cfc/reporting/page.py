"""The parts of a report, and their files: one HTML page, PDF figures, CSV and LaTeX tables."""

import base64
import io
import re
import warnings
from dataclasses import dataclass, field
from itertools import chain, count
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from moabb_cfc.reporting.words import slug
from moabb_cfc.storage.files import remove, replacing, write_text
from moabb_cfc.storage.tables import write_table

#: Lists the figures and tables of the last report, so that the next removes those and no others.
_LIST, _LIST_FORMAT = ".report-files", "format 1"
_DECIMALS = {"Wins": 0, "Rank": 0, "Effect": 2}
_DECIMALS |= dict.fromkeys(["Strength", "W", "First class", "Second class"], 3)
_WIDEST_COLUMN = 7  # Inches.
_NAMED_BY_0_1 = re.compile(r"part\d+-[a-z0-9-]+\.(pdf|csv|tex)")


@dataclass
class Item:
    """A figure, a table or a paragraph. `name` ends the names of its files."""

    name: str
    caption: str
    content: Figure | pd.DataFrame | None = None
    folded: bool = False
    #: Whether each row of a table stands out.
    marks: pd.Series | None = None


@dataclass
class Section:
    """A heading, and items in titled groups."""

    title: str
    groups: dict[str, list[Item]] = field(default_factory=dict)
    #: The headlines, and a last line on how sure they are.
    answer: tuple[str, ...] | None = None
    caveats: list[str] = field(default_factory=list)
    simulated: bool = False


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Cells rounded for reading. Columns whose name starts with "p " hold p-values."""

    def cell(value: Any, column: str) -> str:
        if pd.isna(value):
            return ""
        if not isinstance(value, float):
            return str(value)
        if column.startswith("p "):
            return "<0.001" if value < 0.001 else f"{value:.3f}"
        return f"{value:z.{_DECIMALS.get(column, 1)}f}"

    names = list(map(str, table.columns))
    cells = [list(map(cell, row, names)) for row in table.astype(object).to_numpy()]
    return pd.DataFrame(cells, columns=table.columns)


def text_table(table: pd.DataFrame) -> str:
    """A table in aligned columns, the first to the left."""
    rows = [list(map(str, table.columns)), *as_text(table).to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    padded = ([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in rows)
    return "\n".join("  ".join(["", *cells]).rstrip() for cells in padded)


def write_page(sections: list[Section], context: dict[str, Any], folder: Path) -> Path:
    """Write report.html, with its figures and tables beside it for papers."""
    _remove_earlier_files(folder)
    stems: dict[tuple[str, bool], None] = {}

    def stem(section: Section, item: Item) -> str:
        start = slug(section.title.replace(" (simulated data)", ""), 70) or "section"
        name = f"{start}_{slug(item.name, 50)}"
        names = chain([name], (f"{name}-{number}" for number in count(2)))
        kind = isinstance(item.content, Figure)
        free = next(each for each in names if (each, kind) not in stems)
        stems[free, kind] = None
        return free

    def render(section: Section, items: list[Item]) -> list[dict[str, Any]]:
        return [_render(item, stem(section, item), folder, section) for item in items]

    rendered = [
        {"section": s, "groups": {title: render(s, it) for title, it in s.groups.items() if it}}
        for s in sections
    ]
    write_text(folder / _LIST, "\n".join([_LIST_FORMAT, *(name for name, _ in stems)]))
    template = Path(__file__).with_name("report.html.jinja").read_text(encoding="utf-8")
    page = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(template)
    write_text(folder / "report.html", page.render(parts=rendered, **context))
    return folder / "report.html"


def _remove_earlier_files(folder: Path) -> None:
    listed = folder / _LIST
    stems = listed.read_text("utf-8", "replace").splitlines()[1:] if listed.is_file() else []
    for old in [*folder.glob("figures/*.pdf"), *folder.glob("tables/*")]:
        if old.stem in stems or _NAMED_BY_0_1.fullmatch(old.name):
            remove(old)


def _render(item: Item, stem: str, folder: Path, section: Section) -> dict[str, Any]:
    rendered: dict[str, Any] = {"caption": item.caption, "folded": item.folded}
    content = item.content
    if isinstance(content, Figure):
        if section.simulated:
            content.suptitle("Simulated data", size=8, color="#6b737c", x=0.99, ha="right")
        image = io.BytesIO()
        with warnings.catch_warnings(), replacing(folder / "figures" / f"{stem}.pdf") as pdf:
            warnings.filterwarnings("ignore", "Glyph .* missing")
            if layout := content.get_layout_engine():  # Once, and without drawing the figure.
                layout.execute(content)
                content.set_layout_engine(None)
            content.savefig(image, format="svg")
            content.savefig(pdf, format="pdf")
        rendered["is_wide"] = content.get_figwidth() > _WIDEST_COLUMN
        rendered["image"] = base64.b64encode(image.getvalue()).decode()
    elif content is not None:
        text = as_text(content)
        rendered |= {"columns": list(text.columns), "rows": text.to_numpy().tolist()}
        rendered["marks"] = [False] * len(text) if item.marks is None else list(item.marks)
        if section.simulated:
            content, text = (each.assign(Data="simulated") for each in (content, text))
        write_table(content, folder / "tables" / f"{stem}.csv")
        write_text(folder / "tables" / f"{stem}.tex", _latex(text))
    return rendered


_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "[": "{[}",
    "*": "{*}",
    "χ": r"$\chi$",
    "²": "$^2$",
    "±": r"$\pm$",
    "†": r"$\dagger$",
    "λ": r"$\lambda$",
    "\n": " ",
}


def _latex(text: pd.DataFrame) -> str:
    """A booktabs table."""
    escapes = str.maketrans(_LATEX)
    header, *rows = (
        " & ".join(str(cell).translate(escapes) for cell in row) + r" \\"
        for row in [text.columns, *text.to_numpy()]
    )
    start = rf"\begin{{tabular}}{{l{'r' * (text.shape[1] - 1)}}}"
    lines = [start, r"\toprule", header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}"]
    return "\n".join(lines) + "\n"
