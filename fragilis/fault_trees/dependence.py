"""Events whose normal scores are correlated, as mixtures of independent ones."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from fragilis._util.arrays import Floats

States = Iterator[tuple[Floats | float, Floats]]
_RADIUS = 7.5  # of the factors' values that count
_LEAST_VARIANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Group:
    """Events whose normal scores share one factor. They are neighbours in the diagram."""

    first: int
    last: int
    correlation: float

    @property
    def factors(self) -> Floats:
        """Values of the shared factor, close enough for the trapezoid rule to converge fast."""
        width = math.sqrt((1 - self.correlation) / self.correlation)
        step = min(0.5, 0.9 * width / (self.last - self.first + 1) ** 0.35)
        return np.arange(-9, 7, step)

    @property
    def count(self) -> int:
        return self.last - self.first + 2 if self.correlation == 1 else self.factors.size

    def states(self, p: Floats, events: list[int] | None = None) -> States:
        """For each value of the shared factor: its weight, and the events' probabilities given it.

        Given the factor, the events are independent. `p` is of these `events`, or else of all.
        """
        if self.correlation == 1:  # the weakest fails first
            edges = np.vstack([np.zeros_like(p[0]), np.sort(p, axis=0), np.ones_like(p[0])])
            for lower, upper in pairwise(edges):
                yield upper - lower, (p >= upper).astype(float)
            return
        limits, factors = ndtri(p), self.factors
        weights = np.exp(-(factors**2) / 2)
        shared, independent = math.sqrt(self.correlation), math.sqrt(1 - self.correlation)
        for factor, weight in zip(factors, weights / weights.sum(), strict=True):
            yield weight, ndtr((limits - shared * factor) / independent)


@dataclass(frozen=True, eq=False)
class Cluster:
    """The same with several factors, or with one that weighs more for some events."""

    first: int
    last: int
    loadings: Floats
    """(events, factors)"""
    budget: int
    """The most states, a power of 2."""

    @cached_property
    def _independent(self) -> Floats:
        left = 1 - (self.loadings**2).sum(axis=1)
        return np.asarray(np.sqrt(np.maximum(left, _LEAST_VARIANCE)))

    @cached_property
    def _steps(self) -> Floats:
        """As a `Group`'s, for each factor."""
        steepness = np.abs(self.loadings) / self._independent[:, None]
        sharing = ((steepness / steepness.max(axis=0)) ** 2).sum(axis=0)
        return np.asarray(np.minimum(0.8, 0.9 / steepness.max(axis=0) / sharing**0.35))

    @property
    def lattice_size(self) -> float:
        half = self._steps.size / 2
        ball = half * math.log(math.pi * _RADIUS**2) - math.lgamma(half + 1)
        return math.exp(min(ball - np.log(self._steps).sum(), 100))

    @property
    def sampled(self) -> bool:
        return self.lattice_size > self.budget

    @property
    def count(self) -> int:
        return math.ceil(min(self.lattice_size, self.budget))

    @cached_property
    def _rule(self) -> tuple[Floats, Floats]:
        """The trapezoid rule within a ball or, past the budget, Sobol points that are spread
        wider than the factors, so that rare joint failures are met."""
        size = self._steps.size
        if self.sampled:
            from scipy.stats import qmc

            spread = 1 + 0.6 / math.sqrt(size)
            points = spread * ndtri(qmc.Sobol(size, seed=0).random(self.budget).clip(1e-12))
            exponents = -(points**2).sum(axis=1) / 2 * (1 - spread**-2)
        else:
            points = np.zeros((1, 0))
            for step in self._steps:
                axis = step * np.arange(-(_RADIUS // step), _RADIUS // step + 1)
                points = np.c_[np.repeat(points, axis.size, axis=0), np.tile(axis, len(points))]
                points = points[(points**2).sum(axis=1) <= _RADIUS**2]
            exponents = -(points**2).sum(axis=1) / 2
        weights = np.exp(exponents - exponents.max())
        return weights / weights.sum(), points @ self.loadings.T

    def states(self, p: Floats, events: list[int] | None = None) -> States:
        rows = np.arange(len(p)) if events is None else np.array(events) - self.first
        (weights, shifts), independent = self._rule, self._independent[rows, None]
        limits = ndtri(p) / independent
        for weight, shift in zip(weights, shifts[:, rows, None] / independent, strict=True):
            yield weight, ndtr(limits - shift)


def correlations(loadings: Floats) -> Floats:
    matrix = loadings @ loadings.T
    np.fill_diagonal(matrix, 1)
    return matrix


class Correlations(NamedTuple):
    matrix: Floats
    loadings: Floats
    """(events, factors): the causes that the events share. They need not give the matrix."""


def sharing(first: int, given: Correlations, budget: int) -> list[Group | Cluster]:
    """The cheapest form of these correlations; none if there are none."""
    matrix, last = given.matrix, first + len(given.matrix) - 1
    pairs = matrix[np.triu_indices(len(matrix), 1)]
    if pairs.max() < 1e-12:
        return []
    if pairs.min() > 1 - 1e-9:
        return [Group(first, last, 1.0)]
    if np.ptp(pairs) < 1e-12 and pairs[0] <= 0.99 + 1e-12:
        return [Group(first, last, float(pairs[0]))]
    # R = λ I + L Lᵀ, with λ its least eigenvalue, takes a factor less than there are events.
    values, vectors = np.linalg.eigh(matrix)
    excess = values - max(values[0], 0)
    forms = [(vectors * np.sqrt(excess.clip(0)))[:, excess > 1e-12]]
    loadings = given.loadings[:, given.loadings.any(axis=0)]
    if (loadings**2).sum(axis=1).max() <= 1 + 1e-9 and np.allclose(correlations(loadings), matrix):
        forms.append(loadings)
    clusters = [Cluster(first, last, form, budget) for form in forms]
    return [min(clusters, key=lambda cluster: cluster.lattice_size)]
