"""Random variables, as functions of standard normal ones, tied by a Gaussian copula."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
import scipy  # loads a subpackage at its first use
from pydantic import Field, model_validator
from scipy.special import gammaln, ndtr

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names
from fragilis.errors import InputError
from fragilis.schema import Model, Number, Positive, Text

Distribution = Literal[
    "normal", "lognormal", "uniform", "gumbel", "weibull", "gutenberg_richter", "constant"
]
Bounded = Annotated[Number, Field(ge=-1e30, le=1e30)]
_MOMENTS = ("mean", "std")
_FORMS: dict[Distribution, list[tuple[str, ...]]] = {
    "normal": [_MOMENTS],
    "lognormal": [_MOMENTS, ("median", "beta")],
    "uniform": [("min", "max")],
    "gumbel": [_MOMENTS],
    "weibull": [_MOMENTS, ("shape", "scale")],
    "gutenberg_richter": [("b", "min", "max")],
    "constant": [("value",)],
}


class Variable(Model):
    """`min` and `max` truncate a distribution; its other parameters are those before truncation."""

    name: Text
    distribution: Distribution
    mean: Bounded | None = None
    std: Positive | None = None
    median: Positive | None = None
    beta: Annotated[Positive, Field(le=10)] | None = None
    shape: Annotated[Number, Field(ge=0.1, le=1e4)] | None = None
    scale: Positive | None = None
    b: Annotated[Number, Field(ge=0.01, le=10)] | None = None
    """The Gutenberg-Richter slope, in base 10."""
    min: Bounded | None = None
    max: Bounded | None = None
    value: Bounded | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = {name for name, value in self if value is not None} - {"name", "distribution"}
        bounds = set() if self.distribution == "constant" else {"min", "max"}
        forms = _FORMS[self.distribution]
        if not any(set(form) <= given <= set(form) | bounds for form in forms):
            wanted = ", or ".join(" and ".join(form) for form in forms)
            raise ValueError(f"{self.name!r} is {self.distribution}, which takes {wanted}")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError(f"{self.name!r} needs min below max")
        by_moments = self.distribution in ("lognormal", "weibull") and self.mean is not None
        if by_moments and not 1e-3 <= (self.std or 0) / (self.mean or -1) <= 100:
            raise ValueError(f"{self.name!r} needs a positive mean, and std/mean in 0.001 to 100")
        if self.distribution != "constant":
            self.marginal()
        return self

    def _law(self) -> Any:
        mean, std, low, high = (value or 0.0 for value in (self.mean, self.std, self.min, self.max))
        match self.distribution:
            case "lognormal":
                beta = self.beta or math.sqrt(math.log1p((std / mean) ** 2))
                return scipy.stats.lognorm(
                    beta, scale=self.median or mean * math.exp(-(beta**2) / 2)
                )
            case "uniform":
                return scipy.stats.uniform(low, high - low)
            case "gumbel":
                scale = std * math.sqrt(6) / math.pi
                return scipy.stats.gumbel_r(mean - np.euler_gamma * scale, scale)
            case "weibull":
                shape = self.shape or _weibull_shape(std / mean)
                return scipy.stats.weibull_min(
                    shape, scale=self.scale or mean / math.gamma(1 + 1 / shape)
                )
            case "gutenberg_richter":
                return scipy.stats.expon(low, 1 / ((self.b or 1) * math.log(10)))
        return scipy.stats.norm(mean, std)

    def marginal(self) -> Callable[[Floats], Floats]:
        """From a standard normal to this variable, accurate in both tails."""
        law = self._law()
        if self.min is None and self.max is None and self.distribution in ("normal", "lognormal"):
            centre = float(law.median())
            if self.distribution == "normal":
                return lambda u: np.asarray(law.args[1] * u + centre)
            return lambda u: np.asarray(np.exp(law.args[0] * u) * centre)
        low = -np.inf if self.min is None else self.min
        high = np.inf if self.max is None else self.max
        with np.errstate(over="ignore"):
            below, above = law.cdf(low), law.sf(high)
            mass = law.sf(low) - above if below > 0.5 else law.cdf(high) - below
        if not mass > 1e-12:
            raise ValueError(
                f"{self.name!r} has next to no probability between min and max; widen them"
            )

        def transform(u: Floats) -> Floats:
            values, lower = np.empty(u.size), below + mass * ndtr(u) < 0.5
            values[lower] = law.ppf(np.maximum(below + mass * ndtr(u[lower]), 1e-300))
            values[~lower] = law.isf(np.maximum(above + mass * ndtr(-u[~lower]), 1e-300))
            return np.asarray(values.clip(low, high))

        return transform


def _weibull_shape(variation: float) -> float:
    def excess(shape: float) -> float:
        return float(gammaln(1 + 2 / shape) - 2 * gammaln(1 + 1 / shape) - math.log1p(variation**2))

    return float(scipy.optimize.brentq(excess, 0.05, 1e4))


Variables = Annotated[list[Variable], Field(min_length=1, max_length=100)]
Correlations = Annotated[
    list[tuple[Text, Text, Annotated[Number, Field(ge=-1, le=1)]]], Field(max_length=5000)
]
"""Of the underlying normals; 0 for a pair that is not given."""


@dataclass(frozen=True)
class JointDistribution:
    variables: list[Variable]
    random_names: list[str]
    """The names of those that are not constant: one for each standard normal."""
    factor: Floats | None
    """Cholesky's, of the correlations; None if there are none."""
    marginals: list[Callable[[Floats], Floats]]

    @classmethod
    def from_variables(
        cls, variables: list[Variable], correlations: Correlations | None = None
    ) -> "JointDistribution":
        names = [variable.name for variable in variables]
        if repeated := [repr(name) for name in dict.fromkeys(names) if names.count(name) > 1]:
            raise InputError(f"the variable {join_names(repeated)} is given twice; give each once")
        varying = [variable for variable in variables if variable.distribution != "constant"]
        random = [variable.name for variable in varying]
        matrix = correlation_matrix(random, correlations or [])
        factor = (
            None
            if np.array_equal(matrix, np.eye(len(random)))
            else np.linalg.cholesky(matrix).astype(float)
        )
        return cls(variables, random, factor, [variable.marginal() for variable in varying])

    def normal_scores(self, values: Floats) -> Floats:
        """The normal score of each of the random variables' values, (variables, samples)."""
        steps = np.linspace(-8, 8, 3201)
        pairs = zip(self.marginals, values, strict=True)
        return np.array([np.interp(row, marginal(steps), steps) for marginal, row in pairs])

    def decorrelate(self, scores: Floats) -> Floats:
        """The independent normals that give these correlated scores."""
        return scores if self.factor is None else np.linalg.solve(self.factor, scores).astype(float)

    def __call__(self, normals: Floats) -> dict[str, Floats]:
        """Every variable's values, from independent normals of (random variables, samples)."""
        tied = iter(
            zip(
                self.marginals,
                normals if self.factor is None else self.factor @ normals,
                strict=True,
            )
        )
        values = {}
        for variable in self.variables:
            if variable.value is None:
                marginal, row = next(tied)
                values[variable.name] = marginal(row)
            else:
                values[variable.name] = np.full(normals.shape[1], variable.value)
        return values


def correlation_matrix(names: list[str], correlations: Correlations) -> Floats:
    matrix, seen = np.eye(len(names)), set()
    for first, second, value in correlations:
        if first == second or not {first, second} <= set(names):
            raise InputError(
                f"the correlation of {first!r} and {second!r} must name two of the random "
                f"variables: {join_names(map(repr, names), 20)}"
            )
        if (pair := frozenset((first, second))) in seen:
            raise InputError(
                f"the correlation of {first!r} and {second!r} is given twice; keep one"
            )
        seen.add(pair)
        i, j = names.index(first), names.index(second)
        matrix[i, j] = matrix[j, i] = value
    if names and np.linalg.eigvalsh(matrix)[0] < 1e-9:
        raise InputError(
            "the correlation matrix is not positive definite: some values are ±1 or contradict "
            "each other; check them, and give one for every pair, since the others count as 0"
        )
    return matrix
