"""A table as people read it: rounded, with headers in words and intervals in brackets."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from fragilis.schema import Estimate, Model
from fragilis.tables.table import Cell
from fragilis.tables.writer import Columns

Figure = Estimate | float | int | str | None


class Listing(Model):
    title: str
    headers: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    note: str = ""


@dataclass(frozen=True)
class Wording:
    """How to show columns that are named for a result's fields."""

    headers: Mapping[str, str] = field(default_factory=dict)
    """For the fields whose names do not read as words."""
    flags: tuple[str, ...] = ()
    """Shown as yes or no."""
    exact: tuple[str, ...] = ()
    """The user's own numbers, which keep six digits."""
    holders: tuple[str, ...] = ()
    """Fields that hold values by the user's names, which are shown alone."""

    def title(self, header: str) -> str:
        name, bracket, unit = header.partition(" [")
        words = self.headers.get(name, name[:1].upper() + name[1:].replace("_", " "))
        for holder in self.holders:
            words = name.removeprefix(f"{holder}_") if name.startswith(f"{holder}_") else words
        return f"{words} ({unit.removesuffix(']')})" if bracket else words


def format_figure(figure: Figure) -> str:
    if isinstance(figure, Estimate):
        return format_interval(figure.value, figure.lower, figure.upper)
    if isinstance(figure, str):
        return figure
    if figure is None:
        return "-"
    return f"{figure:,.0f}" if 1000 <= abs(figure) < 1e9 else f"{figure:.3g}"


def format_interval(value: Cell, lower: Cell, upper: Cell) -> str:
    exact = value is None or lower == value == upper
    return (
        format_figure(value)
        if exact
        else f"{format_figure(value)} [{format_figure(lower)}, {format_figure(upper)}]"
    )


def format_cell(cell: Cell) -> str:
    return format_figure(cell) if cell is None or isinstance(cell, str) else f"{cell:.6g}"


def format_table(
    title: str, columns: Columns, max_rows: int, wording: Wording | None = None
) -> Listing:
    """Without a wording the table is a user's, and is shown as it is. With one, each column is
    joined with its `_lower` and `_upper`, and empty ones are left out."""
    count = max(map(len, columns.values()), default=0)
    first_rows = {header: cells[:max_rows] for header, cells in columns.items()}
    texts, numeric, joined = dict[str, list[str]](), [], set[str]()
    for header, cells in first_rows.items():
        name, bracket, unit = header.partition(" [")
        bounds = [f"{name}_{side}{bracket}{unit}" for side in ("lower", "upper")]
        if header in joined or (wording and all(cell is None for cell in cells)):
            continue
        if wording is None or name in wording.exact:
            texts[header] = list(map(format_cell, cells))
        elif all(bound in first_rows for bound in bounds):
            joined.update(bounds)
            texts[header] = list(map(format_interval, cells, *(first_rows[b] for b in bounds)))
        elif header in wording.flags:
            texts[header] = ["yes" if cell else "no" for cell in cells]
        else:
            texts[header] = list(map(format_figure, cells))
        numeric.append(any(isinstance(cell, float | int) for cell in cells))
    return Listing(
        title=title,
        headers=[wording.title(header) if wording else header for header in texts],
        numeric=numeric,
        rows=[list(row) for row in zip(*texts.values(), strict=True)],
        note=f"The first {max_rows:,} of {count:,} rows." if count > max_rows else "",
    )
