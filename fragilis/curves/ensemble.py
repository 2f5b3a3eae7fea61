"""The default method: Monte Carlo on a bootstrapped ensemble. `docs/methods.md` derives it.

1. Train one network on each bootstrap resample of the runs, to predict the demand from all the IMs.
2. Model the demand's scatter about the networks from out-of-bag residuals.
3. At each level, average P(demand > threshold) over the records near it.
4. Blend that with three simpler estimates.
5. Where the demands show a sharp step, move the curve towards the outcomes alone.
6. Give each member the error that resampling misses.

Steps 1 to 3 are in `ensemble_model`, and the others in `reference_fits`, `steps` and `blend`.
`ensemble_library` adds what a library of further records allows.
"""

from dataclasses import replace
from itertools import chain, repeat

import numpy as np
from scipy.special import ndtr

from fragilis._util.arrays import Floats
from fragilis.curves import blend, grids
from fragilis.curves.blend import COUNT_WIDTH, Evidence
from fragilis.curves.ensemble_library import LibraryModel
from fragilis.curves.ensemble_model import DemandModel, FailureModel
from fragilis.curves.fit import Fit
from fragilis.curves.next_runs import NextRun
from fragilis.curves.reference_fits import reference_probits
from fragilis.curves.runs import Library, Runs
from fragilis.curves.steps import fit_steps
from fragilis.curves.uncertain_capacity import failure_probabilities, variance_share
from fragilis.notices import Notice
from fragilis.runtime import Runtime
from fragilis.schema import Model
from fragilis.surrogates.networks import Networks
from fragilis.surrogates.noise import Noise
from fragilis.surrogates.regressors import Ensemble
from fragilis.surrogates.surrogate import Metrics, Surrogate

_KERNEL_WIDTH = 0.9  # of eq. 3, in standard deviations of ln IM, for 150 runs
_NODES = 25
_MIN_PROBABILITY_OF_FAILED_RUN = 0.1  # against an uncertain capacity
_MIN_CONVERGED_SHARE = 0.5


class EnsembleDetails(Model):
    """Details of the default method, `ensemble`."""

    hidden: int
    correction: list[float]
    """For each curve, the total weight from 0 to 1 of the three simpler fits that are blended with
    the networks."""
    next_runs: list[NextRun]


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
    """Fit the curve of each threshold by the default method.

    Args:
        members: The number of bootstrap resamples, each with its own network.
        hidden: The number of hidden units. By default it grows with the number of runs.
        library: Further records. The curves are then for their population, and not the runs'.
        next_runs: How many of the library's records to propose for analysis.
        betas: The dispersion of each threshold, as in `uncertain_capacity`.
    """
    demand = DemandModel.fit(runs, members, hidden, rng, runtime.stage(0, 0.5))
    failure = FailureModel.for_thresholds(
        demand, thresholds, betas, runs.collapse_above, runtime.stage(0.5, 0.5)
    )
    nodes, probits = _monte_carlo_over_runs(demand, failure, runtime.stage(0.5, 0.9))
    evidence = _gather_evidence(runs, thresholds, betas, demand, nodes, probits)

    library_model = None
    if library is not None:
        library_model = LibraryModel.evaluate(
            library, demand, failure, nodes, rng, runtime.stage(0.9, 0.9)
        )
        evidence = [library_model.adjust(each, k) for k, each in enumerate(evidence)]

    curves = runtime.stage(0.9, 1).map(lambda each: blend.blend_curve(each, confidence), evidence)

    proposed_runs = []
    if library_model is not None and next_runs:
        on_nodes = [curve.on_grid(evidence[0].log_im) for curve in curves]
        proposed_runs = library_model.rank_next_runs(runs, on_nodes, next_runs)

    reference_weight = 1 - blend.blend_weights(demand.relative_size)[0]
    details = EnsembleDetails(
        hidden=int(demand.networks.sizes[1]),
        correction=[reference_weight] * len(curves),
        next_runs=proposed_runs,
    )
    surrogate = Surrogate(
        inputs=runs.inputs,
        output=runs.output,
        standardise=demand.standardise,
        warp=demand.warp,
        model=Ensemble(demand.networks),
        noise=Noise.from_scatter(demand.scatter),
        confidence=confidence,
        extremes=demand.parts,
    )
    predicted = demand.warp.inverse(demand.out_of_bag[runs.measured])
    metrics = Metrics.from_predictions(predicted, np.log(runs.demand[runs.measured]))
    return Fit(curves, details, _warn_of_unconverged(demand.networks), surrogate, metrics)


def _monte_carlo_over_runs(
    demand: DemandModel, failure: FailureModel, runtime: Runtime
) -> tuple[Floats, Floats]:
    """Choose the curves' nodes, and compute eq. 3 at each over the runs' own records.

    Returns:
        The nodes as standardised ln IM, and the probits as (thresholds, versions, nodes).
    """
    # Only the first pass over the grid advances the progress, since refining it is quick.
    stages = chain([runtime], repeat(runtime.stage(1, 1)))
    width = _KERNEL_WIDTH * demand.narrowing

    def compute(levels: Floats) -> Floats:
        return failure.monte_carlo(demand.x, demand.run_weights, width, levels, next(stages))

    # The nodes lie halfway between an even spacing and one that follows the runs' density.
    x = demand.x[0]
    even_nodes = np.linspace(x.min(), x.max(), _NODES)
    quantile_nodes = np.quantile(x, np.linspace(0, 1, _NODES))
    nodes, probabilities = grids.refine_grid((even_nodes + quantile_nodes) / 2, compute)
    return nodes, grids.probit(probabilities)


def _gather_evidence(
    runs: Runs,
    thresholds: Floats,
    betas: Floats | None,
    demand: DemandModel,
    nodes: Floats,
    probits: Floats,
) -> list[Evidence]:
    """Put the ensemble's probits beside the reference fits and the counts, for each threshold."""
    x = demand.x[0]
    log_im = demand.standardise.mean[0] + demand.standardise.sd[0] * nodes
    references = reference_probits(x, runs, thresholds, nodes, demand.narrowing, betas)
    estimates = np.stack([probits[:, 0], *references], axis=1)  # (thresholds, 4, nodes)
    count_width = COUNT_WIDTH * demand.narrowing
    nearby_runs = blend.effective_runs_near(x, runs.records, nodes, count_width, runs.shares)

    all_outcomes = failure_probabilities(runs, thresholds, betas)
    smooth = np.median(estimates, axis=1)
    steps = fit_steps(x, runs, thresholds, all_outcomes, nodes, smooth, demand.narrowing)

    by_threshold = []
    for k, outcomes in enumerate(all_outcomes):
        failed = outcomes > _MIN_PROBABILITY_OF_FAILED_RUN
        evidence = Evidence(
            log_im=log_im,
            estimates=estimates[k],
            resampled=probits[k, 1:],
            nearby_runs=nearby_runs,
            step=steps[k],
            relative_size=demand.relative_size,
            weakest_failure=runs.log_im[failed].min(initial=np.inf),
        )
        if betas is not None and betas[k]:
            local_fit = ndtr(np.interp(x, nodes, estimates[k, -1]))
            share = variance_share(outcomes, local_fit, runs.shares)
            evidence = replace(evidence, variance_share=share)
        by_threshold.append(evidence)
    return by_threshold


def _warn_of_unconverged(networks: Networks) -> list[Notice]:
    """Warn if most of the networks ran out of iterations."""
    if networks.settled.mean() >= _MIN_CONVERGED_SHARE:
        return []
    message = (
        f"Of the {len(networks)} networks, {np.count_nonzero(~networks.settled)} were still "
        "improving when their training ended, so they may fit the runs less well than they could. "
        "Check the surrogate's error, or set `hidden` to fewer hidden units."
    )
    return [Notice(code="not_converged", message=message, field="hidden")]
