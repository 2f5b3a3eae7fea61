"""`by`: a kind's curves for each group of rows, in one job. No kind knows of it."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from fragilis._util.text import join_names, pluralize
from fragilis.analyses import columns
from fragilis.analyses.base import Analysis, Charts, Context, Job, Outcome
from fragilis.analyses.curves import charts
from fragilis.analyses.curves.fields import CurveResult, CurveSpec, GroupResult
from fragilis.analyses.datasets import Datasets
from fragilis.curves.curve_set import CurveSet, Group, group_label, log_spaced_levels
from fragilis.errors import InputError, LimitError
from fragilis.notices import GroupValues, Notice
from fragilis.runtime import Runtime
from fragilis.tables.table import Table

SpecT = TypeVar("SpecT", bound=CurveSpec)
ResultT = TypeVar("ResultT", bound=CurveResult)
_MOST_GROUPS, _MOST_CURVES = 500, 2000
_MOST_VALUES = 2_000_000  # curves times levels


def for_each_group(kind: Analysis[SpecT, ResultT]) -> Analysis[SpecT, ResultT]:
    """Each group gets the numbers that a job on its rows alone would, with the same seed."""

    def check(spec: SpecT, datasets: Datasets) -> object:
        if not spec.by:
            return kind.check(spec, datasets)
        groups, refusals = _split(spec, datasets)[0], []
        for values, table in groups:
            try:  # one that can be fitted is enough to go on
                alone = _alone(spec, table, datasets)
                work = kind.work(*alone, kind.check(*alone))
            except InputError as error:
                refusals.append((values, str(error)))
            else:
                return work * max(len(groups), len(datasets.table(spec.dataset)) / len(table))
        raise _all_refused(refusals)

    def work(spec: SpecT, datasets: Datasets, checked: Any) -> float:
        return float(checked) if spec.by else kind.work(spec, datasets, checked)

    def run(spec: SpecT, context: Context) -> Outcome[ResultT]:
        return _run(kind, spec, context) if spec.by else kind.run(spec, context)

    def drawn(job: Job[SpecT, ResultT]) -> Charts:
        return charts.group_charts(job) if job.spec.by else kind.charts(job)

    return replace(kind, check=check, work=work, run=run, charts=drawn)


def _split(
    spec: CurveSpec, datasets: Datasets
) -> tuple[list[tuple[GroupValues, Table]], list[Notice]]:
    table = datasets.table(spec.dataset)
    try:
        by = {column.name: column for column in map(table.column, columns.as_name_list(spec.by))}
    except InputError as error:
        raise InputError(f"by: {error}") from error
    complete, warnings = columns.find_complete_rows(
        table, {n: c.blank for n, c in by.items()}, "items"
    )
    members: dict[tuple[Any, ...], list[int]] = {}
    named = [[c.spellings.get(k, cell) for k, cell in enumerate(c.cells())] for c in by.values()]
    for row, cells in enumerate(zip(*named, strict=True)):
        if complete[row]:
            members.setdefault(cells, []).append(row)
    if not 0 < len(members) <= _MOST_GROUPS:
        raise (LimitError if members else InputError)(
            f"by {join_names(map(repr, by))} makes {pluralize(len(members), 'group')} of "
            f"{len(table):,} rows, and there may be 1 to {_MOST_GROUPS}; name a column of classes, "
            "or keep fewer with `where`"
        )
    for column in (column for column in by.values() if column.spellings):
        message = (
            f"{column.name!r} has {join_names(map(repr, sorted(set(column.spellings.values()))))}, "
            "which were taken as names, each with a group; write them alike if they are one number"
        )
        warnings.append(Notice(code="numbers_as_names", message=message))
    bare, groups = replace(table, warnings=[]), []
    for cells in sorted(members, key=lambda cells: [(isinstance(c, str), c) for c in cells]):
        shown = [c if isinstance(c, str) or np.isfinite(c) else str(c) for c in cells]
        groups.append((dict(zip(by, shown, strict=True)), bare.take(np.array(members[cells]))))
    return groups, warnings


def _alone(spec: SpecT, table: Table, datasets: Datasets) -> tuple[SpecT, Datasets]:
    return spec.model_copy(update={"by": None}).with_table(table, datasets)


def _all_refused(refusals: list[tuple[GroupValues, str]]) -> InputError:
    values, cause = refusals[0]
    return InputError(
        f"none of the {pluralize(len(refusals), 'group')} can be fitted; for "
        f"{group_label(values)}, "
        f"{cause}"
    )


def _run(kind: Analysis[SpecT, ResultT], spec: SpecT, context: Context) -> Outcome[ResultT]:
    groups, warnings = _split(spec, context.datasets)
    ims = context.datasets.table(spec.dataset).numbers(spec.im_column)
    if spec.levels is None and (ims := ims[(ims >= 1e-30) & (ims <= 1e30)]).size:
        spec = spec.model_copy(update={"levels": log_spaced_levels(ims.min(), ims.max())})
    outcomes, refusals, summaries, curves = [], [], [], 0
    for k, (values, table) in enumerate(groups):
        alone, datasets = _alone(spec, table, context.datasets)
        rng = np.random.default_rng(context.provenance.seed)
        stage: Runtime = context.runtime.stage(k / len(groups), (k + 1) / len(groups))
        stage.progress(0)
        try:
            outcome = kind.run(alone, replace(context, datasets=datasets, rng=rng, runtime=stage))
        except InputError as error:
            refusals.append((values, str(error)))
            summaries.append(GroupResult(group=values, rows=len(table), error=str(error)))
            continue
        curves += len(outcome.result.curves)
        if curves > _MOST_CURVES or curves * len(outcome.result.levels) > _MOST_VALUES:
            raise LimitError(
                f"the groups give over {_MOST_CURVES:,} curves or {_MOST_VALUES:,} probabilities; "
                "keep fewer groups with `where`, or ask for fewer thresholds or levels"
            )
        outcomes.append((values, outcome.result, outcome.artifacts()["curves"]))
        details = outcome.result.model_dump(mode="json", include=set(kind.result.per_group_fields))
        summaries.append(GroupResult(group=values, rows=outcome.result.rows, details=details))
    if not outcomes:
        raise _all_refused(refusals)
    warnings += [
        _about_group(Notice(code="group_failed", message=f"It has no curves. {cause}"), values)
        for values, cause in refusals
    ]
    family = _joined([(values, family) for values, _, family in outcomes], warnings)
    first = outcomes[0][1]
    fitted = [curve for _, result, _ in outcomes for curve in result.curves]
    outside, evaluated = family.find_extrapolated(first.levels)
    fields = {
        "rows": sum(result.rows for _, result, _ in outcomes),
        "supported_range": family.supported_range,
        "extrapolated": outside.tolist(),
        "warnings": family.warnings + evaluated,
        "groups": summaries,
        "curves": [
            curve.model_copy(update=family.identifying_fields(k)) for k, curve in enumerate(fitted)
        ],
    }
    return Outcome(first.model_copy(update=kind.result.per_group_fields | fields), family)


def _joined(parts: list[tuple[GroupValues, CurveSet]], warnings: list[Notice]) -> CurveSet:
    """A warning that every group has is said once."""
    said = [{(w.code, w.message) for w in family.warnings if not w.curve} for _, family in parts]
    shared = set.intersection(*said)
    warnings = warnings + [w for w in parts[0][1].warnings if (w.code, w.message) in shared]
    names, groups = [], []
    for values, family in parts:
        group = Group(values, family.supported_range, family.is_nested)
        groups += [group] * len(family.names)
        names += [f"{group.label}: {name}" for name in family.names]
        warnings += [
            _about_group(warning, values)
            for warning in family.warnings
            if (warning.code, warning.message) not in shared
        ]
    low, high = zip(*(group.supported_range for group in groups), strict=True)
    return replace(
        parts[0][1],
        supported_range=(min(low), max(high)),
        names=names,
        thresholds=[threshold for _, family in parts for threshold in family.thresholds],
        curves=[curve for _, family in parts for curve in family.curves],
        warnings=warnings,
        groups=groups,
    )


def _about_group(warning: Notice, group: GroupValues) -> Notice:
    """Make a warning of one group's fit into a warning of the whole job."""
    label = group_label(group)
    changes = {
        "message": f"Group {label!r}: {warning.message}",
        "group": group,
        "curve": warning.curve and f"{label}: {warning.curve}",
    }
    return warning.model_copy(update=changes)
