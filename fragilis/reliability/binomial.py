"""The exact interval of a probability that was counted."""

import numpy as np
from scipy.special import betaincinv

from fragilis._util.arrays import Floats


def clopper_pearson(failures: Floats, trials: Floats, confidence: float) -> tuple[Floats, Floats]:
    tail, stood = (1 - confidence) / 2, trials - failures
    return (
        np.where(failures > 0, betaincinv(np.maximum(failures, 1), stood + 1, tail), 0.0),
        np.where(stood > 0, betaincinv(failures + 1, np.maximum(stood, 1), 1 - tail), 1.0),
    )
