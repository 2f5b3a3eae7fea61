"""What a `fragility` job reports beyond the curves themselves."""

from collections.abc import Sequence
from typing import Any, ClassVar, Literal

from fragilis.analyses.base import models_to_columns
from fragilis.analyses.curves.fields import CurveResult, FittedCurve
from fragilis.analyses.curves.fragility.spec import Method
from fragilis.curves.cloud import CloudDetails
from fragilis.curves.delta import DeltaDetails
from fragilis.curves.ensemble import EnsembleDetails
from fragilis.curves.envelope import EnvelopeDetails
from fragilis.curves.lognormal_envelope import MemberFit
from fragilis.schema import Estimate, Model
from fragilis.surrogates.surrogate import Metrics
from fragilis.tables.display import Figure
from fragilis.tables.writer import Columns


class ClassicalFit(Model):
    median: Estimate
    beta: Estimate


class Comparison(Model):
    """Null where that method has no finite fit."""

    cloud: ClassicalFit | None
    likelihood: ClassicalFit | None


class Band(Model):
    lower: list[float]
    upper: list[float]


class ModifiedRegression(Model):
    median: float
    beta: float
    probability: list[float]


class FragilityCurve(FittedCurve):
    comparison: Comparison | None = None
    """`ensemble`: the classical fits of the same runs."""
    model_envelope: Band | None = None
    """`envelope`: the bounds for the model alone; the band is for model and data."""
    member_fits: list[MemberFit] | None = None
    """`envelope`: the curves of the first 200 members that have a finite fit."""
    without_network_error: ModifiedRegression | None = None
    """`delta`: `modified_regression` without σ_ANN. It is too steep, and only for comparison."""
    modified_regression: ModifiedRegression | None = None
    """`delta`: the lognormal curve; `probability` is the modified Monte Carlo one."""


class SurrogateSummary(Model):
    features: list[str]
    metrics: Metrics
    """Out of bag for `ensemble`, and on the test rows for the others."""


class FragilityResult(CurveResult):
    kind: Literal["fragility"]
    method: Method
    curves: Sequence[FragilityCurve]
    surrogate: SurrogateSummary | None = None
    ensemble: EnsembleDetails | None = None
    envelope: EnvelopeDetails | None = None
    delta: DeltaDetails | None = None
    cloud: CloudDetails | None = None

    per_group_fields: ClassVar[dict[str, Any]] = dict.fromkeys(
        ("surrogate", "ensemble", "envelope", "delta", "cloud")
    )

    def figures(self) -> dict[str, Figure]:
        figures = super().figures()
        if self.surrogate:
            figures["Surrogate on"] = ", ".join(self.surrogate.features)
            figures["Its R² on unseen runs"] = self.surrogate.metrics.r2
        if self.method == "cloud":
            held = f"{CloudDetails.model_fields['measured_coverage'].default:.0%}"
            figures["Such a 90% band held the truth"] = f"{held} of the time, in validation"
        return figures

    def tables(self) -> dict[str, Columns]:
        ranked = self.ensemble.next_runs if self.ensemble else []
        return super().tables() | (
            {"next_runs": models_to_columns(ranked, level=self.im.unit)} if ranked else {}
        )
