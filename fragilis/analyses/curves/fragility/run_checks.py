"""Whether the runs of a `fragility` job are enough for its method, and the warnings about them."""

import numpy as np

from fragilis._util.text import pluralize
from fragilis.analyses.curves.checks.run_assumptions import MIN_RECORDS
from fragilis.analyses.curves.fragility.spec import NETWORK_METHODS, FragilitySpec
from fragilis.analyses.curves.thresholds import DamageThresholds
from fragilis.curves.cloud import check_cloud
from fragilis.curves.runs import Runs
from fragilis.errors import InputError, LimitError
from fragilis.notices import Notice
from fragilis.tables.table import Table

_MIN_RUNS = 10
_MIN_RUNS_FOR_NETWORKS = 20
_MIN_MEASURED_RECORDS = 10  # with a finite demand above 0, for a surrogate to learn from
_MIN_LOG_IM_RANGE = 1e-6
_MIN_LOG_DEMAND_RANGE = 1e-9
_MAX_RESAMPLED_CELLS = 20_000_000  # runs × resamples: several arrays of this size are held at once

_ADVISED_RUNS = 50
_ADVISED_RECORDS = 20
_MIN_DISTINCT_DEMANDS = 10  # fewer only flag failure or a grade, and have no regression line
_MIN_EXPLAINED_SHARE = 0.3  # of the variance of ln demand
_MAX_TIED_SHARE = 0.1  # of the demands, for them to count as continuous


def check_enough_runs(spec: FragilitySpec, runs: Runs, table_rows: int) -> None:
    """Refuse runs that are too few, too alike or too many for the spec's method.

    Args:
        table_rows: The number of rows before the incomplete ones were left out.
    """
    needed = _MIN_RUNS_FOR_NETWORKS if spec.method in NETWORK_METHODS else _MIN_RUNS
    if len(runs) < needed:
        seen = f"The table has {pluralize(len(runs), 'run')}"
        if len(runs) < table_rows:
            seen += f" that can be used, out of {table_rows:,}"
        raise InputError(
            f"{seen}, but the method {spec.method!r} needs at least {needed}. Add more runs.",
            code="too_few_runs",
        )
    if np.ptp(runs.log_im) < _MIN_LOG_IM_RANGE:
        raise InputError(
            f"Every run has the same {spec.im!r}, but a curve needs a range of intensities. Add "
            "runs at other levels.",
            code="single_im_level",
            field="im",
            column=spec.im,
        )
    record_count = np.unique(runs.records).size
    if record_count < MIN_RECORDS:
        raise InputError(
            f"The column {spec.record!r} names only {pluralize(record_count, 'record')}, which is "
            f"too few to estimate the record-to-record variability. Run at least {MIN_RECORDS} "
            f"records, and preferably {_ADVISED_RECORDS}.",
            code="too_few_records",
            field="record",
        )
    if len(runs) * (spec.members or 1) > _MAX_RESAMPLED_CELLS:
        raise LimitError(
            f"{len(runs):,} runs times {spec.members:,} bootstrap resamples is over the limit of "
            f"{_MAX_RESAMPLED_CELLS:,}. Lower `members`, or use fewer runs.",
            field="members",
        )
    if spec.method == "cloud":
        check_cloud(runs, spec.lower_limit, spec.censored_above)
    if spec.method in NETWORK_METHODS:
        _check_surrogate_can_learn(spec, runs)


def _check_surrogate_can_learn(spec: FragilitySpec, runs: Runs) -> None:
    """Refuse runs whose finite demands above 0 are too few, or all equal, to train networks on."""
    measured = runs[runs.measured]
    record_count = np.unique(measured.records).size
    if record_count < _MIN_MEASURED_RECORDS or np.ptp(measured.log_im) < _MIN_LOG_IM_RANGE:
        raise InputError(
            "A surrogate model of the demand needs finite demands above 0 from "
            f"{_MIN_MEASURED_RECORDS} records, at more than one intensity. The table has them "
            f"from {pluralize(record_count, 'record')}. Use the method 'likelihood', which needs "
            "only to know whether each run failed.",
            code="too_few_measured_demands",
            field="method",
            choices=["likelihood"],
        )
    if np.ptp(np.log(measured.demand)) < _MIN_LOG_DEMAND_RANGE:
        raise InputError(
            f"Every finite demand in {spec.demand!r} is {measured.demand[0]:g}, so a surrogate "
            "model of the demand has nothing to learn. If the column says whether a run failed, "
            "use the kind 'damage'.",
            code="constant_demand",
            field="demand",
            column=spec.demand,
        )
    if spec.fit_on == "library" and not runs.measured.all():
        raise InputError(
            "Some runs collapsed or have a demand of 0, and the method 'envelope' cannot tell "
            "which records would do so in the `library` of those that were not analysed. Leave "
            "out `library`, or use the method 'ensemble'.",
            code="conflicting_fields",
            field="method",
            choices=["ensemble"],
            other_fields=["library"],
        )


def warn_about_runs(
    spec: FragilitySpec, table: Table, runs: Runs, thresholds: DamageThresholds
) -> list[Notice]:
    """List the warnings about runs that can be fitted, but may give a poor or a misread curve."""
    return [
        *_warn_of_small_sample(runs),
        *_warn_of_large_scatter(spec, runs),
        *_warn_of_uneven_weights(runs),
        *_warn_of_graded_demands(spec, runs, thresholds),
        *_warn_of_zero_demands(table, runs),
        *_note_collapses(runs),
    ]


def _warn_of_small_sample(runs: Runs) -> list[Notice]:
    """Warn of few runs, or else of many runs that come from few records."""
    if len(runs) < _ADVISED_RUNS:
        message = (
            f"There are only {len(runs)} runs, so the curve is rough and its confidence band is "
            "wide. Add runs, most usefully near the median."
        )
        return [Notice(code="few_rows", message=message)]
    record_count = np.unique(runs.records).size
    if record_count < _ADVISED_RECORDS:
        message = (
            f"The runs come from only {record_count} records, which is few to represent all ground "
            "motions. The confidence band may contain the true curve less often than it claims. "
            "Add records, rather than more levels of these."
        )
        return [Notice(code="few_records", message=message)]
    return []


def _warn_of_large_scatter(spec: FragilitySpec, runs: Runs) -> list[Notice]:
    """Warn of an IM that explains little of the demand."""
    share = _explained_share(runs[runs.measured])
    if share < _MIN_EXPLAINED_SHARE:
        message = (
            f"The IM {spec.im!r} explains only {share:.0%} of the variance of ln demand, so the "
            "curve is flat and its HCLPF is low. A job of the kind 'selection' (choice of IMs) may "
            "find an IM that explains more."
        )
        return [Notice(code="large_scatter", message=message, field="im")]
    return []


def _explained_share(runs: Runs) -> float:
    """Return R² of the line of ln demand on ln IM, or 1 if the runs have no such line."""
    if np.unique(runs.demand).size < _MIN_DISTINCT_DEMANDS:
        return 1.0
    log_demand = np.log(runs.demand)
    if np.ptp(runs.log_im) < _MIN_LOG_IM_RANGE or not np.ptp(log_demand):
        return 1.0
    return float(np.corrcoef(runs.log_im, log_demand)[0, 1] ** 2)


def _warn_of_uneven_weights(runs: Runs) -> list[Notice]:
    """Warn if the weights leave few effective runs, by Kish's formula (Σw)² / Σw²."""
    effective_runs = len(runs) ** 2 / np.sum(runs.shares**2)
    if effective_runs < min(_ADVISED_RUNS, len(runs) / 2):
        message = (
            f"The runs' weights are so uneven that the {len(runs):,} runs count as only "
            f"{effective_runs:.0f} of equal weight. The confidence band may contain the true curve "
            "less often than it claims. Add runs like those with the largest weights."
        )
        return [Notice(code="uneven_weights", message=message)]
    return []


def _warn_of_graded_demands(
    spec: FragilitySpec, runs: Runs, thresholds: DamageThresholds
) -> list[Notice]:
    """Warn if many demands equal a threshold, although the method takes them as continuous."""
    if spec.fails != "at_or_above" or spec.method == "likelihood":
        return []
    given = np.array(thresholds.given)[:, None]
    tied_share = np.isclose(runs.demand, given, rtol=1e-9, atol=0).any(axis=0).mean()
    if tied_share <= _MAX_TIED_SHARE:
        return []
    message = (
        f"{tied_share:.0%} of the demands equal a threshold, but the method {spec.method!r} models "
        "a continuous demand. Use the method 'likelihood', or the kind 'damage' if the demands are "
        "damage grades."
    )
    return [
        Notice(code="demands_at_threshold", message=message, field="method", choices=["likelihood"])
    ]


def _warn_of_zero_demands(table: Table, runs: Runs) -> list[Notice]:
    """Warn of demands of 0, which may stand for runs that collapsed or were never made."""
    rows = runs.rows[runs.demand == 0]
    if not rows.size:
        return []
    message = (
        f"Counted {pluralize(rows.size, 'run')} with a demand of 0 as not failing: "
        f"{table.describe_rows(rows)}. Write inf there if they collapsed, or leave the cells blank "
        "if they were never run."
    )
    return [Notice(code="zero_demands", message=message)]


def _note_collapses(runs: Runs) -> list[Notice]:
    """Say how many runs count as collapses."""
    count = int(runs.collapsed.sum())
    if not count:
        return []
    message = f"Counted {pluralize(count, 'collapse')} as exceeding every threshold."
    return [Notice(code="collapses", message=message)]
