"""Runs whose demand has no logarithm, collapses and zeros, each as a logistic part.

P = P(collapse) + (1 − P(collapse)) · (1 − P(zero)) · P(exceeds | neither), after Jalayer's
modified cloud analysis.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from fragilis._util.arrays import Floats


@dataclass(frozen=True)
class LogisticParts:
    """The coefficients, (versions, 1 + features), of the parts that the runs call for. The first
    version is the estimate."""

    collapse: Floats | None
    zero: Floats | None
    collapse_above: float | None = None
    """Larger demands were made collapses, so no standing run has one."""

    def __bool__(self) -> bool:
        return self.collapse is not None or self.zero is not None

    def for_estimate(self) -> "LogisticParts":
        return self._versions(slice(1))

    def for_members(self, count: int) -> "LogisticParts":
        """Those of as many members; the estimate alone if it has no others."""
        parts = [part for part in (self.collapse, self.zero) if part is not None]
        return self._versions(slice(1, None) if parts and len(parts[0]) == count + 1 else slice(1))

    def _versions(self, rows: slice) -> "LogisticParts":
        collapse, zero = (
            None if part is None else part[rows] for part in (self.collapse, self.zero)
        )
        return replace(self, collapse=collapse, zero=zero)

    def probabilities(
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
