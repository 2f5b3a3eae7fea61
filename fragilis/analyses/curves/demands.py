"""Reading each run's demand: on which side it fails, and what collapsed or unconverged runs are.

Every fit works with an *oriented* demand, which grows with damage and is infinite for a collapse.
"""

import math
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from fragilis._util.arrays import Bools, Floats
from fragilis._util.text import pluralize
from fragilis.analyses import columns
from fragilis.analyses.curves.checks.few_records import warn_of_doubtful_records
from fragilis.analyses.curves.checks.governing_demand import (
    governing_rows,
    warn_of_missing_parts,
    warn_of_parts_in_record,
)
from fragilis.analyses.curves.checks.status_flags import (
    find_collapse_words,
    read_flag,
    read_status_flags,
)
from fragilis.analyses.curves.checks.stopped_runs import warn_of_gap
from fragilis.analyses.curves.checks.unused_columns import (
    warn_of_unused_flags,
    warn_of_unused_parts,
)
from fragilis.analyses.curves.fields import CurveSpec
from fragilis.analyses.curves.thresholds import DamageThresholds, Fails, Thresholds
from fragilis.analyses.references import ColumnField
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.schema import Model, Positive, Text
from fragilis.tables.roles.statuses import Status, parse_status_word
from fragilis.tables.table import Table

UnconvergedAs = Literal["collapse", "missing", "measured"]

_MIN_RUNS_TO_SEE_REVERSAL = 8  # a study may be told of a few runs, all unconverged
TREATMENTS: dict[UnconvergedAs, str] = {
    "collapse": "They count as collapses.",
    "missing": "They were left out, which understates failure if they were collapsing.",
    "measured": "They count at the demands that they reached, which may be below their true peaks.",
}
"""What a warning says was done with the runs that did not converge."""


class FailureFields(Model):
    """The fields that say when a run's demand is a failure, and which runs did not converge."""

    fails: Fails = "above"
    """Whether a run fails when its demand is `above` the threshold, `at_or_above` it, or `below`
    it. The last is for a demand that falls with damage, such as a factor of safety."""
    unconverged: Annotated[Text | None, ColumnField] = None
    """A column that flags the runs that did not converge."""
    unconverged_as: UnconvergedAs | None = None
    """What the runs that did not converge count as: a `collapse` (the default), `missing` as if
    they had never been made, or `measured` at the demand that they reached."""

    @model_validator(mode="after")
    def _resolve_unconverged_as(self) -> Self:
        """Count unconverged runs as collapses, unless the spec says otherwise."""
        check_unconverged_is_named(self.unconverged, self.unconverged_as)
        if self.unconverged:
            self.unconverged_as = self.unconverged_as or "collapse"
        return self


class DemandSpec(FailureFields, CurveSpec):
    """The fields of a kind that compares each run's demand with thresholds."""


class RunFields(FailureFields):
    """The fields for reading a table of runs, which a fit and a study share."""

    collapse: Annotated[Text | None, ColumnField] = None
    """A column that flags the runs that collapsed."""
    collapse_above: Positive | None = None
    """A run whose demand is above this counts as a collapse."""
    worst_of: Annotated[columns.Names | None, ColumnField] = None
    """The column, or columns, that name the storey or direction of each row. The rows of one record
    at one IM are then one run, with the worst of their demands."""

    def roles(self) -> dict[str, str | list[str] | None]:
        """Return the column that each of the spec's fields names, to check that none is used twice.

        One column may be both `collapse` and `unconverged` if the two then mean the same.
        """
        flags_agree = self.collapse == self.unconverged and self.unconverged_as == "collapse"
        collapse = None if flags_agree else self.collapse
        return {"collapse": collapse, "unconverged": self.unconverged, "worst_of": self.worst_of}


class RunsSpec(RunFields, DemandSpec):
    """The fields of a kind that fits curves to a whole table of runs."""

    def unsettled(self, warnings: list[Notice]) -> list[Notice]:
        """Drop the warning of unreduced histories if `worst_of` takes the peak of each."""
        settled = "histories_not_reduced" if self.worst_of else None
        return [warning for warning in warnings if warning.code != settled]


def check_unconverged_is_named(unconverged: str | None, unconverged_as: str | None) -> None:
    """Refuse a spec that says what unconverged runs count as, but not which runs they are."""
    if unconverged_as and not unconverged:
        raise InputError(
            "`unconverged_as` says how to treat the runs that did not converge, but no column "
            "flags them. Set `unconverged` to that column.",
            code="missing_field",
            field="unconverged",
        )


def check_collapse_above_applies(collapse_above: float | None, fails: Fails) -> None:
    """Refuse `collapse_above` for a demand that falls with damage."""
    if collapse_above and fails == "below":
        raise InputError(
            "`collapse_above` is for a demand that grows with damage, but `fails` is 'below', "
            "which says that a run fails when its demand is low. Leave out one of them.",
            code="conflicting_fields",
            field="collapse_above",
            other_fields=["fails"],
        )


def read_runs(
    spec: RunsSpec,
    table: Table,
    *,
    im: str,
    demand: str,
    record: list[str],
    thresholds: Thresholds,
    drop_origin: bool = False,
) -> tuple[Table, Floats]:
    """Reduce a table to one row for each run, and read the runs' demands.

    The demands are converted so that a larger one always means more damage.

    Args:
        im: The name of the IM's column. `demand` and `record` name columns too.
        drop_origin: Whether to leave out the rows at an IM of 0, from which IDA curves start.

    Returns:
        The table of the runs, with any new warnings, and the demand in each of its rows.
    """
    table, collapsed = apply_nonconvergence_policy(spec, table)
    values = table.column(demand).values
    collapsed = collapsed | (values > (spec.collapse_above or math.inf))
    collapsed |= read_status_flags(table, spec.collapse, None)
    if drop_origin:
        at_origin = (table.numbers(im) == 0) & ((values == 0) | (spec.fails == "below"))
        if at_origin.any() and not at_origin.all():
            table = table.take(np.flatnonzero(~at_origin))
            collapsed = collapsed[~at_origin]
    demands = oriented_demands(table, demand, spec.fails, collapsed)

    warnings = _warn_of_misread_demands(spec, table, im, demand, record, thresholds, demands)
    warnings += warn_of_parts_in_record(table, record)
    table = replace(table, warnings=table.warnings + warnings)
    if not spec.worst_of:
        return table, demands
    parts = [table.column(name).name for name in columns.as_name_list(spec.worst_of)]
    rows = governing_rows(table, parts, [*record, im], demands)
    limit = float(DamageThresholds.from_spec(thresholds, spec.fails, demands).values.max())
    warnings = spec.unsettled(table.warnings)
    warnings += warn_of_missing_parts(table, parts, record, im, ~(demands <= limit))
    return replace(table, warnings=warnings).take(rows), demands[rows]


def _warn_of_misread_demands(
    spec: RunsSpec,
    table: Table,
    im: str,
    demand: str,
    record: list[str],
    thresholds: Thresholds,
    demands: Floats,
) -> list[Notice]:
    """Warn if other columns, or a gap in the demands, show failures that the demands hide."""
    limits = DamageThresholds.from_spec(thresholds, spec.fails, demands).values
    used = columns.check_distinct_roles(
        table, im=im, demand=demand, record=record or None, **spec.roles()
    )
    levels = table.column(im).values
    records = columns.number_records(table, record)[0] if record else None
    flagged = read_status_flags(table, spec.collapse, spec.unconverged)
    accounted_for = flagged | (demands > limits.max())
    warnings = warn_of_unused_flags(table, levels, demands, records, used, accounted_for)
    warnings += warn_of_doubtful_records(table, record, levels, used)
    if spec.fails != "below":
        column = table.column(demand)
        warnings += warn_of_gap(column.name, levels, demands, float(limits.max()))
        warnings += warn_of_unused_parts(table, table.column(im), column, demands, limits)
    return warnings


def apply_nonconvergence_policy(spec: FailureFields, table: Table) -> tuple[Table, Bools]:
    """Treat the runs that did not converge as `unconverged_as` says, and warn of them.

    Returns:
        The table, without the runs that count as missing, and which of its rows count as collapses.
    """
    if not spec.unconverged:
        return table, np.zeros(len(table), dtype=bool)
    unconverged = _read_unconverged(table, table.column(spec.unconverged).name)
    if unconverged.any():
        rows = np.flatnonzero(unconverged)
        message = (
            f"{pluralize(rows.size, 'run')} of {len(table):,} did not converge: "
            f"{table.describe_rows(rows)}. {TREATMENTS[spec.unconverged_as or 'collapse']} Try "
            "another value of `unconverged_as` to see how much that matters."
        )
        warning = Notice(code="unconverged_runs", message=message, field="unconverged_as")
        table = replace(table, warnings=[*table.warnings, warning])
    if spec.unconverged_as == "missing":
        table = table.take(np.flatnonzero(~unconverged))
        unconverged = unconverged[~unconverged]
    return table, unconverged & (spec.unconverged_as == "collapse")


def _read_unconverged(table: Table, name: str) -> Bools:
    """Read the flag of the runs that did not converge, and refuse one that seems to be reversed."""
    if parse_status_word(name) == Status("unconverged", happened=False):
        raise InputError(
            f"The column {name!r} seems to flag the runs that did converge. Reverse it with "
            f'"derive": {{"diverged": "1 - `{name}`"}}, and set `unconverged` to \'diverged\'.',
            code="flag_reversed",
            field="unconverged",
            other_fields=["derive"],
            column=name,
        )
    unconverged = read_flag(table, name, "unconverged")
    if unconverged.all() and len(table) >= _MIN_RUNS_TO_SEE_REVERSAL:
        raise InputError(
            f"The column {name!r} flags all {len(table):,} runs as unconverged. It must be 0, "
            "false or blank for the runs that converged.",
            code="flag_reversed",
            field="unconverged",
            column=name,
        )
    return unconverged


def oriented_demands(table: Table, name: str, fails: Fails, collapsed: Bools) -> Floats:
    """Read a column of demands so that they grow with damage, and are infinite for a collapse.

    A demand that fails "below" is inverted, and is a collapse if it is 0 or less. Blanks are NaN.

    Args:
        collapsed: The rows that are known to be collapses. Their cells may hold anything.
    """
    column = table.column(name)
    collapsed = collapsed | find_collapse_words(column)
    other_words = {row: word for row, word in column.words.items() if not collapsed[row]}
    column = replace(column, values=np.where(collapsed, np.nan, column.values), words=other_words)
    table = replace(table, columns=[column])
    if fails != "below":
        return np.where(collapsed, np.inf, columns.read_demands(table, column.name))

    values = table.numbers(column.name)
    infinite = np.flatnonzero(values > 1e30)
    if infinite.size:
        raise InputError(
            f"The column {name!r} is {values[infinite[0]]:g} in {table.describe_rows(infinite)}. "
            "With `fails` set to 'below', that could be a collapse or a safe run. Write 0 for a "
            f'collapse, or cap the safe runs with "derive": {{"{name}": "min(`{name}`, 1000)"}}.',
            code="value_not_finite",
            column=name,
        )
    return np.where(collapsed | (values < 1e-30), np.inf, 1 / np.maximum(values, 1e-30))
