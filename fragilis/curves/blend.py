"""Blending the ensemble with the reference fits, into the default curve and its members.

Where few runs of the rarer outcome lie near a level, every resample agrees, so the bootstrap alone
sees least uncertainty where there is most. The members are therefore given the error that it
misses. The equations are numbered as in `docs/methods.md`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, ndtr

from fragilis._util.arrays import Floats, Ints
from fragilis.curves import grids
from fragilis.curves.curve import MAX_MEMBERS, ProbitCurve
from fragilis.curves.lognormal import even_normal_scores, normal_pairs
from fragilis.curves.steps import StepFit
from fragilis.curves.tails import add_tails
from fragilis.surrogates.resampling import percentiles
from fragilis.surrogates.scatter import gaussian_kernel


@dataclass(frozen=True)
class BlendConstants:
    """The weights of eq. 4 and the factors of eq. 5.

    `python -m benchmarks.constants` chooses them, and tests them on populations that it left out.
    """

    # These are the weights of the reference fits at 150 runs, beside 1 for the ensemble.
    logistic: float = 0.27
    cloud: float = 0.21
    local: float = 0.79

    # These are the factors on the five parts of the error, in the order of eq. 5.
    bootstrap: float = 0.71
    disagreement: float = 0.45
    runs: float = 0.67
    rare_outcomes: float = 0.08
    tails: float = 0.04

    step: float = 1.78
    """The gain in ln likelihood at which a step is as likely as none."""


CONSTANTS = BlendConstants()
COUNT_WIDTH = 0.5
"""The width of the kernel that counts runs near a level, in standard deviations at 150 runs."""
MAX_RESAMPLED_PROBIT = 4
"""The ensemble's probits are held within ± this, before differences between them are taken."""

# The weights were not tried for samples outside these multiples of 150 runs.
_MIN_RELATIVE_SIZE = 0.3
_MAX_RELATIVE_SIZE = 6.0
_MAX_COMPARED_PROBIT = 3.3
_RADIANS_PER_PROBIT = 0.5  # in eq. 6, so that the errors at 5% and at 95% are unrelated


@dataclass(frozen=True)
class Evidence:
    """What the runs say of one curve, at each node of a grid."""

    log_im: Floats
    """The nodes."""
    estimates: Floats
    """The probits of the ensemble and of the logistic, cloud and local fits, as (4, nodes)."""
    resampled: Floats
    """The probits of the ensemble's members, as (members, nodes)."""
    nearby_runs: Floats
    """The effective number m of independent runs near each node."""
    step: StepFit
    relative_size: float
    """The number of runs with a measured demand, divided by 150."""
    weakest_failure: float
    """The lowest ln IM at which a run failed."""
    library_shift: Floats | float = 0.0
    """The change in the ensemble's probit from the runs' records to a library's."""
    unexplained_share: Floats | float = 1.0
    """With a library, the share of a run's Bernoulli variance that its IMs leave unexplained."""
    variance_share: float = 1.0
    """With an uncertain capacity, the variance of the runs' outcomes over a Bernoulli one."""


def blend_weights(relative_size: float, constants: BlendConstants = CONSTANTS) -> Floats:
    """Return the weights of the ensemble and of the logistic, cloud and local fits, summing to 1.

    The stiff cloud fit helps with few runs, and the local fit with many.
    """
    size = float(np.clip(relative_size, _MIN_RELATIVE_SIZE, _MAX_RELATIVE_SIZE))
    weights = np.array([1, constants.logistic, constants.cloud / size, constants.local * size])
    return np.asarray(weights / weights.sum())


def effective_runs_near(
    x: Floats, records: Ints, nodes: Floats, width: float, run_weights: Floats | float = 1.0
) -> Floats:
    """Count the independent runs near each node of the standardised ln IM, x.

    The count is the sum of the kernel's weights, divided by Kish's design effect for runs that
    share a record or have unequal weights.
    """
    counts = []
    for node in nodes:
        kernel = gaussian_kernel(x - node, width) + 1e-12
        weighted = kernel * run_weights
        by_record = np.bincount(records, weighted) * (kernel.sum() / weighted.sum())
        counts.append(kernel.sum() * (kernel @ kernel) / np.sum(by_record**2))
    return np.array(counts)


def combine_estimates(
    estimates: Floats, relative_size: float, constants: BlendConstants
) -> tuple[Floats, Floats]:
    """Return the weighted mean z of the four estimates, and their disagreement d (eq. 4).

    That is z = Σ wₖ zₖ and d² = Σ wₖ (zₖ − z)². Each probit is first held within ±3.3, unless all
    four lie beyond.
    """
    weights = blend_weights(relative_size, constants)
    limit = np.maximum(np.abs(estimates).min(axis=0), _MAX_COMPARED_PROBIT)
    estimates = estimates.clip(-limit, limit)
    mean = weights @ estimates
    return mean, np.sqrt(weights @ (estimates - mean) ** 2)


def follow_step(z: Floats, step: StepFit, constants: BlendConstants) -> tuple[Floats, Floats]:
    """Widen the band as far as a step is likely, and move the probits z where one is probable.

    With the likelihood's gain G, a step has the weight S = 1/(1 + exp(`step` − G)). The curve moves
    towards the fit of the outcomes alone, z₅, by the share M = max(2S − 1, 0).

    Returns:
        The probits (1 − M)·z + M·z₅, and the variance S·v₅ that is added to their error.
    """
    weight = expit(step.gain - constants.step)
    moved_share = np.maximum(2 * weight - 1, 0)
    limit = np.maximum(np.abs(z), _MAX_COMPARED_PROBIT)
    moved = z + moved_share * (step.probit.clip(-limit, limit) - z)
    return moved, weight * step.variance


def unseen_error(
    z: Floats,
    disagreement: Floats,
    nearby_runs: Floats,
    unexplained_share: Floats | float,
    constants: BlendConstants,
) -> Floats:
    """Return u, the part of the probit's standard error that resampling misses (eq. 5).

    With the default constants, the disagreement d and m nearby runs, it is

        u² = (0.45 d)² + 0.67²/(1 + m) + 0.08²/(0.3 + m · Φ(−|z|)) + (0.04 z)²

    The two terms in m are multiplied by `unexplained_share`.
    """
    rare_outcomes = nearby_runs * ndtr(-np.abs(z))
    few_runs_variance = constants.runs**2 / (1 + nearby_runs)
    rare_outcomes_variance = constants.rare_outcomes**2 / (0.3 + rare_outcomes)
    sampling_variance = few_runs_variance + rare_outcomes_variance
    model_variance = (constants.disagreement * disagreement) ** 2 + (constants.tails * z) ** 2
    return np.asarray(np.sqrt(model_variance + unexplained_share * sampling_variance))


def blend_curve(
    evidence: Evidence, confidence: float, constants: BlendConstants = CONSTANTS
) -> ProbitCurve:
    """Make the default method's curve, with its tails and members (eqs. 4 to 6)."""
    core = evidence.log_im
    mean, disagreement = combine_estimates(evidence.estimates, evidence.relative_size, constants)
    mean, step_variance = follow_step(mean, evidence.step, constants)

    # Each resample keeps its departure from the median resample, now about the blended curve.
    resampled = evidence.resampled.clip(-MAX_RESAMPLED_PROBIT, MAX_RESAMPLED_PROBIT)
    departures = np.vstack([0 * mean, resampled - np.median(resampled, axis=0)])
    core_versions = mean + evidence.library_shift + departures
    versions, tail_below = add_tails(core, core_versions, evidence.weakest_failure)
    grid = grids.extend_grid(core)
    z = versions[0]

    on_core = np.broadcast_arrays(disagreement, evidence.nearby_runs, evidence.unexplained_share)
    disagreement, nearby_runs, unexplained_share = grids.interpolate(core, np.array(on_core), grid)
    unseen = unseen_error(z, disagreement, nearby_runs, unexplained_share, constants)
    step_variance = grids.interpolate(core, step_variance, grid)
    unseen = np.sqrt((unseen**2 + step_variance) * evidence.variance_share)
    members = _make_members(z, constants.bootstrap * (versions[1:] - z), unseen)

    probits = grids.enforce_monotonic(np.vstack([z, members]), int(np.abs(z).argmin()))
    return ProbitCurve.of_any_shape(grid, probits, core, confidence, tail_below)


def _make_members(z: Floats, departures: Floats, unseen: Floats) -> Floats:
    """Make members about the probits z that hold the whole error, as (members, nodes).

    Member j gets a resample's departure Δ and two standard normals ξ and η, which move its height
    and its slope (eq. 6):

        rⱼ = Δⱼ + u · (ξⱼ cos θ + ηⱼ sin θ),    θ = z/2, within ±π/2

    At each node the members keep the order of their r, and are spaced as a normal distribution
    whose standard deviation is exactly that of eq. 5.

    Args:
        departures: Δ, as (resamples, nodes), already multiplied by the constant `bootstrap`.
        unseen: The error u at each node.
    """
    count = max(len(departures), MAX_MEMBERS)
    indices = np.arange(count)
    pairs = normal_pairs()
    angle = np.clip(_RADIANS_PER_PROBIT * z, -np.pi / 2, np.pi / 2)
    turned = pairs[:, indices % pairs.shape[1]].T @ np.array([np.cos(angle), np.sin(angle)])
    r = departures[indices % len(departures)] + unseen * turned

    scores = np.empty_like(r)
    np.put_along_axis(scores, r.argsort(axis=0), even_normal_scores(count)[:, None], axis=0)
    low, high = percentiles(departures, [0.16, 0.84])
    standard_error = np.hypot((high - low) / 2, unseen)
    return np.asarray(z + standard_error * scores)
