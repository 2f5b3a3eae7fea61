"""Reading tables that arrive as values and not as text: JSON documents and DataFrames."""

import contextlib
import json
import math
import numbers
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from fragilis._util.json_coercion import pairs_to_mapping
from fragilis._util.text import join_names
from fragilis.errors import InputError
from fragilis.measures.units import split_header
from fragilis.tables.options import TableLimits
from fragilis.tables.parsing.column_types import Cells
from fragilis.tables.parsing.columns import RawTable, clean_text
from fragilis.tables.parsing.numbers import is_word
from fragilis.tables.table import Reading

_MAX_NAME_LENGTH = 500
_TABLE_KEYS = ("data", "rows", "records", "columns")
_KEYS_BESIDE_COLUMNS = {"name", "units", "columns", "index", "schema"}
_USUAL_FORMS = (
    'Send {"columns": {"PGA": [...], "drift": [...]}}, or a list with an object for each row.'
)

_JsonColumns = Mapping[str, list[Any]]


class _Unwrapped(NamedTuple):
    """The parts of a JSON document, before any of them is checked."""

    table: Any
    name: Any
    units: Any


def to_cells(values: Iterable[Any]) -> Cells:
    """Turn any Python values into a column's raw cells: floats, and text for all else."""
    cells = [value if type(value) is float else _to_cell(value) for value in values]
    return np.array(cells, dtype=object if any(type(cell) is str for cell in cells) else float)


def as_frame(columns: pd.DataFrame | Mapping[str, Any]) -> pd.DataFrame:
    """Make a DataFrame of columns, but keep one as it is: pandas would drop its units."""
    if isinstance(columns, pd.DataFrame):
        return columns
    try:
        return pd.DataFrame(columns)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"The columns do not form a table ({error}). Give each a list of the same length.",
            code="uneven_rows",
        ) from error


def read_frame(frame: pd.DataFrame, limits: TableLimits) -> RawTable:
    """Take the columns of a DataFrame, with any named index, and the units in its `attrs`."""
    limits.check_shape(*frame.shape)
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    cells = []
    for _, series in frame.items():
        if series.dtype.kind in "fiu":
            # A copy, or the user's later edits would change the data of a finished job.
            cells.append(series.to_numpy(dtype=float, na_value=np.nan, copy=True))
        else:
            cells.append(to_cells(series.tolist()))
    headers = list(map(str, frame))
    units = [_unit_in_attrs(frame, header) for header in headers]
    return RawTable(headers, units, cells, Reading(format="frame"), [])


def read_json(text: str, limits: TableLimits) -> tuple[RawTable, str | None]:
    """Read a table from JSON or JSON Lines, in any of the forms that pandas writes, or in ours.

    Returns:
        The table, and the name that the document gives it, if any.
    """
    try:
        table, name, units = _unwrap(parse_document(text))
        columns = _to_columns(table, limits)
        cells = [to_cells(values) for values in columns.values()]
    except RecursionError as error:
        raise _not_a_table(f"The JSON is nested too deeply. {_USUAL_FORMS}") from error
    if not isinstance(name, str | None):
        raise _not_a_table("The JSON's `name` must be text.")
    _check_units(units, columns)
    unit_cells = [units.get(header) or "" for header in columns]
    raw = RawTable(list(columns), unit_cells, cells, Reading(format="json"), [])
    return raw, clean_text(name)[:_MAX_NAME_LENGTH] if name else None


def is_plain_table(document: Any) -> bool:
    """Tell whether JSON has a form that only one table has: ours, pandas' or a list of rows."""
    if isinstance(document, dict):
        return "columns" in document and document.keys() <= {*_KEYS_BESIDE_COLUMNS, "data"}
    return all(
        isinstance(row, list) and not any(isinstance(cell, dict | list) for cell in row)
        for row in document
    )


def _to_cell(value: Any) -> float | str:
    """Turn one value into a float, into NaN if it is missing, or else into text."""
    if isinstance(value, str):
        return str(value) if value.strip() else math.nan
    if value is None or value is pd.NA or value is pd.NaT:
        return math.nan
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with contextlib.suppress(OverflowError):
            return float(value)
    return str(value)


def _unit_in_attrs(frame: pd.DataFrame, header: str) -> str:
    """Return a column's unit, with any damping or component, from a DataFrame's `attrs`.

    It is written as a cell in a row of units would have it.
    """
    _, unit_in_header = split_header(header)
    if unit_in_header is not None:
        return ""  # the user wrote that one later
    parts = []
    for key in ("units", "definitions"):
        by_header = frame.attrs.get(key)
        if isinstance(by_header, dict) and by_header.get(header):
            parts.append(str(by_header[header]))
    return ", ".join(parts)


def parse_document(text: str) -> Any:
    """Parse one JSON document, or several on lines of their own as a list."""
    decoder = json.JSONDecoder(object_pairs_hook=_to_unique_dict, parse_constant=_refuse_constant)
    text = text.strip()
    try:
        first, end = decoder.raw_decode(text)
        if end == len(text):
            return first
        other_lines = [line for line in text[end:].split("\n") if line.strip()]
        return [first, *map(decoder.decode, other_lines)]
    except InputError:
        raise
    except ValueError as error:
        raise InputError(
            f"The JSON cannot be read ({error}). Correct it at that place.", code="malformed_json"
        ) from error


def _to_unique_dict(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Make a dictionary, refusing a repeated key, which would silently replace the earlier one."""
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        [(repeated, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(
            f"The JSON has the key {repeated!r} twice in one object. Rename one of them.",
            code="malformed_json",
        )
    return mapping


def _refuse_constant(constant: str) -> NoReturn:
    """Refuse NaN and Infinity, which Python's parser accepts though JSON does not have them."""
    raise InputError(
        f'{constant} is not valid JSON. Write null for a missing value, and "inf" for a collapse.',
        code="malformed_json",
    )


def _unwrap(document: Any) -> _Unwrapped:
    """Take the table, its name and its units out of an object that wraps them, if there is one."""
    key = _find_table_key(document) if isinstance(document, dict) else None
    if key is None:
        return _Unwrapped(document, None, {})
    units = pairs_to_mapping(document.get("units")) or {}
    table: Any
    if key == "columns":
        table = pairs_to_mapping(document[key])
    elif isinstance(document.get("columns"), list):  # pandas' "split" form
        table = _name_split_rows(document["columns"], document[key])
    else:
        table = document[key]
    return _Unwrapped(table, document.get("name"), units)


def _name_split_rows(names: list[Any], rows: Any) -> dict[str, list[Any]]:
    """Return the columns of pandas' "split" form, whose names may be numbers."""
    if not all(isinstance(row, list) and len(row) == len(names) for row in rows):
        raise _not_a_table(f"The JSON is not a table with rows of one length. {_USUAL_FORMS}")
    return _to_unique_dict(
        [(str(name), values) for name, *values in zip(names, *rows, strict=True)]
    )


def _find_table_key(document: dict[str, Any]) -> str | None:
    """Return the key under which an object wraps a table, or None if it is the table itself."""
    for key in _TABLE_KEYS:
        inner = document.get(key)
        if not isinstance(inner, dict | list):
            continue
        # A column that happens to be called `data` holds plain values.
        first_item = next(iter(inner.values() if isinstance(inner, dict) else inner), None)
        is_table = isinstance(first_item, dict | list)
        if key == "columns" and (is_table or isinstance(inner, dict)):
            _refuse_unknown_keys(document)
            return key
        if is_table:
            return key
    return None


def _refuse_unknown_keys(document: dict[str, Any]) -> None:
    """Refuse a key beside `columns` that would be ignored, such as a misspelt `units`."""
    unknown = [repr(key) for key in document if key not in _KEYS_BESIDE_COLUMNS]
    if unknown:
        raise InputError(
            f"The JSON has the unknown field {join_names(unknown)}. Use `name`, `columns` and "
            "`units`.",
            code="unknown_field",
        )


def _check_units(units: Any, columns: _JsonColumns) -> None:
    """Refuse a document's `units` unless it maps names of columns to text."""
    if not isinstance(units, dict) or not all(
        isinstance(unit, str | None) for unit in units.values()
    ):
        raise _not_a_table('The `units` of the JSON must be text by column, such as {"PGA": "g"}.')
    unknown = [repr(name) for name in units if name not in columns]
    if unknown:
        raise _not_a_table(
            f"The JSON's `units` names {join_names(unknown)}, which is not among the columns. "
            "Correct the name, or leave it out."
        )


def _to_columns(table: Any, limits: TableLimits) -> _JsonColumns:
    """Return the values of each column, whether the JSON is arranged by columns or by rows."""
    if not table or not isinstance(table, dict | list):
        raise _not_a_table(f"The JSON holds no table. {_USUAL_FORMS}")
    items = list(table.values()) if isinstance(table, dict) else table
    if isinstance(table, dict) and all(isinstance(item, list) for item in items):
        return _check_column_lists(table, limits)
    if all(isinstance(item, dict) for item in items):
        return _columns_from_objects(table, items, limits)
    if all(isinstance(item, list) and len(item) == len(items[0]) for item in items):
        return _columns_from_row_lists(items, limits)
    raise _not_a_table(f"The JSON is not a table with rows of one length. {_USUAL_FORMS}")


def _check_column_lists(columns: _JsonColumns, limits: TableLimits) -> _JsonColumns:
    """Return an object with a list for each column, if the lists are of one length."""
    lengths = {len(values) for values in columns.values()}
    if len(lengths) > 1:
        listed = join_names(f"{name!r} has {len(values)}" for name, values in columns.items())
        raise InputError(
            f"The columns differ in length: {listed}. Write null in the gaps.", code="uneven_rows"
        )
    limits.check_shape(lengths.pop(), len(columns))
    return columns


def _columns_from_objects(
    table: dict[str, Any] | list[Any], objects: list[dict[str, Any]], limits: TableLimits
) -> _JsonColumns:
    """Read a table that has an object for each row, or one for each column.

    Args:
        table: A list of the objects, or an object that holds them by number or by name.
        objects: The objects themselves.
        limits: How large the table may be.
    """
    keys = list(dict.fromkeys(key for item in objects for key in item))
    if isinstance(table, dict) and not all(name.isdigit() for name in table):
        if all(key.isdigit() for key in keys):
            # By default pandas writes each column as an object, keyed by row number.
            limits.check_shape(len(keys), len(objects))
            return {name: [column.get(key) for key in keys] for name, column in table.items()}
        # The rows have names, which become a first column without a header.
        objects = [{"": label, **row} for label, row in table.items()]
        keys = ["", *keys]
    limits.check_shape(len(objects), len(keys))
    return {key: [row.get(key) for row in objects] for key in keys}


def _columns_from_row_lists(rows: list[list[Any]], limits: TableLimits) -> _JsonColumns:
    """Read a list of rows, of which the first is the header if it is all words."""
    width = len(rows[0])
    limits.check_shape(len(rows) - 1, width)
    if not all(isinstance(name, str) and is_word(name) for name in rows[0]):
        rows = [[f"column_{k + 1}" for k in range(width)], *rows]
    return _to_unique_dict([(name, values) for name, *values in zip(*rows, strict=True)])


def _not_a_table(message: str) -> InputError:
    """Make the error for valid JSON that does not have the form of a table."""
    return InputError(message, code="json_not_a_table")
