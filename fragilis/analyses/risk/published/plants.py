"""Plants: `system` jobs that are kept under a name, and recalculated when a component changes."""

from datetime import datetime
from typing import Literal, Self

from pydantic import Field, model_validator

from fragilis.analyses.risk.system.result import EndState, SystemResult
from fragilis.analyses.risk.system.spec import SystemSpec
from fragilis.errors import InputError
from fragilis.fault_trees.importance import Importance
from fragilis.notices import Notice
from fragilis.schema import Estimate, Model, Text

_MAX_DRIVERS = 10


class PlantSpec(SystemSpec):
    """A plant, which has the fields of a `system` job.

    The rows of its `equipment` and the curves in its `events` become its own components. It follows
    each component of the library that it names without a `version`.
    """

    kind: Literal["system"] = "system"
    reason: Text | None = None
    """Why the plant is being changed. Its history shows it."""

    @model_validator(mode="after")
    def _check_has_no_refits(self) -> Self:
        """Refuse `refits`, which a plant keeps itself."""
        if self.refits:
            raise InputError(
                "A plant keeps its refits itself, so that each has its own history. Leave `refits` "
                "out, and put each one to /v1/plants/NAME/components/COMPONENT.",
                code="unused_field",
                field="refits",
            )
        return self

    def as_system(self) -> SystemSpec:
        """Return the fields that define the plant, without the reason for this change."""
        return SystemSpec.model_validate(self.model_dump(exclude={"reason"}))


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
    end_states: list[EndState] = Field(default_factory=list)
    """The figures of each end state, with the top first."""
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
            end_states=result.end_states,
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
