"""How a spec names what lies outside it: datasets and their columns, other jobs, and curves."""

import os
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self, TypeGuard, get_args, get_origin

from pydantic import Field, model_validator

from fragilis.errors import FragilisError, InputError
from fragilis.risk.fragility import Factor
from fragilis.schema import Count, Model, Number, Positive, Text
from fragilis.sources import check_readable, is_dict_of_columns

Resource = Literal["dataset", "surrogate", "curves", "job"]
"""What a spec may want of an id: a dataset, a job's surrogate or curves, or a job as a whole."""


def _dataset_marker(*types: str, **extensions: str) -> Any:
    """Make a pydantic `Field` that marks a spec's field as the id of a dataset of these types."""
    return Field(
        json_schema_extra={"format": "dataset", "x-dataset-types": list(types), **extensions}
    )


# Markers go into a field's `Annotated`, at any depth of a spec. They reach the OpenAPI document,
# from which the web page learns what to offer for the field.
DatasetField = _dataset_marker("table")
"""Marks a field as the id of a table."""
EquipmentField = _dataset_marker("table", **{"x-table-content": "equipment"})
"""Marks a field as the id of a table that is an equipment list."""
RecordsField = _dataset_marker("records")
"""Marks a field as the id of a dataset of accelerograms."""
TableOrRecordsField = _dataset_marker("table", "records")
"""Marks a field as the id of a table or of a dataset of accelerograms."""
HazardField = _dataset_marker("hazard")
"""Marks a field as the id of a hazard curve."""
TreeField = _dataset_marker("fault_tree")
"""Marks a field as the id of a dataset of fault trees and event trees."""
ImportedCurvesField = _dataset_marker("curves")
"""Marks a field as the id of a dataset of another tool's fragility curves."""
SurrogateField = Field(json_schema_extra={"format": "surrogate"})
"""Marks a field as the id of a job that has trained a surrogate."""
CurvesField = Field(json_schema_extra={"format": "curves"})
"""Marks a field as the id of a job that gives curves."""
RiskJobField = Field(json_schema_extra={"format": "job", "x-kinds": ["risk", "loss", "system"]})
"""Marks a field as the id of a job that gives an annual frequency or an annual loss."""
ColumnField = Field(json_schema_extra={"x-column": True})
"""Marks a field as the name of a column of the spec's table, or of several. A form then offers only
that table's columns, so a field that is filled in before the table exists is not marked."""

Replacer = Callable[[Resource, str, Any], Any]
"""Takes what is wanted, the field's path and the field's value, and returns its new value."""

_FIELDS_OF_ORIGIN = {
    "job": {"curve"},
    "dataset": {"curve"},
    "component": {"version"},
    "median": {"beta", "beta_u", "beta_c"},
    "hclpf": {"beta", "beta_u", "beta_c"},
    "reference": {"factors"},
}
"""The ways to give a curve: the field that chooses each way, and the fields that go with it."""


def map_references(
    annotation: Any, value: Any, replace: Replacer, path: tuple[str, ...] = ()
) -> Any:
    """Return a spec's plain fields with each id of a dataset or a job replaced, at any depth.

    Args:
        annotation: The type that `value` is meant to have, such as a spec's class.
        value: The fields, as dicts and lists. They need not be valid yet.
        replace: Gives the new value for each id, or for what stands in place of one.
        path: The names that lead to `value`.
    """
    if annotation is CurveReference and hasattr(value, "_as_reference"):  # a `fragilis.Curve`
        value = value._as_reference()
    if isinstance(annotation, type) and issubclass(annotation, Model):
        return _map_model(annotation, value, replace, path) if isinstance(value, Mapping) else value
    origin = get_origin(annotation)
    arguments = get_args(annotation)
    if origin is Annotated:  # a marker on the items of a list
        for resource in filter(None, map(_marked_resource, arguments[1:])):
            return replace(resource, ".".join(path), value) if _stands_for_id(value) else value
    if origin is dict and isinstance(value, Mapping):
        return {
            key: map_references(arguments[1], member, replace, (*path, str(key)))
            for key, member in value.items()
        }
    if origin is list and isinstance(value, str | os.PathLike) and _is_marked(arguments[0]):
        value = [value]  # as the spec will take it
    if origin is list and isinstance(value, list):
        return [
            map_references(arguments[0], item, replace, (*path, str(position)))
            for position, item in enumerate(value)
        ]
    if origin not in (dict, list, Literal):  # a union or an `Annotated`: try each of its members
        for member_type in arguments:
            value = map_references(member_type, value, replace, path)
    return value


def _map_model(
    model: type[Model], given: Mapping[str, Any], replace: Replacer, path: tuple[str, ...]
) -> dict[str, Any]:
    """Replace the ids in the fields of one model, and in whatever those hold."""
    fields = dict(given)
    for name, field in model.model_fields.items():
        value = fields.get(name)
        if value is None:
            continue
        resource = _marked_resource(field)
        if resource and _stands_for_id(value):
            fields[name] = replace(resource, ".".join((*path, name)), value)
        else:
            fields[name] = map_references(field.annotation, value, replace, (*path, name))
    return fields


def _marked_resource(field: object) -> Resource | None:
    """Return what a field or a marker says that its id stands for, if it is of an id."""
    extra = getattr(field, "json_schema_extra", None)
    resource: Any = extra.get("format") if isinstance(extra, dict) else None
    return resource if resource in get_args(Resource) else None


def _is_marked(annotation: Any) -> bool:
    """Tell whether a type, such as that of a list's items, is marked as an id."""
    return get_origin(annotation) is Annotated and any(map(_marked_resource, get_args(annotation)))


def is_spec(given: object) -> TypeGuard[Mapping[str, Any]]:
    """Tell whether a field that takes a job's id has been given that job's whole spec instead."""
    return isinstance(given, Mapping) and "kind" in given and not is_dict_of_columns(given)


def source_and_options(kind: object, path: str, given: Any) -> tuple[Any, dict[str, Any]]:
    """Split a dataset field's value into the file or table to read, and the options for reading.

    In Python, such a value may be given in place of a dataset's id.
    """
    has_options = isinstance(given, Mapping) and not is_dict_of_columns(given)
    options = dict(given) if has_options else {"file": given}
    source = check_readable(options.pop("file"), path)
    return source, _with_implied_type(kind, path, options)


def is_question_of_im(error: FragilisError, im: object) -> bool:
    """Tell whether reading a file only failed for having several IMs, of which a spec names one."""
    return error.code == "im_needed" and bool(error.choices) and isinstance(im, str)


def is_bundle_path(given: object) -> TypeGuard[str | os.PathLike[str]]:
    """Tell whether a field that takes a job's id holds the path of a `.fragilis` file instead."""
    return isinstance(given, str | os.PathLike) and str(given).lower().endswith(".fragilis")


def _with_implied_type(kind: object, path: str, options: dict[str, Any]) -> dict[str, Any]:
    """Add the dataset `type` to a file's reading options, if the spec's field implies one."""
    field = path.partition(".")[0]
    implied = "records" if (kind, field) == ("intensity", "dataset") else field
    if field == "other_hazards":
        implied = "hazard"
    return {"type": implied} | options if implied in ("hazard", "records") else options


def _stands_for_id(given: object) -> bool:
    """Tell whether a value is an id, or what Python takes in its place: files, or a job's spec."""
    if isinstance(given, Mapping):
        return "file" in given or "kind" in given or is_dict_of_columns(given)
    if isinstance(given, list):  # of files, unless it is one of a hazard's branches
        return bool(given) and all(isinstance(path, str | os.PathLike) for path in given)
    return True


class CurveReference(Model):
    """A fragility curve. Give one of `job`, `dataset` and `component`; or `median` or `hclpf` with
    dispersions; or `reference` with `factors`."""

    job: Annotated[Text | None, CurvesField] = None
    dataset: Annotated[Text | None, ImportedCurvesField] = None
    curve: Text | None = None
    """The name of the curve, if the job or the dataset has several."""
    component: Text | None = None
    version: Annotated[Count, Field(ge=1, le=10**9)] | None = None
    """The component's version. By default it is the current one, which is then recorded here."""
    median: Annotated[Positive, Field(ge=1e-30)] | None = None
    beta: Annotated[Number, Field(ge=0.001, le=5)] | None = None
    """The randomness βR: the logarithmic standard deviation of the capacity."""
    beta_u: Annotated[Number, Field(ge=0, le=2)] | None = None
    beta_c: Annotated[Number, Field(ge=0.002, le=2.8)] | None = None
    """The composite dispersion √(βR² + βU²). `beta` or `beta_u` splits it, and without either it
    is split evenly."""
    hclpf: Annotated[Positive, Field(ge=1e-30)] | None = None
    """The HCLPF capacity, in place of `median`. With `beta_c` the mean curve is 1% there, and with
    `beta` and `beta_u` the 95% confidence curve is 5% there."""
    reference: Annotated[Positive, Field(ge=1e-30)] | None = None
    """The level of the reference earthquake, which `factors` multiply to give the median."""
    factors: Annotated[list[Factor], Field(min_length=1, max_length=50)] | None = None
    im: Text | None = None
    """The curve's intensity measure, where it does not state one. By default it is the hazard's."""
    unit: Text | None = None

    @model_validator(mode="after")
    def _check_one_origin(self) -> Self:
        """Require that a curve is given in exactly one way, such as a `job` or a `median`.

        Fields that belong to another way are refused.
        """
        given = {name for name, value in self if value is not None} - {"im", "unit"}
        origins = [name for name in _FIELDS_OF_ORIGIN if name in given]
        if len(origins) != 1 or ("median" in given and not given & {"beta", "beta_c"}):
            raise InputError(
                "Give a curve in exactly one way: as a `job`, a `dataset` or a `component`; as a "
                "`median` and `beta`; as an `hclpf` and `beta_c`; or as a `reference` and "
                "`factors`.",
                code="conflicting_fields" if len(origins) > 1 else "missing_field",
            )
        unused = given - _FIELDS_OF_ORIGIN[origins[0]] - set(origins)
        if unused:
            raise InputError(
                f"`{min(unused)}` does not go with `{origins[0]}`: a curve that is given in that "
                f"way would ignore it. Leave `{min(unused)}` out.",
                code="unused_field",
            )
        self._check_dispersions(given)
        return self

    def _check_dispersions(self, given: set[str]) -> None:
        """Refuse dispersions that are too few, too many or at odds with each other."""
        if self.hclpf and not self.beta_c and not {"beta", "beta_u"} <= given:
            message = (
                "An HCLPF alone does not define a curve. An `hclpf` needs `beta_c`, or both `beta` "
                "(βR) and `beta_u`."
            )
            raise InputError(message, code="missing_field")
        if {"beta", "beta_u", "beta_c"} <= given:
            message = "`beta_c` follows from `beta` and `beta_u`. Give only two of the three."
            raise InputError(message, code="conflicting_fields")
        if self.beta_c and ((self.beta or 0) > self.beta_c or (self.beta_u or 0) >= self.beta_c):
            message = (
                "`beta` (βR) and `beta_u` are parts of `beta_c`, since βC² = βR² + βU². Give a "
                "`beta` or `beta_u` that is less than `beta_c`."
            )
            raise InputError(message, code="conflicting_fields")
        if self.reference and not any(factor.beta for factor in self.factors or ()):
            message = (
                "A `reference` needs `factors`, since the median capacity is the reference "
                "earthquake's level times the factors of safety. Give the factors, at least one of "
                "them with a `beta`."
            )
            raise InputError(message, code="missing_field")

    @property
    def is_lognormal(self) -> bool:
        """Whether the curve is given by its figures, and not by naming a stored one."""
        return bool(self.median or self.hclpf or self.reference)
