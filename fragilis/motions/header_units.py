"""Finding the unit of a record's values, and its peak, in the free text of its header.

A unit is given as its size in m/s². The lines are those of `normalize_text`.
"""

import re

from fragilis._util.text import shorten
from fragilis.errors import InputError
from fragilis.measures.units import conversion_factor, known_unit
from fragilis.motions.channel import NotAccelerogramError
from fragilis.motions.header_steps import TIME_STEP_STATEMENT
from fragilis.motions.header_text import (
    NUMBER,
    POWER_OF_TEN,
    SECONDS,
    normalize_text,
    possible_values,
)
from fragilis.schema import Quantity

_LENGTH = r"(?:(?:centi|milli)?met(?:er|re)s?|[cm]?m|in(?:ch(?:es)?)?|ft|feet)"
_PER = r" ?(?:/|per|p| ) ?"
_LENGTH_PER_SECOND_SQUARED = (
    rf"{_LENGTH}(?:{_PER}\(?{SECONDS}(?: ?(?:\^|\*\*)? ?2(?!\.?\d)| ?(?:/|per|\*) ?{SECONDS}|s"
    rf"| squared)|[ .·*]?{SECONDS}\^?-2)"
)
_G_OR_GAL = r"(?:gals?|(?:milli-?|m|% ?)?g(?:'?s)?)"
# Any unit that a series may have, with a scale before it (0.001 g) or a divisor after it (g/10).
_UNIT = re.compile(
    rf"(?<![a-z])(?:(?P<scale>(?:[x*] ?)?(?:{POWER_OF_TEN}|{NUMBER}))[ *]*)?"
    rf"(?P<unit>(?P<per_second_squared>{_LENGTH_PER_SECOND_SQUARED})|{_G_OR_GAL}"
    rf"|(?P<not_acceleration>{_LENGTH}(?:{_PER}{SECONDS})?|counts?|volts?|kine|rad|kn))"
    r"(?: ?/ ?(?P<divisor>10+))?(?![a-z0-9/^]| ?=|-[a-z0-9])"
)
_UNIT_KEY = (
    r"\b(?:units?|unit[eé]s?|unidad(?:es)?|einheit|単位|单位)"
    r"(?: of (?:acc\w*|measure\w*|(?:the )?data))?(?:[ :=,;\t\"(\[]|of|are|is|in )*"
)
# What may introduce the series' unit: "units:", "acceleration", "in", a bracket or a new cell.
_TEXT_BEFORE_UNIT = re.compile(
    rf"(?:(?P<key>{_UNIT_KEY})|(?P<acceleration>\bacc\w*[ ,:/(\[]*(?:in )?)|\bin |[(\[] ?"
    r"|(?:^|[,;\t])[ #%\"]*)$"
)
_UNITS_LINE = re.compile(r"\W*(?:acc\w* |data )?units?(?: ?[:=]| of | are )[ \t]*(\S.*)")
_SI_UNITS = re.compile(r"\bsi units\b|\bunits?\W+si\b")
_MULTIPLIER = re.compile(
    r"(?<![a-z])[x*] ?(?:10+\b|1e)|\b(?:multipl\w+|divided?) (?:\w+ ){0,3}by\b|\bnormali[sz]ed\b"
)
# The unit after one of these words is that of a single figure, and not of the series.
_PEAK_WORD = re.compile(
    r"\b(?:pg[avd]|peak|max\w*|min(?:imum)?|rms|sa|full.?scale|sensitivity|range|threshold)\b"
)
_PEAK_ACCELERATION = re.compile(
    r"\b(?:pga|(?:peak|max\w*)\.? (?:ground )?acc\w*)\.? ?[(\[]?(?P<unit_before>[^\s:=)\]]*)[)\]]?"
    rf" ?[:=] ?-?(?P<value>{NUMBER}) ?(?P<unit_after>\S*)"
)


def acceleration_unit_size(unit: str) -> float:
    """Return the size in m/s² of a unit such as `g`, `cm/sec/sec` or `0.001 g`, or refuse it."""
    match = _UNIT.fullmatch(normalize_text(unit).strip())
    size = _unit_size(match) if match else None
    if size is None:
        raise NotAccelerogramError(
            f"The unit {unit!r} is not a unit of acceleration, such as g, m/s2 or cm/s2.",
            code="not_an_acceleration_unit",
        )
    return size


def find_units(lines: list[str]) -> list[float]:
    """Return every unit of acceleration that a header states for its series.

    A header is refused if it states only other units, or a multiplier whose meaning is open.
    """
    sizes = []
    other_units = []
    for line in lines:
        matches = [match for match in _UNIT.finditer(line) if _is_unit_of_series(match, line)]
        without_units = line
        for match in matches:
            without_units = without_units.replace(match[0], " ", 1)
            size = _unit_size(match)
            if size:
                sizes.append(size)
            else:
                other_units.append(match["unit"])

        has_multiplier = _MULTIPLIER.search(TIME_STEP_STATEMENT.sub(" ", without_units))
        if has_multiplier and not _PEAK_WORD.search(line):
            raise _unclear_scale(line)
        if matches:
            continue
        unknown_unit = _UNITS_LINE.match(line)
        if _SI_UNITS.search(line):
            sizes.append(1.0)
        elif unknown_unit and not re.search(r"\btime\b", line):
            other_units.append(shorten(unknown_unit[1]))

    if other_units and not sizes:
        raise NotAccelerogramError(
            f"The header's {other_units[0]!r} is not a unit of acceleration. Send accelerations, "
            "or write their unit in the header as g, m/s2 or cm/s2.",
            code="not_an_acceleration_unit",
        )
    return sizes


def find_peak(lines: list[str]) -> float | None:
    """Return the peak acceleration in m/s², if a header states it together with its unit."""
    for line in lines:
        statement = _PEAK_ACCELERATION.search(line)
        if not statement:
            continue
        unit = _UNIT.match(statement["unit_before"] or statement["unit_after"])
        size = _unit_size(unit) if unit else None
        if size:
            return size * possible_values(statement["value"])[0]
    return None


def _is_unit_of_series(unit: re.Match[str], line: str) -> bool:
    """Tell the series' unit from a stray letter, and from that of a peak, a depth or the like."""
    before = line[: unit.start()]
    after = line[unit.end() :]
    introduction = _TEXT_BEFORE_UNIT.search(before)
    if introduction and introduction["key"]:
        is_preposition = unit["unit"] == "in" and re.match(r" +\w", after)  # "units in gal"
        return not is_preposition

    phrase_before = re.split(r"[,;\t]|\d ", before)[-1]
    has_own_value = re.match(r"[)\]]? ?[:=]", after)  # "Vs30 (m/s): 760"
    if _PEAK_WORD.search(phrase_before) or has_own_value:
        return False
    if unit["scale"]:
        # "0.32 g" is mostly a peak. It is a unit as a power of ten, or in "acc (0.001 g)".
        if not introduction:
            return False
        is_in_brackets = introduction["acceleration"] and before[-1] in "(["
        return bool(is_in_brackets or re.search(POWER_OF_TEN, unit["scale"]))
    if unit["not_acceleration"]:
        is_introduced = re.search(r"(?:[(\[]|\bin )$", before)
        return bool(is_introduced) and not re.search(r"\d", after) and unit["unit"] != "in"
    return bool(introduction or unit["per_second_squared"])


def _unit_size(match: re.Match[str]) -> float | None:
    """Return the size in m/s² of a match of `_UNIT`, or None if it is not of acceleration."""
    if match["not_acceleration"]:
        return None
    scale_text = match["scale"] or "1"
    scale = possible_values(scale_text.lstrip("x* "))[0]
    if scale_text[0] in "x*" and scale > 1:
        raise _unclear_scale(match[0])  # the values may have been multiplied, or may need to be

    unit = match["unit"]
    if match["per_second_squared"]:
        unit = f"{_length_symbol(unit)}/s2"
    elif unit.startswith("m"):  # mg or milli-g
        unit = "g"
        scale = scale / 1000
    source = Quantity(name="", unit=known_unit(unit.rstrip("'s")))
    divisor = float(match["divisor"] or 1)
    return scale / divisor * conversion_factor(source, Quantity(name="", unit="m/s2"))


def _length_symbol(unit: str) -> str:
    """Return the symbol of the length with which a unit starts: cm for `centimetres per s2`."""
    length = re.match(_LENGTH, unit)
    assert length
    symbol = re.sub(r"met\w+", "m", length[0]).replace("centi", "c").replace("milli", "m")
    return {"inches": "in", "inch": "in", "feet": "ft"}.get(symbol, symbol)


def _unclear_scale(words: str) -> InputError:
    """Make the error for a multiplier that may or may not have been applied to the values."""
    return InputError(
        f"The text {shorten(words.strip())!r} does not make the accelerations' unit clear. Write "
        "their unit in its place, such as g, 0.001 g or cm/s2.",
        code="unclear_scale",
    )
