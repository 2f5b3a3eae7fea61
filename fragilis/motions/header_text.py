"""The free text of a file's header in one spelling, and the numbers that stand in it."""

import re
import unicodedata

import numpy as np

from fragilis.tables.parsing.numbers import parse_number

# These patterns are matched against the output of `normalize_text`.
NUMBER = r"(?:\d{1,3}(?:[,.' ]\d{3})+(?![\d.])|\d+(?:[.,]\d+|\.)?|[.,]\d+)(?:[ed][-+]?\d+)?"
"""A number without its sign, in any spelling that a cell may have."""
POWER_OF_TEN = r"(?:10 ?(?:\^|\*\*) ?\(?[-+]?\d{1,2}\)?|10-\d{1,2}|1(?:\.0*)?e[-+]?\d{1,2})"
SECONDS = r"s(?:ec(?:ond)?s?)?"
KEY_VALUE_LINK = r"(?:[ :=+;\t\"]|(?<![=: ]),|,(?!\d++(?!\.))|of |is |at )*"
"""What may stand between a key and its number. A comma there must not be a decimal mark."""

_PLAIN_SIGNS = str.maketrans("−–×∆’", "--xδ'")


def normalize_text(text: str) -> str:
    """Put text in lower case, with one spelling for powers, signs and blanks."""
    text = re.sub("[⁻⁺]?[⁰¹²³⁴-⁹]+", r"^\g<0>", text)
    text = unicodedata.normalize("NFKC", text).lower()
    return re.sub(r"[ _]+", " ", text.translate(_PLAIN_SIGNS))


def possible_values(number: str) -> list[float]:
    """Return the values that a number's text may have: 1,000 has two, and a word has only NaN.

    The value with a decimal point comes first.
    """
    power = re.fullmatch(r"10 ?(?:\^|\*\*|(?=-)) ?\(?([-+]?\d+)\)?", number)
    if power:
        return [float(f"1e{power[1]}")]
    values = (parse_number(number, "."), parse_number(number, ","))
    return list(dict.fromkeys(value for value in values if value is not None)) or [np.nan]
