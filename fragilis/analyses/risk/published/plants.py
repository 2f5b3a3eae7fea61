"""Plants: `system` jobs that are kept under a name, and recalculated when a component changes."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, Literal, Self

from pydantic import Field

from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import CurveReference
from fragilis.analyses.risk.system.assignments import assign_events
from fragilis.analyses.risk.system.result import SystemResult
from fragilis.analyses.risk.system.spec import MAX_WHAT_IFS, SystemSpec, WhatIf
from fragilis.fault_trees.importance import Importance
from fragilis.notices import Notice
from fragilis.schema import Estimate, Model

_MAX_DRIVERS = 10


class PlantSpec(SystemSpec):
    """A plant, which has the fields of a `system` job.

    It follows the changes of each component that it names without a `version`. It also follows
    each row of `equipment`, once a component with the row's name is published.
    """

    kind: Literal["system"] = "system"


class EquipmentRow(Model):
    """What a plant keeps of one row of its equipment list."""

    event: str
    curve: CurveReference

    def is_listed_as(self, published: Mapping[str, Any]) -> bool:
        """Tell whether a published component's curve has the same figures as this equipment row.

        Publishing a row may name its IM and add a unit, so those are no difference.
        """
        row = self.curve.model_dump(exclude_none=True)
        ignored = {"im"} if "unit" in row else {"im", "unit"}
        compared = (row.keys() | published.keys()) - ignored
        return all(row.get(name) == published.get(name) for name in compared)


class PlantDefinition(Model):
    """One version of a plant, from which a job can be made for any versions of its components."""

    spec: SystemSpec
    rows: dict[str, EquipmentRow]
    """The rows of the equipment list that `events` does not overrule, by name."""

    @classmethod
    def from_spec(cls, spec: SystemSpec, datasets: Datasets) -> Self:
        """Define a plant by a spec, and by the rows of the equipment list that it names."""
        assignments = assign_events(spec, datasets)
        rows = {
            item.name: EquipmentRow(event=event, curve=item.curve)
            for event, item in assignments.items.items()
            if assignments.settings[event] is item.curve
        }
        return cls(spec=SystemSpec.model_validate(spec.model_dump()), rows=rows)

    @property
    def named_components(self) -> set[str]:
        """The components that the spec names without a version."""
        curves = self.spec.curve_references()
        return {curve.component for curve in curves if curve.component and not curve.version}

    @property
    def followed_components(self) -> set[str]:
        """The components whose new versions make the plant be recalculated."""
        return self.named_components | self.rows.keys()

    @property
    def pinned_components(self) -> set[str]:
        """The components that the spec names with a version."""
        curves = self.spec.curve_references()
        return {curve.component for curve in curves if curve.component and curve.version}

    def job_spec(self, versions: Mapping[str, int]) -> SystemSpec:
        """Make the spec of the job that has these versions of the followed components."""
        spec = self.spec.model_copy(deep=True)
        for curve in spec.curve_references():
            if curve.component and not curve.version:
                curve.version = versions.get(curve.component)
        for name, row in self.rows.items():
            if name in versions:
                spec.events[row.event] = CurveReference(component=name, version=versions[name])
        return spec

    def cases_undoing_changes(
        self, before: Mapping[str, int], now: Mapping[str, int]
    ) -> dict[str, WhatIf]:
        """Make what-if cases that show how much each changed component has moved a plant's risk.

        In each case, that component alone keeps its old version.

        There are none for a single change, whose effect is the whole difference, or for more than
        the job has room for.

        Args:
            before: The version of each component in the plant's last result.
            now: The version of each in the job that is being made.
        """
        earlier_curves = {
            curve.component: curve for curve in self.job_spec(before).curve_references()
        }
        curves = {}
        for name in sorted(now.keys() - self.pinned_components):
            if before.get(name) != now[name]:
                curves[name] = earlier_curves[name] if name in before else self.rows[name].curve
        if not 1 < len(curves) <= MAX_WHAT_IFS - len(self.spec.what_if or ()):
            return {}
        return {
            name: WhatIf(name=f"{name} as it was", curves={name: curve})
            for name, curve in curves.items()
        }


class PlantFigures(Model):
    """The leading figures of a plant's result, for a dashboard. Those that it lacks are null."""

    top: str | None = None
    annual_frequency: Estimate | None = None
    probability: Estimate | None = None
    """With a hazard, the probability that the top event occurs at least once in `years`. Without
    curves, it is the top event's plain probability."""
    years: float | None = None
    confidence: float | None = None
    im: str | None = None
    unit: str | None = None
    median: float | None = None
    hclpf: float | None = None
    hclpf_composite: float | None = None
    drivers: list[Importance] = Field(default_factory=list)
    """The ten events or groups with the largest Fussell-Vesely importance."""
    warnings: list[Notice] = Field(default_factory=list)
    quantified_at: datetime | None = None

    @classmethod
    def from_result(cls, result: SystemResult, quantified_at: datetime) -> Self:
        """Take the figures of the top event from a job's result."""
        figures = cls(
            top=result.top,
            annual_frequency=result.annual_frequency,
            probability=result.probability,
            years=result.years,
            confidence=result.confidence,
            drivers=result.importances[:_MAX_DRIVERS],
            warnings=result.warnings,
            quantified_at=quantified_at,
        )
        if result.im and result.curves:
            top_curve = result.curves[0]
            figures.im = result.im.name
            figures.unit = result.im.unit
            figures.median = top_curve.median.value if top_curve.median else None
            figures.hclpf = top_curve.hclpf
            figures.hclpf_composite = top_curve.hclpf_composite
        return figures


class Change(Model):
    """One thing that has changed since the plant's previous result."""

    of: Literal["plant", "component"]
    name: str
    from_version: int | None
    """The version before the change. It is null for a component that was a row of the equipment
    list until then."""
    to_version: int
    fields: list[str] = Field(default_factory=list)
    """For a change of the plant itself, the fields of its spec that differ."""
    effect: float | None = None
    """The annual frequency, less what it would be without this one change. It is null if the plant
    and its components changed together."""
