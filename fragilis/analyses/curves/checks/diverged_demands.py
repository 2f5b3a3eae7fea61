"""Demands that measure nothing: those that blew up, stand for a collapse, or were capped.

docs/methods.md states the rules, under "The runs".
"""

from typing import NamedTuple

import numpy as np

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis._util.text import pluralize
from fragilis.analyses.curves.thresholds import MAX_GRADE_VALUES, DamageThresholds
from fragilis.notices import Notice
from fragilis.tables.roles.statistics import group_codes
from fragilis.tables.table import Column, Table

# A demand has blown up if it is ten times the highest threshold, and lies above the line of the
# other runs by a factor of ten and by six of their standard deviations.
_MIN_LOG_EXCESS = np.log(10)
_MIN_DEVIATIONS = 6.0
_MIN_RUNS_FOR_LINE = 10
_MAX_ITERATIONS = 20
_DEVIATION_PER_MAD = 1.4826  # a normal's standard deviation, over its median absolute deviation

_CAPACITY_DISPERSIONS = 3  # so far above an uncertain capacity's median, it is surely exceeded
_MIN_TIE_RATIO = 3  # of the ties at a cap to those at the values just below it
_MIN_PADDING_RATIO = 3  # of the zeros after a record's last demand to those between its demands


class DivergedDemands(NamedTuple):
    """What `find_diverged_demands` found."""

    collapses: Bools
    """Whether each row should count as a collapse because of its demand."""
    censored_above: float | None
    """The demand above which a fit that can censor should do so, if there is a cap."""
    warnings: list[Notice]


def find_diverged_demands(
    table: Table,
    demand_column: Column,
    im: Floats,
    demand: Floats,
    thresholds: DamageThresholds,
    *,
    censor: bool,
) -> DivergedDemands:
    """Find the runs that exceed every threshold with a demand that would only distort a fit.

    Args:
        im: The IM in each row of the table.
        demand: The demand in each row, growing with damage. It is NaN in rows that are not used.
        censor: Whether the fit can censor. Demands at a cap are then not made collapses.
    """
    collapses = np.zeros(demand.size, dtype=bool)
    rows = np.flatnonzero(np.isfinite(demand) & (demand > 0))
    if np.unique(demand[rows]).size <= MAX_GRADE_VALUES:
        return DivergedDemands(collapses, None, [])
    highest = float(np.max(thresholds.values * np.exp(_CAPACITY_DISPERSIONS * thresholds.betas)))

    symptoms = []
    has_blown_up = _find_blown_up(np.log(im[rows]), np.log(demand[rows]), np.log(highest))
    if has_blown_up.any():
        low, high = np.sort(demand_column.values[rows[has_blown_up]])[[0, -1]]
        values = f"{low:.3g}" if low == high else f"{low:.3g} to {high:.3g}"
        symptoms.append(f"lies far beyond the other runs, at {values}")
        collapses[rows[has_blown_up]] = True
        rows = rows[~has_blown_up]

    censored_above = None
    warnings = []
    capped_rows = rows[_find_capped(demand[rows])]
    if capped_rows.size:
        cap = demand[capped_rows[0]]
        written_cap = demand_column.values[capped_rows[0]]
        symptom = f"stops at {written_cap:g}, which looks like a cap or a code for collapse"
        seen = _describe(table, demand_column, capped_rows, symptom)
        if cap > highest and censor:
            censored_above = float(np.unique(demand[rows])[-2])
            warnings.append(_note_censoring(seen, demand_column))
        elif cap > highest:
            collapses[capped_rows] = True
            symptoms.append(symptom)
        elif thresholds.betas.any() or not np.isclose(cap, highest):  # a tie has its own warning
            warnings.append(_warn_of_low_cap(seen, demand_column))

    if symptoms:
        seen = _describe(table, demand_column, np.flatnonzero(collapses), ", or ".join(symptoms))
        warnings.append(_note_collapses(seen, demand_column))
    return DivergedDemands(collapses, censored_above, warnings)


def _describe(table: Table, demand_column: Column, rows: Ints, symptom: str) -> str:
    """Write the first sentence of a warning: in which runs the demand shows a symptom.

    For example: "In 3 runs, the demand 'drift' stops at 0.1: rows 4, 9, 12."
    """
    return (
        f"In {pluralize(rows.size, 'run')}, the demand {demand_column.name!r} {symptom}: "
        f"{table.describe_rows(rows)}."
    )


def _note_censoring(seen: str, demand_column: Column) -> Notice:
    """Make the note that capped demands count only as lying above the other runs (are censored).

    `seen` is the sentence that says which runs they are.
    """
    message = (
        f"{seen} They were censored, so they count only as lying above the other runs. If they are "
        "errors, leave those cells blank."
    )
    return Notice(code="runaway_demands", message=message, column=demand_column.name)


def _note_collapses(seen: str, demand_column: Column) -> Notice:
    """Make the note that diverged or capped demands were counted as collapses.

    `seen` is the sentence that says which runs they are.
    """
    message = (
        f"{seen} They exceed every threshold, and count as collapses so that their values do not "
        "distort the fit. If they are errors, leave those cells blank."
    )
    return Notice(code="runaway_demands", message=message, column=demand_column.name)


def _warn_of_low_cap(seen: str, demand_column: Column) -> Notice:
    """Warn that the demands stop at a cap below a threshold, which hides whether runs exceeded it.

    `seen` is the sentence that says which runs they are.
    """
    message = (
        f"{seen} They may have exceeded a higher threshold, and the curves are then "
        "unconservative. Flag them in a column and name it as `collapse`, or keep the thresholds "
        "below the cap."
    )
    return Notice(
        code="demands_capped",
        message=message,
        column=demand_column.name,
        field="collapse",
        other_fields=["thresholds"],
    )


def _find_blown_up(log_im: Floats, log_demand: Floats, log_threshold: float) -> Bools:
    """Mark the runs whose analysis seems to have diverged numerically.

    Their demands lie far above the threshold, and far above the regression line of the sound runs.

    The set of sound runs is grown from those near or below the threshold. So the runs that blew up
    cannot hide by being the majority.
    """
    enough_for_line = np.sort(log_demand)[_MIN_RUNS_FOR_LINE - 1]
    is_sound = log_demand <= max(log_threshold + _MIN_LOG_EXCESS, enough_for_line)
    for _ in range(_MAX_ITERATIONS):
        if is_sound.all():
            break
        centred_im = log_im - log_im[is_sound].mean()
        sound_im = centred_im[is_sound]
        slope = sound_im @ log_demand[is_sound] / max(sound_im @ sound_im, 1e-12)
        residuals = log_demand - slope * centred_im
        residuals -= np.median(residuals[is_sound])
        deviation = _DEVIATION_PER_MAD * np.median(np.abs(residuals[is_sound]))
        is_near_line = residuals <= max(_MIN_LOG_EXCESS, _MIN_DEVIATIONS * deviation)
        grown = log_demand <= log_demand[is_sound | is_near_line].max()
        if grown.sum() == is_sound.sum():
            break
        is_sound = grown
    return np.asarray(~is_sound)


def _find_capped(demand: Floats) -> Bools:
    """Mark the demands that seem to have been cut off at a cap.

    Those are the largest demands, if they are tied far more often than the ones just below them.

    Rounding and repeated rows make ties too, but they tie the lower values as much.
    """
    values, counts = np.unique(demand, return_counts=True)
    usual_ties = counts[-1 - MAX_GRADE_VALUES : -1].max(initial=1)
    has_cap = values.size > MAX_GRADE_VALUES and counts[-1] >= _MIN_TIE_RATIO * usual_ties
    return np.asarray((demand == values[-1]) & has_cap)


def replace_padding_zeros(
    table: Table,
    rows: Ints,
    records: Ints,
    im: Floats,
    demand: Floats,
    thresholds: DamageThresholds,
) -> tuple[Floats, list[Notice]]:
    """Turn into collapses the zeros that fill a record's higher levels once its runs have stopped.

    A structure that moved under a record does not stand still under the same record made stronger.

    Args:
        rows: The rows of the table that are runs. The other arrays have a value for each.

    Returns:
        The demands, with infinity for those zeros, and a notice if there were any.
    """
    if demand.all():
        return demand, []
    records = group_codes(records)
    last_im, peak_demand = np.zeros((2, records.max() + 1))
    np.maximum.at(last_im, records, im * (demand > 0))
    np.maximum.at(peak_demand, records, demand)
    is_padding = (demand == 0) & (last_im[records] > 0) & (im > last_im[records])

    # A residual drift or a slip may be 0 at any level, and then zeros lie between the others too.
    first_im = np.full(last_im.size, np.inf)
    np.minimum.at(first_im, records, np.where(demand > 0, im, np.inf))
    is_between = (demand == 0) & (im > first_im[records]) & ~is_padding
    is_graded = np.unique(demand).size <= MAX_GRADE_VALUES
    if is_graded or is_padding.sum() <= _MIN_PADDING_RATIO * is_between.sum():
        return demand, []

    message = (
        f"The demand is 0 in {pluralize(int(is_padding.sum()), 'run')} above the last level at "
        f"which their record has a demand: {table.describe_rows(rows[is_padding])}. They count as "
        "collapses. If they were skipped for another reason, that overstates failure, so leave "
        "those cells blank."
    )
    decides_an_outcome = (peak_demand[records[is_padding]] <= thresholds.values.max()).any()
    code = "zeros_as_collapses" if decides_an_outcome else "zeros_after_failure"
    return np.where(is_padding, np.inf, demand), [Notice(code=code, message=message)]
