"""The words by which people head their columns, gathered by meaning.

No other module lists header words. The names of IMs and units, and the headers of hazard curves and
accelerograms, have grammars of their own. A word here is only evidence: what a column holds is
checked whatever it is called.
"""

import re
from functools import cached_property

from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.tables.roles.tokens import header_key, header_words


class Term:
    """The synonyms for one meaning, as patterns in lower case and without punctuation."""

    def __init__(self, *synonyms: str) -> None:
        """Gather the synonyms, each of which is a regular expression."""
        self.pattern = f"(?:{'|'.join(synonyms)})"

    @cached_property
    def _compiled(self) -> re.Pattern[str]:
        """The pattern, which is compiled at its first use since a command needs only a few."""
        return re.compile(self.pattern)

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


_ID = "(id|no|nr|num|number|name|index|level|tag)?"
_NUMBER_OF = "(n|no|num|number|count)(of)?"

# What tells rows apart.
RECORD = Term("(eq|gm)?(record|rec|rsn|gm|(ground)?motion)(id|name|no|num|number|file)?")
EARTHQUAKE = Term("(earthquake|quake|eq|event)(id|name|no|num|number)?")
JOIN_KEY = Term(RECORD.pattern, "(earthquake|eq|event|run|building|file)?(id|name|no)?")
STEP = Term("step|stripe|no|n|id|index")
SOURCE = Term("source")
LEVEL = Term(f"(level|lvl|lev){_ID}")
PART = Term(
    f"(stor(e?y|ie)s?|floor|dir(ection|ec)?|axis|dof|loc(ation)?|node|ele(m|ment)?|pier|bent){_ID}",
    f"(bay|geschoss|richtung|piso|piano|[ée]tage|direcci[oó]n|direzione){_ID}",
)
DIRECTION = Term("[xy]|ns|ew")
TIME = Term("t|(pseudo)?times?")
SITE = Term("soil|site|station|ground")
STRUCTURE = Term(
    f".*(model|building|bldg|structure|frame|bridge|archetype|class|typology|variant|design){_ID}",
    "taxonomy|(building|structur(e|al)|construction|frame|wall|bridge)?type",
)
SAMPLE = Term(
    STRUCTURE.pattern,
    f".*(sample|reali[sz]ation|specimen|case|seed|sim(ulation)?|soil|site|station){_ID}",
)
"""Whatever makes a row a draw of its own, and not a storey or a direction of another row's run."""
CLASS = Term("class|typology|taxonomy|type|archetype")
UNCERTAINTY = Term("uncertainty|sigma|std|tau|phi")
NOT_A_MEASUREMENT = Term(UNCERTAINTY.pattern, "error|err|id|no|index|step|scale|seed|rsn")

# The shaking.
IM = Term("pg[avd]|p?sa|sat|avgsa|im|iml|intensity|mmi", "depth|wind|gust|surge|inundation")
SOURCE_PARAMETER = Term("mag(nitude)?|mw?|dist(ance)?|r(jb|rup|epi|hypo)|vs|epsilon|mechanism")
MOTION = Term("acc(el(eration)?)?|vel(ocity)?|shaking")
MACROSEISMIC = Term("mmi|mcs|msk|ems(98)?")
LOGARITHM = Term("log|ln")
NATURAL_LOGARITHM = Term("ln|loge")
DECIMAL_LOGARITHM = Term("log10")
SCALE_FACTOR = Term("(gm|record)?scal(e|ing)(factor)?")
POSSIBLE_SCALE_FACTOR = Term(".*(scal[ei]|multiplier).*|(gm|eq)?sf|(amp(litude)?)?factor")

# The response.
DRIFT = Term("drift|idr|sdr|pid")
DEMAND = Term(
    ".*drifts?|.*idr|.*[ip]sdr|pid|disp(l|lacement)?|strain|ductility|edp|demand|rotation|pfa",
    "curvature|settlement|stress|shear|moment|response|accel(eration)?|dcr|fs|fos|safety",
)
MARGIN = Term("fs|fos|safety|margin|capacity|reserve")
RESIDUAL = Term("res(id(ual)?)?|ridr?")
CAPACITY = Term("capacity|collapse")
CENSORED = Term("(right)?censor(ed|ing)?")
HEIGHT = Term("top|roof|floor|stor(e?y)")
PLACE_OR_EXTREME = Term(
    HEIGHT.pattern,
    "[xynsewfl]|ns|ew|dir(ection)?|long(itudinal)?|trans(v|verse)?",
    "st|nd|rd|th|gf|ground|first|second|third|level",
    "max|min|peak|pos|neg",
)

# How a run ended.
_SOLVER = "(analysis|run|solver|solution|numerical)"
COLLAPSED = Term("collaps(e|ed|es|o)|instability|kollaps|colapso")
STOOD = Term("stable|surviv(ed|al)|stood")
DIVERGED = Term(
    "diverged?|divergence|aborted|crashed|failedtoconverge",
    f"({_SOLVER}|convergence)(fail(ed|ures?)?|errors?)",
)
CONVERGED = Term("conv(erged?|ergence|ergent)?|success(ful)?|finished|completed")
FAILED = Term("fail(ed|ure)?")
NEGATION = Term("no[nt]?|un")
BEFORE_STATUS = Term(f"(is|has|did|flag)?({_SOLVER}|global|structural|building|sidesway|dynamic)?")
AFTER_STATUS = Term("(flag(ged)?|ind(icator|ex)?|status|state|occurred|case|bool|tag|yn|[xy])?")
STATUS = Term(
    f"{_SOLVER}?(status|state|outcome|result|flag|note|remark|comment|ok)s?",
    f"{_SOLVER}?(exit|return|error)codes?",
)
ORDINARY_RUN = Term("ok|okay|fine|done|complete|normal|elastic")

# Counts and shares.
COUNTING = Term("n|no|num|number|of|count|cases|runs|records|analyses")
COUNT = Term("count|qty|quantity")
TRIALS = Term(
    "n|num(ber)?|runs|trials|total|analyses|records|gms?|motions|test(s|ed)|sims",
    "buildings|bldgs|surveyed|inspected",
)
TOTAL = Term(
    _NUMBER_OF,
    f"({_NUMBER_OF}|total)?(total|trials|tests|tested|runs|items|specimens|buildings|bldgs|units)",
)
FAILURES = Term(
    f"({_NUMBER_OF})?(fail(ed|ures?|s)?|collapse[sd])(count)?", f"{_NUMBER_OF}(collapse|damaged?)"
)
SURVIVAL = Term("(has|is)?(surviv(ed|als?|es)|pass(ed|es)?|ok|safe|intact|undamaged|stood)")
NOT_A_COUNT = Term("stor(e?y|ie)|floor|year|age|class|type|zone|site|id$|index")
SHARE = Term("percent(age)?|pct|rate|share")
PROBABILITY = Term("p|pf|pc|poe|prob(ability)?|fragility|fraction|cdf")

# Damage.
GRADE_LADDER = (
    *("none", "no", "nodamage", "nocollapse", "undamaged", "intact", "pass", "passed", "survived"),
    *("ok", "green"),
    *("negligible", "affected", "slight", "light", "minor", "yellow", "moderate", "major"),
    *("substantial", "heavy", "severe", "extensive", "veryheavy", "red", "partialcollapse"),
    *("complete", "fail", "failed", "collapse", "collapsed", "destroyed"),
)
"""The usual words for grades of damage, from the lowest to the highest."""
GRADE_OR_ANSWER = Term("no|ok|none")
GRADE = Term("ds|dg|dl|damaged?|grade|fail(ed|ure|s)?|collapsed?|outcome|surviv(ed|al)")
NUMBERED_GRADE = Term(r"(d|ls)\d")
FAILURE = Term("damaged?|fail(ed|ure)?|collapsed?")
_GRADE_PREFIX = "(ds?|dg|dl|grade|damage(state|grade)?)"
UNDAMAGED_GRADE = Term(f"{_GRADE_PREFIX}0|none|no(damage)?|green", SURVIVAL.pattern)
FIRST_DAMAGED_GRADE = Term(f"{_GRADE_PREFIX}1|slight|light|minor|moderate")
DAMAGED_GRADE = Term("slight|light|minor|moderate|major|heavy|severe|extensive|collapse")

# The columns of an equipment list.
_BETA = "(beta|β|ss|b)"  # a German ß, which stands in for β, is "ss" in lower case
_COMPONENT = "(component|equipment|ssc|item)"
COMPONENT_NAMES = (Term(f"{_COMPONENT}?name"), Term(_COMPONENT), Term(f"{_COMPONENT}?(id|tag)"))
"""The headers of a component's name. If a list has several, the first here counts."""
EQUIPMENT_FIELDS = {
    "beta": Term(f"{_BETA}(r|rand(om(ness)?)?)|randomness|aleatory"),
    "beta_u": Term(f"{_BETA}(u|unc(ertainty)?)|uncertainty|epistemic"),
    "beta_c": Term(f"{_BETA}(c|comp(osite)?|total)|composite"),
    "group": Term("(correlation|fragility|seismic)?group(name|id)?"),
    "correlation": Term(r"(group)?corr(el(ation)?)?(coef\w*|factor)?|rho|ρ"),
    "event": Term("(basic|pra|psa)?events?(name|id)?|be"),
    "im": Term("imt?|intensitymeasure|(ground)?motion(parameter|measure)|gmp"),
    "unit": Term("units?"),
}
"""The headers of each of a component's other fields."""
BARE_BETA = Term("beta|β")
MEDIAN_CAPACITY = Term("median|a_?m")
HCLPF = Term("hclpf")
FRAGILITY_PARAMETER = Term("beta|β|median|hclpf|group|event|corr(?!os|id)|motion|sigma|dispersion")
DESCRIPTION = Term("descr|label|note|source|basis")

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


def is_record_name(name: str) -> bool:
    """Say whether a name is a word for a record or an earthquake."""
    return RECORD.names(name) or EARTHQUAKE.names(name)


def is_im_name(name: str) -> bool:
    """Say whether a name is that of an IM, or a general word for one such as `level`."""
    measure = IntensityMeasure.parse(name)
    return measure.kind is not None or (measure.is_placeholder and name.lower() != "x")
