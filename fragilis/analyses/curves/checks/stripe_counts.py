"""Checks that each stripe's failures are those of all the runs that reached a damage state."""

import numpy as np

from fragilis.curves.failure_counts import FailureCounts
from fragilis.errors import InputError
from fragilis.notices import Notice

# To be reported, the share of failures must fall by both of these.
_MIN_FALL = 0.25
_MIN_FALL_STANDARD_ERRORS = 3.5


def refuse_counts_of_survivors(counts: FailureCounts, trials_column: str) -> None:
    """Refuse stripes at which only the records that survived the stripe before were run."""
    runs_lost = -np.diff(counts.trials)
    if np.count_nonzero(runs_lost) > 1 and np.array_equal(runs_lost, counts.failures[:-1]):
        raise InputError(
            f"At each stripe, {trials_column!r} equals the number that survived the stripe before. "
            "Records were therefore dropped once they failed, and the curve would be "
            "unconservative. Count them as failures at every higher level, or use the kind 'ida'.",
            code="only_survivors_run",
            column=trials_column,
        )


def warn_of_falling_counts(counts: FailureCounts, failures_column: str) -> list[Notice]:
    """Warn if the share of failures peaks and then clearly falls as the IM rises.

    The column then probably counts the runs in exactly one damage state, and not all that reached
    it.

    The peak is compared with all the later stripes together, by the test of two proportions.
    """
    shares = counts.failures / counts.trials
    peak = int(shares.argmax())
    later_failures = counts.failures[peak + 1 :].sum()
    later_runs = counts.trials[peak + 1 :].sum()
    if not later_runs:
        return []
    pooled_share = (counts.failures[peak] + later_failures) / (counts.trials[peak] + later_runs)
    if not pooled_share > 0:
        return []
    later_share = later_failures / later_runs
    variance = pooled_share * (1 - pooled_share) * (1 / counts.trials[peak] + 1 / later_runs)
    if shares[peak] - later_share <= max(_MIN_FALL, _MIN_FALL_STANDARD_ERRORS * np.sqrt(variance)):
        return []
    message = (
        f"The column {failures_column!r} falls from {shares[peak]:.0%} of the runs to "
        f"{later_share:.0%} at stronger shaking. It must count all the runs that reached or "
        "exceeded the damage state. If it counts those in exactly one state, use the kind 'damage' "
        "with a list of columns as `count`."
    )
    return [Notice(code="failures_fall", message=message, column=failures_column)]
