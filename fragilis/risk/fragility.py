"""One curve of any origin, as risk needs it: its mean, and equally likely versions of it."""

import hashlib
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import NormalDist
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.special import ndtr, ndtri

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names, normalize_name
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.curve_set import CurveSet
from fragilis.curves.grids import find_crossing, interpolate
from fragilis.curves.lognormal import Capacity
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.schema import Estimate, Model, Number, Quantity, Text
from fragilis.surrogates.resampling import percentile_interval

COMPOSITE_SCORE = NormalDist().inv_cdf(0.99)
"""2.326: HCLPF = median · exp(−2.326 βC)"""
CONFIDENT_SCORE = NormalDist().inv_cdf(0.95)
"""1.645: HCLPF = median · exp(−1.645 (βR + βU))"""


class Factor(Model):
    """One margin between the reference earthquake and failure, such as strength or damping."""

    name: Text
    median: Annotated[Number, Field(ge=1e-30, le=1e30)]
    beta: Annotated[Number, Field(ge=0, le=5)] = 0
    beta_u: Annotated[Number, Field(ge=0, le=2)] = 0


def scores(count: int) -> Floats:
    """Normal scores at Weibull's plotting positions, which `interval` reads back exactly."""
    return np.asarray(ndtri(np.arange(1, count + 1) / (count + 1)))


def _logs(levels: Floats) -> Floats:
    return np.log(np.maximum(levels, 1e-300))


@dataclass(frozen=True)
class Lognormal:
    median: float
    beta: float
    beta_u: float = 0.0
    held: tuple[float, float] | None = None
    """NRML's minIML and maxIML: beyond them the curve keeps its value."""
    no_damage: float = 0.0
    """At and below this level nothing fails."""

    def __post_init__(self) -> None:
        if not (1e-30 <= self.median <= 1e30 and 0 < self.beta <= 20):
            raise InputError(
                f"a median of {self.median:g} with a β of {self.beta:g} is no lognormal curve; "
                "both must be positive, and β at most 20"
            )

    @property
    def breaks(self) -> list[float]:
        return [self.no_damage, *(self.held or ())]

    def mean(self, levels: Floats) -> Floats:
        return self._at(levels, np.zeros(1), math.hypot(self.beta, self.beta_u)).ravel()

    def versions(self, levels: Floats, normal: Floats) -> Floats:
        return self._at(levels, self.beta_u * normal, self.beta)

    def probits(self, level: float, confidence: float) -> list[float]:
        level = min(max(level, self.held[0]), self.held[1]) if self.held else level
        if level <= self.no_damage:
            return [-math.inf] * 3
        excess = math.log(level) - math.log(self.median)
        reach = self.beta_u * NormalDist().inv_cdf((1 + confidence) / 2)
        mean = excess / math.hypot(self.beta, self.beta_u)
        return [mean, (excess - reach) / self.beta, (excess + reach) / self.beta]

    def _at(self, levels: Floats, shifts: Floats, beta: float) -> Floats:
        read = np.clip(levels, *self.held) if self.held else levels
        probits = (_logs(read) - math.log(self.median) + shifts[:, None]) / beta
        return np.asarray(ndtr(probits) * ((read > self.no_damage) & (levels > 0)))


@dataclass(frozen=True)
class Discrete:
    """Points joined by straight lines on linear axes; 0 below them, and constant above them."""

    levels: Floats
    probabilities: Floats

    def __post_init__(self) -> None:
        x, p = self.levels, self.probabilities
        if x.size != p.size or x.size < 2:
            raise InputError(
                f"it has {x.size} levels and {p.size} probabilities; give one for each"
            )
        if not (np.isfinite(x).all() and x[0] >= 0 and (x[1:] > x[:-1]).all()):
            raise InputError("its levels must rise from 0 or more; put them in order")
        if not ((p >= 0) & (p <= 1)).all() or (np.diff(p) < -1e-12).any():
            raise InputError("its probabilities must lie from 0 to 1 and never fall; correct them")

    @property
    def breaks(self) -> list[float]:
        return list(self.levels)

    def mean(self, levels: Floats) -> Floats:
        return np.asarray(np.interp(levels, self.levels, self.probabilities, left=0) * (levels > 0))

    def versions(self, levels: Floats, normal: Floats) -> Floats:
        return np.tile(self.mean(levels), (normal.size, 1))

    def reaching(self, probability: float) -> float | None:
        if probability > self.probabilities[-1]:
            return None
        return find_crossing(self.levels, self.probabilities, probability)


@dataclass(frozen=True)
class Fitted:
    """A job's curve."""

    curve: ProbitCurve
    confidence: float
    """Of its band."""

    @property
    def breaks(self) -> list[float]:
        return []

    def mean(self, levels: Floats) -> Floats:
        return self._at(self._mean_probit, levels)

    @cached_property
    def _mean_probit(self) -> Floats:
        curve = self.curve
        if curve.is_lognormal and (capacity := curve.capacity):  # its `probit` is the best fit
            return (curve.grid - math.log(capacity.median.value)) / capacity.beta_c
        assert curve.probit is not None
        return curve.probit

    def probits(self, level: float, confidence: float) -> list[float]:
        grid, at, edges = self.curve.grid, math.log(level), [self.curve.lower, self.curve.upper]
        if confidence != self.confidence:
            edges = list(percentile_interval(self.curve.members, confidence))
        node = min(max(int(grid.searchsorted(at)), 1), grid.size - 1)
        part = min(max((at - grid.item(node - 1)) / (grid.item(node) - grid.item(node - 1)), 0), 1)
        pairs = (
            (probits.item(node - 1), probits.item(node)) for probits in (self._mean_probit, *edges)
        )
        return [before + part * (after - before) for before, after in pairs]

    def versions(self, levels: Floats, normal: Floats) -> Floats:
        """The members, from the strongest at low scores to the weakest at high ones."""
        members = self.curve.members
        ranked = np.argsort(members[:, np.abs(members.mean(axis=0)).argmin()], kind="stable")
        places = np.minimum((ndtr(normal) * len(members)).astype(int), len(members) - 1)
        return self._at(members[ranked[places]], levels)

    def _at(self, probits: Floats, levels: Floats) -> Floats:
        return np.asarray(ndtr(interpolate(self.curve.grid, probits, _logs(levels))) * (levels > 0))


@dataclass(frozen=True)
class Origin:
    """Where a curve comes from. Curves of one item are its nested damage states."""

    source: str
    """A checksum of the runs, or of the file."""
    item: str
    state: str


@dataclass(frozen=True)
class Fragility:
    name: str
    im: Quantity | None
    """None takes the hazard's."""
    shape: Lognormal | Discrete | Fitted
    supported_range: tuple[float, float] | None = None
    warnings: list[Notice] = field(default_factory=list)
    origin: Origin | None = None
    factors: list[Factor] = field(default_factory=list)
    """By separation of variables: the reference level as it was given, and then its factors."""

    @property
    def version_count(self) -> int:
        if isinstance(self.shape, Fitted):
            return len(self.shape.curve.members)
        return 399 if isinstance(self.shape, Lognormal) and self.shape.beta_u else 1

    @property
    def uncertain_share(self) -> float:
        """βU²/βC²: the correlation of two items' capacities that have only this curve in common."""
        figures = self.figures()
        return min(((figures["beta_u"] or 0) / (figures["beta_c"] or 1)) ** 2, 0.99)

    def probability_at(self, level: float, confidence: float) -> tuple[float, float, float]:
        """The mean, the lower and the upper probability. Dashboards poll it: it avoids arrays."""
        shape = self.shape
        if level <= 0:
            return 0.0, 0.0, 0.0
        if isinstance(shape, Discrete):
            return (float(np.interp(level, shape.levels, shape.probabilities, left=0)),) * 3
        mean, lower, upper = (
            math.erfc(-probit / math.sqrt(2)) / 2 for probit in shape.probits(level, confidence)
        )
        return mean, min(lower, mean), max(upper, mean)

    def figures(self) -> dict[str, float | None]:
        names = ("beta_u", "beta_c", "hclpf", "hclpf_composite")
        figures: dict[str, float | None] = dict.fromkeys(("median", "beta", *names))
        shape = self.shape
        if isinstance(shape, Discrete):
            return figures | {
                "median": shape.reaching(0.5),
                "hclpf_composite": shape.reaching(0.01),
            }
        if isinstance(shape, Lognormal):
            exact = [Estimate(value=v, lower=v, upper=v) for v in (shape.median, shape.beta)]
            capacity: Capacity | None = Capacity(exact[0], exact[1], shape.beta_u)
        else:
            capacity = shape.curve.capacity
        if capacity:
            figures |= {"median": capacity.median.value, "beta": capacity.beta.value}
            figures |= {name: getattr(capacity, name) for name in names}
        return figures | (shape.curve.read_off if isinstance(shape, Fitted) else {})

    def scaled(self, factor: float, im: Quantity) -> "Fragility":
        """The same curve in another unit: every level is multiplied by `factor`."""
        shape, span = self.shape, self.supported_range
        if factor == 1:
            return replace(self, im=im)
        if isinstance(shape, Lognormal):
            shape = replace(
                shape,
                median=shape.median * factor,
                held=shape.held and (shape.held[0] * factor, shape.held[1] * factor),
                no_damage=shape.no_damage * factor,
            )
        elif isinstance(shape, Discrete):
            shape = replace(shape, levels=shape.levels * factor)
        else:
            shape = replace(shape, curve=shape.curve.scaled(factor))
        span = span and (span[0] * factor, span[1] * factor)
        return replace(self, im=im, shape=shape, supported_range=span)


def fragility_from_curve_set(family: CurveSet, name: str | None) -> Fragility:
    aliases = [{normalize_name(curve_name)} for curve_name in family.names]
    k = choose(name, family.names, aliases)
    if family.groups:
        return fragility_from_curve_set(family.by_group()[family.groups[k].label], family.names[k])
    chosen, curve = family.names[k], family.curves[k]
    if curve.probit is None or not len(curve.members):
        raise InputError(
            f"the curve {chosen!r} has no finite fit; add runs, or choose another curve"
        )
    warnings = [w for w in family.warnings if w.curve in (None, chosen)]
    span = family.supported_range if family.from_runs else None
    shape = Fitted(curve, family.confidence)
    return Fragility(chosen, family.im, shape, span, warnings, _origin(family, k))


def _origin(family: CurveSet, k: int) -> Origin:
    def checksum(curve: ProbitCurve) -> str:
        return hashlib.sha256(curve.lower.tobytes()).hexdigest()

    source = family.source or checksum(family.curves[0])
    if family.demand and (threshold := family.thresholds[k]):
        return Origin(source, family.demand.name + family.item, repr(threshold))
    if family.nested and family.names[1:]:
        return Origin(source, checksum(family.curves[0]), family.names[k])
    return Origin(source, checksum(family.curves[k]), "")  # without thresholds, nothing is nested


def choose(name: str | None, names: list[str], aliases: list[set[str]]) -> int:
    """The index of the curve with this name or alias. Without a name there must be only one."""
    if name in names:
        return names.index(name or "")
    matches = [
        k
        for k, spellings in enumerate(aliases)
        if name is None or normalize_name(name) in spellings
    ]
    if len(matches) == 1:
        return matches[0]
    cause = f"no curve {name!r}" if not matches else "there are several curves"
    shown = join_names(repr(names[k]) for k in matches or range(len(names)))
    raise InputError(f"{cause}; give `curve` as one of {shown}")


def estimate(value: float, versions: Floats, confidence: float) -> Estimate:
    """The interval is widened to hold the mean, which a long tail can pull out of it."""
    lower, upper = percentile_interval(versions, confidence)
    return Estimate(value=value, lower=min(lower, value), upper=max(upper, value))
