"""The `fragility` kind: curves from a table of runs, by any of five methods."""

from dataclasses import replace
from typing import Any

import numpy as np

from fragilis.analyses.base import Analysis, Charts, Context, Job, Outcome
from fragilis.analyses.curves import charts
from fragilis.analyses.curves.fragility.data import prepare_data
from fragilis.analyses.curves.fragility.descriptions import METHOD_TEXTS
from fragilis.analyses.curves.fragility.influence import with_influence
from fragilis.analyses.curves.fragility.methods import METHODS, FitTask
from fragilis.analyses.curves.fragility.result import (
    FragilityCurve,
    FragilityResult,
    SurrogateSummary,
)
from fragilis.analyses.curves.fragility.spec import NETWORK_METHODS, FragilitySpec
from fragilis.analyses.curves.groups import for_each_group
from fragilis.analyses.curves.results import build_curve_result
from fragilis.analyses.curves.states import StateFit
from fragilis.analyses.datasets import Datasets
from fragilis.charts.chart import Chart
from fragilis.curves.cloud import CloudDetails
from fragilis.curves.failure_counts import FailureCounts, weighted_bins
from fragilis.curves.fit import Fit
from fragilis.curves.uncertain_capacity import MIN_CLOUD_SLOPE, beta_u_on_im, failure_probabilities
from fragilis.runtime import MULTIPLICATIONS_PER_SECOND
from fragilis.schema import Model

_SURROGATE_WARNING_CODES = ("not_converged", "rows_dropped", "few_rows", "few_records")
"""The warnings that concern the surrogate too, and so are stored with it for later jobs."""

# These are for estimating a job's time, before its features and its networks' size are chosen.
_TYPICAL_FEATURES = 3
_TYPICAL_HIDDEN_UNITS = 4
_TYPICAL_NETWORKS = 100
_TYPICAL_ITERATIONS = 30
_MAX_ENSEMBLE_PARTS = 10  # about a tenth of the work lies outside the stages that are spread
_SECONDS_PER_CLASSICAL_RUN = 2e-7
_SECONDS_PER_NETWORK_RUN = 2e-6
_SECONDS_PER_LIBRARY_RECORD = 5e-7


def _run(spec: FragilitySpec, context: Context) -> Outcome[FragilityResult]:
    """Fit the curves by the spec's method, and keep the surrogate if the method trains one."""
    data = prepare_data(spec, context.datasets)
    runs = data.runs
    table = context.datasets.table(spec.dataset)
    failed = failure_probabilities(runs, data.thresholds.values, data.thresholds.betas)
    task = FitTask(spec, data, failed, context)
    method_fit = METHODS[spec.method](task)
    fit = method_fit.fit
    common, curve_set = build_curve_result(
        spec,
        context,
        [_state_fit(task, fit, k) for k in range(len(fit.curves))],
        im=data.im,
        demand=table.column(spec.demand).quantity,
        supported_range=data.supported_range,
        warnings=data.warnings + fit.warnings,
    )

    fields: dict[str, Any] = dict(common)
    levels = np.array(common.levels)
    fields["curves"] = [
        FragilityCurve(**dict(curve), **method_fit.curve_fields(k, levels))
        for k, curve in enumerate(common.curves)
    ]
    if fit.details:
        fields[spec.method] = fit.details
    features = [quantity.name for quantity in runs.inputs]
    if fit.metrics:
        fields["surrogate"] = SurrogateSummary(features=features, metrics=fit.metrics)

    surrogate = fit.surrogate
    if surrogate:
        surrogate = replace(
            surrogate,
            definitions=[table.column(name).definition for name in features],
            warnings=[each for each in common.warnings if each.code in _SURROGATE_WARNING_CODES],
        )
    return Outcome(FragilityResult(method=spec.method, **fields), curve_set, surrogate)


def _state_fit(task: FitTask, fit: Fit[Model | None], index: int) -> StateFit:
    """Bundle the fitted curve of the threshold at `index` with the failures that were observed."""
    runs = task.data.runs
    thresholds = task.data.thresholds
    confidence = task.spec.confidence
    counts = FailureCounts.from_outcomes(runs.log_im, task.failed[index])
    curve = with_influence(task, fit.curves[index], index)
    state = StateFit.from_counts(
        thresholds.names[index], thresholds.given[index], curve, counts, confidence
    )
    if runs.weights is not None:
        observed = weighted_bins(runs.log_im, task.failed[index], runs.weights, confidence)
        state = replace(state, observed=observed)
    if runs.weights is not None or thresholds.betas[index]:
        state = replace(state, goodness_of_fit=None)  # the test is for plain outcomes of 0 or 1
    if thresholds.beta_us[index]:
        state = replace(state, beta_u=_capacity_beta_u_on_im(task, fit, index))
    return state


def _capacity_beta_u_on_im(task: FitTask, fit: Fit[Model | None], index: int) -> float:
    """Convert the βU of an uncertain capacity from the demand's axis to the IM's.

    On a cloud's line of slope b, that is βU / b.
    """
    thresholds = task.data.thresholds
    beta_u = thresholds.beta_us[index]
    if isinstance(fit.details, CloudDetails) and fit.curves[index].is_lognormal:
        return float(beta_u / max(abs(fit.details.slope), MIN_CLOUD_SLOPE))
    return beta_u_on_im(task.data.runs, thresholds.values[index], thresholds.betas[index], beta_u)


def _estimate_work(spec: FragilitySpec, datasets: Datasets, _: object) -> float:
    """Estimate the job's seconds on one core, from the sizes of its tables and its networks."""
    run_count = len(datasets.table(spec.dataset))
    if spec.method not in NETWORK_METHODS:
        return _SECONDS_PER_CLASSICAL_RUN * run_count * (spec.members or 1)
    feature_count = len(spec.features) if spec.features else _TYPICAL_FEATURES
    weight_count = (feature_count + 2) * (spec.hidden or _TYPICAL_HIDDEN_UNITS)
    library_size = len(datasets.table(spec.library)) if spec.library else 0
    training_per_run = _TYPICAL_ITERATIONS * weight_count**2 / MULTIPLICATIONS_PER_SECOND
    per_network = run_count * (_SECONDS_PER_NETWORK_RUN + training_per_run)
    per_network += _SECONDS_PER_LIBRARY_RECORD * library_size
    return (spec.members or _TYPICAL_NETWORKS) * per_network


def _list_charts(job: Job[FragilitySpec, FragilityResult]) -> Charts:
    """List the charts of the curves and the runs, and the comparison with any classical fits."""
    available = charts.curve_and_cloud_charts(job, job.spec.im, job.spec.demand)
    classical_fits = [_classical_lognormals(curve) for curve in job.result.curves]

    def draw_comparison() -> Chart:
        curve_set = job.datasets.curves(job.id)
        return charts.comparison_chart(curve_set, job.result.levels, classical_fits)

    if any(classical_fits):
        available["comparison"] = draw_comparison
    return available


def _classical_lognormals(curve: FragilityCurve) -> dict[str, tuple[float, float]]:
    """Return the median and βR of the cloud and likelihood fits that are compared with a curve.

    They are keyed by method. A fit that is not finite is left out.
    """
    fits = curve.comparison or ()
    return {method: (fit.median.value, fit.beta.value) for method, fit in fits if fit}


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
        check=prepare_data,
        run=_run,
        charts=_list_charts,
        method=lambda spec: METHOD_TEXTS[spec.method],
        examples={
            "Fragility curves": _EXAMPLE,
            "Fragility curves with a library of records": _EXAMPLE | {"library": "example-library"},
            "Ferrario's envelope": _EXAMPLE | {"method": "envelope", "fit_on": "all"},
            "Wang's delta method": _EXAMPLE | {"method": "delta", "hidden": 3},
            "Cloud analysis": _EXAMPLE | {"method": "cloud"},
        },
        work=_estimate_work,
        most_parts=lambda spec, datasets, _: (
            _MAX_ENSEMBLE_PARTS if spec.method == "ensemble" else 1
        ),
    )
)
