"""Turning the tables of a `fragility` job into the runs that its method is fitted to."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis._util.text import join_names
from fragilis.analyses import columns
from fragilis.analyses.curves.checks.diverged_demands import (
    find_diverged_demands,
    replace_padding_zeros,
)
from fragilis.analyses.curves.checks.run_assumptions import RunSample, check_independent_runs
from fragilis.analyses.curves.checks.unused_columns import without_confirmed
from fragilis.analyses.curves.demands import read_runs
from fragilis.analyses.curves.fragility.features import choose_features
from fragilis.analyses.curves.fragility.library import read_library
from fragilis.analyses.curves.fragility.run_checks import check_enough_runs, warn_about_runs
from fragilis.analyses.curves.fragility.spec import NETWORK_METHODS, FragilitySpec
from fragilis.analyses.curves.thresholds import DamageThresholds
from fragilis.analyses.datasets import Datasets
from fragilis.curves.copula import Copula
from fragilis.curves.record_influence import MAX_RECORDS, keys_from_levels
from fragilis.curves.runs import Library, Runs
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.reliability.variables import correlation_matrix
from fragilis.schema import Quantity
from fragilis.tables.roles.statistics import group_codes
from fragilis.tables.table import Column, Table

_MIN_RELATIVE_WEIGHT = 1e-30  # a run this much lighter than the heaviest counts as weightless


@dataclass(frozen=True)
class FragilityData:
    """The checked inputs of a `fragility` job."""

    im: Quantity
    """The curves' IM, named with its damping and component where those are not the usual."""
    runs: Runs
    thresholds: DamageThresholds
    supported_range: tuple[float, float]
    """The range of the IM that the runs span."""
    library: Library | None
    feature_distribution: Copula | None
    """The joint distribution of the features, if the spec's `variables` state one."""
    censored_above: float | None
    """The demand above which a cloud fit censors: the spec's, or else a cap that the runs show."""
    warnings: list[Notice]
    record_keys: Ints | None
    """What identifies each run's record in any job. It is None if the records are too many."""


@dataclass(frozen=True)
class _RunColumns:
    """What the table says of each run. The arrays have a value for each of its rows."""

    table: Table
    demand: Floats
    """The demand, turned so that it grows with damage. It is infinite for a collapse."""
    weights: Floats
    records: Ints
    """A number for each run's record. If the spec names no `record`, each run has its own."""
    blanks: dict[str, Bools]
    """For each column that the spec names, which of its rows are blank."""

    @property
    def complete(self) -> Bools:
        """Whether each row has a value in every column that the spec names."""
        return np.asarray(~np.logical_or.reduce(list(self.blanks.values())))


def prepare_data(spec: FragilitySpec, datasets: Datasets) -> FragilityData:
    """Read and check the inputs of a `fragility` job: its runs, and any library of other records.

    Inputs that the spec's method cannot fit are refused.
    """
    uploaded = datasets.table(spec.dataset)
    named_columns = columns.check_distinct_roles(
        uploaded,
        im=spec.im,
        demand=spec.demand,
        record=spec.record,
        weight=spec.weight,
        **spec.roles(),
    )
    read = _read_columns(spec, uploaded)
    read, censored_above, demand_warnings = _with_hidden_collapses(spec, read)
    table = read.table
    im = table.column(spec.im)

    library_table = datasets.table(spec.library) if spec.library else None
    features, feature_warnings = _choose_inputs(spec, read, named_columns, library_table)
    feature_blanks = {column.name: np.isnan(column.values) for column in features}
    used, warnings = columns.find_complete_rows(table, read.blanks | feature_blanks)
    used &= read.weights > 0
    runs = _select_runs(spec, read, features, used)
    check_enough_runs(spec, runs, len(table))

    thresholds = DamageThresholds.from_spec(spec.thresholds, spec.fails, runs.demand)
    runs, sample_warnings = _check_sample(spec, table, runs, named_columns, thresholds)
    warnings += feature_warnings + demand_warnings + sample_warnings
    warnings += warn_about_runs(spec, table, runs, thresholds)

    library = None
    if library_table is not None:
        record = columns.as_name_list(spec.record)
        library, library_warnings = read_library(library_table, features, runs.features, record)
        warnings += library_warnings
    keys = _identify_records(spec, table, runs)
    if table.rows is not None:  # results name rows as the uploaded table has them
        runs = replace(runs, rows=table.rows[runs.rows])
    return FragilityData(
        im=im.as_im,
        runs=runs,
        thresholds=thresholds,
        supported_range=(float(im.values[used].min()), float(im.values[used].max())),
        library=library,
        feature_distribution=_stated_distribution(spec, table, runs),
        censored_above=censored_above,
        warnings=warnings,
        record_keys=keys,
    )


def _identify_records(spec: FragilitySpec, table: Table, runs: Runs) -> Ints | None:
    """Identify each run's record by its name or, if the spec has no `record`, by its IM."""
    if np.unique(runs.records).size > MAX_RECORDS:
        return None
    if not spec.record:
        return keys_from_levels(runs.log_im)
    return columns.identify_records(table, columns.as_name_list(spec.record), runs.rows)


def _read_columns(spec: FragilitySpec, uploaded: Table) -> _RunColumns:
    """Read each run's IM, demand, weight and record, and note which of them are blank."""
    record = columns.as_name_list(spec.record)
    table, demand = read_runs(
        spec, uploaded, im=spec.im, demand=spec.demand, record=record, thresholds=spec.thresholds
    )
    blanks = {
        table.column(spec.im).name: np.isnan(columns.read_intensities(table, spec.im)),
        table.column(spec.demand).name: np.isnan(demand),
    }
    weights: Floats = np.ones(len(table))
    if spec.weight:
        weights = _read_weights(table, spec.weight)
        blanks[spec.weight] = np.isnan(weights)
    records: Ints = np.arange(len(table))
    if record:
        records, record_blanks = columns.number_records(table, record)
        blanks |= record_blanks
    return _RunColumns(table, demand, weights, records, blanks)


def _read_weights(table: Table, name: str) -> Floats:
    """Read the column of the runs' weights, which must not be negative. Blanks are NaN."""
    weights = columns.read_finite(table, name)
    negative = np.flatnonzero(weights < 0)
    if negative.size:
        raise InputError(
            f"The weight {name!r} is negative in {table.describe_rows(negative)}. Give each run's "
            "probability, or 0 to leave the run out.",
            code="negative_weight",
            field="weight",
            column=name,
        )
    return np.where(weights < _MIN_RELATIVE_WEIGHT * np.nanmax(weights, initial=0), 0, weights)


def _with_hidden_collapses(
    spec: FragilitySpec, read: _RunColumns
) -> tuple[_RunColumns, float | None, list[Notice]]:
    """Count as collapses the runs that are not flagged, but whose demands show that they collapsed.

    Those are zeros that pad a record's higher levels, and huge values from a diverged analysis.

    Returns:
        The columns with those demands made infinite, the demand above which a cloud fit should
        censor, and the warnings that say what was done.
    """
    table = read.table
    usable = read.complete & (read.weights > 0)
    rows = np.flatnonzero(usable)
    im = table.numbers(spec.im)
    demand = read.demand.copy()
    thresholds = DamageThresholds.from_spec(spec.thresholds, spec.fails, demand[rows])
    demand[rows], padding_warnings = replace_padding_zeros(
        table, rows, read.records[rows], im[rows], demand[rows], thresholds
    )

    judged = np.where(usable, demand, np.nan)
    if spec.censored_above:  # the values above it cannot bend the fit, since they are not used
        judged[judged > spec.censored_above] = np.nan
    can_censor = spec.method == "cloud" and not spec.censored_above
    diverged, cap, divergence_warnings = find_diverged_demands(
        table, table.column(spec.demand), im, judged, thresholds, censor=can_censor
    )
    read = replace(read, demand=np.where(diverged, np.inf, demand))
    return read, spec.censored_above or cap, padding_warnings + divergence_warnings


def _choose_inputs(
    spec: FragilitySpec, read: _RunColumns, named_columns: set[str], library: Table | None
) -> tuple[list[Column], list[Notice]]:
    """Choose the columns that the method predicts from. The classical fits use the IM alone."""
    im = read.table.column(spec.im)
    if spec.method not in NETWORK_METHODS:
        return [im], []
    variable_names = [variable.name for variable in spec.variables or ()]
    return choose_features(
        read.table,
        im,
        read.demand,
        read.complete,
        given=spec.features or variable_names or None,
        excluded=named_columns - {im.name},
        library=library,
    )


def _select_runs(
    spec: FragilitySpec, read: _RunColumns, features: list[Column], used: Bools
) -> Runs:
    """Gather the rows that `used` marks as the runs to fit, with weights about a mean of 1."""
    demand_column = read.table.column(spec.demand)
    output = demand_column.quantity
    if spec.fails == "below":
        unit = demand_column.unit and f"1/({demand_column.unit})"
        output = Quantity(name=f"1/{demand_column.name}", unit=unit)
    weights = None
    if spec.weight and used.any():
        weights = read.weights[used] / read.weights[used].mean()
    return Runs(
        inputs=[column.quantity for column in features],
        output=output,
        features=np.log([column.values[used] for column in features]),
        demand=read.demand[used],
        records=group_codes(read.records[used]),
        rows=np.flatnonzero(used),
        collapse_above=spec.collapse_above or math.inf,
        weights=weights,
    )


def _check_sample(
    spec: FragilitySpec,
    table: Table,
    runs: Runs,
    named_columns: set[str],
    thresholds: DamageThresholds,
) -> tuple[Runs, list[Notice]]:
    """Check that the runs are a fair sample, and label any repeated records that were not named."""
    sample = RunSample(
        table,
        runs.rows,
        table.column(spec.im),
        table.column(spec.demand),
        runs.demand,
        named_columns,
        inverted=spec.fails == "below",
    )
    named_records = runs.records if spec.record else None
    records, warnings = check_independent_runs(sample, named_records, thresholds.values)
    inputs = {table.column(name).name for name in spec.features or ()}
    warnings = without_confirmed(warnings, inputs)  # a surrogate's input is meant to vary
    if records is not None and not spec.record:
        runs = replace(runs, records=records)
        check_enough_runs(spec, runs, len(table))
    return runs, warnings


def _stated_distribution(spec: FragilitySpec, table: Table, runs: Runs) -> Copula | None:
    """Build the features' joint lognormal distribution from `variables` and `correlations`."""
    if not spec.variables:
        return None
    by_name = {table.column(variable.name).name: variable for variable in spec.variables}
    names = [quantity.name for quantity in runs.inputs]
    if set(by_name) != set(names) or len(by_name) < len(spec.variables):
        raise InputError(
            "`variables` must give each feature once: it needs one distribution for each input of "
            f"the surrogate. The features are {join_names(map(repr, names), 30)}.",
            code="variables_do_not_match",
            field="variables",
        )
    for variable in spec.variables:
        if variable.distribution != "lognormal" or variable.min or variable.max:
            raise InputError(
                "The method 'delta' takes only lognormal variables, without `min` or `max`. "
                f"Change the variable {variable.name!r}.",
                code="invalid_distribution",
                field="variables",
            )
    pairs = [
        (table.column(first).name, table.column(second).name, correlation)
        for first, second, correlation in spec.correlations or ()
    ]
    # At the normal scores 0 and 1, a lognormal has its median and its value one dispersion above.
    logs = np.log([by_name[name].marginal()(np.array([0.0, 1.0])) for name in names])
    medians = np.exp(logs[:, 0])
    dispersions = logs[:, 1] - logs[:, 0]
    return Copula.lognormal(medians, dispersions, correlation_matrix(names, pairs))
