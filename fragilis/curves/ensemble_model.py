"""The default method's model of a single run: its demand, and its probability of failure.

These are steps 1 to 3 of the method `ensemble`, numbered as in `docs/methods.md`.
"""

from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.curves.conditional_ims import Neighbours, find_neighbours
from fragilis.curves.logistic_parts import fit_logistic_parts
from fragilis.curves.runs import Runs
from fragilis.curves.uncertain_capacity import average_over_capacity
from fragilis.runtime import Runtime
from fragilis.surrogates.logistic_parts import LogisticParts
from fragilis.surrogates.lookup_tables import histogram, look_up
from fragilis.surrogates.networks import Networks, TrainingSettings, train_networks
from fragilis.surrogates.resampling import bootstrap_counts, fill_empty_resamples, out_of_bag_mean
from fragilis.surrogates.scaling import Standardiser, Warp
from fragilis.surrogates.scatter import PREDICTION_GRID, REFERENCE_ROWS, Scatter, narrowing_for

# These two are for 150 runs. With more runs the networks grow and the kernels narrow, so that bias
# keeps falling as fast as noise does.
_HIDDEN_UNITS = 2.0
_WEIGHT_DECAY = 0.001

_MIN_HIDDEN_UNITS = 2
_MAX_HIDDEN_UNITS = 12


@dataclass(frozen=True)
class DemandModel:
    """Bootstrapped networks that predict the demand, and the scatter of the runs about them."""

    standardise: Standardiser
    warp: Warp
    """The map from ln demand to the units that the networks predict."""
    x: Floats
    """The runs' standardised features, as (features, runs)."""
    run_weights: Floats
    """How much each run counts in the estimate and in each resample, as (versions, runs)."""
    networks: Networks
    out_of_bag: Floats
    """Each run's mean prediction by the networks that did not see it."""
    scatter: Scatter
    parts: LogisticParts
    relative_size: float
    """The number s of runs with a measured demand, divided by 150."""

    @classmethod
    def fit(
        cls,
        runs: Runs,
        members: int,
        hidden: int | None,
        rng: np.random.Generator,
        runtime: Runtime,
    ) -> "DemandModel":
        """Train a network on each bootstrap resample (eq. 1), and fit the scatter (eq. 2).

        Args:
            hidden: The number of hidden units. By default it is 2·s^⅓, from 2 to 12.
        """
        measured = runs.measured
        standardise = Standardiser.fit(runs.features)
        x = standardise(runs.features)
        log_demand = np.log(runs.demand[measured])
        warp = Warp.box_cox(x[:, measured], log_demand)
        y = warp(log_demand)

        size = measured.sum() / REFERENCE_ROWS
        if not hidden:
            units = round(_HIDDEN_UNITS * size ** (1 / 3))
            hidden = int(np.clip(units, _MIN_HIDDEN_UNITS, _MAX_HIDDEN_UNITS))
        training = TrainingSettings(hidden=(hidden,), decay=_WEIGHT_DECAY / np.sqrt(size))
        resamples = bootstrap_counts(runs.records, members, rng)
        run_weights = np.vstack([np.ones(len(runs)), resamples]) * runs.shares
        measured_weights = fill_empty_resamples(run_weights[:, measured])
        networks = train_networks(
            x[:, measured], y, measured_weights[1:], training, rng=rng, runtime=runtime
        )

        # Each member moves the out-of-bag predictions by its own departure from the mean.
        by_member = networks.predict(x)
        out_of_bag = out_of_bag_mean(by_member, run_weights[1:])
        by_version = np.vstack([out_of_bag, out_of_bag + by_member - by_member.mean(axis=0)])
        predicted = np.ascontiguousarray(by_version[:, measured])
        return cls(
            standardise=standardise,
            warp=warp,
            x=x,
            run_weights=run_weights,
            networks=networks,
            out_of_bag=out_of_bag,
            scatter=Scatter.fit(predicted, y, measured_weights, narrowing_for(size)),
            parts=fit_logistic_parts(x, runs, run_weights),
            relative_size=size,
        )

    @property
    def narrowing(self) -> float:
        """The factor s^−0.2 on the widths of all kernels."""
        return self.scatter.narrowing


@dataclass(frozen=True)
class FailureModel:
    """The probability that a run passes each threshold, given its standardised features."""

    networks: Networks
    exceedance_tables: Floats
    """Eq. 2 at each node of `PREDICTION_GRID`, as (thresholds, versions, nodes)."""
    parts: LogisticParts

    @classmethod
    def for_thresholds(
        cls,
        demand: DemandModel,
        thresholds: Floats,
        betas: Floats | None,
        collapse_above: float,
        runtime: Runtime,
    ) -> "FailureModel":
        """Tabulate the probability of passing each threshold against the predicted demand."""

        def tabulate(limits: Floats) -> Floats:
            tables = runtime.map(demand.scatter.exceedance, demand.warp(np.log(limits)).tolist())
            reachable = limits < collapse_above  # only a collapse passes a higher limit
            return np.asarray(np.array(tables) * reachable[:, None, None])

        tables = average_over_capacity(tabulate, thresholds, betas)
        return cls(demand.networks, tables, demand.parts)

    def for_records(self, x: Floats, predicted: Floats) -> Floats:
        """Return the best estimate of each record's probability, as (thresholds, records).

        Args:
            x: The records' features, as (features, records).
            predicted: The networks' mean prediction for each record.
        """
        collapse, measured = self.parts.probabilities(x)
        exceeds = np.array(
            [
                look_up(PREDICTION_GRID, table, predicted[None])[0]
                for table in self.exceedance_tables
            ]
        )
        return np.asarray(collapse[0] + measured[0] * exceeds)

    def monte_carlo(
        self, x: Floats, counts: Floats, width: float, levels: Floats, runtime: Runtime
    ) -> Floats:
        """Average the probability over the records near each level (eq. 3).

        The first three arguments are those of `find_neighbours`, and the levels are standardised.

        Returns:
            The probabilities, as (thresholds, versions, levels).
        """

        def average_at(level: float) -> Floats:
            return self._average_over(find_neighbours(x, counts, level, width))

        return np.stack(runtime.spread(average_at, levels.tolist(), Floats), axis=-1)

    def _average_over(self, neighbours: Neighbours) -> Floats:
        """Return the mean probability of records slid to one level, as (thresholds, versions)."""
        networks = self.networks.with_input_map(neighbours.matrices[1:], neighbours.offsets[1:])
        by_member = networks.predict(neighbours.x)
        predicted = np.vstack([by_member.mean(axis=0), by_member])

        weights = neighbours.weights
        collapse_share = np.zeros(len(weights))
        if self.parts:
            input_map = (neighbours.matrices, neighbours.offsets)
            collapse, measured = self.parts.probabilities(neighbours.x, input_map)
            collapse_share = (weights * collapse).sum(axis=1)
            weights = weights * measured

        # One histogram of the predictions serves the tables of all thresholds.
        mass = histogram(PREDICTION_GRID, predicted, weights)
        return np.asarray(collapse_share + np.einsum("tvp,vp->tv", self.exceedance_tables, mass))
