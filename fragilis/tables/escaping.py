"""Keeping text as text in a CSV file: a leading apostrophe, as spreadsheets themselves use."""

from fragilis.tables.numbers import is_number

# What a spreadsheet would run as a formula, and what we would skip as a comment.
_ACTIVE = ("=", "+", "-", "@", "\t", "\r", "#", "%", "!", "//")


def _needs_escape(text: str) -> bool:
    bare = text.lstrip("'")
    return bare.startswith(_ACTIVE) or is_number(bare)


def escape(text: str) -> str:
    return f"'{text}" if _needs_escape(text) else text


def unescape(text: str) -> str:
    return text[1:] if text.startswith("'") and _needs_escape(text) else text
