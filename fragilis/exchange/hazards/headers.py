"""What a header says of a hazard's values and levels.

Each phrase that is understood is taken out of the text. A number or a word of scale that is left
over is `unclear`, and the user is asked about it.
"""

import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

from fragilis.errors import InputError
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.measures.units import known_unit
from fragilis.motions.header_text import NUMBER, POWER_OF_TEN, normalize_text, possible_values
from fragilis.schema import Quantity

Values = Literal["rate", "probability", "return_period"]
MEAN = "mean"

_MEANINGS: dict[Values, str] = {
    "return_period": r"return ?(?:period|time)|^(?:rp|tr|mri|ari)\b|recurrence ?(?:interval|time)",
    "probability": r"prob(?!abilistic)|(?<![a-z])(?:a?poes?|aep|pe)(?![a-z])|^a?poe|^aep",
    "rate": r"(?<!mode)(?<!accu)rate|freq|(?<![a-z])(?:m?af[eo]|maf|afoe)|lambda|λ"
    r"|number of exceed",
}
_YEARS = {"y": 1, "a": 1, "j": 1, "k": 1e3, "dec": 10, "cent": 100, "mill": 1e3, "mon": 1 / 12}
_YEARS |= {"w": 7 / 365.25, "day": 1 / 365.25, "h": 1 / 8766}
_WORDS = {"one": 1, "a": 1, "ten": 10, "twenty": 20, "thirty": 30, "forty": 40, "fifty": 50}
_WORDS |= {"sixty": 60, "hundred": 100, "thousand": 1000, "million": 10**6}
_PERIOD = (
    r"(?:y(?:ea)?rs?|ann(?:um|i|o)|ans|años?|jahren?|kyrs?|ka|decades?|centur(?:y|ies)"
    r"|millenni\w+|months?|weeks?|days?|hours?)"
)
_SPAN = re.compile(
    rf"(?:(?<![\d.^-])(?P<number>{POWER_OF_TEN}|{NUMBER})[ -]?(?P<short>[ya]\b)?"
    rf"|\b(?P<words>(?:(?:{'|'.join(_WORDS)})[ -])+)|(?<![a-z]))"
    rf"(?(short)|(?P<period>{_PERIOD})(?![a-z]))"
)
_ANNUAL = r"annual\w*|yearly|\bp\.a\.|(?<![a-z])(?:aep|apoe|m?afe|maf|afoe)(?![a-z])|/ ?[ya]\b"
_QUANTILE = r"(?:percentile|fractile|quantile|pctl?|%ile)s?"
_STATISTIC = re.compile(
    r"[-+±]? ?\d ?-?(?:sigma|σ|sd)\b"
    rf"|\b(?:mean|average)\b|\bmedian\b|\b(?:std|stdev|standard deviation|sigma|cov)\b"
    rf"|(?:{NUMBER})(?: ?(?:st|nd|rd|th)\b(?: {_QUANTILE})?| ?%? ?{_QUANTILE}| ?%(?! in))"
    rf"|(?:{_QUANTILE}|\b[pq])[ =:-]*(?:{NUMBER})(?![\d.]| ?y)%?|{_QUANTILE}"
    r"|\b(?:upper|lower|max|min)\b"
)
# Numbers that belong to a name: of an IM, a site, a branch, a model's edition.
_NAMES = re.compile(
    rf"(?:{NUMBER}) ?% ?damp\w*|\b(?:p?sa|avgsa|s[vd]) ?(?:\([^)]*\)|[\d.p]+ ?s?\b)"
    rf"|(?:{NUMBER}) ?(?:s|sec|hz|m/s|km)\b|(?<![x*/] )(?<![*/])\b(?:19|20)\d\d\b(?! ?[x*])"
    r"|\b(?:site|branch|rlz|reali[sz]ation|model|source|zone|curve|col|column|case|vs ?30|class"
    r"|station|unit|rev|version|v|mw?)[ =:#-]*\d[\d.]*"
    r"|\b(?!rate|freq|prob|a?poe|pe\d|aep|m?af|lambda|log|per|in\d|x\d)[a-z]+\d+\b"
)
_SCALE_WORDS = (
    r"\b(?:log|ln|lg|exp|scaled|normali[sz]ed|thousands?|[mb]illions?|hundreds?|ppm|times|milli"
    r"|micro|half|quarter|two|three|four|five|six|seven|eight|nine|\w+teen|(?:twen|thir|for|fif|six"
    r"|seven|eigh|nine)ty|(?:month|week|dai|hour)ly|life\w*)\b|(?:/|per )s(?:ec\w*)?\b"
)
_NOT_EXCEEDANCE = r"increment|\bbins?\b|density|\bpdf\b|\bpmf\b|\bdelta\b|non.?exceed|not exceed"


@dataclass(frozen=True)
class Wording:
    meaning: Values | None = None
    years: float | None = None
    """That a probability or a rate is for, or that a return period counts in."""
    scale: float = 1.0
    base: float | None = None
    """Of the logarithm, where the values are logarithms."""
    statistic: str | None = None
    """`MEAN`, or the words for another, such as a fractile."""
    unclear: str | None = None
    """Words that may change the values' meaning, and were not understood."""
    text: str = ""

    @classmethod
    @lru_cache(4096)
    def of(cls, header: str) -> "Wording":
        text = normalize_text(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", header[:400])).strip()
        if re.fullmatch(NUMBER, text):  # a fractile, or a mere label
            value = possible_values(text)[0]
            is_fractile = 0 < value < 1 or value in (5, 15, 16, 50, 84, 85, 95)
            return cls(statistic=text if is_fractile else None, text=header)
        meaning = next((m for m, words in _MEANINGS.items() if re.search(words, text)), None)
        if re.fullmatch(r"freq\w* ?[(\[]?hz[)\]]?", text):
            meaning = None
        text, base = _take(r"\b(?:log ?10|lg|ln)(?![a-z\d])", text)
        text = re.sub(rf"({_PERIOD}|\b[ya]) ?(?:\^|\*\*)?\(?-1\b\)?", r"/\1", text)
        text = re.sub(r"(?<![\d.^-])1 ?/", "/", text)
        text, powers = _take(r"(?:x|\*)? ?(?:10 ?(?:\^|\*\*)?\(?|1(?:\.0*)?e)-\d\d?\b\)?", text)
        text = re.sub(rf"(?:{NUMBER}) ?% ?damp\w*", " ", text)
        text, statistics = _take(_STATISTIC.pattern, text)
        spans = [_years(span) for span in _SPAN.finditer(text)]
        text, annual = _take(_ANNUAL, _SPAN.sub(" ", text))
        text, percent = _take(r"%|\bper ?cent(?:age)?s?\b|\bpct\b", text)
        text, per_mille = _take(r"‰|\bper ?mille?\b", text)
        spans = list(dict.fromkeys(spans + [1.0] * bool(annual)))
        scale = 0.01 if percent else 0.001 if per_mille else 1.0
        for power in powers:
            scale *= float("1e-" + power.rstrip(")").rpartition("-")[2])
        # A single digit at the end numbers the column, as in rate_2.
        text = re.sub(r"(?<=[a-z)\]])(?<!\bx) ?\d\s*$", "", _NAMES.sub(" ", text))
        left = re.findall(rf"(?:[x*/] ?)?\d[\d.,e^+-]*|{_SCALE_WORDS}|{_NOT_EXCEEDANCE}", text)
        if len(spans) > 1 or not all(0 < span < 1e12 for span in spans):
            left, spans = [*left, "its time span"], []
        others = [words for words in statistics if words not in ("mean", "average")]
        return cls(
            meaning,
            spans[0] if spans else None,
            scale,
            None if not base else math.e if base == ["ln"] else 10.0,
            others[0] if others else MEAN if statistics else None,
            ", ".join(left) or None,
            header,
        )

    def under(self, title: "Wording") -> "Wording":
        """With what it leaves open filled in from a title, unless that speaks of other values."""
        if title.meaning and self.meaning not in (None, title.meaning):
            return replace(self, statistic=self.statistic or title.statistic)
        unscaled = (self.scale, self.base) == (1, None)
        return replace(
            self,
            meaning=self.meaning or title.meaning,
            years=self.years or title.years,
            statistic=self.statistic or title.statistic,
            unclear=self.unclear or (title.unclear if unscaled else None),
            text=self.text if self.unclear or not title.unclear else title.text,
        )


def _take(pattern: str, text: str) -> tuple[str, list[str]]:
    return re.sub(pattern, " ", text), [match[0].strip() for match in re.finditer(pattern, text)]


def _years(span: re.Match[str]) -> float:
    period = span["period"] or "y"
    years = next(size for start, size in _YEARS.items() if period.startswith(start))
    for word in re.findall(r"\w+", span["words"] or ""):
        years *= _WORDS[word]
    return years * max(possible_values(span["number"] or "1"))


def of_title(lines: list[str]) -> Wording:
    """From the lines above a table. They hold dates and names too, so only plain phrases count."""
    title = Wording()
    for line in lines:
        text = normalize_text(line[:2000])
        if span := re.search(rf"(?:investigation|exposure) ?time\W*({NUMBER})", text):
            title = title.under(Wording("probability", possible_values(span[1])[0]))
        if kind := re.search(r"(?:kind=\W*|^# )(quantile[-\d.]*|std|max)\b", text):
            title = replace(title, statistic=kind[1])
        if span or re.search(r"% (?:\w+ ){0,4}in \d", text):  # 10% in 50 years is a design level
            continue
        said = Wording.of(line)
        of_values = said.meaning and re.search(r"exceed|annual|\bpoe|\bper\b|\bin \d", text)
        if of_values and sum(bool(re.search(words, text)) for words in _MEANINGS.values()) == 1:
            title = title.under(Wording(said.meaning, said.years))
        scaled = said.scale != 1 or said.base or re.search(rf"x ?10|{POWER_OF_TEN}|plied by", text)
        if scaled and (said.meaning or re.search(r"\b(?:values|units?|scale)\b", text)):
            title = replace(title, unclear="a scale", text=line.strip())
        if re.search(rf"{_QUANTILE}|median", text) and not re.search(r"\bmean\b", text):
            title = replace(title, statistic=said.statistic)
    return title


def im_in_title(lines: list[str]) -> str | None:
    """The IM that the lines above a table name, if they name just one."""
    text = "\n".join(lines)
    if keyed := re.search(r"""\bimt *[=:] *["']*([\w().]+)""", text, re.IGNORECASE):
        return keyed[1]
    names = re.findall(r"\b(?:PG[AVD]\b|S[Aa] ?\([^()]{1,20}\))", text)
    known = {IntensityMeasure.parse(name).canonical_name for name in names}
    return known.pop() if len(known) == 1 and not re.search(r"(?i)spectral|hz\b", text) else None


def im_of_levels(name: str, unit: str | None) -> Quantity:
    """From the header of a column of levels. `IM` stands for one that it does not name."""
    for word in re.finditer(r",? +(?:in +)?(\S+)$| *[(\[]([^()\[\]]+)[)\]]|_(c?ms2)$", name):
        stated = known_unit(word[1] or word[2] or word[3].replace("s2", "/s2"))
        if stated and stated not in ("s", "Hz") and not unit:
            name, unit = name.replace(word[0], ""), stated
    text = normalize_text(f"{name} {unit or ''}")
    scaled = rf"\b(?:log|ln|lg)(?![a-z])|[x*/] ?10|{POWER_OF_TEN}|[(\[] ?(?:{NUMBER}) ?(?:g|c?m/)"
    if re.search(rf"{scaled}|[(\[ ](?:mg|milli-?g)\b", text):
        raise InputError(
            f"the levels, {name!r}, are scaled or logarithms; write them as they are, in a unit "
            "such as g or cm/s2"
        )
    is_named = IntensityMeasure.parse(name).kind not in (None, "unnamed")
    return Quantity(name=name if is_named else "IM", unit=unit)
