"""Deciding whether a column holds numbers or text, and parsing its cells accordingly."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fragilis._util.arrays import Floats
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.tables.escaping import unescape
from fragilis.tables.options import DECIMAL_CHOICES, DecimalMark
from fragilis.tables.parsing.numbers import (
    format_number,
    is_ambiguous,
    is_missing,
    is_number,
    parse_number,
    split_unit,
)
from fragilis.tables.parsing.numeric_names import clashing_spellings, may_be_names
from fragilis.tables.roles import vocabulary
from fragilis.tables.table import Column

Cells = NDArray[Any]
"""A column's raw cells: an array of floats, or of objects that are floats or text. NaN is blank."""

_MISSING_WORDS_THAT_MAY_BE_NAMES = {"NA", "Na", "None", "NONE", "Null", "NULL"}
_MAX_CLASSES = 20


def take_units_off_cells(
    column: Column, cells: Cells, texts: dict[int, str]
) -> tuple[Column, dict[int, str]]:
    """Leave only the number in cells such as `0.3 g`, where their unit is the header's.

    A header that states no unit takes the one that all of its cells have, unless they name classes.

    Returns:
        The column, and its cells of text by row.
    """
    quantities = {text: split for text in set(texts.values()) if (split := split_unit(text))}
    if not quantities:
        return column, texts
    units = {unit for _, unit in quantities.values()}
    if column.unit is None and len(units) == 1:
        filled = [text for text in texts.values() if not is_missing(text)]
        has_bare_numbers = any(cell == cell for cell in np.delete(cells, list(texts)))  # not NaN
        are_all = not has_bare_numbers and all(text in quantities for text in filled)
        is_measured = vocabulary.is_im_name(column.name) or 2 * len(quantities) > len(filled)
        if are_all and is_measured and not vocabulary.is_record_name(column.name):
            column = replace(column, unit=next(iter(units)))
    numbers = {text: number for text, (number, unit) in quantities.items() if unit == column.unit}
    return column, {row: numbers.get(text, text) for row, text in texts.items()}


def parse_column(
    column: Column,
    cells: Cells,
    texts: dict[int, str],
    mark: DecimalMark | None,
    *,
    mark_is_given: bool,
) -> tuple[Column, list[Notice]]:
    """Fill a column with its cells: as numbers, or as text if most of them are words.

    Args:
        column: The name and the unit, with no cells yet.
        cells: The raw cells.
        texts: Those of the cells that are text, cleaned, by row.
        mark: The decimal mark of this column or else of its table, if either shows one.
        mark_is_given: Whether the user gave the mark. A cell with the other mark is then a word.

    Returns:
        The filled column, and warnings about its decimal marks and % signs.
    """
    if not texts:
        return replace(column, values=np.asarray(cells, dtype=float)), []
    values = cells.copy()
    values[list(texts)] = np.nan
    values = values.astype(float)
    missing = _missing_words(column, texts)
    texts = {row: text for row, text in texts.items() if text not in missing}

    percent_exponent = 0 if column.unit == "%" else -2
    value_by_text = {
        text: parse_number(text, mark or ".", percent_exponent=percent_exponent)
        for text in texts.values()
    }
    with_other_mark = []
    if not mark_is_given:
        unparsed = (text for text, value in value_by_text.items() if value is None)
        with_other_mark = list(filter(is_number, unparsed))
    word_count = sum(value_by_text[text] is None for text in texts.values()) - len(with_other_mark)
    filled_count = len(texts) + int(np.count_nonzero(~np.isnan(values)))
    if 2 * word_count > filled_count:
        return _as_text_column(column, values, texts), []

    warnings = []
    if mark is None or with_other_mark:
        _refuse_ambiguous_numbers(column, list(value_by_text), mixes_marks=bool(with_other_mark))
    if with_other_mark:
        other_mark: DecimalMark = "." if mark == "," else ","
        for text in with_other_mark:
            value_by_text[text] = parse_number(text, other_mark, percent_exponent=percent_exponent)
        message = (
            f"Column {column.name!r} mixes decimal points and commas, as in "
            f"{with_other_mark[0]!r}. Both were read as decimal marks. Check that neither "
            "separates thousands."
        )
        warnings.append(Notice(code="mixed_decimals", message=message, column=column.name))

    column = _as_numeric_column(column, values, texts, value_by_text)
    percent_count = sum(
        text.endswith("%") and row not in column.words for row, text in texts.items()
    )
    if percent_exponent and percent_count:
        message = (
            f"Column {column.name!r} has a % sign in {percent_count:,} of its {filled_count:,} "
            "cells. Those were divided by 100, so give thresholds as fractions."
        )
        warnings.append(Notice(code="percent", message=message, column=column.name))
    return column, warnings


def _as_text_column(column: Column, values: Floats, texts: dict[int, str]) -> Column:
    """Fill a column with text, writing out as text any cells that arrived as numbers."""
    numbered = enumerate(values.tolist())
    labels = {row: format_number(value) for row, value in numbered if value == value}  # not NaN
    words = {row: unescape(text) for row, text in sorted((labels | texts).items())}
    return replace(column, values=np.full(values.size, np.nan), words=words, numeric=False)


def _as_numeric_column(
    column: Column, values: Floats, texts: dict[int, str], value_by_text: dict[str, float | None]
) -> Column:
    """Fill a column with numbers, and keep aside the cells of text that are not numbers.

    Args:
        column: The name and the unit.
        values: The cells that arrived as numbers. The parsed ones are written into this array.
        texts: The cells that arrived as text, by row.
        value_by_text: The value of each of those texts, or None for a word.
    """
    parsed = {}
    words = {}
    for row, text in texts.items():
        value = value_by_text[text]
        if value is None:
            words[row] = unescape(text)
        else:
            parsed[row] = value
    values[list(parsed)] = list(parsed.values())

    spellings = {}
    clashing = clashing_spellings(value_by_text) if may_be_names(column.header, values) else set()
    if clashing:
        spellings = {row: text for row, text in texts.items() if text in clashing}
    return replace(column, values=values, words=words, spellings=spellings)


def _refuse_ambiguous_numbers(column: Column, texts: list[str], *, mixes_marks: bool) -> None:
    """Ask for the decimal mark if a cell's value depends on it.

    1.234 is read with a decimal point, unless the column shows that it has decimal commas too.
    """
    for text in texts:
        if is_ambiguous(text) and (mixes_marks or "," in text):
            raise InputError(
                f"The number {text!r} in column {column.name!r} can be read with a decimal point "
                "or a decimal comma. Set `decimal` to point or comma.",
                code="decimal_needed",
                field="decimal",
                choices=DECIMAL_CHOICES,
                column=column.name,
            )


def _missing_words(column: Column, texts: dict[int, str]) -> set[str]:
    """Return the texts in a column that stand for a missing value, and are not names."""
    distinct = set(texts.values())
    missing = set(filter(is_missing, distinct))
    nones = {text for text in missing if text.lower() == "none"}
    if nones and any(map(vocabulary.DAMAGED_GRADE.starts, distinct)):
        missing -= nones  # beside `slight`, it is the lowest grade of damage
    possible_names = missing & _MISSING_WORDS_THAT_MAY_BE_NAMES
    if possible_names and _na_is_a_name(column, texts, distinct - missing):
        missing -= possible_names
    return missing


def _na_is_a_name(column: Column, texts: dict[int, str], other_texts: set[str]) -> bool:
    """Tell whether a word such as `NA` is one more name among a column's other words.

    It is if it comes no more often than they do, in a column that is named for records or that has
    too many different words for classes or grades.
    """
    if not other_texts or any(map(is_number, other_texts)):
        return False
    counts = Counter(texts.values())
    most_repeats = max(counts[text] for text in other_texts)
    has_many_names = len(other_texts) > (_MAX_CLASSES if most_repeats > 1 else 1)
    if not (has_many_names or vocabulary.RECORD.names(column.name)):
        return False
    return all(counts[word] <= most_repeats for word in _MISSING_WORDS_THAT_MAY_BE_NAMES)
