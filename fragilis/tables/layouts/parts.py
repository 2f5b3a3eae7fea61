"""The files, sheets or arrays that a layout makes one table of, and what all layouts do to them."""

import re
from dataclasses import dataclass, replace

import numpy as np

from fragilis._util.arrays import Ints
from fragilis._util.text import join_names, pluralize
from fragilis.errors import InputError
from fragilis.measures.units import conversion_factor, split_header
from fragilis.notices import Notice
from fragilis.tables.parsing.body import MAX_SKIPPED_LISTED
from fragilis.tables.parsing.columns import finish_table, unfilled_column
from fragilis.tables.parsing.numbers import parse_number
from fragilis.tables.table import Column, Table

HIDDEN_FILE = re.compile(r"(^|/)(\.[^./]|__MACOSX/|~\$|Thumbs\.db$)")
DOCUMENT_FILE = re.compile(
    r"(^|/)(readme|licen[cs]e)[^/]*$|\.(md|pdf|png|jpe?g|docx?|py|m|tcl)$", re.IGNORECASE
)

_RATIO_UNITS = ("rad", "m/m", "mm/mm", "in/in")
_NUMBER_IN_NAME = re.compile(r"(?:\d+(?:[.,p]\d+)?|(?<![^\s=:(_])\.\d+)(?:[eE][-+]\d+)?")
# A layout gives the columns new names, and stray text is looked for again in the whole table.
_WARNINGS_SETTLED_BY_LAYOUT = ("no_header", "repeated_names", "stray_text")
_MAX_WARNINGS_OF_PARTS = 50


@dataclass(frozen=True)
class Part:
    """One file, sheet or array of an upload, read as a table of its own."""

    name: str
    """The name of the file without its extension, of the sheet, or of the array."""
    table: Table
    is_array: bool = False
    """An array holds only values, so no heading is looked for among them."""

    @property
    def lacks_header(self) -> bool:
        """Whether the file or sheet had no header, so that its columns' names were made up."""
        return self.is_array or any(warning.code == "no_header" for warning in self.table.warnings)


def rename_column(column: Column, header: str) -> Column:
    """Give a column a new header. It keeps its unit, unless the new header has one."""
    name, unit = split_header(header)
    return replace(column, name=name, header=header, unit=unit or column.unit, alias=None)


def name_columns(part: Part, headers: list[str]) -> Part:
    """Give the names of the option `columns`, if there are any, to a table without a header."""
    if not headers:
        return part
    table = part.table
    subject = repr(part.name)
    if not part.lacks_header:
        raise InputError(
            f"The option `columns` is for files without a header, but {subject} has one: "
            f"{join_names(repr(column.header) for column in table.columns)}. Leave `columns` out.",
            code="unused_field",
            field="columns",
        )
    if len(headers) != len(table.columns):
        raise InputError(
            f"The option `columns` has {pluralize(len(headers), 'name')}, but {subject} has "
            f"{pluralize(len(table.columns), 'column')}. Give one name for each column, and leave "
            "out files of other kinds with `pattern`.",
            code="parts_differ",
            field="columns",
            other_fields=["pattern"],
        )
    columns = [
        replace(unfilled_column(header), values=old.values, words=old.words, numeric=old.numeric)
        for header, old in zip(headers, table.columns, strict=True)
    ]
    warnings = [each for each in table.warnings if each.code not in _WARNINGS_SETTLED_BY_LAYOUT]
    return Part(part.name, finish_table(replace(table, columns=columns, warnings=warnings)))


def take_or_blank(column: Column, rows: Ints) -> Column:
    """Return a column of the given rows, with a blank wherever the row is -1."""
    with_blank = replace(column, values=np.append(column.values, np.nan))
    return with_blank.take(rows)


def label_column(name: str, labels: list[str], label_indices: Ints) -> Column:
    """Make a column of text that has `labels[k]` in each row where `label_indices` has k."""
    words = {row: labels[k] for row, k in enumerate(label_indices.tolist())}
    return Column(name, None, name, np.full(label_indices.size, np.nan), words, numeric=False)


def concatenate_columns(columns: list[Column]) -> Column:
    """Put columns one under another, converted to the first unit that any of them states.

    The result is numeric if at least half of the columns are.
    """
    target = _first_with_unit(columns) or columns[0]
    is_numeric = 2 * sum(column.numeric for column in columns) >= len(columns)
    values = []
    words: dict[int, str] = {}
    spellings: dict[int, str] = {}
    row_count = 0
    for column in columns:
        if column.definition.qualifiers != target.definition.qualifiers:
            raise InputError(
                f"The columns {target.header!r} and {column.header!r} differ in their damping or "
                "their component of motion, so they cannot be combined as one IM. Compute them in "
                "the same way.",
                code="im_definitions_differ",
            )
        if is_numeric:
            texts = column.words
        else:
            texts = {row: label for row, label in enumerate(column.labels()) if label}
        words |= {row_count + row: text for row, text in texts.items()}
        spellings |= {row_count + row: text for row, text in column.spellings.items()}
        values.append(column.values * _unit_factor(column, target))
        row_count += column.values.size
    joined = np.concatenate(values) if is_numeric else np.full(row_count, np.nan)
    return replace(target, values=joined, words=words, numeric=is_numeric, spellings=spellings)


def unit_warnings(columns: list[Column], sources: list[str]) -> list[Notice]:
    """Report the units that `concatenate_columns` converts or assumes for these columns.

    Args:
        columns: The columns that are concatenated.
        sources: The name of the part or the record that each comes from.
    """
    target = _first_with_unit(columns)
    if target is None:
        return []
    converted = []
    without_unit = []
    for source, column in zip(sources, columns, strict=True):
        if _unit_factor(column, target) != 1:
            converted.append(repr(source))
        if not column.unit and not _is_ratio(column):
            without_unit.append(repr(source))

    warnings = []
    if converted:
        message = (
            f"Column {target.name!r} was converted to {target.unit} in {join_names(converted)}. "
            "Give thresholds and levels in that unit."
        )
        warnings.append(Notice(code="unit_converted", message=message))
    if without_unit:
        message = (
            f"Column {target.name!r} has no unit in {join_names(without_unit)}, and is assumed to "
            f"be in {target.unit}, as it is elsewhere. If it is not, the curves are wrong. State "
            "the unit in every header."
        )
        warnings.append(Notice(code="unit_assumed", message=message))
    return warnings


def levels_in_names(names: list[str]) -> Column | None:
    """Return the IM levels that names such as `0.2g` or `Sa=0.4` state, as a column `level`.

    The names must differ in one number and in nothing else. Names that only count, such as `bin_1`
    and `GM 7`, state no levels.
    """
    templates = {_NUMBER_IN_NAME.sub("#", name) for name in names}
    if len(names) < 2 or len(templates) > 1:
        return None
    numbers_by_name = [_NUMBER_IN_NAME.findall(name) for name in names]
    varying = [texts for texts in zip(*numbers_by_name, strict=True) if len(set(texts)) > 1]
    if len(varying) != 1:
        return None
    [template] = templates
    [texts] = varying
    if len(set(texts)) < len(names):
        return None

    _, unit = split_header(template)
    if not unit and re.search(r"# ?g\b", template):
        unit = "g"
    only_counts = template != "#" and not unit and all(text.isdigit() for text in texts)
    has_leading_zero = any(re.match(r"0\d", text) for text in texts)  # 02g may be 0.2 g or 2 g
    if only_counts or has_leading_zero:
        return None
    values = [parse_number(re.sub("[,p]", ".", text), ".") for text in texts]
    return Column("level", unit, "level", np.array(values, dtype=float))


def table_from_parts(parts: list[Part], columns: list[Column], warnings: list[Notice]) -> Table:
    """Make the final table from columns that were rearranged out of several files or sheets.

    It keeps how those parts were read, and their warnings.

    Args:
        parts: What the table was made of.
        columns: The columns that the layout made.
        warnings: The layout's own warnings, which follow those of the parts.
    """
    reading = parts[0].table.reading
    if len(parts) > 1:
        skipped = []
        for part in parts:
            skipped += [f"{part.name}: {entry}" for entry in part.table.reading.skipped]
        names = [part.name for part in parts]
        update = {"sheet": None, "skipped": skipped[:MAX_SKIPPED_LISTED], "parts": names}
        reading = reading.model_copy(update=update)
    return Table(columns, reading, _merge_warnings(parts)[:_MAX_WARNINGS_OF_PARTS] + warnings)


def _merge_warnings(parts: list[Part]) -> list[Notice]:
    """Merge the warnings from reading several files or sheets, so that each is listed once.

    A warning names the first part that gave it, unless all did.

    A warning keeps the options that would settle it, since those apply to the whole upload. It
    loses its `column`, which the layout may have renamed or merged with others.
    """
    first_warnings: dict[tuple[str, str], Notice] = {}
    part_names: dict[tuple[str, str], list[str]] = {}
    for part in parts:
        for warning in part.table.warnings:
            if warning.code not in _WARNINGS_SETTLED_BY_LAYOUT:
                key = (warning.code, warning.message)
                first_warnings.setdefault(key, warning)
                part_names.setdefault(key, []).append(part.name)

    merged = []
    for key, warning in first_warnings.items():
        names = part_names[key]
        place = "" if len(names) == len(parts) else f"In {names[0]!r}: "
        update = {"message": place + warning.message, "column": None}
        merged.append(warning.model_copy(update=update))
    return merged


def _first_with_unit(columns: list[Column]) -> Column | None:
    """Return the first of the columns that states a unit, if any does."""
    return next((column for column in columns if column.unit), None)


def _is_ratio(column: Column) -> bool:
    """Tell whether a column says that it is dimensionless, as `drift (-)` does and `drift` not."""
    says_no_unit = column.unit is None and split_header(column.header)[0] != column.header
    return says_no_unit or column.unit in _RATIO_UNITS


def _ratio_scale(column: Column) -> float | None:
    """Return 0.01 for a column in %, 1 for another dimensionless one, and None for the rest."""
    if column.unit == "%":
        return 0.01
    return 1.0 if _is_ratio(column) else None


def _unit_factor(column: Column, target: Column) -> float:
    """Return the factor that converts a column's values to the unit of another column."""
    scale = _ratio_scale(column)
    target_scale = _ratio_scale(target)
    if scale and target_scale:
        return scale / target_scale
    if scale and target.unit and not column.unit:
        raise InputError(
            f"Column {column.header!r} has no unit, so it cannot be converted to that of "
            f"{target.header!r}. Give both in one unit.",
            code="incompatible_units",
        )
    return conversion_factor(column.quantity, target.quantity)
