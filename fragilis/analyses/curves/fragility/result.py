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
    """The median and βR of a lognormal curve, fitted by cloud analysis or maximum likelihood."""

    median: Estimate
    beta: Estimate


class Comparison(Model):
    """The classical fits of the same runs. A method that has no finite fit is null."""

    cloud: ClassicalFit | None
    likelihood: ClassicalFit | None


class Band(Model):
    """The lower and upper bounds of the probability of failure, at each level of the IM."""

    lower: list[float]
    upper: list[float]


class ModifiedRegression(Model):
    """A lognormal curve from a regression on a network's predictions (Wang et al. 2018)."""

    median: float
    beta: float
    probability: list[float]


class FragilityCurve(FittedCurve):
    """One damage state's curve, with what the job's method adds to it."""

    comparison: Comparison | None = None
    """For the method `ensemble`, these are the classical fits of the same runs."""
    model_envelope: Band | None = None
    """For the method `envelope`, these are the bounds for the uncertainty of the model alone. The
    curve's own band covers that of the data too."""
    member_fits: list[MemberFit] | None = None
    """For the method `envelope`, these are the curves of the first 200 networks that have a finite
    fit."""
    without_network_error: ModifiedRegression | None = None
    """For the method `delta`, this is `modified_regression` without the network's error σ_ANN. It
    is too steep, and is given only for comparison."""
    modified_regression: ModifiedRegression | None = None
    """For the method `delta`, this is the lognormal curve by modified regression. The main
    `probability` is by modified Monte Carlo."""


class SurrogateSummary(Model):
    """The surrogate that was trained to predict the demand."""

    features: list[str]
    metrics: Metrics
    """Its errors on runs that it did not see. They are out of bag for the method `ensemble`, and on
    the test rows for the other methods."""


class FragilityResult(CurveResult):
    """Fragility curves that were fitted to a table of runs."""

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
        """Return the headline figures, with the accuracy of the surrogate or of the cloud fit."""
        figures = super().figures()
        if self.surrogate:
            figures["Surrogate's features"] = ", ".join(self.surrogate.features)
            figures["Surrogate's R² on unseen runs"] = self.surrogate.metrics.r2
        if self.method == "cloud":
            coverage = CloudDetails.model_fields["measured_coverage"].default
            figures["Coverage of this method's 90% band"] = f"{coverage:.0%} in validation"
        return figures

    def tables(self) -> dict[str, Columns]:
        """Return the result's tables, with any ranking of the records most worth analysing next."""
        tables = super().tables()
        if self.ensemble and self.ensemble.next_runs:
            tables["next_runs"] = models_to_columns(self.ensemble.next_runs, level=self.im.unit)
        return tables
