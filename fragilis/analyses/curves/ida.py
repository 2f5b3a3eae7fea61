"""The `ida` kind: curves from incremental dynamic analysis (IDA), or from capacities that it gave.

A record's *capacity* is the level of the IM at which it first fails.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from fragilis._util.arrays import Floats, Ints
from fragilis._util.text import join_names, pluralize
from fragilis.analyses import citations, columns
from fragilis.analyses.base import Analysis, Charts, Context, Job, MethodText, Outcome
from fragilis.analyses.curves import charts
from fragilis.analyses.curves.checks.censoring import warn_of_unused_censoring
from fragilis.analyses.curves.checks.diverged_demands import replace_padding_zeros
from fragilis.analyses.curves.checks.run_assumptions import (
    RunSample,
    check_one_track_per_record,
    warn_of_pooled_structures,
    warn_of_records_stopping_short,
)
from fragilis.analyses.curves.checks.unrelated_steps import warn_of_unrelated_steps
from fragilis.analyses.curves.checks.unused_columns import warn_of_factors
from fragilis.analyses.curves.demands import RunsSpec, check_collapse_above_applies, read_runs
from fragilis.analyses.curves.fields import CurveResult
from fragilis.analyses.curves.groups import for_each_group
from fragilis.analyses.curves.results import build_curve_result
from fragilis.analyses.curves.states import StateFit
from fragilis.analyses.curves.thresholds import DamageThresholds, Thresholds
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import ColumnField
from fragilis.curves.ida import MIN_REACHED, Capacities
from fragilis.curves.record_influence import APPROXIMATE_SHARE, influence_on_capacities
from fragilis.errors import InputError
from fragilis.notices import Notice, curve_notice
from fragilis.schema import Quantity, Text
from fragilis.tables.roles.factors import Responses
from fragilis.tables.table import Table

_ADVISED_RECORDS = 10
_STEP_FIELDS = ("record", "im", "demand", "thresholds")
"""The fields that a table with one row for each step needs."""


class IdaSpec(RunsSpec):
    """Fragility curves from records scaled until they fail.

    Give `record`, `im`, `demand` and `thresholds` for a table with one row for each step, or
    `capacity` for a table with one row for each record.
    """

    kind: Literal["ida"]
    record: Annotated[columns.Names | None, ColumnField] = None
    """The column that names each ground-motion record. If the records shook several structures,
    give all the columns that tell the IDA curves apart."""
    im: Annotated[Text | None, ColumnField] = None
    demand: Annotated[Text | None, ColumnField] = None
    thresholds: Thresholds | None = None
    capacity: Annotated[Text | None, ColumnField] = None
    """The column of the IM at which each record failed."""
    censored: Annotated[Text | None, ColumnField] = None
    """A column that flags the records which had not yet failed at the IM given as their
    `capacity`."""

    @model_validator(mode="after")
    def _check_steps_or_capacities(self) -> Self:
        """Require the fields for a table of IDA steps or for one of capacities, but not both."""
        check_collapse_above_applies(self.collapse_above, self.fails)
        if self.capacity:
            self._check_no_fields_of_steps()
            return self
        missing = [name for name in _STEP_FIELDS if getattr(self, name) is None]
        if missing or self.censored:
            raise InputError(
                "The IDA lacks some of its settings. For a table with one row for each step, give "
                "`record`, `im`, `demand` and `thresholds`. For a table with one row for each "
                "record, give `capacity`, and `censored` if some records did not fail.",
                code="missing_field" if missing else "unused_field",
                field=missing[0] if missing else "censored",
                other_fields=[*missing[1:], "capacity"],
            )
        return self

    def _check_no_fields_of_steps(self) -> None:
        """Refuse fields that are only for a table of IDA steps, when `capacity` is given."""
        ignored = [name for name in _STEP_FIELDS if getattr(self, name) is not None]
        if self.fails != "above":
            ignored.append("fails")
        ignored += [name for name in (*self.roles(), "collapse_above") if getattr(self, name)]
        if ignored:
            names = " and ".join(f"`{name}`" for name in ignored)
            raise InputError(
                f"With `capacity`, which gives each record's IM at failure directly, {names} "
                "would be ignored. Leave out one or the other.",
                code="conflicting_fields",
                field="capacity",
                other_fields=ignored,
            )


class IdaResult(CurveResult):
    """Fragility curves that were fitted to the levels at which records fail."""

    kind: Literal["ida"]

    rows_label = "Records"


@dataclass(frozen=True)
class _IdaData:
    """The checked table of an `ida` job, in either form."""

    im: Quantity
    demand: Quantity | None
    supported_range: tuple[float, float]
    thresholds: DamageThresholds | None
    """The damage thresholds. A table of capacities has none, and gives one curve of collapse."""
    capacities_at: Callable[[float, float], Capacities]
    """Gives the records' capacities, from a threshold and that threshold's βR."""
    warnings: list[Notice]
    record_keys: Ints | None = None
    """What identifies each record in any job, in the order of the capacities, if it has a name."""


def _prepare_data(spec: IdaSpec, datasets: Datasets) -> _IdaData:
    """Read the table in the form that the spec names, and refuse one that gives no curve."""
    table = datasets.table(spec.dataset)
    if spec.record and spec.im and spec.demand and spec.thresholds:
        return _read_steps(spec, table, spec.im, spec.demand, spec.thresholds)
    return _read_capacities(table, spec.capacity or "", spec.censored)


def _read_capacities(table: Table, capacity: str, censored: str | None) -> _IdaData:
    """Read a table with one row for each record, from the columns with these names."""
    named_columns = columns.check_distinct_roles(table, capacity=capacity, censored=censored)
    infinite = np.flatnonzero(table.numbers(capacity) == np.inf)
    if infinite.size:
        raise InputError(
            f"The column {capacity!r} is infinite in {table.describe_rows(infinite)}. For a record "
            "that never failed, give the highest IM that was run. Flag such records in a column, "
            "and name it as `censored`.",
            code="value_not_finite",
            field="capacity",
            other_fields=["censored"],
            column=capacity,
        )
    column = table.column(capacity)
    levels = columns.read_intensities(table, capacity)
    used, warnings = columns.find_complete_rows(table, {column.name: np.isnan(levels)})
    _check_record_count(int(used.sum()))
    is_censored = table.flags(censored) if censored else np.zeros(len(table), dtype=bool)
    capacities = Capacities(np.log(levels[used]), is_censored[used])
    if not censored:
        warnings += warn_of_unused_censoring(table, levels, named_columns)
    warnings += warn_of_factors(
        Responses.of_capacities(table, levels), named_columns, are_runs=False
    )
    return _IdaData(
        im=column.as_im,
        demand=None,
        supported_range=(float(levels[used].min()), float(levels[used].max())),
        thresholds=None,
        capacities_at=lambda threshold, beta: capacities,
        warnings=warnings,
    )


def _read_steps(
    spec: IdaSpec, table: Table, im: str, demand: str, given_thresholds: Thresholds
) -> _IdaData:
    """Read a table with a row for each step of each record, and check that they are IDA curves."""
    record = columns.as_name_list(spec.record)
    named_columns = columns.check_distinct_roles(
        table, record=record, im=im, demand=demand, **spec.roles()
    )
    table, demands = read_runs(
        spec,
        table,
        im=im,
        demand=demand,
        record=record,
        thresholds=given_thresholds,
        drop_origin=True,
    )
    levels = columns.read_intensities(table, im)
    records, record_blanks = columns.number_records(table, record)
    blanks = {im: np.isnan(levels), demand: np.isnan(demands), **record_blanks}
    used, warnings = columns.find_complete_rows(table, blanks)
    rows = np.flatnonzero(used)
    records = records[rows]
    levels = levels[rows]
    demands = demands[rows]
    _check_records_have_steps(records, record)

    # A record's capacity is where it reaches the threshold, so a tie fails either way.
    inverted = spec.fails == "below"
    thresholds = DamageThresholds.from_spec(
        given_thresholds, "below" if inverted else "above", demands
    )
    demands, padding_warnings = replace_padding_zeros(
        table, rows, records, levels, demands, thresholds
    )
    sample = RunSample(
        table, rows, table.column(im), table.column(demand), demands, named_columns, inverted
    )
    warnings += padding_warnings
    warnings += check_one_track_per_record(sample, records, record)
    warnings += warn_of_unrelated_steps(sample, records)
    warnings += warn_of_pooled_structures(sample, records)
    warnings += warn_of_records_stopping_short(sample, records, thresholds.values.max())
    warnings += _warn_of_failures_at_first_step(records, levels, demands, thresholds)
    first_steps = np.unique(records, return_index=True)[1]
    return _IdaData(
        im=sample.im.as_im,
        demand=sample.demand_column.quantity,
        supported_range=(float(levels.min()), float(levels.max())),
        thresholds=thresholds,
        capacities_at=partial(Capacities.from_runs, records, levels, demands),
        warnings=warnings,
        record_keys=columns.identify_records(table, record, rows[first_steps]),
    )


def _check_record_count(count: int) -> None:
    """Refuse a table with too few records to fit a lognormal to."""
    if count < MIN_REACHED:
        raise InputError(
            f"The table has {pluralize(count, 'usable record')}, but a fit needs at least "
            f"{MIN_REACHED}. Add more records.",
            code="too_few_records",
        )


def _check_records_have_steps(records: Ints, record_columns: list[str]) -> None:
    """Refuse too few records, and records that were each run only once."""
    count = np.unique(records).size
    _check_record_count(count)
    if count == records.size:
        raise InputError(
            f"Each record in {join_names(map(repr, record_columns))} has a single run, so this is "
            "not an incremental dynamic analysis. Use the kind 'fragility'.",
            code="not_incremental",
            field="kind",
            choices=["fragility"],
        )


def _warn_of_failures_at_first_step(
    records: Ints, levels: Floats, demands: Floats, thresholds: DamageThresholds
) -> list[Notice]:
    """Warn of each threshold that some records exceed already in their weakest run."""
    first_level = np.full(records.max() + 1, np.inf)
    np.minimum.at(first_level, records, levels)
    is_first_step = levels == first_level[records]
    warnings = []
    for name, threshold in zip(thresholds.names, thresholds.values, strict=True):
        count = int(np.count_nonzero(is_first_step & (demands > threshold)))
        if count:
            message = (
                f"{pluralize(count, 'record')} exceeded the threshold already in the first run. "
                "Such a capacity is interpolated from the origin, and is only rough. Add weaker "
                "runs."
            )
            warnings.append(curve_notice(name, code="failed_at_first_step", message=message))
    return warnings


def _run(spec: IdaSpec, context: Context) -> Outcome[IdaResult]:
    """Fit a lognormal curve to the records' capacities at each threshold."""
    data = _prepare_data(spec, context.datasets)
    states = _fit_states(data, spec.confidence)
    result, curve_set = build_curve_result(
        spec,
        context,
        states,
        im=data.im,
        demand=data.demand,
        supported_range=data.supported_range,
        warnings=data.warnings + _warn_about_records(states),
    )
    return Outcome(IdaResult(**dict(result)), curve_set)


def _fit_states(data: _IdaData, confidence: float) -> list[StateFit]:
    """Fit each threshold's curve, or for a table of capacities the one curve of collapse."""
    thresholds = data.thresholds
    if thresholds is None:
        capacities = data.capacities_at(1, 0)  # they depend on no threshold
        return [_fit_state("collapse", None, capacities, confidence, beta_u=0.0)]
    states = []
    for k, name in enumerate(thresholds.names):
        value = thresholds.values[k]
        beta = thresholds.betas[k]
        beta_u = _capacity_beta_u_on_im(data, value, beta, thresholds.beta_us[k])
        capacities = data.capacities_at(value, beta)
        state = _fit_state(name, thresholds.given[k], capacities, confidence, beta_u)
        states.append(_with_influence(state, capacities, data.record_keys))
    return states


def _with_influence(state: StateFit, capacities: Capacities, keys: Ints | None) -> StateFit:
    """Add each record's influence to a fit. A censored capacity is too low, but keeps its rank."""
    if keys is None:
        return state
    influence = influence_on_capacities(np.tile(keys, capacities.copies), capacities.log_im)
    if influence and capacities.censored.any():
        influence = replace(influence, share=APPROXIMATE_SHARE)
    return replace(state, curve=replace(state.curve, influence=influence))


def _fit_state(
    name: str, threshold: float | None, capacities: Capacities, confidence: float, beta_u: float
) -> StateFit:
    """Fit one curve to the records' capacities."""
    curve = capacities.fit(confidence)
    return StateFit(
        name,
        threshold,
        curve,
        runs=capacities.record_count,
        failures=round(capacities.reached.size / capacities.copies),
        observed=capacities.bins(confidence),
        goodness_of_fit=capacities.goodness_of_fit(curve),
        scaled_to_failure=True,
        beta_u=beta_u,
    )


def _capacity_beta_u_on_im(data: _IdaData, threshold: float, beta: float, beta_u: float) -> float:
    """Convert the βU of an uncertain threshold from the demand's axis to the IM's.

    That is the mean step of the curve's ln median as the threshold goes from one βU below its own
    median to one above. If fewer than two of those three fits are finite, βU is kept as it is.
    """
    if not beta_u:
        return 0.0
    log_medians = []
    for step in (-1, 0, 1):
        capacities = data.capacities_at(threshold * np.exp(step * beta_u), beta)
        fitted = capacities.fit(0.9).capacity  # the confidence does not affect the median
        if fitted:
            log_medians.append(np.log(fitted.median.value))
    return abs(float(np.mean(np.diff(log_medians)))) if len(log_medians) > 1 else beta_u


def _warn_about_records(states: list[StateFit]) -> list[Notice]:
    """Note the records that never failed, and warn if the records are few."""
    warnings = []
    for state in states:
        if 0 < state.failures < state.runs:
            message = (
                f"{pluralize(state.runs - state.failures, 'record')} never failed. Such a record "
                "is censored: it counts as having a capacity somewhere above its last run."
            )
            warnings.append(curve_notice(state.name, code="censored", message=message))
    if states[0].runs < _ADVISED_RECORDS:
        message = (
            f"There are only {states[0].runs} records, so the intervals are wide, and they rest on "
            "the assumption that the capacities are lognormal. Add records."
        )
        warnings.append(Notice(code="few_records", message=message))
    return warnings


def _list_charts(job: Job[IdaSpec, IdaResult]) -> Charts:
    """List the charts of the curves, and for a table of steps that of the IDA curves."""
    spec = job.spec
    if not (spec.im and spec.demand):
        return charts.curve_charts(job)
    record = columns.as_name_list(spec.record) + columns.as_name_list(spec.worst_of)
    return charts.curve_and_cloud_charts(job, spec.im, spec.demand, record)


_METHOD = MethodText(
    "Fragility curves from incremental dynamic analysis",
    "A lognormal distribution is fitted by maximum likelihood to the level of the IM at which each "
    "record first fails. A record that never fails is censored: it counts as failing somewhere "
    "above its last run.",
    (citations.KENNEDY,),
)
_EXAMPLE = {
    "kind": "ida",
    "dataset": "example-ida",
    "record": "record",
    "im": "PGA",
    "demand": "drift",
    "thresholds": [0.01, 0.02],
}
ANALYSIS = for_each_group(
    Analysis(
        title="Incremental analysis (IDA)",
        outputs=("curves",),
        spec=IdaSpec,
        result=IdaResult,
        check=_prepare_data,
        run=_run,
        charts=_list_charts,
        method=lambda spec: _METHOD,
        examples={"Incremental dynamic analysis": _EXAMPLE},
    )
)
