"""A plant's HCLPF, from many more epistemic samples than its band has.

The HCLPF is the level at which the 95% confidence curve reaches 5%. Read off 200 samples, it would
move by several percent with the seed. It needs the plant at only a few levels, so it is found anew
from a fixed Sobol sequence, and is then the same for every seed.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from fragilis._util.arrays import Floats
from fragilis.curves import grids
from fragilis.curves.curve import ProbitCurve
from fragilis.risk.plant import Plant, Scores, to_probits
from fragilis.runtime import Runtime

_CONFIDENCE = 0.95
_TARGET_PROBIT = float(ndtri(0.05))
_MAX_SAMPLES = 2**13
_MIN_SAMPLES = 2**9
_SEARCH_SAMPLES = 2**7
_MAX_NODE_VISITS = 2e9
"""The work for all end states, above which fewer samples are taken."""
_SEARCH_OFFSETS = np.array([-3, -1.5, -0.8, -0.4, -0.2, 0, 0.2, 0.4, 0.8, 1.5, 3])
"""Where the HCLPF is first sought, in ln IM from where the mean curve reaches 1%."""
_STEP = 0.08
"""The distance in ln IM of the two levels between which it is then interpolated."""
_MAX_STEPS = 12


def with_precise_hclpfs(
    plant: Plant, curves: list[ProbitCurve], runtime: Runtime
) -> list[ProbitCurve]:
    """Return the end states' curves with precise HCLPFs, and their 95% curves passing there."""
    from scipy.stats import qmc  # which is slow to import

    affordable = _MAX_NODE_VISITS / (2 * len(curves) * plant.sample_solver.visits_per_column)
    count = int(np.clip(2 ** math.floor(math.log2(affordable)), _MIN_SAMPLES, _MAX_SAMPLES))
    points = qmc.Sobol(len(plant.scored_events), seed=0).random(count)
    scores = plant.correlate_scores(ndtri(points.T.clip(1e-12)))

    precise = []
    for root, curve in enumerate(curves):
        stage = runtime.stage(root / len(curves), (root + 1) / len(curves))
        log_hclpf = _find_log_hclpf(plant, root, curve, scores, stage.stage(0, 0))
        precise.append(curve if log_hclpf is None else _passing_through(curve, log_hclpf))
    return precise


def _find_log_hclpf(
    plant: Plant, root: int, curve: ProbitCurve, scores: Scores, runtime: Runtime
) -> float | None:
    """Find the logarithm of one end state's HCLPF, or None if its curve has none nearby."""

    def confident_probits(log_levels: Floats, count: int | None = None) -> Floats:
        chosen = {name: each[:count] for name, each in scores.items()}
        samples = to_probits(plant.solve_samples(log_levels, chosen, runtime)[root])
        return np.asarray(np.quantile(samples, _CONFIDENCE, axis=0))

    assert curve.probit is not None
    centre = curve.read_off["hclpf_composite"] or grids.level_reaching(
        curve.grid, curve.probit, 0.05
    )
    if not (centre and curve.read_off["hclpf"]):
        return None
    nodes = math.log(centre) + _SEARCH_OFFSETS
    rough = grids.level_reaching(nodes, confident_probits(nodes, _SEARCH_SAMPLES), 0.05)
    if rough is None:
        return None

    nodes = math.log(rough) + np.array([-_STEP, _STEP]) / 2
    probits = confident_probits(nodes)
    for _ in range(_MAX_STEPS):
        if probits[0] < _TARGET_PROBIT <= probits[1]:
            break
        if probits[0] >= _TARGET_PROBIT:
            nodes = nodes - _STEP
            probits = np.r_[confident_probits(nodes[:1]), probits[0]]
        else:
            nodes = nodes + _STEP
            probits = np.r_[probits[1], confident_probits(nodes[1:])]
    else:
        return None

    # An event's curve may jump between the two levels, as an operator's error does.
    breaks = np.log(plant.breaks)
    jumps = breaks[(nodes[0] < breaks) & (breaks < nodes[1])][:4]
    if jumps.size:
        nodes = np.r_[nodes[0], jumps, nodes[1]]
        probits = np.r_[probits[0], confident_probits(jumps), probits[1]]
    return grids.find_crossing(nodes, np.maximum.accumulate(probits), _TARGET_PROBIT)


def _passing_through(curve: ProbitCurve, log_hclpf: float) -> ProbitCurve:
    """Return a curve with this HCLPF, and its 95% confidence curve shifted to agree with it."""
    assert curve.confident is not None
    low, middle, high = curve.confident
    error = _TARGET_PROBIT - grids.interpolate(curve.grid, high, np.array([log_hclpf]))
    high = high + error
    return replace(
        curve,
        confident=np.array([np.minimum(low, high), np.minimum(middle, high), high]),
        read_off=curve.read_off | {"hclpf": math.exp(log_hclpf)},
    )
