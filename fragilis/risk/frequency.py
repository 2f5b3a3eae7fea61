"""The annual frequency of failure: a fragility curve P integrated over a hazard curve H.

    λ = ∫ P(a) |dH(a)|

Shaking below the hazard's first level is left out, and shaking beyond its last is counted at the
last. See "`risk`" in docs/risk.md.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fragilis._util.arrays import Floats
from fragilis.notices import Notice
from fragilis.risk.fragility import Fragility
from fragilis.risk.hazard import Hazard, HazardBins, SmoothHazard
from fragilis.risk.shapes import Fitted, normal_scores
from fragilis.schema import Estimate, Model, Quantity
from fragilis.surrogates.resampling import percentile_interval

_MAX_RANGE_EDGES = 30
_FRACTILE_SAMPLES = 399
_MAX_SLOPE_BELOW = 10
"""The steepest slope, on logarithmic axes, at which a hazard is continued below its first level."""

# Above these shares of the annual frequency, there is a warning.
_MAX_SHARE_MISSED = 0.05
_MAX_SHARE_BY_INTERPOLATION = 0.05
_MAX_SHARE_EXTRAPOLATED = 0.1
_MAX_SHARE_BEYOND_HAZARD = 0.2


class Share(Model):
    """What the shaking between two levels adds to the annual frequency."""

    lower: float
    upper: float | None
    """The level at which the range ends. It is null for all shaking beyond the hazard curve."""
    annual_frequency: float
    fraction: float


class HazardCurve(Model):
    """The points of a hazard curve."""

    levels: list[float]
    annual_rates: list[float]


@dataclass(frozen=True)
class HazardBranches:
    """The branches of a logic tree: hazard curves on one IM, with weights that sum to 1."""

    hazards: list[Hazard]
    weights: Floats

    @property
    def im(self) -> Quantity:
        """The IM and the unit that all branches of the hazard's logic tree share."""
        return self.hazards[0].im

    @property
    def span(self) -> tuple[float, float]:
        """The lowest and the highest level that any branch has."""
        lowest = min(hazard.levels[0] for hazard in self.hazards)
        highest = max(hazard.levels[-1] for hazard in self.hazards)
        return lowest, highest

    def smoothed(self) -> "HazardBranches":
        """Return the same branches, each with a smooth curve between its points."""
        return HazardBranches([hazard.smoothed() for hazard in self.hazards], self.weights)

    def bins(self, breaks: Floats) -> HazardBins:
        """Divide the mean hazard into narrow IM bins, each with its annual rate.

        They are the bins of each logic-tree branch in turn, with the rates times the branch's
        weight.
        """
        by_branch = [hazard.bins(breaks) for hazard in self.hazards]
        levels = [bins.levels for bins in by_branch]
        rates = [weight * bins.rates for weight, bins in zip(self.weights, by_branch, strict=True)]
        return HazardBins(np.concatenate(levels), np.concatenate(rates))

    def mean(self) -> Hazard | None:
        """Compute the mean hazard over the levels that all branches cover, if there are any."""
        low = max(hazard.levels[0] for hazard in self.hazards)
        high = min(hazard.levels[-1] for hazard in self.hazards)
        if low >= high:
            return None
        all_levels = np.concatenate([hazard.levels for hazard in self.hazards])
        levels = np.unique(all_levels.clip(low, high))
        rates = self.weights @ np.array([hazard.rate_at(levels) for hazard in self.hazards])
        return type(self.hazards[0])(self.im, levels, rates, None, [])

    def mean_for_result(self) -> HazardCurve | None:
        """Return the mean hazard in the form that a job's result holds."""
        mean = self.mean()
        if mean is None:
            return None
        return HazardCurve(levels=list(mean.levels), annual_rates=list(mean.rates))


@dataclass(frozen=True)
class Integrand:
    """What is integrated over a hazard, such as a probability of failure or a mean loss ratio."""

    mean: Callable[[Floats], Floats]
    """Gives its mean at some levels."""
    ceiling: float = 1.0
    """The most that it can be."""
    figure: str = "annual frequency"
    """What messages call its integral."""
    factor: float = 1.0
    """What its integral is multiplied by to give that figure."""


@dataclass(frozen=True)
class FailureFrequency:
    """The annual frequency of failure, with what it was computed from."""

    annual: Estimate
    branch_means: Floats
    """The mean annual frequency on each branch of the hazard."""
    samples: Floats
    """The annual frequency of each epistemic sample of the curve, as (branches, samples)."""
    weights: Floats
    """The weight of each branch."""
    deaggregation: list[Share]
    """What each range of shaking contributes."""
    warnings: list[Notice]

    def probability_within(self, years: float) -> Estimate:
        """Compute the probability of at least one failure in some years: 1 − exp(−λt).

        Earthquakes are taken to be a Poisson process. The value is the mean over the epistemic
        samples, after those of each branch are scaled to the branch's exact mean λ.
        """
        sample_means = self.samples.mean(axis=1, keepdims=True)
        relative = np.where(sample_means > 0, self.samples / np.maximum(sample_means, 1e-300), 1.0)
        by_branch = -np.expm1(-years * relative * self.branch_means[:, None]).mean(axis=1)
        annual_bounds = np.array([self.annual.lower, self.annual.upper], dtype=float)
        lower, upper = -np.expm1(-years * annual_bounds)
        return estimate_around(self.weights @ by_branch, lower, upper)


def estimate_around(mean: float, lower: float, upper: float) -> Estimate:
    """Make an `Estimate` of a mean, widening its interval if need be so that it holds the mean.

    A long tail can pull the mean outside the interval.
    """
    return Estimate(value=mean, lower=min(lower, mean), upper=max(upper, mean))


def convolve(curve: Fragility, branches: HazardBranches, confidence: float) -> FailureFrequency:
    """Integrate a curve over a hazard, which must be on the same IM and in the same unit.

    The interval comes from the curve's epistemic samples, the hazard's fractiles and its branches.
    """
    edges = range_edges(branches)
    breaks = np.r_[curve.shape.breaks, edges, curve.supported_range or ()]
    scores = normal_scores(curve.sample_count)
    branch_means = []
    curve_samples = []
    joint_samples = []  # with the uncertainty of the hazard too
    for hazard in branches.hazards:
        levels, rates = hazard.bins(breaks)
        branch_means.append(curve.shape.mean(levels) @ rates)
        samples = curve.shape.samples(levels, scores) @ rates
        curve_samples.append(samples)
        joint_samples.append(
            _sample_over_fractiles(curve, hazard, breaks) if hazard.fractiles else samples
        )
    mean = float(branches.weights @ branch_means)
    lower, upper = _pooled_interval(joint_samples, branches.weights, scores.size, confidence)

    levels, rates = branches.bins(breaks)
    if isinstance(curve.shape, Fitted) and curve.shape.curve.median_bounds:
        # The counts of failures do not support this fit, so its samples are too sure of it.
        least, most = curve.shape.band(levels) @ rates
        lower, upper = min(lower, float(least)), max(upper, float(most))
    contributions = curve.shape.mean(levels) * rates
    warnings = warn_of_hazard(Integrand(curve.shape.mean), branches, breaks, mean, confidence)
    if curve.supported_range and mean:
        warnings += warn_of_extrapolated_risk(
            curve.supported_range, levels, contributions, branches.im, "the curve"
        )
    return FailureFrequency(
        annual=estimate_around(mean, lower, upper),
        branch_means=np.array(branch_means),
        samples=np.array(curve_samples),
        weights=branches.weights,
        deaggregation=sum_by_range(edges, levels, contributions, mean),
        warnings=warnings,
    )


def range_edges(branches: HazardBranches) -> Floats:
    """Choose the edges of the IM ranges by which the annual frequency is broken down.

    They are the hazard's own levels, if those are few.
    """
    levels = np.unique(np.concatenate([hazard.levels for hazard in branches.hazards]))
    if levels.size <= _MAX_RANGE_EDGES:
        return levels
    return np.geomspace(levels[0], levels[-1], _MAX_RANGE_EDGES)


def sum_by_range(edges: Floats, levels: Floats, contributions: Floats, total: float) -> list[Share]:
    """Sum the hazard bins' shares of the annual frequency in each IM range, and beyond the last."""
    range_of_bin = np.searchsorted(edges, levels, "right").clip(1) - 1
    sums = np.bincount(range_of_bin, contributions, edges.size)
    return [
        Share(
            lower=lower,
            upper=upper,
            annual_frequency=frequency,
            fraction=frequency / total if total else 0,
        )
        for lower, upper, frequency in zip(edges, [*edges[1:], None], sums, strict=True)
    ]


def _pooled_interval(
    samples_by_branch: list[Floats], weights: Floats, curve_sample_count: int, confidence: float
) -> tuple[float, float]:
    """Find the confidence interval of the annual frequency over all logic-tree branches.

    Their samples are pooled, with each branch at its weight.
    """
    if len(samples_by_branch) == 1:
        lower, upper = percentile_interval(samples_by_branch[0], confidence)
        return float(lower), float(upper)
    sizes = [len(samples) for samples in samples_by_branch]
    sample_weights = np.repeat(weights * (curve_sample_count / np.array(sizes)), sizes)
    tails = [(1 - confidence) / 2, (1 + confidence) / 2]
    pooled = np.concatenate(samples_by_branch)
    lower, upper = np.quantile(pooled, tails, weights=sample_weights, method="inverted_cdf")
    return float(lower), float(upper)


def _sample_over_fractiles(curve: Fragility, hazard: Hazard, breaks: Floats) -> Floats:
    """Compute equally likely annual frequencies, for the uncertainty of both curve and hazard.

    Each epistemic sample of the curve is integrated over each of many hazard fractiles.
    """
    curve_scores = normal_scores(curve.sample_count)
    frequencies = []
    for fractile in hazard.fractile_curves():
        levels, rates = fractile.bins(breaks)
        frequencies.append(curve.shape.samples(levels, curve_scores) @ rates)
    scores = np.repeat(normal_scores(_FRACTILE_SAMPLES)[:, None], curve_scores.size, axis=1)
    return interpolate_fractiles(hazard, np.array(frequencies), scores).ravel()


def interpolate_fractiles(hazard: Hazard, frequencies: Floats, scores: Floats) -> Floats:
    """Turn integrals over a hazard's own fractiles into integrals over other fractiles.

    Between the given fractiles and beyond them, ln λ is straight in the fractile's normal score.

    Args:
        frequencies: The integrals, as (the hazard's fractiles, functions).
        scores: The normal scores of the wanted fractiles, as (any number, functions).
    """
    floor = np.maximum(1e-6 * np.max(frequencies, axis=0), 1e-300)
    log_frequencies = np.log(np.maximum(frequencies, floor))

    given_scores = ndtri([fractile.share for fractile in hazard.fractiles])
    above = np.searchsorted(given_scores, scores).clip(1, given_scores.size - 1)
    below = above - 1
    fraction = (scores - given_scores[below]) / (given_scores[above] - given_scores[below])
    start, end = (np.take_along_axis(log_frequencies, side, axis=0) for side in (below, above))
    return np.asarray(np.exp(np.minimum(start + fraction * (end - start), 100)))


def warn_of_hazard(
    integrand: Integrand, branches: HazardBranches, breaks: Floats, total: float, confidence: float
) -> list[Notice]:
    """Warn of whatever in a hazard makes an integral over it, `total`, or its interval unsure."""
    return [
        *_warn_of_hazard_ends(integrand, branches, total),
        *_warn_of_coarse_hazard(integrand, branches, breaks, total),
        *_warn_of_extended_fractiles(branches, confidence),
    ]


def _warn_of_coarse_hazard(
    integrand: Integrand, branches: HazardBranches, breaks: Floats, frequency: float
) -> list[Notice]:
    """Warn if a smooth curve through the hazard's points gives another frequency than lines do."""
    if not frequency or isinstance(branches.hazards[0], SmoothHazard):
        return []
    levels, rates = branches.smoothed().bins(breaks)
    smooth = float(integrand.mean(levels) @ rates)
    if abs(smooth - frequency) <= _MAX_SHARE_BY_INTERPOLATION * frequency:
        return []
    message = (
        "The hazard's levels are far apart, and straight lines between them give an "
        f"{integrand.figure} of {integrand.factor * frequency:.2e}. A smooth curve through them "
        f"gives {integrand.factor * smooth:.2e}, so the result depends on the interpolation. "
        "Compute the hazard at more levels, or set the `interpolation` of a job or a plant to "
        "smooth."
    )
    return [
        Notice(code="coarse_hazard", message=message, field="interpolation", choices=["smooth"])
    ]


def _warn_of_extended_fractiles(branches: HazardBranches, confidence: float) -> list[Notice]:
    """Warn if the interval reaches beyond the outermost fractiles of any branch."""
    for hazard in branches.hazards:
        if not hazard.fractiles:
            continue
        lowest = hazard.fractiles[0].share
        highest = hazard.fractiles[-1].share
        if max(lowest, 1 - highest) > (1 - confidence) / 2 + 1e-9:
            message = (
                f"The hazard's fractiles go only from {100 * lowest:g}% to {100 * highest:g}%. For "
                f"a confidence interval of {100 * confidence:g}% they are extrapolated as a "
                "lognormal, so its ends are less sure. Add outer fractiles, or lower `confidence`."
            )
            return [Notice(code="fractiles_extended", message=message, field="confidence")]
    return []


def warn_of_extrapolated_risk(
    supported_range: tuple[float, float],
    levels: Floats,
    contributions: Floats,
    im: Quantity,
    subject: str,
    figure: str = "annual frequency",
) -> list[Notice]:
    """Warn if much of an annual frequency comes from levels outside the runs behind a curve.

    Args:
        supported_range: The range of the IM that the runs span.
        levels: The levels of the hazard's bins.
        contributions: What each bin adds to the annual frequency.
        im: The IM of the levels.
        subject: The curve, for the middle of a sentence, such as "the curve of event 'tank'".
        figure: What the contributions sum to.
    """
    low, high = supported_range
    is_outside = (levels < low) | (levels > high)
    share = contributions[is_outside].sum() / max(contributions.sum(), 1e-300)
    if share > _MAX_SHARE_EXTRAPOLATED:
        message = (
            f"Shaking outside {low:.4g} to {im.show(high)}, where {subject} is extrapolated, gives "
            f"{share:.0%} of the {figure}. Add runs at those levels."
        )
        return [Notice(code="risk_extrapolated", message=message)]
    return []


def _frequency_below(integrand: Integrand, hazard: Hazard) -> float:
    """Estimate what shaking down to half of the hazard's first level would add to the frequency.

    The hazard is continued downwards at its first slope.
    """
    slope = -np.diff(np.log(hazard.rates[:2]))[0] / np.diff(np.log(hazard.levels[:2]))[0]
    log_steps = np.linspace(0, np.log(2), 41)
    bin_rates = np.diff(hazard.rates[0] * np.exp(min(slope, _MAX_SLOPE_BELOW) * log_steps))
    return float(integrand.mean(hazard.levels[0] * np.exp(-log_steps[1:])) @ bin_rates)


def _warn_of_hazard_ends(
    integrand: Integrand, branches: HazardBranches, frequency: float
) -> list[Notice]:
    """Warn if shaking below the hazard's first level, or beyond its last, matters much."""
    figure = integrand.figure
    if not frequency:
        message = (
            f"The fragility curve is 0 at all of the hazard's levels, so the {figure} is 0. "
            "Check the units of both."
        )
        return [Notice(code="no_risk", message=message)]
    missed_below = 0.0
    missed_beyond = 0.0  # if all shaking beyond the last level caused failure
    rate_beyond = 0.0
    for hazard, weight in zip(branches.hazards, branches.weights, strict=True):
        missed_below += weight * _frequency_below(integrand, hazard)
        shortfall = integrand.ceiling - integrand.mean(hazard.levels[-1:])[0]
        missed_beyond += weight * hazard.rates[-1] * shortfall
        rate_beyond += weight * hazard.rates[-1] * integrand.ceiling

    first_level, last_level = map(branches.im.show, branches.span)
    warnings = []
    if missed_below > _MAX_SHARE_MISSED * frequency:
        message = (
            f"Shaking weaker than the hazard's first level, {first_level}, is not counted. It "
            f"could add {missed_below / frequency:.0%} or more to the {figure}. Extend the "
            "hazard curve downwards."
        )
        warnings.append(Notice(code="hazard_starts_high", message=message))
    if (
        missed_beyond > _MAX_SHARE_MISSED * frequency
        or rate_beyond > _MAX_SHARE_BEYOND_HAZARD * frequency
    ):
        counted_beyond = max(rate_beyond - missed_beyond, 0)
        message = (
            f"Shaking beyond the hazard's last level, {last_level}, is counted as if it were at "
            f"that level. It gives {counted_beyond / frequency:.0%} of the {figure}, and "
            f"could add up to {missed_beyond / frequency:.0%} more. Extend the hazard curve "
            "upwards."
        )
        warnings.append(Notice(code="hazard_ends_low", message=message))
    return warnings
