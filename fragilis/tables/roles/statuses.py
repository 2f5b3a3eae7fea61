"""Reading what a header or a cell says of how a run ended."""

import re
from typing import Literal, NamedTuple

from fragilis._util.text import normalize_name
from fragilis.tables.roles import vocabulary
from fragilis.tables.roles.tokens import header_words

Event = Literal["collapse", "unconverged", "failure"]
"""What may befall a run. The first two are also the spec's fields for their flags. "failure" is a
word that does not say whether the structure or the solver failed."""


class Status(NamedTuple):
    """What a word says of a run. "Converged" says that the event "unconverged" did not happen."""

    event: Event
    happened: bool


_TERMS = {
    Status("collapse", happened=True): vocabulary.COLLAPSED,
    Status("collapse", happened=False): vocabulary.STOOD,
    Status("unconverged", happened=True): vocabulary.DIVERGED,
    Status("unconverged", happened=False): vocabulary.CONVERGED,
    Status("failure", happened=True): vocabulary.FAILED,
}
_STATUS_PATTERNS = {
    status: re.compile(
        f"{vocabulary.BEFORE_STATUS.pattern}(?P<negation>{vocabulary.NEGATION.pattern})?"
        f"{term.pattern}{vocabulary.AFTER_STATUS.pattern}"
    )
    for status, term in _TERMS.items()
}


def parse_status_word(text: str) -> Status | None:
    """Tell whether a word, such as "NonConverged", says that a run collapsed or did not converge.

    The word may be a column's name or a cell. One that says neither gives None.
    """
    letters = re.sub(r"[\W\d]", "", normalize_name(text))
    for status, pattern in _STATUS_PATTERNS.items():
        match = pattern.fullmatch(letters)
        if match:
            return Status(status.event, not status.happened) if match["negation"] else status
    return None


def parse_counted_status(header: str) -> Status | None:
    """Tell which runs a column counts, from a header such as "No. of non-converged runs"."""
    words = [word for word in header_words(header) if not vocabulary.COUNTING.names(word)]
    return parse_status_word(header) or parse_status_word("".join(words))
