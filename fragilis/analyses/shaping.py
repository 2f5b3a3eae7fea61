"""New columns and filters: the one step between a dataset's table and any kind."""

import contextlib
import re
from collections.abc import Iterable
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial
from numbers import Real
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, model_validator

from fragilis._util.arrays import Bools, Floats
from fragilis._util.text import join_names, normalize_name, pluralize
from fragilis.errors import InputError, LimitError, error_in
from fragilis.measures.definition import Definition
from fragilis.measures.units import conversion_factor, split_header
from fragilis.notices import Notice
from fragilis.reliability import expressions
from fragilis.schema import Model, Number, Text, check_storable
from fragilis.tables.parsing.numbers import format_number, parse_number
from fragilis.tables.table import Column, Table

_ROUNDING = 1e-9  # 0.30000000000000004 is the stripe 0.3
_MAX_OPERATIONS = 1_000_000_000  # operations times rows, which take a few seconds
_MAX_VALUES_LISTED = 12
_MIN_NUMERIC_NAME = 1e6
"""A whole number above this is taken for a name, such as a building's id, and is not rounded."""


class Range(Model):
    """A range of values, to which both of its ends belong."""

    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="after")
    def _check_not_empty(self) -> Self:
        """Refuse a range that has no end, or whose ends are the wrong way round."""
        if self.min is None and self.max is None:
            raise InputError(
                "A range in the row filter `where` has no ends. Give `min`, `max` or both.",
                code="missing_field",
            )
        if self.min is not None and self.max is not None and self.min > self.max:
            raise InputError(
                "In a range of the row filter `where`, `min` is above `max`. Swap them.",
                code="invalid_value",
            )
        return self


def _validate_condition(given: object) -> object:
    """Validate one condition of the row filter `where`: a value, a list of values or a range.

    Only the form that was given is checked, so that a fault gives one error.
    """
    if isinstance(given, dict):
        return Range.model_validate(given)
    values = given if isinstance(given, list) else [given]
    are_values = values and all(isinstance(value, str | Real) and value != "" for value in values)
    if not (are_values or isinstance(given, Range)):
        raise InputError(
            "This condition of the row filter `where` is not understood. Give a value, a list of "
            'values, or a range such as {"min": 0.1}.',
            code="invalid_value",
        )
    return given


Value = StrictBool | float | Text
_Values = Annotated[list[Value], Field(min_length=1, max_length=10_000)]
Condition = Annotated[Value | _Values | Range, BeforeValidator(_validate_condition)]
Where = Annotated[dict[Text, Condition], Field(min_length=1, max_length=50)]
_Expression = Annotated[
    str, Field(min_length=1, max_length=expressions.MAX_LENGTH), AfterValidator(check_storable)
]
Derive = Annotated[dict[Text, _Expression], Field(min_length=1, max_length=50)]
_Label = Annotated[str, Field(max_length=500), AfterValidator(check_storable)]
_NewLabels = Annotated[dict[_Label, Text], Field(min_length=1, max_length=1000)]
Recode = Annotated[dict[Text, _NewLabels], Field(min_length=1, max_length=50)]


class Shaping(Model):
    """What was done to the table before the analysis."""

    extract: dict[str, str] | None = None
    """The pattern that took new columns out of each column of names."""
    derive: dict[str, str] | None
    where: Where | None
    recode: dict[str, dict[str, str]] | None = None
    """The values that were read as others, by column."""
    by: list[str] | None = None
    rows: int
    kept: int

    def steps(self) -> list[str]:
        """Describe in words each column that was derived, and each filter of the rows."""
        steps = [f"Derived {name} = {text}" for name, text in (self.derive or {}).items()]
        for name, new_labels in (self.recode or {}).items():
            changes = join_names(f"{old!r} as {new!r}" for old, new in new_labels.items())
            steps.insert(0, f"In {name}, read {changes}")
        steps[:0] = [f"Split {name} as {text}" for name, text in (self.extract or {}).items()]
        if self.where:
            conditions = describe_conditions(self.where)
            steps.append(f"Kept {self.kept:,} of {self.rows:,} rows: {conditions}")
        if self.by:
            steps.append(f"Fitted each group of {', '.join(self.by)}")
        return steps


def describe_conditions(where: Where) -> str:
    """Write a filter in words, such as "site is A or B and PGA is at least 0.1"."""
    return " and ".join(f"{name} is {_describe_condition(each)}" for name, each in where.items())


def _describe_condition(wanted: Condition) -> str:
    """Write a condition in words, such as "at least 0.1" or "A or B"."""
    if isinstance(wanted, Range):
        ends = {"at least": wanted.min, "at most": wanted.max}
        return " and ".join(
            f"{words} {format_number(end)}" for words, end in ends.items() if end is not None
        )
    values = wanted if isinstance(wanted, list) else [wanted]
    return " or ".join(format_number(v) if isinstance(v, float) else str(v) for v in values)


def recode_columns(table: Table, recode: Recode | None) -> Table:
    """Replace some of the values in some columns, and warn of a value that no cell has."""
    for name, new_labels in (recode or {}).items():
        try:
            column = table.column(name)
        except InputError as error:
            raise error_in("`recode`", error, field="recode") from error
        labels = column.names()
        cells = column.cells()
        for row, label in enumerate(labels):
            if label in new_labels:
                number = parse_number(new_labels[label], ".")
                cells[row] = new_labels[label] if number is None else number
        new = Table.from_rows([column.header], [[cell] for cell in cells]).columns[0]
        spellings = {row: text for row, text in column.spellings.items() if text not in new_labels}
        is_numeric = 2 * len(new.words) <= np.count_nonzero(~new.blank)
        recoded = replace(
            column,
            values=new.values,
            words=new.words,
            numeric=bool(is_numeric),
            spellings=spellings,
        )
        warnings = list(table.warnings)
        absent = sorted(new_labels.keys() - set(labels))
        if absent:
            message = (
                f"`recode` replaces {join_names(map(repr, absent))}, but {column.name!r} is never "
                f"that. It has {_describe_values(column)}. Check the spelling."
            )
            warnings.append(Notice(code="value_absent", message=message, column=column.name))
        columns = [recoded if each is column else each for each in table.columns]
        table = replace(table, columns=columns, warnings=warnings)
    return table


def derive_and_filter(table: Table, derive: Derive | None, where: Where | None) -> Table:
    """Add a table's derived columns, and keep the rows that meet the conditions.

    Rows are filtered first where they can be, so that one that is left out cannot spoil a column.
    """
    derived_headers = Table.from_rows(list(derive or ()), [])
    on_derived = {}
    for name, wanted in (where or {}).items():
        if derived_headers.find_columns(name):
            on_derived[name] = wanted
        else:
            table = _filter_rows(table, name, wanted)
    for header, expression in (derive or {}).items():
        try:
            table = _add_derived_column(table, header, expression)
        except InputError as error:
            raise error_in(f"The derived column {header!r}", error, field="derive") from error
    for name, wanted in on_derived.items():
        table = _filter_rows(table, name, wanted)
    return table


def derive_for_library(library: Table, runs: Table, derive: Derive) -> Table:
    """Add the runs' derived columns to a table of unanalysed records, where it has their inputs.

    The expressions were written for the runs' units, so the library is first converted to those.
    """
    library = replace(library, columns=[_in_unit_of(runs, each) for each in library.columns])
    for header, expression in derive.items():
        name = split_header(header)[0]
        if runs.find_columns(name) or not library.find_columns(name):
            with contextlib.suppress(InputError):  # such as a demand, which no library has
                library = _add_derived_column(library, header, expression)
    return library


def _in_unit_of(table: Table, column: Column) -> Column:
    """Convert a column to the unit that its namesake has in a table, if that can be done."""
    namesakes = table.find_columns(column.name)
    if len(namesakes) == 1 and column.unit and namesakes[0].unit:
        with contextlib.suppress(InputError):  # it is refused later, if the job uses the column
            factor = conversion_factor(column.quantity, namesakes[0].quantity)
            return replace(column, unit=namesakes[0].unit, values=column.values * factor)
    return column


def _expand_name(table: Table, name: str) -> list[str]:
    """Return the column that a name in an expression means, or all that its `*` and `?` match."""
    if table.find_columns(name) or not re.search(r"[*?]", name):
        return [table.column(name).name]
    pattern = name.casefold().replace("[", "[[]")
    names = [c.name for c in table.columns if fnmatchcase(c.name.casefold(), pattern)]
    if not names:
        every = join_names((repr(column.name) for column in table.columns), 20)
        raise InputError(
            f"No column matches {name!r}. The columns are {every}.", code="unknown_column"
        )
    return names


def _add_derived_column(table: Table, header: str, expression: str) -> Table:
    """Compute a column from an expression, in place of any column of the same name."""
    tree = expressions.parse_for_table(
        expression, partial(_expand_name, table), lambda name: bool(table.find_columns(name))
    )
    if expressions.node_count(tree) * len(table) > _MAX_OPERATIONS:
        raise LimitError(
            "The expression in `derive` is too long to compute for this many rows. Shorten it."
        )
    inputs = {name: _as_numbers(table, name) for name in expressions.variable_names(tree)}
    with np.errstate(all="ignore"):
        values = np.full(len(table), expressions.evaluate(tree, inputs), dtype=float) + 0.0  # no −0
    name, unit_text = split_header(header)
    stated_unit, definition = Definition.split_from_unit(unit_text)
    sources = [table.column(input_name) for input_name in inputs]
    input_units = {input_name: c.unit for input_name, c in zip(inputs, sources, strict=True)}
    inherited_unit = expressions.result_unit(tree, input_units)
    if stated_unit and inherited_unit and stated_unit != inherited_unit:
        raise InputError(
            f"The expression is in {inherited_unit}, not {stated_unit} as the new column's name "
            "says. Multiply it by the factor that converts it.",
            code="derived_unit_differs",
        )
    # An IM that is scaled or converted keeps its damping and component.
    unusual = [source.definition for source in sources if source.definition.is_unusual]
    if len(unusual) == 1 and not definition.qualifiers:
        definition = unusual[0]
    column = Column(name, stated_unit or inherited_unit, header, values, definition=definition)
    others = [c for c in table.columns if normalize_name(c.name) != normalize_name(name)]
    warnings = table.warnings + _warn_of_undefined_values(table, column, inputs.values())
    return replace(table, columns=[*others, column], warnings=warnings)


def _warn_of_undefined_values(
    table: Table, column: Column, inputs: Iterable[Floats]
) -> list[Notice]:
    """Warn of the rows in which finite inputs have given a derived column no finite value."""
    has_finite_inputs = np.ones(len(table), dtype=bool)
    for values in inputs:
        has_finite_inputs &= np.isfinite(values)
    warnings = []
    faults = {"has no value": np.isnan(column.values), "is infinite": np.isinf(column.values)}
    for fault, is_faulty in faults.items():
        rows = np.flatnonzero(is_faulty & has_finite_inputs)
        if rows.size:
            message = (
                f"The derived column {column.name!r} {fault} in {pluralize(rows.size, 'row')} of "
                f"{len(table):,}: {table.describe_rows(rows)}. Look there for a division by 0, or "
                "for the logarithm or the root of a negative number."
            )
            warnings.append(Notice(code="derived_undefined", message=message, column=column.name))
    return warnings


def _as_numbers(table: Table, name: str) -> Floats:
    """Read a column for an expression, in which yes and no count as 1 and 0."""
    column = table.column(name)
    if not column.numeric:
        with contextlib.suppress(InputError):
            return np.where(column.blank, np.nan, table.flags(name))
    return table.numbers(name)


def _filter_rows(table: Table, name: str, wanted: Condition) -> Table:
    """Keep the rows in which one column meets a condition of `where`.

    Warn of likely mistakes, such as a wanted value that no row has.
    """
    rows_by_value: dict[str, Bools] = {}
    try:
        column = table.column(name)
        if isinstance(wanted, Range):
            keep = _rows_in_range(table.numbers(name), wanted)
        else:
            rows_by_value = _rows_with_values(table, column, wanted)
            keep = np.asarray(np.logical_or.reduce(list(rows_by_value.values())))
    except InputError as error:
        raise error_in("The filter `where`", error, field="where") from error
    if not keep.any():
        raise InputError(
            f"The filter `where` keeps none of the {len(table):,} rows that were tested against "
            f"its condition on {column.name!r}. That column has {_describe_values(column)}. "
            "Change that condition.",
            code="no_rows_kept",
            field="where",
            column=column.name,
        )
    warnings = list(table.warnings)
    absent = [value for value, rows in rows_by_value.items() if not rows.any()]
    if absent:
        message = (
            f"The filter `where` asks for {join_names(absent)}, but {column.name!r} is never that. "
            f"It has {_describe_values(column)}. Check the spelling."
        )
        warnings.append(Notice(code="value_absent", message=message, column=column.name))
    blank = np.flatnonzero(column.blank)
    if blank.size:
        message = (
            f"The filter `where` left out {pluralize(blank.size, 'row')} of {len(table):,} with a "
            f"blank in {column.name!r}: {table.describe_rows(blank)}. Fill those cells in if the "
            "rows belong to the analysis."
        )
        warnings.append(Notice(code="rows_dropped", message=message, column=column.name))
    return replace(table.take(np.flatnonzero(keep)), warnings=warnings)


def _rows_in_range(values: Floats, wanted: Range) -> Bools:
    """Mark the values that lie in a range, or within rounding of one of its ends."""
    low = -np.inf if wanted.min is None else wanted.min - _ROUNDING * abs(wanted.min)
    high = np.inf if wanted.max is None else wanted.max + _ROUNDING * abs(wanted.max)
    return (values >= low) & (values <= high)


def _rows_with_values(
    table: Table, column: Column, wanted: Value | list[Value]
) -> dict[str, Bools]:
    """For each wanted value, mark the rows in which a column has it.

    The keys are the values as a message shows them.
    """
    values = wanted if isinstance(wanted, list) else [wanted]
    if len(values) * len(table) > _MAX_OPERATIONS / 10:
        raise LimitError(
            "The filter lists too many values to compare with this many rows. Give a range, with "
            "`min` and `max`."
        )
    written = column.words | column.spellings
    texts = np.full(len(table), "", dtype=object)
    texts[list(written)] = list(written.values())
    numeric_names = set(column.spellings.values())
    rows_by_value = {}
    for value in values:
        if isinstance(value, bool):
            rows_by_value[str(value).lower()] = (table.flags(column.name) == value) & ~column.blank
            continue
        label = value if isinstance(value, str) else format_number(value)
        rows = texts == label
        number = None if value in numeric_names else parse_number(label, ".")
        if number is not None:
            is_name = number.is_integer() and abs(number) > _MIN_NUMERIC_NAME
            rows |= np.isclose(column.values, number, rtol=0.0 if is_name else _ROUNDING, atol=0)
        rows_by_value[repr(value) if isinstance(value, str) else label] = rows
    return rows_by_value


def _describe_values(column: Column) -> str:
    """Say what a column holds: its few distinct values, or the range of its many numbers."""
    labels = sorted(set(column.labels()) - {""})
    if column.words or len(labels) <= _MAX_VALUES_LISTED:
        shown = map(repr, labels) if column.words else labels
        return join_names(shown, _MAX_VALUES_LISTED) or "only blanks"
    return f"values from {np.nanmin(column.values):g} to {np.nanmax(column.values):g}"
