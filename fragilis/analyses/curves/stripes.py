"""The `stripes` kind: curves from a multiple-stripe analysis (MSA), or through probabilities.

Counts of failures at a few intensities are fitted by maximum likelihood (Baker 2015).
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator
from scipy.special import ndtr

from fragilis._util.arrays import Floats, array_checksum
from fragilis._util.text import pluralize
from fragilis.analyses import citations, columns
from fragilis.analyses.base import Analysis, Context, MethodText, Outcome
from fragilis.analyses.curves import charts
from fragilis.analyses.curves.checks.stripe_counts import (
    refuse_counts_of_survivors,
    warn_of_falling_counts,
)
from fragilis.analyses.curves.checks.unused_columns import (
    find_unconverged_counts,
    warn_of_factors,
    warn_of_unconverged_counts,
)
from fragilis.analyses.curves.demands import TREATMENTS, check_unconverged_is_named
from fragilis.analyses.curves.fields import CurveResult, CurveSpec
from fragilis.analyses.curves.groups import for_each_group
from fragilis.analyses.curves.results import build_curve_result
from fragilis.analyses.curves.states import StateFit
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import ColumnField
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.failure_counts import Bin, FailureCounts
from fragilis.curves.grids import interpolate
from fragilis.curves.likelihood import fit_likelihood
from fragilis.curves.probability_points import fit_points, tabulate_points
from fragilis.curves.record_influence import (
    MAX_RECORDS,
    RecordInfluence,
    influence_on_outcomes,
    record_keys,
)
from fragilis.errors import InputError
from fragilis.notices import Notice, curve_notice
from fragilis.schema import Text
from fragilis.tables.display import Figure
from fragilis.tables.roles.factors import Responses
from fragilis.tables.table import Table

_MIN_LOG_IM_RANGE = 1e-6
_MAX_GAP = 0.05  # in probability, between a given point and the lognormal
_MAX_POINTS_LISTED = 50
_MIN_SHARE = 1e-4  # which is no count of 0 with a rounding error


class StripesSpec(CurveSpec):
    """Fragility curves from a table with one row for each stripe.

    Give `trials` and `failures`, or `probability`. If your table has a row for each run, with its
    demand, use `fragility` instead.
    """

    kind: Literal["stripes"]
    im: Annotated[Text, ColumnField]
    """The column of the intensity measure (IM)."""
    trials: Annotated[Text | None, ColumnField] = None
    """The column of the number of runs at each stripe."""
    failures: Annotated[columns.Names | None, ColumnField] = None
    """The column of the number of runs that failed. For several damage states, give a column for
    each, with the number of runs that reached or exceeded it."""
    probability: Annotated[columns.Names | None, ColumnField] = None
    """The column, or columns, of probabilities of failure through which to draw a lognormal curve.
    Such a curve has no confidence intervals."""
    unconverged: Annotated[Text | None, ColumnField] = None
    """The column of the number of runs that did not converge. They are among the `trials`, but not
    among the `failures`."""
    unconverged_as: Literal["collapse", "missing"] | None = None
    """What the runs that did not converge count as: a `collapse` (the default), which fails every
    damage state, or `missing` as if they had never been made."""

    @model_validator(mode="after")
    def _check_counts_or_probabilities(self) -> Self:
        """Require either counts of trials and failures, or probabilities, but not both."""
        advice = "Give both `trials` and `failures`, or else only `probability`."
        counts = {"trials": self.trials, "failures": self.failures}
        given = [name for name, value in counts.items() if value]
        missing = [name for name, value in counts.items() if not value]
        check_unconverged_is_named(self.unconverged, self.unconverged_as)
        if self.unconverged:
            given.append("unconverged")
        if self.probability and given:
            raise InputError(
                advice, code="conflicting_fields", field="probability", other_fields=given
            )
        if not self.probability and missing:
            raise InputError(
                advice, code="missing_field", field=missing[0], other_fields=["probability"]
            )
        return self


class StripesResult(CurveResult):
    """Fragility curves that were fitted to stripes, or drawn through probabilities."""

    kind: Literal["stripes"]

    def figures(self) -> dict[str, Figure]:
        """Return the leading figures. Given probabilities are counted as points, not as runs."""
        figures = super().figures()
        is_of_points = any(bin_.runs == 0 for bin_ in self.curves[0].observed)
        if is_of_points:
            count = figures.pop(self.rows_label)
            figures = {"Points": count, **figures}
        return figures


@dataclass(frozen=True)
class _Stripes:
    """The checked table of a `stripes` job."""

    levels: Floats
    counts: dict[str, FailureCounts]
    """The failures of each curve, by its column. A probability counts as that share of one run."""
    nested: bool
    """Whether the columns are damage states. If so, `counts` starts with the lightest."""
    warnings: list[Notice]


def _prepare_stripes(spec: StripesSpec, datasets: Datasets) -> _Stripes:
    """Read the stripes, and refuse those that cannot give a curve."""
    table = datasets.table(spec.dataset)
    levels, counts, warnings = _read_counts(spec, table)
    for name, column_counts in counts.items():
        if spec.trials:
            refuse_counts_of_survivors(column_counts, spec.trials)
            warnings += warn_of_falling_counts(column_counts, name)
        elif not _curve_through(column_counts):
            raise InputError(
                f"No lognormal curve goes through {name!r}. It needs probabilities that rise with "
                "the IM, at least two of them between 0 and 1. To join points that never fall by "
                "straight lines instead, upload the table with the `type` curves.",
                code="points_give_no_curve",
                field="probability",
                column=name,
            )

    lightest_first = dict(sorted(counts.items(), key=lambda item: -item[1].failures.sum()))
    neighbours = pairwise(lightest_first.values())
    if all(np.all(lighter.failures >= heavier.failures) for lighter, heavier in neighbours):
        return _Stripes(levels, lightest_first, nested=True, warnings=warnings)
    message = (
        "The curves of the columns of failures cross each other, so they were taken as separate "
        "ways to fail, and not as damage states of increasing severity. If each counts the runs in "
        "exactly one state, use the kind 'damage' with those columns as `count`."
    )
    warnings.append(Notice(code="states_not_nested", message=message))
    return _Stripes(levels, counts, nested=False, warnings=warnings)


def _read_counts(
    spec: StripesSpec, table: Table
) -> tuple[Floats, dict[str, FailureCounts], list[Notice]]:
    """Read the usable stripes' levels, each curve's counts by its column, and any warnings."""
    named_columns = columns.check_distinct_roles(
        table,
        im=spec.im,
        trials=spec.trials,
        failures=spec.failures,
        probability=spec.probability,
        unconverged=spec.unconverged,
    )
    read = columns.read_counts if spec.failures else _read_probabilities
    names = columns.as_name_list(spec.failures or spec.probability)
    for name in names if spec.trials else []:
        _refuse_shares(table, name, spec.trials or "")
    failures = {table.column(name).name: read(table, name) for name in names}
    trials = columns.read_counts(table, spec.trials) if spec.trials else np.ones(len(table))
    count_warnings = []
    if spec.trials:
        unused = find_unconverged_counts(table, spec.im, trials, named_columns)
        count_warnings = warn_of_unconverged_counts(unused, "Name it as `unconverged`.")
    if spec.unconverged:
        trials, failures, notices = _count_unconverged(spec, table, trials, failures)
        count_warnings += notices

    # Many tables start at the origin, through which every curve goes.
    has_no_failures = np.all([values == 0 for values in failures.values()], axis=0)
    at_origin = (table.numbers(spec.im) == 0) & has_no_failures
    levels = columns.read_intensities(table, spec.im, among=~at_origin)
    needed = {spec.trials: trials} if spec.trials else {}
    needed |= {spec.im: levels, **failures}
    blanks = {name: np.isnan(values) for name, values in needed.items()}
    used, warnings = columns.find_complete_rows(table, blanks)

    impossible = np.flatnonzero(np.any([values > trials for values in failures.values()], axis=0))
    if impossible.size:
        raise InputError(
            f"There are more failures than trials in {table.describe_rows(impossible)}. Check that "
            "the columns of `trials` and `failures` are not swapped.",
            code="more_failures_than_trials",
            field="failures",
            other_fields=["trials"],
        )
    used &= (trials > 0) & ~at_origin
    log_levels = np.log(levels[used])
    if not used.any() or np.ptp(log_levels) < _MIN_LOG_IM_RANGE:
        raise InputError(
            "A fragility curve needs runs at two or more intensities, and the table has fewer. "
            "Add stripes.",
            code="single_im_level",
            field="im",
            column=spec.im,
        )
    warnings += warn_of_factors(stripe_responses(spec, table), named_columns, are_runs=False)
    counts = {
        name: FailureCounts.from_outcomes(log_levels, values[used], trials[used])
        for name, values in failures.items()
    }
    return levels[used], counts, warnings + count_warnings


def _refuse_shares(table: Table, name: str, trials: str) -> None:
    """Refuse fractions as counts of failures, and say how to use them."""
    values = table.numbers(name)
    fractions = np.flatnonzero((values > _MIN_SHARE) & (values < 1 - _MIN_SHARE))
    if fractions.size and np.nanmax(values) <= 1 and table.column(name).unit != "%":
        raise InputError(
            f"The column {name!r} must count runs in whole numbers, but is "
            f"{values[fractions[0]]:g} in "
            f"{table.describe_rows(fractions)}. If it is the share that failed, set `failures` to "
            f'a count that you derive, as with "derive": {{"failed": "round(`{name}` * '
            f'`{trials}`)"}}. Or give it as `probability`, without `trials`, for a curve that has '
            "no confidence band.",
            code="not_a_count",
            field="failures",
            other_fields=["derive", "probability"],
            column=name,
        )


def stripe_responses(spec: StripesSpec, table: Table) -> Responses:
    """Return the runs that a table of stripes counts, or else its rows with their probabilities."""
    names = columns.as_name_list(spec.failures or spec.probability)
    levels = table.numbers(spec.im)
    failures = np.mean([table.numbers(name) for name in names], axis=0)
    trials = table.numbers(spec.trials) if spec.trials else np.ones(len(table))
    is_usable = np.isfinite([levels, failures, trials]).all(axis=0)
    if not spec.trials:
        rows = np.flatnonzero(is_usable)
        return Responses(table, rows, levels[rows], failures[rows])
    counts = np.where(is_usable, [trials - failures, failures], 0).clip(0)
    return Responses.of_counts(
        table, levels, np.arange(2.0)[:, None] + np.zeros(len(table)), counts
    )


def _count_unconverged(
    spec: StripesSpec, table: Table, trials: Floats, failures: dict[str, Floats]
) -> tuple[Floats, dict[str, Floats], list[Notice]]:
    """Add the unconverged runs to every column of failures, or take them from the trials."""
    name = table.column(spec.unconverged or "").name
    unconverged = np.nan_to_num(columns.read_counts(table, name))
    too_many = np.any([values + unconverged > trials for values in failures.values()], axis=0)
    if too_many.any():
        raise InputError(
            f"The failures and the unconverged runs in {name!r} add up to more than the trials in "
            f"{table.describe_rows(np.flatnonzero(too_many))}. If the failures include those runs "
            "already, leave out `unconverged`. If the trials do not, add them with `derive`.",
            code="more_failures_than_trials",
            field="unconverged",
            other_fields=["trials", "derive"],
            column=name,
        )
    policy = spec.unconverged_as or "collapse"
    if policy == "missing":
        trials = trials - unconverged
    else:
        failures = {column: values + unconverged for column, values in failures.items()}
    if not unconverged.any():
        return trials, failures, []
    message = (
        f"{pluralize(int(unconverged.sum()), 'run')} did not converge, according to {name!r}. "
        f"{TREATMENTS[policy]} Try another value of `unconverged_as` to see how much that matters."
    )
    warning = Notice(code="unconverged_runs", message=message, field="unconverged_as", column=name)
    return trials, failures, [warning]


def _read_probabilities(table: Table, name: str) -> Floats:
    """Read a column of probabilities, or of percentages if its unit is %. Blanks are NaN."""
    written = table.numbers(name)
    probabilities = written / (100 if table.column(name).unit == "%" else 1)
    bad = np.flatnonzero((probabilities < 0) | (probabilities > 1))
    if bad.size:
        raise InputError(
            f"The column {name!r} is {written[bad[0]]:g} in {table.describe_rows(bad)}, which is "
            f'not a probability. For percentages, add "derive": {{"{name}": "`{name}` / 100"}}.',
            code="not_a_probability",
            field="probability",
            other_fields=["derive"],
            column=name,
        )
    return probabilities


def _fit_counts(name: str, counts: FailureCounts, confidence: float, runs_id: str) -> StateFit:
    """Fit a lognormal curve to counts of failures, by maximum likelihood.

    Args:
        runs_id: A text that two curves share only if they are damage states of the same runs.
    """
    curve = fit_likelihood(counts.log_im, counts.failures, counts.trials, confidence)
    curve = replace(curve, influence=_influence_of_runs(curve, counts, runs_id))
    return StateFit.from_counts(name, None, curve, counts, confidence)


def _influence_of_runs(
    curve: ProbitCurve, counts: FailureCounts, runs_id: str
) -> RecordInfluence | None:
    """Compute each run's influence on a curve, with a stripe's runs numbered from the worst."""
    trials = counts.trials.round().astype(int)
    if curve.probit is None or trials.sum() > MAX_RECORDS:
        return None
    ranks = np.concatenate([np.arange(count) for count in trials])
    failed = (ranks < np.repeat(counts.failures, trials)).astype(float)
    log_im = np.repeat(counts.log_im, trials)
    keys = record_keys(f"\0{runs_id} {run}" for run in range(ranks.size))
    probits = interpolate(curve.grid, curve.probit, log_im)
    return influence_on_outcomes(keys, log_im, failed, np.ones(ranks.size), probits)


def _fit_probabilities(name: str, counts: FailureCounts, modelling_uncertainty: float) -> StateFit:
    """Draw a lognormal curve through probabilities. Only modelling uncertainty gives it a band."""
    given = counts.failures / counts.trials
    curve = _curve_through(counts)
    assert curve  # `_prepare_stripes` has refused points that give none
    fitted = ndtr(curve.confidence_probits(counts.log_im)[1])
    has_intervals = bool(modelling_uncertainty)

    listed = np.unique(np.linspace(0, given.size - 1, _MAX_POINTS_LISTED).round().astype(int))
    points = [
        Bin(level=level, range=(level, level), runs=0, failures=0, fraction=p, lower=p, upper=p)
        for level, p in zip(np.exp(counts.log_im[listed]), given[listed], strict=True)
    ]
    return StateFit(
        name,
        threshold=None,
        curve=curve,
        runs=given.size,
        failures=0,
        observed=points,
        goodness_of_fit=None,
        warnings=_note_tabulated(name, curve)
        + _warn_about_points(name, given, fitted, has_intervals),
        has_intervals=has_intervals,
    )


def _curve_through(counts: FailureCounts) -> ProbitCurve | None:
    """Fit a lognormal to given probabilities or, if none fits and no level repeats, join them."""
    given = counts.failures / counts.trials
    curve = fit_points(counts.log_im, given)
    if curve is None and np.all(counts.trials == 1):
        return tabulate_points(counts.log_im, given)
    return curve


def _note_tabulated(name: str, curve: ProbitCurve) -> list[Notice]:
    """Say that a curve joins its points, if it does."""
    if curve.corners is None:
        return []
    message = (
        "No lognormal curve fits these probabilities, so they were joined by straight lines. The "
        "curve keeps its last value beyond them, and βR only says how steep it is."
    )
    return [curve_notice(name, code="curve_tabulated", message=message)]


def _warn_about_points(
    name: str, given: Floats, fitted: Floats, has_intervals: bool
) -> list[Notice]:
    """List the warnings about a curve that was drawn through given probabilities."""
    warnings = []
    if not has_intervals:
        message = (
            "The table gives probabilities without the numbers of runs behind them, so the curve "
            "has no confidence band, βU or HCLPF. A risk that is computed from it has no interval "
            "either. Give the counts behind the probabilities, or set `modelling_uncertainty`."
        )
        warnings.append(
            curve_notice(name, code="no_interval", message=message, field="modelling_uncertainty")
        )
    gap = np.abs(fitted - given).max()
    if gap > _MAX_GAP:
        message = (
            f"The lognormal curve misses one of the given probabilities by {gap:.2f}. Compare it "
            "with the points in the chart. To use the points as they are, upload the table with "
            "the `type` curves."
        )
        warnings.append(curve_notice(name, code="poor_fit", message=message))
    if not given.min() <= 0.5 <= given.max():
        message = (
            "The median lies outside the given points, so it rests on the curve's assumed shape. "
            "Add a point near it."
        )
        warnings.append(curve_notice(name, code="median_extrapolated", message=message))
    return warnings


def _run(spec: StripesSpec, context: Context) -> Outcome[StripesResult]:
    """Fit a curve to each column of failures or of probabilities."""
    stripes = _prepare_stripes(spec, context.datasets)
    states = []
    for name, counts in stripes.counts.items():
        if spec.failures:
            of_same_runs = stripes.counts.values() if stripes.nested else [counts]
            runs_id = array_checksum(stripes.levels, *(each.failures for each in of_same_runs))
            states.append(_fit_counts(name, counts, spec.confidence, runs_id))
        else:
            states.append(_fit_probabilities(name, counts, spec.modelling_uncertainty))
    result, curve_set = build_curve_result(
        spec,
        context,
        states,
        im=context.datasets.table(spec.dataset).column(spec.im).as_im,
        demand=None,
        supported_range=(float(stripes.levels.min()), float(stripes.levels.max())),
        warnings=stripes.warnings,
        nested=stripes.nested,
    )
    return Outcome(StripesResult(**dict(result)), curve_set)


_COUNTS_METHOD = MethodText(
    "A fragility curve from stripes",
    "A lognormal curve is fitted by maximum likelihood to the number of failures at each stripe. "
    "This is a probit regression on ln IM.",
    (citations.SHINOZUKA, citations.KENNEDY),
)
_PROBABILITIES_METHOD = MethodText(
    "A fragility curve through points",
    "A lognormal curve is fitted to the given probabilities by a probit regression on ln IM, in "
    "which every point has the same weight. If none fits, as for a step, the points are joined by "
    "straight lines.",
    (citations.KENNEDY,),
)
_EXAMPLE = {"kind": "stripes", "dataset": "example-stripes", "im": "PGA"}
ANALYSIS = for_each_group(
    Analysis(
        title="Stripes (MSA)",
        outputs=("curves",),
        spec=StripesSpec,
        result=StripesResult,
        check=_prepare_stripes,
        run=_run,
        charts=charts.curve_charts,
        method=lambda spec: _COUNTS_METHOD if spec.failures else _PROBABILITIES_METHOD,
        examples={"Multiple stripes": _EXAMPLE | {"trials": "runs", "failures": "collapses"}},
    )
)
