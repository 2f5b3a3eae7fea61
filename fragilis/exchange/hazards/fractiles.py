"""The fractiles that a file gives beside a mean hazard curve."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from fragilis.errors import InputError
from fragilis.exchange.hazards.candidate import Candidate
from fragilis.motions.header_text import NUMBER, possible_values
from fragilis.notices import Notice
from fragilis.risk.hazard import Fractile, Hazard

_CROSSING = 1.05  # as rounded figures may
_SKEW = 3  # the most by which a mean is above the highest fractile, at the weakest shaking


def _share(statistic: str | None) -> float | None:
    """0.84 of `84%`, `84th percentile`, `p84` or `0.84`. None of what is no fractile."""
    if statistic == "median":
        return 0.5
    number = re.search(rf"(?<![\d.])(?:{NUMBER})", (statistic or "").replace("-", " "))
    if not statistic or not number or re.search(r"sigma|σ|sd\b", statistic):
        return None
    value = min(possible_values(number[0]))
    share = value / 100 if value >= 1 or "%" in statistic else value
    return share if 0 < share < 1 else None


def with_fractiles(
    hazard: Hazard,
    mean: Candidate,
    others: Sequence[Candidate],
    read: Callable[[Candidate], Hazard],
) -> Hazard:
    """Fractiles that cannot be the mean's are left out with a warning, since the mean stands."""
    beside = [
        (share, curve)
        for curve in others
        if (curve.location, curve.im) == (mean.location, mean.im)
        if (share := _share(curve.wording.statistic))
    ]
    if len(dict(beside)) < len(beside):  # for several soils
        words = set((mean.variant or "").split())
        beside = [
            pair for pair in beside if words <= set((pair[1].variant or "").split())
        ] or beside
    if not beside:
        return hazard
    try:
        curves = {share: read(curve) for share, curve in sorted(beside, key=lambda pair: pair[0])}
        _check(hazard, curves, len(beside))
    except InputError as error:
        message = f"its fractiles are left out, and add nothing to the intervals: {error}"
        doubt = Notice(code="fractiles_not_used", message=message)
        return replace(hazard, warnings=[*hazard.warnings, doubt])
    fractiles = [Fractile(share, curve.levels, curve.rates) for share, curve in curves.items()]
    return replace(hazard, fractiles=fractiles)


def _check(mean: Hazard, curves: dict[float, Hazard], columns: int) -> None:
    if len(curves) < columns:
        raise InputError("one of them comes twice; send one mean with its fractiles")
    if not min(curves) < 0.5 < max(curves):
        raise InputError("give at least one below the median and one above it")
    for (share, lower), (next_share, upper) in pairwise(curves.items()):
        levels = np.intersect1d(lower.levels, upper.levels)
        if (crossed := levels[lower.rate_at(levels) > _CROSSING * upper.rate_at(levels)]).size:
            raise InputError(
                f"the {100 * share:g}% curve is above the {100 * next_share:g}% one at "
                f"{mean.im.show(crossed[0])}; check the headers"
            )
    ends = curves[min(curves)], mean, curves[max(curves)]
    level = np.array([max(curve.levels[0] for curve in ends)])
    lowest, middle, highest = (curve.rate_at(level)[0] for curve in ends)
    if not lowest / _CROSSING <= middle <= _SKEW * highest:
        raise InputError(
            f"the mean lies outside them at {mean.im.show(level[0])}; give all in one unit"
        )
