"""How a spec names what lies outside it: datasets, other jobs, and curves."""

import os
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self, get_args, get_origin

from pydantic import Field, model_validator

from fragilis.risk.fragility import Factor
from fragilis.schema import Count, Model, Number, Positive, Text

Resource = Literal["dataset", "surrogate", "curves"]
DatasetField = Field(json_schema_extra={"format": "dataset"})
"""Marks a field of a spec, at any depth, as the id of a dataset."""
SurrogateField = Field(json_schema_extra={"format": "surrogate"})
"""The id of a job that trained one."""
CurvesField = Field(json_schema_extra={"format": "curves"})
"""The id of a job that gives curves."""

Change = Callable[[Resource, str, Any], Any]


def map_references(kind: Any, value: Any, change: Change, path: tuple[str, ...] = ()) -> Any:
    """A spec's plain fields, with `change(resource, path, id)` in place of each id."""
    if isinstance(kind, type) and issubclass(kind, Model):
        if not isinstance(value, Mapping):
            return value
        fields = dict(value)
        for name, field in kind.model_fields.items():
            given, here = fields.get(name), (*path, name)
            marks = [r for r in get_args(Resource) if field.json_schema_extra == {"format": r}]
            if given is not None and marks and _stands_for_id(given):
                fields[name] = change(marks[0], ".".join(here), given)
            elif given is not None:
                fields[name] = map_references(field.annotation, given, change, here)
        return fields
    origin, inner = get_origin(kind), get_args(kind)
    if origin is dict and isinstance(value, Mapping):
        return {k: map_references(inner[1], v, change, (*path, str(k))) for k, v in value.items()}
    if origin is list and isinstance(value, list):
        return [map_references(inner[0], v, change, (*path, str(k))) for k, v in enumerate(value)]
    for each in () if origin in (dict, list, Literal) else inner:
        value = map_references(each, value, change, path)
    return value


def with_its_type(kind: object, path: str, options: dict[str, Any]) -> dict[str, Any]:
    """The options for reading a file, with the type that its field leaves no doubt of."""
    field = path.partition(".")[0]
    told = "records" if (kind, field) == ("intensity", "dataset") else field
    return {"type": told} | options if told in ("hazard", "records") else options


def _stands_for_id(given: object) -> bool:
    """The library and the client also take a file with its options, or a job's own spec."""
    if isinstance(given, Mapping):
        return "file" in given or "kind" in given
    if isinstance(given, list):  # of files, unless it is one of a hazard's branches
        return bool(given) and all(isinstance(path, str | os.PathLike) for path in given)
    return True


class CurveReference(Model):
    """One of: `job`, `dataset`, `component`, `median` or `hclpf` with dispersions, or `reference`
    with `factors`."""

    job: Annotated[Text | None, CurvesField] = None
    dataset: Annotated[Text | None, DatasetField] = None
    curve: Text | None = None
    """Its name, if the job or the dataset has several."""
    component: Text | None = None
    version: Annotated[Count, Field(ge=1, le=10**9)] | None = None
    """Of the component. By default the current one, which is then recorded here."""
    median: Annotated[Positive, Field(ge=1e-30)] | None = None
    beta: Annotated[Number, Field(ge=0.001, le=5)] | None = None
    """The randomness βR."""
    beta_u: Annotated[Number, Field(ge=0, le=2)] | None = None
    beta_c: Annotated[Number, Field(ge=0.002, le=2.8)] | None = None
    """√(βR² + βU²). `beta` or `beta_u` splits it, and without either it is split evenly."""
    hclpf: Annotated[Positive, Field(ge=1e-30)] | None = None
    """In place of `median`. With `beta_c` the mean curve is 1% there, and with `beta` and `beta_u`
    the 95% confidence curve is 5%."""
    reference: Annotated[Positive, Field(ge=1e-30)] | None = None
    """The level of the reference earthquake, which `factors` multiply to give the median."""
    factors: Annotated[list[Factor], Field(min_length=1, max_length=50)] | None = None
    im: Text | None = None
    """What the curve is on, where it does not say. By default, the hazard's IM and unit."""
    unit: Text | None = None

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        takes = {
            "job": {"curve"},
            "dataset": {"curve"},
            "component": {"version"},
            "median": {"beta", "beta_u", "beta_c"},
            "hclpf": {"beta", "beta_u", "beta_c"},
            "reference": {"factors"},
        }
        given = {name for name, value in self if value is not None} - {"im", "unit"}
        origins = [name for name in takes if name in given]
        if len(origins) != 1 or ("median" in given and not given & {"beta", "beta_c"}):
            raise ValueError(
                "a curve is one of: a job, a dataset, a component, a median and beta, an hclpf "
                "and beta_c, or a reference and factors"
            )
        if ignored := given - takes[origins[0]] - set(origins):
            raise ValueError(f"{min(ignored)} does not go with {origins[0]}; leave it out")
        if self.hclpf and not self.beta_c and not {"beta", "beta_u"} <= given:
            raise ValueError("an hclpf needs beta_c, or both beta and beta_u")
        if {"beta", "beta_u", "beta_c"} <= given:
            raise ValueError("beta_c follows from beta and beta_u; give two of the three")
        if self.beta_c and ((self.beta or 0) > self.beta_c or (self.beta_u or 0) >= self.beta_c):
            raise ValueError("beta and beta_u are parts of beta_c; give one that is less than it")
        if self.reference and not any(factor.beta for factor in self.factors or ()):
            raise ValueError("a reference needs factors, and at least one of them a beta")
        return self

    @property
    def is_lognormal(self) -> bool:
        """Whether it is given by its figures."""
        return bool(self.median or self.hclpf or self.reference)
