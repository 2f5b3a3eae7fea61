"""The words by which people head their columns, gathered by meaning.

No other module lists header words. The names of IMs and units, and the headers of hazard curves and
accelerograms, have grammars of their own. A word here is only evidence: what a column holds is
checked whatever it is called.
"""

import re

from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.tables.roles.tokens import header_key, header_words


class Term:
    """The synonyms for one meaning, as patterns in lower case and without punctuation."""

    def __init__(self, *synonyms: str) -> None:
        """Gather the synonyms, each of which is a regular expression."""
        self.pattern = f"(?:{'|'.join(synonyms)})"
        self._compiled = re.compile(self.pattern)

    def names(self, header: str) -> bool:
        """Say whether the whole of a header is one of the synonyms, however it is spelt."""
        key = header_key(header)
        return bool(key and self._compiled.fullmatch(key))

    def is_word_of(self, header: str) -> bool:
        """Say whether any one word of a header is one of the synonyms."""
        return any(map(self._compiled.fullmatch, header_words(header)))

    def occurs_in(self, header: str) -> bool:
        """Say whether one of the synonyms stands anywhere in a header, even inside a word."""
        return bool(self._compiled.search(header_key(header)))

    def starts(self, header: str) -> bool:
        """Say whether a header starts with one of the synonyms."""
        return bool(self._compiled.match(header_key(header)))


_ID = "(id|no|nr|num|number|name|index|tag)?"
_NUMBER_OF = "(n|no|num|number|count)(of)?"

# What tells rows apart.
RECORD = Term("(eq|gm)?(record|rec|rsn|gm|(ground)?motion)(id|name|no|num|number|file)?")
EARTHQUAKE = Term(f"(earthquake|quake|eq|event){_ID}")
JOIN_KEY = Term(RECORD.pattern, "(earthquake|eq|event|run|building|file)?(id|name|no)?")
STEP = Term("step|stripe|no|n|id|index")

# The shaking.
IM = Term("pg[avd]|p?sa|sat|avgsa|im|iml|intensity|mmi", "depth|wind|gust|surge|inundation")

# Damage.
GRADE_LADDER = (
    *("none", "no", "nodamage", "nocollapse", "undamaged", "intact", "pass", "passed", "survived"),
    *("ok", "green"),
    *("negligible", "affected", "slight", "light", "minor", "yellow", "moderate", "major"),
    *("substantial", "heavy", "severe", "extensive", "veryheavy", "red", "partialcollapse"),
    *("complete", "fail", "failed", "collapse", "collapsed", "destroyed"),
)
"""The usual words for grades of damage, from the lowest to the highest."""
DAMAGED_GRADE = Term("slight|light|minor|moderate|major|heavy|severe|extensive|collapse")

# Results that stand among the data.
SUMMARY = Term(
    "(grand|sub)?totals?|sum(me)?|count",
    "(geo(metric)?)?mean|average|avg|mittelwert|moyenne|median|min(imum)?|max(imum)?",
    "st(d|andard)?(dev(iation)?)?|sd|sigma|beta|dispersion|cov|variance|theta|mu|[θβμσ]",
)
_FRACTILE = re.compile(
    r"(ida[ _]?)?\d\d?([.,]\d+)? ?(%|th)( ?ile)?|[pq]_?(0?5|10|16|25|50|75|84|90|95)"
    r"|.*(fractile|percentile|quantile).*|(mean|median|mu|μ) ?[-+±] ?\d? ?(sd|std|sigma|σ)",
    re.IGNORECASE,
)


def is_fractile_name(name: str) -> bool:
    """Say whether a name is that of a fractile, such as `16%`, `P84` or `mean + sd`."""
    return bool(_FRACTILE.fullmatch(name))


def is_im_name(name: str) -> bool:
    """Say whether a name is that of an IM, or a general word for one such as `level`."""
    measure = IntensityMeasure.parse(name)
    return measure.kind is not None or (measure.is_placeholder and name.lower() != "x")
