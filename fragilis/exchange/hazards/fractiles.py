"""Attaching to a mean hazard curve the fractiles that its file gives beside it."""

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

_MAX_CROSSING = 1.05
"""The factor by which a lower fractile may exceed a higher one, as rounded figures can."""
_MAX_MEAN_OVER_HIGHEST = 3
"""The factor by which the mean may exceed the highest fractile at the weakest shaking."""


def add_fractiles(
    hazard: Hazard,
    mean: Candidate,
    candidates: Sequence[Candidate],
    to_hazard: Callable[[Candidate], Hazard],
) -> Hazard:
    """Add a file's fractiles to its mean hazard.

    If they cannot be this mean's, they are left out with a warning, since the mean still holds.

    Args:
        hazard: The mean hazard.
        mean: The curve that it was made from.
        candidates: All of the file's curves.
        to_hazard: Converts the curve of a fractile to annual rates.
    """
    fractiles = _fractiles_beside(mean, candidates)
    if not fractiles:
        return hazard
    try:
        curves = {share: to_hazard(curve) for share, curve in fractiles}
        if len(curves) < len(fractiles):
            raise _unusable(
                "One fractile of the hazard comes twice. Send one mean hazard curve with its "
                "fractiles."
            )
        _check_order(curves)
        _check_mean_is_within(hazard, curves)
    except InputError as error:
        message = (
            "The hazard's fractiles are left out, and add nothing to the confidence intervals. "
            f"{error}"
        )
        warning = Notice(code="fractiles_not_used", message=message)
        return replace(hazard, warnings=[*hazard.warnings, warning])
    usable = [Fractile(share, curve.levels, curve.rates) for share, curve in curves.items()]
    return replace(hazard, fractiles=usable)


def _fractiles_beside(
    mean: Candidate, candidates: Sequence[Candidate]
) -> list[tuple[float, Candidate]]:
    """List the file's fractile curves for the same site and IM as the mean, the lowest first.

    Each is a pair of its fraction, such as 0.84, and its curve.
    """
    fractiles = []
    for curve in candidates:
        if curve.location == mean.location and curve.im == mean.im:
            share = _parse_share(curve.format.statistic)
            if share:
                fractiles.append((share, curve))

    if len({share for share, _ in fractiles}) < len(fractiles):  # as for several soils
        mean_words = set((mean.variant or "").split())
        of_same_variant = [
            (share, curve)
            for share, curve in fractiles
            if mean_words <= set((curve.variant or "").split())
        ]
        fractiles = of_same_variant or fractiles
    return sorted(fractiles, key=lambda fractile: fractile[0])


def _parse_share(statistic: str | None) -> float | None:
    """Read 0.84 from `84%`, `84th percentile`, `p84` or `0.84`, and None from other statistics."""
    if statistic == "median":
        return 0.5
    if not statistic or re.search(r"sigma|σ|sd\b", statistic):
        return None
    number = re.search(rf"(?<![\d.])(?:{NUMBER})", statistic.replace("-", " "))
    if not number:
        return None
    value = min(possible_values(number[0]))
    share = value / 100 if value >= 1 or "%" in statistic else value
    return share if 0 < share < 1 else None


def _unusable(reason: str) -> InputError:
    """Make the error that says why fractiles cannot be used."""
    return InputError(reason, code="invalid_hazard")


def _check_order(curves: dict[float, Hazard]) -> None:
    """Refuse fractiles that lie all on one side of the median, or that cross each other."""
    if not min(curves) < 0.5 < max(curves):
        raise _unusable(
            "The hazard's fractiles all lie on one side of the median. Give at least one below the "
            "median and one above it."
        )
    for (lower_share, lower), (upper_share, upper) in pairwise(curves.items()):
        levels = np.intersect1d(lower.levels, upper.levels)
        crossed = levels[lower.rate_at(levels) > _MAX_CROSSING * upper.rate_at(levels)]
        if crossed.size:
            raise _unusable(
                f"The hazard's {100 * lower_share:g}% curve is above the {100 * upper_share:g}% "
                f"curve at {lower.im.show(crossed[0])}. Check their headers."
            )


def _check_mean_is_within(mean: Hazard, curves: dict[float, Hazard]) -> None:
    """Refuse fractiles that are far from the mean at the weakest shaking that all of them have."""
    compared = (curves[min(curves)], mean, curves[max(curves)])
    level = max(curve.levels[0] for curve in compared)
    lowest, mean_rate, highest = (curve.rate_at(np.array([level]))[0] for curve in compared)
    if not lowest / _MAX_CROSSING <= mean_rate <= _MAX_MEAN_OVER_HIGHEST * highest:
        raise _unusable(
            f"The mean hazard curve lies outside its fractiles at {mean.im.show(level)}. Give the "
            "mean and the fractiles in one unit."
        )
