"""How well the lognormal of a curve's median and β stands in for the curve itself."""

import math

import numpy as np
from scipy.special import ndtr

from fragilis.curves.curve import ProbitCurve
from fragilis.curves.grids import interpolate, level_reaching
from fragilis.notices import Notice, curve_notice

_HAZARD_SLOPE = 2.5  # on logarithmic axes; most sites lie between 2 and 3
_HAZARD_STARTS = (0.001, 0.01, 0.05)  # the curve's probability at the hazard's first level
_LOG_REACH = 4.0  # above the median, beyond which the hazard adds nothing
_LOG_REACH_OF_FLOOR = 2.5  # below the median, where a hazard starts for a curve with a floor
_POINTS = 200

# These are relative changes of the annual frequency.
_MAX_CHANGE_UNSAID = 0.15
_MAX_CHANGE_FOR_NOTE = 0.25
_MAX_GAP_OUTSIDE_BAND = 0.1  # in probability


def warn_if_not_lognormal(name: str, curve: ProbitCurve, beta: float) -> list[Notice]:
    """Say how far the annual frequency would move if a lognormal were used for the curve.

    A change of over 25% is a warning. A smaller one, or a gap that only strong shaking would
    show, is a note.

    Args:
        name: The curve's name.
        beta: The dispersion of the lognormal, whose median is the curve's.
    """
    is_exact = curve.is_lognormal and curve.crossing_shift is None
    if is_exact or curve.capacity is None or curve.probit is None:
        return []
    log_median = math.log(curve.capacity.median.value)
    ratios = _frequency_ratios(curve, log_median, beta)
    change = max(abs(ratio - 1) for ratio in ratios)
    gap = _gap_outside_band(curve, log_median, beta)
    if change <= _MAX_CHANGE_UNSAID and gap <= _MAX_GAP_OUTSIDE_BAND:
        return []

    factors = " to ".join(dict.fromkeys(f"{ratio:.2g}" for ratio in (min(ratios), max(ratios))))
    effect = "about" if factors == "1" else f"{factors} times"
    sentences = [
        "The curve is not lognormal. Under a typical hazard, the lognormal with its median and a β "
        f"of {beta:.2g} gives {effect} its annual frequency of failure."
    ]
    if gap > _MAX_GAP_OUTSIDE_BAND:
        sentences.append(f"The two differ by up to {gap:.2f} in probability.")
    sentences.append("Use the curve itself, as a 'risk' job and an export of its points do.")
    notice = curve_notice(name, code="not_lognormal", message=" ".join(sentences))
    if change > _MAX_CHANGE_FOR_NOTE:
        notice = notice.model_copy(update={"severity": "doubt"})
    return [notice]


def _frequency_ratios(curve: ProbitCurve, log_median: float, beta: float) -> list[float]:
    """Divide the lognormal's annual frequency by the curve's, under hazards H ∝ IM^−2.5.

    The weakest shaking that a hazard covers decides how much the lower tail counts, so there is
    one ratio for each of several first levels.
    """
    assert curve.probit is not None
    ratios = []
    for start in _HAZARD_STARTS:
        first_level = level_reaching(curve.grid, curve.probit, start)
        # A plant's random failures give its curve a floor, which may lie above `start`.
        log_first = math.log(first_level) if first_level else log_median - _LOG_REACH_OF_FLOOR
        log_im = np.linspace(log_first, log_median + _LOG_REACH, _POINTS)
        rates = np.exp(-_HAZARD_SLOPE * (log_im - log_im[0]))
        own = np.trapezoid(rates * ndtr(interpolate(curve.grid, curve.probit, log_im)))
        lognormal = np.trapezoid(rates * ndtr((log_im - log_median) / beta))
        ratios.append(float(lognormal / own))
    return ratios


def _gap_outside_band(curve: ProbitCurve, log_median: float, beta: float) -> float:
    """Return the most that the lognormal differs from the curve where it leaves the band."""
    lognormal = ndtr((curve.grid - log_median) / beta)
    own, lower, upper = ndtr(np.array([curve.probit, curve.lower, curve.upper]))
    is_outside = (lognormal < lower) | (lognormal > upper)
    return float(np.abs(lognormal - own)[is_outside].max(initial=0))
