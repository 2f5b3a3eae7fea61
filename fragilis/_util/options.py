"""Helpers for optional arguments."""

from typing import Any


def without_none(**options: Any) -> dict[str, Any]:
    """Return those of the options that were given a value."""
    return {name: value for name, value in options.items() if value is not None}
