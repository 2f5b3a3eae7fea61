"""The joint law of the IMs: their own marginals, tied by a Gaussian copula (Nataf's model)."""

from dataclasses import dataclass

import numpy as np
import scipy  # loads a subpackage at its first use

from fragilis._util.arrays import Floats
from fragilis.schema import Model
from fragilis.surrogates.scaling import Warp

_SIGNIFICANCE = 0.01


class Normality(Model):
    r2: float
    """Of the normal probability plot."""
    p_value: float
    """Shapiro and Wilk's."""
    passed: bool

    @classmethod
    def from_sample(cls, values: Floats) -> "Normality":
        values = values[:: 1 + values.size // 5000]  # the test's own limit
        if np.ptp(values) < 1e-9:
            return cls(r2=0.0, p_value=0.0, passed=False)
        p_value = float(scipy.stats.shapiro(values).pvalue)
        r2 = scipy.stats.probplot(values)[1][2] ** 2
        return cls(r2=r2, p_value=p_value, passed=p_value >= _SIGNIFICANCE)


@dataclass(frozen=True)
class Copula:
    marginals: list[Warp]
    """From each ln IM to a standard normal."""
    correlation: Floats

    @classmethod
    def fit(cls, logs: Floats, lognormal: list[bool]) -> "Copula":
        marginals = [
            Warp.standard(row) if passed else Warp.normal_scores(row)
            for row, passed in zip(logs, lognormal, strict=True)
        ]
        scores = [warp(row) for warp, row in zip(marginals, logs, strict=True)]
        return cls(marginals, np.atleast_2d(np.corrcoef(scores)))

    @classmethod
    def lognormal(cls, medians: Floats, betas: Floats, correlation: Floats) -> "Copula":
        ends = np.log(medians)[:, None] + betas[:, None] * np.array([-1.0, 1.0])
        return cls([Warp.standard(pair) for pair in ends], correlation)

    def sample(self, normals: Floats, first: float | None = None) -> Floats:
        """Logarithms, (IMs, samples), from independent normals; given the first IM's, if stated."""
        if first is not None:
            normals = normals.copy()
            normals[0] = self.marginals[0](np.array(first))
        # A triangular factor leaves the first variable as it is: the rest are conditional on it.
        factor = np.linalg.cholesky(self.correlation + 1e-12 * np.eye(len(normals)))
        scores = factor @ normals
        return np.array(
            [warp.inverse(row) for warp, row in zip(self.marginals, scores, strict=True)]
        )
