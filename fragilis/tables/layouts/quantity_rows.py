"""Tables that lie on their side, with a row for each quantity and a column for each record."""

import re
from dataclasses import replace

import numpy as np

from fragilis._util.text import join_names, normalize_name
from fragilis.notices import Notice
from fragilis.tables.layouts.parts import Part, label_column, levels_in_names
from fragilis.tables.parsing.columns import unfilled_column
from fragilis.tables.parsing.numbers import parse_number
from fragilis.tables.roles import vocabulary
from fragilis.tables.roles.tokens import header_words
from fragilis.tables.table import Column, Table

_MIN_RECORDS = 5
_MAX_QUANTITIES = 200
_STATED_VALUE = re.compile(r"(.+?)\s*[=:_ ]\s*(\d+(?:[.,p]\d+)?)\s*([^\W\d][\w/²^]*)?")


def has_quantities_in_rows(part: Part) -> bool:
    """Tell whether a table's first column names quantities, and each other column is one run's.

    The headers must name no quantity. Either a row is named for one, or there are far more columns
    than rows and the headers are like the names of records, but do not merely count them.
    """
    side, *runs = part.table.columns
    if part.lacks_header or side.numeric or len(runs) < _MIN_RECORDS:
        return False
    if len(part.table) > _MAX_QUANTITIES or not all(run.numeric or run.blank.all() for run in runs):
        return False
    labels = side.labels()
    headers = [run.name for run in runs]
    if not all(labels) or len(set(labels)) < len(labels) or vocabulary.is_record_name(side.name):
        return False
    if any(map(_names_a_quantity, headers)) or levels_in_names(headers) or levels_in_names(labels):
        return False
    if any(map(_is_only_a_demand, labels)):
        return True
    words = [header_words(header) for header in headers]
    are_records = all(each and vocabulary.is_record_name(each[0]) for each in words)
    is_wide = len(runs) > 2 * len(labels)
    return is_wide and (_stated_level(side) is not None or (are_records and len(set(words)) > 1))


def _names_a_quantity(name: str) -> bool:
    """Tell whether a name is that of a demand or an IM."""
    return vocabulary.DEMAND.is_word_of(name) or vocabulary.is_im_name(name)


def _is_only_a_demand(label: str) -> bool:
    """Tell whether a label names a demand, as `roof disp` does and `Shear wall` does not."""
    words = header_words(unfilled_column(label).name)
    rest = [word for word in words if not vocabulary.PLACE_OR_EXTREME.names(word)]
    return any(map(vocabulary.DEMAND.names, rest[-1:])) or vocabulary.DRIFT.is_word_of(label)


def _stated_level(side: Column) -> Column | None:
    """Return the level that a corner cell such as `Sa=0.35` states, as a column of one row."""
    stated = _STATED_VALUE.fullmatch(side.header)
    if not stated or not vocabulary.is_im_name(unfilled_column(stated[1]).name):
        return None
    column = unfilled_column(f"{stated[1]} ({stated[3]})" if stated[3] else stated[1])
    level = parse_number(re.sub("[,p]", ".", stated[2]), ".")
    return replace(column, values=np.array([level], dtype=float))


def turn_upright(table: Table) -> Table:
    """Give a table on its side a row for each record, and a column for each quantity."""
    side, *runs = table.columns
    places = np.arange(len(runs))
    columns = [label_column("record", [run.header for run in runs], places)]
    level = _stated_level(side)
    if level is not None:
        columns.append(level.take(np.zeros_like(places)))
    for row, label in enumerate(side.labels()):
        values = np.array([run.values[row] for run in runs])
        words = {k: run.words[row] for k, run in enumerate(runs) if row in run.words}
        columns.append(replace(unfilled_column(label), values=values, words=words, numeric=True))
    message = (
        f"The rows {join_names(map(repr, side.labels()), 4)} were made columns, and each record's "
        "column was made a row, which the column 'record' names."
    )
    if level is not None:
        message += f" The corner cell gave {level.name!r}."
    note = Notice(code="columns_unrolled", message=message)
    return Table(columns, table.reading, [*table.warnings, note])


def without_repeated_fields(fields: list[Column], columns: list[Column]) -> list[Column]:
    """Leave out each of a pattern's fields that the tables have too, with the same numbers."""
    by_name = {normalize_name(column.name): column for column in columns}
    return [
        field
        for field in fields
        if (own := by_name.get(normalize_name(field.name))) is None
        or field.unit not in (None, own.unit)
        or not np.array_equal(field.values, own.values)
    ]


def describe_quantity_rows(part: Part) -> str:
    """Say that a table lies on its side, and how to read it."""
    labels = join_names(map(repr, part.table.columns[0].labels()), 4)
    return (
        f"The rows of {part.name!r} seem to be quantities ({labels}), with a column for each "
        "record. To get a row for each run, set `layout` to long."
    )
