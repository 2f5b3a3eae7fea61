"""Finding a record's time step, or its sampling rate, in the free text of its header.

The lines are those of `normalize_text`.
"""

import re

import numpy as np

from fragilis.motions.header_text import (
    KEY_VALUE_LINK,
    NUMBER,
    POWER_OF_TEN,
    SECONDS,
    possible_values,
)

_TIME_UNIT = rf"(?:(?:milli|m|micro|μ|u)?{SECONDS}|k?hz|sps)\b"
TIME_STEP_STATEMENT = re.compile(
    r"(?<![a-z])(?:(?P<rate>sampl\w* ?(?:rate|freq\w*)|fs|sps|samples ?(?:per|/) ?sec\w*|sampled"
    r"|sampling(?= ?[:=])|freq(?:uency)?(?= ?[:=(\[]))"
    r"|dt|δ ?t|delta(?:[ -]?t)?|(?:time|sampl\w*)[ -]?(?:step|inc\w*|interval|period|spacing)"
    r"(?: size)?|sampling time|step(?: size)?|spacing|spaced|intervals?|increment)"
    rf"(?:[ ,]*(?:in )?[(\[]?(?P<unit_before>{_TIME_UNIT})[)\]]?)?(?P<link>{KEY_VALUE_LINK})"
    rf"(?:(?P<value>{NUMBER})(?: ?/ ?(?P<divisor>{NUMBER}))?(?: ?[x*] ?(?P<power>{POWER_OF_TEN}))?"
    rf"[ ,;\t]*[(\[]?(?P<unit_after>{_TIME_UNIT})?)?"
)
"""A word for a step or a rate, with any value and unit: `dt (ms): 5`, `fs=200` or `dt = 1/200`."""

_RATE_BEFORE_WORDS = re.compile(
    rf"(?<![\d.,])({NUMBER}) ?(?:sps\b|hz sampl|(?:samples|points|pts) ?(?:/|per) ?{SECONDS}\b)"
)
_WORD_WITH_OTHER_USES = re.compile(r"step|spac|interval|increment|delta(?![ -]?t)|sampled|fs")
_MIN_SAMPLING_RATE = 20  # Hz
_LIKELY_STEPS = (1e-4, 0.1)  # seconds


def find_time_steps(lines: list[str]) -> list[float]:
    """Return every time step that a header states, in seconds."""
    steps = []
    for line in lines:
        for rate in _RATE_BEFORE_WORDS.findall(line):
            steps.append(_likeliest_step(_reciprocals(possible_values(rate))))
        for statement in TIME_STEP_STATEMENT.finditer(line):
            if _states_time_step(statement, line):
                steps.append(_step_in_seconds(statement))
    return steps


def has_unread_time_step(line: str) -> bool:
    """Tell whether a line seems to give a time step in a way that `find_time_steps` misses."""
    for statement in TIME_STEP_STATEMENT.finditer(line):
        if statement[0].startswith("freq"):
            # A bare "frequency" may be that of the samples, or that of a filter or a wave.
            is_first_word = not re.search(r"[a-z]", line[: statement.start()])
            value = max(possible_values(statement["value"] or "0"))
            if is_first_word and value >= _MIN_SAMPLING_RATE:
                return True
        elif not statement["value"] and _is_assignment(statement):
            return True
    return False


def _states_time_step(statement: re.Match[str], line: str) -> bool:
    """Tell whether a statement surely gives the time step.

    A word with other uses, such as `step`, needs a unit, or must be a key of its own.
    """
    if not statement["value"] or statement[0].startswith("freq"):
        return False
    if not _WORD_WITH_OTHER_USES.match(statement[0]):
        return True
    follows_word = re.search(r"[a-z] ?$", line[: statement.start()])
    has_unit = bool(statement["unit_before"] or statement["unit_after"])
    return has_unit or (not follows_word and _is_assignment(statement))


def _is_assignment(statement: re.Match[str]) -> bool:
    """Tell whether an equals sign or a colon follows a statement's word."""
    return bool(re.search("[=:]", statement["link"]))


def _step_in_seconds(statement: re.Match[str]) -> float:
    """Work out the time step that a statement gives, as a step or as a rate."""
    default_unit = "hz" if statement["rate"] else "s"
    unit = statement["unit_after"] or statement["unit_before"] or default_unit
    power = possible_values(statement["power"] or "1")[0]
    divisor = possible_values(statement["divisor"] or "1")[0] or np.nan
    factor = power / divisor
    prefix = 1e-6 if re.match("micro|μ|u", unit) else {"m": 1e-3, "k": 1e3}.get(unit[0], 1.0)
    # Rounding to 15 digits makes 5 ms the very number that 0.005 s is.
    values = [
        float(f"{value * factor * prefix:.15g}") for value in possible_values(statement["value"])
    ]
    is_rate = unit.endswith(("hz", "ps"))
    return _likeliest_step(_reciprocals(values) if is_rate else values)


def _reciprocals(rates: list[float]) -> list[float]:
    """Turn sampling rates into time steps. A rate of 0 gives NaN."""
    return [1 / (rate or np.nan) for rate in rates]


def _likeliest_step(steps: list[float]) -> float:
    """Choose between the readings of a number, which are 1,000 times apart: only one can fit."""
    shortest, longest = _LIKELY_STEPS
    return next((step for step in steps if shortest < step <= longest), steps[0])
