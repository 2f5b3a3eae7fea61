"""Fitting the curves that a study is after, and reporting them as any job's curves are."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names
from fragilis.analyses.base import Context
from fragilis.analyses.curves.fields import CurveResult
from fragilis.analyses.curves.joined_groups import (
    GroupFit,
    about_group,
    join_curve_sets,
    joined_fields,
)
from fragilis.analyses.curves.results import build_curve_result
from fragilis.analyses.curves.states import StateFit
from fragilis.analyses.curves.study.features import StudyFeatures
from fragilis.analyses.curves.study.influence import with_influence
from fragilis.analyses.curves.study.plateau import warn_of_plateau
from fragilis.analyses.curves.study.spec import ANY_DEMAND, COLLAPSE_CURVE, StudySpec
from fragilis.analyses.curves.study.targets import Target
from fragilis.curves import grids
from fragilis.curves.active_learning.outcomes import Outcomes, predict_outcomes
from fragilis.curves.active_learning.smoothing import PoolCurve
from fragilis.curves.active_learning.unions import bound_below_all, bound_union
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.curve_set import CurveSet
from fragilis.curves.failure_counts import FailureCounts
from fragilis.notices import GroupValues, Notice, curve_notice
from fragilis.schema import Quantity


@dataclass(frozen=True)
class TargetFit:
    """What the runs say of one curve: each candidate's outcome, and the curve through them."""

    target: Target
    outcomes: Outcomes
    pool_curve: PoolCurve

    @classmethod
    def of(cls, target: Target) -> "TargetFit":
        """Predict whether each candidate fails (eqs. 1 to 3), and smooth that over IM (eq. 4)."""
        outcomes = predict_outcomes(target.data, target.threshold, target.beta, target.exceeded)
        return cls(target, outcomes, PoolCurve.fit(target.data, outcomes))

    @property
    def logits(self) -> Floats:
        """The smoothed curve at its nodes, which all of a study's curves share."""
        return self.pool_curve.smoothed.logits


def fit_targets(targets: list[Target]) -> list[TargetFit]:
    """Fit each of a study's curves."""
    return [TargetFit.of(target) for target in targets]


def report_curves(
    spec: StudySpec,
    context: Context,
    features: StudyFeatures,
    fits: list[TargetFit],
    warnings: list[Notice],
) -> tuple[CurveResult, CurveSet]:
    """Turn the fits into the fields of a result, and the curves to store.

    With several demands, the curves of each are a group, as those of some rows are with `by`.
    """
    inputs = features.inputs
    demands = dict(zip(spec.demand_names, inputs.demands, strict=True))
    beta_us = [_capacity_beta_u_on_im(fit, features) for fit in fits]
    curves = _draw_curves(fits, features, spec.confidence, context.rng)
    groups: list[GroupFit] = []
    for group in dict.fromkeys(fit.target.group for fit in fits):
        members = [fit for fit in fits if fit.target.group == group]
        states = []
        group_warnings = list(warnings)
        for position, fit in enumerate(fits):
            if fit.target.group == group:
                beta_u = max(beta_us[k] for k in fit.target.parts or [position])
                states.append(_state_fit(fit, curves[position], features, beta_u, spec.confidence))
                group_warnings += _warn_of_doubted_parts(fit.target, groups)
                group_warnings += _warn_if_level(fit, features)
        result, curve_set = build_curve_result(
            spec,
            context,
            states,
            im=inputs.pool.im,
            demand=demands.get(group, Quantity(name=ANY_DEMAND, unit=None)),
            supported_range=features.im_range,
            warnings=group_warnings,
            nested=_are_nested([fit.target for fit in members], fits),
        )
        groups.append(GroupFit({"demand": group}, result, curve_set))
    return (groups[0].result, groups[0].curve_set) if len(groups) == 1 else _join_demands(groups)


def _are_nested(targets: list[Target], fits: list[TargetFit]) -> bool:
    """Tell whether each of one group's curves implies those before it.

    For curves of any demand, that takes a heavier threshold in each demand that the later one has.
    """
    parts = [{fits[k].target.group: k for k in target.parts} for target in targets]
    return all(
        lighter.get(demand, len(fits)) < position
        for lighter, heavier in pairwise(parts)
        for demand, position in heavier.items()
    )


def _about_demand(warning: Notice, group: GroupValues) -> Notice:
    """Label a warning with its demand. The curve of collapse belongs to none."""
    demand = group["demand"]
    subject = f"Demand {demand!r}: "
    if demand == ANY_DEMAND:
        subject = "" if warning.curve == COLLAPSE_CURVE else "Any demand: "
    return about_group(warning, group).model_copy(update={"message": subject + warning.message})


def _join_demands(groups: list[GroupFit]) -> tuple[CurveResult, CurveSet]:
    """Join the curves of several demands. Each name starts with its demand, but for `collapse`."""
    joined = join_curve_sets(groups, [], _about_demand)
    demands = [group.curve_set.demand for group in groups for _ in group.curve_set.names]
    last = groups[-1].curve_set
    has_collapse = last.names[-1] == COLLAPSE_CURVE and last.thresholds[-1] is None
    is_united = last.demand is not None and last.demand.name == ANY_DEMAND
    renamed = {joined.names[-1]: COLLAPSE_CURVE} if has_collapse and is_united else {}
    curve_set = replace(
        joined,
        demand=None,
        names=[renamed.get(name, name) for name in joined.names],
        warnings=[
            warning.model_copy(update={"curve": renamed.get(warning.curve or "", warning.curve)})
            for warning in joined.warnings
        ],
        groups=[
            replace(group, demand=demand)
            for group, demand in zip(joined.groups or (), demands, strict=True)
        ],
    )
    fields = joined_fields(groups, curve_set) | {"demand": None}
    return groups[0].result.model_copy(update=fields), curve_set


def _draw_curves(
    fits: list[TargetFit], features: StudyFeatures, confidence: float, rng: np.random.Generator
) -> list[ProbitCurve]:
    """Make each fit's curve, and hold those that span several demands within what the others allow.

    A curve of any demand lies between the highest of its parts and their sum. Collapse is no
    likelier than any damage state. That is done last, since the tails decide an annual frequency.
    """
    nodes = features.log_im_at(fits[0].pool_curve.smoothed.nodes)
    grid = grids.extend_grid(nodes)
    versions: list[Floats] = []
    curves = []
    for fit in fits:
        run_log_im = features.run_log_im[fit.target.data.has_demand]
        weakest_failure = run_log_im[fit.outcomes.failed > 0.5].min(initial=np.inf)
        probits, tail_below = fit.pool_curve.versions(nodes, weakest_failure, rng)
        if fit.target.parts:
            probits = bound_union(probits, [versions[k] for k in fit.target.parts])
        elif fit.target.is_collapse and fit.target.group == ANY_DEMAND:
            probits = bound_below_all(probits, versions)
        versions.append(probits)
        curves.append(ProbitCurve.of_any_shape(grid, probits, nodes, confidence, tail_below))
    return curves


def _state_fit(
    fit: TargetFit, curve: ProbitCurve, features: StudyFeatures, beta_u: float, confidence: float
) -> StateFit:
    """Bundle one target's curve with its counts. A stopped run fails only by what it reached."""
    data = fit.target.data
    failed = fit.outcomes.exceeded > 0.5
    is_known = failed | ~data.is_stopped[data.has_demand]
    if curve.capacity is None or failed[is_known].all() or not failed.any():
        # The runs were chosen to be the likeliest exceptions, so their counts bound the pool's.
        counted = is_known if is_known.any() else ~is_known
        run_log_im = features.run_log_im[data.has_demand]
        counts = FailureCounts.from_outcomes(run_log_im[counted], failed[counted])
        curve = curve.with_bounds(counts.bounding_band(confidence))
    return StateFit(
        fit.target.name,
        fit.target.given,
        with_influence(curve, features, fit.outcomes.probability),
        runs=failed.size,
        failures=int(failed.sum()),
        observed=[],  # the runs are no fair sample, so their shares of failures would mislead
        goodness_of_fit=None,
        beta_u=beta_u,
    )


def _warn_of_doubted_parts(target: Target, groups: list[GroupFit]) -> list[Notice]:
    """Warn that a curve of any demand rests on a demand's own curve that has a doubt."""
    doubted = [
        repr(group.values["demand"])
        for group in (groups if target.parts else ())
        if any(w.curve == target.name and w.severity == "doubt" for w in group.curve_set.warnings)
    ]
    if not doubted:
        return []
    message = (
        f"It includes the curve of {join_names(doubted)}, which has warnings of its own. Those "
        "apply here too."
    )
    return [curve_notice(target.name, code="part_in_doubt", message=message)]


def _warn_if_level(fit: TargetFit, features: StudyFeatures) -> list[Notice]:
    """Warn if a curve levels off where few runs were made."""
    return warn_of_plateau(
        fit.target.name,
        fit.pool_curve,
        features.log_im_at(fit.pool_curve.smoothed.nodes),
        features.run_log_im[fit.target.data.has_demand],
        fit.outcomes.failed,
        features.pool.im,
    )


def _capacity_beta_u_on_im(fit: TargetFit, features: StudyFeatures) -> float:
    """Convert the βU of an uncertain threshold from the demand's axis to the IM's.

    That is half the way that the curve moves in ln IM as the threshold goes from one βU below its
    median to one above. It is measured at 50%, or as near to that as the curves reach.
    """
    target = fit.target
    if not target.beta_u:
        return 0.0
    of_weaker, of_stronger = (
        np.maximum.accumulate(TargetFit.of(replace(target, threshold=value)).logits)
        for value in target.threshold * np.exp(target.beta_u * np.array([-1, 1]))
    )
    nodes = features.log_im_at(fit.pool_curve.smoothed.nodes)
    common_logit = float(np.clip(0, of_weaker[0], of_stronger[-1]))
    weaker_level = grids.find_crossing(nodes, of_weaker, common_logit)
    stronger_level = grids.find_crossing(nodes, of_stronger, common_logit)
    return abs(stronger_level - weaker_level) / 2
