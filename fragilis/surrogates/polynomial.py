"""Linear and quadratic response surfaces, fitted by least squares."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.surrogates.regressors import NormalRegressor

_RANK_TOLERANCE = 1e-9  # as a share of the largest singular value


def polynomial_terms(x: Floats, degree: int) -> Floats:
    """Return the design matrix, (terms, rows): 1, each xᵢ, and at degree 2 each xᵢxⱼ for i ≤ j."""
    i, j = np.triu_indices(len(x) if degree == 2 else 0)
    return np.vstack([np.ones(x.shape[1]), x, x[i] * x[j]])


@dataclass(frozen=True)
class Polynomial(NormalRegressor):
    """A response surface of degree 1 or 2, with the standard error of least squares."""

    degree: int
    coefficients: Floats
    """One coefficient for each of the `polynomial_terms`."""
    root: Floats
    """A matrix R for which |R·t| is the standard error at a row whose terms are t."""
    kind: Literal["polynomial"] = "polynomial"

    @classmethod
    def fit(cls, x: Floats, y: Floats, degree: int) -> "Polynomial":
        """Fit by the singular value decomposition. Collinear terms get the least-norm solution.

        For the design U S Vᵀ, the coefficients are U S⁻¹ Vᵀ y, and their covariance is σ² U S⁻² Uᵀ.
        """
        design = polynomial_terms(x, degree)
        u, singular_values, v_transposed = np.linalg.svd(design, full_matrices=False)
        resolved = singular_values > _RANK_TOLERANCE * singular_values[0]
        root = (u[:, resolved] / singular_values[resolved]).T
        coefficients = root.T @ (v_transposed[resolved] @ y)
        degrees_of_freedom = max(y.size - resolved.sum(), 1)
        variance = np.sum((y - coefficients @ design) ** 2) / degrees_of_freedom
        return cls(degree, coefficients, np.sqrt(variance) * root)

    def mean(self, x: Floats) -> Floats:
        """Evaluate the polynomial at each row."""
        return self.coefficients @ polynomial_terms(x, self.degree)

    def standard_error(self, x: Floats) -> Floats:
        """Return the standard error of the fitted value at each row."""
        return np.asarray(np.linalg.norm(self.root @ polynomial_terms(x, self.degree), axis=0))

    @property
    def cost(self) -> int:
        """The rough number of multiplications to predict one row with its uncertainty."""
        return self.root.size
