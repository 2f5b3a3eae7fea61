"""The analyses that a curve is fitted to."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis.schema import Quantity


@dataclass(frozen=True)
class Runs:
    inputs: list[Quantity]
    """The features. The first is the curve's IM."""
    output: Quantity
    features: Floats
    """(features, runs), in logarithms."""
    demand: Floats
    """Infinite for a collapse, and 0 for a run with no response."""
    records: Ints
    """Runs of one record share a label, and are resampled together."""
    rows: Ints
    """Each run's row in its table, from 0."""
    collapse_above: float = math.inf
    """Larger demands were made collapses, so no standing run passes a threshold this high."""
    weights: Floats | None = None
    """How likely each run is, about a mean of 1; None if all are alike."""

    def __len__(self) -> int:
        return self.demand.size

    def __getitem__(self, chosen: Bools) -> "Runs":
        return replace(
            self,
            features=self.features[:, chosen],
            demand=self.demand[chosen],
            records=self.records[chosen],
            rows=self.rows[chosen],
            weights=None if self.weights is None else self.weights[chosen],
        )

    @property
    def shares(self) -> Floats:
        return np.ones(len(self)) if self.weights is None else self.weights

    @property
    def log_im(self) -> Floats:
        return np.asarray(self.features[0])

    @property
    def collapsed(self) -> Bools:
        return np.isinf(self.demand)

    @property
    def measured(self) -> Bools:
        """The runs whose demand has a logarithm."""
        return (self.demand > 0) & ~self.collapsed

    def exceeds(self, thresholds: Floats) -> Bools:
        """(thresholds, runs)"""
        return self.demand > thresholds[:, None]


@dataclass(frozen=True)
class Library:
    """The IMs of records that were never analysed."""

    features: Floats
    """(features, records), in logarithms, in the order of the runs' features."""
    rows: Ints
    names: list[str] | None = None

    def __len__(self) -> int:
        return self.rows.size
