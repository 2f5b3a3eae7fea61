"""The warning of a study's curve that levels off where few runs were made."""

import numpy as np
from scipy.special import expit

from fragilis._util.arrays import Floats
from fragilis._util.text import pluralize
from fragilis.curves.active_learning.smoothing import PoolCurve
from fragilis.notices import Notice, curve_notice
from fragilis.schema import Quantity

_MAX_UNSAID_FALL = 0.05  # in probability


def warn_of_plateau(
    name: str, curve: PoolCurve, nodes: Floats, run_log_im: Floats, failed: Floats, im: Quantity
) -> list[Notice]:
    """Warn if a curve is held level above a half, because the predicted failures fall there.

    Runs are spent where the outcome is in doubt, so few are at strong shaking. Far from them the
    model grows unsure, and its probabilities sink towards a half. A fragility curve never falls,
    so it keeps their peak.

    Args:
        nodes: The ln IM of the curve's nodes.
        failed: Each run's outcome, from 0 to 1.
    """
    probabilities = expit(curve.smoothed.logits)
    highest_so_far = np.maximum.accumulate(probabilities)
    is_held = (highest_so_far > 0.5) & (highest_so_far - probabilities > _MAX_UNSAID_FALL)
    if not is_held.any():
        return []
    last = np.flatnonzero(is_held)[-1]
    peak = probabilities[:last].argmax()
    is_stronger = run_log_im > nodes[peak]
    survivals = np.count_nonzero(failed[is_stronger] <= 0.5)
    message = (
        f"The curve levels off at a probability of {probabilities[peak]:.2f}, at intensities from "
        f"{np.exp(nodes[peak]):.3g} to {im.show(np.exp(nodes[last]))}. That rests on "
        f"{pluralize(int(is_stronger.sum()), 'finished run')} at such levels, with "
        f"{pluralize(int(survivals), 'survival')}, so the true curve may well go on rising. If "
        "such shaking matters, add runs there, and finish any that stopped."
    )
    return [curve_notice(name, code="curve_levels_off", message=message)]
