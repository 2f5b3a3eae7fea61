"""What a record's header says in words: what it holds, its unit, time step, count and direction.

Only what is plainly stated is returned, and all of it, so that contradictions can be seen.
"""

import re
from dataclasses import dataclass

from fragilis.motions.directions import is_horizontal, is_vertical
from fragilis.motions.header_steps import find_time_steps, has_unread_time_step
from fragilis.motions.header_text import KEY_VALUE_LINK, NUMBER, normalize_text, possible_values
from fragilis.motions.header_units import find_peak, find_units
from fragilis.notices import Notice

_MAX_LINES = 400
_MAX_LINE_LENGTH = 400

_POINTS = r"(?:data )?(?:points|samples|pts|values)"
_POINT_COUNT = re.compile(
    rf"\b(?:npts|ndata|nsamples|(?:number|num|no\.?) (?:of )?{_POINTS}|{_POINTS}(?= ?[:=]))"
    rf"{KEY_VALUE_LINK}({NUMBER})"
    rf"|^\W*({NUMBER}) {_POINTS}\b(?! ?(?:per|/|a |to a|in each|on each))"
)
_SCALE_FACTOR = re.compile(
    rf"\b(?:scal(?:e|ing)(?: ?factor)?|factor|multiplier|gain|sf){KEY_VALUE_LINK}({NUMBER})"
)
_KEYED_DIRECTION = re.compile(
    r"\b(?:comp(?:onent)?|dir(?:ection)?|orientation|channel|stream|axis)\b\.?[ :=,;\t\"]+"
    r"([\w/+-]+)|([\w/+-]+)[ -](?:comp(?:onent)?|direction|axis)\b"
)
_VERTICAL_WORD = re.compile(r"\b(?:vertical|vert|up-down|u-d|ud|[bhe][hnl]z)\b(?! (?:array|datum))")

ACCELERATION = "acceleration"
_QUANTITY_WORDS = {
    "a spectrum": r"spectr(?:um|a|al)|fourier|ps[avd]|fas|period(?= ?(?:$|[(\[,;\t]))",
    ACCELERATION: r"acc?el\w*|acc|at2|beschleunigung|加速度",
    "velocity": r"velo[cz]\w*|vel|speed|vt2|vitesse|geschwindigkeit|速度",
    "displacement": r"displ?(?:acements?)?|dis|dsp|dt2|desplazamientos?|d[eé]placements?"
    r"|spostament[oi]|verschiebung|位移|変位",
    "a response or a load": r"drifts?|forces?|strain|stress|pressure|rotation|husid",
}
"""The words for each thing that a series may hold, by its name in messages."""
_QUANTITY_WORD = re.compile(
    "(?<![a-z])(?:" + "|".join(f"({words})" for words in _QUANTITY_WORDS.values()) + ")(?![a-z])"
)
_QUANTITY_KEY = re.compile(r"\W*(?:data|type|quantity|series)")
# These phrases describe the site, the peaks or the processing, and not the series.
_PHRASE_NOT_ABOUT_SERIES = re.compile(
    r"\b(?:peak|max\w*|initial|final|residual|permanent|wave|rupture|target|design|matched to"
    r"|sampl\w+|instr\w*|natural|corner|pulse|return)\.? (?:ground |response |the )*\w+"
    r"|\w+[ -](?:pulses?|based|compatible|matched|matching|drop)\b"
    r"|\b(?!acc)\w+(?: ?[(\[][^)\]]*[)\]])? ?[:=] ?[-+]?\.?\d"
)


def quantity_named_in(text: str) -> str | None:
    """Return what a text first says that a series holds, such as "velocity", if it says so."""
    word = _QUANTITY_WORD.search(_PHRASE_NOT_ABOUT_SERIES.sub(" ", normalize_text(text)))
    if not word:
        return None
    group = word.lastindex or 1  # the pattern has one group for each quantity
    return list(_QUANTITY_WORDS)[group - 1]


@dataclass(frozen=True)
class Header:
    """The lines of words that go with a series: its header, its comments or its column's name."""

    lines: list[str]
    """The lines that are not empty, as `normalize_text` spells them."""

    @classmethod
    def from_lines(cls, lines: list[str]) -> "Header":
        """Make a header of lines as a file has them."""
        filled = [line for line in lines[:_MAX_LINES] if line.strip()]
        return cls([normalize_text(line[:_MAX_LINE_LENGTH]).strip() for line in filled])

    def quantity(self) -> str | None:
        """Return what the series holds. A line such as `Data type: velocity` overrules a title."""
        keyed_lines = list(filter(_QUANTITY_KEY.match, self.lines))
        return next(filter(None, map(quantity_named_in, keyed_lines + self.lines)), None)

    def units(self) -> list[float]:
        """Return the size in m/s² of each stated unit. Refuse a header with only other units."""
        return find_units(self.lines)

    def time_steps(self) -> list[float]:
        """Return each stated time step, in seconds."""
        return find_time_steps(self.lines)

    def peak(self) -> float | None:
        """Return the peak acceleration in m/s², if it is stated together with its unit."""
        return find_peak(self.lines)

    def point_counts(self) -> list[int]:
        """Return each stated number of points."""
        counts = []
        for line in self.lines:
            for after_key, before_word in _POINT_COUNT.findall(line):
                count = max(possible_values(after_key or before_word))  # 1,200 is not 1.2
                if count.is_integer():
                    counts.append(int(count))
        return counts

    def direction(self) -> str | None:
        """Return the direction beside a word such as `component`, or else any word for vertical."""
        for line in self.lines:
            for after_key, before_key in _KEYED_DIRECTION.findall(line):
                name: str = after_key or before_key
                # A channel's number is no azimuth.
                if is_vertical(name) or (is_horizontal(name) and not name.isdigit()):
                    return name
        for line in self.lines:
            vertical = _VERTICAL_WORD.search(line)
            if vertical:
                return vertical[0]
        return None

    def warnings(self) -> list[Notice]:
        """Warn, once each, of what the header says and the reader does not act on."""
        messages = {}
        for line in self.lines:
            if _states_scale_factor(line):
                messages["scale_not_applied"] = (
                    "The header names a scale factor, which was not applied. If the values do not "
                    "include it yet, give it as the job's `scale`."
                )
            if has_unread_time_step(line):
                messages["step_not_understood"] = (
                    "The header names a time step in words that were not understood. Check that "
                    "it is the one that was used."
                )
        return [Notice(code=code, message=message) for code, message in messages.items()]


def _states_scale_factor(line: str) -> bool:
    """Tell whether a line gives a scale factor other than 1, and not a sensor's full scale."""
    factor = _SCALE_FACTOR.search(line)
    if not factor or re.search(r"full.?scale", line):
        return False
    return possible_values(factor[1])[0] != 1
