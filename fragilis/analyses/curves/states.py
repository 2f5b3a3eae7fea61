"""The fit of one damage state, and the warnings about a curve that its data support poorly."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from fragilis.curves.curve import ProbitCurve
from fragilis.curves.failure_counts import Bin, FailureCounts, GoodnessOfFit
from fragilis.curves.lognormal import Capacity
from fragilis.curves.lognormal_stand_in import warn_if_not_lognormal
from fragilis.notices import Notice, curve_notice
from fragilis.schema import Quantity

_MIN_OUTCOMES = 5  # of failures, and of survivals
_MIN_BETA = 0.06  # sets of real records give 0.1 and more, but for an elastic response to its SA
_POOR_FIT_P_VALUE = 0.01

# With βR above this share of the range of ln IM, a curve does not get from 2% to 98% within it.
_MAX_BETA_PER_LOG_RANGE = 0.25
_LARGE_BETA = 0.6
_MIN_RISE = 0.5  # of the probability, over the range of the runs
_MIN_RISE_WITH_LARGE_BETA = 0.85


@dataclass(frozen=True)
class StateFit:
    """One damage state's curve, with the evidence to judge it by."""

    name: str
    threshold: float | None
    curve: ProbitCurve
    runs: int
    """The number of runs, records or observations that the curve rests on."""
    failures: int
    observed: list[Bin]
    goodness_of_fit: GoodnessOfFit | None
    scaled_to_failure: bool = False
    """Whether each record was scaled until it failed, so that the fit needs no survivals."""
    beta_u: float = 0.0
    """The βU that an uncertain capacity adds to the curve, in terms of the IM."""
    noun: str = "run"
    """What the warnings call one piece of the evidence."""
    warnings: list[Notice] | None = None
    """The kind's own warnings about the curve, in place of those of `warn_about_curve`."""
    has_intervals: bool = True
    """Whether the evidence says how uncertain the curve is. If not, no band or βU is reported."""

    @classmethod
    def from_counts(
        cls,
        name: str,
        threshold: float | None,
        curve: ProbitCurve,
        counts: FailureCounts,
        confidence: float,
    ) -> "StateFit":
        """Bundle one damage state's curve with the counts of failures that it was fitted to."""
        return cls(
            name,
            threshold,
            curve,
            runs=round(counts.trials.sum()),
            failures=round(counts.failures.sum()),
            observed=counts.bins(confidence),
            goodness_of_fit=counts.deviance(curve),
        )


def warn_about_curve(
    state: StateFit, hclpf: float | None, im: Quantity, supported_range: tuple[float, float]
) -> list[Notice]:
    """List the reasons to distrust a fitted curve or its figures.

    Args:
        hclpf: The HCLPF that the result reports, which includes any modelling uncertainty.
        supported_range: The range of the IM that the runs span.
    """
    warnings = _warn_of_few_outcomes(state)
    capacity = state.curve.capacity
    if capacity is None or state.curve.probit is None:
        return [*warnings, _warn_of_no_finite_fit(state, im)]
    return [
        *warnings,
        *_warn_of_extrapolated_figures(state, capacity, hclpf, im, supported_range),
        *_warn_of_weak_im(state, capacity, im, supported_range),
        *_warn_of_little_scatter(state, capacity),
        *_warn_of_open_intervals(state, capacity, hclpf),
        *warn_if_not_lognormal(state.name, state.curve, capacity.beta.value),
        *_warn_of_poor_fit(state),
    ]


def _warn_of_few_outcomes(state: StateFit) -> list[Notice]:
    """Warn if none or few of the runs fail, or none or few survive."""
    runs = f"{state.noun}s"
    survivals = math.inf if state.scaled_to_failure else state.runs - state.failures
    if not state.failures:
        message = (
            f"None of the {state.runs:,} {runs} reaches the threshold. Check the threshold's unit, "
            f"or add {runs} at stronger shaking."
        )
        return [curve_notice(state.name, code="no_failures", message=message)]
    if not survivals:
        message = (
            f"All {state.runs:,} {runs} exceed the threshold. Check the threshold's unit, or add "
            f"{runs} at weaker shaking."
        )
        return [curve_notice(state.name, code="all_failed", message=message)]
    if min(state.failures, survivals) >= _MIN_OUTCOMES:
        return []
    lacks_failures = state.failures < survivals
    message = (
        f"{state.failures:,} of the {state.runs:,} {runs} fail, so the median and βR rest on very "
        f"few {'failures' if lacks_failures else 'survivals'} and may be far off. Add {runs} at "
        f"{'stronger' if lacks_failures else 'weaker'} shaking."
    )
    code = "few_failures" if lacks_failures else "few_survivals"
    return [curve_notice(state.name, code=code, message=message)]


def _warn_of_no_finite_fit(state: StateFit, im: Quantity) -> Notice:
    """Say why a curve has no figures, and between which levels the counts put its median."""
    sentences = ["The data give no finite fit, so the median, βR and HCLPF are not reported."]
    if 0 < state.failures < state.runs:
        sentences.append(
            "The failures are too few, are fully separated from the survivals, or do not become "
            "more frequent as the IM rises."
        )
    bounds = state.curve.median_bounds
    limits = []
    if bounds and bounds.lower:
        limits.append(f"above {im.show(bounds.lower)}")
    if bounds and bounds.upper:
        limits.append(f"below {im.show(bounds.upper)}")
    if limits:
        sentences.append(f"The data put the median {' and '.join(limits)}.")
    return curve_notice(state.name, code="no_finite_fit", message=" ".join(sentences))


def _warn_of_extrapolated_figures(
    state: StateFit,
    capacity: Capacity,
    hclpf: float | None,
    im: Quantity,
    supported_range: tuple[float, float],
) -> list[Notice]:
    """Warn of a median outside the range of the runs, or else of an HCLPF below it."""
    low, high = supported_range
    if not low <= capacity.median.value <= high:
        message = (
            f"The median lies outside the range of the {state.noun}s, {low:.4g} to "
            f"{im.show(high)}, so it rests on the curve's assumed shape. Add {state.noun}s near it."
        )
        return [curve_notice(state.name, code="median_extrapolated", message=message)]
    if hclpf and hclpf < low:
        message = (
            f"The HCLPF lies below the weakest {state.noun}, at {im.show(low)}, so it may be lower "
            f"than it need be. More {state.noun}s at weaker shaking would raise it."
        )
        return [curve_notice(state.name, code="hclpf_extrapolated", message=message)]
    return []


def _warn_of_weak_im(
    state: StateFit, capacity: Capacity, im: Quantity, supported_range: tuple[float, float]
) -> list[Notice]:
    """Warn of a curve so flat that the range of the runs covers only a part of its rise.

    An ordinary βR is also large beside the range of a few stripes, so the rise itself is tested.
    """
    if state.scaled_to_failure:
        return []
    beta = capacity.beta.value
    log_ends = np.log(supported_range)
    rise = np.ptp(ndtr(capacity.probit(log_ends)))
    min_rise = _MIN_RISE_WITH_LARGE_BETA if beta > _LARGE_BETA else _MIN_RISE
    if not (beta > _MAX_BETA_PER_LOG_RANGE * np.ptp(log_ends) and rise < min_rise):
        return []
    other_remedy = f", or try another IM than {im.name!r}" if beta > _LARGE_BETA else ""
    message = (
        f"The curve's βR of {beta:.2g} is large for the range of the {state.noun}s, so they show "
        "only a part of the curve's rise. The confidence band, the HCLPF and the lower tail are "
        f"therefore uncertain. Add {state.noun}s over a wider range{other_remedy}."
    )
    return [curve_notice(state.name, code="weak_im", message=message)]


def _warn_of_little_scatter(state: StateFit, capacity: Capacity) -> list[Notice]:
    """Warn of a curve that is steeper than the variability between records allows."""
    if capacity.beta.value < _MIN_BETA:
        message = (
            f"The curve's βR of {capacity.beta.value:.2g} is smaller than record-to-record "
            f"variability normally gives. If all the {state.noun}s are of one record, or the "
            "demand was computed from the IM, the curve is too steep and its HCLPF is too high."
        )
        return [curve_notice(state.name, code="little_scatter", message=message)]
    return []


def _warn_of_open_intervals(
    state: StateFit, capacity: Capacity, hclpf: float | None
) -> list[Notice]:
    """Warn if the data do not bound the median or βR, or give no HCLPF."""
    if None not in (capacity.median.lower, capacity.median.upper, capacity.beta.upper, hclpf):
        return []
    message = (
        f"The {state.noun}s do not determine the HCLPF, or one end of the interval of the median "
        f"or of βR, so the curve's figures may be far off. Add {state.noun}s at levels where some "
        "fail and some do not."
    )
    return [curve_notice(state.name, code="unbounded", message=message)]


def _warn_of_poor_fit(state: StateFit) -> list[Notice]:
    """Warn if the test of goodness of fit rejects the curve."""
    p_value = state.goodness_of_fit.p_value if state.goodness_of_fit else None
    # Only the default method continues its curve with a tail. That curve follows the failures, and
    # its band widens where it does not, so it takes stronger evidence to warn of it.
    is_default_method = state.curve.tail_below is not None
    min_p_value = _POOR_FIT_P_VALUE**2 if is_default_method else _POOR_FIT_P_VALUE
    if p_value is not None and p_value < min_p_value:
        message = (
            f"The curve fits the observed failures poorly (p = {p_value:.1g}), so the true curve "
            "may have another shape. Compare it with the observed failures in the chart."
        )
        return [curve_notice(state.name, code="poor_fit", message=message)]
    return []
