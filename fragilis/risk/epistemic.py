"""Epistemic samples of curves and hazards, in which whatever two figures share is drawn once.

Each source of uncertainty has a name: a hazard, a record, or what is left of a job's error. Its
random numbers follow from that name alone. So the k-th samples of any two figures belong to the
same state of knowledge, and may be added or subtracted.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from fragilis._util.arrays import Floats, Ints
from fragilis.curves.grids import interpolate, probit
from fragilis.curves.record_influence import record_keys
from fragilis.risk.fragility import Fragility
from fragilis.risk.frequency import HazardBranches, interpolate_fractiles
from fragilis.risk.hazard import Hazard
from fragilis.risk.shapes import Fitted, normal_scores
from fragilis.surrogates.resampling import ONE_SIGMA_CONFIDENCE, percentile_interval

SAMPLE_COUNT = 1999
"""With this many samples, the ends of a 90% or a 95% interval fall exactly on two of them."""
_CELL_COUNT = 300
_SECOND_ORDER = 5
"""Over the number of records, this is the share of a fit's variance that their terms leave out."""

SourceType = Literal["hazard", "records", "curves"]


class SourcedCurve(NamedTuple):
    """A curve, with the name of the uncertainty that it has apart from its records."""

    curve: Fragility
    source: str
    """Curves with one source are weak together, as the damage states of one item are."""

    def named(self, name: str) -> "SourcedCurve":
        """Return the same curve under another name."""
        return SourcedCurve(replace(self.curve, name=name), self.source)


@dataclass(frozen=True)
class HazardCells:
    """A hazard on one coarse grid of the IM, for all its branches and fractiles."""

    branches: HazardBranches
    edges: Floats
    """The levels between the cells. The last cell holds all shaking beyond the last edge."""

    @classmethod
    def of(cls, branches: HazardBranches) -> "HazardCells":
        """Lay cells of equal ratio over all the levels that any branch or fractile has."""
        hazards = branches.hazards
        versions = [*hazards, *(each for hazard in hazards for each in hazard.fractile_curves())]
        low = min(hazard.levels[0] for hazard in versions)
        high = max(hazard.levels[-1] for hazard in versions)
        return cls(branches, np.geomspace(low, high, _CELL_COUNT))

    @property
    def levels(self) -> Floats:
        """The level that stands for each cell."""
        return np.asarray(np.r_[np.sqrt(self.edges[1:] * self.edges[:-1]), self.edges[-1]])

    def gather(self, levels: Floats, values: Floats) -> Floats:
        """Sum values that belong to some levels, such as those of narrow bins, in each cell."""
        cell_of_level = np.searchsorted(self.edges, levels, "right").clip(1) - 1
        return np.asarray(np.bincount(cell_of_level, values, self.edges.size), dtype=float)

    def rates_of(self, hazard: Hazard) -> Floats:
        """Return the annual rate of shaking within each cell, by one branch or fractile."""
        return self.gather(*hazard.bins(self.edges))

    def mean_rates(self) -> Floats:
        """Return the annual rate of shaking within each cell, by the mean hazard."""
        return self.gather(*self.branches.bins(self.edges))


class Sampler:
    """Draws the epistemic samples of curves and of one hazard, and notes the sources that it used.

    Args:
        branches: The hazard.
        hazard_source: The name of the hazard's uncertainty.
        count: The number of samples.
    """

    def __init__(
        self, branches: HazardBranches, hazard_source: str = "", count: int = SAMPLE_COUNT
    ) -> None:
        self.cells = HazardCells.of(branches)
        self.count = count
        self.used: dict[SourceType, set[str | int]] = defaultdict(set)
        self._hazard_source = hazard_source
        self._mean_rates = self.cells.mean_rates()
        self._record_normals: dict[int, Floats] = {}

    def scores(self, source_type: SourceType, source: str) -> Floats:
        """Return one source's standard normal score in each sample, spread evenly."""
        self.used[source_type].add(source)
        rng = np.random.default_rng(record_keys([f"{source_type} {source}"]))
        return rng.permutation(normal_scores(self.count))

    def curve_samples(self, sourced: SourcedCurve, levels: Floats | None = None) -> Floats:
        """Compute a curve's samples, as (samples, levels). The default levels are the cells'."""
        shape = sourced.curve.shape
        levels = self.cells.levels if levels is None else levels
        if sourced.curve.sample_count == 1:
            return np.tile(shape.mean(levels), (self.count, 1))
        scores = self.scores("curves", sourced.source)
        if not isinstance(shape, Fitted):
            return shape.samples(levels, scores)
        if shape.curve.median_bounds:
            return _samples_within_band(shape, levels, scores)

        frequencies = shape.members_at(self.cells.levels) @ self._mean_rates
        least_risky_first = np.argsort(frequencies, kind="stable")
        ranks = self._with_records(shape, scores).argsort(kind="stable").argsort()
        return shape.members_at(levels)[least_risky_first[ranks * frequencies.size // self.count]]

    def _with_records(self, shape: Fitted, own_scores: Floats) -> Floats:
        """Mix a fitted curve's own scores with those of its records, each by its share of variance.

        The error is taken at the level where it moves the annual frequency most.
        """
        curve = shape.curve
        if curve.influence is None:
            return own_scores
        log_levels = np.log(self.cells.levels)
        probits = interpolate(curve.grid, shape.mean_probits, log_levels)
        leverage = np.exp(-(probits**2) / 2) * self._mean_rates
        if not leverage.sum() > 0:
            return own_scores
        log_level = float(np.average(log_levels, weights=leverage))
        terms = curve.influence.at(log_level)
        records_sd = float(np.linalg.norm(terms))
        if not 0 < records_sd < math.inf:
            return own_scores

        share = curve.influence.share
        if share is None:
            members = interpolate(curve.grid, curve.members, np.array([log_level]))
            whole_sd = float(np.ptp(percentile_interval(members, ONE_SIGMA_CONFIDENCE))) / 2
            share = (records_sd / max(whole_sd, records_sd)) ** 2
        share = min(share, max(1 - _SECOND_ORDER / terms.size, 0))
        of_records = terms @ self._normals_of(curve.influence.keys) / records_sd
        return np.asarray(math.sqrt(share) * of_records + math.sqrt(1 - share) * own_scores)

    def _normals_of(self, records: Ints) -> Floats:
        """Return a standard normal for each of some records in each sample."""
        keys = records.tolist()
        self.used["records"].update(keys)
        for key in keys:
            if key not in self._record_normals:
                self._record_normals[key] = np.random.default_rng(key).standard_normal(self.count)
        return np.array([self._record_normals[key] for key in keys])

    def integrate(self, samples: Floats, mean: Floats, exact: float) -> Floats:
        """Integrate each sample of a function of the IM over that sample's own hazard.

        Args:
            samples: The function, as (samples, cells).
            mean: Its mean in each cell.
            exact: The integral of that mean on a fine grid, by which the cells' error is removed.
        """
        branches = self.cells.branches
        branch_shares = ndtr(self.scores("hazard", f"branch {self._hazard_source}"))
        fractile_scores = self.scores("hazard", f"fractile {self._hazard_source}")
        branch_of_sample = np.searchsorted(np.cumsum(branches.weights)[:-1], branch_shares)
        integrals = np.empty(self.count)
        for branch in np.unique(branch_of_sample):
            hazard = branches.hazards[branch]
            chosen = branch_of_sample == branch
            if hazard.fractiles:
                rates = np.array([self.cells.rates_of(each) for each in hazard.fractile_curves()])
                by_fractile = rates @ samples[chosen].T
                integrals[chosen] = interpolate_fractiles(
                    hazard, by_fractile, fractile_scores[None, chosen]
                )[0]
            else:
                integrals[chosen] = samples[chosen] @ self.cells.rates_of(hazard)
        on_cells = mean @ self._mean_rates
        return integrals * (exact / on_cells if on_cells > 0 else 1)


def _samples_within_band(shape: Fitted, levels: Floats, scores: Floats) -> Floats:
    """Spread samples over a curve's band, for a fit whose own samples are too sure of it."""
    mean = probit(shape.mean(levels), 1e-300)
    lower, upper = probit(shape.band(levels), 1e-300)
    reach = (scores / ndtri((1 + shape.confidence) / 2)).clip(-1, 1)[:, None]
    return np.asarray(ndtr(mean + np.abs(reach) * (np.where(reach > 0, upper, lower) - mean)))
