"""Annual frequency of failure: a fragility curve over a hazard, or its weighted branches."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fragilis._util.arrays import Floats
from fragilis.notices import Notice
from fragilis.risk.fragility import Fragility, estimate, scores
from fragilis.risk.hazard import Hazard
from fragilis.schema import Estimate, Model, Quantity

_MUCH = 0.05
_MOST_BINS = 30
_FRACTILES = 399


class Share(Model):
    """What the shaking between two levels adds to the annual frequency."""

    lower: float
    upper: float | None
    """Null for all shaking beyond the hazard curve."""
    annual_frequency: float
    fraction: float


class HazardCurve(Model):
    levels: list[float]
    annual_rates: list[float]


@dataclass(frozen=True)
class HazardBranches:
    """Hazard curves on one axis, with weights that sum to 1."""

    hazards: list[Hazard]
    weights: Floats

    @property
    def im(self) -> Quantity:
        return self.hazards[0].im

    @property
    def span(self) -> tuple[float, float]:
        return min(h.levels[0] for h in self.hazards), max(h.levels[-1] for h in self.hazards)

    def bins(self, breaks: Floats) -> tuple[Floats, Floats]:
        """As `Hazard.bins`, of the mean hazard."""
        parts = [hazard.bins(breaks) for hazard in self.hazards]
        rates = [weight * rate for weight, (_, rate) in zip(self.weights, parts, strict=True)]
        return np.concatenate([levels for levels, _ in parts]), np.concatenate(rates)

    def mean(self) -> Hazard | None:
        """Over the levels that all of them cover."""
        low, high = max(h.levels[0] for h in self.hazards), min(h.levels[-1] for h in self.hazards)
        if low >= high:
            return None
        levels = np.unique(np.concatenate([h.levels for h in self.hazards]).clip(low, high))
        rates = self.weights @ np.array([h.rate_at(levels) for h in self.hazards])
        return Hazard(self.im, levels, rates, None, [])

    def reported(self) -> HazardCurve | None:
        mean = self.mean()
        if mean is None:
            return None
        return HazardCurve(levels=list(mean.levels), annual_rates=list(mean.rates))


@dataclass(frozen=True)
class Frequency:
    annual: Estimate
    branch_means: Floats
    versions: Floats
    """(branches, versions of the curve)"""
    weights: Floats
    confidence: float
    deaggregation: list[Share]
    warnings: list[Notice]

    def within(self, years: float) -> Estimate:
        """The probability of at least one failure, earthquakes being a Poisson process."""
        # The mean of 1 - exp(-λt) over the versions, each branch scaled to its exact mean λ.
        sampled = self.versions.mean(axis=1, keepdims=True)
        scaled = np.where(sampled > 0, self.versions / np.maximum(sampled, 1e-300), 1.0)
        value = self.weights @ -np.expm1(-years * scaled * self.branch_means[:, None]).mean(axis=1)
        ends = -np.expm1(-years * np.array([self.annual.lower, self.annual.upper], dtype=float))
        return Estimate(value=value, lower=min(ends[0], value), upper=max(ends[1], value))


def convolve(curve: Fragility, branches: HazardBranches, confidence: float) -> Frequency:
    """λ = ∫ P(a) |dH(a)|, from the hazard's first level on."""
    edges = _edges(branches)
    breaks = np.r_[curve.shape.breaks, edges, curve.supported_range or ()]
    normal = scores(curve.version_count)
    versions, means, outcomes = [], [], []
    for hazard in branches.hazards:
        levels, rates = hazard.bins(breaks)
        means.append(curve.shape.mean(levels) @ rates)
        versions.append(curve.shape.versions(levels, normal) @ rates)
        outcomes.append(
            _over_fractiles(curve, hazard, breaks) if hazard.fractiles else versions[-1]
        )
    value = float(branches.weights @ means)
    if len(versions) == 1:
        annual = estimate(value, outcomes[0], confidence)
    else:
        tails = [(1 - confidence) / 2, (1 + confidence) / 2]
        sizes = [len(each) for each in outcomes]
        weights = np.repeat(branches.weights * (normal.size / np.array(sizes)), sizes)
        pooled = np.concatenate(outcomes)
        low, high = np.quantile(pooled, tails, weights=weights, method="inverted_cdf")
        annual = Estimate(value=value, lower=min(low, value), upper=max(high, value))
    levels, rates = branches.bins(breaks)
    parts = curve.shape.mean(levels) * rates
    sums = np.bincount(np.searchsorted(edges, levels, "right").clip(1) - 1, parts, edges.size)
    shares = [
        Share(
            lower=low,
            upper=high,
            annual_frequency=frequency,
            fraction=frequency / value if value else 0,
        )
        for low, high, frequency in zip(edges, [*edges[1:], None], sums, strict=True)
    ]
    warnings = _ends(curve, branches, value) + _beyond_fractiles(branches, confidence)
    if curve.supported_range and value:
        warnings += outside(curve.supported_range, levels, parts, branches.im, "the curve")
    return Frequency(
        annual, np.array(means), np.array(versions), branches.weights, confidence, shares, warnings
    )


def _over_fractiles(curve: Fragility, hazard: Hazard, breaks: Floats) -> Floats:
    """Equally likely frequencies: each version of the curve at each of many fractiles.

    Between the given fractiles and beyond them, ln λ is straight in the normal score.
    """
    normal, given = scores(curve.version_count), []
    for fractile in hazard.fractile_curves():
        levels, rates = fractile.bins(breaks)
        given.append(curve.shape.versions(levels, normal) @ rates)
    logs = np.log(np.maximum(given, np.maximum(1e-6 * np.max(given, axis=0), 1e-300)))
    known, wanted = ndtri([fractile.share for fractile in hazard.fractiles]), scores(_FRACTILES)
    k = np.searchsorted(known, wanted).clip(1, known.size - 1)
    part = ((wanted - known[k - 1]) / (known[k] - known[k - 1]))[:, None]
    return np.asarray(np.exp(np.minimum(logs[k - 1] + part * (logs[k] - logs[k - 1]), 100)).ravel())


def _beyond_fractiles(branches: HazardBranches, confidence: float) -> list[Notice]:
    for hazard in (hazard for hazard in branches.hazards if hazard.fractiles):
        low, high = hazard.fractiles[0].share, hazard.fractiles[-1].share
        if max(low, 1 - high) > (1 - confidence) / 2 + 1e-9:
            message = (
                f"the hazard's fractiles go from {100 * low:g}% to {100 * high:g}%, and are "
                f"carried on as a lognormal for an interval of {100 * confidence:g}%; add outer "
                "ones, or lower `confidence`"
            )
            return [Notice(code="fractiles_extended", message=message)]
    return []


def outside(
    span: tuple[float, float], levels: Floats, parts: Floats, im: Quantity, what: str
) -> list[Notice]:
    share = parts[(levels < span[0]) | (levels > span[1])].sum() / max(parts.sum(), 1e-300)
    message = (
        f"{share:.0%} of the annual frequency comes from outside {span[0]:.4g} to "
        f"{im.show(span[1])}, where {what} is extrapolated; add runs there"
    )
    return [Notice(code="risk_extrapolated", message=message)] if share > 2 * _MUCH else []


def _edges(branches: HazardBranches) -> Floats:
    levels = np.unique(np.concatenate([hazard.levels for hazard in branches.hazards]))
    return levels if levels.size <= _MOST_BINS else np.geomspace(levels[0], levels[-1], _MOST_BINS)


def _ends(curve: Fragility, branches: HazardBranches, value: float) -> list[Notice]:
    """How much the hazard's two ends matter."""
    if not value:
        message = "the curve is 0 at all of the hazard's levels; check the units of both"
        return [Notice(code="no_risk", message=message)]
    below = beyond = 0.0
    for hazard, weight in zip(branches.hazards, branches.weights, strict=True):
        # Carried on downwards at its first slope, for a factor of 2 in the level.
        slope = -np.diff(np.log(hazard.rates[:2]))[0] / np.diff(np.log(hazard.levels[:2]))[0]
        steps = np.linspace(0, np.log(2), 41)
        more = np.diff(hazard.rates[0] * np.exp(min(slope, 10) * steps))
        below += weight * (curve.shape.mean(hazard.levels[0] * np.exp(-steps[1:])) @ more)
        beyond += weight * hazard.rates[-1] * (1 - curve.shape.mean(hazard.levels[-1:])[0])
    (low, high), im, warnings = branches.span, branches.im, []
    last = sum(w * h.rates[-1] for h, w in zip(branches.hazards, branches.weights, strict=True))
    if below > _MUCH * value:
        message = (
            f"shaking weaker than the hazard's first level, {im.show(low)}, is not counted, and "
            f"could add {below / value:.0%} or more; extend the hazard curve downwards"
        )
        warnings.append(Notice(code="hazard_starts_high", message=message))
    if beyond > _MUCH * value or last > 4 * _MUCH * value:
        message = (
            f"shaking beyond the hazard's last level, {im.show(high)}, is counted as at that "
            f"level. It gives {max(last - beyond, 0) / value:.0%} of the annual frequency, and "
            f"could add up to {beyond / value:.0%}; extend the hazard curve upwards"
        )
        warnings.append(Notice(code="hazard_ends_low", message=message))
    return warnings
