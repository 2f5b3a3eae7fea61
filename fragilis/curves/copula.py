"""The joint distribution of the IMs: their own marginals, tied by a Gaussian copula (Nataf)."""

from dataclasses import dataclass

import numpy as np
import scipy  # loads a subpackage at its first use

from fragilis._util.arrays import Floats
from fragilis.schema import Model
from fragilis.surrogates.scaling import Warp

_SIGNIFICANCE = 0.01
_MAX_TESTED_VALUES = 5000  # the Shapiro-Wilk test's own limit


class Normality(Model):
    """A test of whether values follow a normal distribution."""

    r2: float
    """The R² of their normal probability plot."""
    p_value: float
    """The p-value of the Shapiro-Wilk test. The values pass if it is at least 0.01."""
    passed: bool

    @classmethod
    def from_sample(cls, values: Floats) -> "Normality":
        """Test the values, or an even selection of them if there are many. Equal values fail."""
        stride = 1 + values.size // _MAX_TESTED_VALUES
        values = values[::stride]
        if np.ptp(values) < 1e-9:
            return cls(r2=0.0, p_value=0.0, passed=False)
        p_value = float(scipy.stats.shapiro(values).pvalue)
        _, (_, _, correlation) = scipy.stats.probplot(values)
        return cls(r2=correlation**2, p_value=p_value, passed=p_value >= _SIGNIFICANCE)


@dataclass(frozen=True)
class Copula:
    """A joint distribution of the logarithms of several IMs."""

    marginals: list[Warp]
    """For each IM, the map from its logarithm to a standard normal score."""
    correlation: Floats
    """The correlation matrix of those scores."""

    @classmethod
    def fit(cls, logs: Floats, lognormal: list[bool]) -> "Copula":
        """Fit logarithms of (IMs, records). An IM that is not `lognormal` keeps its own shape."""
        marginals = [
            Warp.standard(row) if is_lognormal else Warp.normal_scores(row)
            for row, is_lognormal in zip(logs, lognormal, strict=True)
        ]
        scores = [marginal(row) for marginal, row in zip(marginals, logs, strict=True)]
        return cls(marginals, np.atleast_2d(np.corrcoef(scores)))

    @classmethod
    def lognormal(cls, medians: Floats, betas: Floats, correlation: Floats) -> "Copula":
        """Make a joint lognormal distribution from its parameters."""
        # The two points ln median ± β have just that mean and standard deviation.
        pairs = np.log(medians)[:, None] + betas[:, None] * np.array([-1.0, 1.0])
        return cls([Warp.standard(pair) for pair in pairs], correlation)

    def sample(self, normals: Floats, first: float | None = None) -> Floats:
        """Turn independent normals into logarithms of the IMs, both as (IMs, samples).

        Args:
            first: The logarithm of the first IM. If it is given, the others are conditional on it.
        """
        if first is not None:
            normals = normals.copy()
            normals[0] = self.marginals[0](np.array(first))
        # A triangular factor leaves the first variable as it is, so the rest are conditional on it.
        factor = np.linalg.cholesky(self.correlation + 1e-12 * np.eye(len(normals)))
        scores = factor @ normals
        return np.array(
            [marginal.inverse(row) for marginal, row in zip(self.marginals, scores, strict=True)]
        )
