"""Which way a component points, by the names that archives and people give it."""

import re

_SEED_CHANNEL = r"[BCDEFHSX][HNLGTP]"  # a SEED channel's band and instrument, as in HNE
_PLAINLY_VERTICAL = (
    r"up(?:[-/ _]?down)?|u[-/]?d[12]?|dwn|down|vrt|vert(?:i[ck]al[ea]?)?"
    rf"|{_SEED_CHANNEL}Z|上下|竖向"
)
_VERTICAL = re.compile(rf"{_PLAINLY_VERTICAL}|dn|ver|vt|[uvz]{{1,2}}\d?|[+-]z|z[+-]", re.IGNORECASE)
_VERTICAL_WITHIN_TEXT = re.compile(rf"(?<![a-z])(?:{_PLAINLY_VERTICAL})(?![a-z])", re.IGNORECASE)
_HORIZONTAL_WITHOUT_AZIMUTH = re.compile(
    rf"[lthr]\d?|[12]|ln|tr|f[np]|lon\w*|tra\w*|hor\w*|radial|{_SEED_CHANNEL}[123]", re.IGNORECASE
)
_NAMES_BY_AZIMUTH = {
    0.0: re.compile(rf"n|s|y|n[-/]?s[12]?|s[-/]?n|nor\w*|sou\w*|{_SEED_CHANNEL}N", re.IGNORECASE),
    90.0: re.compile(rf"e|w|x|e[-/]?w[12]?|w[-/]?e|eas\w*|wes\w*|{_SEED_CHANNEL}E", re.IGNORECASE),
}
# Some directions may be joined to the station's name, and the others need punctuation before them.
_DIRECTION_AT_END = re.compile(
    rf"[-_.]*(?P<joined>\d{{3}}|(?-i:{_SEED_CHANNEL}[ENZ]|DWN|[NS]\d\d[EW]"
    r"|(?<=\d)(?:UP|UD|NS|EW|[ENVZ])))$"
    r"|[-_. ]+(?P<apart>[ENLTXYUVZ]|E-?W|N-?S|LN|TR|F[NP]|H?[12]|(?-i:[LTV]1)|east|north|dn|ver"
    rf"|{_SEED_CHANNEL}[EN12]|{_PLAINLY_VERTICAL})$",
    re.IGNORECASE,
)
_FILLER_WORDS = re.compile(
    r"comp(?:onent)?\b\.?|dir(?:ection)?\b\.?|deg(?:rees?)?\b\.?|[()°]", re.IGNORECASE
)


def is_vertical(direction: str) -> bool:
    """Tell whether a direction, such as `UP`, `HNZ` or `V comp`, is vertical."""
    return bool(
        _VERTICAL.fullmatch(_strip_filler(direction)) or _VERTICAL_WITHIN_TEXT.search(direction)
    )


def is_horizontal(direction: str) -> bool:
    """Tell whether a direction is known to be horizontal. An unknown one is neither."""
    if azimuth(direction) is not None:
        return True
    return bool(_HORIZONTAL_WITHOUT_AZIMUTH.fullmatch(_strip_filler(direction)))


def azimuth(direction: str) -> float | None:
    """Return a horizontal axis's angle from north, from 0 to 180 degrees, if its name gives it."""
    name = _strip_filler(direction).upper()
    is_channel_number = name in ("1", "2")
    if re.fullmatch(r"[0-9]{1,3}(?:\.[0-9]*)?", name) and not is_channel_number:
        return float(name) % 180
    bearing = re.fullmatch(r"([NS]) ?([0-9]{1,2}) ?([EW])", name)  # such as N21E
    if bearing:
        sign = 1 if bearing[1] + bearing[3] in ("NE", "SW") else -1
        return float(bearing[2]) * sign % 180
    for angle, names in _NAMES_BY_AZIMUTH.items():
        if names.fullmatch(name):
            return angle
    return None


def split_record_name(name: str) -> tuple[str, str | None]:
    """Split a record's name into its station and its direction: `ELC180` is ELC and 180."""
    name = re.sub(r"[-_. ]acc(?:el(?:eration)?)?$", "", name, flags=re.IGNORECASE)
    ending = _DIRECTION_AT_END.search(name)
    if ending:
        return name[: ending.start()], ending["joined"] or ending["apart"]
    vertical = _VERTICAL_WITHIN_TEXT.search(name)
    return name, vertical[0] if vertical else None


def _strip_filler(direction: str) -> str:
    """Remove the words and signs around a direction: `90 Deg comp.` becomes `90`."""
    return _FILLER_WORDS.sub("", direction).strip(" -_.:")
