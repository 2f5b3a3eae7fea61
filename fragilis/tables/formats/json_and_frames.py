"""Tables that arrive as values and not as text: JSON documents and DataFrames."""

import contextlib
import json
import math
import numbers
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from fragilis._util.json_coercion import pairs_to_mapping
from fragilis._util.text import join_names
from fragilis.errors import InputError
from fragilis.measures.units import split_header
from fragilis.tables.options import TableLimits
from fragilis.tables.parsing.columns import Cells, Grid, clean_text
from fragilis.tables.parsing.numbers import is_word
from fragilis.tables.table import Reading

_SHAPES = 'send {"columns": {"PGA": [...], "drift": [...]}}, or a list with an object for each row'


def cells_of(values: Iterable[Any]) -> Cells:
    cells = [value if type(value) is float else _cell(value) for value in values]
    return np.array(cells, dtype=object if any(type(cell) is str for cell in cells) else float)


def _cell(value: Any) -> float | str:
    if isinstance(value, str):
        return str(value) if value.strip() else math.nan
    if value is None or value is pd.NA or value is pd.NaT:
        return math.nan
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with contextlib.suppress(OverflowError):
            return float(value)
    return str(value)


def as_frame(columns: pd.DataFrame | Mapping[str, Any]) -> pd.DataFrame:
    """pandas' own constructor would drop a frame's units."""
    return columns if isinstance(columns, pd.DataFrame) else pd.DataFrame(columns)


def read_frame(frame: pd.DataFrame, limits: TableLimits) -> Grid:
    limits.check_shape(*frame.shape)
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    cells = [
        series.to_numpy(dtype=float, na_value=np.nan)
        if series.dtype.kind in "fiu"
        else cells_of(series.tolist())
        for _, series in frame.items()
    ]
    headers = list(map(str, frame))
    stated = [
        said for key in ("units", "definitions") if isinstance(said := frame.attrs.get(key), dict)
    ]
    units = [
        ", ".join(str(said[header]) for said in stated if said.get(header))
        if split_header(header)[1] is None  # a header's own unit is the later word
        else ""
        for header in headers
    ]
    return Grid(headers, units, cells, Reading(format="frame"), [])


def read_json(text: str, limits: TableLimits) -> tuple[Grid, str | None]:
    """The table, and the name that the document gives it."""
    try:
        document = _document(text)
        name, units = None, dict[str, Any]()
        if isinstance(document, dict) and (key := _table_key(document)):
            name, units = document.get("name"), pairs_to_mapping(document.get("units")) or {}
            if isinstance(document.get("columns"), list) and key != "columns":  # pandas' "split"
                document = [document["columns"], *document[key]]
            else:
                document = pairs_to_mapping(document[key]) if key == "columns" else document[key]
        columns = _by_column(document, limits)
        cells = [cells_of(values) for values in columns.values()]
    except RecursionError as error:
        raise InputError(f"the JSON is nested too deeply; {_SHAPES}") from error
    if not isinstance(name, str | None):
        raise InputError('"name" must be text')
    if not isinstance(units, dict) or not all(isinstance(u, str | None) for u in units.values()):
        raise InputError('"units" must give text for each column, such as {"PGA": "g"}')
    if unknown := [repr(key) for key in units if key not in columns]:
        raise InputError(f'"units" names {join_names(unknown)}, which is not among the columns')
    stated = [units.get(header) or "" for header in columns]
    grid = Grid(list(columns), stated, cells, Reading(format="json"), [])
    return grid, clean_text(name)[:500] if name else None


def _document(text: str) -> Any:
    decoder = json.JSONDecoder(object_pairs_hook=_unrepeated, parse_constant=_refuse)
    try:
        first, end = decoder.raw_decode(text := text.strip())
        if end == len(text):
            return first
        return [first, *(decoder.decode(line) for line in text[end:].split("\n") if line.strip())]
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"the JSON cannot be read ({error}); correct it there") from error


def _unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"the JSON has the key {key!r} twice in one object; rename one")
    return mapping


def _refuse(constant: str) -> NoReturn:
    raise InputError(
        f'{constant} is not valid JSON; write null for a missing value and "inf" for a collapse'
    )


def _table_key(document: dict[str, Any]) -> str | None:
    """Where a wrapped table is. A column that happens to be called `data` holds plain values."""
    for key in ("data", "rows", "records", "columns"):
        inner = document.get(key)
        first = (
            next(iter(inner.values() if isinstance(inner, dict) else inner), None)
            if (isinstance(inner, dict | list))
            else None
        )
        if isinstance(first, dict | list) or (key == "columns" and isinstance(inner, dict)):
            known = {"name", "units", "columns", "index", "schema", key}
            if key == "columns" and (unknown := [repr(k) for k in document if k not in known]):
                raise InputError(
                    f'unknown field {join_names(unknown)}; use "name", "columns", "units"'
                )
            return key
    return None


def _by_column(document: Any, limits: TableLimits) -> Mapping[str, list[Any]]:
    if not document or not isinstance(document, dict | list):
        raise InputError(f"the JSON holds no table; {_SHAPES}")
    items = list(document.values()) if isinstance(document, dict) else document
    if isinstance(document, dict) and all(isinstance(item, list) for item in items):
        if len({len(item) for item in items}) > 1:
            lengths = join_names(f"{key!r} has {len(item)}" for key, item in document.items())
            raise InputError(f"the columns differ in length: {lengths}; write null in the gaps")
        limits.check_shape(len(items[0]), len(items))
        return document
    if all(isinstance(item, dict) for item in items):
        keys = list(dict.fromkeys(key for item in items for key in item))
        # pandas' default keeps each column as an object, keyed by row number.
        if isinstance(document, dict) and not all(key.isdigit() for key in document):
            if all(key.isdigit() for key in keys):
                limits.check_shape(len(keys), len(items))
                return {name: [item.get(key) for key in keys] for name, item in document.items()}
            items = [{"": label, **item} for label, item in document.items()]
            keys = ["", *keys]
        limits.check_shape(len(items), len(keys))
        return {key: [item.get(key) for item in items] for key in keys}
    if all(isinstance(item, list) and len(item) == len(items[0]) for item in items):
        limits.check_shape(len(items) - 1, len(items[0]))
        if not all(isinstance(name, str) and is_word(name) for name in items[0]):
            items = [[f"column_{k + 1}" for k in range(len(items[0]))], *items]
        return _unrepeated([(name, values) for name, *values in zip(*items, strict=True)])
    raise InputError(f"the JSON is not a table with rows of one length; {_SHAPES}")
