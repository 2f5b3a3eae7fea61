"""What drives a plant's risk: the importances of its events, and its leading minimal cut sets."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.fault_trees.cut_sets import find_likeliest_cut_sets
from fragilis.fault_trees.quantify import DiagramSolver
from fragilis.runtime import Runtime, chunks
from fragilis.schema import Model

_EVENTS_PER_CHUNK = 64
_ROUNDING = 1e-13
_CANDIDATES_PER_CUT_SET = 3


class Importance(Model):
    """How much one event, or one group of events, matters to the risk R.

    R is the annual frequency, or the probability if there is no hazard. R0 is the risk if the event
    never occurs, and R1 the risk if it always does. A ratio whose divisor is 0 is null.
    """

    name: str
    fussell_vesely: float | None
    """The Fussell-Vesely importance, (R − R0)/R: the share of the risk that the event brings."""
    birnbaum: float
    """The Birnbaum importance, R1 − R0."""
    achievement_worth: float | None
    """The risk achievement worth (RAW), R1/R."""
    reduction_worth: float | None
    """The risk reduction worth (RRW), R/R0."""
    label: str | None = None


class CutSet(Model):
    """A minimal cut set: failures that cause the top event, and of which none can be removed."""

    events: list[str]
    risk: float
    """The probability that all of them occur or, with a hazard, the annual frequency of that."""
    fraction: float | None
    """Its share of the whole risk. Cut sets overlap, so the shares can sum to more than 1."""
    labels: list[str] | None = None
    """The events' labels, if the tree has any."""


@dataclass(frozen=True)
class RiskBasis:
    """The levels of shaking at which a tree is solved, and how the results add up to one risk."""

    probabilities: Floats
    """The events' probabilities, as (events, levels)."""
    to_risk: Callable[[Floats], Floats]
    """Turns probabilities of the shape (..., levels) into risks of the shape (...)."""
    search_levels: list[int]
    """The indices of the levels at which to look for cut sets."""

    @classmethod
    def at_one_level(cls, probabilities: Floats) -> "RiskBasis":
        """Make a `RiskBasis` whose measure of risk is the probability at one level of shaking."""
        return cls(probabilities, lambda values: values[..., 0], [0])

    def top_risk(self, solver: DiagramSolver, runtime: Runtime) -> float:
        """Compute the risk of the top event, which is the first root of the solver's diagram."""
        return float(self.to_risk(solver.root_probabilities(self.probabilities, runtime)[0]))


class RankedCutSets(NamedTuple):
    """The minimal cut sets that add most to the risk, the largest first."""

    cut_sets: list[CutSet]
    is_complete: bool
    """Whether the search found all that were asked for, or all that there are."""


def _ratio(numerator: float, denominator: float) -> float | None:
    """Divide two risks, or return None if the result would not be finite."""
    if denominator > 0 and numerator < 1e300 * denominator:
        return numerator / denominator
    return None


def rank_importances(
    solver: DiagramSolver, basis: RiskBasis, groups: Mapping[str, list[str]], runtime: Runtime
) -> list[Importance]:
    """Compute the importance of each event, and of each of these named groups as a whole.

    The largest Fussell-Vesely importance comes first.
    """
    diagram = solver.diagram
    risks = _conditional_risks(solver, basis, list(groups.values()), runtime)
    risk = basis.top_risk(solver, runtime.stage(1, 1))
    risks[np.abs(risks - risk) < _ROUNDING * risk] = risk  # or rounding would show as importance

    importances = []
    rows = zip([*diagram.events, *groups], *risks.tolist(), strict=True)
    for k, (name, risk_if_never, risk_if_always) in enumerate(rows):
        is_module = k < len(diagram.events) and diagram.module[k] >= 0
        if is_module:
            continue
        importance = Importance(
            name=name,
            fussell_vesely=_ratio(risk - risk_if_never, risk),
            birnbaum=risk_if_always - risk_if_never,
            achievement_worth=_ratio(risk_if_always, risk),
            reduction_worth=_ratio(risk, risk_if_never),
        )
        importances.append(importance)
    return sorted(importances, key=lambda each: (-(each.fussell_vesely or 0), each.name))


def _conditional_risks(
    solver: DiagramSolver, basis: RiskBasis, groups: list[list[str]], runtime: Runtime
) -> Floats:
    """Compute the risk if each event, and each group, never occurs (R0) or always does (R1).

    The result has the shape (2, events + groups).
    """
    probabilities = basis.probabilities
    event_count = len(probabilities)
    conditional = solver.conditional_probabilities(probabilities, runtime.stage(0, 0.5))
    from_one_pass = np.zeros(conditional.shape[:2])
    for part in chunks(conditional.shape[1], _EVENTS_PER_CHUNK):
        from_one_pass[:, part] = basis.to_risk(conditional[:, part])
    risks = np.hstack([from_one_pass[:, :event_count], np.zeros((2, len(groups)))])

    # That pass has the solver's own groups. Any other is solved on its own.
    names = solver.diagram.events
    row_of_group = {
        frozenset(names[group.first : group.last + 1]): row
        for row, group in enumerate(solver.groups, event_count)
    }
    for done, group in enumerate(groups):
        column = event_count + done
        if frozenset(group) in row_of_group:
            risks[:, column] = from_one_pass[:, row_of_group[frozenset(group)]]
            continue
        never_and_always = np.repeat(probabilities[:, None], 2, axis=1)
        never_and_always[[names.index(name) for name in group]] = [[0], [1]]
        stage = runtime.stage(0.5, 1).stage(done / len(groups), (done + 1) / len(groups))
        top = solver.root_probabilities(never_and_always.reshape(event_count, -1), stage)[0]
        risks[:, column] = basis.to_risk(top.reshape(2, -1))
    return risks


def rank_cut_sets(
    solver: DiagramSolver, basis: RiskBasis, count: int, runtime: Runtime
) -> RankedCutSets:
    """Find the `count` minimal cut sets that add most to the top event's risk.

    If the root is true with nothing failed, its one cut set is empty.
    """
    diagram = solver.diagram
    probabilities = basis.probabilities
    # The search ranks sets by a product at one level. Where that is not their risk, it finds more.
    ranks_exactly = probabilities.shape[1] == 1 and solver.are_events_independent
    wanted = count if ranks_exactly else _CANDIDATES_PER_CUT_SET * count
    searches = [
        find_likeliest_cut_sets(diagram, int(diagram.roots[0]), probabilities[:, level], wanted)
        for level in basis.search_levels
    ]

    top_risk = basis.top_risk(solver, runtime)
    candidates = []
    for events in dict.fromkeys(events for search in searches for events in search.cut_sets):
        risk = float(basis.to_risk(solver.joint_probability(list(events), probabilities)))
        names = sorted(diagram.events[k] for k in events)
        candidates.append(CutSet(events=names, risk=risk, fraction=_ratio(risk, top_risk)))
    candidates.sort(key=_cut_set_rank)
    is_complete = all(search.is_complete or len(search.cut_sets) >= count for search in searches)
    return RankedCutSets(candidates[:count], is_complete)


def _cut_set_rank(cut_set: CutSet) -> tuple[float, int, list[str]]:
    """Return a cut set's sort key: its risk, and then its size and names to break near ties."""
    rounded_risk = float(f"{cut_set.risk:.12g}")
    return -rounded_risk, len(cut_set.events), cut_set.events
