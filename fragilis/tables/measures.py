"""Which column names are intensity measures."""

import re

from fragilis.tables.units import split_header, without_unit

# Matched against a name in lower case, with everything but letters and digits removed.
_PERIOD = r"(?:at)?(?:t[a-z]?\d*|t?\d+(?:p\d+)?(?:s|sec|hz)?)(?:5|5pct)?"
_MEASURES = (
    r"pg[avd]|peakground(?:acc(?:el(?:eration)?)?|vel(?:ocity)?|disp(?:lacement)?)|ep[av]",
    rf"(?:p?sa|spectralacc(?:el(?:eration)?)?|fiv3)(?:{_PERIOD})?",
    rf"(?:p?s[vd]|sdi){_PERIOD}",
    rf"(?:avg?sa|saave?g?[23]?|sagm|asa)(?:{_PERIOD})?",
    r"ia|ai|i?arias(?:intensity)?|cav(?:5|std|dp)?|[avd]rms",
    r"(?:d|ds|da|rsd|t|td)0?5(?:to)?[79]5|significantduration",
    r"[avd]?si|hi|ih|housner(?:intensity)?|spectr(?:al|um)intensity",
    r"t[mp]|(?:mean|predominant)period|im\d*",
)
_COMPONENT = r"(?:[xyzh]|h[12]|ns|ew|gm|geomean|max|rotd(?:50|100))?"
_MEASURE = re.compile(f"(?:{'|'.join(_MEASURES)}){_COMPONENT}")


def is_intensity_measure(header: str) -> bool:
    """Only whole names count, so that `Sa_roof` and `PGA_id` are not taken for shaking."""
    name = without_unit(split_header(header)[0])
    return bool(_MEASURE.fullmatch(re.sub(r"[\W_]", "", name.lower())))
