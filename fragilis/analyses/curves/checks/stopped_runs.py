"""Finding the runs that a solver stopped once their demand passed a limit.

Their demands lie just above that limit, beyond a gap, and are not the peaks that they would have
reached.
"""

from typing import NamedTuple

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import pluralize
from fragilis.notices import Notice
from fragilis.tables.roles.profile import MIN_CORRELATION
from fragilis.tables.roles.statistics import trend_score

_NEIGHBOURS = 6  # on each side of a gap, whose spacing it is compared with
_MIN_LOG_GAP = np.log(1.3)
_MIN_SPACINGS_ABOVE = 15
_MIN_SPACINGS_BELOW = 4
_MAX_TREND_SCORE = 2.5  # standard errors


class Gap(NamedTuple):
    """A range of the demand in which no run ends, with many runs just above it."""

    low: float
    high: float
    runs_above: int

    @property
    def middle(self) -> float:
        """A round demand inside the gap."""
        return float(f"{np.sqrt(self.low * self.high):.2g}")

    def describe(self, demand: str) -> str:
        """Say what was seen in the column with this name, as a sentence."""
        return (
            f"No run has a {demand!r} between {self.low:.3g} and {self.high:.3g}, but "
            f"{pluralize(self.runs_above, 'run')} lie above that, as if the solver stopped there."
        )


def find_gap(levels: Floats, demand: Floats) -> Gap | None:
    """Find a gap in the demands, above which they pile up and no longer grow with the IM."""
    is_measured = np.isfinite(demand) & (demand > 0) & np.isfinite(levels)
    levels = levels[is_measured]
    demand = demand[is_measured]
    distinct = np.unique(demand)
    logs = np.log(distinct)
    below = np.arange(_NEIGHBOURS, distinct.size - _NEIGHBOURS - 1)
    widths = logs[below + 1] - logs[below]
    spacing_below = (logs[below] - logs[below - _NEIGHBOURS]) / _NEIGHBOURS
    spacing_above = (logs[below + 1 + _NEIGHBOURS] - logs[below + 1]) / _NEIGHBOURS
    is_gap = widths > np.maximum(_MIN_SPACINGS_ABOVE * spacing_above, _MIN_LOG_GAP)
    is_gap &= widths > _MIN_SPACINGS_BELOW * spacing_below
    for k in below[is_gap][::-1][:_NEIGHBOURS]:
        is_above = demand > distinct[k]
        count = int(is_above.sum())
        # Stripes with little scatter leave gaps too, but then no level has runs on both sides.
        levels_overlap = levels[is_above].min() <= levels[~is_above].max()
        max_score = max(_MAX_TREND_SCORE, MIN_CORRELATION * np.sqrt(count))
        if levels_overlap and trend_score(levels[is_above], demand[is_above]) < max_score:
            return Gap(float(distinct[k]), float(distinct[k + 1]), count)
    return None


def warn_of_gap(name: str, levels: Floats, demand: Floats, threshold: float) -> list[Notice]:
    """Warn if the highest threshold lies above a limit at which the solver seems to have stopped.

    Args:
        name: The name of the demand's column.
    """
    gap = find_gap(levels, demand)
    if gap is None or threshold < gap.high:
        return []
    if not np.any((demand >= gap.high) & (demand <= threshold)):
        return []
    message = (
        f"{gap.describe(name)} Those that ended below the threshold {threshold:g} count as not "
        f"failing, which is unconservative if they were collapsing. Set `collapse_above` to "
        f"{gap.middle:g}. If they are true peaks, add {name!r} to `confirmed`."
    )
    warning = Notice(
        code="demands_jump",
        message=message,
        column=name,
        field="collapse_above",
        choices=[f"{gap.middle:g}"],
        other_fields=["confirmed"],
    )
    return [warning]
