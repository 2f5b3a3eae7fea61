"""From the ensemble and its rivals to the default curve, and members that hold its whole error.

Where few runs of the rarer outcome lie near a level, every resample agrees, so the bootstrap alone
sees least uncertainty where there is most. The equations are numbered as in `docs/methods.md`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from fragilis._util.arrays import Floats, Ints
from fragilis.curves import grids
from fragilis.curves.curve import MAX_MEMBERS, ProbitCurve
from fragilis.curves.lognormal import ProbitLines, normal_pairs
from fragilis.curves.tails import add_tails
from fragilis.surrogates.resampling import percentiles
from fragilis.surrogates.scatter import gaussian_kernel


@dataclass(frozen=True)
class BlendConstants:
    """`python -m benchmarks.constants` chooses them, and tests them on populations left out."""

    logistic: float = 0.27
    """The weights of the rivals at 150 runs, beside 1 for the ensemble."""
    cloud: float = 0.21
    local: float = 0.79
    bootstrap: float = 0.66
    """The factors on the five parts of the error."""
    disagreement: float = 0.54
    runs: float = 0.83
    rare_outcomes: float = 0.26
    tails: float = 0.03


CONSTANTS = BlendConstants()
COUNT_WIDTH = 0.5
"""Of the kernel that counts the runs near a level, in standard deviations at a narrowing of 1."""
_SIZES = 0.3, 6.0  # over 150 runs; the weights were not tried further out
_SURE = 3.3  # a probit: the estimates are not compared beyond it
_TURNING = 0.5  # radians for each probit, so that the errors at 5% and 95% are unrelated


@dataclass(frozen=True)
class Evidence:
    """What is known of one curve at each node."""

    log_im: Floats
    estimates: Floats
    """(4, nodes): the probits of the ensemble and of the logistic, cloud and local fits."""
    resampled: Floats
    """(members, nodes): the ensemble's members."""
    runs: Floats
    """How many independent runs lie near."""
    size: float
    """The runs, over 150."""
    weakest_failure: float
    to_library: Floats | float = 0.0
    """The change in the ensemble's probit from the runs' records to a library's."""
    unexplained: Floats | float = 1.0
    """With a library: the share of a run's Bernoulli variance that its IMs leave."""
    variance_share: float = 1.0
    """With an uncertain capacity: the variance of the runs' outcomes, over a Bernoulli one."""


def blend_weights(size: float, constants: BlendConstants = CONSTANTS) -> Floats:
    """The stiff cloud helps few runs, and the local fit many."""
    size = float(np.clip(size, *_SIZES))
    raw = np.array([1, constants.logistic, constants.cloud / size, constants.local * size])
    return np.asarray(raw / raw.sum())


def effective_runs_near(
    x: Floats, records: Ints, nodes: Floats, width: float, shares: Floats | float = 1.0
) -> Floats:
    """The sum of the kernel's weights, over Kish's design effect for runs that share a record
    or have unequal `shares`."""
    counts = []
    for node in nodes:
        kernel = gaussian_kernel(x - node, width) + 1e-12
        weighted = kernel * shares
        by_record = np.bincount(records, weighted) * (kernel.sum() / weighted.sum())
        counts.append(kernel.sum() * (kernel @ kernel) / np.sum(by_record**2))
    return np.array(counts)


def combine_estimates(
    estimates: Floats, size: float, constants: BlendConstants
) -> tuple[Floats, Floats]:
    """Eq. 4: the estimates' weighted mean, and their standard deviation about it."""
    shares, limit = blend_weights(size, constants), np.maximum(np.abs(estimates).min(axis=0), _SURE)
    estimates = estimates.clip(-limit, limit)
    mean = shares @ estimates
    return mean, np.sqrt(shares @ (estimates - mean) ** 2)


def unseen_error(
    z: Floats,
    disagreement: Floats,
    runs: Floats,
    unexplained: Floats | float,
    constants: BlendConstants,
) -> Floats:
    """Eq. 5 without its first term: the standard error of the probit that resampling misses."""
    rare = runs * ndtr(-np.abs(z))
    sampling = constants.runs**2 / (1 + runs) + constants.rare_outcomes**2 / (0.3 + rare)
    variance = (constants.disagreement * disagreement) ** 2 + (constants.tails * z) ** 2
    return np.asarray(np.sqrt(variance + unexplained * sampling))


def blend_curve(
    evidence: Evidence, confidence: float, constants: BlendConstants = CONSTANTS
) -> ProbitCurve:
    core = evidence.log_im
    mean, disagreement = combine_estimates(evidence.estimates, evidence.size, constants)
    resampled = evidence.resampled.clip(-4, 4)
    departures = np.vstack([0 * mean, resampled - np.median(resampled, axis=0)])
    versions, tail_below = add_tails(
        core, mean + evidence.to_library + departures, evidence.weakest_failure
    )
    grid, z = grids.extend_grid(core), versions[0]

    at_nodes = np.broadcast_arrays(disagreement, evidence.runs, evidence.unexplained)
    disagreement, runs, unexplained = grids.interpolate(core, np.array(at_nodes), grid)
    added = unseen_error(z, disagreement, runs, unexplained, constants)
    added *= np.sqrt(evidence.variance_share)
    # Eq. 6: two normals for each member, turned along the curve, move its height and its slope.
    order = np.arange(max(len(resampled), MAX_MEMBERS))
    pairs, angle = normal_pairs(), np.clip(_TURNING * z, -np.pi / 2, np.pi / 2)
    errors = pairs[:, order % pairs.shape[1]].T @ np.array([np.cos(angle), np.sin(angle)])
    departures = constants.bootstrap * (versions[1:] - z)
    raw = departures[order % len(resampled)] + added * errors
    # Their order at each node is kept, and their spread made exactly that of eq. 5.
    low, high = percentiles(departures, [0.16, 0.84])
    scores, normal = np.empty_like(raw), ndtri((order + 0.5) / order.size)
    np.put_along_axis(scores, raw.argsort(axis=0), normal[:, None], axis=0)
    members = z + np.hypot((high - low) / 2, added) * scores

    probits = grids.enforce_monotonic(np.vstack([z, members]), int(np.abs(z).argmin()))
    lines = ProbitLines.fit_nearest(core, grids.core_values(probits))
    return ProbitCurve.from_versions(grid, probits, lines, confidence, tail_below)
