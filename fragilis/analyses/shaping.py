"""Derived columns and filters: the one step between a dataset's table and any kind."""

import contextlib
import re
from dataclasses import replace
from fnmatch import fnmatchcase
from numbers import Real
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, model_validator

from fragilis._util.arrays import Bools, Floats
from fragilis._util.text import join_names, normalize_name, pluralize
from fragilis.errors import InputError, LimitError, error_in
from fragilis.measures.definition import Definition
from fragilis.measures.units import split_header
from fragilis.notices import Notice
from fragilis.reliability import expressions
from fragilis.schema import Model, Number, Text, check_storable
from fragilis.tables.parsing.numbers import format_number, parse_number
from fragilis.tables.table import Column, Table

_ROUNDING = 1e-9  # 0.30000000000000004 is the stripe 0.3
_MOST_WORK = 1_000_000_000  # operations times rows: a few seconds


class Range(Model):
    """Both ends belong to it."""

    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="after")
    def _holds_something(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give min, max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max; swap them")
        return self


def _one_form(given: object) -> object:
    """So that a fault is told once, and not for each form that a condition may have."""
    if isinstance(given, dict):
        return Range.model_validate(given)
    values = given if isinstance(given, list) else [given]
    if not isinstance(given, Range) and not (values and all(map(_is_value, values))):
        raise ValueError('give a value, a list of values, or a range such as {"min": 0.1}')
    return given


def _is_value(given: object) -> bool:
    return isinstance(given, str | Real) and given != ""


Value = StrictBool | float | Text
_Values = Annotated[list[Value], Field(min_length=1, max_length=10_000)]
Condition = Annotated[Value | _Values | Range, BeforeValidator(_one_form)]
Where = Annotated[dict[Text, Condition], Field(min_length=1, max_length=50)]
_Expression = Annotated[
    str, Field(min_length=1, max_length=expressions.MAX_LENGTH), AfterValidator(check_storable)
]
Derive = Annotated[dict[Text, _Expression], Field(min_length=1, max_length=50)]


class Shaping(Model):
    """What was done to the table before the analysis."""

    derive: dict[str, str] | None
    where: Where | None
    by: list[str] | None = None
    rows: int
    kept: int

    def steps(self) -> list[str]:
        """In words."""
        steps = [f"Derived {name} = {text}" for name, text in (self.derive or {}).items()]
        if conditions := [f"{name} is {_worded(c)}" for name, c in (self.where or {}).items()]:
            steps.append(f"Kept {self.kept:,} of {self.rows:,} rows: {' and '.join(conditions)}")
        return steps + ([f"Fitted each group of {', '.join(self.by)}"] if self.by else [])


def _worded(wanted: Condition) -> str:
    if isinstance(wanted, Range):
        ends = (("at least", wanted.min), ("at most", wanted.max))
        return " and ".join(
            f"{words} {format_number(end)}" for words, end in ends if end is not None
        )
    values = wanted if isinstance(wanted, list) else [wanted]
    return " or ".join(format_number(v) if isinstance(v, float) else str(v) for v in values)


def shaped(table: Table, derive: Derive | None, where: Where | None) -> Table:
    """Rows are filtered before columns are derived, so that a row left out cannot spoil one."""
    derived_names = Table.from_rows(list(derive or ()), [])
    late = {
        name: wanted for name, wanted in (where or {}).items() if derived_names.find_columns(name)
    }
    for name, wanted in (where or {}).items():
        table = table if name in late else _filtered(table, name, wanted)
    for header, text in (derive or {}).items():
        try:
            table = _with_column(table, header, text)
        except InputError as error:
            raise error_in(f"Derive.{header}", error) from error
    for name, wanted in late.items():
        table = _filtered(table, name, wanted)
    return table


def derived_alike(library: Table, runs: Table, derive: Derive) -> Table:
    """A table of other records, with those of the runs' derived columns that it has inputs for."""
    for header, text in derive.items():
        name = split_header(header)[0]
        if runs.find_columns(name) or not library.find_columns(name):
            with contextlib.suppress(InputError):  # such as a demand, which no library has
                library = _with_column(library, header, text)
    return library


def _with_column(table: Table, header: str, text: str) -> Table:
    def columns_named(name: str) -> list[str]:
        if table.find_columns(name) or not re.search(r"[*?]", name):
            return [table.column(name).name]
        pattern = name.casefold().replace("[", "[[]")
        names = [c.name for c in table.columns if fnmatchcase(c.name.casefold(), pattern)]
        if not names:
            every = join_names((repr(column.name) for column in table.columns), 20)
            raise InputError(f"no column matches {name!r}; the columns are {every}")
        return names

    tree = expressions.parse_for_table(
        text, columns_named, lambda name: bool(table.find_columns(name))
    )
    if expressions.node_count(tree) * len(table) > _MOST_WORK:
        raise LimitError("the expression is too long for this many rows; shorten it")
    inputs = {name: _numbers(table, name) for name in expressions.variable_names(tree)}
    with np.errstate(all="ignore"):
        values = np.full(len(table), expressions.evaluate(tree, inputs), dtype=float) + 0.0  # no −0
    name, unit = split_header(header)
    stated, definition = Definition.split_from_unit(unit)
    inherited = expressions.result_unit(tree, {name: table.column(name).unit for name in inputs})
    if stated and inherited and stated != inherited:
        raise InputError(f"the expression is in {inherited}, not {stated}; multiply to convert it")
    # An IM that is scaled or converted keeps its damping and component.
    unusual = [table.column(n).definition for n in inputs if table.column(n).definition.is_unusual]
    definition = unusual[0] if len(unusual) == 1 and not definition.qualifiers else definition
    column = Column(name, stated or inherited, header, values, definition=definition)

    warnings, ordinary = list(table.warnings), np.ones(len(table), dtype=bool)
    for given in inputs.values():
        ordinary &= np.isfinite(given)
    for odd, what in ((np.isnan(values), "has no value"), (np.isinf(values), "is infinite")):
        if (rows := np.flatnonzero(odd & ordinary)).size:
            message = (
                f"the derived column {name!r} {what} in {pluralize(rows.size, 'row')} of "
                f"{len(table):,}: {table.describe_rows(rows)}; look there for a division by 0, or "
                "the "
                "logarithm or root of a negative number"
            )
            warnings.append(Notice(code="derived_undefined", message=message))
    others = [
        other for other in table.columns if normalize_name(other.name) != normalize_name(name)
    ]
    return replace(table, columns=[*others, column], warnings=warnings)


def _numbers(table: Table, name: str) -> Floats:
    """Yes and no count as 1 and 0."""
    column = table.column(name)
    if not column.numeric:
        with contextlib.suppress(InputError):
            return np.where(column.blank, np.nan, table.flags(name))
    return table.numbers(name)


def _filtered(table: Table, name: str, wanted: Condition) -> Table:
    try:
        column = table.column(name)
        hits = {} if isinstance(wanted, Range) else _hits(table, column, wanted)
        keep = _within(table, name, wanted) if isinstance(wanted, Range) else _any(hits)
    except InputError as error:
        raise InputError(f"where: {error}") from error
    if not keep.any():
        raise InputError(
            f"where keeps none of the {len(table):,} rows that reach its condition on "
            f"{column.name!r}, which has {_contents(column)}; change that condition"
        )
    warnings = list(table.warnings)
    if absent := [value for value, rows in hits.items() if not rows.any()]:
        message = (
            f"where: {column.name!r} is never {join_names(absent)}; it has {_contents(column)}"
        )
        warnings.append(Notice(code="value_absent", message=message))
    if (blank := np.flatnonzero(column.blank)).size:
        message = (
            f"where: left out {pluralize(blank.size, 'row')} of {len(table):,} with a blank in "
            f"{column.name!r}: {table.describe_rows(blank)}"
        )
        warnings.append(Notice(code="rows_dropped", message=message))
    return replace(table.take(np.flatnonzero(keep)), warnings=warnings)


def _any(hits: dict[str, Bools]) -> Bools:
    return np.asarray(np.logical_or.reduce(list(hits.values())))


def _within(table: Table, name: str, wanted: Range) -> Bools:
    values = table.numbers(name)
    low = -np.inf if wanted.min is None else wanted.min - _ROUNDING * abs(wanted.min)
    high = np.inf if wanted.max is None else wanted.max + _ROUNDING * abs(wanted.max)
    return (values >= low) & (values <= high)


def _hits(table: Table, column: Column, wanted: Value | list[Value]) -> dict[str, Bools]:
    """The rows that have each value, by the value as a message shows it."""
    values = wanted if isinstance(wanted, list) else [wanted]
    if len(values) * len(table) > _MOST_WORK / 10:
        raise LimitError("there are too many values for this many rows; give a range")
    texts = np.full(len(table), "", dtype=object)
    written, spelt = column.words | column.spellings, set(column.spellings.values())
    texts[list(written)] = list(written.values())
    hits = {}
    for value in values:
        if isinstance(value, bool):
            hits[str(value).lower()] = (table.flags(column.name) == value) & ~column.blank
            continue
        label = value if isinstance(value, str) else format_number(value)
        rows = texts == label
        number = None if value in spelt else parse_number(label, ".")
        if number is not None:  # whole numbers are names, and must be equal
            rounding = 0.0 if number.is_integer() and abs(number) > 1e6 else _ROUNDING
            rows |= np.isclose(column.values, number, rtol=rounding, atol=0)
        hits[repr(value) if isinstance(value, str) else label] = rows
    return hits


def _contents(column: Column) -> str:
    labels = sorted(set(column.labels()) - {""})
    if column.words or len(labels) <= 12:
        return join_names(map(repr, labels) if column.words else labels, 12) or "only blanks"
    return f"values from {np.nanmin(column.values):g} to {np.nanmax(column.values):g}"
