"""Runs whose demand has no logarithm, collapses and zeros, each as a logistic part.

P = P(collapse) + (1 − P(collapse)) · (1 − P(zero)) · P(exceeds | neither), after Jalayer's
modified cloud analysis.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from fragilis.arrays import Bools, Floats
from fragilis.curves.binary import regress
from fragilis.curves.runs import Runs

# Prior sd of the slopes, per sd of the IMs: wide enough to matter only when runs are separated.
_IM_SLOPE, _OTHER_SLOPES = 10.0, 2.5


@dataclass(frozen=True)
class Extremes:
    """The coefficients, (members, 1 + features), of the parts that the runs call for."""

    collapse: Floats | None
    zero: Floats | None

    @classmethod
    def of(cls, x: Floats, runs: Runs, weights: Floats) -> "Extremes":
        """`x` holds the standardised features of the runs, and `weights` is (members, runs)."""
        standing = ~runs.collapsed
        return cls(
            _logistic(x, runs.collapsed, weights),
            _logistic(x[:, standing], runs.demand[standing] == 0, weights[:, standing]),
        )

    def __bool__(self) -> bool:
        return self.collapse is not None or self.zero is not None

    def shares(
        self, x: Floats, slide: tuple[Floats, Floats] | None = None
    ) -> tuple[Floats, Floats]:
        """(members, rows) each: the probabilities of a collapse and of a measured demand.

        With `slide`, at matrices[member] @ x + offsets[member].
        """

        def probability(coefficients: Floats | None) -> Floats:
            if coefficients is None:
                return np.zeros((1, x.shape[1]))
            intercept, slopes = coefficients[:, :1], coefficients[:, None, 1:]
            if slide is not None:
                intercept = intercept + (slopes @ slide[1][..., None])[:, 0]
                slopes = slopes @ slide[0]
            return np.asarray(expit(intercept + slopes[:, 0] @ x))

        collapse = probability(self.collapse)
        return collapse, (1 - collapse) * (1 - probability(self.zero))


def _logistic(x: Floats, events: Bools, weights: Floats) -> Floats | None:
    if not events.any():
        return None
    # The other IMs enter by what the curve's IM leaves of them, so that their prior draws the
    # fit towards the usual logistic in that IM alone.
    rotation = np.eye(len(x) + 1)
    rotation[2:, 1] = -x[1:] @ x[0] / (x[0] @ x[0])
    design = rotation @ np.vstack([np.ones(events.size), x])
    ridge = np.r_[0.0, _IM_SLOPE**-2, np.full(len(x) - 1, _OTHER_SLOPES**-2)]
    # A resample that drew no run of one kind gets half a run of it, and so a finite fit.
    sides = [weights * side for side in (events, ~events)]
    for counts, side in zip(sides, (events, ~events), strict=True):
        counts[~counts.any(axis=1)] = 0.5 * side / side.sum()
    return regress(design, sides[0], sides[1], "logit", ridge).coefficients @ rotation
