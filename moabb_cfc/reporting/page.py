"""The parts of a report, and their files: one HTML page, with its figures and tables beside it."""

import base64
import io
import re
import warnings
from dataclasses import dataclass, field
from itertools import chain, count
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
import pandas as pd

from moabb_cfc.reporting.chart import ONE_COLUMN, Chart
from moabb_cfc.reporting.words import Reply, slug
from moabb_cfc.storage.files import remove, replacing, write_text
from moabb_cfc.storage.tables import write_table
from moabb_cfc.validation.arguments import plural

#: Lists the figures and tables of the last report, so that the next removes those and no others.
_LIST, _LIST_FORMAT = ".report-files", "format 1"
_DECIMALS = {"Wins": 0, "Rank": 0, "Effect": 2}
_DECIMALS |= dict.fromkeys(["Strength", "W", "First class", "Second class"], 3)
#: The first caveats of an answer are always shown. The others fold away.
_OPEN_CAVEATS = 3
_NAMED_BY_0_1 = re.compile(r"part\d+-[a-z0-9-]+\.(pdf|csv|tex)")


@dataclass
class Item:
    """A figure, a table or a paragraph. `name` ends the names of its files."""

    name: str
    caption: str
    content: Chart | pd.DataFrame | None = None
    folded: bool = False
    #: Whether each row of a table stands out.
    marks: pd.Series | None = None


@dataclass
class Section:
    """An answer with its scope and its figure, and the details in groups that fold away."""

    title: str
    groups: dict[str, list[Item]] = field(default_factory=dict)
    replies: list[Reply] = field(default_factory=list)
    #: Whom and what the replies are about.
    scope: str = ""
    figure: Item | None = None
    #: The weightiest comes first.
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
        kind = isinstance(item.content, Chart)
        free = next(name for name in names if (name, kind) not in stems)
        stems[free, kind] = None
        return free

    def render(section: Section, item: Item) -> dict[str, Any]:
        return _render(item, stem(section, item), folder, section)

    parts = []
    for number, section in enumerate(sections, 1):
        figure = section.figure and render(section, section.figure)
        filled = [(title, items) for title, items in section.groups.items() if items]
        groups = [
            {
                "id": f"part{number}-{k}",
                "title": title,
                "members": [render(section, i) for i in items],
            }
            for k, (title, items) in enumerate(filled, 1)
        ]
        parts.append(
            {"id": f"part{number}", "section": section, "figure": figure, "groups": groups}
        )
    write_text(folder / _LIST, "\n".join([_LIST_FORMAT, *(name for name, _ in stems)]))
    template = Path(__file__).with_name("report.html.jinja").read_text(encoding="utf-8")
    page = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(template)
    n_failures = plural(len(context["failures"]), "part")
    context = context | {"n_failures": n_failures, "n_open_caveats": _OPEN_CAVEATS}
    write_text(folder / "report.html", page.render(parts=parts, **context))
    return folder / "report.html"


def _remove_earlier_files(folder: Path) -> None:
    listed = folder / _LIST
    stems = listed.read_text("utf-8", "replace").splitlines()[1:] if listed.is_file() else []
    for old in [*folder.glob("figures/*"), *folder.glob("tables/*")]:
        if old.stem in stems or _NAMED_BY_0_1.fullmatch(old.name):
            remove(old)


def _render(item: Item, stem: str, folder: Path, section: Section) -> dict[str, Any]:
    rendered: dict[str, Any] = {"caption": item.caption, "folded": item.folded}
    content = item.content
    if isinstance(content, Chart):
        svg = _write_figure(content, folder / "figures", stem, section.simulated)
        rendered["is_wide"] = content.get_figwidth() > ONE_COLUMN
        rendered["image"] = base64.b64encode(svg.encode()).decode()
    elif content is not None:
        text = as_text(content)
        rendered |= {"columns": list(text.columns), "rows": text.to_numpy().tolist()}
        rendered["marks"] = [False] * len(text) if item.marks is None else list(item.marks)
        if section.simulated:
            content, text = (table.assign(Data="simulated") for table in (content, text))
        write_table(content, folder / "tables" / f"{stem}.csv")
        write_text(folder / "tables" / f"{stem}.tex", _latex(text))
    return rendered


def _write_figure(figure: Chart, folder: Path, stem: str, is_simulated: bool) -> str:
    """Write it as SVG and PDF, with its data as CSV, and return the SVG."""
    data, svg = figure.data, io.StringIO()
    if is_simulated:
        figure.suptitle("Simulated data", size=7, color="#6b737c", x=0.99, ha="right")
        data = data.assign(Data="simulated")
    # Journals ask for TrueType fonts (type 42), but only the usual font is sure to be one.
    fonts = {"pdf.fonttype": 42 if figure.find_fonts() else 3}
    with warnings.catch_warnings(), matplotlib.rc_context(fonts):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `find_fonts` has said that.
        if layout := figure.get_layout_engine():  # Once, and without drawing the figure.
            layout.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(svg, format="svg", metadata={"Date": None})
        with replacing(folder / f"{stem}.pdf") as pdf:
            figure.savefig(pdf, format="pdf")
    write_text(folder / f"{stem}.svg", svg.getvalue())
    write_table(data, folder / f"{stem}.csv")
    return svg.getvalue()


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
