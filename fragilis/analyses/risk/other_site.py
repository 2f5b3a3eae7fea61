"""Noticing that a study's curves are put under the hazard of another site than its own."""

import numpy as np

from fragilis.errors import InputError
from fragilis.measures.matching import level_factor
from fragilis.notices import Notice
from fragilis.risk.fragility import Fragility
from fragilis.risk.frequency import HazardBranches
from fragilis.risk.hazard import Hazard

_RETURN_PERIODS = (100, 475, 2475, 10_000)
_MAX_LEVEL_RATIO = 1.1  # one hazard, read at other levels or smoothed, stays within this


def warn_of_other_site(curve: Fragility, branches: HazardBranches | None) -> list[Notice]:
    """Warn if a curve, not yet converted, is of a study whose hazard is clearly another one."""
    if curve.site is None or branches is None:
        return []
    given = branches.mean()
    if given is None:
        return []
    try:
        factor, _ = level_factor(curve.im, branches.im, "the curve")
    except InputError:  # hazards on two IMs cannot be compared
        return []
    levels = factor * np.array(curve.site.levels)
    own = Hazard(branches.im, levels, np.array(curve.site.rates), None, [])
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
