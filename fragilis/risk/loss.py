"""From damage states and what each costs to a building's loss, at one level of shaking.

With C the probability of collapse, Pₖ that of reaching a group's state k (collapses included) and
Lₖ that state's mean loss, the mean loss ratio is

    C + Σ over groups Σₖ (Lₖ − Lₖ₋₁)(Pₖ − C)

See docs/loss.md.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.special import ndtr

from fragilis._util.arrays import Floats
from fragilis.risk.epistemic import SourcedCurve

LOSS_STEPS = 5000
"""The distribution of the loss is computed in this many equal steps up to the whole value."""

Evaluator = Callable[[SourcedCurve], Floats]
"""Gives a curve's probabilities, in an array that has the same shape for every curve."""


@dataclass(frozen=True)
class DamageGroup:
    """Components that are damaged together, with their damage states from light to severe."""

    name: str
    curves: list[SourcedCurve]
    losses: Floats
    """Each state's mean loss, as a share of the building's value."""
    covs: Floats
    """The coefficient of variation of each state's loss, which is lognormal."""

    def reached_standing(self, evaluate: Evaluator, collapse: Floats) -> Floats:
        """Compute Pₖ − C, the probability of reaching each state without a collapse.

        A state is at least as likely as any heavier one and as a collapse, even where their curves
        cross. The states are along the first axis.
        """
        heaviest_first = np.array([evaluate(curve) for curve in reversed(self.curves)])
        reached = np.maximum.accumulate(heaviest_first)[::-1]
        return np.asarray(np.maximum(reached - collapse, 0))

    def mean_loss(self, reached_standing: Floats) -> Floats:
        """Compute the group's part of the mean loss ratio."""
        return np.tensordot(np.diff(self.losses, prepend=0), reached_standing, 1)

    def loss_distributions(self) -> Floats:
        """Compute the probability of each step of loss below the value, as (1 + states, steps).

        The first row is that of no damage.
        """
        upper_ends = (np.arange(LOSS_STEPS) + 0.5) / LOSS_STEPS
        below = [np.ones(LOSS_STEPS)]
        for mean, cov in zip(self.losses, self.covs, strict=True):
            sigma = math.sqrt(math.log1p(cov**2))
            if sigma and mean:
                below.append(ndtr(np.log(upper_ends / mean) / sigma + sigma / 2))
            else:
                below.append((upper_ends > mean).astype(float))
        return np.diff(below, prepend=0)


@dataclass(frozen=True)
class Damage:
    """The probabilities of a building's damage, at each of some levels or in each of some cells."""

    collapse: Floats
    reached_standing: list[Floats]
    """For each group, Pₖ − C as (states, levels)."""

    def states_if_standing(self) -> list[Floats]:
        """Compute the probability of each state of each group, given that the building stands.

        Each group's are (1 + states, levels), with no damage first.
        """
        standing = np.maximum(1 - self.collapse, 1e-300)
        return [
            -np.diff((reached / standing).clip(0, 1), axis=0, prepend=1, append=0)
            for reached in self.reached_standing
        ]


@dataclass(frozen=True)
class Building:
    """Groups of components, whose losses add unless a collapse costs the whole value."""

    groups: list[DamageGroup]
    collapse: SourcedCurve | None

    @property
    def curves(self) -> list[SourcedCurve]:
        """All of the building's curves."""
        of_groups = [curve for group in self.groups for curve in group.curves]
        return [*of_groups, self.collapse] if self.collapse else of_groups

    @property
    def heaviest_repair(self) -> float:
        """The mean loss ratio if the building stands with every group in its heaviest state."""
        return float(sum(group.losses[-1] for group in self.groups))

    @property
    def greatest_mean_loss(self) -> float:
        """The mean loss ratio that the strongest shaking can give."""
        return 1.0 if self.collapse else self.heaviest_repair

    def damage_at(self, levels: Floats) -> Damage:
        """Compute the probabilities of damage at some levels, by the mean curves."""

        def evaluate(sourced: SourcedCurve) -> Floats:
            return sourced.curve.shape.mean(levels)

        collapse = evaluate(self.collapse) if self.collapse else np.zeros(levels.size)
        return Damage(collapse, [each.reached_standing(evaluate, collapse) for each in self.groups])

    def loss_ratio(self, evaluate: Evaluator) -> Floats:
        """Compute the mean loss ratio from some version of the curves, such as their samples."""
        collapse = evaluate(self.collapse) if self.collapse else np.zeros(1)
        total = collapse
        for group in self.groups:
            total = total + group.mean_loss(group.reached_standing(evaluate, collapse))
        return total

    def mean_loss_ratio(self, levels: Floats) -> Floats:
        """Compute the mean loss ratio at some levels, by the mean curves."""
        return self.loss_ratio(lambda sourced: sourced.curve.shape.mean(levels))

    def loss_sd(self, damage: Damage) -> Floats:
        """Compute the standard deviation of the loss ratio in one earthquake.

        Given the level and that the building stands, the groups are taken to be independent.
        """
        mean = np.zeros(damage.collapse.size)
        variance = np.zeros(damage.collapse.size)
        for group, states in zip(self.groups, damage.states_if_standing(), strict=True):
            group_mean = group.losses @ states[1:]
            mean += group_mean
            variance += (group.losses**2 * (1 + group.covs**2)) @ states[1:] - group_mean**2
        standing = 1 - damage.collapse
        total = standing * variance + standing * damage.collapse * (1 - mean) ** 2
        return np.asarray(np.sqrt(total.clip(0)))

    def reaching_each_loss(self, damage: Damage) -> Floats:
        """Compute the probability that the loss is at least each step, as (levels, steps).

        The steps run from the first above 0 to the whole value. The groups are independent, as for
        `loss_sd`, so their distributions are convolved.
        """
        length = 2 * LOSS_STEPS
        total: Floats | None = None
        for group, states in zip(self.groups, damage.states_if_standing(), strict=True):
            own = states.T @ group.loss_distributions()
            if total is not None:
                own = fft.irfft(fft.rfft(total, length) * fft.rfft(own, length))[:, :LOSS_STEPS]
            total = own
        assert total is not None
        if_standing = (1 - total.cumsum(axis=1)).clip(0, 1)
        if_standing[if_standing < 1e-12] = 0  # which is the rounding of the transforms
        collapse = damage.collapse[:, None]
        return np.asarray(collapse + (1 - collapse) * if_standing)


def present_worth_factor(discount_rate: float, years: float) -> float:
    """Return what one unit a year is worth today, with continuous discounting: (1 − e^(−rt))/r."""
    return -math.expm1(-discount_rate * years) / discount_rate if discount_rate else years
