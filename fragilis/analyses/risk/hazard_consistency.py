"""The kind `hazard_consistency`: whether a study's records give the site's hazard on other IMs."""

from collections import Counter
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from fragilis._util.arrays import Floats, Ints
from fragilis._util.text import join_names
from fragilis.analyses import citations
from fragilis.analyses.base import (
    Analysis,
    Charts,
    Context,
    MethodText,
    Outcome,
    Result,
    Spec,
    models_to_columns,
)
from fragilis.analyses.columns import Names
from fragilis.analyses.curves.checks.repeated_records import AMPLITUDE_IMS
from fragilis.analyses.curves.study.candidates import Candidates, list_candidates
from fragilis.analyses.curves.study.pool import Pool, read_pool
from fragilis.analyses.curves.study.pool_features import compute_features
from fragilis.analyses.curves.study.spec import Scales, StudySpec
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import DatasetField, HazardField, TableOrRecordsField
from fragilis.charts import marks
from fragilis.charts.chart import Chart
from fragilis.errors import InputError, error_in
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.measures.matching import is_same_im, level_factor
from fragilis.notices import Notice
from fragilis.risk.hazard import Hazard
from fragilis.risk.implied_hazard import RecordBands
from fragilis.schema import Estimate, Model, Quantity, Text
from fragilis.tables.display import Figure, Wording
from fragilis.tables.table import Cell, Table
from fragilis.tables.writer import Columns
from fragilis.validation import validate

_LEVEL_COUNT = 25
_RETURN_PERIODS = np.array([100, 475, 2475, 10_000, 100_000])
_END_MARGIN = 3
"""A rate within this factor of that of the weakest or strongest record is not judged."""
_MAX_RATIO = 1.5
_CONFIDENCE = 0.95
_HEADINGS = {"im": "IM", "ratio": "Records over site", "ratios": "At each return period"}


class HazardConsistencySpec(Spec):
    """Check that a study's records give the site's hazard at other periods too."""

    kind: Literal["hazard_consistency"]
    pool: Annotated[Text, TableOrRecordsField]
    """The study's records. They are accelerograms, or a table with each record's name and IMs."""
    hazard: Annotated[Text, HazardField]
    """The site's hazard curve on the intensity measure (IM) of the study's curves."""
    other_hazards: Annotated[list[Annotated[Text, HazardField]], Field(min_length=1, max_length=20)]
    """The site's hazard curves on other IMs that the structure responds to, such as SA at the
    period of its second mode and at twice its first."""
    candidates: Annotated[Text | None, DatasetField] = None
    """The study's table of `record`, `scale` and perhaps `weight`, such as a `record_selection`."""
    scales: Scales | None = None
    """The study's scale factors, in place of `candidates`."""
    record: Names = "record"
    """The column, or columns, that name the record."""
    scale: Text | None = None
    """The column of the scale factors. The default is `scale`."""


class ImpliedHazard(Model):
    """The hazard on one IM as the records imply it, beside the site's."""

    im: Quantity
    levels: list[float]
    site_rates: list[float]
    """The annual rate at which the site exceeds each level."""
    implied_rates: list[float]
    """The annual rate that the records imply."""


class HazardRatio(Model):
    """The records' hazard over the site's, at one return period of one IM."""

    im: str
    """The name of the IM."""
    return_period: float
    level: float
    """The level that the site exceeds once in that period."""
    unit: str | None
    ratio: Estimate
    """The rate at which the records exceed that level, over the site's. The annual frequency of a
    failure that this IM decides near this level is wrong by about this factor. The interval
    is from the records' finite number."""


class HazardConsistencyResult(Result):
    """The hazard that a study's records imply on other IMs, beside the site's."""

    kind: Literal["hazard_consistency"]
    im: Quantity
    candidates: int
    """The number of scaled records."""
    is_consistent: bool
    """Whether every ratio is within a factor of 1.5, or has 1 within its interval."""
    confidence: float
    ratios: list[HazardRatio]
    """The records' hazard over the site's, at the return periods that the records' levels span."""
    hazards: list[ImpliedHazard]
    """Both hazard curves, for each of the other IMs."""

    wording = Wording(_HEADINGS)
    hidden_tables = ("hazards",)

    def _verdict(self) -> str:
        """Say whether the records fit, with how far that was checked."""
        if not self.is_consistent:
            return "no"
        periods = sorted({each.return_period for each in self.ratios})
        verdict = f"yes, but checked only at {periods[0]:,.0f} years"
        if len(periods) > 1:
            verdict = f"yes, at return periods of {periods[0]:,.0f} to {periods[-1]:,.0f} years"
        if any(warning.code == "target_missed" for warning in self.warnings):
            verdict += ". At some levels they miss their target spectrum, as a warning says"
        return verdict

    def figures(self) -> dict[str, Figure]:
        """Return the verdict, and the range of the ratios."""
        ratios = [each.ratio.value for each in self.ratios]
        return {
            "The records fit the site": self._verdict(),
            "Least ratio": min(ratios),
            "Greatest ratio": max(ratios),
            "Scaled records": self.candidates,
        }

    def tables(self) -> dict[str, Columns]:
        """Return the ratios as the main table, and then the two curves of each IM."""
        rows: list[tuple[Cell, ...]] = [
            (each.im.name, each.im.unit, *point)
            for each in self.hazards
            for point in zip(each.levels, each.site_rates, each.implied_rates, strict=True)
        ]
        headers = ("im", "unit", "level", "site_rate", "implied_rate")
        return {
            "ratios": models_to_columns(self.ratios, return_period="years"),
            "hazards": dict(zip(headers, zip(*rows, strict=True), strict=True)),
            **super().tables(),
        }


@dataclass(frozen=True)
class _Inputs:
    """The checked inputs of a job."""

    pool: Pool
    candidates: Candidates
    hazards: list[Hazard]
    """The hazard on each of the pool's features, in that feature's unit."""
    warnings: list[Notice]


def _prepare_inputs(spec: HazardConsistencySpec, datasets: Datasets) -> _Inputs:
    """Read the pool and the candidates as a study would, with the hazards' IMs as its features."""
    hazards = [datasets.hazard(reference) for reference in (spec.hazard, *spec.other_hazards)]
    _check_ims([hazard.im.name for hazard in hazards])
    content = datasets.dataset(spec.pool)
    names = [
        _column_of(content, hazard.im.name) if isinstance(content, Table) else hazard.im.name
        for hazard in hazards
    ]
    fields = spec.model_dump(include={"pool", "candidates", "scales", "record", "scale"})
    fields |= {"im": names[0], "features": names[1:]}
    study = validate(StudySpec, fields | {"kind": "study", "demand": "demand", "thresholds": [1]})
    pool = read_pool(study, datasets)
    candidates = list_candidates(study, pool, datasets)
    if not all(pool.is_logarithm):
        raise InputError(
            f"The pool's column {names[pool.is_logarithm.index(False)]!r} has values of 0 or less. "
            "Correct them, or leave those records out.",
            code="value_not_positive",
            field="pool",
        )
    warnings = pool.warnings + candidates.warnings
    converted = []
    for hazard, feature in zip(hazards, [pool.im, *pool.features[1:]], strict=True):
        factor, unit_warnings = level_factor(hazard.im, feature, f"the hazard on {hazard.im.name}")
        converted.append(hazard.scaled(factor, feature))
        warnings += unit_warnings + [each.passed_on(hazard.im.name) for each in hazard.warnings]
    return _Inputs(pool, candidates, converted, warnings)


def _check_ims(names: list[str]) -> None:
    """Refuse a hazard on an IM that does not grow in step with a record's scale, or two on one."""
    for position, name in enumerate(names):
        field = "other_hazards" if position else "hazard"
        measure = IntensityMeasure.parse(name)
        if measure.kind not in AMPLITUDE_IMS or not measure.canonical_name:
            raise InputError(
                f"A hazard is on {name!r}. The check takes IMs that grow in step with a record's "
                "scale factor, such as PGA, PGV and SA(1.0). Upload that hazard with its `im`, or "
                "leave it out.",
                code="unknown_intensity_measure",
                field=field,
            )
        if any(is_same_im(name, earlier) for earlier in names[:position]):
            raise InputError(
                f"Two of the hazards are on {name!r}. Give `other_hazards` on other IMs than "
                "`hazard`, each once.",
                code="conflicting_fields",
                field=field,
            )


def _column_of(table: Table, im: str) -> str:
    """Find the name of the pool's column that holds an IM, in any spelling."""
    for column in table.columns:
        if is_same_im(column.as_im.name, im):
            return column.name
    try:
        return table.column(im).name
    except InputError as error:
        raise error_in(
            f"The pool needs the IM of the hazard on {im}", error, field="pool"
        ) from error


def _run(spec: HazardConsistencySpec, context: Context) -> Outcome[HazardConsistencyResult]:
    """Compute the hazard that the candidates imply on each other IM."""
    inputs = _prepare_inputs(spec, context.datasets)
    candidates = inputs.candidates
    pool = compute_features(inputs.pool, context.runtime, with_bank=False)
    log_ims = pool.scaled_values(candidates.pool_rows, candidates.scales)
    hazard, *others = inputs.hazards
    bands = RecordBands.of(hazard, log_ims[:, 0], candidates.weights)
    span = np.exp([log_ims[:, 0].min(), log_ims[:, 0].max()])
    records = np.unique(pool.names, return_inverse=True)[1][candidates.pool_rows]

    curves = []
    ratios = []
    warnings = []
    for other, log_other in zip(others, log_ims[:, 1:].T, strict=True):
        periods = _judged_periods(hazard, other, span)
        own_ratios = [_ratio_at(period, other, bands, log_other, records) for period in periods]
        ratios += own_ratios
        warnings += _warn_of_mismatch(other.im, own_ratios)
        ends = [own_ratios[0].level / 2, own_ratios[-1].level * 1.5]
        low, high = np.clip(ends, other.levels[0], other.levels[-1])
        levels = np.geomspace(low, high, _LEVEL_COUNT)
        curves.append(
            ImpliedHazard(
                im=other.im,
                levels=levels.tolist(),
                site_rates=other.rate_at(levels).tolist(),
                implied_rates=bands.implied_rates(log_other, levels).tolist(),
            )
        )
    result = HazardConsistencyResult(
        kind=spec.kind,
        im=hazard.im,
        candidates=len(log_ims),
        confidence=_CONFIDENCE,
        is_consistent=not warnings,
        ratios=ratios,
        hazards=curves,
        warnings=warnings + _warn_of_one_period(ratios) + inputs.warnings,
        provenance=context.provenance,
    )
    return Outcome(result)


def _ratio_at(
    period: float, other: Hazard, bands: RecordBands, log_other: Floats, records: Ints
) -> HazardRatio:
    """Compute the records' hazard over the site's, at a return period that the site's reaches."""
    level = other.level_at(1 / period)
    assert level
    [rate] = bands.implied_rates(log_other, np.array([level]))
    log_error = bands.standard_error(log_other, level, records) / rate if rate else 0
    factor = np.exp(ndtri((1 + _CONFIDENCE) / 2) * log_error)
    ratio = period * rate
    return HazardRatio(
        im=other.im.name,
        return_period=period,
        level=level,
        unit=other.im.unit,
        ratio=Estimate(value=ratio, lower=ratio / factor, upper=ratio * factor),
    )


def _judged_periods(hazard: Hazard, other: Hazard, span: Floats) -> Floats:
    """Choose the return periods that both hazards reach, and that the records' levels span well.

    If the levels span none of the usual periods, the one in their middle is taken.
    """
    most, least = hazard.rate_at(span)
    shortest = max(_END_MARGIN / most, 1 / other.rates[0])
    longest = min(1 / (_END_MARGIN * least), 1 / other.rates[-1])
    periods = _RETURN_PERIODS[(shortest <= _RETURN_PERIODS) & (longest >= _RETURN_PERIODS)]
    if periods.size:
        return np.asarray(periods, dtype=float)
    middle = float(f"{1 / np.sqrt(most * least):.2g}")
    is_on_hazard = span[1] > hazard.levels[0] and span[0] < hazard.levels[-1]
    if not is_on_hazard or other.level_at(1 / middle) is None:
        raise InputError(
            f"The records' {hazard.im.name} runs from {span[0]:.3g} to {hazard.im.show(span[1])}, "
            f"and the hazards on {hazard.im.name} and {other.im.name} do not both reach the return "
            "periods of those levels. Check the units, or extend the hazards.",
            code="hazards_miss_records",
            field="other_hazards",
        )
    return np.array([middle])


def _warn_of_mismatch(im: Quantity, ratios: list[HazardRatio]) -> list[Notice]:
    """Warn if the records' hazard on one IM is well above the site's, and if it is well below."""
    clear = [each for each in ratios if not (each.ratio.lower or 0) <= 1 <= (each.ratio.upper or 0)]
    if not clear:
        return []
    highest = max(clear, key=lambda each: each.ratio.value)
    lowest = min(clear, key=lambda each: each.ratio.value)
    warnings = []
    for worst, is_far, verb in (
        (highest, highest.ratio.value > _MAX_RATIO, "overstated"),
        (lowest, lowest.ratio.value < 1 / _MAX_RATIO, "understated"),
    ):
        if is_far:
            message = (
                f"The records exceed {im.name} = {im.show(worst.level)} {worst.ratio:.2g} times as "
                f"often as the site, which does so once in {worst.return_period:,.0f} years. If "
                "the structure responds at that period, its annual frequency of failure is "
                f"{verb} by up to that factor. Choose records with the kind `record_selection`, "
                "with the scenarios of each level."
            )
            warnings.append(Notice(code="hazard_inconsistent", message=message, field="candidates"))
    return warnings


def _warn_of_one_period(ratios: list[HazardRatio]) -> list[Notice]:
    """Warn of the IMs that were checked at a single return period."""
    counts = Counter(each.im for each in ratios)
    lone = [
        f"{each.im} only at {each.return_period:,.0f} years"
        for each in ratios
        if counts[each.im] == 1
    ]
    if not lone:
        return []
    message = (
        f"The records' levels and the hazards span little, so the check covers {join_names(lone)}. "
        "It says nothing of other shaking, which may decide the annual frequency. Add records at "
        "lower and higher levels, or extend the hazards."
    )
    return [Notice(code="one_return_period", message=message, field="candidates")]


def _list_charts(result: HazardConsistencyResult) -> Charts:
    """List a chart for each of the other IMs, by its name."""
    return {each.im.name: partial(_hazards_chart, each) for each in result.hazards}


def _hazards_chart(hazard: ImpliedHazard) -> Chart:
    """Draw the site's hazard on one IM beside the one that the records imply."""
    series = {"The site": hazard.site_rates, "The records": hazard.implied_rates}
    rows = [
        {"name": name, "level": level, "rate": rate}
        for name, rates in series.items()
        for level, rate in zip(hazard.levels, rates, strict=True)
        if rate > 0
    ]
    all_rates = hazard.site_rates + hazard.implied_rates
    line = marks.layer(
        "line",
        rows,
        x=marks.logarithmic("level", marks.label(hazard.im), hazard.levels, 1),
        y=marks.logarithmic("rate", "Rate of exceedance (per year)", all_rates),
        tooltip=marks.tooltip(name="Hazard", level="Level", rate="Annual rate"),
        **marks.lines(list(series)),
    )
    return marks.chart(f"Hazard on {hazard.im.name}", [line])


def _estimate_work(spec: HazardConsistencySpec, datasets: Datasets, inputs: _Inputs) -> float:
    """Estimate the job's seconds of one core, most of which go to the IMs of accelerograms."""
    points = sum(record.acceleration.size for record in inputs.pool.accelerograms)
    return len(inputs.hazards) * (3e-8 * points + 2e-6 * inputs.candidates.scales.size)


_METHOD = MethodText(
    "Hazard consistency of the records",
    "The records near each level of the IM stand for the site's shaking at that level. Weighted by "
    "the site's hazard on that IM, they imply a hazard curve on every other IM. That curve is set "
    "beside the site's own, at the return periods that the records' levels span. Where the two "
    "differ, so does the annual frequency of a failure that the other IM decides.",
    (citations.LIN,),
)
_EXAMPLE = {
    "kind": "hazard_consistency",
    "pool": "example-library",
    "hazard": "example-site",
    "other_hazards": ["example-site-short", "example-site-long"],
    "scales": [1, 2, 4],
}
ANALYSIS = Analysis(
    title="Do the records fit the site?",
    spec=HazardConsistencySpec,
    result=HazardConsistencyResult,
    check=_prepare_inputs,
    run=_run,
    charts=lambda job: _list_charts(job.result),
    method=lambda spec: _METHOD,
    examples={"Hazard consistency of a pool": _EXAMPLE},
    work=_estimate_work,
)
