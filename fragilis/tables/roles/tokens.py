"""Taking a header apart, so that it is found however it is spelt."""

import re
import unicodedata
from functools import lru_cache

from fragilis._util.text import normalize_name

_LETTERS = re.compile(r"[^\W\d_]+")
_CAMEL_CASE_JOINT = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
_NUMBER_OF = re.compile(r"(?i)^(no\b(\.?\s*of\b|\.(?=\s*\w))|#\s*(of\b)?(?=\s*\w))")
_THETA = re.compile(r"(?i)θ|theta")


@lru_cache(4096)
def header_words(name: str) -> tuple[str, ...]:
    """Split a header into its words, in lower case and without digits.

    `max_drift` and `MaxDrift2` both give "max" and "drift". "No. of" gives "number", and θ "drift".
    """
    text = unicodedata.normalize("NFKC", name).replace("_", " ")
    text = _NUMBER_OF.sub("number ", text)
    text = _THETA.sub(" drift ", text)
    text = _CAMEL_CASE_JOINT.sub(" ", text)
    return tuple(word.casefold() for word in _LETTERS.findall(text))


@lru_cache(4096)
def header_key(name: str) -> str:
    """Reduce a header to its letters and digits, in lower case. `GM No.` and `GM #` give "gmno"."""
    return re.sub(r"\W", "", normalize_name(name).replace("#", "no"))
