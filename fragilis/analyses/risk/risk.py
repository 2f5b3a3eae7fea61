"""The kind `risk`: the annual frequency of failure of one fragility curve at one site."""

from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from fragilis._util.text import join_names
from fragilis.analyses import citations, named_curves
from fragilis.analyses.base import Analysis, Context, MethodText, Outcome, Result, models_to_columns
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import CurveReference, HazardField
from fragilis.analyses.risk.charts import risk_charts
from fragilis.analyses.risk.inputs import FrequencySpec, HazardReference, load_hazard
from fragilis.analyses.risk.tables import SHARED_HEADINGS, CurveFactor, list_factors, shared_tables
from fragilis.notices import Notice
from fragilis.risk.fragility import Fragility
from fragilis.risk.frequency import HazardBranches, HazardCurve, Share, convolve
from fragilis.risk.intervals import (
    HazardInterval,
    interval_levels,
    interval_rates,
    risk_by_interval,
)
from fragilis.risk.spectral_shape import SpectralShape, check_spectral_shape
from fragilis.schema import Estimate, Model, Positive, Quantity
from fragilis.tables.display import Figure, Wording
from fragilis.tables.writer import Columns

_DEFAULT_RETURN_PERIODS = [475.0, 2475.0, 10_000.0, 100_000.0]


class RiskSpec(FrequencySpec):
    """The annual frequency of failure, from a fragility curve and a hazard curve."""

    kind: Literal["risk"]
    curve: CurveReference
    hazard: Annotated[HazardReference, HazardField]
    """The site's hazard: one dataset, or the weighted branches of a logic tree."""
    return_periods: Annotated[list[Positive], Field(max_length=100)] | None = None
    """The return periods, in years, at which to give the shaking and the probability of failure.
    By default they are those of 475, 2,475, 10,000 and 100,000 that the hazard reaches."""
    spectral_shape: SpectralShape | None = None
    """For a curve on another intensity measure than the hazard's, the ratio of the two, such as
    {"SA(0.2)": {"ratio": 2.1, "beta": 0.2}}."""

    def curve_references(self) -> list[CurveReference]:
        """List the one curve that the spec names."""
        return [self.curve]


class AtReturnPeriod(Model):
    """The shaking that has one return period, and the probability of failure in it."""

    return_period: float
    level: float | None
    """The level of the IM, by the mean hazard. It is null if the hazard does not reach so far."""
    probability: Estimate | None
    """The probability of failure, given shaking of that level."""


class RiskResult(Result):
    """The annual frequency of failure, and where it comes from."""

    kind: Literal["risk"]
    im: Quantity
    curve: str
    confidence: float
    annual_frequency: Estimate
    years: float
    probability: Estimate
    """The probability of at least one failure in `years`."""
    return_periods: list[AtReturnPeriod]
    deaggregation: list[Share]
    hazard: HazardCurve | None
    """The mean hazard, over the levels that all of its branches cover."""
    intervals: list[HazardInterval] | None = None
    factors: list[CurveFactor] | None = None
    """The curve's factors, if it was given by separation of variables."""

    wording = Wording(SHARED_HEADINGS)
    hidden_tables = ("risk",)

    def figures(self) -> dict[str, Figure]:
        """Return the annual frequency, the probability in `years`, and the curve's name."""
        return {
            "Annual frequency": self.annual_frequency,
            f"Probability in {self.years:g} years": self.probability,
            "Curve": self.curve,
        }

    def tables(self) -> dict[str, Columns]:
        """Return the two leading figures as the main table, and then the details."""
        risk = {
            "figure": ["annual frequency", f"probability in {self.years:g} years"],
            **models_to_columns([self.annual_frequency, self.probability]),
        }
        periods = models_to_columns(self.return_periods, return_period="years", level=self.im.unit)
        return {
            "risk": risk,
            "return_periods": periods,
            **shared_tables(self.im, self.deaggregation, self.intervals, self.factors),
            **super().tables(),
        }


class _Inputs(NamedTuple):
    """A job's curve, converted to the unit of its hazard, with the warnings of both."""

    curve: Fragility
    branches: HazardBranches
    warnings: list[Notice]


def _load_inputs(spec: RiskSpec, datasets: Datasets) -> _Inputs:
    """Load a risk job's fragility curve and hazard, and refuse them if they do not fit together."""
    branches, hazard_warnings = load_hazard(spec.hazard, datasets, spec.interpolation)
    curve = named_curves.resolve_curve(spec.curve, datasets)
    hazard_warnings += check_spectral_shape(spec.spectral_shape, [curve], branches.im)
    curve, curve_warnings = named_curves.convert_to_im(curve, branches.im, spec.spectral_shape)
    if spec.intervals:
        interval_rates(spec.intervals, branches)  # which refuses edges beyond the hazard
    return _Inputs(curve, branches, curve_warnings + hazard_warnings)


def _at_return_periods(
    spec: RiskSpec, curve: Fragility, branches: HazardBranches
) -> list[AtReturnPeriod]:
    """Evaluate the curve at each return period. A default one beyond the hazard is left out."""
    mean_hazard = branches.mean()
    periods = _DEFAULT_RETURN_PERIODS if spec.return_periods is None else spec.return_periods
    rows = []
    for period in periods:
        level = mean_hazard.level_at(1 / period) if mean_hazard else None
        probability = None
        if level:
            mean, lower, upper = curve.probability_at(level, spec.confidence)
            probability = Estimate(value=mean, lower=lower, upper=upper)
        if level or spec.return_periods:
            rows.append(AtReturnPeriod(return_period=period, level=level, probability=probability))
    return rows


def _warn_of_unreached_periods(rows: list[AtReturnPeriod]) -> list[Notice]:
    """Warn of the return periods, if any, that lie beyond the hazard curve."""
    unreached = [f"{row.return_period:g}" for row in rows if row.level is None]
    if not unreached:
        return []
    message = (
        f"The hazard curve does not reach a return period of {join_names(unreached)} years, so no "
        "level of shaking or probability of failure is reported for that period. Extend the hazard "
        "curve."
    )
    return [Notice(code="return_period_beyond_hazard", message=message, field="return_periods")]


def _run(spec: RiskSpec, context: Context) -> Outcome[RiskResult]:
    """Integrate the curve over the hazard."""
    curve, branches, input_warnings = _load_inputs(spec, context.datasets)
    frequency = convolve(curve, branches, spec.confidence)
    return_periods = _at_return_periods(spec, curve, branches)
    warnings = frequency.warnings + input_warnings + _warn_of_unreached_periods(return_periods)
    intervals = None
    if spec.intervals:
        probabilities = curve.shape.mean(interval_levels(spec.intervals))
        intervals, interval_warnings = risk_by_interval(
            spec.intervals, branches, probabilities, frequency.annual.value
        )
        warnings += interval_warnings
    result = RiskResult(
        kind=spec.kind,
        im=branches.im,
        curve=curve.name,
        confidence=spec.confidence,
        annual_frequency=frequency.annual,
        years=spec.years,
        probability=frequency.probability_within(spec.years),
        return_periods=return_periods,
        deaggregation=frequency.deaggregation,
        hazard=branches.mean_for_result(),
        intervals=intervals,
        factors=list_factors({spec.curve.component or curve.name: curve}),
        warnings=warnings,
        provenance=context.provenance,
    )
    return Outcome(result)


_METHOD = MethodText(
    "Annual frequency of failure",
    "The fragility curve is integrated over the hazard curve. Shaking below the hazard's first "
    "level is left out, and shaking beyond its last level is counted as if it were at that level.",
    (citations.KENNEDY,),
)
_EXAMPLE = {
    "kind": "risk",
    "curve": {"median": 0.87, "beta": 0.25, "beta_u": 0.35},
    "hazard": "example-hazard",
}
ANALYSIS = Analysis(
    title="Annual risk",
    spec=RiskSpec,
    result=RiskResult,
    check=_load_inputs,
    run=_run,
    charts=lambda job: risk_charts(job.result.im, job.result.deaggregation, job.result.hazard),
    method=lambda spec: _METHOD,
    examples={"Annual frequency of failure": _EXAMPLE},
)
