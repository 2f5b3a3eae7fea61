"""What a column's header says of a hazard's values or levels.

Each phrase that is understood is taken out of the text. A number or a word of scale that is left
over might change what the values mean, and so the user is asked about it.
"""

import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.errors import InputError
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.measures.units import known_unit
from fragilis.motions.header_text import NUMBER, POWER_OF_TEN, normalize_text, possible_values
from fragilis.schema import Quantity

ValueKind = Literal["rate", "probability", "return_period"]
MEAN = "mean"

KIND_PATTERNS: dict[ValueKind, str] = {
    "return_period": r"return ?(?:period|time)|^(?:rp|tr|mri|ari)\b|recurrence ?(?:interval|time)",
    "probability": r"prob(?!abilistic)|(?<![a-z])(?:a?poes?|aep|pe)(?![a-z])|^a?poe|^aep",
    "rate": r"(?<!mode)(?<!accu)rate|freq|(?<![a-z])(?:m?af[eo]|maf|afoe)|lambda|λ"
    r"|number of exceed",
}
"""The words for each kind of value. If a header has several, the first here counts."""
QUANTILE = r"(?:percentile|fractile|quantile|pctl?|%ile)s?"

_MAX_HEADER_LENGTH = 400
_USUAL_PERCENTILES = (5, 15, 16, 50, 84, 85, 95)

_TIME_UNIT = (
    r"(?:y(?:ea)?rs?|ann(?:um|i|o)|ans|años?|jahren?|kyrs?|ka|decades?|centur(?:y|ies)"
    r"|millenni\w+|months?|weeks?|days?|hours?)"
)
_YEARS_BY_PREFIX = {
    "y": 1,
    "a": 1,
    "j": 1,
    "k": 1e3,
    "dec": 10,
    "cent": 100,
    "mill": 1e3,
    "mon": 1 / 12,
    "w": 7 / 365.25,
    "day": 1 / 365.25,
    "h": 1 / 8766,
}
"""The length in years of each unit of time, by the start of its word."""
_NUMBER_WORDS = {
    "one": 1,
    "a": 1,
    "ten": 10,
    "twenty": 20,
    "thirty": 30,
    "forty": 40,
    "fifty": 50,
    "sixty": 60,
    "hundred": 100,
    "thousand": 1000,
    "million": 10**6,
}
_TIME_SPAN = re.compile(
    rf"(?:(?<![\d.^-])(?P<number>{POWER_OF_TEN}|{NUMBER})[ -]?(?P<letter>[ya]\b)?"
    rf"|\b(?P<words>(?:(?:{'|'.join(_NUMBER_WORDS)})[ -])+)|(?<![a-z]))"
    rf"(?(letter)|(?P<unit>{_TIME_UNIT})(?![a-z]))"
)
"""A span such as "50 years", "50y", "fifty years" or just "century"."""
_ANNUAL = r"annual\w*|yearly|\bp\.a\.|(?<![a-z])(?:aep|apoe|m?afe|maf|afoe)(?![a-z])|/ ?[ya]\b"
_PER_TIME_UNIT = rf"({_TIME_UNIT}|\b[ya]) ?(?:\^|\*\*)?\(?-1\b\)?"
_LOGARITHM = r"\b(?:log ?10|lg|ln)(?![a-z\d])"
_NEGATIVE_POWER_OF_TEN = r"(?:x|\*)? ?(?:10 ?(?:\^|\*\*)?\(?|1(?:\.0*)?e)-\d\d?\b\)?"
_PERCENT = r"%|\bper ?cent(?:age)?s?\b|\bpct\b"
_PER_MILLE = r"‰|\bper ?mille?\b"
_DAMPING = rf"(?:{NUMBER}) ?% ?damp\w*"
_STATISTIC = (
    r"[-+±]? ?\d ?-?(?:sigma|σ|sd)\b"
    r"|\b(?:mean|average)\b|\bmedian\b|\b(?:std|stdev|standard deviation|sigma|cov)\b"
    rf"|(?:{NUMBER})(?: ?(?:st|nd|rd|th)\b(?: {QUANTILE})?| ?%? ?{QUANTILE}| ?%(?! in))"
    rf"|(?:{QUANTILE}|\b[pq])[ =:-]*(?:{NUMBER})(?![\d.]| ?y)%?|{QUANTILE}"
    r"|\b(?:upper|lower|max|min)\b"
)
_NAME_WITH_NUMBER = re.compile(
    rf"{_DAMPING}|\b(?:p?sa|avgsa|s[vd]) ?(?:\([^)]*\)|[\d.p]+ ?s?\b)"
    rf"|(?:{NUMBER}) ?(?:s|sec|hz|m/s|km)\b|(?<![x*/] )(?<![*/])\b(?:19|20)\d\d\b(?! ?[x*])"
    r"|\b(?:site|branch|rlz|reali[sz]ation|model|source|zone|curve|col|column|case|vs ?30|class"
    r"|station|unit|rev|version|v|mw?)[ =:#-]*\d[\d.]*"
    r"|\b(?!rate|freq|prob|a?poe|pe\d|aep|m?af|lambda|log|per|in\d|x\d)[a-z]+\d+\b"
)
"""A number that belongs to the name of an IM, a site, a branch or a model's edition."""
_COLUMN_NUMBER = r"(?<=[a-z)\]])(?<!\bx) ?\d\s*$"
"""A single digit at the end, which only numbers the column, as in rate_2."""
_SCALE_WORDS = (
    r"\b(?:log|ln|lg|exp|scaled|normali[sz]ed|thousands?|[mb]illions?|hundreds?|ppm|times|milli"
    r"|micro|half|quarter|two|three|four|five|six|seven|eight|nine|\w+teen|(?:twen|thir|for|fif|six"
    r"|seven|eigh|nine)ty|(?:month|week|dai|hour)ly|life\w*)\b|(?:/|per )s(?:ec\w*)?\b"
)
_NOT_EXCEEDANCE = r"increment|\bbins?\b|density|\bpdf\b|\bpmf\b|\bdelta\b|non.?exceed|not exceed"
_UNCLEAR = rf"(?:[x*/] ?)?\d[\d.,e^+-]*|{_SCALE_WORDS}|{_NOT_EXCEEDANCE}"

_UNIT_IN_NAME = r",? +(?:in +)?(\S+)$| *[(\[]([^()\[\]]+)[)\]]|_(c?ms2)$"
_SCALED_LEVELS = (
    rf"\b(?:log|ln|lg)(?![a-z])|[x*/] ?10|{POWER_OF_TEN}|[(\[] ?(?:{NUMBER}) ?(?:g|c?m/)"
    r"|[(\[ ](?:mg|milli-?g)\b"
)


@dataclass(frozen=True)
class ValueFormat:
    """What the values of a hazard curve are, as far as a header or a title says."""

    kind: ValueKind | None = None
    years: float | None = None
    """The time span that a probability or a rate is for, or that a return period counts in."""
    scale: float = 1.0
    """What the values must be multiplied by, such as 0.01 for percentages."""
    log_base: float | None = None
    """The base of the logarithm, if the values are logarithms."""
    statistic: str | None = None
    """`MEAN`, or the header's words for another statistic, such as a fractile."""
    unclear: str | None = None
    """Words that may change what the values mean, and were not understood."""
    text: str = ""
    """The header as it was written, for messages."""

    @property
    def may_be_mean(self) -> bool:
        """Whether nothing says that the curve is a fractile or another statistic than the mean."""
        return self.statistic in (None, MEAN)

    def completed_by(self, title: "ValueFormat") -> "ValueFormat":
        """Return this description of a hazard's values, with its gaps filled from the file's title.

        A title that speaks of another kind of value gives only the statistic.
        """
        statistic = self.statistic or title.statistic
        if title.kind and self.kind not in (None, title.kind):
            return replace(self, statistic=statistic)
        is_unscaled = self.scale == 1 and self.log_base is None
        return replace(
            self,
            kind=self.kind or title.kind,
            years=self.years or title.years,
            statistic=statistic,
            unclear=self.unclear or (title.unclear if is_unscaled else None),
            text=title.text if title.unclear and not self.unclear else self.text,
        )

    def to_annual_rates(self, values: Floats) -> Floats:
        """Turn values of this format into annual rates. A probability P gives −ln(1 − P)/years."""
        if self.log_base:
            values = self.log_base**values
        values = values / (1 / self.scale)  # dividing by 100 rounds better than times 0.01
        years = self.years or 1.0
        if self.kind == "probability":
            return -np.log1p(-values) / years
        if self.kind == "return_period":
            return 1 / (values * years)
        return values / years


@lru_cache(4096)
def parse_value_header(header: str) -> ValueFormat:
    """Read what the header of a column of values says, such as "Mean rate in 50 years (%)"."""
    camel_case_split = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", header[:_MAX_HEADER_LENGTH])
    text = normalize_text(camel_case_split).strip()
    if re.fullmatch(NUMBER, text):  # a fractile, or a mere label
        value = possible_values(text)[0]
        is_fractile = 0 < value < 1 or value in _USUAL_PERCENTILES
        return ValueFormat(statistic=text if is_fractile else None, text=header)

    # The order matters: a % sign, for one, may belong to a damping, a fractile or a scale.
    kind = _find_kind(text)
    text, logarithms = _take(_LOGARITHM, text)
    text = re.sub(_PER_TIME_UNIT, r"/\1", text)  # yr^-1 becomes /yr
    text = re.sub(r"(?<![\d.^-])1 ?/", "/", text)  # and so does 1/yr
    text, powers = _take(_NEGATIVE_POWER_OF_TEN, text)
    text = re.sub(_DAMPING, " ", text)
    text, statistics = _take(_STATISTIC, text)
    text, spans = _take_time_spans(text)
    text, scale = _take_scale(text, powers)

    text = re.sub(_COLUMN_NUMBER, "", _NAME_WITH_NUMBER.sub(" ", text))
    unclear = re.findall(_UNCLEAR, text)
    if len(spans) > 1 or not all(0 < span < 1e12 for span in spans):
        unclear.append("its time span")
        spans = []
    return ValueFormat(
        kind=kind,
        years=spans[0] if spans else None,
        scale=scale,
        log_base=_log_base(logarithms),
        statistic=_main_statistic(statistics),
        unclear=", ".join(unclear) or None,
        text=header,
    )


def _find_kind(text: str) -> ValueKind | None:
    """Find whether a header speaks of rates, probabilities or return periods."""
    if re.fullmatch(r"freq\w* ?[(\[]?hz[)\]]?", text):  # an oscillator's frequency
        return None
    return next((kind for kind, words in KIND_PATTERNS.items() if re.search(words, text)), None)


def _take(pattern: str, text: str) -> tuple[str, list[str]]:
    """Return a text without the phrases that match a pattern, and those phrases."""
    return re.sub(pattern, " ", text), [match[0].strip() for match in re.finditer(pattern, text)]


def _take_time_spans(text: str) -> tuple[str, list[float]]:
    """Return a text without its time spans, and the different lengths of those in years."""
    spans = [_span_in_years(span) for span in _TIME_SPAN.finditer(text)]
    text, annual_words = _take(_ANNUAL, _TIME_SPAN.sub(" ", text))
    if annual_words:
        spans.append(1.0)
    return text, list(dict.fromkeys(spans))


def _span_in_years(span: re.Match[str]) -> float:
    """Compute the length in years of a match of `_TIME_SPAN`."""
    unit = span["unit"] or "y"
    years = next(length for prefix, length in _YEARS_BY_PREFIX.items() if unit.startswith(prefix))
    for word in re.findall(r"\w+", span["words"] or ""):
        years *= _NUMBER_WORDS[word]
    return years * max(possible_values(span["number"] or "1"))


def _take_scale(text: str, powers: list[str]) -> tuple[str, float]:
    """Return a text without its % and ‰, and the scale that they and some powers of ten give."""
    text, percent = _take(_PERCENT, text)
    text, per_mille = _take(_PER_MILLE, text)
    scale = 1.0
    if percent:
        scale = 0.01
    elif per_mille:
        scale = 0.001
    for power in powers:
        exponent = power.rstrip(")").rpartition("-")[2]
        scale *= float(f"1e-{exponent}")
    return text, scale


def _log_base(logarithms: list[str]) -> float | None:
    """Return the base that a header's words for a logarithm mean, if it has any."""
    if not logarithms:
        return None
    return math.e if logarithms == ["ln"] else 10.0


def _main_statistic(statistics: list[str]) -> str | None:
    """Choose which of the statistics named in a header describes its hazard curve."""
    for words in statistics:
        if words not in ("mean", "average"):
            return words
    return MEAN if statistics else None


def parse_level_header(name: str, unit: str | None) -> Quantity:
    """Read the IM and its unit from a column of levels. An IM that is not named is called "IM"."""
    for match in re.finditer(_UNIT_IN_NAME, name):
        stated_unit = known_unit(match[1] or match[2] or match[3].replace("s2", "/s2"))
        if stated_unit and stated_unit not in ("s", "Hz") and not unit:
            name = name.replace(match[0], "")
            unit = stated_unit
    if re.search(_SCALED_LEVELS, normalize_text(f"{name} {unit or ''}")):
        raise InputError(
            f"The hazard's IM levels under {name!r} are scaled or logarithms. Write them as plain "
            "values, in a unit such as g or cm/s2.",
            code="invalid_hazard",
        )
    is_named = IntensityMeasure.parse(name).kind not in (None, "unnamed")
    return Quantity(name=name if is_named else "IM", unit=unit)
