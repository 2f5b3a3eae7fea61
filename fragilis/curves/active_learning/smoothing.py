"""From the candidates' probabilities to the pool's curve, and its members."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse
from scipy.special import expit

from fragilis._util.arrays import Floats, Ints
from fragilis.curves import grids
from fragilis.curves.active_learning.outcomes import Outcomes
from fragilis.curves.binary_regression import regress_binary
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.lognormal import ProbitLines
from fragilis.curves.tails import add_tails

KERNEL_WIDTH = 0.35
"""Of the kernel, in standard deviations of ln IM."""
_BINS_PER_WIDTH, _REACH = 8, 4
_RIDGE = np.array([1e-4, 1e-2, 1e-2])
_MOST_NODES = 60
_MEMBERS = 1000
_RUNS_SPENT = 15  # on the model's own settings, which widens its error (eq. 5)


@dataclass(frozen=True)
class LocalRegression:
    """The local quadratic logistic regression of eq. 4, at some nodes."""

    nodes: Floats
    logits: Floats
    influence: Floats
    """(nodes, bins): how each logit moves with the probability of one candidate in a bin."""
    bins: Ints
    """Of each candidate."""

    @classmethod
    def fit(cls, x: Floats, probability: Floats) -> "LocalRegression":
        step, reach = KERNEL_WIDTH / _BINS_PER_WIDTH, _BINS_PER_WIDTH * _REACH
        bins = np.round((x - x.min()) / step).astype(int)
        # The outermost few candidates say too little of a curve.
        occupied = np.unique(bins.clip(*np.quantile(bins, [0.002, 0.998], method="nearest")))
        occupied = occupied if occupied.size > 1 else np.unique(bins)
        at = np.unique(occupied[np.linspace(0, occupied.size - 1, _MOST_NODES).round().astype(int)])
        at = np.linspace(at[0], at[-1], 3).round().astype(int) if at.size < 3 else at
        offsets = np.arange(-reach, reach + 1) / _BINS_PER_WIDTH
        kernel, design = np.exp(-(offsets**2) / 2), offsets ** np.arange(3)[:, None]
        failing, standing = (
            kernel * sliding_window_view(np.pad(np.bincount(bins, p), reach), kernel.size)[at]
            for p in (probability, 1 - probability)
        )
        fit = regress_binary(design, failing, standing, "logit", _RIDGE)
        influence = np.zeros((at.size, bins.max() + 1 + 2 * reach))
        windows = at[:, None] + np.arange(kernel.size)
        local = np.linalg.inv(fit.information)[:, 0] @ design * kernel
        np.put_along_axis(influence, windows, local, axis=1)
        return cls(x.min() + step * at, fit.coefficients[:, 0], influence[:, reach:-reach], bins)

    def moved_by(self, changes: Floats) -> Floats:
        """(nodes, terms), for changes of the candidates' probabilities, (candidates, terms)."""
        size = self.influence.shape[1]
        return self.influence @ np.array([np.bincount(self.bins, c, size) for c in changes.T]).T

    def covariance_of(self, errors: Floats, records: Ints) -> Floats:
        """Of the logits, for errors that go together within a record and not between records."""
        shape = self.influence.shape[1], records.max() + 1
        by_record = sparse.csr_array((errors, (self.bins, records)), shape)
        return np.asarray(self.influence @ (by_record @ by_record.T).toarray() @ self.influence.T)


@dataclass(frozen=True)
class PoolCurve:
    smoothed: LocalRegression
    of_runs: Floats
    """The covariance of the logits that more runs would remove."""
    of_pool: Floats
    """That which stays, since the pool is itself a sample of records."""

    @classmethod
    def fit(cls, x: Floats, records: Ints, outcomes: Outcomes) -> "PoolCurve":
        """Eq. 5."""
        smoothed = LocalRegression.fit(x, outcomes.probability)
        model = (1 + _RUNS_SPENT / outcomes.failed.size) * smoothed.moved_by(outcomes.errors)
        unknown = smoothed.covariance_of(outcomes.scatter, records)
        about = outcomes.probability - expit(np.interp(x, smoothed.nodes, smoothed.logits))
        return cls(smoothed, model @ model.T + unknown, smoothed.covariance_of(about, records))

    def curve(
        self, core: Floats, weakest_failure: float, confidence: float, rng: np.random.Generator
    ) -> ProbitCurve:
        """`core` is the nodes as ln IM."""
        variances, axes = np.linalg.eigh(self.of_runs + self.of_pool)
        root = axes * np.sqrt(variances.clip(0)) @ axes.T  # symmetric, so no sign is arbitrary
        draws = rng.normal(size=(_MEMBERS // 2, core.size)) @ root
        mirrored = np.stack([draws, -draws], axis=1).reshape(_MEMBERS, -1)
        probits = grids.probit(expit(self.smoothed.logits + np.vstack([0 * core, mirrored])))
        everywhere, tail_below = add_tails(core, probits, weakest_failure)
        lines = ProbitLines.fit_nearest(core, grids.core_values(everywhere), 100)
        return ProbitCurve.from_versions(
            grids.extend_grid(core), everywhere, lines, confidence, tail_below
        )

    def band_width(self, reach: float) -> tuple[float, float]:
        """The band's mean width where the curve is 5, 25, 50, 75 and 95%, for `reach` standard
        deviations each way; and the share of its variance that is the pool's own."""
        logits = np.maximum.accumulate(self.smoothed.logits)
        at = np.unique(np.log([1 / 19, 1 / 3, 1, 3, 19]).clip(logits[0], logits[-1]))
        of_runs, of_pool = (np.interp(at, logits, np.diag(c)) for c in (self.of_runs, self.of_pool))
        errors = reach * np.sqrt(of_runs + of_pool)
        widths = expit(at + errors) - expit(at - errors)
        share = np.average(of_pool / (of_runs + of_pool + 1e-300), weights=widths + 1e-300)
        return float(widths.mean()), float(share)
