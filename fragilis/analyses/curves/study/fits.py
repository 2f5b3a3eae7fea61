"""Fitting the curves that a study is after, and reporting them as any job's curves are."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.special import expit, logit

from fragilis._util.arrays import Floats
from fragilis.analyses.base import Context
from fragilis.analyses.curves.fields import CurveResult
from fragilis.analyses.curves.joined_groups import GroupFit, join_curve_sets, joined_fields
from fragilis.analyses.curves.results import build_curve_result
from fragilis.analyses.curves.states import StateFit
from fragilis.analyses.curves.study.features import StudyFeatures
from fragilis.analyses.curves.study.plateau import warn_of_plateau
from fragilis.analyses.curves.study.spec import ANY_DEMAND, COLLAPSE_CURVE, StudySpec
from fragilis.analyses.curves.study.targets import Target
from fragilis.curves import grids
from fragilis.curves.active_learning.outcomes import Outcomes, predict_outcomes
from fragilis.curves.active_learning.smoothing import PoolCurve
from fragilis.curves.curve_set import CurveSet
from fragilis.curves.failure_counts import FailureCounts
from fragilis.notices import Notice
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

    def with_logits(self, logits: Floats) -> "TargetFit":
        """Return the fit with its curve moved, and with the same uncertainty."""
        smoothed = replace(self.pool_curve.smoothed, logits=logits)
        return replace(self, pool_curve=replace(self.pool_curve, smoothed=smoothed))


def fit_targets(targets: list[Target]) -> list[TargetFit]:
    """Fit each curve, and hold those that span several demands within what the others allow.

    A curve of any demand lies between the highest of its parts and their sum. Collapse is no
    likelier than any damage state.
    """
    fits = [TargetFit.of(target) for target in targets]
    for position, fit in enumerate(fits):
        if fit.target.parts:
            parts = np.array([fits[k].logits for k in fit.target.parts])
            total = logit(expit(parts).sum(axis=0).clip(1e-300, 1))
            fits[position] = fit.with_logits(
                np.maximum(np.minimum(fit.logits, total), parts.max(0))
            )
        elif fit.target.is_collapse and fit.target.group == ANY_DEMAND:
            fits[position] = fit.with_logits(np.min([each.logits for each in fits], axis=0))
    return fits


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
    groups = []
    for group in dict.fromkeys(fit.target.group for fit in fits):
        members = [fit for fit in fits if fit.target.group == group]
        states = []
        group_warnings = list(warnings)
        for position, fit in enumerate(fits):
            if fit.target.group == group:
                beta_u = max(beta_us[k] for k in fit.target.parts or [position])
                states.append(_state_fit(fit, features, beta_u, spec.confidence, context.rng))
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


def _join_demands(groups: list[GroupFit]) -> tuple[CurveResult, CurveSet]:
    """Join the curves of several demands. Each name starts with its demand, but for `collapse`."""
    joined = join_curve_sets(groups, [])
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


def _state_fit(
    fit: TargetFit,
    features: StudyFeatures,
    beta_u: float,
    confidence: float,
    rng: np.random.Generator,
) -> StateFit:
    """Turn the fit of one target into a fragility curve with its band."""
    nodes = features.log_im_at(fit.pool_curve.smoothed.nodes)
    run_log_im = features.run_log_im[fit.target.data.has_demand]
    failed = fit.outcomes.failed > 0.5
    weakest_failure = run_log_im[failed].min(initial=np.inf)
    curve = fit.pool_curve.curve(nodes, weakest_failure, confidence, rng)
    if curve.capacity is None or failed.all() or not failed.any():
        # The runs were chosen to be the likeliest exceptions, so their counts bound the pool's.
        counts = FailureCounts.from_outcomes(run_log_im, failed)
        curve = curve.with_bounds(counts.bounding_band(confidence))
    return StateFit(
        fit.target.name,
        fit.target.given,
        curve,
        runs=failed.size,
        failures=int(failed.sum()),
        observed=[],  # the runs are no fair sample, so their shares of failures would mislead
        goodness_of_fit=None,
        beta_u=beta_u,
    )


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
