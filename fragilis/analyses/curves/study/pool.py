"""A study's pool, which is a table or accelerograms, and its features at any scale factor."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from fragilis._util.arrays import Floats, Ints, Structs
from fragilis._util.text import join_names
from fragilis.analyses import columns
from fragilis.analyses.curves.checks.repeated_records import AMPLITUDE_IMS
from fragilis.analyses.curves.study.spec import StudySpec
from fragilis.analyses.datasets import Datasets
from fragilis.errors import InputError, error_in
from fragilis.measures.intensity_measure import IntensityMeasure, is_intensity_measure
from fragilis.motions.measures import find_measure
from fragilis.motions.pairs import horizontal_records
from fragilis.motions.records import Record, Records
from fragilis.notices import Notice
from fragilis.schema import Quantity
from fragilis.tables.table import Column, Table

_DEFAULT_PERIODS = (0.1, 0.2, 0.3, 0.5, 1.0, 1.5, 2.5)
_DEFAULT_FEATURES = ("PGA", "PGV", "Ia", "CAV", *(f"SA({period})" for period in _DEFAULT_PERIODS))
_MAX_FEATURES = 30
_SCALE_EXPONENTS = dict.fromkeys(AMPLITUDE_IMS, 1) | {"IA": 2, "RSD": 0, "Tm": 0, "Tp": 0}
"""Scaling a record by s scales each kind of IM by s to this power."""


@dataclass(frozen=True)
class Pool:
    """The records to choose from, with a row for each row of a table or for each accelerogram."""

    names: list[str]
    """The name of each row's record."""
    scales: Floats
    """The scale factor at which each row's features hold."""
    im: Quantity
    features: list[Quantity]
    """The names and units of the features, the curves' IM first."""
    values: Floats
    """The features, as (rows, features). For accelerograms it is empty until `compute_features`."""
    is_logarithm: list[bool]
    """Whether `values` holds each feature's logarithm, as it does if that is always positive."""
    warnings: list[Notice]
    accelerograms: list[Record] = field(default_factory=list)
    """Each row's accelerogram. It is empty if the pool is a table."""
    responses: Structs | None = None
    """What the bank of cheap structures does under each accelerogram, if that was computed."""

    def scaled_values(self, rows: Ints, scales: Floats) -> Floats:
        """Return the IMs of some of the pool's records, each at its own scale factor.

        The result has the shape (rows, features).
        """
        log_steps = np.log(scales / self.scales[rows])[:, None]
        if not log_steps.any():
            return self.values[rows]
        exponents = [_scale_exponent(feature.name) for feature in self.features]
        return np.asarray(self.values[rows] + log_steps * exponents)


def _scale_exponent(feature: str) -> int:
    """Return the power p such that scaling a record by s multiplies this IM by sᵖ, if known."""
    kind = IntensityMeasure.parse(feature).kind
    if kind not in _SCALE_EXPONENTS:
        raise InputError(
            f"It is not known how {feature!r} changes when a record is scaled. Give the study's "
            "pool of records as a table with a row for each record and scale factor, or leave "
            "that out of `features`.",
            code="feature_not_scalable",
            field="features",
        )
    return _SCALE_EXPONENTS[kind]


def record_columns(table: Table, spec: StudySpec) -> list[str]:
    """Return the columns that name the records: the spec's, or else a study's own `record`."""
    names = columns.as_name_list(spec.record)
    has_own = all(table.find_columns(name) for name in names)
    return ["record"] if not has_own and table.find_columns("record") else names


def scale_column(table: Table, spec: StudySpec) -> str | None:
    """Return the column of scale factors: the spec's, or else `scale` as a study writes it."""
    return next((name for name in (spec.scale_column, "scale") if table.find_columns(name)), None)


def weight_column(table: Table) -> str | None:
    """Return the first column whose name says that it holds weights."""
    return next((each.name for each in table.columns if "weight" in each.name.lower()), None)


def read_record_names(table: Table, spec: StudySpec) -> list[str]:
    """Name each row's record by the spec's `record`. The name is empty if any cell is blank."""
    labels = [table.column(name).labels() for name in record_columns(table, spec)]
    return [", ".join(cells) if all(cells) else "" for cells in zip(*labels, strict=True)]


def read_scales(table: Table, spec: StudySpec) -> Floats | None:
    """Read each row's scale factor, or return None if the table has no such column."""
    name = scale_column(table, spec)
    return columns.read_intensities(table, name) if name else None


def read_pool(spec: StudySpec, datasets: Datasets) -> Pool:
    """Read and check a study's pool, which is the set of records that it chooses runs from.

    That is quick, since no feature of an accelerogram is computed.
    """
    content = datasets.dataset(spec.pool)
    if isinstance(content, Records):
        return _pool_of_accelerograms(spec, content)
    try:
        return _pool_of_table(spec, datasets.table(spec.pool))
    except InputError as error:
        raise error_in("The pool", error) from error


def _pool_of_accelerograms(spec: StudySpec, content: Records) -> Pool:
    """Make a pool of the horizontal accelerograms, whose features are yet to be computed."""
    warnings = list(content.warnings)
    accelerograms = horizontal_records(content, warnings)
    feature_names = list(dict.fromkeys([spec.im, *(spec.features or _DEFAULT_FEATURES)]))
    features = [Quantity(name=name, unit=find_measure(name).unit) for name in feature_names]
    if spec.scales or spec.candidates:
        for name in feature_names:
            _scale_exponent(name)  # refuses a feature that cannot be scaled
    return Pool(
        names=[record.name for record in accelerograms],
        scales=np.ones(len(accelerograms)),
        im=features[0],
        features=features,
        values=np.empty(0),
        is_logarithm=[True] * len(features),
        warnings=warnings,
        accelerograms=accelerograms,
    )


def _pool_of_table(spec: StudySpec, table: Table) -> Pool:
    """Make a study's pool of records from a table of their IMs, using only the complete rows."""
    im = table.column(spec.im)
    names = read_record_names(table, spec)
    scales = read_scales(table, spec)
    if scales is None:
        scales = np.ones(len(table))
    elif spec.scales:
        raise InputError(
            f"The column {spec.scale_column!r} already gives the records' scale factors, so "
            "`scales` would give them a second time. Leave out `scales`, or remove that column.",
            code="conflicting_fields",
            field="scales",
        )
    is_incomplete = np.isnan(columns.read_intensities(table, spec.im))
    is_incomplete |= np.isnan(scales) | (np.array(names) == "")
    features, feature_notes = _choose_features(spec, table, im)
    for column in features:
        is_incomplete |= np.isnan(column.values)

    warnings = table.warnings + feature_notes
    weights = weight_column(table)
    if weights and not spec.candidates:
        message = (
            f"The pool's column {weights!r} is not used, so all its records count equally. To "
            "weight them, give a table of `record`, `scale` and `weight` as `candidates`."
        )
        warnings.append(Notice(code="pool_weights_unused", message=message, field="candidates"))
    if is_incomplete.any():
        blank_rows = table.describe_rows(np.flatnonzero(is_incomplete))
        message = (
            "Left out the rows of the study's pool of records that have a blank name, scale factor "
            f"or IM: {blank_rows}."
        )
        warnings.append(Notice(code="rows_dropped", message=message, field="pool"))
    rows = np.flatnonzero(~is_incomplete)
    names = [names[row] for row in rows]
    _check_rows_differ(names, scales[rows], im.values[rows], im.name)

    is_logarithm = [bool((column.values[rows] > 0).all()) for column in features]
    values = [
        np.log(column.values[rows]) if is_logged else column.values[rows]
        for column, is_logged in zip(features, is_logarithm, strict=True)
    ]
    return Pool(
        names=names,
        scales=scales[rows],
        im=im.as_im,
        features=[column.quantity for column in features],
        values=np.array(values).T,
        is_logarithm=is_logarithm,
        warnings=warnings,
    )


def _choose_features(
    spec: StudySpec, table: Table, im: Column
) -> tuple[list[Column], list[Notice]]:
    """Choose the columns from which a study predicts the demand.

    They are the curves' IM, and the spec's `features` or else the table's other IMs.
    """
    if spec.features:
        return [im, *_named_features(spec.features, spec.demand_names, table, im)], []
    not_features = [
        im,
        *(found for name in spec.demand_names for found in table.find_columns(name)),
    ]
    usable = []
    unusable = []
    for column in table.columns:
        if not (column.numeric and is_intensity_measure(column.name)):
            continue
        if any(column is other for other in not_features):
            continue
        if np.all((column.values > 1e-30) & (column.values < 1e30)):
            usable.append(column)
        else:
            unusable.append(column.name)
    if usable:  # of a long spectrum, every few periods say as much as all do
        places = np.linspace(0, len(usable) - 1, _MAX_FEATURES - 1).round().astype(int)
        usable = [usable[k] for k in np.unique(places)]
    notes = []
    if unusable:
        message = (
            "These columns have blanks or values of 0, so they are not used as features to predict "
            f"the demand: {join_names(map(repr, unusable))}."
        )
        notes.append(Notice(code="feature_dropped", message=message))
    return [im, *usable], notes


def _named_features(names: list[str], demands: list[str], table: Table, im: Column) -> list[Column]:
    """Find the columns, other than the IM, that the user listed as `features` to predict from.

    The demand's own column is refused.
    """
    by_name = {column.name: column for column in map(table.column, names)}
    for demand in demands:
        if any(column.name in by_name for column in table.find_columns(demand)):
            raise InputError(
                f"The column {demand!r} is the demand, so it cannot be a feature (an input from "
                "which the demand is predicted) too. Take it out of `features`.",
                code="column_in_two_roles",
                field="features",
                column=demand,
            )
    for name in by_name:
        columns.read_finite(table, name)  # refuses text and infinite values
    return [column for name, column in by_name.items() if name != im.name]


def _check_rows_differ(names: list[str], scales: Floats, levels: Floats, im: str) -> None:
    """Refuse a record that stands twice at one scale, and IMs that ignore the scale factors."""
    counts = Counter(zip(names, scales.tolist(), strict=True))
    repeated = [repr(name) for (name, _), count in counts.items() if count > 1]
    if repeated:
        raise InputError(
            f"The record {join_names(repeated, 3)} is in several rows. Name the column of their "
            "scale factors as `scale`, or give all the columns that tell them apart as `record`.",
            code="repeated_candidate",
            field="scale",
            other_fields=["record"],
        )
    record_count = len(set(names))
    if record_count < len(names) and len(set(zip(names, levels, strict=True))) == record_count:
        raise InputError(
            f"Each record has the same {im!r} at all its scale factors, as if the IMs were those "
            "of the unscaled records. Give the IMs of the scaled records, or give each record "
            "once and the factors as `scales`.",
            code="pool_not_scaled",
            field="scales",
            column=im,
        )
