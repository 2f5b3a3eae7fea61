"""The annual frequency of each of a study's curves, and whether it is precise enough yet."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fragilis.analyses.curves.study.result import Frequency
from fragilis.curves.curve_set import CurveSet
from fragilis.errors import InputError
from fragilis.notices import Notice, curve_notice
from fragilis.risk.fragility import fragility_from_curve_set
from fragilis.risk.frequency import FailureFrequency, HazardBranches, convolve
from fragilis.risk.hazard import Hazard

_MIN_FAILURES_TO_STOP = 5


class EitherWay(NamedTuple):
    """A study's curves if none of its stopped or unfinished runs failed, and if all collapsed."""

    survived: CurveSet
    collapsed: CurveSet


def _integrate(curves: CurveSet, name: str, hazard: Hazard) -> FailureFrequency | None:
    """Integrate one curve over a hazard in the same unit, as `risk` does, if it has a fit."""
    try:
        curve = fragility_from_curve_set(curves, name)
    except InputError:
        return None
    branches = HazardBranches([replace(hazard, im=curves.im)], np.ones(1))
    return convolve(curve, branches, curves.confidence)


def list_frequencies(
    curves: CurveSet, either_way: EitherWay | None, hazard: Hazard
) -> tuple[list[Frequency], list[Notice]]:
    """Compute each curve's annual frequency, and its range if the open runs count either way."""
    frequencies = []
    warnings = []
    for name in curves.names:
        own = _integrate(curves, name, hazard)
        ends = [_integrate(each, name, hazard) for each in either_way] if either_way else [own] * 2
        survived, collapsed = (end.annual.value if end else None for end in ends)
        if own:
            # Each is a fit of its own, which with few open runs could fall on the wrong side.
            survived = None if survived is None else min(survived, own.annual.value)
            collapsed = None if collapsed is None else max(collapsed, own.annual.value)
            warnings += [curve_notice(name, **_fields_of(warning)) for warning in own.warnings]
        frequencies.append(
            Frequency(
                curve=name,
                annual_frequency=own.annual if own else None,
                if_unfinished_survived=survived,
                if_unfinished_collapsed=collapsed,
            )
        )
    return frequencies, warnings


def _fields_of(warning: Notice) -> dict[str, str]:
    """Return a warning's code and message. Its field is one of `risk`, which a study lacks."""
    return {"code": warning.code, "message": warning.message}


def is_precise(curves: CurveSet, failures: list[int], hazard: Hazard, precision: float) -> bool:
    """Tell whether the upper bound of every annual frequency is within a factor of its lower.

    The hazard's fractiles are left out, since no run narrows them.

    Args:
        failures: The number of runs that failed, for each curve.
    """
    if min(failures) < _MIN_FAILURES_TO_STOP:
        return False
    mean_hazard = replace(hazard, fractiles=[])
    for name in curves.names:
        frequency = _integrate(curves, name, mean_hazard)
        if frequency is None:
            return False
        if (frequency.annual.upper or np.inf) > precision * (frequency.annual.lower or 0):
            return False
    return True
