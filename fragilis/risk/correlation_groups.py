"""The correlations of events' capacities, from the groups that the events are in.

A group either states a correlation, or states the dispersions βR* and βU* that its events share.
By the method of Reed and McCann, two log capacities then have the covariance Σ (βR*² + βU*²) over
the groups that hold both. See "Groups" in docs/plants.md.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names
from fragilis.errors import InputError, LimitError
from fragilis.fault_trees.dependence import Correlations, correlation_matrix
from fragilis.risk.fragility import Fragility

_MAX_LINKED_EVENTS = 200
_MAX_WIDE_GROUPS = 2  # each multiplies the work by about 15
_MAX_WIDE_CORRELATION = 0.9
_MIN_WIDE_EVENTS = 20
_ROUNDING = 1e-9
_DISPERSIONS = ("covariance", "covariance in βR", "covariance in βU")
"""What messages call the total, the random and the epistemic part."""


@dataclass(frozen=True)
class CorrelationGroup:
    """Events that have one correlation, or else share some of their dispersion."""

    events: list[str]
    correlation: float = 1.0
    common: tuple[float, float] | None = None
    """The shared βR* and βU*. If they are given, `correlation` is not used."""


@dataclass(frozen=True)
class CorrelatedEvents:
    """Events that depend on each other, and on no others."""

    events: list[str]
    total: Correlations
    """The correlations of their capacities, which the mean curve needs."""
    random: Correlations
    """The correlations of their capacities once their medians are known."""
    epistemic: Correlations
    """The correlations of their medians."""


@dataclass(frozen=True)
class Dependence:
    """All correlations of a plant's events, in the form in which they are solved."""

    correlated: list[CorrelatedEvents]
    """The sets of events that depend on each other."""
    wide: list[tuple[list[str], float]]
    """The wide groups, each with its correlation. The tree is solved at each value of their
    factors."""
    neighbours: list[CorrelatedEvents]
    """The sets that are still correlated then, and must stay together in the diagram."""

    @classmethod
    def of(cls, correlated: list[CorrelatedEvents]) -> "Dependence":
        """Take the factors of the widest groups out of some sets of correlated events."""
        wide: list[tuple[list[str], float]] = []
        inner_sets = {}
        for each in sorted(correlated, key=lambda each: -len(each.events)):
            split = _split_wide_group(each) if len(wide) < _MAX_WIDE_GROUPS else None
            if split:
                correlation, inner_sets[each.events[0]] = split
                wide.append((each.events, correlation))
        neighbours = [
            part for each in correlated for part in inner_sets.get(each.events[0], [each])
        ]
        return cls(correlated, wide, neighbours)


def _split_wide_group(correlated: CorrelatedEvents) -> tuple[float, list[CorrelatedEvents]] | None:
    """Find a correlation ρ that all pairs of a set have, and the inner groups that have more.

    Given the factor behind ρ, an inner group's correlation r becomes (r − ρ)/(1 − ρ). Return None
    for a set of another form, and for one that is as well solved as a whole.
    """
    matrix = correlated.total.matrix
    least = float(matrix.min())
    if not (0 < least <= _MAX_WIDE_CORRELATION and np.allclose(matrix, correlated.random.matrix)):
        return None
    residual = (matrix - least) / (1 - least)
    inner_sets = []
    for rows in dict.fromkeys(tuple(np.flatnonzero(row > _ROUNDING)) for row in residual):
        block = residual[np.ix_(rows, rows)]
        pairs = block[np.triu_indices(len(rows), 1)]
        if pairs.size and np.ptp(pairs) > _ROUNDING:
            return None
        if pairs.size:
            inner = Correlations(block, np.full((len(rows), 1), pairs[0] ** 0.5))
            names = [correlated.events[row] for row in rows]
            inner_sets.append(CorrelatedEvents(names, inner, inner, inner))
    if not inner_sets and len(matrix) < _MIN_WIDE_EVENTS:
        return None
    return least, inner_sets


def correlate_like_items(events: list[str], epistemic_share: float) -> CorrelatedEvents:
    """Correlate components that have the same fragility curve.

    They share its epistemic uncertainty βU, but their randomness is independent.

    Args:
        events: The items' events.
        epistemic_share: The curve's βU²/βC².
    """

    def uniform(correlation: float) -> Correlations:
        loadings = np.full((len(events), 1), correlation**0.5)
        return Correlations(correlation_matrix(loadings), loadings)

    return CorrelatedEvents(
        events, total=uniform(epistemic_share), random=uniform(0.0), epistemic=uniform(1.0)
    )


def correlate_groups(
    groups: Sequence[CorrelationGroup], events: Mapping[str, Fragility | float]
) -> list[CorrelatedEvents]:
    """Merge correlation groups that share events, and compute each merged set's correlations."""
    unions: list[tuple[set[str], list[CorrelationGroup]]] = []
    for group in groups:
        names = set(group.events)
        joined = [group]
        overlapping = [union for union in unions if not names.isdisjoint(union[0])]
        for other_names, other_groups in overlapping:
            unions.remove((other_names, other_groups))
            names |= other_names
            joined = other_groups + joined
        unions.append((names, joined))
    return [_correlate_overlapping(joined, events) for _, joined in unions]


def _correlate_overlapping(
    groups: list[CorrelationGroup], events: Mapping[str, Fragility | float]
) -> CorrelatedEvents:
    """Compute the correlations that overlapping groups give their events.

    Of the correlations that are stated for a pair, the largest counts. Shared dispersions add to
    that. Each group is also kept as one shared cause, with its loadings.
    """
    names = list(dict.fromkeys(name for group in groups for name in group.events))
    if len(names) > _MAX_LINKED_EVENTS:
        raise LimitError(
            f"Overlapping correlation groups link more than {_MAX_LINKED_EVENTS} events (the "
            f"limit), such as {join_names(map(repr, names), 3)}. Use smaller groups, or fewer "
            "that overlap.",
            field="groups",
        )
    stated = np.eye(len(names))
    loadings = np.zeros((len(_DISPERSIONS), len(names), len(groups)))
    for k, group in enumerate(groups):
        rows = [names.index(name) for name in group.events]
        if group.common:
            ratios = [_shared_ratios(name, events[name], *group.common) for name in group.events]
            loadings[:, rows, k] = np.transpose(ratios)
        else:
            pairs = np.ix_(rows, rows)
            stated[pairs] = np.maximum(stated[pairs], group.correlation)
            loadings[:, rows, k] = _added_correlation(group, groups) ** 0.5

    shares_dispersion = [bool(group.common) for group in groups]
    parts = []
    for part_loadings, dispersion in zip(loadings, _DISPERSIONS, strict=True):
        shared = correlation_matrix(part_loadings[:, shares_dispersion])
        matrix = stated + shared - np.eye(len(names))
        _check_possible(matrix, names, dispersion)
        parts.append(Correlations(matrix, part_loadings))
    return CorrelatedEvents(names, *parts)


def _added_correlation(group: CorrelationGroup, groups: list[CorrelationGroup]) -> float:
    """Return how far a group's correlation exceeds that of any larger group that contains it."""
    enclosing = [
        other.correlation
        for other in groups
        if not other.common and set(other.events) > set(group.events)
    ]
    return max(group.correlation - max(enclosing, default=0), 0)


def _check_possible(matrix: Floats, names: list[str], dispersion: str) -> None:
    """Refuse correlations that contradict each other, and name the events most to blame."""
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    if eigenvalues[0] < -_ROUNDING:
        weights = np.abs(eigenvectors[:, 0])
        culprits = [repr(names[k]) for k in np.flatnonzero(weights > 0.2 * weights.max())]
        raise InputError(
            f"The correlation groups contradict each other. The {dispersion} that they give to "
            f"{join_names(culprits)} is not positive definite, so no real capacities can have it. "
            "Lower their `correlation` or `common`, or put all events that share one cause in one "
            "group.",
            code="impossible_covariance",
            field="groups",
        )


def _shared_ratios(name: str, event: Fragility | float, beta: float, beta_u: float) -> Floats:
    """Return the ratios of the dispersions that an event shares with its group to its total ones.

    They are βC*/βC, βR*/βR and βU*/βU, where * marks the shared part.
    """
    figures = event.figures() if isinstance(event, Fragility) else {}
    if not figures.get("beta"):
        raise InputError(
            f"The event {name!r} has no βR and βU, so it cannot share a part of them with its "
            "correlation group. Give it a lognormal curve, or give its group a `correlation` in "
            "place of `common`.",
            code="event_without_curve",
            field="groups",
        )
    whole = np.array([figures["beta"], figures["beta_u"] or 0])
    shared = np.array([beta, beta_u])
    if (shared > whole + _ROUNDING).any():
        raise InputError(
            f"The event {name!r} has βR {whole[0]:.3g} and βU {whole[1]:.3g}, but its correlation "
            f"groups say that it shares a βR of {beta:g} and a βU of {beta_u:g} with other "
            "events. A shared part cannot exceed the whole, or the covariance is not positive "
            "definite. Lower the shared dispersions in `common`.",
            code="impossible_covariance",
            field="groups",
        )
    ratios = np.r_[np.hypot(*shared) / np.hypot(*whole), shared / np.maximum(whole, 1e-300)]
    return np.asarray(np.minimum(ratios, 1))
