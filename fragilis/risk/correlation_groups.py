"""Events whose capacities are correlated, from the groups that they are in.

Two log capacities have the covariance βR*² + βU*² of the dispersions that they share, summed over
their groups (the method of Reed and McCann).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names
from fragilis.errors import InputError, LimitError
from fragilis.fault_trees.dependence import Correlations, correlations
from fragilis.risk.fragility import Fragility

_MOST_EVENTS = 200
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Sharing:
    """A group: its events have one correlation, or else the βR* and βU* in `common`."""

    events: list[str]
    correlation: float = 1.0
    common: tuple[float, float] | None = None


@dataclass(frozen=True)
class Tie:
    """Events that depend on each other, and on no others."""

    events: list[str]
    total: Correlations
    """Of their capacities, for the mean curve."""
    random: Correlations
    """Of their capacities, given their medians."""
    uncertain: Correlations
    """Of their medians."""


def of_twins(events: list[str], uncertain_share: float) -> Tie:
    """Like items with one curve: its error is the same for all, but each fails on its own."""
    loadings = (np.full((len(events), 1), share**0.5) for share in (uncertain_share, 0.0, 1.0))
    return Tie(events, *(Correlations(correlations(each), each) for each in loadings))


def ties_of(groups: Sequence[Sharing], events: Mapping[str, Fragility | float]) -> list[Tie]:
    """Groups that overlap become one tie."""
    linked: list[tuple[set[str], list[Sharing]]] = []
    for group in groups:
        names, joined = set(group.events), [group]
        for entry in [entry for entry in linked if not names.isdisjoint(entry[0])]:
            linked.remove(entry)
            names, joined = names | entry[0], entry[1] + joined
        linked.append((names, joined))
    return [_tie(joined, events) for _, joined in linked]


def _tie(groups: list[Sharing], events: Mapping[str, Fragility | float]) -> Tie:
    names = list(dict.fromkeys(name for group in groups for name in group.events))
    if len(names) > _MOST_EVENTS:
        raise LimitError(
            f"groups join over {_MOST_EVENTS} events, such as {join_names(map(repr, names), 3)}; "
            "use smaller groups, or fewer that overlap"
        )
    stated = np.eye(len(names))
    loadings = np.zeros((3, len(names), len(groups)))
    for k, group in enumerate(groups):
        rows = [names.index(name) for name in group.events]
        if group.common:
            loadings[:, rows, k] = np.transpose(
                [_shares(name, events[name], *group.common) for name in group.events]
            )
            continue
        pairs = np.ix_(rows, rows)
        stated[pairs] = np.maximum(stated[pairs], group.correlation)
        # Within a larger group, its own factor adds only what that one lacks.
        around = [g.correlation for g in groups if not g.common and {*g.events} > {*group.events}]
        loadings[:, rows, k] = max(group.correlation - max(around, default=0), 0) ** 0.5
    common, parts = [bool(group.common) for group in groups], []
    for of_part, what in zip(loadings, ("", " in βR", " in βU"), strict=True):
        matrix = stated + correlations(of_part[:, common]) - np.eye(len(names))
        values, vectors = np.linalg.eigh(matrix)
        if values[0] < -_ROUNDING:
            weights = np.abs(vectors[:, 0])
            culprits = [repr(names[k]) for k in np.flatnonzero(weights > 0.2 * weights.max())]
            raise InputError(
                f"the covariance{what} that the groups give {join_names(culprits)} is not positive "
                "definite, so no capacities can have it; let them share less, or put all that "
                "share one cause in one group"
            )
        parts.append(Correlations(matrix, of_part))
    return Tie(names, *parts)


def _shares(name: str, event: Fragility | float, beta: float, beta_u: float) -> Floats:
    """The shared dispersions over the event's own: in all, in βR and in βU."""
    figures = event.figures() if isinstance(event, Fragility) else {}
    if not figures.get("beta"):
        raise InputError(
            f"{name!r} has no βR and βU to share; give it a lognormal curve, or give its group a "
            "`correlation` in place of `common`"
        )
    whole, shared = np.array([figures["beta"], figures["beta_u"] or 0]), np.array([beta, beta_u])
    if (shared > whole + _ROUNDING).any():
        raise InputError(
            f"{name!r} has βR {whole[0]:.3g} and βU {whole[1]:.3g}, and cannot share {beta:g} and "
            f"{beta_u:g}: the covariance of what is left is not positive definite; lower `common`"
        )
    ratios = np.r_[np.hypot(*shared) / np.hypot(*whole), shared / np.maximum(whole, 1e-300)]
    return np.asarray(np.minimum(ratios, 1))
