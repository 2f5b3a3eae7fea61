"""One fragility curve with its band, however it was fitted."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri, ndtri_exp

from fragilis._util.arrays import Floats
from fragilis.curves.grids import interpolate, level_reaching
from fragilis.curves.lognormal import Capacity, ProbitLines, estimate_from_logs
from fragilis.schema import Bounds
from fragilis.surrogates.resampling import percentiles

CONFIDENCES = (0.05, 0.5, 0.95)
_NO_CAPACITY = 1e-6  # of the median: a lower HCLPF says only that the runs do not bound it
MAX_MEMBERS = 256
"""How many are kept, to carry the curve's uncertainty on to risk."""


@dataclass(frozen=True)
class ProbitCurve:
    """Probits on a grid of ln IM, as `grids` describes. All of them are non-decreasing."""

    grid: Floats
    probit: Floats | None
    """None where no finite fit exists."""
    lower: Floats
    upper: Floats
    members: Floats
    """(members, nodes): equally likely versions of the curve."""
    capacity: Capacity | None
    median_bounds: Bounds | None = None
    """What the data still say of the median when there is no `capacity`."""
    tail_below: float | None = None
    """The level below which the curve is a lognormal continuation."""
    is_lognormal: bool = False
    read_off: dict[str, float | None] = field(default_factory=dict)
    """Figures taken from the curve itself, in place of its nearest lognormal's."""
    confident: Floats | None = None
    """(CONFIDENCES, nodes): the curves that the true one stays below with each confidence."""

    @classmethod
    def from_versions(
        cls,
        grid: Floats,
        probits: Floats,
        lines: ProbitLines,
        confidence: float,
        tail_below: float | None = None,
    ) -> "ProbitCurve":
        """`probits` and `lines` hold the estimate first, then the members."""
        tail = (1 - confidence) / 2
        lower, upper, *confident = percentiles(probits[1:], [tail, 1 - tail, *CONFIDENCES])
        return cls(
            grid,
            probits[0],
            np.minimum(lower, probits[0]),
            np.maximum(upper, probits[0]),
            probits[1 : MAX_MEMBERS + 1],
            Capacity.from_lines(lines, confidence),
            tail_below=tail_below,
            confident=np.array(confident),
        )

    @classmethod
    def lognormal(cls, grid: Floats, lines: ProbitLines, confidence: float) -> "ProbitCurve":
        return replace(
            cls.from_versions(grid, lines.at(grid), lines, confidence), is_lognormal=True
        )

    def with_confidence_curves(self) -> "ProbitCurve":
        """With its confidence curves, the percentiles of its members, and the HCLPF: the level at
        which the 95% confidence curve reaches 5%."""
        confident = self.confident
        if confident is None:
            confident = percentiles(self.members, CONFIDENCES)
        hclpf = level_reaching(self.grid, confident[-1], 0.05)
        if hclpf and self.capacity and hclpf < _NO_CAPACITY * self.capacity.median.value:
            hclpf = None
        return replace(self, confident=confident, read_off=self.read_off | {"hclpf": hclpf})

    def confidence_probits(self, log_im: Floats) -> Floats:
        if self.confident is not None:
            return interpolate(self.grid, self.confident, log_im)
        assert self.capacity  # stored by release 1.0.0, which drew them from the lognormal
        return np.array([self.capacity.probit(log_im, confidence) for confidence in CONFIDENCES])

    def scaled(self, factor: float) -> "ProbitCurve":
        """The same curve in another unit: every level is multiplied by `factor`."""
        capacity = self.capacity
        if capacity:
            median = {name: level and level * factor for name, level in capacity.median}
            capacity = replace(capacity, median=capacity.median.model_copy(update=median))
        return replace(
            self,
            grid=self.grid + math.log(factor),
            capacity=capacity,
            tail_below=self.tail_below and self.tail_below * factor,
            read_off={name: level and level * factor for name, level in self.read_off.items()},
        )

    def on_grid(self, grid: Floats) -> "ProbitCurve":
        if np.array_equal(grid, self.grid):
            return self
        return replace(
            self,
            grid=grid,
            probit=None if self.probit is None else interpolate(self.grid, self.probit, grid),
            lower=interpolate(self.grid, self.lower, grid),
            upper=interpolate(self.grid, self.upper, grid),
            members=interpolate(self.grid, self.members, grid),
            confident=None
            if self.confident is None
            else interpolate(self.grid, self.confident, grid),
        )

    def with_bounds(self, bounds: "ProbitCurve") -> "ProbitCurve":
        """This curve without a median or β, its band widened to include that of `bounds`."""
        grid = np.union1d(self.grid, bounds.grid)
        curve, bounds = self.on_grid(grid), bounds.on_grid(grid)
        lower, upper = np.minimum(curve.lower, bounds.lower), np.maximum(curve.upper, bounds.upper)
        return replace(bounds, probit=curve.probit, members=curve.members, lower=lower, upper=upper)

    def with_modelling_uncertainty(
        self, beta_m: float, confidence: float, rng: np.random.Generator
    ) -> "ProbitCurve":
        """With a lognormal modelling uncertainty of dispersion `beta_m` on the capacity."""
        if not beta_m or self.probit is None:
            return self
        grid, centre, reach = self.grid, self.probit, beta_m * float(ndtri((1 + confidence) / 2))

        def edge(band: Floats, shift: float) -> Floats:
            moved = interpolate(grid, centre, grid + shift)
            wider = centre + np.sign(shift) * np.hypot(band - centre, moved - centre)
            return np.asarray(
                np.maximum.accumulate(wider)
                if shift > 0
                else np.minimum.accumulate(wider[::-1])[::-1]
            )

        low, middle, high = self.with_confidence_curves().confidence_probits(grid)
        outer = beta_m * float(ndtri(CONFIDENCES[-1]))
        count = len(self.members)
        shifts = beta_m * rng.permutation(ndtri((np.arange(count) + 0.5) / count))
        members = [
            interpolate(grid, m, grid + s) for m, s in zip(self.members, shifts, strict=True)
        ]
        mean = _averaged(grid, centre, beta_m)
        return replace(
            self,
            probit=mean,
            lower=np.minimum(edge(self.lower, -reach), mean),
            upper=np.maximum(edge(self.upper, reach), mean),
            members=np.array(members),
            confident=np.array([edge(low, -outer), middle, edge(high, outer)]),
            capacity=self.capacity and _widened(self.capacity, beta_m, reach),
        )


def _averaged(grid: Floats, probits: Floats, beta_m: float) -> Floats:
    steps = np.linspace(-9, 9, 361)
    log_weights = -0.5 * steps**2 - logsumexp(-0.5 * steps**2)
    shifted = interpolate(grid, probits, grid[:, None] + beta_m * steps)
    below, above = (logsumexp(log_ndtr(s * shifted) + log_weights, axis=1) for s in (1, -1))
    nearer = ndtri_exp(np.minimum(below, above))  # from the tail in which it is accurate
    return np.maximum.accumulate(np.where(below < above, nearer, -nearer))


def _widened(capacity: Capacity, beta_m: float, reach: float) -> Capacity:
    median = capacity.median
    below, above = (
        math.hypot(math.log(bound / median.value), reach) if bound else math.inf
        for bound in (median.lower, median.upper)
    )
    centre = math.log(median.value)
    widened = estimate_from_logs(centre, centre - below, centre + above)
    return Capacity(widened, capacity.beta, math.hypot(capacity.beta_u, beta_m))
