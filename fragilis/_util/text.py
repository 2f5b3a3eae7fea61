"""Comparing users' names, and writing them and their counts into messages safely."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

FULL_WIDTH = {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}
"""The ASCII character for each of the full-width forms that East Asian keyboards type."""

_MAX_QUOTED_LENGTH = 60


def shorten(text: str) -> str:
    """Cut a user's text to a length that fits in a message."""
    if len(text) <= _MAX_QUOTED_LENGTH:
        return text
    return text[: _MAX_QUOTED_LENGTH - 3] + "..."


def printable(text: str) -> str:
    """Replace each control character, which a terminal would obey and XML refuse, with a space."""
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else " " for character in text)


def normalize_name(name: str) -> str:
    """Remove case, spaces and underscores, so that two spellings of a name compare equal."""
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", name).casefold())


def name_stem(name: str) -> str:
    """Return what numbered names share: `Sa`, `Sa_2` and `Sa.3` all give `sa`."""
    return re.sub(r"[\d.]", "", normalize_name(name))


def count_shared_start(sequences: Iterable[Sequence[str]]) -> int:
    """Count the first items that all sequences share, such as the folders of some paths."""
    count = 0
    for items in zip(*sequences, strict=False):
        if len(set(items)) > 1:
            break
        count += 1
    return count


def join_names(items: Iterable[object], most: int = 8) -> str:
    """Join at most `most` items for a message, as in "a, b, c and 12 more"."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def pluralize(count: int, noun: str) -> str:
    """Write a count with its noun, as in "1 run" or "1,200 runs"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
