"""Running a `learning_curve` job (Ferrario et al. 2017, section 7.2.1)."""

from functools import partial
from typing import NamedTuple

import numpy as np

from fragilis.analyses import citations
from fragilis.analyses.base import Analysis, Context, MethodText, Outcome
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.surrogates.learning_curve.charts import coverage_chart, error_chart
from fragilis.analyses.surrogates.learning_curve.result import LearningCurveResult, Step
from fragilis.analyses.surrogates.learning_curve.spec import (
    TEST_SHARE,
    TRAINING_SHARE,
    LearningCurveSpec,
)
from fragilis.analyses.surrogates.learning_curve.trials import run_trials
from fragilis.analyses.surrogates.training import MIN_ROWS, TrainingData, read_training_data
from fragilis.errors import InputError, LimitError
from fragilis.runtime import MULTIPLICATIONS_PER_SECOND
from fragilis.surrogates.early_stopping import HIDDEN_SIZES
from fragilis.surrogates.networks import is_large_network

_DEFAULT_SIZE_COUNT = 4
_MIN_TEST_ROWS = 3
_MIN_SIZE_RATIO = 1.1  # between closer sizes, the change of the error is mostly chance


class _Plan(NamedTuple):
    """The checked data of a job, and its training sizes in rising order."""

    data: TrainingData
    sizes: list[int]


def _plan_trials(spec: LearningCurveSpec, datasets: Datasets) -> _Plan:
    """Read a learning curve's table and choose its training sizes, or refuse the job."""
    size_count = len(spec.sizes) if spec.sizes else _DEFAULT_SIZE_COUNT
    data = read_training_data(spec, datasets, fits=spec.repeats * size_count)
    sizes = _choose_sizes(spec, data.y.size)
    layer_sizes = (len(data.x), *(spec.hidden or HIDDEN_SIZES[-1]), 1)
    if spec.early_stopping and is_large_network(layer_sizes, sizes[-1]):
        raise LimitError(
            "This neural network is too large to be trained with early stopping. Use fewer "
            "`hidden` units, inputs or rows, or leave `early_stopping` out.",
            field="hidden",
            other_fields=["early_stopping"],
        )
    return _Plan(data, sizes)


def _choose_sizes(spec: LearningCurveSpec, rows: int) -> list[int]:
    """Return the training sizes in rising order, and refuse one that leaves no rows to test on."""
    largest_share = TRAINING_SHARE if spec.early_stopping else 1 - TEST_SHARE
    default_sizes = [round(rows * largest_share / 2**k) for k in range(_DEFAULT_SIZE_COUNT)]
    sizes = sorted({size for size in spec.sizes or default_sizes if size >= MIN_ROWS})
    usable_rows = rows - _MIN_TEST_ROWS
    if not sizes or spec.rows_needed(sizes[-1]) > usable_rows:
        largest = next(size for size in range(rows, 0, -1) if spec.rows_needed(size) <= usable_rows)
        raise InputError(
            f"The learning curve's training sizes must lie between {MIN_ROWS} and {largest}, so "
            f"that some of the {rows} rows are left for testing. Lower `sizes`, or add runs.",
            code="too_few_runs",
            field="sizes",
        )
    return sizes


def _gain_from_doubling(steps: list[Step]) -> float | None:
    """Return the share by which the error falls for each doubling, between the two largest sizes.

    For the errors e₁ and e₂ at the sizes n₁ and n₂, it is 1 − (e₂/e₁)^(1 / log₂(n₂/n₁)).
    """
    if len(steps) < 2:
        return None
    smaller, larger = steps[-2:]
    if smaller.rmse.value <= 0 or larger.size <= _MIN_SIZE_RATIO * smaller.size:
        return None
    doublings = np.log2(larger.size / smaller.size)
    return float(1 - (larger.rmse.value / smaller.rmse.value) ** (1 / doublings))


def _run(spec: LearningCurveSpec, context: Context) -> Outcome[LearningCurveResult]:
    """Train and test surrogates of each size, and report how their error falls."""
    data, sizes = _plan_trials(spec, context.datasets)
    steps = run_trials(spec, data, sizes, context)
    result = LearningCurveResult(
        kind=spec.kind,
        output=data.output,
        transform=data.transform,
        confidence=spec.confidence,
        test_rows=data.y.size - spec.rows_needed(sizes[-1]),
        steps=steps,
        gain_from_doubling=_gain_from_doubling(steps),
        warnings=data.warnings,
        provenance=context.provenance,
    )
    return Outcome(result)


def _estimate_work(spec: LearningCurveSpec, datasets: Datasets, plan: _Plan) -> float:
    """Estimate the job's seconds of one core."""
    return plan.data.work / MULTIPLICATIONS_PER_SECOND


_METHOD = MethodText(
    "A learning curve",
    "The surrogate is trained on random subsets of each size, and tested on rows left out.",
    (citations.FERRARIO,),
)
_EXAMPLE = {
    "kind": "learning_curve",
    "dataset": "example",
    "inputs": ["PGA", "SA(0.3)"],
    "output": "ductility",
    "hidden": [3],
    "members": 30,
    "repeats": 3,
}
ANALYSIS = Analysis(
    title="Learning curve",
    spec=LearningCurveSpec,
    result=LearningCurveResult,
    check=_plan_trials,
    run=_run,
    charts=lambda job: {
        "learning": partial(error_chart, job.result),
        "coverage": partial(coverage_chart, job.result),
    },
    method=lambda spec: _METHOD,
    examples={"A learning curve": _EXAMPLE},
    work=_estimate_work,
    most_parts=lambda spec, datasets, _: spec.repeats,
)
