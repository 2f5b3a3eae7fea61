"""Demands that measure nothing: those that blew up, stand for a collapse, or were cut off."""

import numpy as np

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis._util.text import pluralize
from fragilis.analyses.curves.thresholds import MAX_GRADE_VALUES, DamageThresholds
from fragilis.curves.sample_diagnostics import group_codes
from fragilis.notices import Notice
from fragilis.tables.table import Column, Table

_FAR = np.log(10)  # past the highest threshold, and at least that above the other runs' line
_DEVIATIONS = 6.0
_FEWEST_TIES, _FEWEST_FOR_A_LINE = 3, 10


def find_diverged_demands(
    table: Table,
    output: Column,
    im: Floats,
    demand: Floats,
    limits: DamageThresholds,
    *,
    censor: bool,
) -> tuple[Bools, float | None, list[Notice]]:
    """The runs that pass every threshold with a demand that would only bend a fit of the others.
    `demand` grows with damage, and is NaN in the rows that are not used.

    For a fit that can `censor`, those at a cap are left, and it gives where to censor them.
    """
    censored_above = None
    beyond = np.zeros(demand.size, dtype=bool)
    rows = np.flatnonzero(np.isfinite(demand) & (demand > 0))
    if np.unique(demand[rows]).size <= MAX_GRADE_VALUES:
        return beyond, None, []
    passed = float(np.max(limits.values * np.exp(3 * limits.betas)))
    blown = _blown_up(np.log(im[rows]), np.log(demand[rows]), np.log(passed))
    seen, warnings = [], []
    if blown.any():
        low, high = np.sort(output.values[rows[blown]])[[0, -1]]
        span = f"{low:.3g}" if low == high else f"{low:.3g} to {high:.3g}"
        seen.append(f"lies far beyond the other runs, at {span}")
    beyond[rows[blown]], rows = True, rows[~blown]
    if (tied := rows[_at_cap(demand[rows])]).size:
        cap = f"stops at {output.values[tied[0]]:g}, as at a cap or a code for collapse"
        if demand[tied[0]] > passed and censor:
            censored_above = float(np.unique(demand[rows])[-2])
            message = (
                f"in {pluralize(tied.size, 'run')} {output.name!r} {cap}: "
                f"{table.describe_rows(tied)}. "
                "They "
                "count only as lying above the other runs; if they are errors, blank them"
            )
            warnings.append(Notice(code="runaway_demands", message=message))
        elif demand[tied[0]] > passed:
            beyond[tied] = True
            seen.append(cap)
        elif limits.betas.any() or not np.isclose(demand[tied[0]], passed):  # a tie has its doubt
            message = (
                f"in {pluralize(tied.size, 'run')} {output.name!r} {cap}: "
                f"{table.describe_rows(tied)}. "
                "They "
                "may have passed a higher capacity, and the curves are then on the unsafe side; "
                "flag them in a column named by `collapse`, or keep the thresholds below the cap"
            )
            warnings.append(Notice(code="demands_capped", message=message))
    if seen:
        message = (
            f"in {pluralize(int(beyond.sum()), 'run')} {output.name!r} {', or '.join(seen)}: "
            f"{table.describe_rows(np.flatnonzero(beyond))}. They pass every threshold, and count "
            "as "
            "collapses so that their values do not bend the fit; if they are errors, blank them"
        )
        warnings.append(Notice(code="runaway_demands", message=message))
    return beyond, censored_above, warnings


def _blown_up(x: Floats, y: Floats, threshold: float) -> Bools:
    """In logarithms. The sound runs grow from those near or below the threshold, so that a
    majority that blew up cannot hide."""
    sound = y <= max(threshold + _FAR, np.sort(y)[_FEWEST_FOR_A_LINE - 1])
    for _ in range(20):
        if sound.all():
            break
        dx = x - x[sound].mean()
        slope = dx[sound] @ y[sound] / max(dx[sound] @ dx[sound], 1e-12)
        above = y - slope * dx
        above -= np.median(above[sound])
        deviation = 1.4826 * np.median(np.abs(above[sound]))
        near = above <= max(_FAR, _DEVIATIONS * deviation)
        grown = y <= y[sound | near].max()
        if grown.sum() == sound.sum():
            break
        sound = grown
    return np.asarray(~sound)


def _at_cap(demand: Floats) -> Bools:
    """Rounding and repeated rows tie the values below the largest too."""
    values, counts = np.unique(demand, return_counts=True)
    usual = counts[-1 - MAX_GRADE_VALUES : -1].max(initial=1)
    capped = values.size > MAX_GRADE_VALUES and counts[-1] >= _FEWEST_TIES * usual
    return np.asarray((demand == values[-1]) & capped)


def replace_padding_zeros(
    table: Table, rows: Ints, records: Ints, im: Floats, demand: Floats, limits: DamageThresholds
) -> tuple[Floats, list[Notice]]:
    """The demands of the `rows`, with collapses for the zeros that fill a record's levels once it
    has stopped: a structure that moved does not stand still under the same record made stronger."""
    if demand.all():
        return demand, []
    records = group_codes(records)
    last, peak = np.zeros((2, records.max() + 1))
    np.maximum.at(last, records, im * (demand > 0))
    np.maximum.at(peak, records, demand)
    zeros = (demand == 0) & (last[records] > 0) & (im > last[records])
    # A residual drift or a slip may be 0 at any level, and then zeros lie between the others too.
    first = np.full(last.size, np.inf)
    np.minimum.at(first, records, np.where(demand > 0, im, np.inf))
    between = (demand == 0) & (im > first[records]) & ~zeros
    if zeros.sum() <= 3 * between.sum() or np.unique(demand).size <= MAX_GRADE_VALUES:
        return demand, []
    decisive = (peak[records[zeros]] <= limits.values.max()).any()
    message = (
        f"the demand is 0 in {pluralize(int(zeros.sum()), 'run')} above the last level at which "
        f"their record has one: {table.describe_rows(rows[zeros])}. They count as collapses; if "
        "they were "
        "never run for another cause, that overstates failure, so blank them"
    )
    code = "zeros_as_collapses" if decisive else "zeros_after_failure"
    return np.where(zeros, np.inf, demand), [Notice(code=code, message=message)]
