"""How much the features tell of which records fail, and so whether choosing runs saves any."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit

from fragilis.analyses.curves.study.features import StudyFeatures
from fragilis.analyses.curves.study.fits import TargetFit
from fragilis.analyses.curves.study.result import Explained
from fragilis.analyses.curves.study.spec import StudySpec
from fragilis.curves.curve_set import CurveValues
from fragilis.notices import Notice

_LITTLE = 0.2  # where the benchmark's studies needed about as many runs as random records did
_MIN_RUNS_TO_WARN = 30
_MIN_BETA_TO_WARN = 0.1  # with a steeper curve, the IM leaves the features nothing to explain
_MIN_OF_EACH_OUTCOME = 2  # among the runs, without which nothing shows what tells the two apart


def list_explained(
    spec: StudySpec, fits: list[TargetFit], features: StudyFeatures
) -> list[Explained]:
    """Give for each demand the share of its outcomes' variance that is explained (eq. 12)."""
    explained = []
    for demand in spec.demand_names:
        own = [fit for fit in fits if fit.target.group == demand]
        # A capacity's own randomness is no doubt that features could remove.
        own = [TargetFit.of(replace(f.target, beta=0.0)) if f.target.beta else f for f in own]
        variances = [_outcome_variances(fit) for fit in own if _has_both_outcomes(fit)]
        given_features, given_im = np.sum(variances, axis=0) if variances else (0, 0)
        if given_im > 0:
            output = own[0].outcomes.best_output
            best_match = None if output is None else features.output_name(output)
            share = max(1 - given_features / given_im, 0.0)
            explained.append(Explained(demand=demand, share=share, best_match=best_match))
    return explained


def _has_both_outcomes(fit: TargetFit) -> bool:
    """Tell whether some of a curve's runs have failed and some have not."""
    failures = np.count_nonzero(fit.outcomes.failed > 0.5)
    return bool(min(failures, fit.outcomes.failed.size - failures) >= _MIN_OF_EACH_OUTCOME)


def _outcome_variances(fit: TargetFit) -> tuple[float, float]:
    """Add up the variances of the outcomes still unknown: given the features, and the IM alone."""
    data = fit.target.data
    smoothed = fit.pool_curve.smoothed
    curve = expit(np.interp(data.pool.x[:, 0], smoothed.nodes, smoothed.logits))
    weights = data.weights * (fit.outcomes.sd > 0)
    given_features = float(weights @ fit.outcomes.sd**2)
    explained = float(weights @ (fit.outcomes.probability - curve) ** 2)
    return given_features, given_features + explained


def warn_if_little_explained(
    explained: list[Explained],
    run_count: int,
    features: StudyFeatures,
    fits: list[TargetFit],
    curves: Sequence[CurveValues],
) -> list[Notice]:
    """Say of each demand that the features hardly explain that choosing runs saves few.

    Nothing is said of a demand that the IM alone all but decides.

    Args:
        curves: The curve of each of `fits`.
    """
    if run_count < _MIN_RUNS_TO_WARN:
        return []
    scattered_demands = {
        fit.target.group
        for fit, curve in zip(fits, curves, strict=True)
        if curve.beta and curve.beta.value >= _MIN_BETA_TO_WARN
    }
    remedy = (
        "The curves and their bands still hold."
        if features.bank
        else "Give the pool as accelerograms and leave out `features`, or add IMs to its table "
        "that say more of this demand."
    )
    return [
        Notice(
            code="features_explain_little",
            message=f"Among records of equal intensity, the features explain only {each.share:.0%} "
            f"of which ones pass the thresholds of {each.demand!r}. So expect to need nearly as "
            f"many runs as if the records were picked at random. {remedy}",
        )
        for each in explained
        if each.share < _LITTLE and each.demand in scattered_demands
    ]
