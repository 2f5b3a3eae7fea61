"""What a run's demand means: on which side it fails, and what it counts as if it is unfinished."""

import math
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from fragilis._util.arrays import Bools, Floats
from fragilis._util.text import pluralize
from fragilis.analyses import columns
from fragilis.analyses.curves.checks.governing_demand import governing_rows, warn_of_parts_in_record
from fragilis.analyses.curves.checks.status_flags import (
    find_collapse_words,
    parse_status_word,
    read_flag,
    read_status_flags,
    warn_of_unused_flags,
)
from fragilis.analyses.curves.fields import CurveSpec
from fragilis.analyses.curves.thresholds import Fails, Thresholds
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.schema import Positive, Text
from fragilis.tables.table import Table


class DemandSpec(CurveSpec):
    """Of a kind that compares each run's demand with thresholds."""

    fails: Fails = "above"
    """When a run fails, by its demand against the threshold. `below` is for a demand that falls
    with damage, such as a factor of safety."""
    unconverged: Text | None = None
    """A column that flags the runs that did not converge."""
    unconverged_as: Literal["collapse", "missing", "measured"] | None = None
    """What they count as: collapses (the default), runs never made, or the demands they reached."""

    @model_validator(mode="after")
    def _counts_as(self) -> Self:
        if self.unconverged_as and not self.unconverged:
            raise ValueError("unconverged_as needs the column that flags them; give unconverged")
        if self.unconverged:
            self.unconverged_as = self.unconverged_as or "collapse"
        return self


class RunsSpec(DemandSpec):
    """Of a kind that fits a whole table of runs."""

    collapse: Text | None = None
    """A column that flags the runs that collapsed."""
    collapse_above: Positive | None = None
    """Demands above this are collapses."""
    worst_of: columns.Names | None = None
    """The column, or columns, naming the storey or direction of each row. The rows of one record
    at one IM are then one run, with the worst of their demands."""

    def roles(self) -> dict[str, str | list[str] | None]:
        agree = self.collapse == self.unconverged and self.unconverged_as == "collapse"
        collapse = None if agree else self.collapse
        return {"collapse": collapse, "unconverged": self.unconverged, "worst_of": self.worst_of}


def read_runs(
    spec: RunsSpec,
    table: Table,
    *,
    im: str,
    demand: str,
    record: list[str],
    thresholds: Thresholds,
    from_origin: bool = False,
) -> tuple[Table, Floats]:
    """A row for each run, and its demand as `growing` gives it. With `from_origin`, the rows at
    which curves start from 0 are left out."""
    table, collapsed = apply_nonconvergence_policy(spec, table)
    values = table.column(demand).values
    collapsed = collapsed | (values > (spec.collapse_above or math.inf))
    collapsed |= read_status_flags(table, spec.collapse, None)
    if from_origin:
        origin = (table.numbers(im) == 0) & ((values == 0) | (spec.fails == "below"))
        if origin.any() and not origin.all():
            table, collapsed = table.take(np.flatnonzero(~origin)), collapsed[~origin]
    demands = oriented_demands(table, demand, spec.fails, collapsed)
    doubts = warn_of_unused_flags(
        table,
        read_status_flags(table, spec.collapse, spec.unconverged),
        demands,
        thresholds,
        spec.fails,
    )
    table = replace(
        table, warnings=table.warnings + doubts + warn_of_parts_in_record(table, record)
    )
    if not spec.worst_of:
        return table, demands
    rows = governing_rows(table, columns.as_name_list(spec.worst_of), [*record, im], demands)
    return table.take(rows), demands[rows]


def apply_nonconvergence_policy(spec: DemandSpec, table: Table) -> tuple[Table, Bools]:
    """Without the unconverged runs that count as missing; and which rows count as collapses."""
    if not spec.unconverged:
        return table, np.zeros(len(table), dtype=bool)
    name = table.column(spec.unconverged).name
    if parse_status_word(name) == ("unconverged", True):
        raise InputError(
            f"{name!r} seems to flag the runs that did converge; turn it round with "
            f'"derive": {{"diverged": "1 - `{name}`"}}, and give that as unconverged'
        )
    stopped = read_flag(table, name, "unconverged")
    if stopped.all():
        raise InputError(
            f"{name!r} flags all {len(table):,} runs as unconverged; it must be 0, false or blank "
            "for those that converged"
        )
    if stopped.any():
        fate = {
            "collapse": "count as collapses",
            "missing": "were left out, which understates failure if they were collapsing",
            "measured": "count at the demands they reached, which their peaks may have passed",
        }[spec.unconverged_as or "collapse"]
        message = (
            f"{pluralize(int(stopped.sum()), 'run')} of {len(table):,} did not converge, and "
            f"{fate}: "
            f"{table.describe_rows(np.flatnonzero(stopped))}; another `unconverged_as` shows how "
            "much "
            "that matters"
        )
        warning = Notice(code="unconverged_runs", message=message)
        table = replace(table, warnings=[*table.warnings, warning])
    if spec.unconverged_as == "missing":
        table, stopped = table.take(np.flatnonzero(~stopped)), stopped[~stopped]
    return table, stopped & (spec.unconverged_as == "collapse")


def oriented_demands(table: Table, name: str, fails: Fails, collapsed: Bools) -> Floats:
    """The demands, so that they grow with damage, and are infinite for a collapse. The cell of a
    run that is flagged as one may hold anything."""
    column = table.column(name)
    collapsed = collapsed | find_collapse_words(column)
    words = {row: word for row, word in column.words.items() if not collapsed[row]}
    column = replace(column, values=np.where(collapsed, np.nan, column.values), words=words)
    table = replace(table, columns=[column])
    if fails != "below":
        return np.where(collapsed, np.inf, columns.read_demands(table, column.name))
    values = table.numbers(column.name)
    if (endless := np.flatnonzero(values > 1e30)).size:
        raise InputError(
            f"column {name!r} is {values[endless[0]]:g} in {table.describe_rows(endless)}, which "
            "with "
            'fails "below" could be a collapse or a safe run; write 0 for a collapse, or cap it '
            f'with "derive": {{"{name}": "min(`{name}`, 1000)"}}'
        )
    return np.where(collapsed | (values < 1e-30), np.inf, 1 / np.maximum(values, 1e-30))
