"""From a study's pool and runs to the candidates, and what is known of them."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis._util.text import join_names, pluralize
from fragilis.analyses import columns
from fragilis.analyses.curves.checks.diverged_demands import find_diverged_demands
from fragilis.analyses.curves.checks.status_flags import read_status_flags, warn_of_unused_flags
from fragilis.analyses.curves.demands import apply_nonconvergence_policy, oriented_demands
from fragilis.analyses.curves.study.sources import Source, names_in, scales_in, source_of
from fragilis.analyses.curves.study.spec import StudySpec
from fragilis.analyses.curves.thresholds import DamageThresholds
from fragilis.analyses.datasets import Datasets
from fragilis.errors import InputError, LimitError, error_in
from fragilis.measures.matching import level_factor
from fragilis.motions.records import match_record_names
from fragilis.notices import Notice
from fragilis.risk.hazard import Hazard
from fragilis.schema import Quantity
from fragilis.tables.table import Table

FEWEST_RUNS = 20
_FEWEST_CANDIDATES, _MOST_CANDIDATES, _MOST_RUNS = 30, 300_000, 3000
_SAME_SCALE = 1e-3


@dataclass(frozen=True)
class Tried:
    """The runs, finished or not."""

    rows: Ints
    """Of the source; −1 for a record that it lacks."""
    scales: Floats
    places: Ints
    """Among the candidates; −1 for a run that is none of them."""
    demand: Floats
    """Growing with damage. NaN if the run did not finish."""
    names: list[str]
    strangers: Floats
    """(runs, features): those of the records that the source lacks, from the runs' own columns."""


@dataclass(frozen=True)
class Study:
    source: Source
    rows: Ints
    """Each candidate's row of the source."""
    scales: Floats
    tried: Tried
    demand: Quantity | None
    hazard: Hazard | None
    """In the unit of the curves' IM."""
    warnings: list[Notice]


def prepare(spec: StudySpec, datasets: Datasets) -> Study:
    source, factors = source_of(spec, datasets), spec.factors()
    rows, scales = np.arange(len(source.names)), source.scales
    count = rows.size * (1 if factors is None else factors.size)
    if count > _MOST_CANDIDATES:
        raise LimitError(
            f"the pool has {count:,} candidates, over the limit of {_MOST_CANDIDATES:,}; use fewer "
            "records or scales"
        )
    if factors is not None:
        rows, scales = np.repeat(rows, factors.size), np.tile(factors, rows.size)
    if count < _FEWEST_CANDIDATES:
        raise InputError(
            f"the pool has {pluralize(count, 'candidate')}, and a study needs {_FEWEST_CANDIDATES} "
            "to choose from; add records or `scales`, or run them all and use the kind 'fragility'"
        )
    if not source.records:
        check_range(source.scaled(rows, scales)[:, 0], spec.im)
    warnings, hazard, demand = list(source.warnings), None, None
    if spec.hazard:
        hazard = datasets.hazard(spec.hazard)
        factor, notices = level_factor(source.im, hazard.im, "the pool")
        hazard = replace(hazard, levels=hazard.levels / factor)
        warnings += hazard.warnings + notices
    none = np.array([], dtype=int)
    tried = Tried(none, np.ones(0), none, np.ones(0), [], np.ones((0, len(source.features))))
    if spec.runs:
        table = datasets.table(spec.runs)
        try:
            tried, notices = _tried(spec, table, source, rows, scales)
        except InputError as error:
            raise error_in("The table of runs", error) from error
        demand, warnings = table.column(spec.demand).quantity, warnings + notices
    return Study(source, rows, scales, tried, demand, hazard, warnings)


def check_range(log_im: Floats, im: str) -> None:
    if np.ptp(log_im) < 0.05:
        raise InputError(
            f"all of the pool has nearly the same {im!r}, and a curve needs a range; give `scales`"
        )


def _demands(spec: StudySpec, table: Table) -> tuple[Floats, list[Notice]]:
    columns.check_distinct_roles(
        table, demand=spec.demand, record=spec.record, collapse=spec.collapse
    )
    kept, flagged = apply_nonconvergence_policy(spec.for_curves(), replace(table, rows=None))
    flagged = flagged | read_status_flags(kept, spec.collapse, None)
    flagged = flagged | (kept.column(spec.demand).values > (spec.collapse_above or math.inf))
    demand = np.full(len(table), np.nan)
    demand[slice(None) if kept.rows is None else kept.rows] = oriented_demands(
        kept, spec.demand, spec.fails, flagged
    )
    unused = warn_of_unused_flags(
        table,
        read_status_flags(table, spec.collapse, spec.unconverged),
        demand,
        spec.thresholds,
        spec.fails,
    )
    return demand, [warning for warning in kept.warnings if warning.code != "stray_text"] + unused


def _tried(
    spec: StudySpec, table: Table, source: Source, rows: Ints, scales: Floats
) -> tuple[Tried, list[Notice]]:
    if len(table) > _MOST_RUNS:
        raise LimitError(
            f"{len(table):,} rows are over the limit of {_MOST_RUNS:,}; for so many use the kind "
            "'fragility', with the pool as its library"
        )
    names, given = names_in(table, spec), scales_in(table, spec)
    if given is None and (spec.scale or np.any(scales != 1)):
        raise InputError(
            f"no column {spec.scale or 'scale'!r} gives the factor by which each record was "
            "scaled; add it, or name it as `scale`"
        )
    factors = np.ones(len(table)) if given is None else given.copy()
    if (blank := np.flatnonzero(np.isnan(factors) | (np.array(names) == ""))).size:
        raise InputError(
            f"the record or its scale is blank in {table.describe_rows(blank)}; fill that in"
        )
    demand, warnings = _demands(spec, table)
    candidates = defaultdict[str, list[int]](list)
    for place, row in enumerate(rows.tolist()):
        candidates[source.names[row]].append(place)
    known = list(candidates)
    of_source, places = np.full((2, len(table)), -1)
    for run, record in enumerate(match_record_names(names, known)):
        if record is not None:
            names[run], among = known[record], np.array(candidates[known[record]])
            apart = np.abs(np.log(scales[among] / factors[run]))
            of_source[run] = rows[nearest := among[apart.argmin()]]
            if apart.min() < _SAME_SCALE:
                places[run], factors[run] = nearest, scales[nearest]
    strangers = _strangers(table, source, names, of_source < 0)
    once = _each_once(table, names, factors, demand)
    # A run's IM may not be computed yet, so the demands are judged among themselves.
    beyond, _, notices = find_diverged_demands(
        table,
        table.column(spec.demand),
        np.ones(len(table)),
        np.where(np.isin(np.arange(len(table)), once), demand, np.nan),
        DamageThresholds.from_spec(spec.thresholds, spec.fails, demand[~np.isnan(demand)]),
        censor=False,
    )
    demand, warnings = np.where(beyond, np.inf, demand), warnings + notices
    tried = Tried(
        of_source[once],
        factors[once],
        places[once],
        demand[once],
        [names[run] for run in once],
        strangers[once],
    )
    if np.any((tried.rows >= 0) & (tried.places < 0)) and not source.records:
        source.scaled(tried.rows, tried.scales)
    return tried, warnings + _notices(table, tried, once)


def _strangers(table: Table, source: Source, names: list[str], lacking: Bools) -> Floats:
    values = np.zeros((len(table), len(source.features)))
    if not lacking.any():
        return values
    if not source.records and all(table.find_columns(feature.name) for feature in source.features):
        with np.errstate(all="ignore"):
            for k, feature in enumerate(source.features):
                numbers = table.numbers_as(feature)
                values[:, k] = np.log(numbers) if source.logged[k] else numbers
        if np.isfinite(values[lacking]).all():
            return values
    unknown = join_names((repr(names[run]) for run in np.flatnonzero(lacking)), 5)
    remedy = "add the records to it" if source.records else "give those runs all its IMs as columns"
    raise InputError(
        f"the pool has no record {unknown}; its names are such as "
        f"{join_names(map(repr, source.names[:2]))}. Correct the names, or {remedy}"
    )


def _each_once(table: Table, names: list[str], scales: Floats, demand: Floats) -> Ints:
    """A run that was made again stands once, with the demand of the time that it finished."""
    first: dict[tuple[str, float], int] = {}
    for run, key in enumerate(zip(names, scales.tolist(), strict=True)):
        earlier = first.setdefault(key, run)
        if np.isnan(demand[earlier]):
            first[key] = run
        elif not np.isnan(demand[run]) and not np.isclose(demand[run], demand[earlier], 1e-3, 0):
            raise InputError(
                f"the record {key[0]!r} at a scale of {key[1]:g} has two demands, in "
                f"{table.describe_rows(np.array([earlier, run]))}; keep one, or give their `scale`"
            )
    return np.array(sorted(first.values()), dtype=int)


def _notices(table: Table, tried: Tried, once: Ints) -> list[Notice]:
    messages = {}
    if (unfinished := once[np.isnan(tried.demand)]).size:
        messages["unfinished_runs"] = (
            f"{pluralize(unfinished.size, 'run')} with no demand will not be asked for again, and "
            f"count as the model predicts: {table.describe_rows(unfinished)}. If they were "
            "collapsing, "
            "that understates failure; then write inf"
        )
    if outside := int(np.count_nonzero(tried.places < 0)):
        messages["runs_outside_pool"] = (
            f"{pluralize(outside, 'run')} outside the pool went into the model; the curves are "
            "still those of the pool"
        )
    if repeated := len(table) - once.size:
        messages["repeated_runs"] = f"{pluralize(repeated, 'row')} that repeat a run counted once"
    if collapses := int(np.isposinf(tried.demand).sum()):
        messages["collapses"] = (
            f"{pluralize(collapses, 'collapse')} counted as passing every threshold"
        )
    if (zeros := once[tried.demand == 0]).size:
        messages["zero_demands"] = (
            f"{pluralize(zeros.size, 'run')} with a demand of 0 counted as not failing: "
            f"{table.describe_rows(zeros)}; if they did not finish, blank them"
        )
    return [Notice(code=code, message=message) for code, message in messages.items()]
