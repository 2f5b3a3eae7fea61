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
Marginal = Callable[[Floats], Floats]
"""The increasing map from a standard normal variable to a random variable's values."""

_MOMENTS = ("mean", "std")
_PARAMETER_SETS: dict[Distribution, list[tuple[str, ...]]] = {
    "normal": [_MOMENTS],
    "lognormal": [_MOMENTS, ("median", "beta")],
    "uniform": [("min", "max")],
    "gumbel": [_MOMENTS],
    "weibull": [_MOMENTS, ("shape", "scale")],
    "gutenberg_richter": [("b", "min", "max")],
    "constant": [("value",)],
}
"""The ways in which each distribution can be stated."""

_MIN_VARIATION = 1e-3  # std/mean, for a distribution of positive values
_MAX_VARIATION = 100
_MIN_TRUNCATED_PROBABILITY = 1e-12
_MIN_EIGENVALUE = 1e-9


class Variable(Model):
    """A random variable, or a constant.

    `min` and `max` truncate any distribution. Its other parameters are those before truncation.
    """

    name: Text
    distribution: Distribution
    mean: Bounded | None = None
    std: Positive | None = None
    median: Positive | None = None
    beta: Annotated[Positive, Field(le=10)] | None = None
    shape: Annotated[Number, Field(ge=0.1, le=1e4)] | None = None
    scale: Positive | None = None
    b: Annotated[Number, Field(ge=0.01, le=10)] | None = None
    """The b-value of the Gutenberg-Richter relation: its slope in base 10."""
    min: Bounded | None = None
    max: Bounded | None = None
    value: Bounded | None = None

    @model_validator(mode="after")
    def _check_parameters(self) -> Self:
        """Refuse parameters that do not define one distribution."""
        self._check_parameter_set()
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise InputError(
                f"The variable {self.name!r} needs `min` below `max`. Correct one of them.",
                code="invalid_distribution",
            )
        if self.distribution in ("lognormal", "weibull") and self.mean is not None:
            variation = (self.std or 0) / self.mean if self.mean else 0
            if not _MIN_VARIATION <= variation <= _MAX_VARIATION:
                raise InputError(
                    f"The variable {self.name!r} needs a positive `mean`, and a `std` of "
                    f"{_MIN_VARIATION:g} to {_MAX_VARIATION:g} times that mean.",
                    code="invalid_distribution",
                )
        if self.distribution != "constant":
            self.marginal()  # refuses a truncation that leaves no probability
        return self

    def _check_parameter_set(self) -> None:
        """Refuse a variable that lacks a parameter, or has one that its distribution cannot use."""
        given = {name for name, value in self if value is not None} - {"name", "distribution"}
        optional = set() if self.distribution == "constant" else {"min", "max"}
        parameter_sets = _PARAMETER_SETS[self.distribution]
        if any(set(names) <= given <= set(names) | optional for names in parameter_sets):
            return
        alternatives = [" and ".join(f"`{name}`" for name in names) for names in parameter_sets]
        raise InputError(
            f"The variable {self.name!r} is {self.distribution}, which takes "
            f"{', or '.join(alternatives)}. Give those parameters, and remove any that it does "
            "not use.",
            code="invalid_distribution",
        )

    def _scipy_distribution(self) -> Any:
        """Return SciPy's frozen distribution for this variable, before truncation."""
        mean = self.mean or 0.0
        std = self.std or 0.0
        low = self.min or 0.0
        high = self.max or 0.0
        match self.distribution:
            case "lognormal":
                beta = self.beta or math.sqrt(math.log1p((std / mean) ** 2))
                median = self.median or mean * math.exp(-(beta**2) / 2)
                return scipy.stats.lognorm(beta, scale=median)
            case "uniform":
                return scipy.stats.uniform(low, high - low)
            case "gumbel":
                scale = std * math.sqrt(6) / math.pi
                return scipy.stats.gumbel_r(mean - np.euler_gamma * scale, scale)
            case "weibull":
                shape = self.shape or _weibull_shape(std / mean)
                scale = self.scale or mean / math.gamma(1 + 1 / shape)
                return scipy.stats.weibull_min(shape, scale=scale)
            case "gutenberg_richter":
                return scipy.stats.expon(low, 1 / ((self.b or 1) * math.log(10)))
        return scipy.stats.norm(mean, std)

    def marginal(self) -> Marginal:
        """Return the map x = F⁻¹(Φ(u)) from a standard normal u to this variable."""
        distribution = self._scipy_distribution()
        if self.min is None and self.max is None:
            if self.distribution == "normal":
                mean = float(distribution.median())
                std = distribution.args[1]
                return lambda u: np.asarray(std * u + mean)
            if self.distribution == "lognormal":
                median = float(distribution.median())
                beta = distribution.args[0]
                return lambda u: np.asarray(np.exp(beta * u) * median)
        return self._truncated_marginal(distribution)

    def _truncated_marginal(self, distribution: Any) -> Marginal:
        """Return the marginal of any distribution between `min` and `max`.

        Each probability is measured from the nearer tail, so that both tails keep their digits.
        """
        low = -np.inf if self.min is None else self.min
        high = np.inf if self.max is None else self.max
        with np.errstate(over="ignore"):
            cut_below = distribution.cdf(low)
            cut_above = distribution.sf(high)
            if cut_below > 0.5:
                retained = distribution.sf(low) - cut_above
            else:
                retained = distribution.cdf(high) - cut_below
        if not retained > _MIN_TRUNCATED_PROBABILITY:
            raise InputError(
                f"The variable {self.name!r} has next to no probability between `min` and `max`. "
                "Widen that range.",
                code="invalid_distribution",
            )

        def transform(u: Floats) -> Floats:
            in_lower_half = cut_below + retained * ndtr(u) < 0.5
            from_below = cut_below + retained * ndtr(u[in_lower_half])
            from_above = cut_above + retained * ndtr(-u[~in_lower_half])
            values = np.empty(u.size)
            values[in_lower_half] = distribution.ppf(np.maximum(from_below, 1e-300))
            values[~in_lower_half] = distribution.isf(np.maximum(from_above, 1e-300))
            return np.asarray(values.clip(low, high))

        return transform


def _weibull_shape(variation: float) -> float:
    """Solve Γ(1 + 2/k) / Γ(1 + 1/k)² = 1 + V² for the shape k, where V is std/mean."""

    def log_mismatch(shape: float) -> float:
        return float(gammaln(1 + 2 / shape) - 2 * gammaln(1 + 1 / shape) - math.log1p(variation**2))

    return float(scipy.optimize.brentq(log_mismatch, 0.05, 1e4))


Variables = Annotated[list[Variable], Field(min_length=1, max_length=100)]
Correlations = Annotated[
    list[tuple[Text, Text, Annotated[Number, Field(ge=-1, le=1)]]], Field(max_length=5000)
]
"""Pairs of names, each with the correlation of the underlying normals. Other pairs have 0."""


@dataclass(frozen=True)
class JointDistribution:
    """Variables with their correlations. Calling it turns standard normals into their values."""

    variables: list[Variable]
    random_names: list[str]
    """The names of the variables that are not constant. Each takes one standard normal."""
    cholesky_factor: Floats | None
    """The lower Cholesky factor of their correlation matrix, or None if they are independent."""
    marginals: list[Marginal]
    """The marginal of each of `random_names`."""

    @classmethod
    def from_variables(
        cls, variables: list[Variable], correlations: Correlations | None = None
    ) -> "JointDistribution":
        """Check a spec's variables and correlations, and build their joint distribution."""
        names = [variable.name for variable in variables]
        repeated = [repr(name) for name in dict.fromkeys(names) if names.count(name) > 1]
        if repeated:
            raise InputError(
                f"The variable {join_names(repeated)} is given twice. Give each variable once.",
                code="repeated_variable",
                field="variables",
            )
        random_variables = [each for each in variables if each.distribution != "constant"]
        random_names = [variable.name for variable in random_variables]
        matrix = correlation_matrix(random_names, correlations or [])
        independent = np.array_equal(matrix, np.eye(len(random_names)))
        factor = None if independent else np.linalg.cholesky(matrix).astype(float)
        marginals = [variable.marginal() for variable in random_variables]
        return cls(variables, random_names, factor, marginals)

    def normal_scores(self, values: Floats) -> Floats:
        """Invert the marginals: return Φ⁻¹(F(x)) for values of (random variables, samples)."""
        grid = np.linspace(-8, 8, 3201)
        scores = [
            np.interp(row, marginal(grid), grid)
            for marginal, row in zip(self.marginals, values, strict=True)
        ]
        return np.array(scores)

    def decorrelate(self, scores: Floats) -> Floats:
        """Return the independent normals that give these correlated normal scores."""
        if self.cholesky_factor is None:
            return scores
        return np.linalg.solve(self.cholesky_factor, scores).astype(float)

    def __call__(self, normals: Floats) -> dict[str, Floats]:
        """Return every variable's values, from normals of (random variables, samples)."""
        scores = normals if self.cholesky_factor is None else self.cholesky_factor @ normals
        marginals_and_scores = zip(self.marginals, scores, strict=True)
        values = {}
        for variable in self.variables:
            if variable.value is None:
                marginal, variable_scores = next(marginals_and_scores)
                values[variable.name] = marginal(variable_scores)
            else:
                values[variable.name] = np.full(normals.shape[1], variable.value)
        return values


def correlation_matrix(names: list[str], correlations: Correlations) -> Floats:
    """Build the correlation matrix of the named variables, and refuse one that cannot exist."""
    matrix = np.eye(len(names))
    given_pairs = set()
    for first, second, value in correlations:
        pair = frozenset((first, second))
        if first == second or not pair <= set(names):
            raise InputError(
                f"The correlation of {first!r} and {second!r} must name two of the random "
                f"variables: {join_names(map(repr, names), 20)}.",
                code="invalid_correlations",
                field="correlations",
            )
        if pair in given_pairs:
            raise InputError(
                f"The correlation of {first!r} and {second!r} is given twice. Keep one of them.",
                code="invalid_correlations",
                field="correlations",
            )
        given_pairs.add(pair)
        i = names.index(first)
        j = names.index(second)
        matrix[i, j] = matrix[j, i] = value
    if names and np.linalg.eigvalsh(matrix)[0] < _MIN_EIGENVALUE:
        raise InputError(
            "The correlation matrix is not positive definite: some correlations are ±1, or "
            "contradict each other. Check them, and give one for every pair, since a pair that is "
            "left out counts as 0.",
            code="invalid_correlations",
            field="correlations",
        )
    return matrix
