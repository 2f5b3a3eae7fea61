"""Checking and running a `record_selection` job."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names, pluralize
from fragilis.analyses import citations
from fragilis.analyses.base import Analysis, Context, Job, MethodText, Outcome
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.motions.record_selection.charts import selection_charts
from fragilis.analyses.motions.record_selection.pool import (
    SpectraPool,
    period_of,
    pool_of_accelerograms,
    pool_of_table,
)
from fragilis.analyses.motions.record_selection.result import (
    LevelSelection,
    RecordSelectionResult,
    SelectedRecord,
)
from fragilis.analyses.motions.record_selection.spec import RecordSelectionSpec
from fragilis.analyses.motions.record_selection.targets import (
    conditional_target,
    warn_of_epsilons,
    warn_of_model_ranges,
)
from fragilis.errors import InputError, error_in
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.motions.conditional_spectrum import ConditionalSpectrum
from fragilis.motions.ground_motion_models import MODELS
from fragilis.motions.records import ListedRecords, Records
from fragilis.motions.spectrum_matching import match_spectra
from fragilis.notices import Notice
from fragilis.schema import Quantity
from fragilis.tables.table import Table

_MAX_ERROR = 0.1
"""A set whose log mean or σ misses the target's by more than this at some period is warned of."""
_MAX_PERIOD_GAP = 1.5  # the ratio of two columns' periods, between which a spectrum is interpolated
_SPECTRA_SHARE = 0.7  # of the job's progress
_SECONDS_PER_POINT = 1e-8  # of an accelerogram, for one period
_SECONDS_PER_TERM = 3e-8  # for one record, period and place in a set


@dataclass(frozen=True)
class _Inputs:
    """The checked inputs of a job."""

    pool: SpectraPool
    period: float
    """The period of the IM."""
    targets: list[ConditionalSpectrum]
    """The spectrum to match at each level."""
    epsilons: list[float]

    @property
    def periods(self) -> Floats:
        """The periods of all the targets."""
        return np.unique(np.concatenate([target.periods for target in self.targets]))


def _prepare_inputs(spec: RecordSelectionSpec, datasets: Datasets) -> _Inputs:
    """Read the pool and compute the targets. That is quick, since no spectrum is computed."""
    period = period_of(spec.im)
    if not period or IntensityMeasure.parse(spec.im).unit not in (None, "g"):
        raise InputError(
            f"Records cannot be matched to a spectrum that is conditioned on {spec.im!r}. Give "
            "`im` as PGA, or as SA at 5% damping with its period, such as SA(1.0), and its levels "
            "in g.",
            code="unknown_intensity_measure",
            field="im",
        )
    content = datasets.dataset(spec.pool)
    try:
        if isinstance(content, Records):
            pool = pool_of_accelerograms(content)
        else:
            pool = pool_of_table(datasets.table(spec.pool), spec.im)
    except InputError as error:
        raise error_in("The pool", error, field="pool") from error
    if len(pool.names) < spec.count:
        raise InputError(
            f"The pool has {pluralize(len(pool.names), 'record')}, and {spec.count} are asked for "
            "at each level. Add records, or lower `count`. A good match takes a pool of ten times "
            "`count` or more.",
            code="pool_too_small",
            field="pool",
            other_fields=["count"],
        )
    if pool.table_periods is not None and pool.table_spectra is not None:
        _check_strong_enough(spec, pool.table_spectra[:, pool.table_periods == period].ravel())
    conditioned = [
        conditional_target(target, pool, period, level)
        for target, level in zip(spec.targets, spec.levels, strict=True)
    ]
    targets, epsilons = zip(*conditioned, strict=True)
    return _Inputs(pool, period, list(targets), list(epsilons))


def _check_strong_enough(spec: RecordSelectionSpec, log_im: Floats) -> None:
    """Refuse a pool in which too few records reach the highest level within `max_scale`."""
    level = max(spec.levels)
    scales = np.sort(level / np.exp(log_im))
    if scales[spec.count - 1] > spec.max_scale:
        raise InputError(
            f"Only {np.count_nonzero(scales <= spec.max_scale):,} of the pool's {scales.size:,} "
            f"records reach {spec.im} = {level:g} g with a scale factor of at most "
            f"{spec.max_scale:g}, and {spec.count} are asked for. That many would take factors of "
            f"up to {scales[spec.count - 1]:.3g}. Add stronger records, raise `max_scale`, or "
            "leave the level out.",
            code="pool_too_weak",
            field="max_scale",
            other_fields=["pool", "levels", "count"],
        )


def _run(spec: RecordSelectionSpec, context: Context) -> Outcome[RecordSelectionResult]:
    """Compute the pool's spectra, and choose the records of each level."""
    inputs = _prepare_inputs(spec, context.datasets)
    periods = inputs.periods
    im = IntensityMeasure.parse(spec.im)
    log_spectra = inputs.pool.log_spectra(
        periods, starts_with_pga=im.kind == "PGA", runtime=context.runtime.stage(0, _SPECTRA_SHARE)
    )
    log_im = log_spectra[:, periods == inputs.period].ravel()
    _check_strong_enough(spec, log_im)
    generators = context.rng.spawn(len(spec.levels))

    def select(index: int) -> LevelSelection:
        level = spec.levels[index]
        target = inputs.targets[index]
        log_scales = math.log(level) - log_im
        eligible = np.flatnonzero(level / np.exp(log_im) <= spec.max_scale)
        own_columns = np.isin(periods, target.periods)
        scaled = log_spectra[np.ix_(eligible, own_columns)] + log_scales[eligible, None]
        chosen = match_spectra(scaled, target, spec.count, generators[index])
        records = [
            SelectedRecord(
                record=inputs.pool.names[row],
                scale=min(_rounded(math.exp(log_scales[row])), spec.max_scale),
                spectrum=list(map(_rounded, np.exp(spectrum))),
            )
            for row, spectrum in zip(eligible[chosen], scaled[chosen], strict=True)
        ]
        return LevelSelection(
            level=level,
            epsilon=inputs.epsilons[index],
            eligible=eligible.size,
            periods=target.periods.tolist(),
            target_median=np.exp(target.log_medians).tolist(),
            target_sigma=target.sigmas.round(9).tolist(),
            median=np.exp(scaled[chosen].mean(axis=0)).tolist(),
            sigma=scaled[chosen].std(axis=0, ddof=1).round(9).tolist(),
            records=records,
        )

    selections = context.runtime.stage(_SPECTRA_SHARE, 1).map(select, range(len(spec.levels)))
    warnings = _warn_of_misses(selections) + warn_of_model_ranges(spec.targets)
    warnings += warn_of_epsilons(dict(zip(spec.levels, inputs.epsilons, strict=True)))
    warnings += _warn_of_sparse_columns(inputs)
    result = RecordSelectionResult(
        kind=spec.kind,
        dataset=context.new_dataset,
        im=Quantity(name=im.name, unit="g"),
        pool_size=len(inputs.pool.names),
        selections=selections,
        warnings=warnings + inputs.pool.warnings,
        provenance=context.provenance,
    )
    listed = result.record_list()
    table = Table.from_rows(list(listed), list(zip(*listed.values(), strict=True)))
    lasting = [warning.passed_on("The selection of records") for warning in warnings]
    return Outcome(result, _dataset=replace(table, warnings=lasting))


def _rounded(value: float) -> float:
    """Round a number to five digits, which keeps a level to 0.005%."""
    return float(f"{value:.5g}")


def _warn_of_misses(selections: list[LevelSelection]) -> list[Notice]:
    """Warn of the levels whose records do not match the target."""
    misses = []
    for each in selections:
        of_mean, of_sigma = each.largest_errors()
        if max(of_mean, of_sigma) > _MAX_ERROR:
            misses.append(
                f"{each.level:g} g (by {of_mean:.2f} and {of_sigma:.2f}, with {each.eligible:,} "
                "records to choose from)"
            )
    if not misses:
        return []
    message = (
        f"The records miss the target's log mean or σ by over {_MAX_ERROR:g} at "
        f"{join_names(misses)}. A curve from them may not be the site's. Add records to the pool, "
        "or raise `max_scale`."
    )
    return [Notice(code="target_missed", message=message, field="pool", other_fields=["max_scale"])]


def _warn_of_sparse_columns(inputs: _Inputs) -> list[Notice]:
    """Warn of periods that were interpolated between a table's columns that are far apart."""
    own = inputs.pool.table_periods
    if own is None:
        return []
    between = np.array(
        [each for each in inputs.periods if not np.isclose(own, each, rtol=0.01).any()]
    )
    above = np.searchsorted(own, between)
    far = between[own[above] > _MAX_PERIOD_GAP * own[above - 1]]
    if not far.size:
        return []
    message = (
        f"The pool has no column near the period {join_names(f'{each:g}' for each in far)} s. The "
        "spectra were interpolated there, so the records match less well than they seem to. Add "
        "those columns, or give the accelerograms."
    )
    return [Notice(code="spectra_interpolated", message=message, field="pool")]


def _scaled_accelerograms(job: Job[RecordSelectionSpec, RecordSelectionResult]) -> ListedRecords:
    """Return each chosen accelerogram times its scale factor, with the list of them."""
    pool = job.datasets.dataset(job.spec.pool)
    if not isinstance(pool, Records):
        raise InputError(
            "The pool is a table of spectra, so it has no accelerograms to scale. Export the list "
            "of records and scale factors as CSV.",
            code="output_missing",
        )
    chosen = [(one.record, one.scale) for each in job.result.selections for one in each.records]
    return ListedRecords(pool.scaled(chosen), job.result.record_list())


def _estimate_work(spec: RecordSelectionSpec, datasets: Datasets, inputs: _Inputs) -> float:
    """Estimate the job's seconds of one core: for the spectra, and for the swaps."""
    points = sum(record.acceleration.size for record in inputs.pool.accelerograms)
    terms = len(inputs.pool.names) * spec.count * sum(each.periods.size for each in inputs.targets)
    return _SECONDS_PER_POINT * points * inputs.periods.size + _SECONDS_PER_TERM * terms


def _describe_method(spec: RecordSelectionSpec) -> MethodText:
    """Describe the method, with the papers of the ground-motion models that the job used."""
    models = dict.fromkeys(MODELS[each.model].reference for each in spec.targets if each.model)
    return MethodText(
        "Records for a site",
        "At each level, the target is the conditional spectrum: the mean and the spread of the "
        "scenarios' spectra, given that the IM is at that level. Every record is scaled to the "
        "level. Spectra are simulated from the target, and each gets the nearest record. Records "
        "are then swapped for others, for as long as that brings the set's mean and spread nearer "
        "to the target's. Each record is one horizontal component, at 5% damping.",
        (citations.BAKER, citations.BAKER_JAYARAM, citations.JAYARAM, *models),
    )


_EXAMPLE = {
    "kind": "record_selection",
    "pool": "example-library",
    "im": "SA(0.6)",
    "levels": [0.2, 0.4, 0.8],
    "count": 20,
    "target": {"scenarios": [{"magnitude": 6.5, "distance": 15, "vs30": 400}]},
}
ANALYSIS = Analysis(
    title="Records for a site",
    outputs=("dataset",),
    spec=RecordSelectionSpec,
    result=RecordSelectionResult,
    check=_prepare_inputs,
    run=_run,
    charts=lambda job: selection_charts(job.result),
    method=_describe_method,
    examples={"Records that match a conditional spectrum": _EXAMPLE},
    work=_estimate_work,
    records=_scaled_accelerograms,
)
