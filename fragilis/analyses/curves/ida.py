"""The `ida` kind: curves from incremental dynamic analysis, or from capacities that it gave."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from fragilis._util.text import join_names, pluralize
from fragilis.analyses import citations, columns
from fragilis.analyses.base import Analysis, Charts, Context, Job, MethodText, Outcome
from fragilis.analyses.curves import charts
from fragilis.analyses.curves.checks.diverged_demands import replace_padding_zeros
from fragilis.analyses.curves.checks.run_assumptions import (
    RunSample,
    check_one_track_per_record,
    warn_of_records_stopping_short,
)
from fragilis.analyses.curves.demands import RunsSpec, read_runs
from fragilis.analyses.curves.fields import CurveResult
from fragilis.analyses.curves.groups import for_each_group
from fragilis.analyses.curves.states import StateFit, build_curve_result
from fragilis.analyses.curves.thresholds import DamageThresholds, Thresholds
from fragilis.analyses.datasets import Datasets
from fragilis.curves.ida import MIN_REACHED, Capacities
from fragilis.errors import InputError
from fragilis.notices import Notice, curve_notice
from fragilis.schema import Quantity, Text
from fragilis.tables.table import Table

_FEW_RECORDS = 10


class IdaSpec(RunsSpec):
    """Fragility curves from records scaled until they fail.

    Give `record`, `im`, `demand` and `thresholds` for a table with one row for each step, or
    `capacity` for a table with one row for each record.
    """

    kind: Literal["ida"]
    record: columns.Names | None = None
    """The column that names each record; or several, if records shook several structures."""
    im: Text | None = None
    demand: Text | None = None
    thresholds: Thresholds | None = None
    capacity: Text | None = None
    """The column of the IM at which each record failed."""
    censored: Text | None = None
    """With `capacity`: a column that flags the records that still stood at that IM."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        steps = {name: getattr(self, name) for name in ("record", "im", "demand", "thresholds")}
        given = [name for name, value in steps.items() if value is not None]
        if self.capacity:
            given += ["fails"] * (self.fails != "above")
            given += [name for name in (*self.roles(), "collapse_above") if getattr(self, name)]
        if self.collapse_above and self.fails == "below":
            raise ValueError("collapse_above is for a demand that grows with damage; leave it out")
        if self.capacity and given:
            raise ValueError(
                f"with capacity, {' and '.join(given)} would be ignored; leave one out"
            )
        if not self.capacity and (len(given) < len(steps) or self.censored):
            raise ValueError(
                "give record, im, demand and thresholds; or capacity, and perhaps censored"
            )
        return self


class IdaResult(CurveResult):
    kind: Literal["ida"]

    rows_label = "Records"


@dataclass(frozen=True)
class _Data:
    im: Quantity
    demand: Quantity | None
    supported_range: tuple[float, float]
    limits: DamageThresholds | None
    capacities: Callable[[float, float], Capacities]
    """At a threshold with its β."""
    warnings: list[Notice]


def _of_capacities(table: Table, capacity: str, censored: str | None) -> _Data:
    columns.check_distinct_roles(table, capacity=capacity, censored=censored)
    if (endless := np.flatnonzero(table.numbers(capacity) == np.inf)).size:
        raise InputError(
            f"column {capacity!r} is infinite in {table.describe_rows(endless)}; for a record "
            "that never "
            "failed, give the highest IM that was run, and flag it in a column named by `censored`"
        )
    column, values = table.column(capacity), columns.read_intensities(table, capacity)
    rows, warnings = columns.find_complete_rows(table, {column.name: np.isnan(values)})
    _check_records(int(rows.sum()))
    stood = table.flags(censored) if censored else np.zeros(len(table), dtype=bool)
    capacities = Capacities(np.log(values[rows]), stood[rows])
    span = (float(values[rows].min()), float(values[rows].max()))
    return _Data(column.as_im, None, span, None, lambda *_: capacities, warnings)


def _of_steps(spec: IdaSpec, table: Table, im: str, demand: str, thresholds: Thresholds) -> _Data:
    record, fails = columns.as_name_list(spec.record), spec.fails
    roles = columns.check_distinct_roles(table, record=record, im=im, demand=demand, **spec.roles())
    table, demands = read_runs(
        spec, table, im=im, demand=demand, record=record, thresholds=thresholds, from_origin=True
    )
    levels = columns.read_intensities(table, im)
    records, unnamed = columns.number_records(table, record)
    rows, warnings = columns.find_complete_rows(
        table, {im: np.isnan(levels), demand: np.isnan(demands), **unnamed}
    )
    records, levels, demands = records[rows], levels[rows], demands[rows]
    _check_records(count := np.unique(records).size)
    if count == records.size:
        raise InputError(
            f"each record in {join_names(map(repr, record))} has a single run, so this is not an "
            "incremental analysis; use the kind 'fragility'"
        )
    # A record's capacity is where it reaches the threshold, so a tie fails either way.
    limits = DamageThresholds.from_spec(
        thresholds, "below" if fails == "below" else "above", demands
    )
    demands, filled = replace_padding_zeros(
        table, np.flatnonzero(rows), records, levels, demands, limits
    )
    sample = RunSample(
        table,
        np.flatnonzero(rows),
        table.column(im),
        table.column(demand),
        demands,
        roles,
        fails == "below",
    )
    warnings += filled + check_one_track_per_record(sample, records, record)
    warnings += warn_of_records_stopping_short(sample, records, limits.values.max())
    lowest = np.full(records.max() + 1, np.inf)
    np.minimum.at(lowest, records, levels)
    for name, threshold in zip(limits.names, limits.values, strict=True):
        if early := int(np.count_nonzero((levels == lowest[records]) & (demands > threshold))):
            message = (
                f"{pluralize(early, 'record')} passed the threshold in their first "
                "run, and were interpolated from the origin; add weaker runs"
            )
            warnings.append(curve_notice(name, code="failed_at_first_step", message=message))
    span = (float(levels.min()), float(levels.max()))
    return _Data(
        table.column(im).as_im,
        table.column(demand).quantity,
        span,
        limits,
        partial(Capacities.from_runs, records, levels, demands),
        warnings,
    )


def _check_records(count: int) -> None:
    if count < MIN_REACHED:
        raise InputError(f"too few records: {count}, and a fit needs {MIN_REACHED}; add more")


def _prepare(spec: IdaSpec, datasets: Datasets) -> _Data:
    table = datasets.table(spec.dataset)
    if spec.record and spec.im and spec.demand and spec.thresholds:
        return _of_steps(spec, table, spec.im, spec.demand, spec.thresholds)
    return _of_capacities(table, spec.capacity or "", spec.censored)


def _on_the_im(data: _Data, threshold: float, beta: float, beta_u: float) -> float:
    """Half the way that the median moves as the capacity goes from one βU below to one above."""
    fits = [data.capacities(threshold * np.exp(k * beta_u), beta).fit(0.9) for k in (-1, 0, 1)]
    medians = [np.log(fit.capacity.median.value) for fit in fits if fit.capacity]
    return abs(float(np.mean(np.diff(medians)))) if medians[1:] else beta_u


def _run(spec: IdaSpec, context: Context) -> Outcome[IdaResult]:
    data = _prepare(spec, context.datasets)
    states, warnings = [], data.warnings
    limits = data.limits
    for k, name in enumerate(limits.names if limits else ["collapse"]):
        value, beta, beta_u = (
            (limits.values[k], limits.betas[k], limits.beta_us[k]) if limits else (1, 0, 0)
        )
        capacities, threshold = data.capacities(value, beta), limits.given[k] if limits else None
        curve, records = capacities.fit(spec.confidence), capacities.record_count
        bins, goodness = capacities.bins(spec.confidence), capacities.goodness_of_fit(curve)
        reached = round(capacities.reached.size / capacities.copies)
        moved = _on_the_im(data, value, beta, beta_u) if beta_u else 0.0
        states.append(
            StateFit(
                name,
                threshold,
                curve,
                records,
                reached,
                bins,
                goodness,
                scaled_to_failure=True,
                beta_u=moved,
            )
        )
        if 0 < reached < records:
            message = (
                f"{pluralize(records - reached, 'record')} never failed, and count "
                "as having a capacity above their last run"
            )
            warnings.append(curve_notice(name, code="censored", message=message))
    if states[0].runs < _FEW_RECORDS:
        message = (
            f"{states[0].runs} records are few, so the intervals are wide and rest on the "
            "capacities being lognormal; add records"
        )
        warnings.append(Notice(code="few_records", message=message))
    result, family = build_curve_result(
        spec,
        context,
        states,
        im=data.im,
        demand=data.demand,
        supported_range=data.supported_range,
        warnings=warnings,
    )
    return Outcome(IdaResult(**dict(result)), family)


def _charts(job: Job[IdaSpec, IdaResult]) -> Charts:
    spec = job.spec
    if spec.im and spec.demand:
        flag = spec.unconverged if spec.unconverged_as == "collapse" else None
        record = columns.as_name_list(spec.record) + columns.as_name_list(spec.worst_of)
        return charts.curve_and_cloud_charts(
            job, spec.im, spec.demand, record=record, collapse=[spec.collapse, flag]
        )
    return charts.curve_charts(job)


_METHOD = MethodText(
    "Fragility curves from incremental dynamic analysis",
    "A lognormal, by maximum likelihood, of the level at which each record first fails. A "
    "record that never fails is censored.",
    (citations.KENNEDY,),
)
_EXAMPLE = {"kind": "ida", "dataset": "example-ida", "record": "record", "im": "PGA"}
ANALYSIS = for_each_group(
    Analysis(
        title="Incremental analysis (IDA)",
        outputs=("curves",),
        spec=IdaSpec,
        result=IdaResult,
        check=_prepare,
        run=_run,
        charts=_charts,
        method=lambda spec: _METHOD,
        examples={
            "Incremental dynamic analysis": _EXAMPLE
            | {"demand": "drift", "thresholds": [0.01, 0.02]}
        },
    )
)
