"""Opening cells that hold lists, such as `[0.01, 0.02]`, into a row for each item."""

import re
from dataclasses import replace

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis._util.text import pluralize, shorten
from fragilis.errors import InputError
from fragilis.tables.layouts.flattening.findings import Findings
from fragilis.tables.layouts.flattening.leaves import ITEM_COLUMN
from fragilis.tables.layouts.flattening.reduction import reduce_values
from fragilis.tables.options import DecimalMark, Reduction, TableLimits
from fragilis.tables.parsing.numbers import is_missing, parse_number
from fragilis.tables.table import Column, Table

_NUMPY_WRAPPER = re.compile(
    r"\b(?:(?:np|numpy)\.)?(?:float(?:32|64)|int(?:32|64)|array)\(([^()]*)\)"
)
_BRACKETS = ("[]", "()", "{}")


def parse_list(cell: str) -> list[float] | None:
    """Read a list of numbers as Python, NumPy, MATLAB or JSON writes it, or return None."""
    text = _NUMPY_WRAPPER.sub(r"\1", cell) if cell.endswith((")", "]")) else cell
    if text[:1] + text[-1:] not in _BRACKETS:
        return None
    inside = text[1:-1].strip()
    # Between semicolons a comma is the decimal mark, unless points show a matrix's rows.
    has_decimal_commas = ";" in inside and "." not in inside
    separators = r";\s*" if has_decimal_commas else r"\s*[,;]\s*|\s+"
    items = (
        [item.strip("'\" ") for item in re.split(separators, inside.rstrip(","))] if inside else []
    )
    mark: DecimalMark = "," if has_decimal_commas else "."
    numbers = [np.nan if is_missing(item) else parse_number(item, mark) for item in items]
    return None if None in numbers else [number for number in numbers if number is not None]


def holds_lists(column: Column) -> bool:
    """Tell whether a column's cells are lists of numbers, judging by the first few."""
    if column.numeric:
        return False
    first_cells = [cell for cell, _ in zip(column.words.values(), range(5), strict=False)]
    return any(len(parse_list(cell) or ()) > 1 for cell in first_cells)


def open_lists(
    table: Table, path: str, reduction: Reduction | None, limits: TableLimits, findings: Findings
) -> Table:
    """Give each item of a table's lists a row, or replace each list by its statistic."""
    lists = {k: _read_lists(table, c) for k, c in enumerate(table.columns) if holds_lists(c)}
    lengths = {k: np.array([cell.size for cell in cells]) for k, cells in lists.items()}
    for k, counts in lengths.items():
        odd_rows = np.flatnonzero(counts != np.bincount(counts).argmax())
        name = table.columns[k].name
        findings.uneven_lists += [f"{name} in row {row + 1} of {path}" for row in odd_rows]

    if reduction:
        if any(np.isnan(cell).any() for cells in lists.values() for cell in cells):
            findings.with_gaps.append(path)
        values = {k: np.array([reduce_values(cell, reduction) for cell in lists[k]]) for k in lists}
        return replace(table, columns=_with_values(table.columns, values))

    counts = _common_lengths(table, lengths)
    limits.check_shape(int(counts.sum()), len(table.columns) + 1)
    rows = np.repeat(np.arange(len(table)), counts)
    items = np.arange(rows.size) - np.repeat(np.cumsum(counts) - counts, counts) + 1.0
    values = {
        k: np.concatenate(
            [
                cell if cell.size else np.full(n, np.nan)
                for cell, n in zip(cells, counts, strict=True)
            ]
        )
        for k, cells in lists.items()
    }
    columns = _with_values(table.take(rows).columns, values)
    columns.insert(min(lists), Column(ITEM_COLUMN, None, ITEM_COLUMN, items.astype(float)))
    return Table(columns, table.reading, table.warnings)


def _with_values(columns: list[Column], values: dict[int, Floats]) -> list[Column]:
    """Replace the text of some columns, given by position, with numbers."""
    return [
        replace(column, values=values[k], words={}, numeric=True) if k in values else column
        for k, column in enumerate(columns)
    ]


def _read_lists(table: Table, column: Column) -> list[Floats]:
    """Read each cell of a column as a list. A blank is an empty one, and a number a list of one."""
    lists = []
    for row, cell in enumerate(column.labels()):
        numbers = parse_list(cell if cell[-1:] in ")]}" and cell else f"[{cell}]")
        if numbers is None:
            raise InputError(
                f"Column {column.name!r} holds lists of numbers, but {table.describe_rows([row])} "
                f"holds {shorten(cell)!r}. Write all of its numbers there, or inf for a collapse.",
                code="column_not_numeric",
                column=column.name,
            )
        lists.append(np.array(numbers, dtype=float))
    return lists


def _common_lengths(table: Table, lengths: dict[int, Ints]) -> Ints:
    """Return how many rows each row becomes, refusing lists of unequal length in one row."""
    longest = np.max(list(lengths.values()), axis=0)
    is_uneven = np.any([(counts != longest) & (counts > 0) for counts in lengths.values()], axis=0)
    uneven = np.flatnonzero(is_uneven)
    if uneven.size:
        sizes = (f"{table.columns[k].name!r} has {lengths[k][uneven[0]]:,}" for k in lengths)
        raise InputError(
            f"The lists of one row differ in length in {pluralize(uneven.size, 'row')}, so their "
            f"items cannot be paired: in {table.describe_rows(uneven[:1])}, {' and '.join(sizes)}. "
            "Give them one length, or set `reduce` to take one number from each.",
            code="uneven_rows",
            field="reduce",
        )
    return np.asarray(np.maximum(longest, 1))
