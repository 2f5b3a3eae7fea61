"""Line sampling (Koutsourelakis et al. 2004).

Parallel lines run towards the most likely failure region. Their starting points are sampled so
that every region found is crossed. Along each line, the failure probability is exact: it is the
standard normal probability of the stretches between entering failure and leaving it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space
from scipy.special import ndtr

from fragilis._util.arrays import Floats, Ints
from fragilis.reliability.importance_sampling import (
    NormalMixture,
    estimate_from_mixture,
    failure_regions,
)
from fragilis.reliability.limit_state import FailureProbability, LimitState, Tally
from fragilis.reliability.subset_simulation import SubsetRun
from fragilis.runtime import Runtime, chunks

# Each line is first evaluated at its stations. These are measured from the design point.
_STATION_OFFSETS = np.array([-3.0, -2, -1, -0.3, 0.3, 1, 2.5])
_BISECTIONS = 5
_MAX_MEMBER_SHIFT = 3  # standard deviations


def line_sampling(
    state: LimitState,
    pilot: SubsetRun,
    budget: int,
    confidence: float,
    rng: np.random.Generator,
    runtime: Runtime,
) -> FailureProbability:
    """Estimate the failure probability from as many lines as `budget` evaluations allow."""
    centres, shares = failure_regions(pilot.failures)
    design_point = centres[shares.argmax()]
    distance = float(np.linalg.norm(design_point))
    direction = design_point / distance if distance else np.eye(design_point.size)[0]
    stations = _place_stations(distance)
    across = null_space(direction[None])  # a basis of the plane in which the lines start

    def tally_lines(in_plane: Floats, weights: Floats) -> tuple[Tally, int]:
        return _tally_lines(state, across @ in_plane, weights, direction, stations)

    line_count = max(budget // (stations.size + 2 * _BISECTIONS), 2)
    batches = chunks(line_count, state.response.chunk_size // 2)
    mixture = NormalMixture.around(centres @ across, shares)
    return estimate_from_mixture(mixture, tally_lines, batches, confidence, rng, runtime)


def _place_stations(distance: float) -> Floats:
    """Return the distances along each sampling line at which the model is evaluated.

    `distance` is that of the design point, the likeliest point of failure, from the origin.

    Most lie around the design point. Three more look for failure at the origin and beyond it.
    """
    reach = max(distance, 3.0)
    return np.unique(np.r_[distance + _STATION_OFFSETS, -reach - 1.5, -reach / 2, 0])


def _points_along(starts: Floats, direction: Floats, positions: Floats) -> Floats:
    """Return the point at a position on each line, as (dimensions, lines)."""
    return np.asarray(starts + direction[:, None] * positions)


@dataclass(frozen=True)
class _Crossings:
    """The places at which lines cross the limit state of the mean response."""

    lines: Ints
    """The line that each is on. A line may have several."""
    positions: Floats
    slopes: Floats
    """The margin's slope along the line."""
    signs: Floats
    """1 where the line enters failure, and −1 where it leaves."""


def _find_crossings(
    state: LimitState, starts: Floats, direction: Floats, stations: Floats, margins: Floats
) -> _Crossings:
    """Find where each sampling line crosses the limit state, from the signs of its safety margins.

    `margins` has the shape (stations, lines).

    Bisection, which no curvature can stall, narrows it down, and a secant finishes.
    """
    station, lines = np.nonzero((margins[1:] <= 0) != (margins[:-1] <= 0))
    low = stations[station]
    high = stations[station + 1]
    low_margin = margins[station, lines]
    high_margin = margins[station + 1, lines]
    signs = np.where(high_margin <= 0, 1.0, -1.0)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        middle_margin = state.margin(_points_along(starts[:, lines], direction, middle))
        replaces_low = (middle_margin <= 0) == (low_margin <= 0)
        low = np.where(replaces_low, middle, low)
        low_margin = np.where(replaces_low, middle_margin, low_margin)
        high = np.where(replaces_low, high, middle)
        high_margin = np.where(replaces_low, high_margin, middle_margin)
    slopes = (high_margin - low_margin) / (high - low)
    return _Crossings(lines, low - low_margin / slopes, slopes, signs)


def _member_positions(state: LimitState, crossings: _Crossings, points: Floats) -> Floats:
    """Return where each member of a surrogate puts the limit state on the sampling lines.

    The result has the shape (members, crossings).

    A member's crossing lies from the mean's by its own margin at the mean's crossing, `points`,
    divided by the slope.
    """
    if not crossings.lines.size:
        return np.zeros((1, 0))
    shifts = state.output_margin(state.response.members(points)) / crossings.slopes
    if len(shifts) == 1:  # an exact response, whose one member is the mean
        return crossings.positions - 0 * shifts
    return np.asarray(crossings.positions - shifts.clip(-_MAX_MEMBER_SHIFT, _MAX_MEMBER_SHIFT))


def _tally_lines(
    state: LimitState, starts: Floats, weights: Floats, direction: Floats, stations: Floats
) -> tuple[Tally, int]:
    """Sum the failure probabilities of weighted lines, and count the evaluations that it took.

    A line's probability starts at 1 if its first station fails, and at 0 if not. A crossing at t
    then adds Φ(−t) where the line enters failure, and takes it away where the line leaves.
    """
    margins = np.array(
        [state.margin(_points_along(starts, direction, np.array([at]))) for at in stations]
    )
    crossings = _find_crossings(state, starts, direction, stations, margins)
    points = _points_along(starts[:, crossings.lines], direction, crossings.positions)
    positions = _member_positions(state, crossings, points)

    # Φ(−t) is split into a whole part and the nearer tail, so that a small probability is never
    # the difference of two numbers near 1.
    whole_parts = crossings.signs * (positions <= 0)
    tail_parts = crossings.signs * np.where(positions > 0, ndtr(-positions), -ndtr(positions))
    by_line = np.tile((margins[0] <= 0).astype(float), (len(positions), 1))  # (members, lines)
    np.add.at(by_line.T, crossings.lines, whole_parts.T)
    np.add.at(by_line.T, crossings.lines, tail_parts.T)
    by_line *= weights

    extrapolated = 0.0
    if crossings.lines.size:
        contributions = np.abs(tail_parts).mean(axis=0) * weights[crossings.lines]
        extrapolated = float(contributions @ state.response.outside(points))
    tally = Tally(by_line.sum(axis=1), float(np.sum(by_line.mean(axis=0) ** 2)), extrapolated)
    return tally, margins.size + _BISECTIONS * crossings.lines.size
