"""The curves of one job, as they are stored and as they are reported at chosen levels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from scipy.special import ndtr

from fragilis._util.arrays import Bools, Floats
from fragilis._util.text import join_names, pluralize
from fragilis.curves.crossings import order_probits
from fragilis.curves.curve import CONFIDENCES, ProbitCurve
from fragilis.notices import GroupValues, Notice, restore_subjects
from fragilis.schema import Bounds, Estimate, Model, Numeric, Quantity
from fragilis.tables.parsing.numbers import format_number

Levels = Annotated[
    list[Annotated[float, Field(ge=0), Numeric]], Field(min_length=1, max_length=10_000)
]


def group_label(values: GroupValues) -> str:
    return ", ".join(
        f"{k}={v if isinstance(v, str) else format_number(v)}" for k, v in values.items()
    )


def log_spaced_levels(low: float, high: float) -> list[float]:
    return [min(max(float(f"{level:.5g}"), low), high) for level in np.geomspace(low, high, 50)]


class ConfidenceCurve(Model):
    """At each level, the true probability is below this one with that confidence."""

    confidence: float
    probability: list[float]


class CurveValues(Model):
    """What the data cannot determine is null, and a warning says why."""

    name: str
    threshold: float | None
    probability: list[float | None]
    lower: list[float]
    upper: list[float]
    median: Estimate | None = None
    beta: Estimate | None = None
    """The randomness βR, on the IM axis."""
    beta_u: float | None = None
    """The uncertainty of the median: statistical, plus any `modelling_uncertainty`."""
    beta_c: float | None = None
    hclpf: float | None = None
    """High confidence of a low probability of failure: the level at which the 95% confidence curve
    reaches 5%."""
    hclpf_lognormal: float | None = None
    """median · exp(−1.645 (βR + βU)). It takes the curve as lognormal, and βR as known."""
    hclpf_composite: float | None = None
    """median · exp(−2.326 βC)"""
    median_bounds: Bounds | None = None
    """Where the median is null: the range that the counts of failures still support."""
    confidence_curves: list[ConfidenceCurve]
    tail_below: float | None = None
    """Below this level the curve is continued as a lognormal."""
    group: GroupValues | None = None
    """With `by`: its group's value in each of those columns."""
    supported_range: tuple[float, float] | None = None
    """With `by`: that of its own group's runs."""


class Evaluation(Model):
    im: Quantity
    demand: Quantity | None
    levels: list[float]
    extrapolated: list[bool]
    """For each level, whether it lies outside `supported_range`."""
    supported_range: tuple[float, float]
    confidence: float
    curves: Sequence[CurveValues]
    warnings: list[Notice]


@dataclass(frozen=True)
class Group:
    values: GroupValues
    supported_range: tuple[float, float]
    nested: bool

    @property
    def label(self) -> str:
        return group_label(self.values)


@dataclass(frozen=True)
class CurveSet:
    im: Quantity
    demand: Quantity | None
    supported_range: tuple[float, float]
    confidence: float
    names: list[str]
    thresholds: list[float | None]
    curves: list[ProbitCurve]
    """From the lightest damage to the heaviest, within each group."""
    warnings: list[Notice]
    from_runs: bool = True
    """If not, no level is extrapolated."""
    source: str | None = None
    """The checksum of the table of runs, by which curves from the same runs know each other."""
    nested: bool | None = None
    """Whether they are damage states of one item. By default, if they have thresholds."""
    item: str = ""
    """What tells them from other curves of that table and demand, such as a filter."""
    groups: list[Group] | None = None
    """Each curve's, whose label then leads its name and its warnings."""

    @property
    def is_nested(self) -> bool:
        return None not in self.thresholds if self.nested is None else self.nested

    def default_levels(self) -> list[float]:
        return log_spaced_levels(*self.supported_range)

    def identifying_fields(self, k: int) -> dict[str, Any]:
        """The fields that say which curve this is."""
        if not self.groups:
            return {"name": self.names[k]}
        group = self.groups[k]
        return {
            "name": self.names[k],
            "group": group.values,
            "supported_range": group.supported_range,
        }

    def with_subjects_restored(self) -> "CurveSet":
        """Return the same curves, with `curve` and `group` on warnings of an earlier release."""
        group_of = {
            name: self.identifying_fields(k).get("group") for k, name in enumerate(self.names)
        }
        groups = {group.label: group.values for group in self.groups or ()}
        return replace(self, warnings=restore_subjects(self.warnings, group_of, groups))

    def by_group(self) -> dict[str, "CurveSet"]:
        """Each group's curves and warnings, as a family without groups."""
        places: dict[str, list[int]] = {}
        for k, group in enumerate(self.groups or ()):
            places.setdefault(group.label, []).append(k)
        return {label: self._part(ks) for label, ks in places.items()} or {"": self}

    def _part(self, places: list[int]) -> "CurveSet":
        assert self.groups
        group, names = self.groups[places[0]], [self.names[k] for k in places]
        return replace(
            self,
            supported_range=group.supported_range,
            names=names,
            thresholds=[self.thresholds[k] for k in places],
            curves=[self.curves[k] for k in places],
            warnings=[
                warning
                for warning in self.warnings
                if warning.group is None or warning.group == group.values
            ],
            nested=group.nested,
            item=f"{self.item} {group.label}",
            groups=None,
        )

    def find_extrapolated(self, levels: list[float]) -> tuple[Bools, list[Notice]]:
        """The levels at which the curves are extrapolated, and a warning of them."""
        values = np.array(levels, dtype=float)
        low, high = self.supported_range
        outside = (values > 0) & ((values < low) | (values > high)) & self.from_runs
        warnings = []
        if outside.any():
            message = (
                f"the runs span {low:.4g} to {self.im.show(high)}; outside that, at "
                f"{pluralize(int(outside.sum()), 'level')}, the curves are extrapolated"
            )
            warnings.append(Notice(code="extrapolation", message=message))
        inside = values[(values > 0) & ~outside]
        narrower = {
            repr(group.label): None
            for group in (self.groups if inside.size else None) or ()
            if inside.min() < group.supported_range[0] or inside.max() > group.supported_range[1]
        }
        if narrower and levels != self.default_levels():
            message = (
                f"some levels lie outside the runs of {join_names(narrower)}, whose curves are "
                "extrapolated there; each curve has its `supported_range`"
            )
            warnings.append(Notice(code="extrapolation", message=message))
        return outside, warnings

    def evaluate(self, levels: list[float]) -> Evaluation:
        values, (outside, warnings) = np.array(levels, dtype=float), self.find_extrapolated(levels)
        confidence_curves = self._confidence_curves(values)
        return Evaluation(
            im=self.im,
            demand=self.demand,
            levels=levels,
            extrapolated=outside.tolist(),
            supported_range=self.supported_range,
            confidence=self.confidence,
            curves=[
                self._values(k, values, confidence_curves.get(k, []))
                for k in range(len(self.curves))
            ],
            warnings=self.warnings + warnings,
        )

    def _values(
        self, k: int, levels: Floats, confidence_curves: list[ConfidenceCurve]
    ) -> CurveValues:
        curve, capacity = self.curves[k], self.curves[k].capacity
        names = ("median", "beta", "beta_u", "beta_c", "hclpf", "hclpf_composite")
        figures: dict[str, Any] = {name: getattr(capacity, name) for name in names if capacity}
        figures |= {"hclpf_lognormal": figures.get("hclpf")} | curve.read_off
        return CurveValues(
            **self.identifying_fields(k),
            threshold=self.thresholds[k],
            probability=[None if level else 0.0 for level in levels]
            if curve.probit is None
            else list(probabilities_at(curve.grid, curve.probit, levels)),
            lower=probabilities_at(curve.grid, curve.lower, levels),
            upper=probabilities_at(curve.grid, curve.upper, levels),
            median_bounds=curve.median_bounds,
            confidence_curves=confidence_curves,
            tail_below=curve.tail_below,
            **figures,
        )

    def _confidence_curves(self, levels: Floats) -> dict[int, list[ConfidenceCurve]]:
        known = {k: curve for k, curve in enumerate(self.curves) if curve.capacity}
        if not known:
            return {}
        probits = np.array([curve.confidence_probits(_logs(levels)) for curve in known.values()])
        labels = np.array([self.groups[k].label if self.groups else "" for k in known])
        nested = {g.label for g in self.groups if g.nested} if self.groups else {""}
        for label in nested if self.groups or self.is_nested else ():  # end states have no order
            probits[labels == label] = order_probits(probits[labels == label])
        return {
            k: [
                ConfidenceCurve(confidence=q, probability=(values * (levels > 0)).tolist())
                for q, values in zip(CONFIDENCES, by_confidence, strict=True)
            ]
            for k, by_confidence in zip(known, ndtr(probits), strict=True)
        }


def probabilities_at(grid: Floats, probits: Floats, levels: Floats) -> list[float]:
    """A curve at levels of the IM. No shaking, no failure."""
    values: list[float] = (ndtr(np.interp(_logs(levels), grid, probits)) * (levels > 0)).tolist()
    return values


def _logs(levels: Floats) -> Floats:
    return np.log(np.where(levels > 0, levels, 1.0))
