"""The field `by`: fitting a kind's curves to each group of a table's rows, in one job.

`for_each_group` wraps a kind, so that no kind has to know of groups.
"""

from collections.abc import Callable
from dataclasses import replace
from types import GenericAlias
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fragilis._util.text import join_names, pluralize
from fragilis.analyses import columns
from fragilis.analyses.base import Analysis, Charts, Context, Job, Outcome
from fragilis.analyses.curves import charts
from fragilis.analyses.curves.checks.unused_columns import without_confirmed
from fragilis.analyses.curves.fields import CurveResult, CurveSpec, GroupResult, confirmed_columns
from fragilis.analyses.curves.joined_groups import (
    GroupFit,
    about_group,
    join_curve_sets,
    joined_fields,
)
from fragilis.analyses.datasets import Datasets
from fragilis.curves.curve_set import CurveSet, group_label, log_spaced_levels
from fragilis.errors import InputError, LimitError, error_in
from fragilis.notices import GroupValues, Notice
from fragilis.runtime import Runtime
from fragilis.tables.roles.namesakes import describe_respellings, find_respellings
from fragilis.tables.table import Column, Table

SpecT = TypeVar("SpecT", bound=CurveSpec)
ResultT = TypeVar("ResultT", bound=CurveResult)

_MAX_GROUPS = 500
_MAX_CURVES = 2000
_MAX_PROBABILITIES = 2_000_000  # curves times levels


class _GroupRows(NamedTuple):
    """A group, and the table of its rows."""

    values: GroupValues
    table: Table


class _GroupRefusal(NamedTuple):
    """A group, and why the kind refused its rows."""

    values: GroupValues
    error: Notice


def for_each_group(
    kind: Analysis[SpecT, ResultT],
    share: Callable[[SpecT, Table], SpecT] = lambda spec, table: spec,
) -> Analysis[SpecT, ResultT]:
    """Wrap a kind of analysis so that it fits each group of rows separately if the spec has `by`.

    Each group gets the numbers that a job on its rows alone would, with the same seed.

    Args:
        share: Adds to the spec what all groups must take from the whole table.
    """

    def shared(spec: SpecT, datasets: Datasets) -> SpecT:
        return share(spec, datasets.table(spec.dataset))

    def check(spec: SpecT, datasets: Datasets) -> object:
        confirmed_columns(spec, datasets.table(spec.dataset))
        if not spec.by:
            return kind.check(spec, datasets)
        return _check_groups(kind, shared(spec, datasets), datasets)

    def work(spec: SpecT, datasets: Datasets, checked: Any) -> float:
        return float(checked) if spec.by else kind.work(spec, datasets, checked)

    def most_parts(spec: SpecT, datasets: Datasets, checked: Any) -> int:
        if not spec.by:
            return kind.most_parts(spec, datasets, checked)
        groups, _ = _split_into_groups(spec, datasets)
        sizes = [len(group.table) for group in groups]
        return sum(sizes) // max(sizes)

    def run(spec: SpecT, context: Context) -> Outcome[ResultT]:
        if not spec.by:
            return kind.run(spec, context)
        return _run_groups(kind, shared(spec, context.datasets), context)

    def list_charts(job: Job[SpecT, ResultT]) -> Charts:
        return charts.group_charts(job) if job.spec.by else kind.charts(job)

    return replace(kind, check=check, work=work, most_parts=most_parts, run=run, charts=list_charts)


def _check_groups(kind: Analysis[SpecT, ResultT], spec: SpecT, datasets: Datasets) -> float:
    """Check that at least one group of rows can be fitted, and estimate the work of all groups."""
    groups, _ = _split_into_groups(spec, datasets)
    refusals = []
    for group in groups:
        try:
            group_spec, group_datasets = _job_of_one_group(spec, group.table, datasets)
            checked = kind.check(group_spec, group_datasets)
            group_work = kind.work(group_spec, group_datasets, checked)
        except InputError as error:
            refusals.append(_GroupRefusal(group.values, _as_notice(error)))
        else:
            size_ratio = len(datasets.table(spec.dataset)) / len(group.table)
            return group_work * max(len(groups), size_ratio)
    raise _no_group_fitted(refusals)


def _run_groups(kind: Analysis[SpecT, ResultT], spec: SpecT, context: Context) -> Outcome[ResultT]:
    """Fit each group in turn and join the results. A group that is refused only gets a warning."""
    groups, warnings = _split_into_groups(spec, context.datasets)
    spec = _with_common_levels(spec, context.datasets.table(spec.dataset))
    results: list[ResultT] = []
    fits = []
    refusals = []
    summaries = []
    for (values, table), answer in zip(
        groups, _fit_groups(kind, spec, groups, context), strict=True
    ):
        if isinstance(answer, Notice):
            refusals.append(_GroupRefusal(values, answer))
            summaries.append(GroupResult(group=values, rows=len(table), error=answer.message))
            continue
        result, curve_set = answer
        results.append(result)
        fits.append(GroupFit(values, result, curve_set))
        details = result.model_dump(mode="json", include=set(kind.result.per_group_fields))
        summaries.append(GroupResult(group=values, rows=result.rows, details=details))
    if not fits:
        raise _no_group_fitted(refusals)
    _check_result_size(sum(len(result.curves) for result in results), len(results[0].levels))

    warnings += map(_warn_of_refused_group, refusals)
    curve_set = join_curve_sets(fits, warnings)
    fields = kind.result.per_group_fields | joined_fields(fits, curve_set) | {"groups": summaries}
    return Outcome(results[0].model_copy(update=fields), curve_set)


def _fit_groups(
    kind: Analysis[SpecT, ResultT], spec: SpecT, groups: list[_GroupRows], context: Context
) -> list[tuple[ResultT, CurveSet] | Notice]:
    """Return each group's result and curves, or why it was refused."""
    curves_so_far = 0  # in this process, which stops a job that is too large early

    def fit(group: _GroupRows, runtime: Runtime) -> tuple[ResultT, CurveSet] | Notice:
        nonlocal curves_so_far
        group_spec, datasets = _job_of_one_group(spec, group.table, context.datasets)
        rng = np.random.default_rng(context.provenance.seed)
        group_context = replace(context, datasets=datasets, rng=rng, runtime=runtime)
        try:
            outcome = kind.run(group_spec, group_context)
        except InputError as error:
            return _as_notice(error)
        curves_so_far += len(outcome.result.curves)
        _check_result_size(curves_so_far, len(outcome.result.levels))
        return outcome.result, outcome.artifacts()["curves"]

    fit_type = GenericAlias(tuple, (kind.result, CurveSet))
    return context.runtime.spread_in_turn(fit, groups, fit_type | Notice)


def _as_notice(error: InputError) -> Notice:
    """Copy an error's code, message and fields into a `Notice`, which workers can exchange."""
    return Notice(
        code=error.code,
        message=str(error),
        field=error.field,
        choices=error.choices,
        other_fields=error.other_fields,
        column=error.column,
    )


def _split_into_groups(
    spec: CurveSpec, datasets: Datasets
) -> tuple[list[_GroupRows], list[Notice]]:
    """Split the table by the columns of `by`, in order of their values, with numbers before names.

    The table's own warnings are returned with those of the split. The groups' tables have none.
    """
    table = datasets.table(spec.dataset)
    by = _grouping_columns(spec, table)
    blanks = {name: column.blank for name, column in by.items()}
    complete, warnings = columns.find_complete_rows(table, blanks, "items")
    warnings = spec.unsettled(warnings)

    rows_by_key: dict[tuple[Any, ...], list[int]] = {}
    for row, key in enumerate(zip(*map(_cells_as_written, by.values()), strict=True)):
        if complete[row]:
            rows_by_key.setdefault(key, []).append(row)
    _check_group_count(len(rows_by_key), list(by), len(table))
    warnings += [_note_numbers_as_names(column) for column in by.values() if column.spellings]
    misspelt = [warning for column in by.values() for warning in _warn_of_respellings(column)]
    warnings += without_confirmed(misspelt, confirmed_columns(spec, table))

    without_warnings = replace(table, warnings=[])
    groups = []
    for key in sorted(rows_by_key, key=lambda key: [(isinstance(cell, str), cell) for cell in key]):
        # JSON has no infinite number, so such a value is given as text.
        cells = [cell if isinstance(cell, str) or np.isfinite(cell) else str(cell) for cell in key]
        values = dict(zip(by, cells, strict=True))
        groups.append(_GroupRows(values, without_warnings.take(np.array(rows_by_key[key]))))
    return groups, warnings


def _grouping_columns(spec: CurveSpec, table: Table) -> dict[str, Column]:
    """Find the columns that `by` names, and return them by the names that the table has."""
    try:
        found = [table.column(name) for name in columns.as_name_list(spec.by)]
    except InputError as error:
        error.field = "by"
        raise error_in("`by`", error) from error
    return {column.name: column for column in found}


def _cells_as_written(column: Column) -> list[Any]:
    """List a column's cells, keeping apart two spellings of one number, such as 1.1 and 1.10."""
    return [column.spellings.get(row, cell) for row, cell in enumerate(column.cells())]


def _check_group_count(count: int, names: list[str], row_count: int) -> None:
    """Refuse columns that make no group, or too many."""
    if 0 < count <= _MAX_GROUPS:
        return
    message = (
        f"Grouping the {row_count:,} rows by {join_names(map(repr, names))} makes "
        f"{pluralize(count, 'group')}, but there must be 1 to {_MAX_GROUPS}. Set `by` to a column "
        "of classes, or keep fewer rows with `where`."
    )
    if count:
        raise LimitError(message, field="by", other_fields=["where"])
    raise InputError(message, code="no_groups", field="by")


def _note_numbers_as_names(column: Column) -> Notice:
    """Say that different spellings of one number have made different groups."""
    spellings = join_names(map(repr, sorted(set(column.spellings.values()))))
    message = (
        f"The column {column.name!r} has {spellings}, which were taken as different names, so each "
        "gets fragility curves of its own. If they mean the same number, write them in the same "
        "way."
    )
    return Notice(code="numbers_as_names", message=message, column=column.name)


def _warn_of_respellings(column: Column) -> list[Notice]:
    """Warn of classes whose names differ only in how they were typed."""
    respellings = find_respellings(column)
    if not respellings:
        return []
    message = (
        f"The column {column.name!r} has {describe_respellings(respellings)}, which differ only in "
        "how they were typed. Each was fitted as a group of its own, without the other's rows. If "
        f"they are one class, join them with `recode`. If not, add {column.name!r} to `confirmed`."
    )
    warning = Notice(
        code="groups_alike",
        message=message,
        column=column.name,
        field="recode",
        other_fields=["confirmed"],
    )
    return [warning]


def _job_of_one_group(spec: SpecT, table: Table, datasets: Datasets) -> tuple[SpecT, Datasets]:
    """Return a spec without `by`, and its datasets, that fit only one group's table of rows."""
    return spec.model_copy(update={"by": None}).with_table(table, datasets)


def _with_common_levels(spec: SpecT, table: Table) -> SpecT:
    """Fill in a spec's missing IM `levels` from the whole table, so that all groups share them."""
    ims = table.numbers(spec.im_column)
    ims = ims[(ims >= 1e-30) & (ims <= 1e30)]
    if spec.levels is not None or not ims.size:
        return spec
    return spec.model_copy(update={"levels": log_spaced_levels(ims.min(), ims.max())})


def _check_result_size(curve_count: int, level_count: int) -> None:
    """Stop a job whose groups have given more curves than a result may hold."""
    if curve_count > _MAX_CURVES or curve_count * level_count > _MAX_PROBABILITIES:
        raise LimitError(
            f"Fitting each group of rows separately would give more than {_MAX_CURVES:,} curves or "
            f"{_MAX_PROBABILITIES:,} probabilities, which is the limit. Keep fewer groups with "
            "`where`, or ask for fewer thresholds or levels."
        )


def _no_group_fitted(refusals: list[_GroupRefusal]) -> InputError:
    """Make the error for a job whose groups were all refused, from the first group's cause."""
    values, cause = refusals[0]
    return InputError(
        f"None of the {pluralize(len(refusals), 'group')} can be fitted. "
        f"Group {group_label(values)!r}: {cause.message}",
        code=cause.code,
        field=cause.field,
        choices=cause.choices,
        other_fields=cause.other_fields,
        column=cause.column,
    )


def _warn_of_refused_group(refusal: _GroupRefusal) -> Notice:
    """Turn the error of one group into a warning of the whole job."""
    cause = refusal.error
    warning = Notice(
        code="group_failed",
        message=f"No fragility curve could be fitted to this group of rows. {cause.message}",
        field=cause.field,
        choices=cause.choices,
        other_fields=cause.other_fields,
        column=cause.column,
    )
    return about_group(warning, refusal.values)
