"""A table as people read it: rounded, with headers in words and intervals in brackets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from fragilis.schema import Estimate, Model
from fragilis.tables.table import Cell
from fragilis.tables.writer import Columns

Figure = Estimate | float | int | str | None
"""One value of a result's summary."""

_MIN_WITHOUT_EXPONENT = 0.001  # so that annual frequencies are all written alike, as on the page


class Listing(Model):
    """A table whose cells are already text, ready for the page, a report or a terminal."""

    title: str
    headers: list[str]
    numeric: list[bool]
    """For each column, whether it holds numbers."""
    rows: list[list[str]]
    note: str = ""
    """A sentence to show below the table, such as how many of its rows are listed."""


@dataclass(frozen=True)
class Wording:
    """How to show a table whose columns are named after a result's fields."""

    headers: Mapping[str, str] = field(default_factory=dict)
    """The heading for each field whose name does not read as words."""
    flags: tuple[str, ...] = ()
    """The fields that are shown as yes or no."""
    exact: tuple[str, ...] = ()
    """The fields that hold the user's own numbers, which keep six digits."""
    holders: tuple[str, ...] = ()
    """The fields that hold values by the user's names. Such a name alone heads its column."""

    def title(self, header: str) -> str:
        """Turn a CSV header, such as `return_period [yr]`, into "Return period (yr)"."""
        name, bracket, unit = header.partition(" [")
        in_words = name[:1].upper() + name[1:].replace("_", " ")
        title = self.headers.get(name, in_words)
        for holder in self.holders:
            if name.startswith(f"{holder}_"):
                title = name.removeprefix(f"{holder}_")
        return f"{title} ({unit.removesuffix(']')})" if bracket else title


def format_figure(figure: Figure) -> str:
    """Write a figure to three digits, or as a whole number from a thousand to a billion."""
    if isinstance(figure, Estimate):
        return format_interval(figure.value, figure.lower, figure.upper)
    if isinstance(figure, str):
        return figure
    if figure is None:
        return "-"
    if 0 < abs(figure) < _MIN_WITHOUT_EXPONENT:
        return f"{figure:.2e}"
    return f"{figure:,.0f}" if 1000 <= abs(figure) < 1e9 else f"{figure:.3g}"


def format_interval(value: Cell, lower: Cell, upper: Cell) -> str:
    """Write a value with its bounds, as in "0.5 [0.4, 0.6]", or alone if they equal it."""
    if value is None or lower == value == upper:
        return format_figure(value)
    return f"{format_figure(value)} [{format_figure(lower)}, {format_figure(upper)}]"


def format_cell(cell: Cell) -> str:
    """Write a cell that the user gave, with six digits if it is a number."""
    if cell is None or isinstance(cell, str):
        return format_figure(cell)
    return f"{cell:.6g}"


def format_table(
    title: str, columns: Columns, max_rows: int, wording: Wording | None = None
) -> Listing:
    """Turn the first rows of a table into text.

    Args:
        title: The heading above the table.
        columns: The cells, by header.
        max_rows: How many rows to show. A note says so if there are more.
        wording: How to show a result's table. Each column is then joined with its `_lower` and
            `_upper` columns, and empty columns are left out. Without a wording the table is a
            user's, and is shown as it is.
    """
    row_count = max(map(len, columns.values()), default=0)
    shown = {header: cells[:max_rows] for header, cells in columns.items()}
    if wording is None:
        texts = {header: list(map(format_cell, cells)) for header, cells in shown.items()}
        headers = list(texts)
    else:
        texts = _format_result_columns(shown, wording)
        headers = [wording.title(header) for header in texts]
    return Listing(
        title=title,
        headers=headers,
        numeric=[_holds_numbers(shown[header]) for header in texts],
        rows=[list(row) for row in zip(*texts.values(), strict=True)],
        note=f"The first {max_rows:,} of {row_count:,} rows." if row_count > max_rows else "",
    )


def _format_result_columns(columns: Columns, wording: Wording) -> dict[str, list[str]]:
    """Write the cells of a result's table, with each estimate and its bounds in one column."""
    texts: dict[str, list[str]] = {}
    used_as_bounds: set[str] = set()
    for header, cells in columns.items():
        if header in used_as_bounds or all(cell is None for cell in cells):
            continue
        name, bracket, unit = header.partition(" [")
        lower = f"{name}_lower{bracket}{unit}"
        upper = f"{name}_upper{bracket}{unit}"
        if name in wording.exact:
            texts[header] = list(map(format_cell, cells))
        elif lower in columns and upper in columns:
            used_as_bounds.update((lower, upper))
            texts[header] = list(map(format_interval, cells, columns[lower], columns[upper]))
        elif header in wording.flags:
            texts[header] = ["yes" if cell else "no" for cell in cells]
        else:
            texts[header] = list(map(format_figure, cells))
    return texts


def _holds_numbers(cells: Sequence[Cell]) -> bool:
    """Tell whether any of a column's cells is a number."""
    return any(isinstance(cell, float | int) for cell in cells)
