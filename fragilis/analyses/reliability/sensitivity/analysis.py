"""Running a `sensitivity` job: Sobol indices with their intervals and their convergence.

The formulas of Saltelli et al. (2010) are in `fragilis.reliability.sobol`.
"""

from functools import partial
from typing import NamedTuple, get_args

import numpy as np
from scipy.special import ndtri

from fragilis._util.arrays import Floats
from fragilis.analyses import citations
from fragilis.analyses.base import Analysis, Context, MethodText, Outcome
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.reliability.models import HAT
from fragilis.analyses.reliability.sensitivity.outputs import (
    DesignOutputs,
    ModelDesign,
    evaluate_model,
    plan_model_design,
    read_outputs,
)
from fragilis.analyses.reliability.sensitivity.result import Index, SensitivityResult, Stage
from fragilis.analyses.reliability.sensitivity.spec import Estimator, SensitivitySpec
from fragilis.charts import marks
from fragilis.charts.chart import Chart
from fragilis.charts.marks import layer
from fragilis.notices import Notice
from fragilis.reliability.sobol import Formula, sobol_indices
from fragilis.runtime import MULTIPLICATIONS_PER_SECOND
from fragilis.schema import Estimate

_MAX_INTERVAL_WIDTH = 0.15
_ADVISED_INTERVAL_WIDTH = 0.1
_MAX_HALVINGS = 7  # of the base points, to show the convergence
_MIN_STAGE_SAMPLES = 8
_SECONDS_PER_POINT = 3e-7  # to draw it


class _Formulas(NamedTuple):
    """The formulas that an estimator uses for the first-order and the total indices."""

    first: Formula
    total: Formula


_FORMULAS: dict[Estimator, _Formulas] = {
    "saltelli": _Formulas("first_saltelli", "total_jansen"),
    "jansen": _Formulas("first_jansen", "total_jansen"),
    "sobol": _Formulas("first_saltelli", "total_sobol"),
}


class _Indices(NamedTuple):
    """The index of each group by one formula."""

    values: Floats
    standard_errors: Floats


def _prepare(spec: SensitivitySpec, datasets: Datasets) -> DesignOutputs | ModelDesign:
    """Prepare a sensitivity job: read the outputs from its table, or else build its model.

    The model is not evaluated yet.
    """
    if spec.dataset and spec.output:
        return read_outputs(datasets.table(spec.dataset), spec.output)
    return plan_model_design(spec, datasets)


def _run(spec: SensitivitySpec, context: Context) -> Outcome[SensitivityResult]:
    """Compute the Sobol indices by every formula, with intervals for the spec's own estimator."""
    prepared = _prepare(spec, context.datasets)
    outputs = evaluate_model(prepared, context) if isinstance(prepared, ModelDesign) else prepared
    samples = len(outputs.values)
    by_formula = {
        formula: _Indices(*sobol_indices(outputs.values, formula)) for formula in get_args(Formula)
    }
    formulas = _FORMULAS[spec.estimator]
    first = _add_intervals(by_formula[formulas.first], formulas.first, outputs, spec.confidence)
    total = _add_intervals(by_formula[formulas.total], formulas.total, outputs, spec.confidence)
    indices = []
    for k, name in enumerate(outputs.names):
        estimators = {formula: each.values[k] for formula, each in by_formula.items()}
        indices.append(Index(name=name, first=first[k], total=total[k], estimators=estimators))

    largest_error = max(by_formula[formula].standard_errors.max() for formula in formulas)
    result = SensitivityResult(
        kind=spec.kind,
        confidence=spec.confidence,
        samples=samples,
        variance=outputs.values[:, [0, -1]].var(),  # over the samples A and B
        indices=indices,
        convergence=_trace_convergence(outputs.values, formulas),
        warnings=outputs.warnings + _warn_of_few_samples(samples, largest_error, spec.confidence),
        provenance=context.provenance,
    )
    return Outcome(result)


def _add_intervals(
    indices: _Indices, formula: Formula, outputs: DesignOutputs, confidence: float
) -> list[Estimate]:
    """Give each index a normal interval for its sampling error.

    For a surrogate, the spread of the index over its members is added in quadrature on each side.
    """
    below = above = ndtri((1 + confidence) / 2) * indices.standard_errors
    if outputs.surrogate is not None and outputs.member_values is not None:
        by_member = [sobol_indices(values, formula)[0] for values in outputs.member_values]
        mean, lower, upper = outputs.surrogate.combine(np.array(by_member), confidence)
        below = np.hypot(below, lower - mean)
        above = np.hypot(above, upper - mean)
    return [
        Estimate(value=value, lower=value - below[k], upper=value + above[k])
        for k, value in enumerate(indices.values)
    ]


def _trace_convergence(blocks: Floats, formulas: _Formulas) -> list[Stage]:
    """Compute the indices from ever more of the N base points: up to N/4, N/2 and N."""
    stages = []
    for halvings in range(_MAX_HALVINGS, -1, -1):
        samples = len(blocks) // 2**halvings
        if samples >= _MIN_STAGE_SAMPLES:
            first, _ = sobol_indices(blocks[:samples], formulas.first)
            total, _ = sobol_indices(blocks[:samples], formulas.total)
            stages.append(Stage(samples=samples, first=first.tolist(), total=total.tolist()))
    return stages


def _warn_of_few_samples(samples: int, standard_error: float, confidence: float) -> list[Notice]:
    """Warn of a wide interval, and advise a power of 2 from the law that widths go as 1/√N."""
    width = 2 * ndtri((1 + confidence) / 2) * standard_error
    if width <= _MAX_INTERVAL_WIDTH:
        return []
    needed = samples * (width / _ADVISED_INTERVAL_WIDTH) ** 2
    advised = 2 ** int(np.ceil(np.log2(needed)))
    message = (
        f"With {samples:,} samples, the confidence intervals of the Sobol sensitivity indices are "
        f"up to {width:.2g} wide, so the indices are only rough. About {advised:,} samples would "
        f"narrow them to {_ADVISED_INTERVAL_WIDTH}."
    )
    return [Notice(code="few_samples", message=message, field="samples")]


def _estimate_work(
    spec: SensitivitySpec, datasets: Datasets, prepared: DesignOutputs | ModelDesign
) -> float:
    """Estimate the job's seconds of one core. A table's indices take next to none."""
    if isinstance(prepared, DesignOutputs):
        return 0.0
    seconds_per_run = _SECONDS_PER_POINT + prepared.response.cost / MULTIPLICATIONS_PER_SECOND
    return prepared.samples * prepared.block_size * seconds_per_run


def _indices_chart(result: SensitivityResult) -> Chart:
    """Draw each variable's first-order and total index as bars, with their intervals."""
    series = ["first order", "total"]
    rows = []
    for index in result.indices:
        for name, estimate in zip(series, (index.first, index.total), strict=True):
            rows.append({"variable": index.name, "name": name, **dict(estimate)})
    x = marks.linear("value", "Share of the variance")
    position = {"y": marks.categories(rows, "variable"), "yOffset": marks.categories(rows)}
    colour = marks.colour(series, symbol="square")
    layers = [
        layer("bar", rows, x=x, color=colour, tooltip=marks.tooltip(value="Index"), **position),
        layer("rule", rows, x=x | {"field": "lower"}, x2="upper", **position),
    ]
    note = f"Lines: {100 * result.confidence:g}% intervals."
    return marks.chart("Sobol indices", layers, note, rows=len(rows))


_METHOD = MethodText(
    "Sobol indices",
    "A variable's first-order index is the share of the output's variance that it explains alone. "
    "Its total index includes all its interactions with other variables.",
    (citations.SALTELLI,),
)
ANALYSIS = Analysis(
    title="Sobol indices",
    spec=SensitivitySpec,
    result=SensitivityResult,
    check=_prepare,
    run=_run,
    charts=lambda job: {"sobol": partial(_indices_chart, job.result)},
    method=lambda spec: _METHOD,
    examples={"Sobol indices": {"kind": "sensitivity", **HAT}},
    work=_estimate_work,
)
