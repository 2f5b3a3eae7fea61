"""Wide correlation groups, such as all items of a building, with closer groups inside them.

Keeping so many events next to each other would make the decision diagram huge. So the whole tree is
solved at each value of the group's normal factor, given which only the inner groups are correlated.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from fragilis._util.arrays import Floats
from fragilis.fault_trees.dependence import factor_grid
from fragilis.fault_trees.quantify import DiagramSolver
from fragilis.runtime import Runtime, chunks

_COLUMNS_PER_PASS = 1024
_VISITS_PER_CONDITIONING = 30
"""Finding an event's probability at one value of its factor costs about this many node visits."""


class OuterFactor(NamedTuple):
    """A normal factor that gives some events, anywhere in the diagram, one correlation."""

    events: list[int]
    """Their indices in the diagram."""
    correlation: float


@dataclass(frozen=True)
class OuterFactorSolver(DiagramSolver):
    """A solver that averages over outer factors. Its `groups` hold what correlation they leave."""

    factors: list[OuterFactor]
    coarseness: float
    """How far apart the factors' values are. 1 gives many digits, and 2 about three."""

    @cached_property
    def _points(self) -> Floats:
        """The values of the factors in each state, as (factors, states), within a ball."""
        axes = [
            factor_grid(factor.correlation, len(factor.events), self.coarseness)
            for factor in self.factors
        ]
        points = np.array([axis.ravel() for axis in np.meshgrid(*axes)])
        return np.asarray(points[:, np.linalg.norm(points, axis=0) <= np.abs(points).max()])

    @cached_property
    def _weights(self) -> Floats:
        """The weight of each state."""
        densities = np.exp(-(self._points**2).sum(axis=0) / 2)
        return np.asarray(densities / densities.sum())

    @property
    def are_events_independent(self) -> bool:
        """Whether the probability of several events is the product of theirs."""
        return False

    @property
    def visits_per_column(self) -> int:
        """The number of node visits that it takes to solve for one set of event probabilities."""
        conditioning = _VISITS_PER_CONDITIONING * sum(len(each.events) for each in self.factors)
        return (super().visits_per_column + conditioning) * self._weights.size

    def root_probabilities(self, probabilities: Floats, runtime: Runtime) -> Floats:
        """Compute the probability of each solved gate (root), as (roots, columns)."""
        return self._average_in_passes(self._root_values, probabilities, runtime)

    def conditional_probabilities(self, probabilities: Floats, runtime: Runtime) -> Floats:
        """Compute the top event's probability if each event or group never or always occurs."""
        return self._average_in_passes(self._conditional_in_one_pass, probabilities, runtime)

    def joint_probability(self, events: list[int], probabilities: Floats) -> Floats:
        """Compute, for each column, the probability that all of these events occur."""
        solve = partial(super().joint_probability, events)
        return self._average(solve, probabilities, needed=set(events))

    def _average_in_passes(
        self, solve: Callable[[Floats], Floats], probabilities: Floats, runtime: Runtime
    ) -> Floats:
        """Average a solution over the states, for a few columns at a time."""
        width = max(_COLUMNS_PER_PASS // self._weights.size, 1)
        parts = runtime.map(
            lambda part: self._average(solve, probabilities[:, part]),
            chunks(probabilities.shape[1], width),
        )
        return np.concatenate(parts, axis=-1).clip(0, 1)

    def _average(
        self,
        solve: Callable[[Floats], Floats],
        probabilities: Floats,
        needed: set[int] | None = None,
    ) -> Floats:
        """Solve the tree in every state, and average. Only the `needed` events are read."""
        event_count, column_count = probabilities.shape
        in_states = np.repeat(probabilities[:, :, None], self._weights.size, axis=2)
        for (events, correlation), values in zip(self.factors, self._points, strict=True):
            rows = [k for k in events if needed is None or k in needed]
            scores = ndtri(probabilities[rows])[:, :, None] - math.sqrt(correlation) * values
            in_states[rows] = ndtr(scores / math.sqrt(1 - correlation))
        solved = solve(in_states.reshape(event_count, -1))
        return np.asarray(solved.reshape(*solved.shape[:-1], column_count, -1) @ self._weights)
