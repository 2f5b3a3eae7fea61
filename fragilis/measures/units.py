"""Finding units in the headers of columns, and converting between them."""

import re
import unicodedata

from fragilis._util.text import FULL_WIDTH
from fragilis.errors import InputError
from fragilis.schema import Quantity

GRAVITY = 9.80665
"""The standard acceleration of gravity, in m/s²."""

_METRES_PER_UNIT = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}
_TIME_DERIVATIVES = ("", "/s", "/s2")
_OTHER_UNITS = (
    *("g", "g*s", "gal", "s", "ms", "Hz", "km", "rad", "mrad", "deg", "%", "%g", "1/yr", "yr"),
    *("N", "kN", "MN", "kip", "lbf", "kNm", "Nm", "Pa", "kPa", "MPa", "GPa", "psi", "ksi"),
    *("kg", "t", "J", "kJ", "m/m", "mm/mm", "in/in"),
)
_USUAL_SPELLINGS = {
    **{unit.lower(): unit for unit in _OTHER_UNITS},
    **{length + per: length + per for length in _METRES_PER_UNIT for per in _TIME_DERIVATIVES},
    **{"pct": "%", "percent": "%", "gs": "g*s", "inch": "in", "kips": "kip", "years": "yr"},
    **{"inchps": "in/s", "inchps2": "in/s2", "inch/s": "in/s", "inch/s2": "in/s2"},
    **{f"{length}ps": f"{length}/s" for length in _METRES_PER_UNIT},
    **{f"{length}ps2": f"{length}/s2" for length in _METRES_PER_UNIT},
}
"""The usual spelling of each known unit, by its spelling in lower case and without blanks."""
_NO_UNIT_WORDS = ("-", "–", "—", "/", "none", "unitless", "ratio")

_SI_EQUIVALENTS = {
    **{
        length + per: (f"m{per}", metres)
        for length, metres in _METRES_PER_UNIT.items()
        for per in _TIME_DERIVATIVES
    },
    "g": ("m/s2", GRAVITY),
    "%g": ("m/s2", GRAVITY / 100),
    "gal": ("m/s2", 0.01),
    "g*s": ("m/s", GRAVITY),
    "km": ("m", 1000.0),
    "s": ("s", 1.0),
    "ms": ("s", 0.001),
}
"""For each unit that can be converted, the SI unit of its dimension and its size in that unit."""

_TO_ASCII = str.maketrans(FULL_WIDTH)
_NAME_WITH_BRACKETS = re.compile(
    r"(?P<name>.*?\S)\s*(?:\((?P<round>[^()]*)\)|\[(?P<square>[^\[\]]*)\])"
)
_NAME_WITH_UNIT_SUFFIX = re.compile(
    r"(?P<name>.+?)_(?P<unit>(?:m|cm|mm|in|ft)(?:_|_per_|/|p)s(?:ec)?2?"
    r"|g_s|g|gal|m|cm|mm|km|s|sec|hz|rad|pct|percent|kn|mpa)",
    re.IGNORECASE,
)


def known_unit(text: str) -> str | None:
    """Return a unit's usual spelling, such as m/s2 for m/sec², or None if it is not known."""
    key = unicodedata.normalize("NFKC", text).lower().replace("−", "-")
    key = re.sub(r"seconds?|secs?", "s", key)
    # Negative powers become divisions: "m s-1" is m/s, and "m s^-2" is m/s2.
    key = re.sub(r"[ .·*]?s\^?-([12])$", lambda power: "/s" + power[1].strip("1"), key)
    key = re.sub(r"[\s^·*]|(?<=g)[-.](?=s)", "", key).replace("/s/s", "/s2")
    return _USUAL_SPELLINGS.get(key)


def conversion_factor(source: Quantity, target: Quantity) -> float:
    """Return what a value in the source's unit is multiplied by to be in the target's.

    The factor is 1 if either unit is not stated. Units of different dimensions are refused.
    """
    if source.unit is None or target.unit is None or source.unit == target.unit:
        return 1.0
    source_dimension, source_size = _SI_EQUIVALENTS.get(source.unit, (source.unit, 1.0))
    target_dimension, target_size = _SI_EQUIVALENTS.get(target.unit, (target.unit, 1.0))
    if source_dimension != target_dimension:
        raise InputError(
            f"The values of {source.name!r} are in {source.unit}, which cannot be converted to "
            f"{target.unit}. Give both in one unit.",
            code="incompatible_units",
        )
    return source_size / target_size


def is_unit(cell: str) -> bool:
    """Tell whether a cell, which must not be empty, could stand in a table's row of units."""
    return _is_bracketed(cell) or cell in _NO_UNIT_WORDS or known_unit(cell) is not None


def parse_unit(cell: str) -> str | None:
    """Return the unit that a cell states, or None if it is blank, a dash or a word for no unit.

    A known unit gets its usual spelling, and any other is kept as it was typed.
    """
    text = cell.strip()
    if _is_bracketed(text):
        text = text[1:-1].strip()
    if not text or text.lower() in _NO_UNIT_WORDS:
        return None
    return known_unit(text) or text


def split_header(header: str) -> tuple[str, str | None]:
    """Split a column's header into its name and its unit.

    `PGA (g)` is PGA in g. `PGA_g` is in g too, but keeps its whole name. `SA(0.3)` and `Sa(T)`
    have no unit.
    """
    bracketed = _NAME_WITH_BRACKETS.fullmatch(header.translate(_TO_ASCII))
    if bracketed:
        name = bracketed["name"]
        is_square = bracketed["round"] is None
        inside = bracketed["square" if is_square else "round"].strip()
        is_period = inside in ("T", "t") and name.lower().startswith(("s", "ps", "avg"))
        # Square brackets may hold a unit that we do not know.
        is_any_unit = is_square and not inside[:1].isdigit()
        if not is_period and (is_any_unit or known_unit(inside) or inside in _NO_UNIT_WORDS):
            return name, parse_unit(inside)

    suffixed = _NAME_WITH_UNIT_SUFFIX.fullmatch(header)
    if suffixed and not _ends_in_period(suffixed):
        unit = re.sub(r"_per_|(?<!g)_", "/", suffixed["unit"]).replace("_", "")
        return header, known_unit(unit)
    return header, None


def strip_unit_suffix(name: str) -> str:
    """Remove a unit that is joined to a name by an underscore: `PGA_g` becomes `PGA`."""
    match = _NAME_WITH_UNIT_SUFFIX.fullmatch(name)
    return match["name"] if match else name


def _is_bracketed(text: str) -> bool:
    """Tell whether a text starts and ends with round or with square brackets."""
    return text[:1] + text[-1:] in ("()", "[]")


def _ends_in_period(suffixed: re.Match[str]) -> bool:
    """Tell whether a name's suffix is the unit of a period in it, as the s of `SA_0.3_s` is."""
    is_seconds = suffixed["unit"].lower() in ("s", "sec")
    return is_seconds and bool(re.search(r"_[\d.p]+$", suffixed["name"]))
