"""The kind `risk`: the annual frequency of failure of fragility curves at one site."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fragilis._util.text import join_names
from fragilis.analyses import citations
from fragilis.analyses.base import (
    Analysis,
    Charts,
    Context,
    Job,
    MethodText,
    Outcome,
    Result,
    models_to_columns,
)
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import CurveReference, HazardField
from fragilis.analyses.risk.charts import estimates_chart, risk_charts
from fragilis.analyses.risk.curve_lists import (
    MAX_CURVES,
    CurveList,
    JobCurves,
    expand_curves,
    listed_references,
    load_damage_states,
    without_repeats,
)
from fragilis.analyses.risk.inputs import FrequencySpec, HazardReference, load_hazard
from fragilis.analyses.risk.tables import SHARED_HEADINGS, CurveFactor, list_factors, shared_tables
from fragilis.errors import InputError, LimitError, error_in
from fragilis.notices import Notice, curve_notice
from fragilis.risk.epistemic import SourcedCurve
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
from fragilis.tables.table import Cell
from fragilis.tables.writer import Columns

_DEFAULT_RETURN_PERIODS = [475.0, 2475.0, 10_000.0, 100_000.0]


class RiskSpec(FrequencySpec):
    """The annual frequency of failure, from a fragility curve and a hazard curve."""

    kind: Literal["risk"]
    curve: CurveReference | None = None
    curves: CurveList | None = None
    """Several curves in place of `curve`, such as all those of a job. Each gets a row."""
    hazard: Annotated[HazardReference, HazardField]
    """The site's hazard: one dataset, or the weighted branches of a logic tree."""
    return_periods: Annotated[list[Positive], Field(max_length=100)] | None = None
    """The return periods, in years, at which to give the shaking and the probability of failure.
    By default they are those of 475, 2,475, 10,000 and 100,000 that the hazard reaches."""
    spectral_shape: SpectralShape | None = None
    """For a curve on another intensity measure than the hazard's, the ratio of the two, such as
    {"SA(0.2)": {"ratio": 2.1, "beta": 0.2}}."""

    @model_validator(mode="after")
    def _check_curve_or_curves(self) -> Self:
        """Require exactly one of `curve` and `curves`."""
        if (self.curve is None) == (self.curves is None):
            raise InputError(
                "Give either one `curve`, or several as `curves`.",
                code="conflicting_fields" if self.curve else "missing_field",
                field="curve",
                other_fields=["curves"],
            )
        return self

    def curve_references(self) -> list[CurveReference]:
        """List the curves that the spec names one by one."""
        return [self.curve] if self.curve else listed_references(self.curves)


class AtReturnPeriod(Model):
    """The shaking that has one return period, and the probability of failure in it."""

    return_period: float
    level: float | None
    """The level of the IM, by the mean hazard. It is null if the hazard does not reach so far."""
    probability: Estimate | None
    """The probability of failure, given shaking of that level."""


class _Row(Model):
    """The leading figures of one of several curves."""

    curve: str
    annual_frequency: Estimate
    probability: Estimate
    """The probability of at least one failure in `years`."""


class CurveRisk(_Row):
    """The annual frequency of one of several curves, and where it comes from."""

    return_periods: list[AtReturnPeriod]
    deaggregation: list[Share]
    intervals: list[HazardInterval] | None


class RiskResult(Result):
    """The annual frequency of failure, and where it comes from.

    With `curves`, each has its figures in `frequencies`, and the other fields are the last one's.
    """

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
    frequencies: list[CurveRisk] | None = None
    """With `curves`, the figures of each."""

    wording = Wording(SHARED_HEADINGS)
    hidden_tables = ("risk",)

    def figures(self) -> dict[str, Figure]:
        """Return the annual frequency, the probability in `years`, and the curve's name."""
        if self.frequencies:
            return {"Curves": len(self.frequencies)}
        return {
            "Annual frequency": self.annual_frequency,
            f"Probability in {self.years:g} years": self.probability,
            "Curve": self.curve,
        }

    def tables(self) -> dict[str, Columns]:
        """Return the two leading figures as the main table, and then the details."""
        if self.frequencies:
            return self._tables_by_curve(self.frequencies) | super().tables()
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

    def _tables_by_curve(self, risks: list[CurveRisk]) -> dict[str, Columns]:
        """Return a row for each of several curves, and then their details one under another."""
        main = models_to_columns(
            [
                _Row(
                    curve=each.curve,
                    annual_frequency=each.annual_frequency,
                    probability=each.probability,
                )
                for each in risks
            ]
        )
        in_years = f"probability_in_{self.years:g}_years"
        renamed = {header.replace("probability", in_years): cells for header, cells in main.items()}
        stacked: dict[str, dict[str, list[Cell]]] = {}
        for risk in risks:
            tables = shared_tables(self.im, risk.deaggregation, risk.intervals, None)
            if risk.return_periods:
                tables["return_periods"] = models_to_columns(
                    risk.return_periods, return_period="years", level=self.im.unit
                )
            for name, columns in tables.items():
                row_count = len(next(iter(columns.values())))
                for header, cells in {"curve": [risk.curve] * row_count, **columns}.items():
                    stacked.setdefault(name, {}).setdefault(header, []).extend(cells)
        details = dict(sorted(stacked.items(), reverse=True))
        return {"frequencies": renamed, **details, **shared_tables(None, None, None, self.factors)}


@dataclass(frozen=True)
class RiskInputs:
    """A job's curves, converted to the unit of its hazard, with the warnings of both."""

    curves: list[SourcedCurve]
    """The curves that have a fit. Their names differ."""
    branches: HazardBranches
    warnings: list[Notice]


def load_inputs(spec: RiskSpec, datasets: Datasets) -> RiskInputs:
    """Load a risk job's curves and hazard, and refuse them if they do not fit together."""
    branches, hazard_warnings = load_hazard(spec.hazard, datasets, spec.interpolation)
    references = expand_curves(spec.curves, datasets) if spec.curves else spec.curve_references()
    if len(references) > MAX_CURVES:
        raise LimitError(
            f"The job has {len(references):,} curves, and the limit is {MAX_CURVES}. Choose some "
            "of them with `group`.",
            field="curves",
        )
    curves = []
    as_given = []
    warnings = []
    unfitted = []
    for number, reference in enumerate(references, 1):
        try:
            [curve], given, own = load_damage_states(
                [reference], datasets, branches, spec.spectral_shape
            )
        except InputError as error:
            if error.code == "curve_not_fitted" and isinstance(spec.curves, JobCurves):
                unfitted.append(error)
                warnings.append(_warn_of_unfitted(str(reference.curve)))
                continue
            if isinstance(spec.curves, list):
                raise error_in(f"Curve {number}", error) from error
            raise
        if spec.curves and reference.component:
            curve = curve.named(reference.component)
        curves.append(curve)
        as_given += given
        warnings += own
    if not curves:
        raise unfitted[0]
    if len({each.curve.name for each in curves}) < len(curves):
        curves = [each.named(f"{k}: {each.curve.name}") for k, each in enumerate(curves, 1)]
    warnings += check_spectral_shape(spec.spectral_shape, as_given, branches.im)
    if spec.intervals:
        interval_rates(spec.intervals, branches)  # which refuses edges beyond the hazard
    return RiskInputs(curves, branches, without_repeats(warnings + hazard_warnings))


def _warn_of_unfitted(name: str) -> Notice:
    """Say that one of a job's curves is left out."""
    message = "It has no finite fit, so it has no annual frequency. Add runs, and fit it again."
    return curve_notice(name, code="curve_left_out", message=message)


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


def _integrate_curve(
    spec: RiskSpec, curve: Fragility, branches: HazardBranches
) -> tuple[CurveRisk, list[Notice]]:
    """Integrate one curve over the hazard."""
    frequency = convolve(curve, branches, spec.confidence)
    warnings = list(frequency.warnings)
    intervals = None
    if spec.intervals:
        probabilities = curve.shape.mean(interval_levels(spec.intervals))
        intervals, interval_warnings = risk_by_interval(
            spec.intervals, branches, probabilities, frequency.annual.value
        )
        warnings += interval_warnings
    risk = CurveRisk(
        curve=curve.name,
        annual_frequency=frequency.annual,
        probability=frequency.probability_within(spec.years),
        return_periods=_at_return_periods(spec, curve, branches),
        deaggregation=frequency.deaggregation,
        intervals=intervals,
    )
    if spec.curves:
        warnings = [_about_curve(warning, curve.name) for warning in warnings]
    return risk, warnings


def _about_curve(warning: Notice, name: str) -> Notice:
    """Say which of several curves a warning is about, unless it is only about the hazard."""
    if warning.code == "fractiles_extended":
        return warning
    return warning.model_copy(
        update={"curve": name, "message": f"Curve {name!r}: {warning.message}"}
    )


def _run(spec: RiskSpec, context: Context) -> Outcome[RiskResult]:
    """Integrate each curve over the hazard."""
    inputs = load_inputs(spec, context.datasets)
    branches = inputs.branches
    curves = [each.curve for each in inputs.curves]
    integrated = context.runtime.map(lambda each: _integrate_curve(spec, each, branches), curves)
    risks = [risk for risk, _ in integrated]
    warnings = [warning for _, own in integrated for warning in own]
    warnings += inputs.warnings + _warn_of_unreached_periods(risks[-1].return_periods)
    component = spec.curve and spec.curve.component
    result = RiskResult(
        **dict(risks[-1]),
        kind=spec.kind,
        im=branches.im,
        confidence=spec.confidence,
        years=spec.years,
        frequencies=risks if spec.curves else None,
        hazard=branches.mean_for_result(),
        factors=list_factors({component or curve.name: curve for curve in curves}),
        warnings=without_repeats(warnings),
        provenance=context.provenance,
    )
    return Outcome(result)


def _list_charts(job: Job[RiskSpec, RiskResult]) -> Charts:
    """List the charts of one curve's risk, or that of several curves' annual frequencies."""
    result = job.result
    if not result.frequencies:
        return risk_charts(result.im, result.deaggregation, result.hazard)
    estimates = {each.curve: each.annual_frequency for each in result.frequencies}
    draw = partial(estimates_chart, "Annual frequencies", "Frequency (per year)", estimates)
    return {"frequencies": draw, **risk_charts(result.im, None, result.hazard)}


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
    check=load_inputs,
    run=_run,
    charts=_list_charts,
    method=lambda spec: _METHOD,
    examples={"Annual frequency of failure": _EXAMPLE},
)
