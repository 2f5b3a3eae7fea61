"""The files, sheets or arrays that a layout makes one table of."""

import re
from dataclasses import dataclass, replace

import numpy as np

from fragilis._util.arrays import Ints
from fragilis._util.text import join_names
from fragilis.errors import InputError
from fragilis.measures.units import conversion_factor, split_header
from fragilis.notices import Notice
from fragilis.tables.parsing.numbers import parse_number
from fragilis.tables.table import Column, Table

_RATIOS = ("rad", "m/m", "mm/mm", "in/in")
_NUMBER = re.compile(r"\d+(?:[.,p]\d+)?")


@dataclass(frozen=True)
class Part:
    name: str
    """A file's without its ending, a sheet's, or an array's."""
    table: Table
    is_array: bool = False
    """If so it has numbers alone: no heading is to be sought among them."""

    @property
    def headless(self) -> bool:
        return self.is_array or any(warning.code == "no_header" for warning in self.table.warnings)


def named(column: Column, header: str) -> Column:
    name, unit = split_header(header)
    return replace(column, name=name, header=header, unit=unit or column.unit, alias=None)


def labelled(name: str, labels: list[str], rows: Ints) -> Column:
    """A column of text, which has `labels[k]` wherever `rows` has k."""
    words = {row: labels[k] for row, k in enumerate(rows.tolist())}
    return Column(name, None, name, np.full(rows.size, np.nan), words, numeric=False)


def end_to_end(columns: list[Column]) -> Column:
    """One under another, in the first unit that is stated."""
    first = next((column for column in columns if column.unit), columns[0])
    values, words, spellings, start = [], dict[int, str](), dict[int, str](), 0
    numeric = 2 * sum(column.numeric for column in columns) >= len(columns)
    for column in columns:
        if column.definition.qualifiers != first.definition.qualifiers:
            raise InputError(f"{first.header!r} and {column.header!r} differ; compute them alike")
        texts = column.words if numeric else {k: t for k, t in enumerate(column.labels()) if t}
        words |= {start + row: text for row, text in texts.items()}
        spellings |= {start + row: text for row, text in column.spellings.items()}
        values.append(column.values * _factor(column, first))
        start += column.values.size
    joined = np.concatenate(values) if numeric else np.full(start, np.nan)
    return replace(first, values=joined, words=words, numeric=numeric, spellings=spellings)


def _is_ratio(column: Column) -> bool:
    """As `drift (-)` says that it is, and `drift` does not."""
    says_no_unit = column.unit is None and split_header(column.header)[0] != column.header
    return says_no_unit or column.unit in _RATIOS


def _factor(column: Column, target: Column) -> float:
    sizes = [0.01 if c.unit == "%" else 1.0 if _is_ratio(c) else None for c in (column, target)]
    if sizes[0] and sizes[1]:
        return sizes[0] / sizes[1]
    if sizes[0] and target.unit and not column.unit:
        raise InputError(
            f"{column.header!r} has no unit, so it cannot be converted to that of "
            f"{target.header!r}; give both in one unit"
        )
    return conversion_factor(column.quantity, target.quantity)


def unit_notices(columns: list[Column], names: list[str]) -> list[Notice]:
    """What `end_to_end` does about the units of columns that come from these parts or records."""
    if not (first := next((column for column in columns if column.unit), None)):
        return []
    named = list(zip(map(repr, names), columns, strict=True))
    warnings = []
    if converted := [name for name, column in named if _factor(column, first) != 1]:
        message = (
            f"{first.name!r} was converted to {first.unit} in {join_names(converted)}; give "
            "thresholds and levels in that unit"
        )
        warnings.append(Notice(code="unit_converted", message=message))
    if bare := [name for name, column in named if not column.unit and not _is_ratio(column)]:
        message = (
            f"{first.name!r} has no unit in {join_names(bare)}, and was taken to be in "
            f"{first.unit} "
            "as elsewhere. If it is not, the curves are wrong; state the unit in every header"
        )
        warnings.append(Notice(code="unit_assumed", message=message))
    return warnings


def levels_in(names: list[str]) -> Column | None:
    """The levels that names such as `0.2g` or `Sa=0.4` state. `bin_1` and `GM 7` only count."""
    numbers = [_NUMBER.findall(name) for name in names]
    frames = {_NUMBER.sub("#", name) for name in names}
    if len(names) < 2 or len(frames) > 1:
        return None
    varying = [texts for texts in zip(*numbers, strict=True) if len(set(texts)) > 1]
    if len(varying) != 1 or len(set(varying[0])) < len(names):
        return None
    frame = frames.pop()
    unit = split_header(frame)[1] or ("g" if re.search(r"# ?g\b", frame) else None)
    if frame != "#" and not unit and all(text.isdigit() for text in varying[0]):
        return None
    if any(re.match(r"0\d", text) for text in varying[0]):  # 02g may be 0.2 g or 2 g
        return None
    values = np.array(
        [parse_number(re.sub("[,p]", ".", text), ".") for text in varying[0]], dtype=float
    )
    return Column("level", unit, "level", values)


def assembled(parts: list[Part], columns: list[Column], warnings: list[Notice]) -> Table:
    """With the parts' own warnings, each said once, but for those that the layout settles."""
    settled = ("no_header", "repeated_names", "stray_text")
    by_message: dict[tuple[str, str], list[str]] = {}
    for part in parts:
        for warning in part.table.warnings:
            if warning.code not in settled:
                by_message.setdefault((warning.code, warning.message), []).append(part.name)
    inherited = [
        Notice(
            code=code, message=message if len(names) == len(parts) else f"{names[0]!r}: {message}"
        )
        for (code, message), names in by_message.items()
    ]
    reading = parts[0].table.reading
    if len(parts) > 1:
        skipped = [f"{p.name}: {line}" for p in parts for line in p.table.reading.skipped]
        about = {"sheet": None, "skipped": skipped[:50], "parts": [part.name for part in parts]}
        reading = reading.model_copy(update=about)
    return Table(columns, reading, inherited[:50] + warnings)
