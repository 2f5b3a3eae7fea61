"""Which of a library's records to analyse next."""

import numpy as np

from fragilis.arrays import Floats, Ints


def most_useful(
    curves: Floats, predicted: Floats, noise: Floats, count: int
) -> tuple[Ints, Floats]:
    """Records in the order in which they would narrow the band, and the share that each takes
    off the variance of the curves.

    `curves` (members, points) and `predicted` (members, records) vary together over the members,
    so learning a record's demand, up to its `noise` variance, pins the curves down in part
    (Cohn et al. 1996). After each choice the members are updated as by an ensemble Kalman
    filter, so that the next choice is not a record of the same sort.
    """
    scale = np.sqrt(len(curves) - 1)
    curves, predicted = ((a - a.mean(axis=0)) / scale for a in (curves, predicted))
    total = float(np.sum(curves**2)) or 1.0
    chosen: list[int] = []
    shares = []
    for _ in range(min(count, predicted.shape[1])):
        variance = np.sum(predicted**2, axis=0) + noise
        gain = np.sum(predicted * (curves @ curves.T @ predicted), axis=0) / variance
        gain[chosen] = -1.0
        best = int(gain.argmax())
        chosen.append(best)
        shares.append(max(gain[best], 0.0) / total)
        own = predicted[:, best].copy()
        step = own / (variance[best] + np.sqrt(variance[best] * noise[best]))
        curves, predicted = (a - np.outer(step, own @ a) for a in (curves, predicted))
    return np.array(chosen), np.array(shares)
