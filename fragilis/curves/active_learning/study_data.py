"""What a study knows of its pool and of one demand of its runs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis.curves.active_learning.covariances import Points


@dataclass(frozen=True)
class CheapOutputs:
    """The responses of many cheap structures, one of which may behave like the user's.

    An *output* is one response of one structure, such as its drift.
    """

    of_runs: Floats
    """ln of every output under each run, as (runs, outputs)."""
    of_pool: Callable[[tuple[int, ...]], Floats]
    """Gives ln of some outputs under each candidate, as (candidates, outputs)."""
    structures: Ints
    """The number of each output's structure."""
    drifts: Ints
    """The output that is each structure's drift."""
    durations: Floats
    """The standardised logarithm of each record's duration, by the record's number."""
    other_demands: Floats
    """ln of the study's other demands, as (runs, demands). It is not finite where not measured."""

    def take(self, rows: Bools | slice) -> "CheapOutputs":
        """Return the outputs of only some of the runs."""
        return replace(self, of_runs=self.of_runs[rows], other_demands=self.other_demands[rows])


@dataclass(frozen=True)
class StudyData:
    """The pool, and one demand of the runs. The first feature is the curve's IM."""

    pool: Points
    runs: Points
    log_demand: Floats
    """Each run's ln demand. It is +∞ for a collapse, −∞ for a demand of 0, and NaN if unknown."""
    is_stopped: Bools
    """Whether each run stopped early, so that its demand is at least the one given."""
    places: Ints
    """Each run's index in the pool, or −1 if it is not there."""
    weights: Floats
    """What each candidate counts for in the curve. Their mean is 1."""
    outputs: CheapOutputs | None = None
    """What cheap structures do under the records, if the pool has accelerograms."""

    def take(self, rows: Bools | slice) -> "StudyData":
        """Return the study with only some of its runs."""
        return replace(
            self,
            runs=self.runs[rows],
            log_demand=self.log_demand[rows],
            is_stopped=self.is_stopped[rows],
            places=self.places[rows],
            outputs=self.outputs and self.outputs.take(rows),
        )

    @property
    def has_demand(self) -> Bools:
        """Whether each run says anything of the demand."""
        return np.asarray(~np.isnan(self.log_demand))

    @property
    def is_measured(self) -> Bools:
        """Whether each run finished with a demand that is neither 0 nor infinite."""
        return np.asarray(np.isfinite(self.log_demand) & ~self.is_stopped)

    @property
    def is_collapse(self) -> Bools:
        """Whether each run collapsed."""
        return np.isposinf(self.log_demand)

    def with_collapses(self, rows: Bools) -> "StudyData":
        """Return the study as it would be if these runs had collapsed."""
        log_demand = np.where(rows, np.inf, self.log_demand)
        return replace(self, log_demand=log_demand, is_stopped=self.is_stopped & ~rows)

    def with_open_runs_survived(self, threshold: float) -> "StudyData":
        """Return the study as it would be if no stopped or unfinished run had gone any further.

        An unfinished run is given the median demand of the runs that stayed below the threshold.
        """
        below = self.log_demand[self.log_demand < np.log(threshold)]
        typical = np.median(below) if below.size else -np.inf
        log_demand = np.where(self.has_demand, self.log_demand, typical)
        return replace(self, log_demand=log_demand, is_stopped=np.zeros_like(self.is_stopped))
