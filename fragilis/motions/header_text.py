"""What a record's header says in words: what it holds, its unit, time step, count and direction.

Only what is plainly stated is returned, and all of it, so that contradictions can be seen.
"""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from fragilis._util.text import shorten
from fragilis.errors import InputError
from fragilis.measures.units import conversion_factor, known_unit
from fragilis.motions.channel import NotAcceleration
from fragilis.motions.directions import is_horizontal, is_vertical
from fragilis.schema import Quantity
from fragilis.tables.parsing.numbers import parse_number

NUMBER = r"(?:\d{1,3}(?:[,.' ]\d{3})+(?![\d.])|\d+(?:[.,]\d+|\.)?|[.,]\d+)(?:[ed][-+]?\d+)?"
"""In any spelling that a cell may have. It is matched against `plain` text."""
POWER_OF_TEN = r"(?:10 ?(?:\^|\*\*) ?\(?[-+]?\d{1,2}\)?|10-\d{1,2}|1(?:\.0*)?e[-+]?\d{1,2})"

_SECOND = r"s(?:ec(?:ond)?s?)?"
_LENGTH = r"(?:(?:centi|milli)?met(?:er|re)s?|[cm]?m|in(?:ch(?:es)?)?|ft|feet)"
_PER = r" ?(?:/|per|p| ) ?"
_PER_SECOND_SQUARED = (
    rf"{_LENGTH}(?:{_PER}\(?{_SECOND}(?: ?(?:\^|\*\*)? ?2(?!\.?\d)| ?(?:/|per|\*) ?{_SECOND}|s"
    rf"| squared)|[ .·*]?{_SECOND}\^?-2)"
)
_GRAVITY = r"(?:gals?|(?:milli-?|m|% ?)?g(?:'?s)?)"
_UNIT = re.compile(
    rf"(?<![a-z])(?:(?P<scale>(?:[x*] ?)?(?:{POWER_OF_TEN}|{NUMBER}))[ *]*)?"
    rf"(?P<unit>(?P<plain>{_PER_SECOND_SQUARED})|{_GRAVITY}"
    rf"|(?P<other>{_LENGTH}(?:{_PER}{_SECOND})?|counts?|volts?|kine|rad|kn))"
    r"(?: ?/ ?(?P<divisor>10+))?(?![a-z0-9/^]| ?=|-[a-z0-9])"
)
_UNIT_KEY = (
    r"\b(?:units?|unit[eé]s?|unidad(?:es)?|einheit|単位|单位)"
    r"(?: of (?:acc\w*|measure\w*|(?:the )?data))?(?:[ :=,;\t\"(\[]|of|are|is|in )*"
)
_BEFORE_UNIT = re.compile(
    rf"(?:(?P<key>{_UNIT_KEY})|(?P<named>\bacc\w*[ ,:/(\[]*(?:in )?)|\bin |[(\[] ?"
    r"|(?:^|[,;\t])[ #%\"]*)$"
)
_PEAK = r"\b(?:pg[avd]|peak|max\w*|min(?:imum)?|rms|sa|full.?scale|sensitivity|range|threshold)\b"

_IS = r"(?:[ :=+;\t\"]|(?<![=: ]),|,(?!\d++(?!\.))|of |is |at )*"
_TIME_UNIT = rf"(?:(?:milli|m|micro|μ|u)?{_SECOND}|k?hz|sps)\b"
_STEP = re.compile(
    r"(?<![a-z])(?:(?P<rate>sampl\w* ?(?:rate|freq\w*)|fs|sps|samples ?(?:per|/) ?sec\w*|sampled"
    r"|sampling(?= ?[:=])|freq(?:uency)?(?= ?[:=(\[]))"
    r"|dt|δ ?t|delta(?:[ -]?t)?|(?:time|sampl\w*)[ -]?(?:step|inc\w*|interval|period|spacing)"
    r"(?: size)?|sampling time|step(?: size)?|spacing|spaced|intervals?|increment)"
    rf"(?:[ ,]*(?:in )?[(\[]?(?P<before>{_TIME_UNIT})[)\]]?)?(?P<is>{_IS})"
    rf"(?:(?P<value>{NUMBER})(?: ?/ ?(?P<over>{NUMBER}))?(?: ?[x*] ?(?P<power>{POWER_OF_TEN}))?"
    rf"[ ,;\t]*[(\[]?(?P<after>{_TIME_UNIT})?)?"
)
_RATE = re.compile(
    rf"(?<![\d.,])({NUMBER}) ?(?:sps\b|hz sampl|(?:samples|points|pts) ?(?:/|per) ?{_SECOND}\b)"
)
_POINTS = r"(?:data )?(?:points|samples|pts|values)"
_COUNT = re.compile(
    rf"\b(?:npts|ndata|nsamples|(?:number|num|no\.?) (?:of )?{_POINTS}|{_POINTS}(?= ?[:=])){_IS}"
    rf"({NUMBER})|^\W*({NUMBER}) {_POINTS}\b(?! ?(?:per|/|a |to a|in each|on each))"
)
_MULTIPLIER = re.compile(
    r"(?<![a-z])[x*] ?(?:10+\b|1e)|\b(?:multipl\w+|divided?) (?:\w+ ){0,3}by\b|\bnormali[sz]ed\b"
)
_SCALE = re.compile(rf"\b(?:scal(?:e|ing)(?: ?factor)?|factor|multiplier|gain|sf){_IS}({NUMBER})")
_DIRECTION = re.compile(
    r"\b(?:comp(?:onent)?|dir(?:ection)?|orientation|channel|stream|axis)\b\.?[ :=,;\t\"]+"
    r"([\w/+-]+)|([\w/+-]+)[ -](?:comp(?:onent)?|direction|axis)\b"
)

ACCELERATION = "acceleration"
_QUANTITIES = {
    "a spectrum": r"spectr(?:um|a|al)|fourier|ps[avd]|fas|period(?= ?(?:$|[(\[,;\t]))",
    ACCELERATION: r"acc?el\w*|acc|at2|beschleunigung|加速度",
    "velocity": r"velo[cz]\w*|vel|speed|vt2|vitesse|geschwindigkeit|速度",
    "displacement": r"displ?(?:acements?)?|dis|dsp|dt2|desplazamientos?|d[eé]placements?"
    r"|spostament[oi]|verschiebung|位移|変位",
    "a response or a load": r"drifts?|forces?|strain|stress|pressure|rotation|husid",
}
_QUANTITY = re.compile(
    "(?<![a-z])(?:" + "|".join(f"({names})" for names in _QUANTITIES.values()) + ")(?![a-z])"
)
# These describe the site, the peaks or the processing, and not the series.
_ASIDE = re.compile(
    r"\b(?:peak|max\w*|initial|final|residual|permanent|wave|rupture|target|design|matched to"
    r"|sampl\w+|instr\w*|natural|corner|pulse|return)\.? (?:ground |response |the )*\w+"
    r"|\w+[ -](?:pulses?|based|compatible|matched|matching|drop)\b"
    r"|\b(?!acc)\w+(?: ?[(\[][^)\]]*[)\]])? ?[:=] ?[-+]?\.?\d"
)


def normalize_text(text: str) -> str:
    """In lower case, with one spelling for powers, signs and blanks."""
    text = re.sub("[⁻⁺]?[⁰¹²³⁴-⁹]+", r"^\g<0>", text)
    text = unicodedata.normalize("NFKC", text).lower()
    signs: dict[str, str | int | None] = {"−": "-", "–": "-", "×": "x", "∆": "δ", "’": "'"}
    return re.sub(r"[ _]+", " ", text.translate(str.maketrans(signs)))


def possible_values(number: str) -> list[float]:
    """The values that a number may have: 1,000 has two. A decimal point's reading comes first."""
    if power := re.fullmatch(r"10 ?(?:\^|\*\*|(?=-)) ?\(?([-+]?\d+)\)?", number):
        return [float(f"1e{power[1]}")]
    values = (parse_number(number, "."), parse_number(number, ","))
    return list(dict.fromkeys(value for value in values if value is not None)) or [np.nan]


def in_si(unit: str) -> float:
    """The size of a unit of acceleration, in m/s²."""
    spelt = _UNIT.fullmatch(normalize_text(unit).strip())
    size = _size(spelt) if spelt else None
    if size is None:
        raise NotAcceleration(f"{unit!r} is not a unit of acceleration, such as g, m/s2 or cm/s2")
    return size


def _size(spelt: re.Match[str]) -> float | None:
    unit, scale = spelt["unit"], possible_values((spelt["scale"] or "1").lstrip("x* "))[0]
    if spelt["other"]:
        return None
    if (spelt["scale"] or "1")[0] in "x*" and scale > 1:
        raise _unclear_scale(spelt[0])
    if spelt["plain"]:
        length = re.match(_LENGTH, unit)
        assert length
        name = re.sub(r"met\w+", "m", length[0]).replace("centi", "c").replace("milli", "m")
        unit = {"inches": "in", "inch": "in", "feet": "ft"}.get(name, name) + "/s2"
    elif unit.startswith("m"):
        unit, scale = "g", scale / 1000
    source = Quantity(name="", unit=known_unit(unit.rstrip("'s")))
    return (
        scale
        / float(spelt["divisor"] or 1)
        * conversion_factor(source, Quantity(name="", unit="m/s2"))
    )


def _unclear_scale(words: str) -> InputError:
    return InputError(
        f"its header says {shorten(words.strip())!r}, which leaves the size of its values open; "
        "write their unit there instead, such as g, 0.001 g or cm/s2"
    )


def quantity_in(text: str) -> str | None:
    """What a text first says that the series is."""
    named = _QUANTITY.search(_ASIDE.sub(" ", normalize_text(text)))
    return list(_QUANTITIES)[(named.lastindex or 1) - 1] if named else None


@dataclass(frozen=True)
class Statements:
    lines: list[str]

    @classmethod
    def of(cls, lines: list[str]) -> "Statements":
        return cls([normalize_text(line[:400]).strip() for line in lines[:400] if line.strip()])

    def quantity(self) -> str | None:
        """A line such as `Data type: velocity` goes before a title."""
        keyed = [line for line in self.lines if re.match(r"\W*(?:data|type|quantity|series)", line)]
        return next(filter(None, map(quantity_in, keyed + self.lines)), None)

    def units(self) -> list[float]:
        """In m/s². A unit that is not of acceleration, or not understood, is refused."""
        sizes, others = [], []
        for line in self.lines:
            rest = line
            for spelt in _UNIT.finditer(line):
                if _is_of_the_series(spelt, line):
                    size, rest = _size(spelt), rest.replace(spelt[0], " ", 1)
                    sizes += [size] if size else []
                    others += [] if size else [spelt["unit"]]
            if _MULTIPLIER.search(_STEP.sub(" ", rest)) and not re.search(_PEAK, line):
                raise _unclear_scale(line)
            keyed = re.match(r"\W*(?:acc\w* |data )?units?(?: ?[:=]| of | are )[ \t]*(\S.*)", line)
            if re.search(r"\bsi units\b|\bunits?\W+si\b", line) and rest == line:
                sizes.append(1.0)
            elif keyed and rest == line and not re.search(r"\btime\b", line):
                others.append(shorten(keyed[1]))
        if others and not sizes:
            raise NotAcceleration(
                f"its header's {others[0]!r} is not a unit of acceleration; send accelerations, "
                "or write the unit as g, m/s2 or cm/s2"
            )
        return sizes

    def steps(self) -> list[float]:
        """In seconds."""
        steps = []
        for line in self.lines:
            steps += [
                _likely([1 / (r or np.nan) for r in possible_values(n)])
                for n in _RATE.findall(line)
            ]
            for stated in _STEP.finditer(line):
                if _is_a_step(stated, line):
                    steps.append(_seconds(stated))
        return steps

    def counts(self) -> list[int]:
        stated = (count for line in self.lines for count in _COUNT.finditer(line))
        values = (max(possible_values(count[1] or count[2])) for count in stated)
        return [int(value) for value in values if value.is_integer()]

    def direction(self) -> str | None:
        names = [a or b for line in self.lines for a, b in _DIRECTION.findall(line)]
        # A channel's number is no azimuth.
        known = (n for n in names if is_vertical(n) or (is_horizontal(n) and not n.isdigit()))
        words = r"\b(?:vertical|vert|up-down|u-d|ud|[bhe][hnl]z)\b(?! (?:array|datum))"
        loose = (word for line in self.lines for word in re.findall(words, line))
        return next(known, None) or next(loose, None)

    def doubts(self) -> dict[str, str]:
        """Warnings of what the header says and the reader does not act on."""
        doubts = {}
        for line in self.lines:
            scale = _SCALE.search(line)
            if scale and possible_values(scale[1])[0] != 1 and not re.search(r"full.?scale", line):
                doubts["scale_not_applied"] = (
                    "the header names a scale factor, which was not applied (if the values do "
                    "not hold it yet, give it as the job's `scale`)"
                )
            if any(_may_be_a_step(stated, line) for stated in _STEP.finditer(line)):
                doubts["step_not_understood"] = (
                    "the header names a time step in words that were not understood (check that "
                    "it is the one that was used)"
                )
        return doubts

    def peak(self) -> float | None:
        """The peak acceleration, in m/s², where it is stated with its unit."""
        key = r"\b(?:pga|(?:peak|max\w*)\.? (?:ground )?acc\w*)\.?"
        for line in self.lines:
            stated = re.search(
                rf"{key} ?[(\[]?([^\s:=)\]]*)[)\]]? ?[:=] ?-?({NUMBER}) ?(\S*)", line
            )
            unit = stated and _UNIT.match(stated[1] or stated[3])
            if stated and unit and (size := _size(unit)):
                return size * possible_values(stated[2])[0]
        return None


def _is_of_the_series(spelt: re.Match[str], line: str) -> bool:
    """As opposed to the unit of a peak, a depth or a velocity of the soil, or a stray letter."""
    before, after = line[: spelt.start()], line[spelt.end() :]
    context = _BEFORE_UNIT.search(before)
    if context and context["key"]:
        return spelt["unit"] != "in" or not re.match(r" +\w", after)
    if re.search(_PEAK, re.split(r"[,;\t]|\d ", before)[-1]) or re.match(r"[)\]]? ?[:=]", after):
        return False
    if spelt["scale"]:
        is_power = re.search(POWER_OF_TEN, spelt["scale"])
        return bool(context and (is_power or (context["named"] and before[-1] in "([")))
    if spelt["other"]:
        bracketed = re.search(r"(?:[(\[]|\bin )$", before)
        return bool(bracketed) and not re.search(r"\d", after) and spelt["unit"] != "in"
    return bool(context or spelt["plain"])


def _is_a_step(stated: re.Match[str], line: str) -> bool:
    """Words such as `step` and `frequency` have other uses, so they need more to go on."""
    if not stated["value"] or stated[0].startswith("freq"):
        return False
    before = line[: stated.start()]
    if re.match(r"step|spac|interval|increment|delta(?![ -]?t)|sampled|fs", stated[0]):
        alone = not re.search(r"[a-z] ?$", before) and bool(re.search("[=:]", stated["is"]))
        return alone or bool(stated["before"] or stated["after"])
    return True


def _may_be_a_step(stated: re.Match[str], line: str) -> bool:
    if stated[0].startswith("freq"):  # of the samples, or of a filter or a wave
        alone = not re.search(r"[a-z]", line[: stated.start()])
        return alone and max(possible_values(stated["value"] or "0")) >= 20
    return not stated["value"] and bool(re.search("[=:]", stated["is"]))


def _seconds(stated: re.Match[str]) -> float:
    unit = stated["after"] or stated["before"] or ("hz" if stated["rate"] else "s")
    factor = possible_values(stated["power"] or "1")[0] / (
        possible_values(stated["over"] or "1")[0] or np.nan
    )
    prefix = 1e-6 if re.match("micro|μ|u", unit) else {"m": 1e-3, "k": 1e3}.get(unit[0], 1.0)
    values = [
        float(f"{value * factor * prefix:.15g}") for value in possible_values(stated["value"])
    ]
    return _likely([1 / (v or np.nan) for v in values] if unit[-2:] in ("hz", "ps") else values)


def _likely(steps: list[float]) -> float:
    """Two readings of a number are 1,000 times apart, so at most one is a record's step."""
    return next((step for step in steps if 1e-4 < step <= 0.1), steps[0])
