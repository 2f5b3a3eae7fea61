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
"""Levels of the IM at which a user asks for the curves."""

_DEFAULT_LEVEL_COUNT = 50


def group_label(values: GroupValues) -> str:
    """Write the label of a group of rows, such as "class=RC, storeys=3"."""
    return ", ".join(
        f"{column}={value if isinstance(value, str) else format_number(value)}"
        for column, value in values.items()
    )


def log_spaced_levels(low: float, high: float) -> list[float]:
    """Return 50 levels in equal ratios, rounded to five digits but kept within the range."""
    rounded = [float(f"{level:.5g}") for level in np.geomspace(low, high, _DEFAULT_LEVEL_COUNT)]
    return [min(max(level, low), high) for level in rounded]


class ConfidenceCurve(Model):
    """A curve that the true probability of failure stays below with a stated confidence."""

    confidence: float
    probability: list[float]


class CurveValues(Model):
    """One fragility curve at the chosen levels, with its parameters.

    What the data cannot determine is null, and a warning says why.
    """

    name: str
    demand: str | None = None
    """The demand that the threshold is a value of. In a study of several, it is `any` for a curve
    that any of them can reach."""
    threshold: float | None
    probability: list[float | None]
    lower: list[float]
    upper: list[float]
    median: Estimate | None = None
    """The level at which the curve reaches 50%, between the levels at which its band does."""
    beta: Estimate | None = None
    """The randomness βR: the logarithmic standard deviation of the capacity, in terms of the IM.
    If the curve is not lognormal, it is fitted to the part between 2% and 50%."""
    beta_u: float | None = None
    """The uncertainty βU of the median. It is the statistical error, combined with any
    `modelling_uncertainty`."""
    beta_c: float | None = None
    hclpf: float | None = None
    """The capacity with a high confidence of a low probability of failure (HCLPF): the level at
    which the 95% confidence curve reaches 5%."""
    hclpf_lognormal: float | None = None
    """The HCLPF by the formula median · exp(−1.645 (βR + βU)). It takes the curve as lognormal, and
    βR as known."""
    hclpf_composite: float | None = None
    """The HCLPF by the formula median · exp(−2.326 βC), where the composite curve reaches 1%."""
    median_bounds: Bounds | None = None
    """If the median is null, this is the range for it that the counts of failures support."""
    confidence_curves: list[ConfidenceCurve]
    tail_below: float | None = None
    """Below this level the curve is continued as a lognormal."""
    group: GroupValues | None = None
    """If the job has `by`, these are the values of the curve's group in those columns."""
    supported_range: tuple[float, float] | None = None
    """If the job has `by`, this is the range of the IM that the group's own runs span."""


class Evaluation(Model):
    """A job's fragility curves at chosen levels of the intensity measure."""

    im: Quantity
    demand: Quantity | None
    levels: list[float]
    extrapolated: list[bool]
    """For each level, this says whether it lies outside `supported_range`."""
    supported_range: tuple[float, float]
    confidence: float
    curves: Sequence[CurveValues]
    warnings: list[Notice]


@dataclass(frozen=True)
class Group:
    """A group of a table's rows that was fitted on its own, because the job has `by`."""

    values: GroupValues
    supported_range: tuple[float, float]
    """The range of the IM that its runs span."""
    nested: bool
    """Whether its curves are damage states of one item."""
    demand: Quantity | None = None
    """Its own demand, if the groups are the demands of a study."""

    @property
    def label(self) -> str:
        """The text that names the group, such as "class=RC, storeys=3"."""
        return group_label(self.values)


@dataclass(frozen=True)
class SiteHazard:
    """The hazard curve that a study was given, in the unit of its curves' IM."""

    levels: list[float]
    rates: list[float]


@dataclass(frozen=True)
class CurveSet:
    """The curves of one job. `names`, `thresholds`, `curves` and `groups` are parallel lists."""

    im: Quantity
    demand: Quantity | None
    supported_range: tuple[float, float]
    """The range of the IM that the runs span."""
    confidence: float
    names: list[str]
    thresholds: list[float | None]
    curves: list[ProbitCurve]
    """The curves, from the lightest damage to the heaviest within each group."""
    warnings: list[Notice]
    from_runs: bool = True
    """Whether the curves were fitted to runs. If not, no level counts as extrapolated."""
    source: str | None = None
    """The checksum of the table of runs, which shows whether two jobs used the same runs."""
    nested: bool | None = None
    """Whether the curves are damage states of one item. None means yes if all have thresholds."""
    item: str = ""
    """What tells these curves from others of the same table and demand, such as a filter."""
    groups: list[Group] | None = None
    """Each curve's group, if the job has `by`. Its label then leads the curve's name."""
    site: SiteHazard | None = None
    """The hazard of the site for which a study chose its runs, if it was given one."""

    @property
    def is_nested(self) -> bool:
        """Whether the curves are damage states of one item, so that each implies those before."""
        if self.nested is None:
            return None not in self.thresholds
        return self.nested

    def default_levels(self) -> list[float]:
        """Return the levels at which the curves are reported if the user names none."""
        return log_spaced_levels(*self.supported_range)

    def identifying_fields(self, index: int) -> dict[str, Any]:
        """Return the fields of a result that say which curve this is: name, demand and group."""
        demand = self.demand if self.thresholds[index] is not None else None
        fields: dict[str, Any] = {"name": self.names[index]}
        if self.groups:
            group = self.groups[index]
            demand = group.demand or demand
            fields |= {"group": group.values, "supported_range": group.supported_range}
        return fields | {"demand": demand.name if demand else None}

    def with_subjects_restored(self) -> "CurveSet":
        """Return the same curves, with `curve` and `group` on warnings of an earlier release."""
        group_of_curve = {
            name: self.identifying_fields(k).get("group") for k, name in enumerate(self.names)
        }
        groups = {group.label: group.values for group in self.groups or ()}
        return replace(self, warnings=restore_subjects(self.warnings, group_of_curve, groups))

    def by_group(self) -> dict[str, "CurveSet"]:
        """Split the set into one for each group, by label. Without groups, the label is empty."""
        if not self.groups:
            return {"": self}
        indices_by_label: dict[str, list[int]] = {}
        for k, group in enumerate(self.groups):
            indices_by_label.setdefault(group.label, []).append(k)
        return {
            label: self._select_group(self.groups[indices[0]], indices)
            for label, indices in indices_by_label.items()
        }

    def _select_group(self, group: Group, indices: list[int]) -> "CurveSet":
        """Return one group's curves and their warnings, as a set without groups."""
        return replace(
            self,
            demand=group.demand or self.demand,
            supported_range=group.supported_range,
            names=[self.names[k] for k in indices],
            thresholds=[self.thresholds[k] for k in indices],
            curves=[self.curves[k] for k in indices],
            warnings=[
                warning for warning in self.warnings if warning.group in (None, group.values)
            ],
            nested=group.nested,
            item=f"{self.item} {group.label}",
            groups=None,
        )

    def find_extrapolated(self, levels: list[float]) -> tuple[Bools, list[Notice]]:
        """Mark the levels outside the range of the runs, and warn of them.

        A level of 0 is never extrapolated, since nothing fails without shaking.
        """
        values = np.array(levels, dtype=float)
        low, high = self.supported_range
        outside = (values > 0) & ((values < low) | (values > high)) & self.from_runs
        warnings = []
        if outside.any():
            # The promise that a released store answers as it did covers this text, word for word.
            message = (
                f"the runs span {low:.4g} to {self.im.show(high)}; outside that, at "
                f"{pluralize(int(outside.sum()), 'level')}, the curves are extrapolated"
            )
            warnings.append(Notice(code="extrapolation", message=message))

        narrower_groups = self._groups_not_spanning(values[(values > 0) & ~outside])
        if narrower_groups and levels != self.default_levels():
            message = (
                f"Some levels lie outside the runs of {join_names(map(repr, narrower_groups))}, "
                "whose curves are extrapolated there. Each curve's `supported_range` says which "
                "levels its runs span."
            )
            warnings.append(Notice(code="extrapolation", message=message))
        return outside, warnings

    def _groups_not_spanning(self, levels: Floats) -> list[str]:
        """Return the labels of the groups whose own runs do not span all of these levels."""
        if not self.groups or not levels.size:
            return []
        labels = [
            group.label
            for group in self.groups
            if levels.min() < group.supported_range[0] or levels.max() > group.supported_range[1]
        ]
        return list(dict.fromkeys(labels))

    def evaluate(self, levels: list[float]) -> Evaluation:
        """Report every curve at these levels of the IM."""
        values = np.array(levels, dtype=float)
        extrapolated, warnings = self.find_extrapolated(levels)
        confidence_curves = self._confidence_curves(values)
        curves = [
            self._curve_values(k, values, confidence_curves.get(k, []))
            for k in range(len(self.curves))
        ]
        return Evaluation(
            im=self.im,
            demand=self.demand,
            levels=levels,
            extrapolated=extrapolated.tolist(),
            supported_range=self.supported_range,
            confidence=self.confidence,
            curves=curves,
            warnings=self.warnings + warnings,
        )

    def values_of(self, name: str) -> CurveValues:
        """Report the figures of one curve, at no level."""
        return self._curve_values(self.names.index(name), np.empty(0), [])

    def _curve_values(
        self, index: int, levels: Floats, confidence_curves: list[ConfidenceCurve]
    ) -> CurveValues:
        """Report one curve at these levels."""
        curve = self.curves[index]
        probability: list[float | None]
        if curve.probit is None:
            probability = [None if level else 0.0 for level in levels]
        else:
            probability = list(probabilities_at(curve.grid, curve.probit, levels))
        return CurveValues(
            **self.identifying_fields(index),
            threshold=self.thresholds[index],
            probability=probability,
            lower=probabilities_at(curve.grid, curve.lower, levels),
            upper=probabilities_at(curve.grid, curve.upper, levels),
            median_bounds=curve.median_bounds,
            confidence_curves=confidence_curves,
            tail_below=curve.tail_below,
            **_curve_figures(curve),
        )

    def _confidence_curves(self, levels: Floats) -> dict[int, list[ConfidenceCurve]]:
        """Evaluate the confidence curves of each curve that has a median, by the curve's index."""
        indices = [k for k, curve in enumerate(self.curves) if curve.capacity]
        if not indices:
            return {}
        log_levels = _log_levels(levels)
        probits = np.array([self.curves[k].confidence_probits(log_levels) for k in indices])

        # Nested damage states must not cross. Other curves, such as end states, have no order.
        if self.groups:
            labels = np.array([self.groups[k].label for k in indices])
            for label in {group.label for group in self.groups if group.nested}:
                probits[labels == label] = order_probits(probits[labels == label])
        elif self.is_nested:
            probits = order_probits(probits)

        by_index = {}
        for k, by_confidence in zip(indices, ndtr(probits) * (levels > 0), strict=True):
            by_index[k] = [
                ConfidenceCurve(confidence=confidence, probability=probabilities.tolist())
                for confidence, probabilities in zip(CONFIDENCES, by_confidence, strict=True)
            ]
        return by_index


def _curve_figures(curve: ProbitCurve) -> dict[str, Any]:
    """Return a curve's median, dispersions and HCLPFs, by their names in `CurveValues`."""
    figures: dict[str, Any] = {"hclpf_lognormal": None}
    capacity = curve.capacity
    if capacity:
        figures = {
            "median": capacity.median,
            "beta": capacity.beta,
            "beta_u": capacity.beta_u,
            "beta_c": capacity.beta_c,
            "hclpf": capacity.hclpf,
            "hclpf_lognormal": capacity.hclpf,
            "hclpf_composite": capacity.hclpf_composite,
        }
    return figures | curve.read_off


def probabilities_at(grid: Floats, probits: Floats, levels: Floats) -> list[float]:
    """Evaluate a curve at levels of the IM. At a level of 0 the probability is 0."""
    probabilities = ndtr(np.interp(_log_levels(levels), grid, probits))
    values: list[float] = (probabilities * (levels > 0)).tolist()
    return values


def _log_levels(levels: Floats) -> Floats:
    """Return the logarithms of levels, with a placeholder of 0 for a level of 0."""
    return np.log(np.where(levels > 0, levels, 1.0))
