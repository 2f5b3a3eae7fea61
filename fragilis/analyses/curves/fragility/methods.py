"""The five methods of a `fragility` job: how each is called, and what a report says of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.analyses import citations
from fragilis.analyses.base import Context, MethodText
from fragilis.analyses.curves.fragility.data import Data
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

_COMPARISON_MEMBERS = 200


@dataclass(frozen=True)
class Task:
    spec: FragilitySpec
    data: Data
    failed: Floats
    """(thresholds, runs): 0 or 1, or for an uncertain capacity a probability."""
    context: Context

    @property
    def thresholds(self) -> Floats:
        return self.data.limits.values

    def outcomes(self, k: int) -> dict[str, Any]:
        """What a likelihood fit of one curve takes."""
        runs = self.data.runs
        return {
            "log_im": runs.log_im,
            "failures": self.failed[k] * runs.shares,
            "trials": runs.shares,
            "confidence": self.spec.confidence,
            "records": runs.records,
            "quasi": runs.weights is not None or bool(self.data.limits.betas[k]),
        }

    def common(self, start: float = 0.0, end: float = 0.95) -> dict[str, Any]:
        runtime = self.context.runtime.stage(start, end)
        return {
            "confidence": self.spec.confidence,
            "rng": self.context.rng,
            "runtime": runtime,
            "betas": self.data.limits.betas,
        }


@dataclass(frozen=True)
class MethodFit:
    fit: Fit[Model | None]
    extras: Callable[[int, Floats], dict[str, Any]] = field(default=lambda curve, levels: {})
    """The method's own fields of a curve, at the levels."""


def _ensemble(task: Task) -> MethodFit:
    spec, runs = task.spec, task.data.runs
    fit = fit_ensemble(
        runs,
        task.thresholds,
        members=spec.members or 0,
        hidden=spec.hidden,
        library=task.data.library,
        next_runs=spec.next_runs or 0,
        **task.common(),
    )
    clouds = _clouds(task)
    curves = _within_the_data(task, fit.curves, clouds)
    comparisons, warnings = [], list(fit.warnings)
    for k, name in enumerate(task.data.limits.names):
        lines = likelihood_lines(**task.outcomes(k))
        others = {
            "cloud": clouds[k].capacity,
            "likelihood": Capacity.from_lines(lines, spec.confidence) if lines else None,
        }
        comparisons.append(
            Comparison(
                **{
                    n: ClassicalFit(median=c.median, beta=c.beta) if c else None
                    for n, c in others.items()
                }
            )
        )
        warnings += _disagreements(name, curves[k].capacity, others, runs.inputs[0])
    fit = replace(fit, curves=curves, warnings=warnings)
    return MethodFit(fit, lambda k, levels: {"comparison": comparisons[k]})


def _envelope(task: Task) -> MethodFit:
    spec = task.spec
    fit = fit_envelope(
        task.data.runs,
        task.thresholds,
        members=spec.members or 0,
        hidden=spec.hidden,
        library=task.data.library,
        fit_on=spec.fit_on or "test",
        **task.common(),
    )

    def extras(k: int, levels: Floats) -> dict[str, Any]:
        if (envelope := fit.details.model_only[k]) is None:
            return {}
        lower, upper = (
            probabilities_at(envelope.grid, edge, levels)
            for edge in (envelope.lower, envelope.upper)
        )
        return {
            "model_envelope": Band(lower=lower, upper=upper),
            "member_fits": fit.details.member_fits[k],
        }

    return MethodFit(
        Fit(fit.curves, fit.details.summary, fit.warnings, fit.surrogate, fit.metrics), extras
    )


def _delta(task: Task) -> MethodFit:
    spec, data = task.spec, task.data
    fit = fit_delta(
        data.runs,
        task.thresholds,
        samples=spec.samples or 0,
        hidden=spec.hidden,
        law=data.law,
        **task.common(),
    )

    def extras(k: int, levels: Floats) -> dict[str, Any]:
        grid = fit.curves[k].grid
        lines = {
            "modified_regression": fit.details.regression[k],
            "without_network_error": fit.details.without_error[k],
        }
        return {
            name: ModifiedRegression(
                median=math.exp(line.log_median[0]),
                beta=1 / line.slope[0],
                probability=probabilities_at(grid, line.at(grid)[0], levels),
            )
            for name, line in lines.items()
            if line is not None and abs(line.log_median[0]) <= 100
        }

    curves = _within_the_data(task, fit.curves, _clouds(task))
    details = fit.details.summary.inverted() if spec.fails == "below" else fit.details.summary
    return MethodFit(Fit(curves, details, fit.warnings, fit.surrogate, fit.metrics), extras)


def _cloud(task: Task) -> MethodFit:
    spec = task.spec
    fit = fit_cloud(
        task.data.runs,
        task.thresholds,
        members=spec.members or 0,
        lower_limit=spec.lower_limit,
        censored_above=task.data.censored_above,
        **task.common(),
    )
    if spec.fails == "below":  # the line of the demand itself, and not of its inverse
        turned = {"intercept": -fit.details.intercept, "slope": -fit.details.slope}
        fit = replace(fit, details=fit.details.model_copy(update=turned))
    return MethodFit(fit)


def _likelihood(task: Task) -> MethodFit:
    curves = task.context.runtime.map(
        lambda k: fit_likelihood(**task.outcomes(k)), range(len(task.failed))
    )
    return MethodFit(Fit(curves, None))


METHODS: dict[Method, Callable[[Task], MethodFit]] = {
    "ensemble": _ensemble,
    "envelope": _envelope,
    "delta": _delta,
    "cloud": _cloud,
    "likelihood": _likelihood,
}


def _clouds(task: Task) -> list[ProbitCurve]:
    members = min(_COMPARISON_MEMBERS, task.spec.members or _COMPARISON_MEMBERS)
    return fit_cloud(
        task.data.runs, task.thresholds, members=members, **task.common(0.95, 1)
    ).curves


def _within_the_data(
    task: Task, curves: list[ProbitCurve], clouds: list[ProbitCurve]
) -> list[ProbitCurve]:
    """A network has learnt nothing of a threshold that no run, or every run, passes.

    There the curve is the cloud fit's extrapolation, in a band that also holds all that the
    counts allow, and it has no figures.
    """
    bounded, runs = [], task.data.runs
    shares = runs.shares * len(runs) / np.sum(runs.shares**2)  # they sum to Kish's effective size
    for curve, cloud, failed in zip(curves, clouds, task.failed, strict=True):
        counts = FailureCounts.from_outcomes(runs.log_im, failed * shares, shares)
        if not 0.5 < failed.sum() < len(runs) - 0.5:
            curve = cloud.with_bounds(counts.bounding_band(task.spec.confidence))
        elif curve.capacity is None:
            curve = curve.with_bounds(counts.bounding_band(task.spec.confidence))
        bounded.append(curve)
    return bounded


def _disagreements(
    name: str, capacity: Capacity | None, others: dict[str, Capacity | None], im: Quantity
) -> list[Notice]:
    def apart(ours: Estimate, low: float | None, high: float | None) -> bool:
        return (high or math.inf) < (ours.lower or 0) or (low or 0) > (ours.upper or math.inf)

    seen = []
    for method, other in others.items():
        if capacity is None or other is None:
            continue
        if apart(capacity.median, other.median.value, other.median.value):
            seen.append(
                f"a {method} fit of the same runs gives a median of {im.show(other.median.value)} "
                f"against {im.show(capacity.median.value)}"
            )
        if apart(capacity.beta, other.beta.lower, other.beta.upper):
            seen.append(
                f"a {method} fit of the same runs gives a β of {other.beta.value:.2g} against "
                f"{capacity.beta.value:.2g}"
            )
    message = (
        f"{'; '.join(seen)}. The curve's shape is then less sure than usual. "
        "Compare both with the observed failures in the chart, and add runs where they part"
    )
    return [curve_notice(name, code="methods_disagree", message=message)] if seen else []


METHOD_TEXTS = {
    "ensemble": MethodText(
        "Fragility curves by a bootstrapped ensemble",
        "Each member is a linear model plus a small neural network, trained on its own bootstrap "
        "resample of the runs. At each level, the probability of passing the threshold is averaged "
        "over the other intensity measures and the scatter of unseen runs. That is blended "
        "with a logistic, a cloud and a local fit. The band is the members' percentiles, which "
        "hold the resampling error, the estimates' disagreement, and the scarcity of runs nearby.",
        (citations.EFRON, citations.FERRARIO, citations.WANG, citations.KENNEDY),
    ),
    "envelope": MethodText(
        "Fragility curves by an envelope of networks",
        "Bootstrapped networks each classify the rows, and each gets a likelihood fit. The band "
        "envelops their intervals. The scatter about the networks is left out, so β is too small.",
        (citations.FERRARIO, citations.KENNEDY),
    ),
    "delta": MethodText(
        "Fragility curves by one network and the delta method",
        "One network's error is split into an aleatory part, which enters the curve, and a "
        "statistical part, which gives the band. The other intensity measures are sampled at each "
        "level from their joint law, whose own uncertainty is left out.",
        (citations.WANG, citations.KENNEDY),
    ),
    "cloud": MethodText(
        "Fragility curves by cloud analysis",
        "A straight line of ln demand on ln IM, with one variance. The band is from bootstrap "
        "resamples, and is too narrow unless that model is right.",
        (citations.CORNELL, citations.EFRON, citations.KENNEDY),
    ),
    "likelihood": MethodText(
        "Fragility curves by maximum likelihood",
        "A probit regression, on ln IM, of whether each run failed.",
        (citations.SHINOZUKA, citations.KENNEDY),
    ),
}
