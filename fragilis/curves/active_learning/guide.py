"""Finding the cheap structures that behave most like the user's, and what they predict (eq. 9).

A straight line is fitted from ln of each output to ln of the demand. The outputs whose lines fit
best are averaged, each weighted by its evidence. What the guide says of a run is worked out without
that run, so that the later steps see the errors that it will make on new records.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis.curves.active_learning.covariances import GuidedPoints, Points
from fragilis.curves.active_learning.margins import MarginScale
from fragilis.curves.active_learning.study_data import CheapOutputs, StudyData

_MIN_MEASURED_RUNS = 5
_KEPT_OUTPUTS = 100
_TEMPER = 0.22  # the power of the evidence: no output is right, so the best must not take it all
_SLOPE_PRIOR_RUNS = 3.0  # the prior, that a line's slope is 1, counts for about this many runs
_MIN_SQUARES = 0.01  # of a line's residuals, which keeps the evidence of a perfect fit finite
_OTHER_DEMANDS_SHARE = 0.5  # of the prior, so that a demand of another structure does little harm
_DISAGREEMENT_SHARE = 1 / 3  # of the noise, which follows how far the outputs disagree

_COLLAPSE_SCATTER = 0.5  # of ln of a cheap structure's drift at which the user's collapses
_COLLAPSE_WEIGHT = 0.5  # of that evidence, beside the demands'
_COLLAPSE_SURPRISE = 0.01  # the least probability of either outcome
_LOGITS_PER_PROBIT = 1.7


class _Lines(NamedTuple):
    """The least-squares line from each output to ln of a demand, with a prior slope of 1."""

    intercepts: Floats
    slopes: Floats
    spreads: Floats
    """Each output's sum of squares about its mean, with the prior's."""
    squares: Floats
    """Each line's sum of squared residuals, with the prior's."""
    log_evidence: Floats

    @classmethod
    def fit(cls, outputs: Floats, log_demand: Floats) -> "_Lines":
        """Fit all the lines at once, to outputs given as (runs, outputs)."""
        means = outputs.mean(axis=0, dtype=float)
        centred = outputs - means
        target = log_demand - log_demand.mean()
        prior = _SLOPE_PRIOR_RUNS * target.var() + 1e-9
        spreads = np.einsum("ij,ij->j", centred, centred) + prior
        slopes = (target @ centred + prior) / spreads
        squares = target @ target + prior - slopes**2 * spreads + _MIN_SQUARES
        log_evidence = -(target.size - 1) / 2 * np.log(squares) - np.log(spreads) / 2
        return cls(log_demand.mean() - slopes * means, slopes, spreads, squares, log_evidence)


@dataclass(frozen=True)
class Guide:
    """The outputs that match one demand best, with their lines and their weights."""

    data: StudyData
    source: CheapOutputs
    outputs: Ints
    weights: Floats
    intercepts: Floats
    slopes: Floats
    left_out: Floats
    """Each output's prediction of each run's ln demand without that run, as (runs, outputs)."""
    left_out_weights: Floats
    """The weights that the outputs would have without that run."""
    collapse_drifts: Floats
    """ln of the drift of each output's structure at which the user's is as likely to collapse as
    not. It has a meaning only if a run has collapsed."""

    @classmethod
    def find(cls, data: StudyData) -> "Guide | None":
        """Match the cheap structures to the runs, if there are such and enough runs have values."""
        source = data.outputs
        measured = data.is_measured
        if source is None or measured.sum() < _MIN_MEASURED_RUNS:
            return None
        lines = _Lines.fit(source.of_runs[measured], data.log_demand[measured])
        collapse_drifts, collapse_evidence = _match_collapses(source, measured, data.is_collapse)
        log_evidence = lines.log_evidence + collapse_evidence.sum(axis=0)[source.structures]
        log_weights = _TEMPER * log_evidence + _log_prior(source)[source.structures]

        kept = np.argsort(-log_weights, kind="stable")[:_KEPT_OUTPUTS]
        structures = source.structures[kept]
        lines = _Lines(*(values[kept] for values in lines))
        left_out, own_evidence = _leave_each_out(lines, source.of_runs[:, kept], data)
        own_evidence += collapse_evidence[:, structures]
        return cls(
            data=data,
            source=source,
            outputs=kept,
            weights=softmax(log_weights[kept]),
            intercepts=lines.intercepts,
            slopes=lines.slopes,
            left_out=left_out,
            left_out_weights=softmax(log_weights[kept] - _TEMPER * own_evidence, axis=1),
            collapse_drifts=collapse_drifts[structures],
        )

    @property
    def best_output(self) -> int:
        """The output that has the most weight."""
        return int(self.outputs[0])

    def collapse_scores(self) -> tuple[Floats, Floats]:
        """Return how far the structures' drifts are past collapse, for the pool and the runs."""
        drifts = self.source.drifts[self.source.structures[self.outputs]]
        unique_drifts, positions = np.unique(drifts, return_inverse=True)
        weights = np.bincount(positions, self.weights)
        of_pool = self.source.of_pool(tuple(unique_drifts.tolist())) @ weights
        of_pool -= self.collapse_drifts @ self.weights
        excesses = self.source.of_runs[:, drifts] - self.collapse_drifts
        of_runs = np.sum(excesses * self.left_out_weights, axis=1)
        return of_pool / _COLLAPSE_SCATTER, of_runs / _COLLAPSE_SCATTER


@dataclass(frozen=True)
class GuidedMargins:
    """A guide's predictions on one threshold's scale, as the Gaussian process takes them."""

    guide: Guide
    scale: MarginScale
    rows: Bools
    """The runs that the process is fitted to."""

    def of_runs(self) -> GuidedPoints:
        """Return the runs, each with the guide that the others give it."""
        left_out = self.scale.squash(self.guide.left_out[self.rows])
        mean = np.sum(left_out * self.guide.left_out_weights[self.rows], axis=1)
        return self._points(self.guide.data.runs[self.rows], mean, self._run_deviations)

    def of_pool(self, chunk: slice) -> GuidedPoints:
        """Return some of the candidates."""
        outputs = self.guide.source.of_pool(tuple(self.guide.outputs.tolist()))[chunk]
        return self._points(self.guide.data.pool[chunk], *self._mean_and_deviations(outputs))

    @cached_property
    def _run_deviations(self) -> Floats:
        """The deviations of the runs, as (runs, outputs)."""
        outputs = self.guide.source.of_runs[:, self.guide.outputs][self.rows]
        return self._mean_and_deviations(outputs)[1]

    def _mean_and_deviations(self, outputs: Floats) -> tuple[Floats, Floats]:
        """Turn ln of the kept outputs into their mean prediction of y, and their deviations."""
        predictions = self.scale.squash(self.guide.intercepts + self.guide.slopes * outputs)
        mean = predictions @ self.guide.weights
        return mean, (predictions - mean[:, None]) * np.sqrt(self.guide.weights)

    def _points(self, points: Points, mean: Floats, deviations: Floats) -> GuidedPoints:
        """Add the guide to some points."""
        usual_disagreement = np.sum(self._run_deviations**2, axis=1).mean() + 1e-9
        disagreement = np.sum(deviations**2, axis=1) / usual_disagreement
        return GuidedPoints(
            points.x,
            points.records,
            guide=mean,
            deviations=deviations,
            duration=self.guide.source.durations[points.records],
            noisiness=1 + _DISAGREEMENT_SHARE * (disagreement - 1),
        )


def _leave_each_out(lines: _Lines, outputs: Floats, data: StudyData) -> tuple[Floats, Floats]:
    """Return each line's prediction of each run without it, and the run's part of its evidence.

    A run with the residual e and the leverage h has the residual e / (1 − h) about the line of the
    others. The runs without a measured demand are in no line.
    """
    measured = data.is_measured
    count = measured.sum()
    predictions = lines.intercepts + lines.slopes * outputs
    log_demand = data.log_demand[measured, None]
    residuals = log_demand - predictions[measured]
    centred = outputs[measured] - outputs[measured].mean(axis=0, dtype=float)
    leverages = 1 / count + centred**2 / lines.spreads
    left_out_residuals = residuals / np.maximum(1 - leverages, 1e-6)
    predictions[measured] = log_demand - left_out_residuals

    squares_without = np.maximum(lines.squares - residuals * left_out_residuals, _MIN_SQUARES)
    own_evidence = np.zeros_like(predictions)
    own_evidence[measured] = (count - 2) / 2 * np.log(squares_without)
    own_evidence[measured] -= (count - 1) / 2 * np.log(lines.squares)
    return predictions, own_evidence


def _match_collapses(
    source: CheapOutputs, has_survived: Bools, is_collapse: Bools
) -> tuple[Floats, Floats]:
    """Tell how well each structure's drift parts the runs that collapsed from those that did not.

    Returns:
        For each structure, ln of the drift that as many runs exceed as have collapsed. Then the
        logarithm of the evidence that each run gives each structure, as (runs, structures).
    """
    evidence = np.zeros((is_collapse.size, source.drifts.size))
    if not is_collapse.any():
        return np.zeros(source.drifts.size), evidence
    is_known = has_survived | is_collapse
    drifts = source.of_runs[:, source.drifts][is_known].astype(float)
    survivors = has_survived.sum()
    limits = np.sort(drifts, axis=0)[survivors - 1 : survivors + 1].mean(axis=0)
    signs = np.where(is_collapse[is_known], 1, -1)[:, None]
    agreement = expit(_LOGITS_PER_PROBIT * signs * (drifts - limits) / _COLLAPSE_SCATTER)
    probabilities = _COLLAPSE_SURPRISE + (1 - 2 * _COLLAPSE_SURPRISE) * agreement
    evidence[is_known] = _COLLAPSE_WEIGHT * np.log(probabilities)
    return limits, evidence


def _log_prior(source: CheapOutputs) -> Floats:
    """Return ln of each structure's prior weight, which favours those that match other demands."""
    count = source.drifts.size
    posteriors = []
    for log_demand in source.other_demands.T:
        measured = np.isfinite(log_demand)
        if measured.sum() >= _MIN_MEASURED_RUNS:
            lines = _Lines.fit(source.of_runs[measured], log_demand[measured])
            of_best_output = np.full(count, -np.inf)
            np.maximum.at(of_best_output, source.structures, lines.log_evidence)
            posteriors.append(softmax(_TEMPER * of_best_output))
    from_others = np.mean(posteriors, axis=0) if posteriors else np.zeros(count)
    return np.asarray(
        np.log((1 - _OTHER_DEMANDS_SHARE) / count + _OTHER_DEMANDS_SHARE * from_others)
    )
