"""How each record moves a fitted curve, which shows how the errors of two curves go together.

Two curves that were fitted to runs of the same records err together: a set of records that happens
to be severe lowers both medians. To first order, a curve's error is a sum with a term for each
record, which is that record's *influence* (Hampel 1974). The correlation of two curves' errors is
then that of their terms, over the records that they share.

Each function here takes the curve as a straight line in its probits, and so gives two terms for a
record: one for the line's height, and one for its slope.
"""

import hashlib
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from fragilis._util.arrays import Floats, Ints

MAX_RECORDS = 5000
"""With more records than this, a curve's statistical error is small, and no influence is kept."""
APPROXIMATE_SHARE = 0.9
"""The `share` of a fit that follows the same runs as a straight line does, but is not one."""
_MAX_PROBIT = 5.0


@dataclass(frozen=True)
class RecordInfluence:
    """Each record's term in the error of a curve's probit: height + slope · (ln IM − pivot)."""

    keys: Ints
    """A number for each record, which is the same in every job that has that record."""
    pivot: float
    heights: Floats
    slopes: Floats
    share: float | None = 1.0
    """The share of the curve's variance that goes with these terms. If it is None, it is the terms'
    own variance over that of the curve's epistemic samples."""

    def at(self, log_im: float) -> Floats:
        """Return each record's term in the error of the curve's probit at one level."""
        return self.heights + self.slopes * (log_im - self.pivot)

    def diluted(self, factor: float) -> "RecordInfluence":
        """Return the influence on a curve whose earlier variance is only this part of its new."""
        return replace(self, share=self.share and self.share * factor)

    def scaled(self, factor: float) -> "RecordInfluence":
        """Return the same influence for a curve whose levels are multiplied by `factor`."""
        return replace(self, pivot=self.pivot + math.log(factor))


def record_keys(names: Iterable[str]) -> Ints:
    """Turn the names of records into numbers that are the same on every machine."""
    digests = b"".join(hashlib.sha256(name.encode(errors="replace")).digest()[:8] for name in names)
    return np.asarray(np.frombuffer(digests, "<i8") & (2**63 - 1))


def keys_from_levels(log_im: Floats) -> Ints:
    """Identify unnamed records by their IM, and those with the same IM by their order."""
    seen = Counter[str]()
    names = []
    for level in np.exp(log_im):
        text = f"{level:.4g}"
        seen[text] += 1
        names.append(f"\0{text} {seen[text]}")
    return record_keys(names)


def influence_on_regression(
    keys: Ints, log_im: Floats, log_demand: Floats, weights: Floats, log_threshold: float
) -> RecordInfluence | None:
    """Compute the influence on a curve that follows from a line of ln demand on ln IM.

    Its probit is z = (a + b ln IM − ln threshold)/σ. A run whose standardised residual is e moves
    that through the line, and by −z (e² − 1)/2n through σ. The arrays have a value for each run.
    """
    shares = weights / weights.sum()
    pivot = float(shares @ log_im)
    offsets = log_im - pivot
    variance = shares @ offsets**2
    if not variance > 0:
        return None
    mean = shares @ log_demand
    slope = shares @ (offsets * log_demand) / variance
    residuals = log_demand - mean - slope * offsets
    sigma = math.sqrt(shares @ residuals**2)
    if not sigma > 1e-9:
        return None
    scores = residuals / sigma
    on_sigma = (scores**2 - 1) / 2
    heights = shares * (scores - on_sigma * (mean - log_threshold) / sigma)
    slopes = shares * (scores * offsets / variance - on_sigma * slope / sigma)
    return _sum_by_record(keys, pivot, heights, slopes)


def influence_on_outcomes(
    keys: Ints, log_im: Floats, failed: Floats, weights: Floats, probits: Floats
) -> RecordInfluence | None:
    """Compute the influence on a curve that was fitted to whether runs failed.

    It is the inverse of the information times each run's score, in a probit regression on ln IM.

    Args:
        probits: The curve's probit at the level of each run.
    """
    probits = probits.clip(-_MAX_PROBIT, _MAX_PROBIT)
    probabilities = ndtr(probits)
    densities = np.exp(-(probits**2) / 2) / math.sqrt(2 * math.pi)
    gains = weights * densities / (probabilities * ndtr(-probits))
    information = gains * densities
    pivot = float(information @ log_im / information.sum())
    offsets = log_im - pivot
    slope_information = information @ offsets**2
    if not slope_information > 0:
        return None
    scores = gains * (failed - probabilities)
    heights = scores / information.sum()
    return _sum_by_record(keys, pivot, heights, scores * offsets / slope_information)


def influence_on_capacities(keys: Ints, log_capacities: Floats) -> RecordInfluence | None:
    """Compute the influence on a lognormal that was fitted to the levels at which records fail."""
    pivot = float(log_capacities.mean())
    beta = float(log_capacities.std())
    if not beta > 1e-9:
        return None
    scores = (log_capacities - pivot) / beta
    slopes = (1 - scores**2) / (2 * beta * scores.size)
    return _sum_by_record(keys, pivot, -scores / scores.size, slopes)


def _sum_by_record(
    keys: Ints, pivot: float, heights: Floats, slopes: Floats
) -> RecordInfluence | None:
    """Add up the terms of the runs that share a record."""
    records, record_of_run = np.unique(keys, return_inverse=True)
    if records.size > MAX_RECORDS:
        return None
    sums = np.array([np.bincount(record_of_run, terms) for terms in (heights, slopes)], dtype=float)
    return RecordInfluence(records, pivot, sums[0], sums[1])
