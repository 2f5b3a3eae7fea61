"""Line sampling."""

import numpy as np
from scipy.linalg import null_space
from scipy.special import ndtr

from fragilis._util.arrays import Floats
from fragilis.reliability.importance_sampling import _from_mixture, failure_regions
from fragilis.reliability.limit_state import FailureProbability, LimitState, Tally
from fragilis.reliability.subset_simulation import SubsetRun
from fragilis.runtime import Runtime, chunks

_STATIONS = np.array([-3.0, -2, -1, -0.3, 0.3, 1, 2.5])  # along a line, from the design point
_REFINEMENTS = 5


def line_sampling(
    state: LimitState,
    pilot: SubsetRun,
    budget: int,
    confidence: float,
    rng: np.random.Generator,
    runtime: Runtime,
) -> FailureProbability:
    """Line sampling (Koutsourelakis et al. 2004).

    Lines run towards the most likely failure region. Their starting points are sampled so that
    every region found is crossed.
    """
    centres, shares = failure_regions(pilot.failures)
    distance = float(np.linalg.norm(centre := centres[shares.argmax()]))
    direction = centre / distance if distance else np.eye(centre.size)[0]
    reach = max(distance, 3.0)
    stations = np.unique(np.r_[distance + _STATIONS, -reach - 1.5, -reach / 2, 0])
    lines = max(budget // (stations.size + 2 * _REFINEMENTS), 2)
    across = null_space(direction[None])

    def tally(normals: Floats, weights: Floats) -> tuple[Tally, int]:
        return _along(state, across @ normals, weights, direction, stations)

    batches = chunks(lines, state.response.chunk_size // 2)
    return _from_mixture(centres @ across, shares, tally, batches, confidence, rng, runtime)


def _along(
    state: LimitState, starts: Floats, weights: Floats, direction: Floats, stations: Floats
) -> tuple[Tally, int]:
    """Each line's probability is the normal measure between the points where it enters and
    leaves failure."""

    def points(lines: Floats, at: Floats) -> Floats:
        return np.asarray(lines + direction[:, None] * at)

    margins = np.array([state.margin(points(starts, np.array([at]))) for at in stations])
    station, crossed = np.nonzero((margins[1:] <= 0) != (margins[:-1] <= 0))
    a, b = stations[station], stations[station + 1]
    at_a, at_b = margins[station, crossed], margins[station + 1, crossed]
    entering = np.where(at_b <= 0, 1.0, -1.0)
    for _ in range(_REFINEMENTS):  # halving, which no curvature can stall
        middle = (a + b) / 2
        value = state.margin(points(starts[:, crossed], middle))
        first = (value <= 0) == (at_a <= 0)
        a, at_a = np.where(first, middle, a), np.where(first, value, at_a)
        b, at_b = np.where(first, b, middle), np.where(first, at_b, value)
    slope = (at_b - at_a) / (b - a)
    roots = a - at_a / slope

    # A member's root lies from the mean's by its own margin there, over the slope.
    crossings = points(starts[:, crossed], roots)
    shifts = (
        state.output_margin(state.response.members(crossings)) / slope
        if crossed.size
        else np.zeros((1, 0))
    )
    roots = roots - (shifts.clip(-3, 3) if len(shifts) > 1 else 0 * shifts)
    # From the nearer tail, so that a small probability is not the difference of two ones.
    beyond = entering * np.where(roots > 0, ndtr(-roots), -ndtr(roots))
    whole = entering * (roots <= 0)
    by_line = np.tile((margins[0] <= 0).astype(float), (len(roots), 1))
    np.add.at(by_line.T, crossed, whole.T)
    np.add.at(by_line.T, crossed, beyond.T)
    by_line *= weights
    outside = (
        (np.abs(beyond).mean(axis=0) * weights[crossed]) @ state.response.outside(crossings)
        if crossed.size
        else 0.0
    )
    tally = Tally(by_line.sum(axis=1), float(np.sum(by_line.mean(axis=0) ** 2)), float(outside))
    return tally, margins.size + _REFINEMENTS * crossed.size
