"""Logistic models of the two outcomes whose demand has no logarithm: collapse and zero demand.

After Jalayer's modified cloud analysis, the probability that a run fails is

    P = P(collapse) + (1 − P(collapse)) · (1 − P(zero)) · P(exceeds | neither)

`curves.logistic_parts` fits the models. They are defined here because a surrogate stores them.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from fragilis._util.arrays import Floats


class OutcomeProbabilities(NamedTuple):
    """The probabilities of a run's outcomes, each as (versions, rows)."""

    collapse: Floats
    measured: Floats
    """The probability of a finite demand above 0."""


@dataclass(frozen=True)
class LogisticParts:
    """The logistic regressions of collapse and of zero demand on the standardised features.

    Each is held as coefficients of (versions, 1 + features), the intercept first. The first version
    is the estimate, and any others are the members'. The object is false if it has neither part.
    """

    collapse: Floats | None
    """The coefficients of logit P(collapse), or None if no run collapsed."""
    zero: Floats | None
    """The coefficients of logit P(zero | no collapse), or None if no run had a demand of 0."""
    collapse_above: float | None = None
    """The demand above which runs were counted as collapses. No measured demand is larger."""

    def __bool__(self) -> bool:
        return self.collapse is not None or self.zero is not None

    def for_estimate(self) -> "LogisticParts":
        """Return the logistic models of collapse and zero demand with only their best estimate.

        Their versions for the ensemble's members are dropped.
        """
        return self._select_versions(slice(1))

    def for_members(self, count: int) -> "LogisticParts":
        """Return the logistic models of collapse and zero demand, with a version for each member.

        If they do not have `count` such versions, only the best estimate is returned.
        """
        part = self.zero if self.collapse is None else self.collapse
        if part is not None and len(part) == count + 1:
            return self._select_versions(slice(1, None))
        return self.for_estimate()

    def _select_versions(self, versions: slice) -> "LogisticParts":
        """Return the logistic models of collapse and zero demand, with only the given versions."""
        return replace(
            self,
            collapse=None if self.collapse is None else self.collapse[versions],
            zero=None if self.zero is None else self.zero[versions],
        )

    def probabilities(
        self, x: Floats, input_map: tuple[Floats, Floats] | None = None
    ) -> OutcomeProbabilities:
        """Compute the probabilities of a collapse and of a measured demand at each row of x.

        Args:
            x: The standardised features, as (features, rows).
            input_map: A pair of matrices and offsets. Each version is then evaluated at
                `matrices[version] @ x + offsets[version]` in place of x.
        """
        collapse = _logistic(self.collapse, x, input_map)
        zero = _logistic(self.zero, x, input_map)
        return OutcomeProbabilities(collapse, (1 - collapse) * (1 - zero))


def _logistic(
    coefficients: Floats | None, x: Floats, input_map: tuple[Floats, Floats] | None
) -> Floats:
    """Evaluate one logistic regression's probability at each row of x, as (versions, rows).

    If `coefficients` is None, the probability is 0.
    """
    if coefficients is None:
        return np.zeros((1, x.shape[1]))
    intercept = coefficients[:, :1]
    slopes = coefficients[:, None, 1:]
    if input_map is not None:
        matrices, offsets = input_map
        intercept = intercept + (slopes @ offsets[..., None])[:, 0]
        slopes = slopes @ matrices
    return np.asarray(expit(intercept + slopes[:, 0] @ x))
