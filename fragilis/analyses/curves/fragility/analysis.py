"""The `fragility` kind: curves from a table of runs, by any of five methods."""

from dataclasses import replace
from typing import Any

import numpy as np

from fragilis.analyses.base import Analysis, Charts, Context, Job, Outcome
from fragilis.analyses.curves import charts
from fragilis.analyses.curves.fragility.data import NETWORK_METHODS, prepare
from fragilis.analyses.curves.fragility.methods import METHOD_TEXTS, METHODS, Task
from fragilis.analyses.curves.fragility.result import (
    FragilityCurve,
    FragilityResult,
    SurrogateSummary,
)
from fragilis.analyses.curves.fragility.spec import FragilitySpec
from fragilis.analyses.curves.groups import for_each_group
from fragilis.analyses.curves.states import StateFit, build_curve_result
from fragilis.analyses.datasets import Datasets
from fragilis.charts.chart import Chart
from fragilis.curves.cloud import CloudDetails
from fragilis.curves.failure_counts import FailureCounts, weighted_bins
from fragilis.curves.fit import Fit
from fragilis.curves.uncertain_capacity import beta_u_on_im, failure_probabilities
from fragilis.runtime import MULTIPLICATIONS_PER_SECOND
from fragilis.schema import Model

_OF_THE_SURROGATE = ("not_converged", "rows_dropped", "few_rows", "few_records")


def run(spec: FragilitySpec, context: Context) -> Outcome[FragilityResult]:
    data = prepare(spec, context.datasets)
    runs, limits, table = data.runs, data.limits, context.datasets.table(spec.dataset)
    task = Task(spec, data, failure_probabilities(runs, limits.values, limits.betas), context)
    fitted = METHODS[spec.method](task)
    fit = fitted.fit
    states = [_state(task, k, fit) for k in range(len(fit.curves))]
    common, family = build_curve_result(
        spec,
        context,
        states,
        im=data.im,
        demand=table.column(spec.demand).quantity,
        supported_range=data.supported_range,
        warnings=data.warnings + fit.warnings,
    )
    levels = np.array(common.levels)
    fields: dict[str, Any] = dict(common)
    if fit.details:
        fields[spec.method] = fit.details
    fields["curves"] = [
        FragilityCurve(**dict(curve), **fitted.extras(k, levels))
        for k, curve in enumerate(common.curves)
    ]
    if fit.metrics:
        features = [quantity.name for quantity in runs.inputs]
        fields["surrogate"] = SurrogateSummary(features=features, metrics=fit.metrics)
    surrogate = fit.surrogate and replace(
        fit.surrogate,
        definitions=[table.column(quantity.name).definition for quantity in runs.inputs],
        warnings=[warning for warning in common.warnings if warning.code in _OF_THE_SURROGATE],
    )
    return Outcome(FragilityResult(method=spec.method, **fields), family, surrogate)


def _state(task: Task, k: int, fit: Fit[Model | None]) -> StateFit:
    runs, limits, confidence = task.data.runs, task.data.limits, task.spec.confidence
    counts = FailureCounts.from_outcomes(runs.log_im, task.failed[k])
    state = StateFit.from_counts(
        limits.names[k], limits.given[k], fit.curves[k], counts, confidence
    )
    if runs.weights is not None:
        observed = weighted_bins(runs.log_im, task.failed[k], runs.weights, confidence)
        state = replace(state, observed=observed)
    if runs.weights is not None or limits.betas[k]:  # the test is for plain outcomes
        state = replace(state, goodness_of_fit=None)
    if not (beta_u := limits.beta_us[k]):
        return state
    if isinstance(fit.details, CloudDetails) and fit.curves[k].is_lognormal:
        return replace(state, beta_u=beta_u / max(abs(fit.details.slope), 0.1))
    return replace(state, beta_u=beta_u_on_im(runs, limits.values[k], limits.betas[k], beta_u))


def _work(spec: FragilitySpec, datasets: Datasets, _: object) -> float:
    rows = len(datasets.table(spec.dataset))
    if spec.method not in NETWORK_METHODS:
        return 2e-7 * rows * (spec.members or 1)
    weights = ((len(spec.features) if spec.features else 3) + 2) * (spec.hidden or 4)
    library = len(datasets.table(spec.library)) if spec.library else 0
    each = rows * (2e-6 + 30 * weights**2 / MULTIPLICATIONS_PER_SECOND) + 5e-7 * library
    return (spec.members or 100) * each


def _charts(job: Job[FragilitySpec, FragilityResult]) -> Charts:
    spec = job.spec
    flags = [spec.collapse, spec.unconverged if spec.unconverged_as == "collapse" else None]
    drawn = charts.curve_and_cloud_charts(job, spec.im, spec.demand, collapse=flags)
    fits = [
        {name: (fit.median.value, fit.beta.value) for name, fit in curve.comparison or () if fit}
        for curve in job.result.curves
    ]

    def comparison() -> Chart:
        return charts.comparison_chart(job.datasets.curves(job.id), job.result.levels, fits)

    return drawn | ({"comparison": comparison} if any(fits) else {})


_EXAMPLE = {
    "kind": "fragility",
    "dataset": "example",
    "im": "PGA",
    "demand": "ductility",
    "thresholds": {"moderate": 2, "severe": 4},
    "seed": 1,
}
ANALYSIS = for_each_group(
    Analysis(
        title="Cloud of runs",
        outputs=("curves", "surrogate"),
        spec=FragilitySpec,
        result=FragilityResult,
        check=prepare,
        run=run,
        charts=_charts,
        method=lambda spec: METHOD_TEXTS[spec.method],
        examples={
            "Fragility curves": _EXAMPLE,
            "Fragility curves with a library of records": _EXAMPLE | {"library": "example-library"},
            "Ferrario's envelope": _EXAMPLE | {"method": "envelope", "fit_on": "all"},
            "Wang's delta method": _EXAMPLE | {"method": "delta", "hidden": 3},
            "Cloud analysis": _EXAMPLE | {"method": "cloud"},
        },
        work=_work,
    )
)
