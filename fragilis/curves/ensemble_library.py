"""What the default method does with a library: the IMs of records that were never analysed.

The curve is moved from the runs' records to the library's, and the library's records are ranked by
how much a run of each would narrow the band.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis.curves import grids
from fragilis.curves.blend import COUNT_WIDTH, MAX_RESAMPLED_PROBIT, Evidence
from fragilis.curves.conditional_ims import MAX_RECORDS
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.ensemble_model import DemandModel, FailureModel
from fragilis.curves.next_runs import NextRun, rank_by_usefulness, run_information
from fragilis.curves.runs import Library, Runs
from fragilis.runtime import Runtime
from fragilis.surrogates.scatter import REFERENCE_ROWS, gaussian_kernel

_KERNEL_WIDTH = 1.3  # in standard deviations of the library's ln IM, for 150 records
_KERNEL_EXPONENT = -0.15  # of the library's size
_LIBRARY_GAIN = 0.3  # of the variance that the IMs explain; the reference fits keep the rest
_MAX_WORTH_OF_CHOSEN_RUN = 3  # in runs of random records
_SAME_RECORD_DISTANCE = 0.005  # in every feature's logarithm: as near as three printed digits
_MAX_CANDIDATES = 5_000
_VARIANCE_FLOOR = 1e-3


@dataclass(frozen=True)
class _Records:
    """Some records, with the probability of failure that the model gives each."""

    x: Floats
    """Each record's standardised ln IM."""
    probabilities: Floats
    """Their probabilities, as (thresholds, records)."""

    def outcome_variances(self, index: int, nodes: Floats, width: float) -> tuple[Floats, Floats]:
        """Return the variance of the outcome of a record near each node, for one threshold.

        Returns:
            The whole variance, and the part of it that is left once the record's IMs are known.
        """
        probability = self.probabilities[index]
        kernel = gaussian_kernel(self.x[:, None] - nodes, width)
        shares = kernel / (kernel.sum(axis=0) + 1e-12)
        mean = probability @ shares
        total = mean * (1 - mean)
        given_ims = (probability * (1 - probability)) @ shares
        return total + _VARIANCE_FLOOR, given_ims + _VARIANCE_FLOOR

    def information(self, curves: list[ProbitCurve], nodes: Floats, width: float) -> Floats:
        """Return what a run of each record tells, as (records, the nodes of all curves)."""
        by_curve = [
            run_information(self.x, probability, nodes, ndtr(curve.members).mean(axis=0), width)
            for curve, probability in zip(curves, self.probabilities, strict=True)
        ]
        return np.hstack(by_curve)


@dataclass(frozen=True)
class LibraryModel:
    """The failure model's view of a library, at the nodes of the curves."""

    library: Library
    nodes: Floats
    """The nodes, as standardised ln IM."""
    count_width: float
    probits: Floats
    """Eq. 3 over the library's records, as (thresholds, versions, nodes)."""
    candidate_indices: Ints
    """An even selection of up to 5,000 of the library's records."""
    candidates: _Records
    analysed: _Records
    """The records of the runs."""

    @classmethod
    def evaluate(
        cls,
        library: Library,
        demand: DemandModel,
        failure: FailureModel,
        nodes: Floats,
        rng: np.random.Generator,
        runtime: Runtime,
    ) -> "LibraryModel":
        """Run the failure model on the library's records."""
        x = demand.standardise(library.features)
        # The library is a sample too, so each member resamples it, by a Poisson bootstrap.
        counts = np.ones((len(demand.run_weights), min(len(library), MAX_RECORDS)))
        counts[1:] = rng.poisson(1.0, counts[1:].shape)
        width = _KERNEL_WIDTH * x[0].std() * (len(library) / REFERENCE_ROWS) ** _KERNEL_EXPONENT

        indices = np.unique(np.linspace(0, len(library) - 1, _MAX_CANDIDATES).astype(int))
        candidate_x = x[:, indices]
        predicted = demand.networks.mean(candidate_x, Runtime(1))
        return cls(
            library=library,
            nodes=nodes,
            count_width=COUNT_WIDTH * demand.narrowing,
            probits=grids.probit(failure.monte_carlo(x, counts, width, nodes, runtime)),
            candidate_indices=indices,
            candidates=_Records(candidate_x[0], failure.for_records(candidate_x, predicted)),
            analysed=_Records(demand.x[0], failure.for_records(demand.x, demand.out_of_bag)),
        )

    def adjust(self, evidence: Evidence, index: int) -> Evidence:
        """Move the evidence on one threshold's curve from the runs' records to the library's.

        The reference fits know only the runs' records, so the blend is moved by as much as the
        ensemble is. The library removes part of the sampling error that the IMs explain. Runs that
        were chosen for their uncertain outcome tell more than random ones, and count for more.
        """
        _, run_variance = self.analysed.outcome_variances(index, self.nodes, self.count_width)
        total, given_ims = self.candidates.outcome_variances(index, self.nodes, self.count_width)
        worth = np.clip(run_variance / given_ims, 1, _MAX_WORTH_OF_CHOSEN_RUN)
        # The smooth model that chose the runs is least right at a step, so they count less there.
        step_variance = evidence.step.variance / np.sqrt(worth)

        probits = self.probits[index]
        over_library = probits[0].clip(-MAX_RESAMPLED_PROBIT, MAX_RESAMPLED_PROBIT)
        over_runs = evidence.estimates[0].clip(-MAX_RESAMPLED_PROBIT, MAX_RESAMPLED_PROBIT)
        return replace(
            evidence,
            resampled=probits[1:],
            nearby_runs=evidence.nearby_runs * worth,
            library_shift=over_library - over_runs,
            unexplained_share=1 - _LIBRARY_GAIN * (1 - given_ims / total),
            step=replace(evidence.step, variance=step_variance),
        )

    def rank_next_runs(self, runs: Runs, curves: list[ProbitCurve], count: int) -> list[NextRun]:
        """Choose the `count` records that would narrow the bands most, among those not yet run.

        The curves must be on the grid of `nodes`.
        """
        is_new = self._not_yet_run(runs)
        known = self.analysed.information(curves, self.nodes, self.count_width)
        added = self.candidates.information(curves, self.nodes, self.count_width)[is_new]
        variance = np.hstack([ndtr(curve.members).var(axis=0) for curve in curves])
        chosen, reductions = rank_by_usefulness(variance, 1 + known.sum(axis=0), added, count)
        library = self.library
        return [
            NextRun(
                row=library.rows[k] + 1,
                record=library.names[k] if library.names else None,
                level=np.exp(library.features[0, k]),
                variance_reduction=reduction,
            )
            for k, reduction in zip(self.candidate_indices[is_new][chosen], reductions, strict=True)
        ]

    def _not_yet_run(self, runs: Runs) -> Bools:
        """Mark the candidates whose features are not those of any run."""
        from scipy.spatial import KDTree  # here, since the main job starts sooner without it

        candidate_features = self.library.features[:, self.candidate_indices]
        distances, _ = KDTree(runs.features.T).query(candidate_features.T, p=np.inf)
        return np.asarray(distances > _SAME_RECORD_DISTANCE)
