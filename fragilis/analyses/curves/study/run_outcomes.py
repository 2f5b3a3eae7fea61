"""How each run in a study's table ended, and the demands that it gave."""

import math
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis._util.text import pluralize, shorten
from fragilis.analyses import columns
from fragilis.analyses.curves.checks.status_flags import read_status_flags
from fragilis.analyses.curves.demands import apply_nonconvergence_policy, oriented_demands
from fragilis.analyses.curves.fields import confirmed_columns
from fragilis.analyses.curves.study.pool import record_columns, scale_column
from fragilis.analyses.curves.study.spec import StudySpec
from fragilis.notices import Notice
from fragilis.tables.table import FLAG_WORDS, Table

RunOutcome = Literal["finished", "collapsed", "stopped", "unfinished", "lost"]
"""How a run ended. One that stopped gave up with its largest demands so far, an unfinished one gave
up with none, and a lost one says nothing of the structure."""

STOPPED = "stopped"
"""The column that flags the runs that stopped."""
ERROR = "error"
"""The column that says why a run was lost."""
OUTCOME = "outcome"
"""The column in which a result's table of runs names each outcome. It is read back too."""


@dataclass(frozen=True)
class RunOutcomes:
    """What some runs gave. Each array has a row for each run."""

    demands: Floats
    """The demands, as (runs, demands), growing with damage. A collapse is ∞, and a blank is NaN."""
    as_written: Floats
    """The same as the table has them."""
    is_stopped: Bools
    is_lost: Bools
    is_assumed_collapse: Bools
    """Whether each run is unfinished, and `unfinished_as` makes it a collapse."""
    errors: list[str | None]

    def take(self, rows: Ints) -> "RunOutcomes":
        """Return the outcomes of only some of the runs."""
        return RunOutcomes(
            self.demands[rows],
            self.as_written[rows],
            self.is_stopped[rows],
            self.is_lost[rows],
            self.is_assumed_collapse[rows],
            [self.errors[row] for row in rows],
        )

    @property
    def is_collapse(self) -> Bools:
        """Whether each run is known to have collapsed."""
        return np.asarray(np.isposinf(self.demands).all(axis=1))

    @property
    def is_blank(self) -> Bools:
        """Whether each run gave no demand at all, so that it is unfinished or lost."""
        return np.asarray(np.isnan(self.demands).all(axis=1))

    def names(self) -> list[RunOutcome]:
        """Name each run's outcome."""
        conditions = [self.is_collapse, self.is_lost, self.is_blank, self.is_stopped]
        choices = ["collapsed", "lost", "unfinished", "stopped"]
        names: list[RunOutcome] = np.select(conditions, choices, "finished").tolist()
        return names


def columns_with_roles(spec: StudySpec, table: Table) -> set[str]:
    """Return the names of the columns of a table of runs that the study reads."""
    roles = [*spec.demand_names, *record_columns(table, spec), *columns.as_name_list(spec.worst_of)]
    others = [scale_column(table, spec), spec.collapse, spec.unconverged, ERROR, STOPPED]
    if set(_outcome_words(table)) <= {"", *get_args(RunOutcome)}:
        others.append(OUTCOME)
    roles += filter(None, others)
    return {column.name for name in roles for column in table.find_columns(name)}


def read_outcomes(spec: StudySpec, table: Table) -> tuple[RunOutcomes, list[Notice]]:
    """Read how the run in each row ended. A collapse in one demand is one in all."""
    columns.check_distinct_roles(
        table, demand=spec.demand_names, record=record_columns(table, spec), **spec.roles()
    )
    # Without `rows`, those of the table that is kept are numbered as this table has them.
    kept, is_collapse = apply_nonconvergence_policy(spec, replace(table, rows=None))
    kept_rows = np.arange(len(table)) if kept.rows is None else kept.rows
    words = np.array(_outcome_words(table))
    is_collapse = is_collapse | read_status_flags(kept, spec.collapse, None)
    is_collapse |= words[kept_rows] == "collapsed"
    is_collapse |= kept.column(spec.demand_names[0]).values > (spec.collapse_above or math.inf)

    demands = np.full((len(table), len(spec.demand_names)), np.nan)
    for k, name in enumerate(spec.demand_names):
        demands[kept_rows, k] = oriented_demands(kept, name, spec.fails, is_collapse)
    demands[np.isposinf(demands).any(axis=1)] = np.inf
    by_other_columns, other_warnings = _find_other_collapses(spec, table, demands)
    demands[by_other_columns] = np.inf

    is_stopped, stopped_warnings = _read_stopped(spec, table)
    is_stopped |= words == "stopped"
    # A run that stopped before it moved says no more than one that gave nothing.
    demands[is_stopped[:, None] & (demands == 0)] = np.nan
    is_blank = np.isnan(demands).all(axis=1)
    errors = _read_errors(table)
    is_lost = is_blank & ((words == "lost") | np.array([bool(error) for error in errors], bool))
    is_unfinished = is_blank & ~is_lost & np.isin(np.arange(len(table)), kept_rows)
    outcomes = RunOutcomes(
        demands=demands,
        as_written=np.column_stack([table.column(name).values for name in spec.demand_names]),
        is_stopped=is_stopped & np.isfinite(demands).any(axis=1),
        is_lost=is_lost,
        is_assumed_collapse=is_unfinished & (spec.unfinished_as == "collapse"),
        errors=errors,
    )
    warnings = [warning for warning in kept.warnings if warning.code != "stray_text"]
    return outcomes, warnings + other_warnings + stopped_warnings


def _read_stopped(spec: StudySpec, table: Table) -> tuple[Bools, list[Notice]]:
    """Read the column `stopped`, in which anything but a blank or a no marks a run that stopped.

    Each cell is read by itself, so that an odd one changes no other run.
    """
    found = table.find_columns(STOPPED)
    if not found or found[0].name in confirmed_columns(spec, table):
        return np.zeros(len(table), dtype=bool), []
    labels = found[0].labels()
    meanings = [FLAG_WORDS.get(label.lower()) if label else False for label in labels]
    is_stopped = np.array([meaning is not False for meaning in meanings], dtype=bool)
    unclear = [row for row, meaning in enumerate(meanings) if meaning is None]
    if not unclear:
        return is_stopped, []
    message = (
        f"The column {found[0].name!r} holds {shorten(labels[unclear[0]])!r} and the like in "
        f"{table.describe_rows(unclear)}. Those runs count as having stopped early. Write 1 for a "
        "run that did, and 0 for one that finished. If the column means something else, name it in "
        "`confirmed`."
    )
    return is_stopped, [Notice(code="stopped_unclear", message=message, column=found[0].name)]


def _outcome_words(table: Table) -> list[str]:
    """Read the column `outcome` in lower case. Without one, each word is empty."""
    found = table.find_columns(OUTCOME)
    return [label.lower() for label in found[0].labels()] if found else [""] * len(table)


def _read_errors(table: Table) -> list[str | None]:
    """Read the text in each row of the column `error`. A number there is no error."""
    found = table.find_columns(ERROR)
    texts = found[0].words if found else {}
    return [texts.get(row) for row in range(len(table))]


def _find_other_collapses(
    spec: StudySpec, table: Table, demands: Floats
) -> tuple[Bools, list[Notice]]:
    """Find the runs that collapsed by a demand that the study does not follow, and say so.

    Where a demand falls with damage, infinity may as well be a safe run, so none is looked for.
    """
    is_collapse = np.zeros(len(table), dtype=bool)
    warnings: list[Notice] = []
    if spec.fails == "below":
        return is_collapse, warnings
    left_alone = columns_with_roles(spec, table) | confirmed_columns(spec, table)
    first_demand = demands[:, 0]
    for column in table.columns:
        is_infinite = np.isposinf(column.values)
        rows = np.flatnonzero(is_infinite & ~np.isposinf(first_demand))
        if column.name in left_alone or not rows.size:
            continue
        is_collapse[rows] = True
        seen = (
            f"The column {column.name!r} is infinite in {pluralize(rows.size, 'run')}, which "
            f"therefore count as collapses: {table.describe_rows(rows)}."
        )
        remedy = "If that column is no demand, name it in `confirmed`."
        name = column.name
        if _are_milder(first_demand[is_infinite], first_demand[~is_infinite]):
            message = f"{seen} But their demands are smaller than the other runs'. {remedy}"
            warnings.append(Notice(code="collapses_doubtful", message=message, column=name))
        else:
            warnings.append(Notice(code="collapses", message=f"{seen} {remedy}", column=name))
    return is_collapse, warnings


def _are_milder(some: Floats, others: Floats) -> bool:
    """Tell whether some runs have a smaller median demand than the others."""
    some = some[~np.isnan(some)]
    others = others[~np.isnan(others)]
    return bool(some.size and others.size and np.median(some) < np.median(others))
