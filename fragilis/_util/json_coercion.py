"""Requests as MATLAB, Octave and R write them.

Those have no list of one, no null, and no struct with a field such as `SA(0.3)`. Only what would
otherwise be refused is taken in another sense.
"""

from functools import cache
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import TypeAdapter, ValidationError, model_validator

from fragilis.errors import InputError
from fragilis.schema import Model


class Request(Model):
    """A body that a user's own tool may have written."""

    @model_validator(mode="before")
    @classmethod
    def _as_meant(cls, data: object) -> object:
        return _fields(cls, data) if isinstance(data, dict) else data


@cache
def _forms(kind: Any) -> tuple[Any, ...]:
    if get_origin(kind) is Annotated:
        return _forms(get_args(kind)[0])
    if get_origin(kind) in (Union, UnionType):
        return tuple(form for member in get_args(kind) for form in _forms(member))
    return () if kind is type(None) else (kind,)


def _is_model(form: Any) -> bool:
    return isinstance(form, type) and issubclass(form, Model)


@cache
def _may_be_empty(model: type[Model], name: str, is_list: bool) -> bool:
    adapter = TypeAdapter(model.model_fields[name].rebuild_annotation())
    try:
        return not isinstance(adapter.validate_python([] if is_list else {}), Model)
    except ValidationError:
        return False


def _fields(model: type[Model], given: dict[Any, Any]) -> dict[Any, Any]:
    """MATLAB writes a field that is left out as [], and R as {}."""
    fields = {}
    for name, value in given.items():
        field: Any = model.model_fields.get(name)
        blank = isinstance(value, list | dict) and not value and not (field and field.is_required())
        if not blank:
            fields[name] = _meant(_forms(field.annotation), value) if field else value
        elif field and _may_be_empty(model, name, isinstance(value, list)):
            fields[name] = value
    return fields


def _is_pair(value: object) -> bool:
    named = isinstance(value, dict) and value.keys() == {"name", "value"}
    return named and isinstance(value["name"], str)  # type: ignore[index]


def pairs_to_mapping(pairs: Any) -> Any:
    """A list of names and values as an object. Anything else stays as it is."""
    if not (isinstance(pairs, list) and pairs and all(map(_is_pair, pairs))):
        return pairs
    named = {pair["name"]: pair["value"] for pair in pairs}
    if len(named) < len(pairs):
        raise InputError("a list of names and values has one name twice; give each once")
    return named


def _meant(forms: tuple[Any, ...], value: Any) -> Any:
    members = [_forms(get_args(form)[-1]) for form in forms if get_origin(form) is dict]
    items = [_forms(get_args(form)[0]) for form in forms if get_origin(form) is list]
    models = [form for form in forms if _is_model(form)]
    if members and _is_pair(value) and str not in members[0]:
        value = [value]
    value = pairs_to_mapping(value) if members else value
    if isinstance(value, dict) and members:
        return {name: _meant(members[0], member) for name, member in value.items()}
    if isinstance(value, dict) and models:
        tagged = [m for m in models if _tag(m) in (None, value.get("type"))]
        return value if issubclass(models[0], Request) or not tagged else _fields(tagged[0], value)
    if not items or not isinstance(value, list | dict | str | int | float):
        return value
    if not isinstance(value, list):
        plain = [form for form in forms if get_origin(form) not in (list, dict)]
        if not isinstance(value, dict) and not all(map(_is_model, plain)):
            return value
        value = [value]
    if get_origin(items[0][0]) is tuple and value and not isinstance(value[0], list | tuple):
        value = [value]
    # A million numbers need no look at each.
    nested = any(_is_model(form) or get_origin(form) is dict for form in items[0])
    return [_meant(items[0], item) for item in value] if nested else value


def _tag(model: type[Model]) -> object:
    field = model.model_fields.get("type")
    return field and next(iter(get_args(field.annotation)), None)
