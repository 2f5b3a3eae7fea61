"""Noticing that a study's curves are put under the hazard of another site than its own."""

import numpy as np

from fragilis.curves.curve_set import CurveSet
from fragilis.errors import InputError
from fragilis.measures.matching import level_factor
from fragilis.notices import Notice
from fragilis.risk.frequency import HazardBranches
from fragilis.risk.hazard import Hazard

_RETURN_PERIODS = (100, 475, 2475, 10_000)
_MAX_LEVEL_RATIO = 1.1  # one hazard, read at other levels or smoothed, stays within this


def warn_of_other_site(curves: CurveSet, branches: HazardBranches) -> list[Notice]:
    """Warn if the curves are of a study whose own hazard is clearly not this one."""
    given = branches.mean() if curves.site else None
    if curves.site is None or given is None:
        return []
    try:
        factor, _ = level_factor(curves.im, branches.im, "the curve")
    except InputError:  # hazards on two IMs cannot be compared
        return []
    levels = factor * np.array(curves.site.levels)
    own = Hazard(branches.im, levels, np.array(curves.site.rates), None, [])
    gaps = []
    for period in _RETURN_PERIODS:
        old, new = own.level_at(1 / period), given.level_at(1 / period)
        if old and new:
            gaps.append((max(old / new, new / old), period, old, new))
    if not gaps or max(gaps)[0] <= _MAX_LEVEL_RATIO:
        return []
    _, period, old, new = max(gaps)
    im = branches.im
    message = (
        f"The curves come from a study that was given another hazard: {im.name} of {im.show(old)} "
        f"in {period:,} years, where this one has {im.show(new)}. Records that were selected for "
        "one site may give the wrong curves for another, and the interval does not cover that. Use "
        "the study's hazard, or select records and make a study for this site."
    )
    return [Notice(code="study_of_other_site", message=message, field="hazard")]
