"""Units: finding them in headers, and converting between them."""

import re
import unicodedata

from fragilis._util.text import FULL_WIDTH
from fragilis.errors import InputError
from fragilis.schema import Quantity

_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}
_PLAIN = (
    *("g", "g*s", "gal", "s", "ms", "Hz", "km", "rad", "mrad", "deg", "%", "%g", "1/yr", "yr"),
    *("N", "kN", "MN", "kip", "lbf", "kNm", "Nm", "Pa", "kPa", "MPa", "GPa", "psi", "ksi"),
    *("kg", "t", "J", "kJ", "m/m", "mm/mm", "in/in"),
)
_SPELLINGS = {
    **{unit.lower(): unit for unit in _PLAIN},
    **{unit: unit for length in _METRES for unit in (length, f"{length}/s", f"{length}/s2")},
    **{"pct": "%", "percent": "%", "gs": "g*s", "inch": "in", "kips": "kip", "years": "yr"},
    **{f"{length}ps{power}": f"{length}/s{power}" for length in _METRES for power in ("", "2")},
}
_NO_UNIT = ("-", "–", "—", "/", "none", "unitless", "ratio")

GRAVITY = 9.80665
_IN_SI = {
    **{f"{n}{per}": (f"m{per}", m) for n, m in _METRES.items() for per in ("", "/s", "/s2")},
    **{"g": ("m/s2", GRAVITY), "%g": ("m/s2", GRAVITY / 100), "gal": ("m/s2", 0.01)},
    **{"g*s": ("m/s", GRAVITY), "km": ("m", 1000.0), "s": ("s", 1.0), "ms": ("s", 0.001)},
}

_ASCII = str.maketrans(FULL_WIDTH)
_BRACKETED = re.compile(r"(?P<name>.*?\S)\s*(?:\((?P<round>[^()]*)\)|\[(?P<square>[^\[\]]*)\])")
_SUFFIX = re.compile(
    r"(?P<name>.+?)_(?P<unit>(?:m|cm|mm|in|ft)(?:_|_per_|/|p)s(?:ec)?2?"
    r"|g_s|g|gal|m|cm|mm|km|s|sec|hz|rad|pct|percent|kn|mpa)",
    re.IGNORECASE,
)


def known_unit(text: str) -> str | None:
    """The usual spelling of a unit, such as m/s2 for m/sec², or None if it is not one we know."""
    key = unicodedata.normalize("NFKC", text).lower().replace("−", "-")
    key = re.sub(r"seconds?|secs?", "s", key)
    key = re.sub(r"[ .·*]?s\^?-([12])$", lambda power: "/s" + power[1].strip("1"), key)
    key = re.sub(r"[\s^·*]|(?<=g)[-.](?=s)", "", key).replace("/s/s", "/s2")
    return _SPELLINGS.get(key)


def conversion_factor(source: Quantity, target: Quantity) -> float:
    """The factor from one unit to the other; 1 where either is not stated."""
    if source.unit is None or target.unit is None or source.unit == target.unit:
        return 1.0
    (kind, size), (wanted, other) = (_IN_SI.get(u, (u, 1.0)) for u in (source.unit, target.unit))
    if kind != wanted:
        raise InputError(
            f"{source.name!r} is in {source.unit}, which cannot be converted to {target.unit}; "
            "give both in one unit"
        )
    return size / other


def is_unit(cell: str) -> bool:
    """Whether a cell could stand in a row of units."""
    return cell[0] + cell[-1] in ("()", "[]") or cell in _NO_UNIT or known_unit(cell) is not None


def parse_unit(cell: str) -> str | None:
    """The unit that a cell states: as typed if we do not know it, None for a dash."""
    text = cell.strip()
    text = text[1:-1].strip() if text[:1] + text[-1:] in ("()", "[]") else text
    return None if not text or text.lower() in _NO_UNIT else known_unit(text) or text


def split_header(header: str) -> tuple[str, str | None]:
    """`PGA (g)` is PGA in g, and `PGA_g` keeps its name. `SA(0.3)` and `Sa(T)` have no unit."""
    if match := _BRACKETED.fullmatch(header.translate(_ASCII)):
        inside = (match["square"] if match["round"] is None else match["round"]).strip()
        is_period = inside in ("T", "t") and match["name"].lower().startswith(("s", "ps", "avg"))
        is_label = match["round"] is None and not inside[:1].isdigit()
        if not is_period and (is_label or known_unit(inside) or inside in _NO_UNIT):
            return match["name"], parse_unit(inside)
    if (match := _SUFFIX.fullmatch(header)) and not _ends_in_period(match):
        return header, known_unit(re.sub(r"_per_|(?<!g)_", "/", match["unit"]).replace("_", ""))
    return header, None


def strip_unit_suffix(name: str) -> str:
    match = _SUFFIX.fullmatch(name)
    return match["name"] if match else name


def _ends_in_period(suffix: re.Match[str]) -> bool:
    """The s of `SA_0.3_s` belongs to the period."""
    return suffix["unit"].lower() in ("s", "sec") and bool(re.search(r"_[\d.p]+$", suffix["name"]))
