"""The `stripes` kind: curves from counts of failures at a few intensities (Baker 2015), or
through probabilities."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, Self

import numpy as np
from pydantic import model_validator
from scipy.special import ndtr

from fragilis._util.arrays import Floats
from fragilis.analyses import citations, columns
from fragilis.analyses.base import Analysis, Context, MethodText, Outcome
from fragilis.analyses.curves import charts
from fragilis.analyses.curves.checks.run_assumptions import (
    refuse_counts_of_survivors,
    warn_of_falling_counts,
)
from fragilis.analyses.curves.fields import CurveResult, CurveSpec
from fragilis.analyses.curves.groups import for_each_group
from fragilis.analyses.curves.states import StateFit, build_curve_result
from fragilis.analyses.datasets import Datasets
from fragilis.curves.failure_counts import Bin, FailureCounts
from fragilis.curves.likelihood import fit_likelihood
from fragilis.curves.probability_points import fit_points
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.schema import Text
from fragilis.tables.display import Figure
from fragilis.tables.table import Table

_MOST_GAP = 0.05  # between a point and the lognormal
_MOST_POINTS = 50  # that a result lists


class StripesSpec(CurveSpec):
    """Fragility curves from a table with one row for each stripe.

    Give `trials` and `failures`, or `probability`.
    """

    kind: Literal["stripes"]
    im: Text
    """The column of the intensity measure."""
    trials: Text | None = None
    """The column of the number of runs."""
    failures: columns.Names | None = None
    """The column of the number of runs that failed; or one for each damage state, with the runs
    that reached or passed it."""
    probability: columns.Names | None = None
    """The column, or columns, of probabilities to draw a lognormal through. It has no interval."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if not bool(self.trials) == bool(self.failures) != bool(self.probability):
            raise ValueError("give trials and failures, or else probability")
        return self


class StripesResult(CurveResult):
    kind: Literal["stripes"]

    def figures(self) -> dict[str, Figure]:
        of_points = any(bin_.runs == 0 for bin_ in self.curves[0].observed)
        figures = super().figures().items()
        return {"Points" if of_points and k == self.rows_label else k: v for k, v in figures}


@dataclass(frozen=True)
class _Stripes:
    im: Floats
    counts: dict[str, FailureCounts]
    """By column. A probability counts as that share of one run."""
    nested: bool
    warnings: list[Notice]


def _probabilities(table: Table, name: str) -> Floats:
    values = table.numbers(name) / (100 if table.column(name).unit == "%" else 1)
    if (bad := np.flatnonzero((values < 0) | (values > 1))).size:
        raise InputError(
            f"column {name!r} is {table.numbers(name)[bad[0]]:g} in {table.describe_rows(bad)}, "
            "which is "
            f'no probability; for percentages add "derive": {{"{name}": "`{name}` / 100"}}'
        )
    return values


def _prepare(spec: StripesSpec, datasets: Datasets) -> _Stripes:
    table, given = datasets.table(spec.dataset), spec.failures or spec.probability
    role = "failures" if spec.failures else "probability"
    columns.check_distinct_roles(table, im=spec.im, trials=spec.trials, **{role: given})
    read = columns.read_counts if spec.failures else _probabilities
    failures = {table.column(name).name: read(table, name) for name in columns.as_name_list(given)}
    trials = columns.read_counts(table, spec.trials) if spec.trials else np.ones(len(table))
    # Many tables start at the origin, through which every curve goes.
    origin = (table.numbers(spec.im) == 0) & np.all([f == 0 for f in failures.values()], axis=0)
    im = columns.read_intensities(table, spec.im, among=~origin)
    used = {spec.trials or spec.im: trials, spec.im: im, **failures}
    rows, warnings = columns.find_complete_rows(
        table, {n: np.isnan(values) for n, values in used.items()}
    )
    if (bad := np.flatnonzero(np.any([f > trials for f in failures.values()], axis=0))).size:
        raise InputError(
            f"there are more failures than trials in {table.describe_rows(bad)}; check that the "
            "two "
            "columns are not swapped"
        )
    rows &= (trials > 0) & ~origin
    if not rows.any() or np.ptp(np.log(im[rows])) < 1e-6:
        raise InputError("a curve needs runs at two or more intensities; add stripes")
    counts = {
        n: FailureCounts.from_outcomes(np.log(im[rows]), f[rows], trials[rows])
        for n, f in failures.items()
    }
    for name, each in counts.items():
        if spec.trials:
            refuse_counts_of_survivors(each, spec.trials)
            warnings += warn_of_falling_counts(each, name)
        elif not fit_points(each.log_im, each.failures / each.trials):
            raise InputError(
                f"no lognormal goes through {name!r}; it needs probabilities that rise with the "
                "IM, two of them between 0 and 1"
            )
    by_weight = dict(sorted(counts.items(), key=lambda named: -named[1].failures.sum()))
    nested = all(np.all(a.failures >= b.failures) for a, b in pairwise(by_weight.values()))
    if not nested:
        message = (
            "the columns cross, so they were taken as separate ways to fail, and not as damage "
            "states; if each counts the runs in just its state, use the kind 'damage' with `count`"
        )
        warnings.append(Notice(code="states_not_nested", message=message))
    return _Stripes(im[rows], by_weight if nested else counts, nested, warnings)


def _of_counts(name: str, counts: FailureCounts, confidence: float) -> StateFit:
    curve = fit_likelihood(counts.log_im, counts.failures, counts.trials, confidence)
    return StateFit.from_counts(name, None, curve, counts, confidence)


def _of_points(name: str, counts: FailureCounts, modelling_uncertainty: float) -> StateFit:
    given = counts.failures / counts.trials
    curve = fit_points(counts.log_im, given)
    assert curve  # `_prepare` has seen to it
    fitted, doubts = ndtr(curve.confidence_probits(counts.log_im)[1]), {}
    if not modelling_uncertainty:
        doubts["no_interval"] = (
            "probabilities do not say how sure they are, so it has no band, βU or HCLPF, and nor "
            "has a risk computed from it; give the counts behind them, or `modelling_uncertainty`"
        )
    if (gap := np.abs(fitted - given).max()) > _MOST_GAP:
        doubts["poor_fit"] = f"it misses a point by {gap:.2f}; compare the two in the chart"
    if not given.min() <= 0.5 <= given.max():
        doubts["median_extrapolated"] = "its median lies outside the points; add one near it"
    shown = np.unique(np.linspace(0, given.size - 1, _MOST_POINTS).round().astype(int))
    points = [
        Bin(level=level, range=(level, level), runs=0, failures=0, fraction=p, lower=p, upper=p)
        for level, p in zip(np.exp(counts.log_im[shown]), given[shown], strict=True)
    ]
    bare = not modelling_uncertainty
    return StateFit(name, None, curve, given.size, 0, points, None, doubts=doubts, no_interval=bare)


def _run(spec: StripesSpec, context: Context) -> Outcome[StripesResult]:
    stripes = _prepare(spec, context.datasets)
    states = [
        _of_counts(name, counts, spec.confidence)
        if spec.failures
        else _of_points(name, counts, spec.modelling_uncertainty)
        for name, counts in stripes.counts.items()
    ]
    result, family = build_curve_result(
        spec,
        context,
        states,
        im=context.datasets.table(spec.dataset).column(spec.im).as_im,
        demand=None,
        supported_range=(float(stripes.im.min()), float(stripes.im.max())),
        warnings=stripes.warnings,
        nested=stripes.nested,
    )
    return Outcome(StripesResult(**dict(result)), family)


_OF_COUNTS = MethodText(
    "A fragility curve from stripes",
    "A probit regression, on ln IM, of the counts of failures.",
    (citations.SHINOZUKA, citations.KENNEDY),
)
_OF_POINTS = MethodText(
    "A fragility curve through points",
    "A probit regression, on ln IM, of the given probabilities, with equal weights.",
    (citations.KENNEDY,),
)
_EXAMPLE = {"kind": "stripes", "dataset": "example-stripes", "im": "PGA"}
ANALYSIS = for_each_group(
    Analysis(
        title="Stripes (MSA)",
        outputs=("curves",),
        spec=StripesSpec,
        result=StripesResult,
        check=_prepare,
        run=_run,
        charts=charts.curve_charts,
        method=lambda spec: _OF_COUNTS if spec.failures else _OF_POINTS,
        examples={"Multiple stripes": _EXAMPLE | {"trials": "runs", "failures": "collapses"}},
    )
)
