"""Calling each of the five methods of a `fragility` job. `fragilis.curves` has their numerics."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.analyses.base import Context
from fragilis.analyses.curves.fragility.data import FragilityData
from fragilis.analyses.curves.fragility.result import (
    Band,
    ClassicalFit,
    Comparison,
    ModifiedRegression,
)
from fragilis.analyses.curves.fragility.spec import FragilitySpec, Method
from fragilis.curves.cloud import fit_cloud
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.curve_set import probabilities_at
from fragilis.curves.delta import fit_delta
from fragilis.curves.ensemble import fit_ensemble
from fragilis.curves.envelope import fit_envelope
from fragilis.curves.failure_counts import FailureCounts
from fragilis.curves.fit import Fit
from fragilis.curves.likelihood import fit_likelihood, likelihood_lines
from fragilis.curves.lognormal import Capacity
from fragilis.notices import Notice, curve_notice
from fragilis.schema import Estimate, Model, Quantity

_MAX_COMPARISON_RESAMPLES = 200
_MAIN_FIT_SHARE = 0.95  # of the job's progress; the cloud fit to compare with takes the rest
_MAX_LOG_MEDIAN = 100  # a line whose median lies further from 1 than this is all but flat


@dataclass(frozen=True)
class FitTask:
    """Everything that a method needs in order to fit a job's curves."""

    spec: FragilitySpec
    data: FragilityData
    failed: Floats
    """Whether each run failed, as (thresholds, runs). It is 0 or 1, or for an uncertain capacity a
    probability."""
    context: Context

    @property
    def thresholds(self) -> Floats:
        """The values that the runs' demands must exceed, from the lightest damage."""
        return self.data.thresholds.values

    def likelihood_arguments(self, index: int) -> dict[str, Any]:
        """Return the arguments of a maximum-likelihood fit of one threshold's curve."""
        runs = self.data.runs
        has_fractional_outcomes = bool(self.data.thresholds.betas[index])
        return {
            "log_im": runs.log_im,
            "failures": self.failed[index] * runs.shares,
            "trials": runs.shares,
            "confidence": self.spec.confidence,
            "records": runs.records,
            "quasi": runs.weights is not None or has_fractional_outcomes,
        }

    def shared_arguments(self, start: float = 0.0, end: float = _MAIN_FIT_SHARE) -> dict[str, Any]:
        """Return the keyword arguments, such as `confidence` and `rng`, that all demand fits take.

        Args:
            start: The job's progress, from 0 to 1, when the fit starts.
            end: Its progress when the fit ends.
        """
        return {
            "confidence": self.spec.confidence,
            "rng": self.context.rng,
            "runtime": self.context.runtime.stage(start, end),
            "betas": self.data.thresholds.betas,
        }


@dataclass(frozen=True)
class MethodFit:
    """The curves that a method fitted, and what it adds to each of them in the result."""

    fit: Fit[Model | None]
    curve_fields: Callable[[int, Floats], dict[str, Any]] = field(default=lambda index, levels: {})
    """Gives the method's own fields of a `FragilityCurve`, from its index and the levels."""


def _run_ensemble(task: FitTask) -> MethodFit:
    """Fit fragility curves with an ensemble of neural networks, trained on bootstrap resamples.

    Each curve is compared with a cloud fit and a maximum-likelihood fit.
    """
    spec = task.spec
    runs = task.data.runs
    fit = fit_ensemble(
        runs,
        task.thresholds,
        members=spec.members or 0,
        hidden=spec.hidden,
        library=task.data.library,
        next_runs=spec.next_runs or 0,
        **task.shared_arguments(),
    )
    cloud_curves = _fit_comparison_clouds(task)
    curves = _bound_unsupported_curves(task, fit.curves, cloud_curves)

    comparisons = []
    warnings = list(fit.warnings)
    for k, name in enumerate(task.data.thresholds.names):
        cloud = cloud_curves[k].capacity
        lines = likelihood_lines(**task.likelihood_arguments(k))
        likelihood = Capacity.from_lines(lines, spec.confidence) if lines else None
        comparisons.append(
            Comparison(cloud=_as_classical_fit(cloud), likelihood=_as_classical_fit(likelihood))
        )
        classical = {"cloud": cloud, "maximum-likelihood": likelihood}
        warnings += _warn_of_disagreement(name, curves[k].capacity, classical, runs.inputs[0])
    fit = replace(fit, curves=curves, warnings=warnings)
    return MethodFit(fit, lambda index, levels: {"comparison": comparisons[index]})


def _run_envelope(task: FitTask) -> MethodFit:
    """Fit fragility curves by the method 'envelope' of Ferrario et al. (2017).

    The band is the envelope of the curves of bootstrapped neural networks.
    """
    spec = task.spec
    fit = fit_envelope(
        task.data.runs,
        task.thresholds,
        members=spec.members or 0,
        hidden=spec.hidden,
        library=task.data.library,
        fit_on=spec.fit_on or "test",
        given_thresholds=np.array(task.data.thresholds.given),
        **task.shared_arguments(),
    )

    def curve_fields(index: int, levels: Floats) -> dict[str, Any]:
        envelope = fit.details.model_only[index]
        if envelope is None:
            return {}
        band = Band(
            lower=probabilities_at(envelope.grid, envelope.lower, levels),
            upper=probabilities_at(envelope.grid, envelope.upper, levels),
        )
        return {"model_envelope": band, "member_fits": fit.details.member_fits[index]}

    reported = Fit(fit.curves, fit.details.summary, fit.warnings, fit.surrogate, fit.metrics)
    return MethodFit(reported, curve_fields)


def _run_delta(task: FitTask) -> MethodFit:
    """Fit one network, with a band by the delta method (Wang et al. 2018)."""
    spec = task.spec
    fit = fit_delta(
        task.data.runs,
        task.thresholds,
        samples=spec.samples or 0,
        hidden=spec.hidden,
        law=task.data.feature_distribution,
        **task.shared_arguments(),
    )

    def curve_fields(index: int, levels: Floats) -> dict[str, Any]:
        grid = fit.curves[index].grid
        lines = {
            "modified_regression": fit.details.regression[index],
            "without_network_error": fit.details.without_error[index],
        }
        fields = {}
        for name, line in lines.items():
            if line is not None and abs(line.log_median[0]) <= _MAX_LOG_MEDIAN:
                fields[name] = ModifiedRegression(
                    median=math.exp(line.log_median[0]),
                    beta=1 / line.slope[0],
                    probability=probabilities_at(grid, line.at(grid)[0], levels),
                )
        return fields

    curves = _bound_unsupported_curves(task, fit.curves, _fit_comparison_clouds(task))
    details = fit.details.summary.inverted() if spec.fails == "below" else fit.details.summary
    return MethodFit(Fit(curves, details, fit.warnings, fit.surrogate, fit.metrics), curve_fields)


def _run_cloud(task: FitTask) -> MethodFit:
    """Fit a straight line of ln demand on ln IM (Cornell et al. 2002)."""
    spec = task.spec
    fit = fit_cloud(
        task.data.runs,
        task.thresholds,
        members=spec.members or 0,
        lower_limit=spec.lower_limit,
        censored_above=task.data.censored_above,
        **task.shared_arguments(),
    )
    if spec.fails == "below":  # report the line of the demand itself, and not of its inverse
        negated = {"intercept": -fit.details.intercept, "slope": -fit.details.slope}
        fit = replace(fit, details=fit.details.model_copy(update=negated))
    return MethodFit(fit)


def _run_likelihood(task: FitTask) -> MethodFit:
    """Fit each curve by maximum likelihood to whether the runs failed (Shinozuka et al. 2000)."""

    def fit_curve(index: int) -> ProbitCurve:
        return fit_likelihood(**task.likelihood_arguments(index))

    curves = task.context.runtime.map(fit_curve, range(len(task.failed)))
    return MethodFit(Fit(curves, None))


METHODS: dict[Method, Callable[[FitTask], MethodFit]] = {
    "ensemble": _run_ensemble,
    "envelope": _run_envelope,
    "delta": _run_delta,
    "cloud": _run_cloud,
    "likelihood": _run_likelihood,
}


def _fit_comparison_clouds(task: FitTask) -> list[ProbitCurve]:
    """Fit a cloud curve for each threshold, with few resamples, to set beside a network's curve."""
    resamples = min(_MAX_COMPARISON_RESAMPLES, task.spec.members or _MAX_COMPARISON_RESAMPLES)
    arguments = task.shared_arguments(_MAIN_FIT_SHARE, 1)
    return fit_cloud(task.data.runs, task.thresholds, members=resamples, **arguments).curves


def _bound_unsupported_curves(
    task: FitTask, curves: list[ProbitCurve], cloud_curves: list[ProbitCurve]
) -> list[ProbitCurve]:
    """Give the widest band that the failure counts allow to each curve that the runs do not fix.

    A network has learnt nothing of a threshold that no run, or every run, exceeds. There the curve
    is replaced by the cloud fit's extrapolation, and it has no median, βR or HCLPF.
    """
    runs = task.data.runs
    bounded = []
    for curve, cloud_curve, failed in zip(curves, cloud_curves, task.failed, strict=True):
        counts = FailureCounts.from_weighted(runs.log_im, failed * runs.shares, runs.shares)
        has_both_outcomes = 0.5 < failed.sum() < len(runs) - 0.5
        if not has_both_outcomes:
            curve = cloud_curve.with_bounds(counts.bounding_band(task.spec.confidence))
        elif curve.capacity is None:
            curve = curve.with_bounds(counts.bounding_band(task.spec.confidence))
        bounded.append(curve)
    return bounded


def _as_classical_fit(capacity: Capacity | None) -> ClassicalFit | None:
    """Return the median and βR of a cloud or likelihood fit for the result, if they are finite."""
    return ClassicalFit(median=capacity.median, beta=capacity.beta) if capacity else None


def _warn_of_disagreement(
    curve_name: str, capacity: Capacity | None, classical: dict[str, Capacity | None], im: Quantity
) -> list[Notice]:
    """Warn if a cloud or likelihood fit of the same runs disagrees with a curve.

    It does if its median is outside the curve's interval, or if their βR intervals do not overlap.

    Args:
        classical: The classical fits, by what the message calls their methods.
    """
    if capacity is None:
        return []
    sentences = []
    for method, other in classical.items():
        if other is None:
            continue
        if _is_outside(capacity.median, other.median.value, other.median.value):
            sentences.append(
                f"A {method} fit of the same runs gives a median of {im.show(other.median.value)}, "
                f"against this curve's {im.show(capacity.median.value)}."
            )
        if _is_outside(capacity.beta, other.beta.lower, other.beta.upper):
            sentences.append(
                f"A {method} fit of the same runs gives a βR of {other.beta.value:.2g}, against "
                f"this curve's {capacity.beta.value:.2g}."
            )
    if not sentences:
        return []
    message = (
        f"{' '.join(sentences)} The curve's shape is therefore less certain than usual. Compare "
        "the fits with the observed failures in the chart, and add runs where they differ."
    )
    return [curve_notice(curve_name, code="methods_disagree", message=message)]


def _is_outside(estimate: Estimate, low: float | None, high: float | None) -> bool:
    """Say whether a range lies wholly outside an estimate's interval. An end of None is open."""
    is_below = (high or math.inf) < (estimate.lower or 0)
    is_above = (low or 0) > (estimate.upper or math.inf)
    return is_below or is_above
