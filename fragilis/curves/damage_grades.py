"""Curves of ordered damage grades with one β (Shinozuka et al. 2000, method 2).

With x the centred ln IM, the model is P(grade ≥ k) = Φ(slope · x − cutₖ). It is fitted by the
multinomial likelihood, and its intervals come from the profile likelihood.

The log-likelihood is concave in (slope, cuts), so each curve's likelihood region in (slope, cutₖ)
is convex. The profile intervals of its median, of β and of its probability at any level are the
extremes of those over that region's outline.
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

# The directions in which an outline is traced. With 48, a bound errs by 0.2% of its distance.
_ANGLES = np.linspace(0, 2 * np.pi, 48, endpoint=False)

_MAX_UNPOOLED_ROWS = 400
_STARTING_BIN_WIDTH = 0.02  # as a share of the range of ln IM
_BIN_WIDTH = 0.1  # in β: pooling levels so near changes an interval's width by under 0.1%
_MIN_DEGREES_OF_FREEDOM = 5
_OUTER_CUT = 1e6  # stands for the infinite cuts below the lowest grade and above the highest

_MAX_ITERATIONS = 200
_MAX_HALVINGS = 80
_MAXIMUM_TOLERANCE = 1e-9
_OUTLINE_TOLERANCE = 1e-4
# Where the likelihood is far from quadratic, whole steps may go round in circles.
_MAX_WHOLE_STEPS = 10
_DAMPED_STEP = 0.4


@dataclass(frozen=True)
class GradeCounts:
    """How many items had each grade at each level. The three arrays have one value for each row."""

    log_im: Floats
    grade: Ints
    """The grade, numbered from 0 for the lowest."""
    count: Floats

    def counts_reaching(self, grade: int) -> FailureCounts:
        """Count the items at each level, with those of this grade or a higher one as failures."""
        failures = self.count * (self.grade >= grade)
        return FailureCounts.from_outcomes(self.log_im, failures, self.count)


def fit_grades(grades: GradeCounts, confidence: float) -> list[ProbitCurve] | None:
    """Fit a curve for each grade but the lowest, or return None if damage does not rise.

    Every grade must occur, and some must overlap in the IM, or the likelihood has no maximum.
    """
    pivot = float(np.average(grades.log_im, weights=grades.count))
    likelihood = _Likelihood.from_rows(grades.log_im - pivot, grades.grade, grades.count)
    coarse = likelihood.pooled(_STARTING_BIN_WIDTH * np.ptp(likelihood.x))
    estimate = likelihood.maximise(coarse.maximise(likelihood.starting_parameters()))
    slope, *cuts = estimate
    if slope <= 0:
        return None

    # A large survey is pooled for the many fits of the profiles, but not for the estimate.
    pooled = likelihood.pooled(_BIN_WIDTH / slope)
    pooled_estimate = pooled.maximise(estimate)
    items = float(grades.count.sum())
    band_radius = _root_deviance((1 + confidence) / 2, items, estimate.size)
    confident_radius = _root_deviance(CONFIDENCES[-1], items, estimate.size)
    band_outlines = pooled.outlines(pooled_estimate, band_radius)
    if np.isclose(band_radius, confident_radius):
        confident_outlines = band_outlines
    else:
        confident_outlines = pooled.outlines(pooled_estimate, confident_radius)

    grid = grids.grid_around(grades.log_im)
    curves = [
        _make_curve(grid, pivot, slope, cut, band_outlines[k], confident_outlines[k], confidence)
        for k, cut in enumerate(cuts)
    ]
    return curves if all(curve.capacity for curve in curves) else None


def _root_deviance(quantile: float, items: float, parameters: int) -> float:
    """Return the square root of the deviance at a one-sided confidence bound.

    With few items, the deviance from χ² is too small. This one is exact for a normal regression
    with n items and p parameters: n · ln(1 + t²/(n − p)), where t is Student's quantile.
    """
    freedom = max(items - parameters, _MIN_DEGREES_OF_FREEDOM)
    t = stdtrit(freedom, quantile)
    return float(np.sqrt((freedom + parameters) * np.log1p(t**2 / freedom)))


def _make_curve(
    grid: Floats,
    pivot: float,
    slope: float,
    cut: float,
    band_outline: Floats,
    confident_outline: Floats,
    confidence: float,
) -> ProbitCurve:
    """Make one grade's curve from its estimate and two outlines of its likelihood region.

    Args:
        band_outline: The offsets of (slope, cut) at the band's confidence, as (2, angles).
        confident_outline: The same for the 5% and 95% confidence curves.
    """

    def lines_at(offsets: Floats) -> ProbitLines:
        return ProbitLines.with_min_slope(pivot, -(cut + offsets[1]), slope + offsets[0])

    versions = np.c_[np.zeros(2), _draw_member_offsets(confident_outline)]
    curve = ProbitCurve.lognormal(grid, lines_at(versions), confidence)
    if curve.capacity is None or curve.probit is None:
        return curve

    edge = lines_at(band_outline)
    median = estimate_from_logs(pivot + cut / slope, edge.log_median.min(), edge.log_median.max())
    flattest = edge.slope.min()
    max_log_beta = -np.log(flattest) if flattest > MIN_SLOPE else np.inf
    beta = estimate_from_logs(-np.log(slope), -np.log(edge.slope.max()), max_log_beta)
    band = edge.at(grid)
    confident = lines_at(confident_outline).at(grid)
    return replace(
        curve,
        lower=band.min(axis=0),
        upper=band.max(axis=0),
        capacity=replace(curve.capacity, median=median, beta=beta),
        confident=np.array([confident.min(axis=0), curve.probit, confident.max(axis=0)]),
    )


def _draw_member_offsets(confident_outline: Floats) -> Floats:
    """Return normal draws of (slope, cut), stretched in each direction as the outline is."""
    first, second = normal_pairs()
    angles = np.arctan2(second, first)
    on_outline = [np.interp(angles, _ANGLES, row, period=2 * np.pi) for row in confident_outline]
    return np.asarray(np.array(on_outline) * np.hypot(first, second) / ndtri(CONFIDENCES[-1]))


@dataclass(frozen=True)
class _Likelihood:
    """The multinomial log-likelihood of a survey.

    Its methods take many sets of parameters at once, as (fits, 1 + cuts), with the slope first.
    """

    x: Floats
    """Each row's centred ln IM."""
    grade: Ints
    """Each row's grade. The rows are in rising order of it."""
    count: Floats

    @classmethod
    def from_rows(cls, x: Floats, grade: Ints, count: Floats) -> "_Likelihood":
        """Make the likelihood from rows in any order."""
        order = np.argsort(grade, kind="stable")
        return cls(x[order], grade[order], count[order])

    def pooled(self, width: float) -> "_Likelihood":
        """Merge the rows of one grade within bins of x, to make a large survey quick to fit.

        A small survey stays as it is, and so does one that pooling would leave with no maximum.
        """
        if self.x.size <= _MAX_UNPOOLED_ROWS:
            return self
        bins = ((self.x - self.x.min()) / width).astype(np.int64)
        bin_count = bins.max() + 1
        cells, cell_of_row = np.unique(self.grade * bin_count + bins, return_inverse=True)
        count = np.bincount(cell_of_row, self.count).astype(float)
        x = np.bincount(cell_of_row, self.count * self.x) / count
        grade = cells // bin_count
        counts = GradeCounts(x, grade, count)
        if all(counts.counts_reaching(k + 1).separated for k in range(self.grade[-1])):
            return self
        return _Likelihood(x, grade, count)

    def starting_parameters(self) -> Floats:
        """Return a slope of 0, with the cuts that give each grade its share of all items."""
        cumulative_shares = np.bincount(self.grade, self.count).cumsum() / self.count.sum()
        return np.append(0.0, ndtri(cumulative_shares[:-1]))

    def _row_terms(self, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        """Return three arrays of (fits, rows): u, v, and ln P of the row's own grade.

        u and v are the probits of reaching that grade and the next, so P = Φ(u) − Φ(v).
        """
        outer = np.full((len(parameters), 1), _OUTER_CUT)
        cuts = np.hstack([-outer, parameters[:, 1:], outer])
        trend = parameters[:, :1] * self.x
        u = trend - cuts[:, self.grade]
        v = trend - cuts[:, self.grade + 1]
        mirrored = u + v > 0  # to the tail in which the difference is accurate
        log_larger = log_ndtr(np.where(mirrored, -v, u))
        log_smaller = log_ndtr(np.where(mirrored, -u, v))
        with np.errstate(all="ignore"):  # cuts out of order give NaN, which no step accepts
            return u, v, log_larger + np.log(-np.expm1(log_smaller - log_larger))

    def value(self, parameters: Floats) -> Floats:
        """Return the log-likelihood of each set of parameters."""
        _, _, log_probability = self._row_terms(parameters)
        return np.asarray(log_probability @ self.count)

    def derivatives(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Return the gradient, and the inverse of the observed information, for each fit."""
        u, v, log_probability = self._row_terms(parameters)
        # The derivatives of ln P by u and by v are `ratio_u` and −`ratio_v`.
        ratio_u = np.exp(-0.5 * u * u - log_probability) / np.sqrt(2 * np.pi)
        ratio_v = np.exp(-0.5 * v * v - log_probability) / np.sqrt(2 * np.pi)
        # These are its second derivatives, with their signs changed.
        uu = ratio_u * (ratio_u + u)
        vv = ratio_v * (ratio_v - v)
        uv = -ratio_u * ratio_v

        by_slope = (ratio_u - ratio_v) @ (self.count * self.x)
        gradient = np.c_[by_slope, -self._sum_by_cut(ratio_u, -ratio_v)]

        size = gradient.shape[1]
        cut = np.arange(1, size)
        information = np.zeros((len(gradient), size, size))
        information[:, 0, 0] = (uu + 2 * uv + vv) @ (self.count * self.x**2)
        slope_and_cut = -self._sum_by_cut((uu + uv) * self.x, (vv + uv) * self.x)
        information[:, 0, 1:] = slope_and_cut
        information[:, 1:, 0] = slope_and_cut
        information[:, cut, cut] = self._sum_by_cut(uu, vv)
        neighbouring_cuts = self._sum_by_cut(uv, 0 * uv)[:, :-1]
        information[:, cut[:-1], cut[1:]] = neighbouring_cuts
        information[:, cut[1:], cut[:-1]] = neighbouring_cuts
        covariance = np.linalg.inv(information + 1e-10 * np.eye(size))
        return gradient, np.asarray(covariance, float)

    def _sum_by_cut(self, u_terms: Floats, v_terms: Floats) -> Floats:
        """Sum terms of (fits, rows) over the items whose u or v has each cut, as (fits, cuts).

        A cut is in the u of the grade above it, and in the v of the grade below it.
        """
        starts = np.searchsorted(self.grade, np.arange(self.grade[-1] + 1))
        u_sums = np.add.reduceat(self.count * u_terms, starts, axis=1)
        v_sums = np.add.reduceat(self.count * v_terms, starts, axis=1)
        return np.asarray(u_sums[:, 1:] + v_sums[:, :-1])

    def _take_steps(
        self, parameters: Floats, steps: Floats, min_values: Floats
    ) -> tuple[Floats, Floats]:
        """Halve each step until the log-likelihood after it is at least its `min_values`.

        Returns:
            The new parameters, and their log-likelihoods.
        """
        values = np.empty(len(steps))
        pending = np.arange(len(steps))
        for _ in range(_MAX_HALVINGS):
            values[pending] = self.value(parameters[pending] + steps[pending])
            accepted = values[pending] >= min_values[pending]
            pending = pending[~accepted]
            if not pending.size:
                break
            steps[pending] /= 2
        return parameters + steps, values

    def maximise(self, start: Floats) -> Floats:
        """Find the parameters of greatest likelihood by Newton's method, from one starting set."""
        parameters = start[None]
        value = self.value(parameters)
        for _ in range(_MAX_ITERATIONS):
            gradient, covariance = self.derivatives(parameters)
            step = gradient @ covariance[0]
            if np.sum(step * gradient) < _MAXIMUM_TOLERANCE:
                return np.asarray(parameters[0] + step[0])
            parameters, value = self._take_steps(parameters, step, value - 1e-13 * np.abs(value))
        raise _not_converged()

    def outlines(self, estimate: Floats, radius: float) -> Floats:
        """Trace each curve's likelihood region, at a deviance of radius² from the maximum.

        For each curve and each of the `_ANGLES`, this finds the point of (slope, cutₖ) that lies
        furthest in that direction. The steps are those of Venzon and Moolgavkar (1988).

        Returns:
            The points' offsets from `estimate`, as (curves, 2, angles).
        """
        directions = self._search_directions(estimate)
        points = np.tile(estimate, (len(directions), 1))
        values = np.repeat(self.value(estimate[None]), len(points))
        target = values[0] - radius**2 / 2
        moving = np.arange(len(points))
        for iteration in range(_MAX_ITERATIONS):
            excess = values[moving] - target
            steps = self._outline_steps(points[moving], directions[moving], excess)
            advance = np.sum(steps * directions[moving], axis=1)
            unfinished = np.abs(advance) + np.abs(excess) > _OUTLINE_TOLERANCE
            moving = moving[unfinished]
            if not moving.size:
                offsets = (points - estimate).reshape(-1, _ANGLES.size, estimate.size)
                return np.array([each[:, [0, k + 1]].T for k, each in enumerate(offsets)])
            steps = steps[unfinished] * (1.0 if iteration < _MAX_WHOLE_STEPS else _DAMPED_STEP)
            min_values = np.minimum(values[moving], target) - 1 / (1 + iteration)
            points[moving], values[moving] = self._take_steps(points[moving], steps, min_values)
        raise _not_converged()

    def _search_directions(self, estimate: Floats) -> Floats:
        """Return the directions of all the outlines' points, as (curves · angles, parameters).

        They are evenly spread in coordinates in which a curve's slope and cut are uncorrelated.
        """
        covariance = self.derivatives(estimate[None])[1][0]
        cut_count = estimate.size - 1
        directions = np.zeros((cut_count, _ANGLES.size, estimate.size))
        for k in range(cut_count):
            slope_and_cut = [0, k + 1]
            factor = np.linalg.cholesky(covariance[np.ix_(slope_and_cut, slope_and_cut)])
            along_slope, along_cut = np.linalg.solve(factor.T, [np.cos(_ANGLES), np.sin(_ANGLES)])
            directions[k, :, 0] = along_slope
            directions[k, :, k + 1] = along_cut
        return directions.reshape(-1, estimate.size)

    def _outline_steps(self, points: Floats, directions: Floats, excess: Floats) -> Floats:
        """Return the steps that would reach the outline if the log-likelihood were quadratic.

        Each goes to the quadratic's top, and from there in its direction until the target is met.
        `excess` is how far each point's log-likelihood lies above that target.
        """
        gradient, covariance = self.derivatives(points)
        to_top = np.einsum("fij,fj->fi", covariance, gradient)
        outwards = np.einsum("fij,fj->fi", covariance, directions)
        deviance_left = 2 * excess + np.sum(to_top * gradient, axis=1)
        length = np.sqrt(deviance_left.clip(0) / np.sum(outwards * directions, axis=1))
        return np.asarray(to_top + length[:, None] * outwards)


def _not_converged() -> InputError:
    """Make the error for a fit or a profile that does not converge."""
    return InputError(
        "The fit of the damage grades did not converge. This happens when the IM separates the "
        "grades almost perfectly. Merge rare grades with `derive`, or add observations.",
        code="fit_not_converged",
        field="derive",
    )
