"""The two kinds of pool, and the features of their records at any scale factor."""

import hashlib
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis._util.text import join_names
from fragilis.analyses import columns
from fragilis.analyses.curves.study.spec import StudySpec
from fragilis.analyses.datasets import Datasets
from fragilis.errors import InputError
from fragilis.measures.intensity_measure import IntensityMeasure, is_intensity_measure
from fragilis.motions.measures import Motion, find_measure
from fragilis.motions.oscillator_bank import Bank, compute_ladders
from fragilis.motions.pairs import horizontal_records
from fragilis.motions.records import Record, Records
from fragilis.notices import Notice
from fragilis.runtime import Runtime
from fragilis.schema import Quantity
from fragilis.tables.table import Column, Table

_USUAL = ("PGA", "PGV", "Ia", "CAV", *(f"SA({t})" for t in (0.1, 0.2, 0.3, 0.5, 1.0, 1.5, 2.5)))
_MOST_FEATURES = 30


@dataclass(frozen=True)
class Source:
    """A row for each row of the pool's table, or for each accelerogram."""

    names: list[str]
    scales: Floats
    """At which each row's features hold."""
    im: Quantity
    features: list[Quantity]
    """The curves' IM first."""
    values: Floats
    """(rows, features): logarithms, but for a feature that is not always positive."""
    logged: list[bool]
    warnings: list[Notice]
    records: list[Record] = field(default_factory=list)
    bank: Bank | None = None

    def scaled(self, rows: Ints, scales: Floats) -> Floats:
        steps = np.log(scales / self.scales[rows])[:, None]
        if not steps.any():
            return self.values[rows]
        powers = [_power(feature.name) for feature in self.features]
        return np.asarray(self.values[rows] + steps * powers)


def _power(name: str) -> int:
    """Scaling a record by s scales the feature by s to this power."""
    im = IntensityMeasure.parse(name)
    if im.kind in ("PGA", "PGV", "PGD", "CAV", "SI", "SA", "SV", "SD", "AvgSA", "ASA"):
        return 1
    if im.kind in ("IA", "RSD", "Tm", "Tp"):
        return 2 * (im.kind == "IA")
    raise InputError(
        f"how {name!r} changes with a record's scale is not known; give the pool as a table with "
        "a row for each record and scale, or leave that feature out"
    )


def names_in(table: Table, spec: StudySpec) -> list[str]:
    parts = [table.column(name).labels() for name in columns.as_name_list(spec.record)]
    return [", ".join(cells) if all(cells) else "" for cells in zip(*parts, strict=True)]


def scales_in(table: Table, spec: StudySpec) -> Floats | None:
    name = spec.scale or "scale"
    return columns.read_intensities(table, name) if table.find_columns(name) else None


def source_of(spec: StudySpec, datasets: Datasets) -> Source:
    """Of accelerograms it lacks the values, which `with_values` computes."""
    if isinstance(content := datasets.dataset(spec.pool), Records):
        warnings = list(content.warnings)
        records = horizontal_records(content, warnings)
        names = list(dict.fromkeys([spec.im, *(spec.features or _USUAL)]))
        features = [Quantity(name=name, unit=find_measure(name).unit) for name in names]
        if spec.scales:
            list(map(_power, names))
        labels, ones = [record.name for record in records], np.ones(len(records))
        logged = [True] * len(names)
        return Source(labels, ones, features[0], features, ones[:0], logged, warnings, records)
    try:
        return _of_table(spec, datasets.table(spec.pool))
    except InputError as error:
        raise InputError(f"in the pool, {error}") from error


def _of_table(spec: StudySpec, table: Table) -> Source:
    im, names, given = table.column(spec.im), names_in(table, spec), scales_in(table, spec)
    if given is not None and spec.scales:
        raise InputError("a column gives the scale factors; leave `scales` out, or that column")
    scales = np.ones(len(table)) if given is None else given
    blanks = {
        im.name: np.isnan(columns.read_intensities(table, spec.im)),
        "scale": np.isnan(scales),
    }
    blanks["record"] = np.array(names) == ""
    features, dropped = _features(spec, table, im)
    missing = np.logical_or.reduce([*blanks.values(), *(np.isnan(c.values) for c in features)])
    rows, warnings = np.flatnonzero(~missing), table.warnings + dropped
    if missing.any():
        message = (
            f"left out of the pool, for blanks: {table.describe_rows(np.flatnonzero(missing))}"
        )
        warnings.append(Notice(code="rows_dropped", message=message))
    names, scales = [names[row] for row in rows], scales[rows]
    _check_rows(names, scales, im.values[rows], im.name)
    logged = [bool((column.values[rows] > 0).all()) for column in features]
    values = [
        np.log(column.values[rows]) if log else column.values[rows]
        for column, log in zip(features, logged, strict=True)
    ]
    quantities = [column.quantity for column in features]
    return Source(names, scales, im.as_im, quantities, np.array(values).T, logged, warnings)


def _features(spec: StudySpec, table: Table, im: Column) -> tuple[list[Column], list[Notice]]:
    if spec.features:
        named = {(column := table.column(name)).name: column for name in spec.features}
        if any(column.name in named for column in table.find_columns(spec.demand)):
            raise InputError(f"{spec.demand!r} is the demand; take it out of features")
        for name in named:
            columns.read_finite(table, name)
        return [im, *(column for name, column in named.items() if name != im.name)], []
    others = [
        column
        for column in table.columns
        if column.numeric and is_intensity_measure(column.name) and column is not im
        if all(column is not demand for demand in table.find_columns(spec.demand))
    ]
    usable = [c for c in others if np.all((c.values > 1e-30) & (c.values < 1e30))]
    # Of a long spectrum, every few periods say as much.
    spread = np.unique(np.linspace(0, len(usable) - 1, _MOST_FEATURES - 1).round().astype(int))
    unusable = [repr(c.name) for c in others if all(c is not each for each in usable)]
    message = f"left out of the features, for blanks or values of 0: {join_names(unusable)}"
    warnings = [Notice(code="feature_dropped", message=message)] if unusable else []
    return [im, *(usable[k] for k in spread if usable)], warnings


def _check_rows(names: list[str], scales: Floats, levels: Floats, im: str) -> None:
    counts = Counter(zip(names, scales.tolist(), strict=True))
    if twice := [repr(name) for (name, _), count in counts.items() if count > 1]:
        raise InputError(
            f"the record {join_names(twice, 3)} stands in several rows; name the column of their "
            "factors as `scale`, or give all the columns that tell them apart as `record`"
        )
    if len(set(names)) < len(names) and len({*zip(names, levels, strict=True)}) == len(set(names)):
        raise InputError(
            f"each record has the same {im!r} at all its scales; give the IMs of the scaled "
            "records, or each record once and the factors as `scales`"
        )


def with_values(source: Source, with_bank: bool, runtime: Runtime) -> Source:
    """The features of accelerograms. A process keeps them for its later steps."""
    if not source.records:
        return source
    digest, names = hashlib.sha1(usedforsecurity=False), [f.name for f in source.features]
    for record in source.records:
        digest.update(np.ascontiguousarray(record.acceleration).data)
        digest.update(repr((record.dt, record.acceleration.size)).encode())
    key, recipes = (digest.hexdigest(), str(with_bank), *names), list(map(find_measure, names))

    def measured(record: Record) -> tuple[list[float], Floats | None]:
        motion = Motion(record.acceleration[None], record.dt, 0.05)
        return [recipe.compute(motion) for recipe in recipes], compute_ladders(
            record
        ) if with_bank else None

    if not (computed := _computed(key)):
        values, peaks = zip(*runtime.map(measured, source.records), strict=True)
        bank = Bank(np.array(peaks)) if with_bank else None
        computed.update(values=np.log(np.maximum(values, 1e-300)), bank=bank)
    return replace(source, **computed)


@lru_cache(4)
def _computed(key: tuple[str, ...]) -> dict[str, Any]:
    return {}
