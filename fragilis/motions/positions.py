"""Where a sensor stood, by the words of a header. Only one on the ground gives a ground motion."""

import re
from typing import Literal

Position = Literal["ground", "structure", "doubtful"]
"""On the ground or at a structure's base; up on a structure; or perhaps up on one."""

_UPPER_NUMBER = r"0?(?:[2-9]|[1-9]\d{1,2})"
_UPPER_ORDINAL = (
    rf"{_UPPER_NUMBER} ?(?:st|nd|rd|th)|second|third|(?:four|fif|six|seven|eigh|nin|ten)th|top"
)
_PLAINLY_ON_STRUCTURE = (
    rf"roof(?:top)?|penthouse|mezzanine|(?:{_UPPER_ORDINAL})[ -]?(?:floor|flr|fl|level)"
    rf"|(?:floor|flr)[ :=#]*{_UPPER_NUMBER}|dam\W+crest|crest of|bridge deck"
)
_ON_STRUCTURE = (
    rf"{_PLAINLY_ON_STRUCTURE}|level[ :=#]*{_UPPER_NUMBER}|crest|deck|girder|(?:mid-?)?span|truss"
    r"|parapet|ceiling|top of|(?:tower|pier|column|bent) top|mid-?height|above (?:the )?isol\w+"
)
_ON_GROUND = (
    r"ground|grnd|gnd|free[ -]?field|ff|surface|(?:sub-?)?basement|bsmt|base|foundation|footing"
    r"|toe|downstream|(?:1 ?st|first)[ -]?(?:floor|flr|fl|level)|(?:floor|flr|level)[ :=#]*0?[01]"
)
_ABOVE_ISOLATORS = re.compile(r"\babove (?:the )?isol", re.IGNORECASE)
_PLACE = re.compile(rf"\b(?:(?P<structure>{_ON_STRUCTURE})|{_ON_GROUND})\b", re.IGNORECASE)
_STRUCTURE_IN_NAME = re.compile(rf"\b(?:{_PLAINLY_ON_STRUCTURE})\b", re.IGNORECASE)
_BOREHOLE = re.compile(r"\b(?:down-?hole|bore-?hole)\b", re.IGNORECASE)
_DEPTH = re.compile(
    r"\bdepth\W*(?P<after>\d+\.?\d*) ?(?P<unit>m|ft)\b"
    r"|(?P<before>\d+\.?\d*) ?(?P<unit_before>m|ft)\.? (?:depth|deep)",
    re.IGNORECASE,
)
MAX_VAULT_DEPTH = 10
"""A sensor more than this many metres down is not at the surface."""
_METRES_PER_FOOT = 0.3048


def position_of(location: str) -> Position | None:
    """Read a header's entry for the sensor's place, such as "Roof: North wall", if it tells.

    The first place that it names decides, since the rest only says where on that level.
    """
    if _ABOVE_ISOLATORS.search(location):
        return "structure"
    place = _PLACE.search(location)
    if not place:
        return None
    return "structure" if place["structure"] else "ground"


def position_suggested_by(text: str) -> Position | None:
    """Read a station's name or free text, in which a roof or a floor is only cause for doubt."""
    return "doubtful" if _STRUCTURE_IN_NAME.search(text) else None


def is_down_a_borehole(location: str) -> bool:
    """Tell whether a header's entry for the sensor's place puts it well below the surface."""
    depth = _DEPTH.search(location)
    if not depth:
        return bool(_BOREHOLE.search(location)) and "surface" not in location.lower()
    is_in_feet = (depth["unit"] or depth["unit_before"]).lower() == "ft"
    metres = float(depth["after"] or depth["before"]) * (_METRES_PER_FOOT if is_in_feet else 1)
    return metres > MAX_VAULT_DEPTH
