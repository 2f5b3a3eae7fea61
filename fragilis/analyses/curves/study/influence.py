"""How each of a study's records moves its curves, by being in the pool."""

from dataclasses import replace

from fragilis._util.arrays import Floats
from fragilis.analyses.curves.study.features import StudyFeatures
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.grids import interpolate
from fragilis.curves.record_influence import influence_on_outcomes, record_keys


def with_influence(curve: ProbitCurve, features: StudyFeatures, failed: Floats) -> ProbitCurve:
    """Return a study's curve with the influence of each of the pool's records on it.

    That is the error from the pool's finite size. The error of the predictions comes on top.

    Args:
        failed: Each candidate's outcome, or where it was not run its probability of failure.
    """
    if curve.probit is None:
        return curve
    candidates = features.inputs.candidates
    log_im = features.candidate_log_im
    keys = record_keys(features.pool.names)[candidates.pool_rows]
    probits = interpolate(curve.grid, curve.probit, log_im)
    influence = influence_on_outcomes(keys, log_im, failed, candidates.weights, probits)
    return replace(curve, influence=influence and replace(influence, share=None))
