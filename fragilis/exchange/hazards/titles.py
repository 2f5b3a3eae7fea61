"""What the lines above a table, and its comments, say of a hazard's values and its IM.

Such lines hold dates and names too, so only plain phrases count.
"""

import re
from dataclasses import replace

from fragilis.exchange.hazards.headers import (
    KIND_PATTERNS,
    QUANTILE,
    ValueFormat,
    parse_value_header,
)
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.measures.matching import im_with_customary_unit
from fragilis.motions.header_text import NUMBER, POWER_OF_TEN, normalize_text, possible_values
from fragilis.schema import Quantity

_MAX_LINE_LENGTH = 2000
_INVESTIGATION_TIME = rf"(?:investigation|exposure) ?time\W*({NUMBER})"
_OPENQUAKE_STATISTIC = r"(?:kind=\W*|^# )(quantile[-\d.]*|std|max)\b"
_DESIGN_LEVEL = r"% (?:\w+ ){0,4}in \d"
"""A phrase such as "10% probability in 50 years", which is not about the table's values."""


def format_in_title(lines: list[str]) -> ValueFormat:
    """Read what a hazard file's title lines say of its values, such as their kind and time span."""
    title = ValueFormat()
    for line in lines:
        text = normalize_text(line[:_MAX_LINE_LENGTH])
        investigation_time = re.search(_INVESTIGATION_TIME, text)
        if investigation_time:
            years = possible_values(investigation_time[1])[0]
            title = title.completed_by(ValueFormat("probability", years))
        statistic = re.search(_OPENQUAKE_STATISTIC, text)
        if statistic:
            title = replace(title, statistic=statistic[1])
        if not investigation_time and not re.search(_DESIGN_LEVEL, text):
            title = _add_prose(title, line, text)
    return title


def _add_prose(title: ValueFormat, line: str, text: str) -> ValueFormat:
    """Add what one title line says of a hazard's values to what `title` already holds.

    `text` is that line after `normalize_text`.
    """
    stated = parse_value_header(line)
    is_about_values = stated.kind and re.search(r"exceed|annual|\bpoe|\bper\b|\bin \d", text)
    kinds_named = sum(bool(re.search(words, text)) for words in KIND_PATTERNS.values())
    if is_about_values and kinds_named == 1:
        title = title.completed_by(ValueFormat(stated.kind, stated.years))

    has_scale = (
        stated.scale != 1 or stated.log_base or re.search(rf"x ?10|{POWER_OF_TEN}|plied by", text)
    )
    if has_scale and (stated.kind or re.search(r"\b(?:values|units?|scale)\b", text)):
        title = replace(title, unclear="a scale", text=line.strip())

    if re.search(rf"{QUANTILE}|median", text) and not re.search(r"\bmean\b", text):
        title = replace(title, statistic=stated.statistic)
    return title


def im_in_title(lines: list[str]) -> Quantity | None:
    """Find the IM that the title lines name, if they name just one."""
    text = "\n".join(lines)
    name = _im_name(text)
    if not name:
        return None
    im = im_with_customary_unit(name)
    is_openquake = re.search(r"(?i)\bimt *[=:]", text)  # only its files imply their units
    return im if is_openquake else Quantity(name=im.name)


def _im_name(text: str) -> str | None:
    """Find the IM after OpenQuake's "imt=", or else the only one that a text mentions."""
    after_key = re.search(r"""\bimt *[=:] *["']*([\w().]+)""", text, re.IGNORECASE)
    if after_key:
        return after_key[1]
    mentions = re.findall(r"\b(?:PG[AVD]\b|S[Aa] ?\([^()]{1,20}\))", text)
    names = {IntensityMeasure.parse(mention).canonical_name for mention in mentions}
    may_mention_others = re.search(r"(?i)spectral|hz\b", text)
    return names.pop() if len(names) == 1 and not may_mention_others else None
