"""The structural analyses that a curve is fitted to, and the records that were never analysed."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis.schema import Quantity


@dataclass(frozen=True)
class Runs:
    """Analyses, each with its IMs and its demand. Indexing it with a mask selects some of them."""

    inputs: list[Quantity]
    """The names and units of the features. The first is the curve's IM."""
    output: Quantity
    """The name and unit of the demand."""
    features: Floats
    """The logarithms of the features, as (features, runs)."""
    demand: Floats
    """Each run's demand. It is infinite for a collapse, and 0 for a run with no response."""
    records: Ints
    """A label for each run's record. Runs with one label are resampled together."""
    rows: Ints
    """Each run's row in its table, from 0."""
    collapse_above: float = math.inf
    """The demand above which runs were made collapses. Only those pass a threshold this high."""
    weights: Floats | None = None
    """How likely each run is, about a mean of 1, or None if all are equally likely."""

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
        """Each run's weight, which is 1 if the runs are not weighted."""
        return np.ones(len(self)) if self.weights is None else self.weights

    @property
    def log_im(self) -> Floats:
        """The logarithm of the curve's IM in each run."""
        return np.asarray(self.features[0])

    @property
    def collapsed(self) -> Bools:
        """Whether each run collapsed."""
        return np.isinf(self.demand)

    @property
    def measured(self) -> Bools:
        """Whether each run has a finite demand above 0, and so a logarithm."""
        return (self.demand > 0) & ~self.collapsed

    def exceeds(self, thresholds: Floats) -> Bools:
        """Mark the runs whose demand is above each threshold, as (thresholds, runs)."""
        return self.demand > thresholds[:, None]


@dataclass(frozen=True)
class Library:
    """The IMs of records that were never analysed."""

    features: Floats
    """The logarithms of the runs' features, in the same order, as (features, records)."""
    rows: Ints
    """Each record's row in its table, from 0."""
    names: list[str] | None = None

    def __len__(self) -> int:
        return self.rows.size
