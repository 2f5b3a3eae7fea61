"""An intensity measure (IM), and the parser of its names."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from fragilis._util.text import normalize_name
from fragilis.measures.definition import Definition
from fragilis.measures.units import split_header, strip_unit_suffix
from fragilis.schema import Quantity

# Each kind's spellings, in lower case and without punctuation.
_PLAIN = {
    "PGA": r"pga|peakgroundacc(?:el(?:eration)?)?",
    "PGV": r"pgv|peakgroundvel(?:ocity)?",
    "PGD": r"pgd|peakgrounddisp(?:lacement)?",
    "IA": r"ia|ai|i?arias(?:intensity)?",
    "CAV": r"cav",
    "SI": r"si|hi|ih|housner(?:intensity)?|spectr(?:al|um)intensity",
    "Tm": r"tm|meanperiod",
    "Tp": r"tp|predominantperiod",
    "MMI": r"mmi",
    "other": r"ep[av]|cav(?:5|std|dp)|[avd]rms|[avd]si|significantduration",
    "unnamed": r"im\d*",
}
_SPECTRAL = {
    "SA": r"p?sa|(?:peak)?spectralacc(?:el(?:eration)?)?",
    "SV": r"p?sv|(?:peak)?spectralvel(?:ocity)?",
    "SD": r"sd|(?:peak)?spectraldisp(?:lacement)?",
    "AvgSA": r"avgsa|saavg",
    "ASA": r"asa",
    "other": r"sagm|avsa|saave?g?[23]?|fiv3|sdi(?=t|at|\d)",
}
_COMPONENTS = {
    **{name: name for name in ("x", "y", "z", "h", "h1", "h2", "ns", "ew", "rotd50", "rotd100")},
    **{"gm": "geometric_mean", "geomean": "geometric_mean", "max": "maximum"},
}
_COMPONENT = f"(?P<component>{'|'.join(_COMPONENTS)})?"
_ANY_PERIOD = r"(?:at)?(?:t[a-z]?\d*|t?\d+(?:p\d+)?(?:(?:s|sec|hz)\d*(?:s|hz)?)?)(?:5|5pct)?"
_DURATION = re.compile(
    rf"(?:(?:ds?|da|rsd|td?)0?5(?:-|to)?(?P<usual>[79]5)"
    rf"|(?:ds?|rsd)(?P<start>5|\d\d?(?=-))-?(?P<end>\d\d)){_COMPONENT}"
)
_NUMBER = r"\d*[.p]\d+|\d+\.?"
_ARGUMENTS = re.compile(
    rf"[(|]?(?:t1?=)?(?P<first>{_NUMBER})(?P<unit>s|sec|hz)?"
    rf"(?:,(?P<second>{_NUMBER})(?P<mark>%|s|hz)?)?\)?"
)
_YIELDING = re.compile(rf"sd([ip])\(({_NUMBER})s?,({_NUMBER})g?\)")
_JOINED = re.compile(r"\d_\d")
_OPEN_PERIOD = re.compile(r"(?:\(?t1?\)?)?")
_PLACEHOLDER = re.compile(r"im\d*|iml|x|level|intensity(?:measure)?|capacity|groundmotion")

# OpenQuake and the USGS write no units, and both use these.
_CUSTOMARY_UNITS = {
    **{"PGA": "g", "SA": "g", "AvgSA": "g", "PGV": "cm/s", "PGD": "cm"},
    **{"IA": "m/s", "CAV": "g*s", "RSD": "s"},
}
_STANDARD = {*_CUSTOMARY_UNITS, "SV", "SD", "MMI"}


@dataclass(frozen=True)
class IntensityMeasure:
    """What a name says of an IM. Whatever it leaves open is None."""

    name: str
    """As it was written."""
    unit: str | None = None
    kind: str | None = None
    """Such as PGA, SA or RSD (significant duration). None if the name is no IM's."""
    period: float | None = None
    """In seconds."""
    span: tuple[float, float] | None = None
    """The periods of AvgSA, the frequencies of ASA, or the percentages of a duration."""
    damping: float | None = None
    """As a share of critical damping."""
    component: str | None = None
    """A direction, or how the two horizontal ones were combined."""
    unclear: bool = False
    """The name holds more than could be read: `SA03` may be at 0.3 s or at 3 s."""
    strength: float | None = None
    """Of the yielding oscillator of SDi or SDp, in g."""

    @classmethod
    def parse(cls, header: str, unit: str | None = None) -> "IntensityMeasure":
        """`Sa(1)`, `SA1P0`, `1.0 sec Sa` and `SA(1 Hz)` are all SA at a period of 1 s."""
        measure = _parsed(header)
        return replace(measure, unit=unit) if unit else measure

    @classmethod
    def from_quantity(cls, quantity: Quantity) -> "IntensityMeasure":
        return cls.parse(quantity.name, quantity.unit)

    @property
    def definition(self) -> Definition:
        return Definition(self.damping, self.component)

    @property
    def is_damped(self) -> bool:
        """Whether it is read off a response spectrum."""
        return self.kind in ("SA", "SV", "SD", "SDi", "SDp", "AvgSA", "ASA", "SI", "Tp")

    @property
    def is_standard(self) -> bool:
        """Whether hazard models and fragility formats have a name for it, given its period."""
        qualified = self.unclear or self.definition.is_unusual
        usual_span = self.span is None or (self.kind == "RSD" and self.span in ((5, 75), (5, 95)))
        return self.kind in _STANDARD and usual_span and not qualified

    @property
    def canonical_name(self) -> str | None:
        """As OpenQuake spells it; None if the name does not say which IM it is."""
        if not self.is_standard:
            return None
        if self.span:
            return f"{self.kind}{self.span[0]:g}{self.span[1]:g}"
        if self.kind in _SPECTRAL:
            return None if self.period is None else f"{self.kind}({self.period!r})"
        return self.kind

    @property
    def key(self) -> str:
        """Equal for two spellings of one IM."""
        plain = replace(self, damping=None, component=None).canonical_name
        return (
            f"{plain} {self.definition.qualifiers}".strip() if plain else normalize_name(self.name)
        )

    @property
    def is_placeholder(self) -> bool:
        """Whether the name, such as `IM` or `level`, could stand for any IM."""
        return bool(_PLACEHOLDER.fullmatch(normalize_name(strip_unit_suffix(self.name))))

    @property
    def customary_unit(self) -> str | None:
        return _CUSTOMARY_UNITS.get(self.kind or "") if self.is_standard else None


def is_intensity_measure(header: str) -> bool:
    """Whether a column holds a measure of a record, which a surrogate may take as an input.

    Only whole names count, so that `Sa_roof` and `PGA_id` are not taken for shaking.
    """
    measure = IntensityMeasure.parse(header)
    if measure.kind in ("SV", "SD"):  # a bare `sd` is a standard deviation
        return bool(
            re.search(r"\d|(?<=[vd])(?:at)?t", re.sub(r"\W", "", normalize_name(measure.name)))
        )
    return measure.kind not in (None, "MMI")


def qualified_name(name: str, definition: Definition) -> str:
    """The name with what is unusual in the definition: `SA(0.3)` becomes `SA(0.3, 2%)_max`."""
    if definition.has_unusual_damping and IntensityMeasure.parse(name).damping is None:
        percent = f"{100 * (definition.damping or 0):g}%"
        name = f"{name[:-1]}, {percent})" if name.endswith(")") else f"{name} ({percent})"
    if definition.has_unusual_component and not IntensityMeasure.parse(name).component:
        name += "_max" if definition.component == "maximum" else f"_{definition.component}"
    return name


@lru_cache(4096)
def _parsed(header: str) -> IntensityMeasure:
    name, unit = split_header(header)
    text = normalize_name(strip_unit_suffix(name))
    letters, measure = re.sub(r"\W", "", text), IntensityMeasure(name, unit)
    if match := _YIELDING.fullmatch(text):
        period, strength = (float(number.replace("p", ".")) for number in match.group(2, 3))
        return replace(measure, kind=f"SD{match[1]}", period=period, strength=strength)
    for kind, spellings in _PLAIN.items():
        if match := re.fullmatch(f"(?:{spellings}){_COMPONENT}", letters):
            return replace(measure, kind=kind, component=_component(match))
    if match := _DURATION.fullmatch(text) or _DURATION.fullmatch(letters):
        span = float(match["start"] or 5), float(match["end"] or match["usual"])
        return replace(measure, kind="RSD", span=span, component=_component(match))
    for kind, spellings in _SPECTRAL.items():
        if match := re.fullmatch(rf"((?:{_NUMBER})(?:s|sec|hz)?)(?:{spellings})", text):
            return _with_arguments(replace(measure, kind=kind), match[1])
        if match := re.fullmatch(f"(?P<word>{spellings})(?:{_ANY_PERIOD})??{_COMPONENT}", letters):
            arguments = text.removeprefix(match["word"]).removesuffix(match["component"] or "")
            measure = replace(measure, kind=kind, component=_component(match))
            return _with_arguments(measure, arguments)
    return measure


def _component(match: re.Match[str]) -> str | None:
    return _COMPONENTS.get(match["component"])


def _with_arguments(measure: IntensityMeasure, arguments: str) -> IntensityMeasure:
    """Reads what follows a spectral IM's word: `(0.3)`, `(1.0,2%)`, `(5hz)`, `0p3` or `(t1)`."""
    if _OPEN_PERIOD.fullmatch(arguments):
        return measure
    match = _ARGUMENTS.fullmatch(arguments)
    numbered = measure.kind == "AvgSA" and arguments in ("2", "3")  # Sa_avg2 is a definition
    if not match or numbered or re.match(r"0\d", match["first"]) or _JOINED.search(measure.name):
        return replace(measure, unclear=True)

    def number(text: str, unit: str | None) -> float:
        """In seconds, but for ASA, whose numbers are frequencies."""
        value = float(text.replace("p", "."))
        inverted = unit == "s" if measure.kind == "ASA" else unit == "hz"
        return 1 / value if inverted and value else value

    first = number(match["first"], match["unit"])
    if match["second"] is None:
        return replace(measure, period=first)
    second = number(match["second"], match["mark"] or match["unit"])
    if match["mark"] == "%":
        return replace(measure, period=first, damping=second / 100)
    if measure.kind in ("AvgSA", "ASA"):
        return replace(measure, span=(first, second))
    return replace(measure, unclear=True)
