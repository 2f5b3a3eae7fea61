"""Correlated events, as mixtures of independent ones.

An event of probability p occurs when its standard normal score falls below Φ⁻¹(p). The scores of
correlated events share standard normal factors z, with loadings L. Given the factors, the events
are independent, and event i has the probability

    Φ((Φ⁻¹(pᵢ) − Σⱼ Lᵢⱼ zⱼ) / √(1 − Σⱼ Lᵢⱼ²)).

A *state* is one value of the factors. A tree is solved in each state, and the results are averaged.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from fragilis._util.arrays import Floats

States = Iterator[tuple[Floats | float, Floats]]
"""For each state, its weight and the events' probabilities in it, as (events, columns)."""

MAX_PARTIAL_CORRELATION = 0.99
"""The highest correlation under 1 that is allowed. Closer to 1, it would take too many states."""
_FACTOR_RADIUS = 7.5
"""How far from zero the factors are integrated."""
_MAX_PAIR_CORRELATION = 0.9
"""Up to this correlation, a few Gauss points give a pair's joint probability far into the tails."""
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(12)
_MAX_PROBIT = 38
_MIN_EXPONENT = -700  # below it, an exponential underflows and is slow
_MIN_VARIANCE = 1e-12
_NEGLIGIBLE = 1e-12
_ROUNDING = 1e-9


def factor_grid(correlation: float, event_count: int, coarseness: float = 1) -> Floats:
    """Make a grid of values of the normal factor that equally correlated events share.

    Its points are close enough for the trapezoid rule to converge fast. With a `coarseness` of 2
    they are twice as far apart, and reach less far.
    """
    # An event's probability rises over about this range of the factor, and that of many events
    # together over a narrower one.
    width = math.sqrt((1 - correlation) / correlation)
    step = min(0.5, 0.9 * width / event_count**0.35)
    return np.arange(-9 / coarseness**0.6, 7 / coarseness**0.6, step * coarseness)


@dataclass(frozen=True, eq=False)
class CorrelatedPair:
    """Two correlated events that are neighbours in the diagram. Its states are their outcomes."""

    first: int
    """The index of its first event in the diagram."""
    last: int
    correlation: float
    state_count = 4

    def states(self, probabilities: Floats, events: list[int] | None = None) -> States:
        """Yield the probability of each way in which the two events can occur or not.

        Args:
            probabilities: The probabilities of both events, as (2, columns).
            events: Not needed here, since the two are alike.
        """
        one, other = probabilities
        both = np.minimum(one, other)
        if self.correlation < 1:
            both = np.minimum(both, one * other + self._covariance(probabilities))
        neither = np.maximum((1 - one) - (other - both), 0)
        weights = (neither, other - both, one - both, both)
        for weight, outcome in zip(weights, product((0.0, 1.0), repeat=2), strict=True):
            yield weight, np.repeat(outcome, one.size).reshape(2, -1)

    def _covariance(self, probabilities: Floats) -> Floats:
        """Compute by how much the probability of both events exceeds the product of theirs.

        With h and k their probits, Sheppard's formula gives it as the integral of
        exp(−(h² + k² − 2hk sin θ)/(2 cos² θ))/(2π), for θ from 0 to the correlation's arcsine.
        """
        h, k = ndtri(probabilities).clip(-_MAX_PROBIT, _MAX_PROBIT)
        half_range = math.asin(self.correlation) / 2
        sines = np.sin(half_range * (_GAUSS_POINTS[:, None] + 1))
        exponents = (h * k * sines - (h * h + k * k) / 2) / (1 - sines**2)
        integrand = np.exp(np.maximum(exponents, _MIN_EXPONENT))
        return np.asarray(_GAUSS_WEIGHTS @ integrand * half_range / (2 * math.pi))


@dataclass(frozen=True, eq=False)
class OneFactorGroup:
    """Events with one correlation between every pair. They are neighbours in the diagram."""

    first: int
    """The index of its first event in the diagram."""
    last: int
    """The index of its last event."""
    correlation: float

    @property
    def _factor_values(self) -> Floats:
        """The grid of values of the normal factor that the correlated events share."""
        return factor_grid(self.correlation, self.last - self.first + 1)

    @property
    def state_count(self) -> int:
        """The number of values of the shared factor over which the group is integrated."""
        if self.correlation == 1:
            return self.last - self.first + 2
        return self._factor_values.size

    def states(self, probabilities: Floats, events: list[int] | None = None) -> States:
        """Yield, for each value of the shared factor, its weight and the events' probabilities.

        Given that value, which is called a state, the events are independent.

        Args:
            probabilities: The probabilities of some or all of the events, as (events, columns).
            events: Not needed here, since the factor weighs the same for every event.
        """
        if self.correlation == 1:  # the weakest fails first, then the next, and so on
            zeros = np.zeros_like(probabilities[0])
            ones = np.ones_like(probabilities[0])
            edges = np.vstack([zeros, np.sort(probabilities, axis=0), ones])
            for lower, upper in pairwise(edges):
                yield upper - lower, (probabilities >= upper).astype(float)
            return
        limits = ndtri(probabilities)
        factor_values = self._factor_values
        weights = np.exp(-(factor_values**2) / 2)
        loading = math.sqrt(self.correlation)
        independent_sd = math.sqrt(1 - self.correlation)
        for factor, weight in zip(factor_values, weights / weights.sum(), strict=True):
            yield weight, ndtr((limits - loading * factor) / independent_sd)


@dataclass(frozen=True, eq=False)
class MultiFactorGroup:
    """Events that share several factors, or one that weighs more for some of them."""

    first: int
    """The index of its first event in the diagram."""
    last: int
    """The index of its last event."""
    loadings: Floats
    """The weight of each factor in each event's score, as (events, factors)."""
    max_states: int
    """The most states to solve the tree in, which must be a power of 2."""

    @cached_property
    def _independent_sds(self) -> Floats:
        """For each event, the standard deviation of the unshared part of its normal score."""
        variances = 1 - (self.loadings**2).sum(axis=1)
        return np.asarray(np.sqrt(np.maximum(variances, _MIN_VARIANCE)))

    @cached_property
    def _steps(self) -> Floats:
        """The spacing of the integration grid along each shared factor, for the trapezoid rule."""
        steepness = np.abs(self.loadings) / self._independent_sds[:, None]
        effective_events = ((steepness / steepness.max(axis=0)) ** 2).sum(axis=0)
        return np.asarray(np.minimum(0.8, 0.9 / steepness.max(axis=0) / effective_events**0.35))

    @property
    def lattice_size(self) -> float:
        """About how many grid points it takes to integrate over the shared factors.

        That is the volume of the ball that is covered, over the volume of one cell.
        """
        half_dimension = self._steps.size / 2
        log_ball = half_dimension * math.log(math.pi * _FACTOR_RADIUS**2)
        log_ball -= math.lgamma(half_dimension + 1)
        return math.exp(min(log_ball - np.log(self._steps).sum(), 100))

    @property
    def is_sampled(self) -> bool:
        """Whether the shared factors are sampled, because a grid would need too many points."""
        return self.lattice_size > self.max_states

    @property
    def state_count(self) -> int:
        """About how many combinations of the shared factors' values are integrated over."""
        return math.ceil(min(self.lattice_size, self.max_states))

    def _lattice_points(self) -> tuple[Floats, Floats]:
        """Return the grid points of the shared factors within a ball, and their log weights."""
        points = np.zeros((1, 0))
        for step in self._steps:
            axis = step * np.arange(-(_FACTOR_RADIUS // step), _FACTOR_RADIUS // step + 1)
            points = np.c_[np.repeat(points, axis.size, axis=0), np.tile(axis, len(points))]
            points = points[(points**2).sum(axis=1) <= _FACTOR_RADIUS**2]
        return points, -(points**2).sum(axis=1) / 2

    def _sampled_points(self) -> tuple[Floats, Floats]:
        """Return Sobol points of the factors, and the logarithms of their importance weights.

        The points are spread wider than the factors, so that rare joint failures are met.
        """
        from scipy.stats import qmc

        factor_count = self._steps.size
        spread = 1 + 0.6 / math.sqrt(factor_count)
        uniform = qmc.Sobol(factor_count, seed=0).random(self.max_states)
        points = spread * ndtri(uniform.clip(1e-12))
        return points, -(points**2).sum(axis=1) / 2 * (1 - spread**-2)

    @cached_property
    def _weights_and_shifts(self) -> tuple[Floats, Floats]:
        """The weight of each point of the shared factors, and its shift of each event's score.

        The shifts have the shape (points, events).
        """
        points, log_weights = self._sampled_points() if self.is_sampled else self._lattice_points()
        weights = np.exp(log_weights - log_weights.max())
        return weights / weights.sum(), points @ self.loadings.T

    def states(self, probabilities: Floats, events: list[int] | None = None) -> States:
        """Yield, for each point of the shared factors, its weight and the events' probabilities.

        Given that point, which is called a state, the events are independent.

        Args:
            probabilities: The probabilities of some or all of the events, as (events, columns).
            events: Their indices in the diagram, if they are not all of the group's.
        """
        rows = np.arange(len(probabilities)) if events is None else np.array(events) - self.first
        weights, shifts = self._weights_and_shifts
        independent_sds = self._independent_sds[rows, None]
        limits = ndtri(probabilities) / independent_sds
        for weight, shift in zip(weights, shifts[:, rows, None] / independent_sds, strict=True):
            yield weight, ndtr(limits - shift)


FactorGroup = CorrelatedPair | OneFactorGroup | MultiFactorGroup


class Correlations(NamedTuple):
    """The correlations of some events' scores, and the causes that the events share."""

    matrix: Floats
    loadings: Floats
    """The weight of each cause, as (events, causes). They need not reproduce the matrix."""


def correlation_matrix(loadings: Floats) -> Floats:
    """Compute the correlations that loadings of the shape (events, factors) give: L Lᵀ."""
    matrix = loadings @ loadings.T
    np.fill_diagonal(matrix, 1)
    return matrix


def factor_group(first: int, correlations: Correlations, max_states: int) -> FactorGroup | None:
    """Represent correlated events by shared normal factors, as cheap to integrate as possible.

    Args:
        first: The index in the diagram of the first event, which the others follow.
        correlations: The events' correlations.
        max_states: The most states that several factors may take, as a power of 2.

    Returns:
        The group, or None if the events are independent.
    """
    matrix = correlations.matrix
    last = first + len(matrix) - 1
    pairs = matrix[np.triu_indices(len(matrix), 1)]
    if pairs.max() < _NEGLIGIBLE:
        return None
    if pairs.min() > 1 - _ROUNDING:
        return (CorrelatedPair if pairs.size == 1 else OneFactorGroup)(first, last, 1.0)
    if pairs.size == 1 and pairs[0] <= _MAX_PAIR_CORRELATION:
        return CorrelatedPair(first, last, float(pairs[0]))
    if np.ptp(pairs) < _NEGLIGIBLE and pairs[0] <= MAX_PARTIAL_CORRELATION + _NEGLIGIBLE:
        return OneFactorGroup(first, last, float(pairs[0]))

    # R = λ I + L Lᵀ, with λ the least eigenvalue, takes one factor less than there are events.
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    excess = eigenvalues - max(eigenvalues[0], 0)
    candidates = [(eigenvectors * np.sqrt(excess.clip(0)))[:, excess > _NEGLIGIBLE]]
    causes = correlations.loadings[:, correlations.loadings.any(axis=0)]
    shared_variances = (causes**2).sum(axis=1)
    if shared_variances.max() <= 1 + _ROUNDING and np.allclose(correlation_matrix(causes), matrix):
        candidates.append(causes)
    groups = [MultiFactorGroup(first, last, loadings, max_states) for loadings in candidates]
    return min(groups, key=lambda group: group.lattice_size)
