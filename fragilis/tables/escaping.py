"""Keeping text as text in a CSV file, by a leading apostrophe, as spreadsheets themselves do."""

import math

from fragilis.tables.parsing.numbers import format_number, is_number

# A spreadsheet would run a cell that starts so as a formula, or we would skip it as a comment.
_FORMULA_STARTS = ("=", "+", "-", "@")
_UNSAFE_STARTS = (*_FORMULA_STARTS, "\t", "\r", "#", "%", "!", "//")


def escape(text: str) -> str:
    """Put an apostrophe before a text that would be read as a formula, a comment or a number."""
    return f"'{text}" if _needs_escape(text) and not _survives_as_number(text) else text


def unescape(text: str) -> str:
    """Remove the apostrophe that `escape` adds, and any blanks behind it. Others stay."""
    return text[1:].strip() if text.startswith("'") and _needs_escape(text) else text


def _needs_escape(text: str) -> bool:
    """Tell whether a text, without its leading apostrophes, would not be read back as text."""
    bare = text.lstrip("'")
    is_formula_once_trimmed = bare.lstrip().startswith(_FORMULA_STARTS)
    return bare.startswith(_UNSAFE_STARTS) or is_formula_once_trimmed or is_number(bare)


def _survives_as_number(text: str) -> bool:
    """Tell whether a name loses nothing by being read as a number: 0.01 does not, but 007 does."""
    try:
        value = float(text)
    except ValueError:
        return False
    return math.isfinite(value) and format_number(value) == text
