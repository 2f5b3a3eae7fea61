"""The exact confidence interval of a probability that was estimated by counting."""

import numpy as np
from scipy.special import betaincinv

from fragilis._util.arrays import Floats


def clopper_pearson(failures: Floats, trials: Floats, confidence: float) -> tuple[Floats, Floats]:
    """Return the lower and upper ends of the Clopper-Pearson interval for each count.

    For k failures in n trials, they are quantiles of the beta distributions B(k, n − k + 1) and
    B(k + 1, n − k). The counts need not be whole.
    """
    tail = (1 - confidence) / 2
    survivals = trials - failures
    lower = betaincinv(np.maximum(failures, 1), survivals + 1, tail)
    upper = betaincinv(failures + 1, np.maximum(survivals, 1), 1 - tail)
    return np.where(failures > 0, lower, 0.0), np.where(survivals > 0, upper, 1.0)
