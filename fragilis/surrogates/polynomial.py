"""Linear and quadratic response surfaces, by least squares."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.surrogates.regressors import NormalRegressor


def polynomial_terms(x: Floats, degree: int) -> Floats:
    first, second = np.triu_indices(len(x) if degree == 2 else 0)
    return np.vstack([np.ones(x.shape[1]), x, x[first] * x[second]])


@dataclass(frozen=True)
class Polynomial(NormalRegressor):
    degree: int
    coefficients: Floats
    root: Floats
    """Its product with a row's terms has the standard error as its length."""
    kind: Literal["polynomial"] = "polynomial"

    @classmethod
    def fit(cls, x: Floats, y: Floats, degree: int) -> "Polynomial":
        """Least squares by SVD. Collinear terms get the solution of least norm."""
        design = polynomial_terms(x, degree)
        axes, lengths, rows = np.linalg.svd(design, full_matrices=False)
        resolved = lengths > 1e-9 * lengths[0]
        root = (axes[:, resolved] / lengths[resolved]).T
        coefficients = root.T @ (rows[resolved] @ y)
        variance = np.sum((y - coefficients @ design) ** 2) / max(y.size - resolved.sum(), 1)
        return cls(degree, coefficients, np.sqrt(variance) * root)

    def mean(self, x: Floats) -> Floats:
        return self.coefficients @ polynomial_terms(x, self.degree)

    def standard_error(self, x: Floats) -> Floats:
        return np.asarray(np.linalg.norm(self.root @ polynomial_terms(x, self.degree), axis=0))

    @property
    def cost(self) -> int:
        return self.root.size
