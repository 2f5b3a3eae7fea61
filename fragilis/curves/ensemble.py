"""The default estimator: Monte Carlo on a bootstrapped ensemble. `docs/methods.md` derives it.

1. Train one network on each bootstrap resample of the runs: demand from all the IMs.
2. Model the demand's scatter about them from out-of-bag residuals (`surrogates.scatter`).
3. At each level, average P(demand > threshold) over the records near it (`conditional`).
4. Blend that with three simpler estimates (`rivals`), and give each member the error that
   resampling cannot see (`blend`).

Arrays over "versions" hold the estimate first, and then each member.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import ndtr

from fragilis._util.arrays import Floats, Ints
from fragilis.curves import blend, grids, uncertain_capacity
from fragilis.curves.blend import COUNT_WIDTH, Evidence
from fragilis.curves.conditional_ims import MAX_RECORDS, Neighbours, find_neighbours
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.fit import Fit
from fragilis.curves.logistic_parts import fit_logistic_parts
from fragilis.curves.next_runs import rank_by_usefulness, run_information
from fragilis.curves.reference_fits import reference_probits
from fragilis.curves.runs import Library, Runs
from fragilis.notices import Notice
from fragilis.runtime import Runtime
from fragilis.schema import Model
from fragilis.surrogates.logistic_parts import LogisticParts
from fragilis.surrogates.lookup_tables import histogram, look_up
from fragilis.surrogates.networks import Networks, TrainingSettings, train_networks
from fragilis.surrogates.noise import Noise
from fragilis.surrogates.regressors import Ensemble
from fragilis.surrogates.resampling import bootstrap_counts, fill_empty_resamples, out_of_bag_mean
from fragilis.surrogates.scaling import Standardiser, Warp
from fragilis.surrogates.scatter import PREDICTION_GRID, Scatter, gaussian_kernel
from fragilis.surrogates.surrogate import Metrics, Surrogate

# Settings for this many runs. With more, the networks grow and the kernels narrow, so that bias
# keeps falling as fast as noise does.
_USUAL_RUNS = 150
_HIDDEN, _DECAY = 2.0, 0.001
_RUNS_WIDTH, _LIBRARY_WIDTH = 0.9, 1.3
_LIBRARY_GAIN = 0.3  # of the variance that the IMs explain; the blend's rivals keep the rest
_MOST_WORTH = 3  # of a chosen run, in random ones
_SAME_RECORD = 0.005  # in every feature's logarithm: as near as three printed digits
_NODES = 25
_MOST_CANDIDATES = 5_000


class NextRun(Model):
    row: int
    """In the library, from 1."""
    record: str | None
    level: float
    """Its value of the curve's IM."""
    variance_reduction: float
    """The share of the band's variance that it would remove, after the records before it."""


class EnsembleDetails(Model):
    hidden: int
    correction: list[float]
    """For each curve, the weight from 0 to 1 of the simpler estimates, which follow the runs."""
    next_runs: list[NextRun]


@dataclass(frozen=True)
class _Response:
    """The probability of passing each threshold, as a function of the standardised features."""

    networks: Networks
    tables: Floats
    """(thresholds, versions, PREDICTIONS)"""
    extremes: LogisticParts

    def at(self, x: Floats, predicted: Floats) -> Floats:
        """(thresholds, versions, records), for as many versions as `predicted` has."""
        collapse, standing = (share[: len(predicted)] for share in self.extremes.probabilities(x))
        exceeds = np.array([look_up(PREDICTION_GRID, table, predicted) for table in self.tables])
        return collapse + standing * exceeds

    def averaged(self, records: Neighbours) -> Floats:
        """(thresholds, versions): the mean over the records, slid to their level."""
        members = self.networks.with_input_map(records.matrices[1:], records.offsets[1:]).predict(
            records.x
        )
        weights, collapses = records.weights, np.zeros(len(records.weights))
        if self.extremes:
            collapse, standing = self.extremes.probabilities(
                records.x, (records.matrices, records.offsets)
            )
            weights, collapses = weights * standing, (weights * collapse).sum(axis=1)
        mass = histogram(PREDICTION_GRID, np.vstack([members.mean(axis=0), members]), weights)
        return np.asarray(collapses + np.einsum("tvp,vp->tv", self.tables, mass))


def fit_ensemble(
    runs: Runs,
    thresholds: Floats,
    *,
    members: int,
    confidence: float,
    rng: np.random.Generator,
    runtime: Runtime,
    hidden: int | None = None,
    library: Library | None = None,
    next_runs: int = 0,
    betas: Floats | None = None,
) -> Fit[EnsembleDetails]:
    measured, standardise = runs.measured, Standardiser.fit(runs.features)
    x, log_demand = standardise(runs.features), np.log(runs.demand[measured])
    warp = Warp.box_cox(x[:, measured], log_demand)
    y = warp(log_demand)
    size = measured.sum() / _USUAL_RUNS
    narrowing = size**-0.2  # a kernel's best width falls as n^(−1/5)
    hidden = hidden or int(np.clip(round(_HIDDEN * size ** (1 / 3)), 2, 12))

    weights = (
        np.vstack([np.ones(len(runs)), bootstrap_counts(runs.records, members, rng)]) * runs.shares
    )
    measured_weights = fill_empty_resamples(weights[:, measured])
    training = TrainingSettings(hidden=(hidden,), decay=_DECAY / np.sqrt(size))
    networks = train_networks(
        x[:, measured], y, measured_weights[1:], training, rng=rng, runtime=runtime.stage(0, 0.5)
    )

    # Residuals come from predictions out of bag, moved by each member's departure from the mean.
    predicted = networks.predict(x)
    unseen = out_of_bag_mean(predicted, weights[1:])
    predicted = np.vstack([unseen, unseen + predicted - predicted.mean(axis=0)])
    scatter = Scatter.fit(
        np.ascontiguousarray(predicted[:, measured]), y, measured_weights, narrowing
    )

    def exceedance(limits: Floats) -> Floats:
        tables = runtime.stage(0.5, 0.5).map(scatter.exceedance, warp(np.log(limits)).tolist())
        return np.asarray(np.array(tables) * (limits < runs.collapse_above)[:, None, None])

    tables = uncertain_capacity.average_over_capacity(exceedance, thresholds, betas)
    response = _Response(networks, tables, fit_logistic_parts(x, runs, weights))

    def monte_carlo(records: Floats, counts: Floats, width: float, levels: Floats) -> Floats:
        """(thresholds, versions, levels)"""
        averages = next(stages, runtime.stage(0.9, 0.9)).map(
            lambda level: response.averaged(find_neighbours(records, counts, level, width)),
            levels.tolist(),
        )
        return np.stack(averages, axis=-1)

    stages = iter([runtime.stage(0.5, 0.9)])
    over_runs = partial(monte_carlo, x, weights, _RUNS_WIDTH * narrowing)
    # Nodes lie both evenly and where the runs are dense.
    even = np.linspace(x[0].min(), x[0].max(), _NODES)
    dense = np.quantile(x[0], np.linspace(0, 1, _NODES))
    nodes, averaged = grids.refine_grid((even + dense) / 2, over_runs)
    probits, log_im = grids.probit(averaged), standardise.mean[0] + standardise.sd[0] * nodes
    estimates = [probits[:, 0], *reference_probits(x[0], runs, thresholds, nodes, narrowing, betas)]
    count_width = COUNT_WIDTH * narrowing
    nearby = blend.effective_runs_near(x[0], runs.records, nodes, count_width, runs.shares)
    outcomes = uncertain_capacity.failure_probabilities(runs, thresholds, betas)
    evidence = [
        Evidence(
            log_im, fits, versions[1:], nearby, size, runs.log_im[failed > 0.1].min(initial=np.inf)
        )
        for fits, versions, failed in zip(
            np.stack(estimates, axis=1), probits, outcomes, strict=True
        )
    ]
    if library is not None:
        records, expected = standardise(library.features), response.at(x, predicted[:1])[:, 0]
        counts = np.ones((members + 1, min(len(library), MAX_RECORDS)))
        counts[1:] = rng.poisson(1.0, counts[1:].shape)
        width = _LIBRARY_WIDTH * records[0].std() * (len(library) / _USUAL_RUNS) ** -0.15
        candidates = np.unique(np.linspace(0, len(library) - 1, _MOST_CANDIDATES).astype(int))
        pool = records[:, candidates]
        in_pool = response.at(pool, networks.mean(pool, Runtime(1))[None])[:, 0]
        over_library = grids.probit(monte_carlo(records, counts, width, nodes))
        evidence = [
            _for_library(
                of_runs,
                over_library[k],
                _Variances.of(x[0], expected[k], nodes, count_width),
                _Variances.of(pool[0], in_pool[k], nodes, count_width),
            )
            for k, of_runs in enumerate(evidence)
        ]
    for k in np.flatnonzero(0 if betas is None else betas):
        on_curve = ndtr(np.interp(x[0], nodes, evidence[k].estimates[-1]))
        share = uncertain_capacity.variance_share(outcomes[k], on_curve, runs.shares)
        evidence[k] = replace(evidence[k], variance_share=share)
    curves = runtime.stage(0.9, 1).map(lambda known: blend.blend_curve(known, confidence), evidence)
    ranked = []
    if library is not None and next_runs:
        from scipy.spatial import KDTree  # here, since the main job starts sooner without it

        gauge = _Gauge(nodes, [curve.on_grid(log_im) for curve in curves], count_width)
        apart = KDTree(runs.features.T).query(library.features[:, candidates].T, p=np.inf)[0]
        new = apart > _SAME_RECORD
        information = gauge.of(x[0], expected), gauge.of(pool[0], in_pool)[new]
        ranked = _next_runs(library, candidates[new], gauge.curves, *information, next_runs)

    surrogate = Surrogate(
        runs.inputs,
        runs.output,
        standardise,
        warp,
        Ensemble(networks),
        Noise.from_scatter(scatter),
        confidence,
        extremes=response.extremes,
    )
    correction = [1 - blend.blend_weights(size)[0]] * len(curves)
    details = EnsembleDetails(hidden=hidden, correction=correction, next_runs=ranked)
    metrics = Metrics.from_predictions(warp.inverse(unseen[measured]), log_demand)
    return Fit(curves, details, _unsettled(networks), surrogate, metrics)


@dataclass(frozen=True)
class _Variances:
    """Of the outcome of a record near each node."""

    total: Floats
    given_ims: Floats

    @classmethod
    def of(cls, x: Floats, expected: Floats, nodes: Floats, width: float) -> "_Variances":
        kernel = gaussian_kernel(x[:, None] - nodes, width)
        shares = kernel / (kernel.sum(axis=0) + 1e-12)
        mean = expected @ shares
        return cls(mean * (1 - mean) + 1e-3, expected * (1 - expected) @ shares + 1e-3)


def _for_library(
    evidence: Evidence, probits: Floats, run: _Variances, pool: _Variances
) -> Evidence:
    """The rivals know only the runs' records, so the blend is moved by as much as the ensemble is.

    The library removes part of the sampling error that the IMs explain. Runs that were chosen for
    their doubtful outcome tell more than random ones, and count for more.
    """
    return replace(
        evidence,
        resampled=probits[1:],
        runs=evidence.runs * np.clip(run.given_ims / pool.given_ims, 1, _MOST_WORTH),
        to_library=probits[0].clip(-4, 4) - evidence.estimates[0].clip(-4, 4),
        unexplained=1 - _LIBRARY_GAIN * (1 - pool.given_ims / pool.total),
    )


@dataclass(frozen=True)
class _Gauge:
    """The curves at their nodes, to measure what runs tell of them."""

    nodes: Floats
    curves: list[ProbitCurve]
    width: float

    def of(self, x: Floats, expected: Floats) -> Floats:
        """(records, the nodes of all curves)"""
        return np.hstack(
            [
                run_information(
                    x, chances, self.nodes, ndtr(curve.members).mean(axis=0), self.width
                )
                for curve, chances in zip(self.curves, expected, strict=True)
            ]
        )


def _next_runs(
    library: Library,
    candidates: Ints,
    curves: list[ProbitCurve],
    known: Floats,
    added: Floats,
    count: int,
) -> list[NextRun]:
    variance = np.hstack([ndtr(curve.members).var(axis=0) for curve in curves])
    chosen, shares = rank_by_usefulness(variance, 1 + known.sum(axis=0), added, count)
    return [
        NextRun(
            row=library.rows[k] + 1,
            record=library.names[k] if library.names else None,
            level=np.exp(library.features[0, k]),
            variance_reduction=share,
        )
        for k, share in zip(candidates[chosen], shares, strict=True)
    ]


def _unsettled(networks: Networks) -> list[Notice]:
    if networks.settled.mean() >= 0.5:
        return []
    message = (
        f"{np.count_nonzero(~networks.settled)} of {len(networks)} networks were still improving "
        "when their training ended; check the surrogate's error, or use fewer hidden units"
    )
    return [Notice(code="not_converged", message=message)]
