"""The `risk` kind: a curve's annual frequency of failure at a site."""

from typing import Annotated, Literal

from pydantic import Field

from fragilis._util.text import join_names
from fragilis.analyses import citations, named_curves
from fragilis.analyses.base import Analysis, Context, MethodText, Outcome, Result, models_to_columns
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import CurveReference, DatasetField
from fragilis.analyses.risk import charts
from fragilis.analyses.risk import inputs as risk_inputs
from fragilis.analyses.risk.tables import CurveFactor, factors_of, shared_tables
from fragilis.notices import Notice
from fragilis.risk.fragility import Fragility
from fragilis.risk.frequency import HazardBranches, HazardCurve, Share, convolve
from fragilis.risk.intervals import HazardInterval, by_interval, middles, rates_between
from fragilis.schema import Estimate, Model, Positive, Quantity
from fragilis.tables.display import Figure, Wording
from fragilis.tables.writer import Columns

_RETURN_PERIODS = [475.0, 2475.0, 10_000.0, 100_000.0]


class RiskSpec(risk_inputs.FrequencySpec):
    """The annual frequency of failure, from a fragility curve and a hazard curve."""

    kind: Literal["risk"]
    curve: CurveReference
    hazard: Annotated[risk_inputs.Hazards, DatasetField]
    """A dataset, or weighted branches of a logic tree."""
    return_periods: Annotated[list[Positive], Field(max_length=100)] | None = None
    """In years. By default, those of 475, 2,475, 10,000 and 100,000 that the hazard reaches."""

    def curves(self) -> list[CurveReference]:
        return [self.curve]


class AtReturnPeriod(Model):
    return_period: float
    level: float | None
    """Of the mean hazard. Null beyond it."""
    probability: Estimate | None
    """Of failure, given that level."""


class RiskResult(Result):
    kind: Literal["risk"]
    im: Quantity
    curve: str
    confidence: float
    annual_frequency: Estimate
    years: float
    probability: Estimate
    """Of at least one failure in `years`."""
    return_periods: list[AtReturnPeriod]
    deaggregation: list[Share]
    hazard: HazardCurve | None
    """The mean over the branches, where all of them reach."""
    intervals: list[HazardInterval] | None = None
    factors: list[CurveFactor] | None = None
    """Of a curve that was given by separation of variables."""

    wording = Wording({"beta": "βR", "beta_u": "βU"})
    hidden_tables = ("risk",)

    def figures(self) -> dict[str, Figure]:
        return {
            "Annual frequency": self.annual_frequency,
            f"Probability in {self.years:g} years": self.probability,
            "Curve": self.curve,
        }

    def tables(self) -> dict[str, Columns]:
        unit = self.im.unit
        names = ["annual frequency", f"probability in {self.years:g} years"]
        return {
            "risk": {
                "figure": names,
                **models_to_columns([self.annual_frequency, self.probability]),
            },
            "return_periods": models_to_columns(
                self.return_periods, return_period="years", level=unit
            ),
            "deaggregation": models_to_columns(self.deaggregation, lower=unit, upper=unit),
            **shared_tables(self.im, self.intervals, self.factors),
            **super().tables(),
        }


def _prepare(spec: RiskSpec, datasets: Datasets) -> tuple[Fragility, HazardBranches, list[Notice]]:
    branches, warnings = risk_inputs.branches(spec.hazard, datasets)
    curve = named_curves.resolve_curve(spec.curve, datasets)
    curve, of_curve = named_curves.convert_to_im(curve, branches.im)
    if spec.intervals:
        rates_between(spec.intervals, branches)
    return curve, branches, of_curve + warnings


def _run(spec: RiskSpec, context: Context) -> Outcome[RiskResult]:
    curve, branches, warnings = _prepare(spec, context.datasets)
    frequency, mean = convolve(curve, branches, spec.confidence), branches.mean()
    periods = []
    for period in _RETURN_PERIODS if spec.return_periods is None else spec.return_periods:
        level, probability = mean.level_at(1 / period) if mean else None, None
        if level:
            value, lower, upper = curve.probability_at(level, spec.confidence)
            probability = Estimate(value=value, lower=lower, upper=upper)
        if level or spec.return_periods:
            periods.append(
                AtReturnPeriod(return_period=period, level=level, probability=probability)
            )
    if beyond := [f"{entry.return_period:g}" for entry in periods if entry.level is None]:
        message = f"the hazard curve does not reach {join_names(beyond)} years; extend it"
        warnings.append(Notice(code="return_period_beyond_hazard", message=message))
    intervals = None
    if edges := spec.intervals:
        probabilities = curve.shape.mean(middles(edges))
        intervals, doubts = by_interval(edges, branches, probabilities, frequency.annual.value)
        warnings += doubts
    return Outcome(
        RiskResult(
            kind=spec.kind,
            im=branches.im,
            curve=curve.name,
            confidence=spec.confidence,
            annual_frequency=frequency.annual,
            years=spec.years,
            probability=frequency.within(spec.years),
            return_periods=periods,
            deaggregation=frequency.deaggregation,
            hazard=branches.reported(),
            intervals=intervals,
            factors=factors_of({spec.curve.component or curve.name: curve}),
            warnings=frequency.warnings + warnings,
            provenance=context.provenance,
        )
    )


_METHOD = MethodText(
    "Annual frequency of failure",
    "The curve is integrated over the hazard. Shaking below the hazard's first level is left "
    "out, and shaking beyond its last is counted at the last.",
    (citations.KENNEDY,),
)
_EXAMPLE = {"kind": "risk", "curve": {"median": 0.87, "beta": 0.25, "beta_u": 0.35}}
ANALYSIS = Analysis(
    title="Annual risk",
    spec=RiskSpec,
    result=RiskResult,
    check=_prepare,
    run=_run,
    charts=lambda job: charts.of_risk(job.result.im, job.result.deaggregation, job.result.hazard),
    method=lambda spec: _METHOD,
    examples={"Annual frequency of failure": _EXAMPLE | {"hazard": "example-hazard"}},
)
