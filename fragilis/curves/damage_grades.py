"""Curves of ordered damage grades with one β, by the multinomial likelihood (Shinozuka et al.
2000, method 2), with intervals from the profile likelihood.

The probit of P(grade ≥ k) is slope · x − cutₖ, with x the centred ln IM. The log-likelihood is
concave in (slope, cuts), so each curve's likelihood region in (slope, cutₖ) is convex. The profile
intervals of its median, of β and of its probability at any level are the extremes of those over
that region's outline.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtri, stdtrit

from fragilis._util.arrays import Floats, Ints
from fragilis.curves import grids
from fragilis.curves.curve import CONFIDENCES, ProbitCurve
from fragilis.curves.failure_counts import FailureCounts
from fragilis.curves.lognormal import MIN_SLOPE, ProbitLines, estimate_from_logs, normal_pairs
from fragilis.errors import InputError

_ANGLES = np.linspace(0, 2 * np.pi, 48, endpoint=False)  # a bound errs by 0.2% of its reach
_MOST_CELLS = 400
_BIN = 0.1  # of β: pooling levels so near changes an interval's width by under 0.1%
_STEPS = 200


@dataclass(frozen=True)
class GradeCounts:
    """How many items had each grade at each level."""

    log_im: Floats
    grade: Ints
    """From 0."""
    count: Floats

    def counts_reaching(self, grade: int) -> FailureCounts:
        return FailureCounts.from_outcomes(
            self.log_im, self.count * (self.grade >= grade), self.count
        )


def fit_grades(grades: GradeCounts, confidence: float) -> list[ProbitCurve] | None:
    """A curve for each grade but the lowest. Every grade must occur, and some must overlap in
    the IM, or no maximum exists. None if damage does not rise with the IM."""
    pivot = float(np.average(grades.log_im, weights=grades.count))
    whole = _Likelihood.of(grades.log_im - pivot, grades.grade, grades.count)
    best = whole.maximum(whole.pooled(0.02 * np.ptp(whole.x)).maximum(whole.start()))
    if best[0] <= 0:
        return None
    # A large survey is pooled for the many fits of the profiles, but not for the estimate.
    pooled = whole.pooled(_BIN / best[0])
    centre = pooled.maximum(best)
    items = float(grades.count.sum())
    reach, sure = (_reach(q, items, best.size) for q in ((1 + confidence) / 2, CONFIDENCES[-1]))
    band = pooled.outlines(centre, reach)
    nuclear = band if np.isclose(reach, sure) else pooled.outlines(centre, sure)
    grid = grids.grid_around(grades.log_im)
    curves = [
        _curve(grid, pivot, best[[0, k + 1]], band[k], nuclear[k], confidence)
        for k in range(len(band))
    ]
    return curves if all(curve.capacity for curve in curves) else None


def _reach(quantile: float, items: float, parameters: int) -> float:
    """The root of the deviance at a bound. With few items χ²'s is too short, so this is the one
    that is exact for a normal regression: n · ln(1 + t²/(n − p))."""
    freedom = max(items - parameters, 5)
    student = stdtrit(freedom, quantile)
    return float(np.sqrt((freedom + parameters) * np.log1p(student**2 / freedom)))


def _curve(
    grid: Floats, pivot: float, best: Floats, band: Floats, nuclear: Floats, confidence: float
) -> ProbitCurve:
    """`band` and `nuclear`, (2, angles), lead from `best` to two outlines in (slope, cut)."""

    def lines(offsets: Floats) -> ProbitLines:
        slope, cut = best[:, None] + offsets
        return ProbitLines.with_min_slope(pivot, -cut, slope)

    # Members are normal draws, stretched in each direction as the outline is.
    first, second = normal_pairs()
    towards = [np.interp(np.arctan2(second, first), _ANGLES, x, period=2 * np.pi) for x in nuclear]
    draws = np.array(towards) * np.hypot(first, second) / ndtri(CONFIDENCES[-1])
    curve = ProbitCurve.lognormal(grid, lines(np.c_[np.zeros(2), draws]), confidence)
    if curve.capacity is None or curve.probit is None:
        return curve
    edge, sure = lines(band), lines(nuclear).at(grid)
    flattest, probits = edge.slope.min(), edge.at(grid)
    capacity = replace(
        curve.capacity,
        median=estimate_from_logs(
            pivot + best[1] / best[0], edge.log_median.min(), edge.log_median.max()
        ),
        beta=estimate_from_logs(
            -np.log(best[0]),
            -np.log(edge.slope.max()),
            -np.log(flattest) if flattest > MIN_SLOPE else np.inf,
        ),
    )
    return replace(
        curve,
        lower=probits.min(axis=0),
        upper=probits.max(axis=0),
        capacity=capacity,
        confident=np.array([sure.min(axis=0), curve.probit, sure.max(axis=0)]),
    )


@dataclass(frozen=True)
class _Likelihood:
    """Of parameters (fits, 1 + cuts): the slope, then the cuts."""

    x: Floats
    grade: Ints
    """In rising order."""
    count: Floats

    @classmethod
    def of(cls, x: Floats, grade: Ints, count: Floats) -> "_Likelihood":
        order = np.argsort(grade, kind="stable")
        return cls(x[order], grade[order], count[order])

    def pooled(self, width: float) -> "_Likelihood":
        if self.x.size <= _MOST_CELLS:
            return self
        bins = ((self.x - self.x.min()) / width).astype(np.int64)
        keys, cell = np.unique(self.grade * (bins.max() + 1) + bins, return_inverse=True)
        count = np.bincount(cell, self.count).astype(float)
        x = np.bincount(cell, self.count * self.x) / count
        pooled = _Likelihood(x, keys // (bins.max() + 1), count)
        grades = GradeCounts(x, pooled.grade, count)
        parted = all(grades.counts_reaching(k + 1).separated for k in range(self.grade[-1]))
        return self if parted else pooled

    def start(self) -> Floats:
        shares = np.bincount(self.grade, self.count).cumsum() / self.count.sum()
        return np.append(0.0, ndtri(shares[:-1]))

    def _terms(self, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        """The probits of reaching each row's grade and the next, and ln P of just its grade."""
        ends = np.full((len(parameters), 1), 1e6)
        cuts = np.hstack([-ends, parameters[:, 1:], ends])
        this, after = (parameters[:, :1] * self.x - cuts[:, self.grade + k] for k in (0, 1))
        turned = this + after > 0  # to the tail in which the difference is accurate
        high = log_ndtr(np.where(turned, -after, this))
        low = log_ndtr(np.where(turned, -this, after))
        with np.errstate(all="ignore"):  # cuts out of order give NaN, which no step accepts
            return this, after, high + np.log(-np.expm1(low - high))

    def value(self, parameters: Floats) -> Floats:
        return np.asarray(self._terms(parameters)[2] @ self.count)

    def derivatives(self, parameters: Floats) -> tuple[Floats, Floats]:
        """The gradient, and the inverse of the observed information."""
        this, after, log_p = self._terms(parameters)
        up, down = (np.exp(-0.5 * z * z - log_p) / np.sqrt(2 * np.pi) for z in (this, after))
        # Minus the second derivatives of ln P, by the two probits.
        uu, dd, ud = up * (up + this), down * (down - after), -up * down
        starts = np.searchsorted(self.grade, np.arange(self.grade[-1] + 1))

        def by_cut(of_this: Floats, of_after: Floats) -> Floats:
            sums = [np.add.reduceat(self.count * t, starts, axis=1) for t in (of_this, of_after)]
            return np.asarray(sums[0][:, 1:] + sums[1][:, :-1])

        gradient = np.c_[(up - down) @ (self.count * self.x), -by_cut(up, -down)]
        information = np.zeros((*gradient.shape, gradient.shape[1]))
        cut = np.arange(1, gradient.shape[1])
        information[:, 0, 0] = (uu + 2 * ud + dd) @ (self.count * self.x**2)
        across = -by_cut((uu + ud) * self.x, (dd + ud) * self.x)
        information[:, 0, 1:] = information[:, 1:, 0] = across
        information[:, cut, cut] = by_cut(uu, dd)
        between = by_cut(ud, 0 * ud)[:, :-1]
        information[:, cut[:-1], cut[1:]] = information[:, cut[1:], cut[:-1]] = between
        return gradient, np.asarray(
            np.linalg.inv(information + 1e-10 * np.eye(cut.size + 1)), float
        )

    def _stepped(self, parameters: Floats, step: Floats, least: Floats) -> tuple[Floats, Floats]:
        """Each step is halved until the log-likelihood after it is at least `least`."""
        values, short = np.empty(len(step)), np.arange(len(step))
        for _ in range(80):
            values[short] = self.value(parameters[short] + step[short])
            if not (short := short[~(values[short] >= least[short])]).size:
                break
            step[short] /= 2
        return parameters + step, values

    def maximum(self, start: Floats) -> Floats:
        parameters = start[None]
        value = self.value(parameters)
        for _ in range(_STEPS):
            gradient, covariance = self.derivatives(parameters)
            step = gradient @ covariance[0]
            if np.sum(step * gradient) < 1e-9:
                return np.asarray(parameters[0] + step[0])
            parameters, value = self._stepped(parameters, step, value - 1e-13 * np.abs(value))
        raise _unsettled()

    def outlines(self, best: Floats, reach: float) -> Floats:
        """(curves, 2, angles): from `best` to the points of (slope, cutₖ) that lie furthest in
        each direction at a deviance of reach². The steps are Venzon and Moolgavkar's (1988)."""
        cuts, spread = best.size - 1, self.derivatives(best[None])[1][0]
        by_curve = np.zeros((cuts, _ANGLES.size, best.size))
        for k in range(cuts):  # evenly spread where the estimates are uncorrelated
            root = np.linalg.cholesky(spread[np.ix_([0, k + 1], [0, k + 1])])
            even = np.linalg.solve(root.T, [np.cos(_ANGLES), np.sin(_ANGLES)])
            by_curve[k, :, 0], by_curve[k, :, k + 1] = even
        directions = by_curve.reshape(-1, best.size)
        points = np.tile(best, (len(directions), 1))
        values = np.repeat(self.value(best[None]), len(points))
        target, moving = values[0] - reach**2 / 2, np.arange(len(points))
        for turn in range(_STEPS):
            gradient, covariance = self.derivatives(points[moving])
            towards = directions[moving]
            uphill, along = (np.einsum("fij,fj->fi", covariance, v) for v in (gradient, towards))
            room = 2 * (values[moving] - target) + np.sum(uphill * gradient, axis=1)
            length = np.sqrt(room.clip(0) / np.sum(along * towards, axis=1))
            step = uphill + length[:, None] * along
            open_ = np.abs(np.sum(step * towards, axis=1)) + np.abs(values[moving] - target) > 1e-4
            if not (moving := moving[open_]).size:
                offsets = (points - best).reshape(cuts, _ANGLES.size, -1)
                return np.array([offsets[k][:, [0, k + 1]].T for k in range(cuts)])
            # Where the likelihood is far from quadratic, whole steps may go round in circles.
            step = step[open_] * (1.0 if turn < 10 else 0.4)
            least = np.minimum(values[moving], target) - 1 / (1 + turn)
            points[moving], values[moving] = self._stepped(points[moving], step, least)
        raise _unsettled()


def _unsettled() -> InputError:
    return InputError(
        "the fit of the grades did not converge, as happens when they all but separate by the IM; "
        "merge rare grades with `derive`, or add observations"
    )
