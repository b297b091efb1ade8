"""A figure that keeps the numbers that it shows, and that can draw names in any script."""

import functools
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import matplotlib.style
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.text import Text

#: The widths of one and of two columns of a journal, in inches: 89 mm and 183 mm.
ONE_COLUMN, TWO_COLUMNS = 3.5, 7.2
_STYLE = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "savefig.dpi": 300,
    # Text stays text, so that it can be searched and edited, and a browser can choose its font.
    "svg.fonttype": "none",
    "svg.hashsalt": "moabb-cfc",
}


@contextmanager
def plain_style() -> Iterator[None]:
    """Matplotlib's defaults with a journal's text size, whatever MOABB or the user has set."""
    with matplotlib.style.context(["default", _STYLE]):
        yield


class Chart(Figure):
    """A figure whose size is in inches, and whose `data` are the numbers that it shows."""

    def __init__(self, width: float, height: float) -> None:
        super().__init__((width, height), layout="constrained")
        self._tables: list[pd.DataFrame] = []

    def record(self, panel: str, table: Any) -> None:
        """Keep the numbers of one panel. `table` is a DataFrame, or a mapping of its columns."""
        rows = pd.DataFrame(table)
        self._tables.append(rows.assign(panel=panel)[["panel", *rows.columns]])

    @property
    def data(self) -> pd.DataFrame:
        """A row for each point, bar or cell. A column is empty in the panels that lack it."""
        return pd.concat(self._tables, ignore_index=True)

    def find_fonts(self) -> bool:
        """Add installed fonts for any letters that the usual font lacks. True if it lacks none."""
        is_plain = True
        for text in self.findobj(Text):
            if not (name := text.get_text()).isascii() and (letters := _lacking_letters(name)):
                fonts, is_plain = dict.fromkeys(map(_font_with, letters)), False
                text.set_fontfamily(["DejaVu Sans", *filter(None, fonts), "sans-serif"])
                if None in fonts:
                    warnings.warn(
                        f"No installed font has the letters of {name!r}, so PDF and PNG figures "
                        "show boxes there. SVG figures and report.html keep the name as text."
                    )
        return is_plain


def _lacking_letters(text: str) -> list[str]:
    usual = get_font(findfont(FontProperties(family=["DejaVu Sans"])))
    return [c for c in text if c.isprintable() and not usual.get_char_index(ord(c))]


@functools.cache
def _font_with(letter: str) -> str | None:
    """Matplotlib's font "Last Resort" has only boxes, and colour fonts cannot be scaled."""
    for font in sorted(fontManager.ttflist, key=lambda font: ("Sans" not in font.name, font.name)):
        if not any(word in font.name for word in ("Last Resort", "Color")):
            with suppress(OSError, RuntimeError):
                if get_font(font.fname).get_char_index(ord(letter)):
                    return str(font.name)
    return None
