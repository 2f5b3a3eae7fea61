"""The curves that a study is after, each as a demand of the runs and a threshold to pass."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from fragilis._util.arrays import Bools, Floats
from fragilis.analyses.curves.study.features import StudyFeatures
from fragilis.analyses.curves.study.spec import ANY_DEMAND, COLLAPSE_CURVE, StudySpec
from fragilis.analyses.curves.thresholds import DamageThresholds
from fragilis.curves.active_learning.outcomes import exceedance_of_runs
from fragilis.curves.active_learning.study_data import StudyData


@dataclass(frozen=True)
class Target:
    """One curve that a study is after."""

    name: str
    group: str
    """The name of its demand, or `any` if several demands can reach it."""
    data: StudyData
    threshold: float
    """What the demand in `data` must exceed. It is infinite for the curve of collapse."""
    given: float | None = None
    """The threshold as the user gave it."""
    beta: float = 0.0
    beta_u: float = 0.0
    parts: tuple[int, ...] = ()
    """For a curve of any demand, the positions of the curves that it unites."""
    exceeded: Floats | None = None
    """For such a curve, each run's probability of passing at least one of their capacities."""

    @property
    def is_collapse(self) -> bool:
        """Whether this is the curve of collapse."""
        return math.isinf(self.threshold)

    def after(self, count: int) -> "Target":
        """Return the target as it was after the first `count` runs that were tried."""
        exceeded = None if self.exceeded is None else self.exceeded[:count]
        return replace(self, data=self.data.take(slice(count)), exceeded=exceeded)

    def with_collapses(self, rows: Bools) -> "Target":
        """Return the target as it would be if these runs had collapsed."""
        exceeded = None if self.exceeded is None else np.maximum(self.exceeded, rows)
        return replace(self, data=self.data.with_collapses(rows), exceeded=exceeded)

    def with_open_runs_survived(self) -> "Target":
        """Return the target as it would be if no stopped or unfinished run had gone further."""
        return replace(self, data=self.data.with_open_runs_survived(self.threshold))


def list_targets(spec: StudySpec, features: StudyFeatures) -> list[Target]:
    """List a study's curves: those of each demand, those of any demand, and that of collapse."""
    tried = features.inputs.tried
    outcomes = tried.outcomes
    with np.errstate(divide="ignore"):
        log_demands = np.log(outcomes.demands)
    targets = []
    for k, (demand, given) in enumerate(spec.thresholds_by_demand.items()):
        if not given:
            continue
        log_demand = np.where(tried.is_runaway[:, k], np.inf, log_demands[:, k])
        data = features.for_demand(log_demand, outcomes.is_stopped, np.delete(log_demands, k, 1))
        limits = DamageThresholds.from_spec(given, spec.fails, np.exp(log_demand[data.has_demand]))
        for each in zip(
            limits.names, limits.values, limits.given, limits.betas, limits.beta_us, strict=True
        ):
            targets.append(Target(each[0], demand, data, *each[1:]))
    targets += [_unite(targets, parts, features) for parts in _namesakes(spec, targets)]
    if spec.collapse_curve:
        leading = _leading_demand(log_demands)
        others = np.delete(log_demands, leading, 1)
        data = features.for_demand(log_demands[:, leading], outcomes.is_stopped, others)
        group = ANY_DEMAND if len(spec.demand_names) > 1 else spec.demand_names[0]
        targets.append(Target(COLLAPSE_CURVE, group, data, math.inf))
    return targets


def _namesakes(spec: StudySpec, targets: list[Target]) -> list[tuple[int, ...]]:
    """Group the positions of the thresholds to which the user gave one name in several demands."""
    positions = defaultdict[str, list[int]](list)
    for position, target in enumerate(targets):
        if isinstance(spec.thresholds_by_demand[target.group], dict):
            positions[target.name].append(position)
    return [tuple(each) for each in positions.values() if len(each) > 1]


def _unite(targets: list[Target], parts: tuple[int, ...], features: StudyFeatures) -> Target:
    """Make the target that a run reaches if it reaches any of some others.

    Its demand is the largest ratio of a demand to its threshold, so that the runs themselves show
    how far the demands fail together. Uncertain capacities are independent of each other.
    """
    united = [targets[position] for position in parts]
    log_ratios = np.array([each.data.log_demand - np.log(each.threshold) for each in united])
    is_lower_bound = united[0].data.is_stopped | np.isnan(log_ratios).any(axis=0)
    data = features.for_demand(np.fmax.reduce(log_ratios), is_lower_bound, log_ratios.T)
    survivals = [
        1 - exceedance_of_runs(each.data.log_demand, each.threshold, each.beta) for each in united
    ]
    return Target(
        united[0].name,
        ANY_DEMAND,
        data,
        threshold=1.0,
        beta=max(each.beta for each in united),
        parts=parts,
        exceeded=1 - np.prod(survivals, axis=0),
    )


def _leading_demand(log_demands: Floats) -> int:
    """Choose the demand that best shows how near a run came to collapse, from (runs, demands).

    That is the one with the widest spread. A drift grows without bound as collapse nears, while an
    acceleration levels off.
    """
    measured = [column[np.isfinite(column)] for column in log_demands.T]
    spreads = [values.std() if values.size else 0.0 for values in measured]
    return int(np.argmax(spreads))
