"""Users' text: comparing names, and showing them safely."""

import re
import unicodedata

FULL_WIDTH = {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}
"""What East Asian keyboards type for ASCII."""


def shortened(text: str) -> str:
    return text if len(text) <= 60 else text[:57] + "..."


def printable(text: str) -> str:
    """With a space for each control character, which a terminal would obey and XML refuse."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def folded(name: str) -> str:
    """Without case, spaces or underscores, so that two spellings of a name compare equal."""
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", name).casefold())


def stem(name: str) -> str:
    """What numbered names share: `Sa`, `Sa_2` and `Sa.3` have one stem."""
    return re.sub(r"[\d.]", "", folded(name))
