"""One fragility curve with its band, however it was fitted."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import logsumexp, ndtri

from fragilis._util.arrays import Floats
from fragilis.curves.grids import find_crossings, interpolate, level_reaching, mixture_probit
from fragilis.curves.lognormal import (
    MAX_LOG_DISTANCE,
    Capacity,
    ProbitLines,
    estimate_from_logs,
    even_normal_scores,
)
from fragilis.curves.record_influence import RecordInfluence
from fragilis.schema import Bounds
from fragilis.surrogates.resampling import percentiles

CONFIDENCES = (0.05, 0.5, 0.95)
"""The confidences of the confidence curves."""
MAX_MEMBERS = 256
"""How many members are kept, to carry the curve's uncertainty on to risk."""

_HCLPF_PROBABILITY = 0.05
_MIN_HCLPF_OVER_MEDIAN = 1e-6  # a lower HCLPF says only that the runs do not bound it


@dataclass(frozen=True)
class ProbitCurve:
    """A fragility curve and its uncertainty, as probits on a grid of ln IM.

    `grids` describes that form. Every array of probits is non-decreasing along the grid.
    """

    grid: Floats
    """The nodes, as ln IM."""
    probit: Floats | None
    """The best estimate, or None if no finite fit exists."""
    lower: Floats
    """The lower edge of the band."""
    upper: Floats
    """The upper edge of the band."""
    members: Floats
    """The epistemic samples: equally likely versions of the curve, as (members, nodes)."""
    capacity: Capacity | None
    """The median and the dispersions, if the data determine them."""
    median_bounds: Bounds | None = None
    """What the data still say of the median when there is no `capacity`."""
    tail_below: float | None = None
    """The level below which the curve is continued as a lognormal."""
    is_lognormal: bool = False
    """Whether the method fitted a lognormal, so that `capacity` describes the whole curve."""
    read_off: dict[str, float | None] = field(default_factory=dict)
    """Figures that are reported in place of those of `capacity`, by their names in a result."""
    confident: Floats | None = None
    """The curves that the true one stays below with each of the `CONFIDENCES`, as (3, nodes)."""
    crossing_shift: Floats | None = None
    """What was added to a lognormal's `probit` to keep it from crossing another curve."""
    corners: Floats | None = None
    """The nodes at which a tabulated curve has its points, and may be as steep as a step."""
    influence: RecordInfluence | None = None
    """How each record moves the curve, if its runs tell the records apart."""

    @classmethod
    def _from_versions(
        cls,
        grid: Floats,
        probits: Floats,
        lines: ProbitLines | None,
        confidence: float,
        tail_below: float | None = None,
    ) -> "ProbitCurve":
        """Make a curve from its estimate and its members, whose percentiles give the band.

        Args:
            probits: The estimate and then the members, as (versions, nodes).
            lines: The lognormal that is quoted for each of those versions, if there is one.
        """
        estimate = probits[0]
        members = probits[1:]
        tail = (1 - confidence) / 2
        lower, upper, *confident = percentiles(members, [tail, 1 - tail, *CONFIDENCES])
        return cls(
            grid=grid,
            probit=estimate,
            lower=np.minimum(lower, estimate),
            upper=np.maximum(upper, estimate),
            members=members[:MAX_MEMBERS],
            capacity=Capacity.from_lines(lines, confidence) if lines else None,
            tail_below=tail_below,
            confident=np.array(confident),
        )

    @classmethod
    def lognormal(cls, grid: Floats, lines: ProbitLines, confidence: float) -> "ProbitCurve":
        """Make a curve whose estimate and members are all lognormal."""
        curve = cls._from_versions(grid, lines.at(grid), lines, confidence)
        return replace(curve, is_lognormal=True)

    @classmethod
    def of_any_shape(
        cls,
        grid: Floats,
        probits: Floats,
        core: Floats,
        confidence: float,
        tail_below: float | None = None,
    ) -> "ProbitCurve":
        """Make a curve that need not be lognormal, and read its median and βR off it.

        Args:
            probits: The estimate and then the members, as (versions, nodes).
            core: The nodes that the data inform. A curve that is flat there gets no median, since
                only its continuation beyond the data would give it one.
        """
        lines = ProbitLines.through_median(grid, probits)
        trend = ProbitLines.fit_nearest(core, interpolate(grid, probits[:1], core))
        reach = core[[0, -1]] + [-MAX_LOG_DISTANCE, MAX_LOG_DISTANCE]
        lowest, highest = interpolate(grid, probits[0], reach)
        passes_half = lowest < 0 < highest
        quoted = lines if trend.has_median and passes_half else None
        return cls._from_versions(grid, probits, quoted, confidence, tail_below)

    def with_median_read_off(self) -> "ProbitCurve":
        """Return the curve with its median where it reaches 50%, between where its band does."""
        if self.capacity is None or self.probit is None:
            return self
        probits = np.array([self.probit, self.upper, self.lower])
        median = estimate_from_logs(*find_crossings(self.grid, probits, np.zeros(1))[:, 0])
        return replace(self, capacity=replace(self.capacity, median=median))

    def with_confidence_curves(self) -> "ProbitCurve":
        """Return the curve with its confidence curves, and with the HCLPF read from them.

        Unless the method gave them, the confidence curves are percentiles of the members. The
        HCLPF is the level at which the 95% confidence curve reaches 5%.
        """
        confident = self.confident
        if confident is None:
            confident = percentiles(self.members, CONFIDENCES)
        hclpf = level_reaching(self.grid, confident[-1], _HCLPF_PROBABILITY)
        if hclpf and self.capacity and hclpf < _MIN_HCLPF_OVER_MEDIAN * self.capacity.median.value:
            hclpf = None
        return replace(self, confident=confident, read_off=self.read_off | {"hclpf": hclpf})

    def confidence_probits(self, log_im: Floats) -> Floats:
        """Evaluate the confidence curves at levels of ln IM, as probits of (3, levels)."""
        if self.confident is not None:
            return interpolate(self.grid, self.confident, log_im)
        assert self.capacity  # stored by release 1.0.0, which drew them from the lognormal
        return np.array([self.capacity.probit(log_im, confidence) for confidence in CONFIDENCES])

    def scaled(self, factor: float) -> "ProbitCurve":
        """Return the same curve in another unit, by multiplying every level by `factor`."""

        def scale(level: float | None) -> float | None:
            return None if level is None else level * factor

        capacity = self.capacity
        if capacity:
            median = {name: scale(level) for name, level in capacity.median}
            capacity = replace(capacity, median=capacity.median.model_copy(update=median))
        return replace(
            self,
            grid=self.grid + math.log(factor),
            capacity=capacity,
            tail_below=scale(self.tail_below),
            influence=self.influence and self.influence.scaled(factor),
            corners=None if self.corners is None else self.corners + math.log(factor),
            read_off={name: scale(level) for name, level in self.read_off.items()},
        )

    def on_grid(self, grid: Floats) -> "ProbitCurve":
        """Return the same curve, interpolated to other nodes of ln IM."""
        if np.array_equal(grid, self.grid):
            return self

        def regrid(probits: Floats) -> Floats:
            return interpolate(self.grid, probits, grid)

        return replace(
            self,
            grid=grid,
            probit=None if self.probit is None else regrid(self.probit),
            lower=regrid(self.lower),
            upper=regrid(self.upper),
            members=regrid(self.members),
            confident=None if self.confident is None else regrid(self.confident),
            crossing_shift=None if self.crossing_shift is None else regrid(self.crossing_shift),
        )

    def with_bounds(self, bounds: "ProbitCurve") -> "ProbitCurve":
        """Return the curve without its median and β, and with its band widened to hold `bounds`.

        This is for a fit that the counts of failures do not support. `bounds` is their own band.
        """
        grid = np.union1d(self.grid, bounds.grid)
        curve = self.on_grid(grid)
        bounds = bounds.on_grid(grid)
        return replace(
            bounds,
            probit=curve.probit,
            members=curve.members,
            lower=np.minimum(curve.lower, bounds.lower),
            upper=np.maximum(curve.upper, bounds.upper),
        )

    def with_modelling_uncertainty(
        self, beta_m: float, confidence: float, rng: np.random.Generator
    ) -> "ProbitCurve":
        """Return the curve with a lognormal uncertainty of dispersion `beta_m` on its capacity.

        The estimate becomes the mean over that uncertainty. Each member is shifted along ln IM by
        its own draw, and the band, the confidence curves and βU widen in quadrature.
        """
        if not beta_m or self.probit is None:
            return self
        grid = self.grid
        estimate = self.probit
        mean = _average_over_shifts(grid, estimate, beta_m)

        band_shift = beta_m * float(ndtri((1 + confidence) / 2))
        lower = _widen_edge(grid, estimate, self.lower, -band_shift)
        upper = _widen_edge(grid, estimate, self.upper, band_shift)

        low, middle, high = self.with_confidence_curves().confidence_probits(grid)
        confident_shift = beta_m * float(ndtri(CONFIDENCES[-1]))
        low = _widen_edge(grid, estimate, low, -confident_shift)
        high = _widen_edge(grid, estimate, high, confident_shift)

        member_shifts = beta_m * rng.permutation(even_normal_scores(len(self.members)))
        members = [
            interpolate(grid, member, grid + shift)
            for member, shift in zip(self.members, member_shifts, strict=True)
        ]
        capacity = self.capacity
        earlier_share = capacity.beta_u**2 / (capacity.beta_u**2 + beta_m**2) if capacity else 0
        widened = replace(
            self,
            probit=mean,
            lower=np.minimum(lower, mean),
            upper=np.maximum(upper, mean),
            members=np.array(members),
            confident=np.array([low, middle, high]),
            influence=self.influence and self.influence.diluted(earlier_share),
            capacity=capacity and replace(capacity, beta_u=math.hypot(capacity.beta_u, beta_m)),
        )
        return widened.with_median_read_off()


def _average_over_shifts(grid: Floats, probits: Floats, beta_m: float) -> Floats:
    """Return the probits of a curve's mean over normal shifts of ln IM, whose sd is `beta_m`."""
    scores = np.linspace(-9, 9, 361)
    log_weights = -0.5 * scores**2 - logsumexp(-0.5 * scores**2)
    shifted = interpolate(grid, probits, grid[:, None] + beta_m * scores)
    return np.maximum.accumulate(mixture_probit(shifted, log_weights))


def _widen_edge(grid: Floats, estimate: Floats, edge: Floats, shift: float) -> Floats:
    """Move one edge of a band outwards, by adding in quadrature what a shift of ln IM does.

    `shift` is positive for an upper edge, and negative for a lower one. Where the result would
    fall along the grid, it is moved further out.
    """
    shifted = interpolate(grid, estimate, grid + shift)
    widened = estimate + np.sign(shift) * np.hypot(edge - estimate, shifted - estimate)
    if shift > 0:
        return np.asarray(np.maximum.accumulate(widened))
    return np.asarray(np.minimum.accumulate(widened[::-1])[::-1])
