"""A plant that is kept under a name: the job that quantifies it, and what a dashboard shows."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, Literal, Self

from pydantic import Field

from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import CurveReference
from fragilis.analyses.risk.system.assignments import assigned
from fragilis.analyses.risk.system.result import SystemResult
from fragilis.analyses.risk.system.spec import MOST_WHAT_IFS, SystemSpec, WhatIf
from fragilis.fault_trees.importance import Importance
from fragilis.notices import Notice
from fragilis.schema import Estimate, Model

_DRIVERS = 10


class PlantSpec(SystemSpec):
    """The fields of a `system` job. A component without a `version` is followed as it changes,
    and so is a row of `equipment` once a component of its name is published."""

    kind: Literal["system"] = "system"


class Row(Model):
    """Of the equipment list."""

    event: str
    curve: CurveReference

    def is_listed_as(self, published: Mapping[str, Any]) -> bool:
        """Publishing a row may add its IM and its unit."""
        row = self.curve.model_dump(exclude_none=True)
        added = {"im", "unit"} - (row.keys() & {"unit"})
        return all(row.get(k) == published.get(k) for k in (row.keys() | published.keys()) - added)


class PlantDefinition(Model):
    spec: SystemSpec
    rows: dict[str, Row]
    """By name, those that `events` does not overrule."""

    @classmethod
    def from_spec(cls, spec: SystemSpec, datasets: Datasets) -> Self:
        assignments = assigned(spec, datasets)
        rows = {
            item.name: Row(event=event, curve=item.curve)
            for event, item in assignments.items.items()
            if assignments.settings[event] is item.curve
        }
        return cls(spec=SystemSpec.model_validate(spec.model_dump()), rows=rows)

    @property
    def named_components(self) -> set[str]:
        """The components that it names without a version."""
        return {c.component for c in self.spec.curves() if c.component and not c.version}

    @property
    def followed_components(self) -> set[str]:
        return self.named_components | self.rows.keys()

    @property
    def pinned_components(self) -> set[str]:
        """The components that it names with a version."""
        return {c.component for c in self.spec.curves() if c.component and c.version}

    def job_spec(self, versions: Mapping[str, int]) -> SystemSpec:
        """With these versions of the components that it follows."""
        spec = self.spec.model_copy(deep=True)
        for curve in spec.curves():
            if curve.component and not curve.version:
                curve.version = versions.get(curve.component)
        spec.events |= {
            row.event: CurveReference(component=name, version=versions[name])
            for name, row in self.rows.items()
            if name in versions
        }
        return spec

    def cases_undoing_changes(
        self, before: Mapping[str, int], now: Mapping[str, int]
    ) -> dict[str, WhatIf]:
        """For each component that has changed, the case in which it alone had not."""
        earlier = {curve.component: curve for curve in self.job_spec(before).curves()}
        curves = {
            name: earlier[name] if name in before else self.rows[name].curve
            for name in sorted(now.keys() - self.pinned_components)
            if before.get(name) != now[name]
        }
        # The effect of a single change is the whole difference.
        if not 1 < len(curves) <= MOST_WHAT_IFS - len(self.spec.what_if or ()):
            return {}
        return {n: WhatIf(name=f"{n} as it was", curves={n: curve}) for n, curve in curves.items()}


class PlantFigures(Model):
    """A result's leading ones. Those that it does not have are null."""

    top: str | None = None
    annual_frequency: Estimate | None = None
    probability: Estimate | None = None
    """Of the top event; with a hazard, of at least one in `years`."""
    years: float | None = None
    confidence: float | None = None
    im: str | None = None
    unit: str | None = None
    median: float | None = None
    hclpf: float | None = None
    hclpf_composite: float | None = None
    drivers: list[Importance] = Field(default_factory=list)
    """The ten events or groups of the largest Fussell-Vesely importance."""
    warnings: list[Notice] = Field(default_factory=list)
    quantified_at: datetime | None = None

    @classmethod
    def from_result(cls, result: SystemResult, moment: datetime) -> Self:
        shared = ("top", "annual_frequency", "probability", "years", "confidence", "warnings")
        figures = cls(
            **{name: getattr(result, name) for name in shared},
            drivers=result.importances[:_DRIVERS],
            quantified_at=moment,
        )
        if result.im and result.curves:
            curve = result.curves[0]
            figures.im, figures.unit = result.im.name, result.im.unit
            figures.median = curve.median.value if curve.median else None
            figures.hclpf, figures.hclpf_composite = curve.hclpf, curve.hclpf_composite
        return figures


class Change(Model):
    """One difference from the result before."""

    of: Literal["plant", "component"]
    name: str
    from_version: int | None
    """Null for a component that was a row of the equipment list until then."""
    to_version: int
    fields: list[str] = Field(default_factory=list)
    """Of the plant, those that differ."""
    effect: float | None = None
    """The annual frequency, less what it would be without this one change. Null where the plant
    and its components changed together."""
