"""Keeping text as text in a CSV file: a leading apostrophe, as spreadsheets themselves use."""

import math

from fragilis.tables.parsing.numbers import format_number, is_number

# What a spreadsheet would run as a formula, and what we would skip as a comment.
_ACTIVE = ("=", "+", "-", "@", "\t", "\r", "#", "%", "!", "//")


def _needs_escape(text: str) -> bool:
    bare = text.lstrip("'")
    return bare.startswith(_ACTIVE) or is_number(bare)


def _is_plain_number(text: str) -> bool:
    """Such as the name 0.01, which loses nothing by being read as a number; but not 007."""
    try:
        return math.isfinite(float(text)) and format_number(float(text)) == text
    except ValueError:
        return False


def escape(text: str) -> str:
    return f"'{text}" if _needs_escape(text) and not _is_plain_number(text) else text


def unescape(text: str) -> str:
    return text[1:] if text.startswith("'") and _needs_escape(text) else text
