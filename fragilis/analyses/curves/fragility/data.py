"""From the tables of a `fragility` job to the runs that its method is fitted to."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis._util.text import join_names, pluralize
from fragilis.analyses import columns
from fragilis.analyses.curves.checks.diverged_demands import (
    find_diverged_demands,
    replace_padding_zeros,
)
from fragilis.analyses.curves.checks.run_assumptions import (
    MIN_RECORDS,
    RunSample,
    check_independent_runs,
)
from fragilis.analyses.curves.demands import read_runs
from fragilis.analyses.curves.fragility import features
from fragilis.analyses.curves.fragility.spec import FragilitySpec
from fragilis.analyses.curves.thresholds import DamageThresholds
from fragilis.analyses.datasets import Datasets
from fragilis.curves.cloud import check_cloud
from fragilis.curves.copula import Copula
from fragilis.curves.runs import Library, Runs
from fragilis.curves.sample_diagnostics import group_codes
from fragilis.errors import InputError, LimitError
from fragilis.notices import Notice
from fragilis.reliability.variables import correlation_matrix
from fragilis.schema import Quantity
from fragilis.tables.table import Table

NETWORK_METHODS = ("ensemble", "envelope", "delta")
_FEWEST_FOR_NETWORKS, _FEWEST = 20, 10
_FEW_ROWS, _FEW_RECORDS = 50, 20
_LEAST_EXPLAINED = 0.3  # of the variance of ln demand
_MANY_TIES = 0.1
_MOST_WORK = 20_000_000  # rows × members: several arrays of this size are held at once


@dataclass(frozen=True)
class Data:
    im: Quantity
    """The curves' IM, named with its damping and component where those are not the usual."""
    runs: Runs
    limits: DamageThresholds
    supported_range: tuple[float, float]
    library: Library | None
    law: Copula | None
    censored_above: float | None
    """As given, or where the demands show a cap."""
    warnings: list[Notice]


def prepare(spec: FragilitySpec, datasets: Datasets) -> Data:
    table = datasets.table(spec.dataset)
    roles = columns.check_distinct_roles(
        table,
        im=spec.im,
        demand=spec.demand,
        record=spec.record,
        weight=spec.weight,
        **spec.roles(),
    )
    record = columns.as_name_list(spec.record)
    table, demand = read_runs(
        spec, table, im=spec.im, demand=spec.demand, record=record, thresholds=spec.thresholds
    )
    im, output = table.column(spec.im), table.column(spec.demand)
    blanks = {
        im.name: np.isnan(columns.read_intensities(table, spec.im)),
        output.name: np.isnan(demand),
    }
    weights = _weights(table, spec.weight) if spec.weight else np.ones(len(table))
    blanks |= {spec.weight: np.isnan(weights)} if spec.weight else {}
    records = np.arange(len(table))
    if record:
        records, unnamed = columns.number_records(table, record)
        blanks |= unnamed
    usable = ~np.logical_or.reduce(list(blanks.values()))
    demand, censored_above, unmeasured = _with_collapses(
        spec, table, demand, records, usable & (weights > 0)
    )

    inputs, dropped = [im], list[Notice]()
    library = datasets.table(spec.library) if spec.library else None
    if spec.method in NETWORK_METHODS:
        inputs, dropped = features.choose(
            table,
            im,
            demand,
            usable,
            given=spec.features or (spec.variables and [v.name for v in spec.variables]) or None,
            excluded=roles - {im.name},
            library=library,
        )
    rows, warnings = columns.find_complete_rows(
        table, blanks | {c.name: np.isnan(c.values) for c in inputs}
    )
    rows &= weights > 0
    inverted = spec.fails == "below"
    runs = Runs(
        [column.quantity for column in inputs],
        Quantity(name=f"1/{output.name}", unit=output.unit and f"1/({output.unit})")
        if inverted
        else output.quantity,
        np.log([column.values[rows] for column in inputs]),
        demand[rows],
        group_codes(records[rows]),
        np.flatnonzero(rows),
        spec.collapse_above or math.inf,
        weights[rows] / weights[rows].mean() if spec.weight and rows.any() else None,
    )
    _check_enough(spec, runs, len(table))
    limits = DamageThresholds.from_spec(spec.thresholds, spec.fails, runs.demand)
    repeats, diagnosed = check_independent_runs(
        RunSample(table, runs.rows, im, output, runs.demand, roles, inverted),
        runs.records if record else None,
        limits.values,
    )
    if repeats is not None and not record:
        runs = replace(runs, records=repeats)
        _check_enough(spec, runs, len(table))
    warnings += dropped + unmeasured + diagnosed + _doubts(spec, table, runs, limits)
    unanalysed = None
    if library is not None:
        unanalysed, more = features.library_of(library, inputs, runs.features, record)
        warnings += more
    span = (float(im.values[rows].min()), float(im.values[rows].max()))
    if table.rows is not None:  # results name rows as the uploaded table has them
        runs = replace(runs, rows=table.rows[runs.rows])
    return Data(
        im.as_im, runs, limits, span, unanalysed, _law(spec, table, runs), censored_above, warnings
    )


def _with_collapses(
    spec: FragilitySpec, table: Table, demand: Floats, records: Ints, usable: Bools
) -> tuple[Floats, float | None, list[Notice]]:
    """With the collapses that only the demands themselves show; and where to censor them."""
    rows, im, demand = np.flatnonzero(usable), table.numbers(spec.im), demand.copy()
    limits = DamageThresholds.from_spec(spec.thresholds, spec.fails, demand[rows])
    demand[rows], warnings = replace_padding_zeros(
        table, rows, records[rows], im[rows], demand[rows], limits
    )
    fitted = np.where(usable, demand, np.nan)
    if spec.censored_above:  # the values above it are not used as it is
        fitted[fitted > spec.censored_above] = np.nan
    censor = spec.method == "cloud" and not spec.censored_above
    output = table.column(spec.demand)
    beyond, cap, notices = find_diverged_demands(table, output, im, fitted, limits, censor=censor)
    return np.where(beyond, np.inf, demand), spec.censored_above or cap, warnings + notices


def _weights(table: Table, name: str) -> Floats:
    weights = columns.read_finite(table, name)
    if (bad := np.flatnonzero(weights < 0)).size:
        raise InputError(
            f"the weight {name!r} is negative in {table.describe_rows(bad)}; give each run's "
            "probability, "
            "or 0 to leave it out"
        )
    return np.where(weights < 1e-30 * np.nanmax(weights, initial=0), 0, weights)


def _check_enough(spec: FragilitySpec, runs: Runs, rows: int) -> None:
    fewest = _FEWEST_FOR_NETWORKS if spec.method in NETWORK_METHODS else _FEWEST
    if len(runs) < fewest:
        blank = f" of {rows} are complete" if len(runs) < rows else ""
        raise InputError(
            f"too few rows: {len(runs)}{blank}, and the method {spec.method!r} needs at least "
            f"{fewest}; add more runs"
        )
    if np.ptp(runs.log_im) < 1e-6:
        raise InputError(
            f"every run has the same {spec.im!r}; a curve needs a range of intensities"
        )
    if (records := np.unique(runs.records).size) < MIN_RECORDS:
        raise InputError(
            f"column {spec.record!r} names {pluralize(records, 'record')}, too few to resample; "
            f"run at least {MIN_RECORDS}, and better 20"
        )
    if len(runs) * (spec.members or 1) > _MOST_WORK:
        raise LimitError(
            f"{len(runs):,} rows times {spec.members:,} members is over the limit of "
            f"{_MOST_WORK:,}; use fewer of either"
        )
    if spec.method == "cloud":
        check_cloud(runs, spec.lower_limit, spec.censored_above)
    if spec.method not in NETWORK_METHODS:
        return
    measured = runs[runs.measured]
    if (records := np.unique(measured.records).size) < _FEWEST or np.ptp(measured.log_im) < 1e-6:
        raise InputError(
            f"a surrogate needs finite demands above 0 from {_FEWEST} records, at more than one "
            f"intensity, and has them from {records}; use the method 'likelihood'"
        )
    if np.ptp(np.log(measured.demand)) < 1e-9:
        raise InputError(
            f"every finite demand in {spec.demand!r} is {measured.demand[0]:g}, so a surrogate has "
            "nothing to learn; if the column says whether a run failed, use the kind 'damage'"
        )
    if spec.fit_on == "library" and not runs.measured.all():
        raise InputError(
            "the method 'envelope' cannot tell which of a library's records would collapse or "
            "give no demand; leave the library out, or use the method 'ensemble'"
        )


def _explained(runs: Runs) -> float:
    """R² of the cloud's line; 1 where there is none, as for demands that only flag failure."""
    if np.unique(runs.demand).size < _FEWEST or np.ptp(runs.log_im) < 1e-6:
        return 1.0
    log_demand = np.log(runs.demand)
    return float(np.corrcoef(runs.log_im, log_demand)[0, 1] ** 2) if np.ptp(log_demand) else 1.0


def _doubts(
    spec: FragilitySpec, table: Table, runs: Runs, limits: DamageThresholds
) -> list[Notice]:
    messages = {}
    if len(runs) < _FEW_ROWS:
        messages["few_rows"] = (
            f"{len(runs)} runs are few, so the curve is rough and its band wide; add runs, most "
            "usefully near the median"
        )
    elif (records := np.unique(runs.records).size) < _FEW_RECORDS:
        messages["few_records"] = (
            f"{records} records are few to stand for all shaking, so the band may hold the truth "
            "less often than it claims; add records, and not more levels of these"
        )
    if (share := _explained(runs[runs.measured])) < _LEAST_EXPLAINED:
        messages["large_scatter"] = (
            f"{spec.im!r} explains only {share:.0%} of the variance of ln demand, so the curve is "
            "flat and its HCLPF low; the kind 'selection' may find an IM that explains more"
        )
    if (worth := len(runs) ** 2 / np.sum(runs.shares**2)) < min(_FEW_ROWS, len(runs) / 2):
        messages["uneven_weights"] = (
            f"the weights are so uneven that the {len(runs):,} runs count as {worth:.0f}, and the "
            "band may hold the truth less often than it claims; add runs like the heaviest"
        )
    ties = np.isclose(runs.demand, np.array(limits.given)[:, None], rtol=1e-9, atol=0).any(axis=0)
    if spec.fails == "at_or_above" and spec.method != "likelihood" and ties.mean() > _MANY_TIES:
        messages["demands_at_threshold"] = (
            f"{ties.mean():.0%} of the demands equal a threshold, but the method {spec.method!r} "
            "models a continuous demand; use 'likelihood', or for grades the kind 'damage'"
        )
    if zeros := int(np.count_nonzero(runs.demand == 0)):
        messages["zero_demands"] = (
            f"{pluralize(zeros, 'run')} with a demand of 0 counted as not failing: "
            f"{table.describe_rows(runs.rows[runs.demand == 0])}; write inf if they collapsed, and "
            "blank them if they were never run"
        )
    if collapses := int(runs.collapsed.sum()):
        messages["collapses"] = (
            f"{pluralize(collapses, 'collapse')} counted as passing every threshold"
        )
    return [Notice(code=code, message=message) for code, message in messages.items()]


def _law(spec: FragilitySpec, table: Table, runs: Runs) -> Copula | None:
    if not spec.variables:
        return None
    given = {table.column(variable.name).name: variable for variable in spec.variables}
    names = [quantity.name for quantity in runs.inputs]
    if set(given) != set(names) or len(given) < len(spec.variables):
        raise InputError(
            f"variables must give each feature once: {join_names(map(repr, names), 30)}"
        )
    if any(v.distribution != "lognormal" or v.min or v.max for v in spec.variables):
        raise InputError("the method 'delta' takes lognormal variables, without min or max")
    pairs = [
        (table.column(a).name, table.column(b).name, value)
        for a, b, value in spec.correlations or ()
    ]
    # A lognormal's median, and its value one dispersion above.
    logs = np.log([given[name].marginal()(np.array([0.0, 1.0])) for name in names])
    return Copula.lognormal(
        np.exp(logs[:, 0]), logs[:, 1] - logs[:, 0], correlation_matrix(names, pairs)
    )
