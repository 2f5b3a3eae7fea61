"""An intensity measure (IM), and the parser of its names."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from fragilis._util.text import normalize_name
from fragilis.measures.definition import Definition
from fragilis.measures.units import split_header, strip_unit_suffix
from fragilis.schema import Quantity

# The spellings of each kind of IM, in lower case and without punctuation.
_NON_SPECTRAL_SPELLINGS = {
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
_SPECTRAL_SPELLINGS = {
    "SA": r"p?sa|(?:peak)?spectralacc(?:el(?:eration)?)?",
    "SV": r"p?sv|(?:peak)?spectralvel(?:ocity)?",
    "SD": r"sd|(?:peak)?spectraldisp(?:lacement)?",
    "AvgSA": r"avgsa|saavg",
    "ASA": r"asa",
    "other": r"sagm|avsa|saave?g?[23]?|fiv3|sdi(?=t|at|\d)",
}
_COMPONENT_BY_SPELLING = {
    **{name: name for name in ("x", "y", "z", "h", "h1", "h2", "ns", "ew", "rotd50", "rotd100")},
    **{"gm": "geometric_mean", "geomean": "geometric_mean", "max": "maximum"},
}
_COMPONENT = f"(?P<component>{'|'.join(_COMPONENT_BY_SPELLING)})?"
# A period in any spelling, once its punctuation is gone: att1, 03s, 1p0 or 5hz.
_ANY_PERIOD = r"(?:at)?(?:t[a-z]?\d*|t?\d+(?:p\d+)?(?:(?:s|sec|hz)\d*(?:s|hz)?)?)(?:5|5pct)?"
# A significant duration: d595, ds5-75 or rsd20-80.
_DURATION = re.compile(
    rf"(?:(?:ds?|da|rsd|td?)0?5(?:-|to)?(?P<usual_end>[79]5)"
    rf"|(?:ds?|rsd)(?P<start>5|\d\d?(?=-))-?(?P<end>\d\d)){_COMPONENT}"
)
_NUMBER = r"\d*[.p]\d+|\d+\.?"  # p may stand for the decimal point
_SPECTRAL_ARGUMENTS = re.compile(
    rf"[(|]?(?:t1?=)?(?P<first>{_NUMBER})(?P<first_unit>s|sec|hz)?"
    rf"(?:,(?P<second>{_NUMBER})(?P<second_unit>%|s|hz)?)?\)?"
)
_INELASTIC_DISPLACEMENT = re.compile(
    rf"sd(?P<hysteresis>[ip])\((?P<period>{_NUMBER})s?,(?P<strength>{_NUMBER})g?\)"
)
_BUILDING_RESPONSE = re.compile(r"building(?:drift|floor|equipment)\([\d.].*\)")
# SA_1_5 may be at 1.5 s, and ShakeMap writes psa10 and psa30 for 1 s and 3 s.
_LOST_DECIMAL_POINT = re.compile(r"\d_\d|^psa[13]0(?:_|$)", re.IGNORECASE)
_UNSTATED_PERIOD = re.compile(r"(?:\(?t1?\)?)?")
_PLACEHOLDER_NAME = re.compile(r"im\d*|iml|x|level|intensity(?:measure)?|capacity|groundmotion")

# OpenQuake and the USGS write no units, and both use these.
_CUSTOMARY_UNITS = {
    "PGA": "g",
    "SA": "g",
    "AvgSA": "g",
    "PGV": "cm/s",
    "PGD": "cm",
    "IA": "m/s",
    "CAV": "g*s",
    "RSD": "s",
}
_STANDARD_KINDS = {*_CUSTOMARY_UNITS, "SV", "SD", "MMI"}
_STANDARD_DURATION_SPANS = ((5, 75), (5, 95))


@dataclass(frozen=True)
class IntensityMeasure:
    """What a name says about an IM. Whatever the name leaves open is None."""

    name: str
    """The name as it was written, without a unit in brackets."""
    unit: str | None = None
    kind: str | None = None
    """Such as PGA, SA or RSD (significant duration). It is None if the name is not an IM's."""
    period: float | None = None
    """The oscillator's period, in seconds."""
    span: tuple[float, float] | None = None
    """The two periods of AvgSA, the two frequencies of ASA, or a duration's two percentages."""
    damping: float | None = None
    """The damping ratio, as a fraction of critical damping."""
    component: str | None = None
    """A direction, or how the two horizontal components were combined."""
    is_ambiguous: bool = False
    """Whether the name holds more than could be read: `SA03` may be at 0.3 s or at 3 s."""
    strength: float | None = None
    """The yield strength of the oscillator of SDi or SDp, in g."""

    @classmethod
    def parse(cls, header: str, unit: str | None = None) -> "IntensityMeasure":
        """Read an IM from a name or a column's header. Any text is accepted.

        `Sa(1)`, `SA1P0`, `1.0 sec Sa` and `SA(1 Hz)` are all SA at a period of 1 s.

        Args:
            header: The name, with or without a unit.
            unit: A unit to use in place of the header's.
        """
        measure = _parse_header(header)
        return replace(measure, unit=unit) if unit else measure

    @classmethod
    def from_quantity(cls, quantity: Quantity) -> "IntensityMeasure":
        """Parse the name and unit held in a `Quantity`, such as "SA(1.0)" in g, as an IM."""
        return cls.parse(quantity.name, quantity.unit)

    @property
    def definition(self) -> Definition:
        """The damping ratio and the component of motion that the IM's name states."""
        return Definition(self.damping, self.component)

    @property
    def is_damped(self) -> bool:
        """Whether the IM is read off a response spectrum, and so depends on a damping ratio."""
        return self.kind in ("SA", "SV", "SD", "SDi", "SDp", "AvgSA", "ASA", "SI", "Tp")

    @property
    def is_standard(self) -> bool:
        """Whether hazard models and fragility formats have a name for the IM, given its period."""
        if self.kind not in _STANDARD_KINDS or self.is_ambiguous or self.definition.is_unusual:
            return False
        return self.span is None or (self.kind == "RSD" and self.span in _STANDARD_DURATION_SPANS)

    @property
    def canonical_name(self) -> str | None:
        """The name as OpenQuake spells it, or None if the name does not say which IM it is."""
        if not self.is_standard:
            return None
        if self.span:
            return f"{self.kind}{self.span[0]:g}{self.span[1]:g}"
        if self.kind in _SPECTRAL_SPELLINGS:
            return None if self.period is None else f"{self.kind}({self.period!r})"
        return self.kind

    @property
    def key(self) -> str:
        """A text that is equal for any two spellings of one IM."""
        unqualified_name = replace(self, damping=None, component=None).canonical_name
        if not unqualified_name:
            return normalize_name(self.name)
        return f"{unqualified_name} {self.definition.qualifiers}".strip()

    @property
    def is_placeholder(self) -> bool:
        """Whether the name, such as `IM` or `level`, could stand for any IM."""
        return bool(_PLACEHOLDER_NAME.fullmatch(normalize_name(strip_unit_suffix(self.name))))

    @property
    def customary_unit(self) -> str | None:
        """The unit in which OpenQuake and the USGS give this IM, if they have it."""
        return _CUSTOMARY_UNITS.get(self.kind or "") if self.is_standard else None


def is_intensity_measure(header: str) -> bool:
    """Tell whether a column holds a measure of a record, which a surrogate may take as an input.

    Only whole names count, so that `Sa_roof` and `PGA_id` are not taken for shaking.
    """
    measure = IntensityMeasure.parse(header)
    if measure.kind in ("SV", "SD"):
        # These need a period, or a T for one, since a bare `sd` is a standard deviation.
        letters = re.sub(r"\W", "", normalize_name(measure.name))
        return bool(re.search(r"\d|(?<=[vd])(?:at)?t", letters))
    return measure.kind not in (None, "MMI")


def qualified_name(name: str, definition: Definition) -> str:
    """Add any unusual damping or component to an IM's name.

    For example, `SA(0.3)` becomes `SA(0.3, 2%)_max`.
    """
    if definition.has_unusual_damping and IntensityMeasure.parse(name).damping is None:
        percent = definition.damping_percent
        name = f"{name[:-1]}, {percent})" if name.endswith(")") else f"{name} ({percent})"
    if definition.has_unusual_component and not IntensityMeasure.parse(name).component:
        name += "_max" if definition.component == "maximum" else f"_{definition.component}"
    return name


@lru_cache(4096)
def _parse_header(header: str) -> IntensityMeasure:
    """Try each family of IMs on a header. If none fits, the result has no `kind`."""
    name, unit = split_header(header)
    measure = IntensityMeasure(name, unit)
    text = normalize_name(strip_unit_suffix(name))
    letters = re.sub(r"\W", "", text)

    inelastic = _INELASTIC_DISPLACEMENT.fullmatch(text)
    if inelastic:
        return replace(
            measure,
            kind=f"SD{inelastic['hysteresis']}",
            period=_to_float(inelastic["period"]),
            strength=_to_float(inelastic["strength"]),
        )

    if _BUILDING_RESPONSE.fullmatch(text):
        return replace(measure, kind="building")

    for kind, spellings in _NON_SPECTRAL_SPELLINGS.items():
        match = re.fullmatch(f"(?:{spellings}){_COMPONENT}", letters)
        if match:
            return replace(measure, kind=kind, component=_matched_component(match))

    duration = _DURATION.fullmatch(text) or _DURATION.fullmatch(letters)
    if duration:
        start = float(duration["start"] or 5)
        end = float(duration["end"] or duration["usual_end"])
        component = _matched_component(duration)
        return replace(measure, kind="RSD", span=(start, end), component=component)

    return _parse_spectral(measure, text, letters)


def _parse_spectral(measure: IntensityMeasure, text: str, letters: str) -> IntensityMeasure:
    """Fill in a spectral IM, whose period may stand before or after its word.

    Args:
        measure: The name and the unit, which are returned unchanged if no spectral IM fits.
        text: The normalised name.
        letters: The same without its punctuation.
    """
    for kind, spellings in _SPECTRAL_SPELLINGS.items():
        period_first = re.fullmatch(rf"((?:{_NUMBER})(?:s|sec|hz)?)(?:{spellings})", text)
        if period_first:
            return _parse_arguments(replace(measure, kind=kind), period_first[1])
        word_first = re.fullmatch(f"(?P<word>{spellings})(?:{_ANY_PERIOD})??{_COMPONENT}", letters)
        if word_first:
            after_word = text.removeprefix(word_first["word"])
            arguments = after_word.removesuffix(word_first["component"] or "")
            measure = replace(measure, kind=kind, component=_matched_component(word_first))
            return _parse_arguments(measure, arguments)
    return measure


def _parse_arguments(measure: IntensityMeasure, arguments: str) -> IntensityMeasure:
    """Read what goes with a spectral IM's word: `(0.3)`, `(1.0,2%)`, `(5hz)`, `0p3` or `(t1)`."""
    if _UNSTATED_PERIOD.fullmatch(arguments):
        return measure
    match = _SPECTRAL_ARGUMENTS.fullmatch(arguments)
    # The number in Sa_avg2 names a definition of the average, and is no period.
    names_a_definition = measure.kind == "AvgSA" and arguments in ("2", "3")
    if not match or names_a_definition:
        return replace(measure, is_ambiguous=True)
    # A leading zero, as in SA03, is another sign of a lost decimal point.
    if re.match(r"0\d", match["first"]) or _LOST_DECIMAL_POINT.search(measure.name):
        return replace(measure, is_ambiguous=True)

    first = _argument_value(measure, match["first"], match["first_unit"])
    if match["second"] is None:
        return replace(measure, period=first)
    second = _argument_value(measure, match["second"], match["second_unit"] or match["first_unit"])
    if match["second_unit"] == "%":
        return replace(measure, period=first, damping=second / 100)
    if measure.kind in ("AvgSA", "ASA"):
        return replace(measure, span=(first, second))
    return replace(measure, is_ambiguous=True)


def _argument_value(measure: IntensityMeasure, text: str, unit: str | None) -> float:
    """Convert a period or frequency in an IM's name to seconds, or to Hz for the IM ASA."""
    value = _to_float(text)
    reciprocal_unit = "s" if measure.kind == "ASA" else "hz"
    return 1 / value if unit == reciprocal_unit and value else value


def _to_float(text: str) -> float:
    """Read a number in which p may stand for the decimal point."""
    return float(text.replace("p", "."))


def _matched_component(match: re.Match[str]) -> str | None:
    """Return the component of motion, such as the maximum, that a match of an IM's name holds."""
    return _COMPONENT_BY_SPELLING.get(match["component"])
