"""Smoothing the candidates' probabilities into the pool's curve, with its band and members.

Throughout, x is each candidate's standardised ln IM.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse
from scipy.special import expit

from fragilis._util.arrays import Floats, Ints
from fragilis.curves import grids
from fragilis.curves.active_learning.outcomes import Outcomes
from fragilis.curves.active_learning.study_data import StudyData
from fragilis.curves.binary_regression import regress_binary
from fragilis.curves.tails import add_tails

KERNEL_WIDTH = 0.35
"""The width of the smoothing kernel, in standard deviations of ln IM."""

_BINS_PER_WIDTH = 8
_BIN_WIDTH = KERNEL_WIDTH / _BINS_PER_WIDTH
_HALF_WINDOW = 4 * _BINS_PER_WIDTH  # in bins: the kernel is cut off at four widths
_RIDGE = np.array([1e-4, 1e-2, 1e-2])  # on θ₀, θ₁ and θ₂
_MIN_NODES = 3
_MAX_NODES = 60
_NODE_QUANTILES = (0.002, 0.998)  # the outermost few candidates say too little of a curve

_MEMBERS = 1000
_RUNS_SPENT_ON_TUNING = 15  # this widens the model's error in eq. 5
_WIDTH_LOGITS = np.log([1 / 19, 1 / 3, 1, 3, 19])  # those of 5, 25, 50, 75 and 95%


@dataclass(frozen=True)
class LocalRegression:
    """The local quadratic logistic regression of eq. 4, at some nodes.

    At each node, logit q(u) = θ₀ + θ₁u + θ₂u² is fitted to the candidates' probabilities, weighted
    by a Gaussian kernel in their distance u. Candidates are gathered into narrow bins for speed.
    """

    nodes: Floats
    """The nodes, as standardised ln IM."""
    logits: Floats
    """The curve's logit θ₀ at each node."""
    influence: Floats
    """How each logit moves with the probability of one candidate in a bin, as (nodes, bins)."""
    bins: Ints
    """Each candidate's bin."""

    @classmethod
    def fit(cls, x: Floats, probability: Floats, weights: Floats) -> "LocalRegression":
        """Smooth the candidates' probabilities of failure along x, each with its weight."""
        bins = np.round((x - x.min()) / _BIN_WIDTH).astype(int)
        node_bins = _choose_node_bins(bins)
        u = np.arange(-_HALF_WINDOW, _HALF_WINDOW + 1) / _BINS_PER_WIDTH  # in kernel widths
        kernel = np.exp(-(u**2) / 2)
        design = u ** np.arange(3)[:, None]

        def weighted_windows(values: Floats) -> Floats:
            by_bin = np.pad(np.bincount(bins, weights * values), _HALF_WINDOW)
            return np.asarray(kernel * sliding_window_view(by_bin, kernel.size)[node_bins])

        failures = weighted_windows(probability)
        survivals = weighted_windows(1 - probability)
        fit = regress_binary(design, failures, survivals, "logit", _RIDGE)

        # To first order, θ moves by the inverse information times the change in the score.
        within_window = (np.linalg.inv(fit.information)[:, 0] @ design) * kernel
        padded_influence = np.zeros((node_bins.size, bins.max() + 1 + 2 * _HALF_WINDOW))
        windows = node_bins[:, None] + np.arange(kernel.size)
        np.put_along_axis(padded_influence, windows, within_window, axis=1)
        return cls(
            nodes=x.min() + _BIN_WIDTH * node_bins,
            logits=fit.coefficients[:, 0],
            influence=padded_influence[:, _HALF_WINDOW:-_HALF_WINDOW],
            bins=bins,
        )

    def logit_changes(self, changes: Floats) -> Floats:
        """Compute how changes in the candidates' probabilities move the smoothed curve's logits.

        The changes are given as (candidates, terms), and the answer is (nodes, terms).
        """
        return self.influence @ self.sum_by_bin(changes)

    def sum_by_bin(self, values: Floats) -> Floats:
        """Add up values given as (candidates, terms), to (bins, terms)."""
        bin_count = self.influence.shape[1]
        return np.array([np.bincount(self.bins, term, bin_count) for term in values.T], float).T

    def logit_covariance(self, errors: Floats, records: Ints) -> Floats:
        """Return the logits' covariance, for an error of this size in each candidate's probability.

        The errors are taken as fully correlated within a record, and independent between records.
        """
        shape = (self.influence.shape[1], records.max() + 1)
        by_record = sparse.csr_array((errors, (self.bins, records)), shape)
        bin_covariance = (by_record @ by_record.T).toarray()
        return np.asarray(self.influence @ bin_covariance @ self.influence.T)


def _choose_node_bins(bins: Ints) -> Ints:
    """Choose up to 60 bins for the curve's nodes, spread evenly over those that hold candidates."""
    occupied = np.unique(bins.clip(*np.quantile(bins, _NODE_QUANTILES, method="nearest")))
    if occupied.size <= 1:
        occupied = np.unique(bins)
    node_bins = np.unique(
        occupied[np.linspace(0, occupied.size - 1, _MAX_NODES).round().astype(int)]
    )
    if node_bins.size < _MIN_NODES:
        return np.linspace(node_bins[0], node_bins[-1], _MIN_NODES).round().astype(int)
    return node_bins


@dataclass(frozen=True)
class PoolCurve:
    """The pool's curve for one threshold, with the covariance of its logits in two parts."""

    smoothed: LocalRegression
    run_covariance: Floats
    """The part that more runs would remove."""
    pool_covariance: Floats
    """The part that would stay, since the pool is itself a sample of records."""

    @classmethod
    def fit(cls, data: StudyData, outcomes: Outcomes) -> "PoolCurve":
        """Smooth the outcomes, and carry their three errors through to the logits.

        After n runs, the covariance is (1 + 15/n)² V_model + V_outcomes + V_pool (eq. 5).
        """
        x = data.pool.x[:, 0]
        records = data.pool.records
        weights = data.weights
        smoothed = LocalRegression.fit(x, outcomes.probability, weights)
        widening = 1 + _RUNS_SPENT_ON_TUNING / outcomes.failed.size
        model_errors = widening * smoothed.logit_changes(weights[:, None] * outcomes.model_errors)
        outcome_covariance = smoothed.logit_covariance(weights * outcomes.sd, records)
        residuals = outcomes.probability - expit(np.interp(x, smoothed.nodes, smoothed.logits))
        return cls(
            smoothed=smoothed,
            run_covariance=model_errors @ model_errors.T + outcome_covariance,
            pool_covariance=smoothed.logit_covariance(weights * residuals, records),
        )

    def versions(
        self, core: Floats, weakest_failure: float, rng: np.random.Generator
    ) -> tuple[Floats, float | None]:
        """Draw the members in mirrored pairs, and return them after the curve, as `add_tails` does.

        Args:
            core: The nodes, as ln IM.
            weakest_failure: The lowest ln IM at which a run failed.
        """
        variances, axes = np.linalg.eigh(self.run_covariance + self.pool_covariance)
        # The symmetric square root does not depend on the arbitrary signs of the axes.
        root = (axes * np.sqrt(variances.clip(0))) @ axes.T
        draws = rng.normal(size=(_MEMBERS // 2, core.size)) @ root
        mirrored = np.stack([draws, -draws], axis=1).reshape(_MEMBERS, -1)
        logits = self.smoothed.logits + np.vstack([0 * core, mirrored])

        return add_tails(core, grids.probit(expit(logits)), weakest_failure)

    def band_width(self, score: float) -> tuple[float, float]:
        """Measure the band where the curve is 5, 25, 50, 75 and 95%.

        Args:
            score: How many standard deviations the band reaches each way.

        Returns:
            The band's mean width in probability, and the pool's own share of its variance.
        """
        logits = np.maximum.accumulate(self.smoothed.logits)
        targets = np.unique(_WIDTH_LOGITS.clip(logits[0], logits[-1]))
        run_variance = np.interp(targets, logits, np.diag(self.run_covariance))
        pool_variance = np.interp(targets, logits, np.diag(self.pool_covariance))
        variance = run_variance + pool_variance
        half_widths = score * np.sqrt(variance)
        widths = expit(targets + half_widths) - expit(targets - half_widths)
        pool_share = np.average(pool_variance / (variance + 1e-300), weights=widths + 1e-300)
        return float(widths.mean()), float(pool_share)
