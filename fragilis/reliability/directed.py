"""Importance and line sampling, aimed at the failures that a pilot run has found."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import null_space
from scipy.special import logsumexp, ndtr

from fragilis._util.arrays import Floats
from fragilis.notices import Notice
from fragilis.reliability.limit_state import NOTHING, LimitState, Probability, Tally, around
from fragilis.reliability.subset import Descent
from fragilis.runtime import Runtime, chunks

_MOST_REGIONS = 16
_DEFENSIVE = 0.25  # the share drawn widely about the origin, for what the pilot did not find
_FEWEST_EFFECTIVE = 30
_STATIONS = np.array([-3.0, -2, -1, -0.3, 0.3, 1, 2.5])  # along a line, from the design point
_REFINEMENTS = 5
_ROOT_ERROR = 1e-4  # of a probability: all that is left where every line agrees


def regions(failures: Floats) -> tuple[Floats, Floats]:
    """The centre of each group of failures that lie in one direction, and its share of them."""
    centres, shares, total = list[Floats](), list[float](), failures.shape[1]
    while failures.size and len(centres) < _MOST_REGIONS:
        centre = failures[:, np.linalg.norm(failures, axis=0).argmin()]
        in_region = centre @ failures >= 0.6 * (centre @ centre)
        for _ in range(2):
            centre = failures[:, in_region].mean(axis=1)
            in_region = centre @ failures >= 0.6 * (centre @ centre)
        centres.append(centre)
        shares.append(in_region.sum() / total)
        failures = failures[:, ~in_region]
    return np.array(centres), np.array(shares)


def _from_mixture(
    centres: Floats,
    shares: Floats,
    tally: Callable[[Floats, Floats], tuple[Tally, int]],
    batches: list[slice],
    confidence: float,
    rng: np.random.Generator,
    runtime: Runtime,
) -> Probability:
    """Draw from unit normals on the centres, and average what `tally` makes of the weighted
    points."""
    dimensions, size = centres.shape[1], batches[-1].stop
    centres = np.vstack([centres, np.zeros(dimensions)])
    widths = np.append(np.ones(shares.size), 1 + 1.2 / np.sqrt(max(dimensions, 1)))
    # Square roots even out the pilot's rough shares: an undersampled region inflates the variance.
    mixture = np.append((1 - _DEFENSIVE) * np.sqrt(shares) / np.sqrt(shares).sum(), _DEFENSIVE)
    offsets = np.log(mixture) - dimensions * np.log(widths) - 0.5 * np.sum(centres**2, axis=1)

    def batch(task: tuple[slice, np.random.Generator]) -> tuple[Tally, int]:
        points, batch_rng = task
        count = points.stop - points.start
        chosen = batch_rng.choice(len(centres), count, p=mixture)
        normals = centres[chosen].T + widths[chosen] * batch_rng.standard_normal(
            (dimensions, count)
        )
        wider = np.outer(1 - widths**-2, np.sum(normals**2, axis=0) / 2)
        return tally(
            normals, np.exp(-logsumexp(centres @ normals + wider + offsets[:, None], axis=0))
        )

    tasks = list(zip(batches, rng.spawn(len(batches)), strict=True))
    tallies, evaluations = zip(*runtime.map(batch, tasks), strict=True)
    total = sum(tallies, NOTHING).scaled(1 / size)
    mean, warnings = float(total.members.mean()), []
    if mean**2 < _FEWEST_EFFECTIVE * total.squares:
        message = "a few points carry the estimate, so its interval is unsure; use more samples"
        warnings.append(Notice(code="few_effective_samples", message=message))
    error = np.sqrt(max(total.squares - mean**2 / size, 0.0) + (_ROOT_ERROR * mean) ** 2)
    return Probability(total, around(mean, error, size, confidence), sum(evaluations), warnings)


def importance(
    state: LimitState,
    pilot: Descent,
    budget: int,
    confidence: float,
    rng: np.random.Generator,
    runtime: Runtime,
) -> Probability:
    """Importance sampling, from a mixture with a unit normal on each failure region."""

    def tally(normals: Floats, weights: Floats) -> tuple[Tally, int]:
        return state.tally(normals, weights), weights.size

    return _from_mixture(
        *regions(pilot.failures), tally, chunks(budget, 2**15), confidence, rng, runtime
    )


def line(
    state: LimitState,
    pilot: Descent,
    budget: int,
    confidence: float,
    rng: np.random.Generator,
    runtime: Runtime,
) -> Probability:
    """Line sampling (Koutsourelakis et al. 2004).

    Lines run towards the most likely failure region. Their starting points are sampled so that
    every region found is crossed.
    """
    centres, shares = regions(pilot.failures)
    distance = float(np.linalg.norm(centre := centres[shares.argmax()]))
    direction = centre / distance if distance else np.eye(centre.size)[0]
    reach = max(distance, 3.0)
    stations = np.unique(np.r_[distance + _STATIONS, -reach - 1.5, -reach / 2, 0])
    lines = max(budget // (stations.size + 2 * _REFINEMENTS), 2)
    across = null_space(direction[None])

    def tally(normals: Floats, weights: Floats) -> tuple[Tally, int]:
        return _along(state, across @ normals, weights, direction, stations)

    batches = chunks(lines, state.response.chunk // 2)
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
        state.margin_of(state.response.members(crossings)) / slope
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
