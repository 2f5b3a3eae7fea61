"""One fragility curve of any origin, with what is known about it: its IM, range and source."""

import math
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import Annotated

import numpy as np
from pydantic import Field

from fragilis._util.arrays import array_checksum
from fragilis._util.text import join_names, normalize_name
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.curve_set import CurveSet, SiteHazard
from fragilis.curves.lognormal import Capacity
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.risk.shapes import Discrete, Fitted, Lognormal
from fragilis.schema import Estimate, Model, Number, Quantity, Text

COMPOSITE_SCORE = NormalDist().inv_cdf(0.99)
"""The 2.326 in HCLPF = median · exp(−2.326 βC)."""
CONFIDENT_SCORE = NormalDist().inv_cdf(0.95)
"""The 1.645 in HCLPF = median · exp(−1.645 (βR + βU))."""

_LOGNORMAL_SAMPLES = 399
"""With this many samples, the ends of a 90% or a 95% interval fall exactly on two of them."""
_MAX_EPISTEMIC_SHARE = 0.99  # a correlation closer to 1 would take too long to integrate
_DERIVED_FIGURES = ("beta_u", "beta_c", "hclpf", "hclpf_composite")


class Factor(Model):
    """One margin between the reference earthquake and failure, such as strength or damping."""

    name: Text
    median: Annotated[Number, Field(ge=1e-30, le=1e30)]
    beta: Annotated[Number, Field(ge=0, le=5)] = 0
    beta_u: Annotated[Number, Field(ge=0, le=2)] = 0


@dataclass(frozen=True)
class Origin:
    """Where a curve comes from, which tells whether two curves are independent."""

    source: str
    """A checksum of the runs or of the file, or the name of a component."""
    item: str
    """What fails. Curves of one source and one item are its nested damage states."""
    state: str
    """What tells the curve from the item's other damage states."""


@dataclass(frozen=True)
class Fragility:
    """A fragility curve that was fitted by a job, imported from a file, or given by its figures."""

    name: str
    im: Quantity | None
    """The curve's IM. If it is None, the curve takes the hazard's."""
    shape: Lognormal | Discrete | Fitted
    supported_range: tuple[float, float] | None = None
    """The range of the IM that the runs behind the curve span, if it has runs."""
    warnings: list[Notice] = field(default_factory=list)
    origin: Origin | None = None
    factors: list[Factor] = field(default_factory=list)
    """If it was given by separation of variables, the reference level and then its factors."""
    site: SiteHazard | None = None
    """If it comes from a study with a hazard, that hazard. Scaling the curve drops it."""

    @property
    def sample_count(self) -> int:
        """The number of epistemic samples that it takes to show the curve's uncertainty."""
        if isinstance(self.shape, Fitted):
            return len(self.shape.curve.members)
        if isinstance(self.shape, Lognormal) and self.shape.beta_u:
            return _LOGNORMAL_SAMPLES
        return 1

    @property
    def epistemic_share(self) -> float:
        """βU²/βC², the correlation of two items' capacities that have only this curve in common."""
        figures = self.figures()
        share = ((figures["beta_u"] or 0) / (figures["beta_c"] or 1)) ** 2
        return min(share, _MAX_EPISTEMIC_SHARE)

    def probability_at(self, level: float, confidence: float) -> tuple[float, float, float]:
        """Return the mean probability of failure at one level, and its lower and upper bound.

        Dashboards poll this, so it avoids arrays.
        """
        shape = self.shape
        if level <= 0:
            return 0.0, 0.0, 0.0
        if isinstance(shape, Discrete):
            probability = float(np.interp(level, shape.levels, shape.probabilities, left=0))
            return probability, probability, probability
        probits = shape.probits_at(level, confidence)
        mean, lower, upper = (math.erfc(-probit / math.sqrt(2)) / 2 for probit in probits)
        return mean, min(lower, mean), max(upper, mean)

    def figures(self) -> dict[str, float | None]:
        """Return the median, the dispersions and the HCLPFs, with None for any that it lacks."""
        figures: dict[str, float | None] = dict.fromkeys(("median", "beta", *_DERIVED_FIGURES))
        shape = self.shape
        if isinstance(shape, Discrete):
            figures["median"] = shape.level_reaching(0.5)
            figures["hclpf_composite"] = shape.level_reaching(0.01)
            return figures

        if isinstance(shape, Lognormal):
            median = Estimate(value=shape.median, lower=shape.median, upper=shape.median)
            beta = Estimate(value=shape.beta, lower=shape.beta, upper=shape.beta)
            capacity: Capacity | None = Capacity(median, beta, shape.beta_u)
        else:
            capacity = shape.curve.capacity
        if capacity:
            figures["median"] = capacity.median.value
            figures["beta"] = capacity.beta.value
            figures |= {name: getattr(capacity, name) for name in _DERIVED_FIGURES}
        if isinstance(shape, Fitted):
            figures |= shape.curve.read_off
        return figures

    def scaled(self, factor: float, im: Quantity) -> "Fragility":
        """Return the curve with its IM levels multiplied by `factor`, and labelled as `im`."""
        if factor == 1:
            return replace(self, im=im)
        span = self.supported_range
        if span:
            span = (span[0] * factor, span[1] * factor)
        shape = self.shape.scaled(factor)
        return replace(self, im=im, shape=shape, supported_range=span, site=None)


def fragility_from_curve_set(curve_set: CurveSet, name: str | None) -> Fragility:
    """Take one curve out of a job's curves. The name may be None if there is only one."""
    aliases = [{normalize_name(curve_name)} for curve_name in curve_set.names]
    index = find_curve(name, curve_set.names, aliases)
    name = curve_set.names[index]
    if curve_set.groups:
        of_group = curve_set.by_group()[curve_set.groups[index].label]
        return replace(fragility_from_curve_set(of_group, name), site=curve_set.site)

    curve = curve_set.curves[index]
    if curve.probit is None or not len(curve.members):
        raise InputError(
            f"The curve {name!r} has no finite fit. Add runs, or choose another curve.",
            code="curve_not_fitted",
            field="curve",
        )
    return Fragility(
        name,
        curve_set.im,
        Fitted(curve, curve_set.confidence),
        supported_range=curve_set.supported_range if curve_set.from_runs else None,
        warnings=[warning for warning in curve_set.warnings if warning.curve in (None, name)],
        origin=_origin(curve_set, index),
        site=curve_set.site,
    )


def _checksum(curve: ProbitCurve) -> str:
    """Compute a text that tells a fitted curve from any other."""
    return array_checksum(curve.lower)


def _origin(curve_set: CurveSet, index: int) -> Origin:
    """Identify the runs, the component and the damage state that one of a job's curves is of.

    Plants use this to notice curves that are not independent.
    """
    source = curve_set.source or _checksum(curve_set.curves[0])
    if curve_set.demand and curve_set.thresholds[index]:
        item = curve_set.demand.name + curve_set.item
        return Origin(source, item, repr(curve_set.thresholds[index]))
    if curve_set.nested and len(curve_set.names) > 1:
        return Origin(source, _checksum(curve_set.curves[0]), curve_set.names[index])
    # Nothing says that the curves are nested, so each is an item of its own.
    return Origin(source, _checksum(curve_set.curves[index]), "")


def find_curve(name: str | None, names: list[str], aliases: list[set[str]]) -> int:
    """Find the index of the one curve that a user's name stands for.

    Args:
        name: What the user gave as `curve`. None is enough if there is only one curve.
        names: The curves' full names.
        aliases: For each curve, the other names that find it, as `normalize_name` writes them.
    """
    if name is None:
        matches = list(range(len(names)))
    elif name in names:
        return names.index(name)
    else:
        wanted = normalize_name(name)
        matches = [index for index, spellings in enumerate(aliases) if wanted in spellings]
    if len(matches) == 1:
        return matches[0]

    choices = [names[index] for index in matches] or names
    problem = "There are several curves." if matches else f"There is no curve {name!r}."
    raise InputError(
        f"{problem} Set `curve` to one of {join_names(map(repr, choices))}.",
        code="curve_needed" if matches else "unknown_name",
        field="curve",
        choices=choices,
    )
