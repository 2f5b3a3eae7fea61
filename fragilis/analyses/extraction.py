"""The field `extract`, which takes new columns out of a column of names by a pattern."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from fragilis._util.text import join_names, normalize_name, pluralize, shorten
from fragilis.errors import InputError, error_in
from fragilis.notices import Notice
from fragilis.schema import Text
from fragilis.tables.patterns import Pattern, field_columns
from fragilis.tables.table import Column, Table

Extract = Annotated[dict[Text, Text], Field(min_length=1, max_length=20)]


def extract_fields(table: Table, extract: Extract | None) -> Table:
    """Add the columns that patterns take out of columns of names, and keep the rows that match."""
    for name, text in (extract or {}).items():
        try:
            table = _extract_from(table, table.column(name), Pattern.parse(text, "extract"))
        except InputError as error:
            raise error_in(f"The pattern for {name!r}", error, field="extract") from error
    return table


def _extract_from(table: Table, column: Column, pattern: Pattern) -> Table:
    """Apply a pattern to one column. A field may replace that column, but no other."""
    cells = column.names()
    tried = {
        cell: pattern.match(cell) or pattern.match(cell, fields_hold_slashes=True)
        for cell in dict.fromkeys(cells)
    }
    matches = {cell: match for cell, match in tried.items() if match}
    unmatched = join_names((repr(shorten(cell)) for cell in tried if cell not in matches), 4)
    if not matches:
        raise InputError(
            f"{pattern.text!r} matches none of the {pluralize(len(cells), 'cell')}, which hold "
            f"{unmatched}. It must match a whole cell, in the same letter case.",
            code="pattern_matches_nothing",
            column=column.name,
        )
    fields, warnings = field_columns(pattern, list(matches), list(matches.values()), "extract")
    new_names = {normalize_name(field.name) for field in fields}
    for other in table.columns:
        if other is not column and normalize_name(other.name) in new_names:
            raise InputError(
                f"The table has a column {other.name!r} already. Give the field another name.",
                code="name_already_taken",
                column=other.name,
            )

    place_by_cell = {cell: place for place, cell in enumerate(matches)}
    places = np.array([place_by_cell.get(cell, -1) for cell in cells])
    skipped = np.flatnonzero(places < 0)
    if skipped.size:
        message = (
            f"The pattern {pattern.text!r} does not match {column.name!r} in {skipped.size:,} of "
            f"{pluralize(len(cells), 'row')}, which were left out: {unmatched}. If any of those "
            "is a run, the result lacks it. Change `extract` to take it in."
        )
        warnings.append(
            Notice(code="rows_unmatched", message=message, column=column.name, field="extract")
        )
    kept = table.take(np.flatnonzero(places >= 0))
    columns = [each for each in kept.columns if normalize_name(each.name) not in new_names]
    columns += [field.take(places[places >= 0]) for field in fields]
    earlier = [each for each in table.warnings if each.code != "pattern_proposed"]
    return replace(kept, columns=columns, warnings=earlier + warnings)
