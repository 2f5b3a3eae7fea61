"""Helpers for optional arguments."""

from typing import Any


def without_none(**options: Any) -> dict[str, Any]:
    """Return the keyword arguments as a dict, without those whose value is None."""
    return {name: value for name, value in options.items() if value is not None}
