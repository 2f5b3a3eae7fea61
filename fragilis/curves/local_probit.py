"""The compiled loop of local probit regression: a line of probits, fitted near each node.

At a node, the line η = a + b·x maximises, with the kernel's weight K on each bin of runs,

    Σ K · [failures · ln Φ(η) + survivals · ln Φ(−η)] − ½ (r₀ a² + r₁ b²)
"""

import math

from fragilis._util.arrays import Floats
from fragilis._util.compiled import inlined, kernel

_INTERCEPT_RIDGE = 1e-4
_SLOPE_RIDGE = 3e-3
_MIN_WEIGHT = 1e-7  # a bin that is further out in the kernel is skipped
_MAX_PROBIT = 25.0  # beyond which Φ would underflow
_MAX_EVALUATIONS = 100
_TOLERANCE = 1e-8  # on the gain in ln likelihood that a further step promises


@inlined
def _evaluate(
    x: Floats, failures: Floats, survivals: Floats, weights: Floats, a: float, b: float
) -> tuple[float, float, float, float, float, float]:
    """Return the objective, its derivatives by a and b, and Fisher's information (aa, ab, bb)."""
    objective = -0.5 * (_INTERCEPT_RIDGE * a * a + _SLOPE_RIDGE * b * b)
    by_a, by_b = -_INTERCEPT_RIDGE * a, -_SLOPE_RIDGE * b
    aa, ab, bb = _INTERCEPT_RIDGE, 0.0, _SLOPE_RIDGE
    for k in range(x.size):
        if weights[k] < _MIN_WEIGHT:
            continue
        eta = min(max(a + b * x[k], -_MAX_PROBIT), _MAX_PROBIT)
        tail = 0.5 * math.erfc(abs(eta) / math.sqrt(2))
        failing, surviving = (tail, 1 - tail) if eta < 0 else (1 - tail, tail)
        density = math.exp(-0.5 * eta * eta) / math.sqrt(2 * math.pi)
        failed, survived = weights[k] * failures[k], weights[k] * survivals[k]

        objective += failed * math.log(failing) + survived * math.log(surviving)
        score = density * (failed / failing - survived / surviving)
        by_a += score
        by_b += score * x[k]
        information = (failed + survived) * density * density / (failing * surviving)
        aa += information
        ab += information * x[k]
        bb += information * x[k] * x[k]
    return objective, by_a, by_b, aa, ab, bb


@kernel
def fit_local_probits(
    x: Floats,
    failures: Floats,
    survivals: Floats,
    nodes: Floats,
    weights: Floats,
    probits: Floats,
    variances: Floats,
) -> None:
    """Fit the line at each node by Fisher's scoring, and write its height there and its variance.

    Args:
        x: The centre of each bin of runs.
        weights: The kernel, as (nodes, bins).
        probits: Is filled with the heights.
        variances: Is filled with their variances.
    """
    for node in range(nodes.size):
        a = b = step_a = step_b = 0.0
        best = -1e300
        at = nodes[node]
        for _ in range(_MAX_EVALUATIONS):
            objective, by_a, by_b, aa, ab, bb = _evaluate(
                x, failures, survivals, weights[node], a + step_a, b + step_b
            )
            if objective < best:
                step_a, step_b = step_a / 2, step_b / 2
                continue
            a, b, best = a + step_a, b + step_b, objective
            determinant = aa * bb - ab * ab
            probits[node] = a + b * at
            variances[node] = (bb - 2 * ab * at + aa * at * at) / determinant
            step_a = (bb * by_a - ab * by_b) / determinant
            step_b = (aa * by_b - ab * by_a) / determinant
            if step_a * by_a + step_b * by_b < _TOLERANCE:
                break
