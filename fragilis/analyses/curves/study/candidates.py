"""A study's candidates, which are the runs that it may ask for, and finding a run among them."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis._util.text import join_names, pluralize
from fragilis.analyses.curves.study.pool import Pool, read_record_names, read_scales, weight_column
from fragilis.analyses.curves.study.spec import StudySpec
from fragilis.analyses.datasets import Datasets
from fragilis.errors import InputError, LimitError, error_in
from fragilis.motions.records import match_record_names
from fragilis.notices import Notice
from fragilis.tables.parsing.numbers import format_number, parse_number
from fragilis.tables.table import Table

_MIN_CANDIDATES = 30
_MAX_CANDIDATES = 300_000
_SCALE_TOLERANCE = 1e-3  # in the logarithm of a scale factor


@dataclass(frozen=True)
class Candidates:
    """The runs that a study may ask for: each a record of the pool at one scale factor."""

    pool_rows: Ints
    scales: Floats
    weights: Floats
    """What each one counts for in the curves. Their mean is 1."""
    warnings: list[Notice] = field(default_factory=list)


class Matches(NamedTuple):
    """Where some runs are in a study's pool."""

    names: list[str]
    """The name of each run's record, as the pool has it if it is there."""
    scales: Floats
    pool_rows: Ints
    """Each run's row of the pool, or −1 if the pool lacks its record."""
    candidate_indices: Ints
    """Each run's index among the candidates, or −1 if it is none of them."""


def list_candidates(spec: StudySpec, pool: Pool, datasets: Datasets) -> Candidates:
    """List the spec's `candidates`, or else each record of the pool at each scale factor.

    Without `scales`, each row of the pool keeps its own. Too many or too few are refused.
    """
    if spec.candidates:
        table = datasets.table(spec.candidates)
        _check_count(len(table))
        try:
            return _read_candidates(spec, table, pool)
        except InputError as error:
            raise error_in("The table of candidates", error, field="candidates") from error
    factors = spec.scale_factors()
    rows = np.arange(len(pool.names))
    count = rows.size * (1 if factors is None else factors.size)
    _check_count(count)
    if factors is None:
        return _rows_of(pool)
    return Candidates(np.repeat(rows, factors.size), np.tile(factors, rows.size), np.ones(count))


def _rows_of(pool: Pool) -> Candidates:
    """Make each row of the pool a candidate, at its own scale factor."""
    return Candidates(np.arange(len(pool.names)), pool.scales, np.ones(len(pool.names)))


def _check_count(count: int) -> None:
    """Refuse a study that has too many candidates, or too few to choose from."""
    if count > _MAX_CANDIDATES:
        raise LimitError(
            f"The study's pool has {count:,} candidates (records times scale factors), which is "
            f"over the limit of {_MAX_CANDIDATES:,}. Use fewer records or `scales`.",
            field="pool",
            other_fields=["scales"],
        )
    if count < _MIN_CANDIDATES:
        raise InputError(
            f"The study's pool has {pluralize(count, 'candidate')} (records times scale factors), "
            f"but a study needs {_MIN_CANDIDATES} to choose from. Add records or `scales`, or run "
            "them all and use the kind 'fragility'.",
            code="too_few_candidates",
            field="pool",
            other_fields=["scales"],
        )


def _read_candidates(spec: StudySpec, table: Table, pool: Pool) -> Candidates:
    """Read a table of records, scale factors and perhaps weights."""
    names = read_record_names(table, spec)
    scales = read_scales(table, spec)
    if scales is None:
        scales = table.numbers(spec.scale_column)  # which says that the column is missing
    weights = _read_weights(table)
    blank = np.flatnonzero(np.isnan(scales) | (np.array(names) == ""))
    if blank.size:
        raise InputError(
            f"A record or its scale factor is blank in {table.describe_rows(blank)}. Fill in those "
            "cells.",
            code="run_not_identified",
        )
    matches = match_runs(names, scales, pool, _rows_of(pool))
    unknown = [name for name, row in zip(names, matches.pool_rows, strict=True) if row < 0]
    if unknown:
        raise unknown_records(unknown, pool, "add those records to the pool")
    counts = Counter(zip(matches.names, matches.scales.tolist(), strict=True))
    repeated = [f"{name!r} × {scale:g}" for (name, scale), count in counts.items() if count > 1]
    if repeated:
        raise InputError(
            f"The candidate {join_names(repeated, 3)} is in several rows. Keep one row for each, "
            "and give it a larger `weight` if it is to count for more.",
            code="repeated_candidate",
        )
    return Candidates(matches.pool_rows, matches.scales, weights / weights.mean(), table.warnings)


def _read_weights(table: Table) -> Floats:
    """Read each candidate's weight, which is 1 if the table has no column of weights."""
    name = weight_column(table)
    weights = table.numbers(name) if name else np.ones(len(table))
    bad = np.flatnonzero(~((weights > 0) & np.isfinite(weights)))
    if bad.size:
        raise InputError(
            f"The weight is not a positive number in {table.describe_rows(bad)}. Give each "
            "candidate one, and leave out the rows of those that are not to count.",
            code="value_not_positive",
            column=name,
        )
    return weights


def unknown_records(names: list[str], pool: Pool, remedy: str) -> InputError:
    """Make the error for records that a table names and the study's pool lacks."""
    return InputError(
        f"The study's pool has no record {join_names(map(repr, dict.fromkeys(names)), 5)}. Its "
        f"records have names such as {join_names(map(repr, pool.names[:2]))}. Correct the names, "
        f"or {remedy}.",
        code="record_not_in_pool",
        field="runs",
    )


def match_runs(names: list[str], scales: Floats, pool: Pool, candidates: Candidates) -> Matches:
    """Find each run's record in the pool, and its candidate if one has nearly its scale factor.

    A run that is found takes the pool's spelling of the name, and the candidate's exact factor.
    """
    rows_by_name = defaultdict[str, list[int]](list)
    for row, name in enumerate(pool.names):
        rows_by_name[name].append(row)
    candidates_by_name = defaultdict[str, list[int]](list)
    for index, row in enumerate(candidates.pool_rows.tolist()):
        candidates_by_name[pool.names[row]].append(index)

    names = list(names)
    scales = scales.copy()
    pool_rows, candidate_indices = np.full((2, len(names)), -1)
    for run, spelling in enumerate(spell_as(names, list(rows_by_name))):
        if spelling is None:
            continue
        name = names[run] = spelling
        pool_rows[run] = _nearest(rows_by_name[name], pool.scales, scales[run])
        if name in candidates_by_name:
            nearest = _nearest(candidates_by_name[name], candidates.scales, scales[run])
            if is_same_scale(candidates.scales[nearest], scales[run]):
                candidate_indices[run] = nearest
                scales[run] = candidates.scales[nearest]
    return Matches(names, scales, pool_rows, candidate_indices)


def is_same_scale(first: float, second: float) -> bool:
    """Tell whether two scale factors differ by no more than rounding."""
    return bool(abs(np.log(first / second)) < _SCALE_TOLERANCE)


def _nearest(indices: list[int], scales: Floats, wanted: float) -> int:
    """Return the one of these indices whose scale factor is nearest to the wanted one."""
    return indices[int(np.abs(np.log(scales[indices] / wanted)).argmin())]


def spell_as(names: list[str], known: list[str]) -> list[str | None]:
    """Return the known record that each name stands for, or None if it fits none or several.

    A spreadsheet turns the name 007 into the number 7, so that fits too.
    """
    matches = match_record_names(names, known)
    by_number = defaultdict[str, list[str]](list)
    if None in matches:
        for name in known:
            number = parse_number(name, ".")
            if number is not None:
                by_number[format_number(number)].append(name)
    spellings: list[str | None] = []
    for name, match in zip(names, matches, strict=True):
        if match is not None:
            spellings.append(known[match])
        else:
            spellings.append(by_number[name][0] if len(by_number[name]) == 1 else None)
    return spellings
