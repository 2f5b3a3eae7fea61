"""Accepting requests as MATLAB, Octave and R write them.

Those have no list of one, no null, and no struct with a field such as `SA(0.3)`. Only what would
otherwise be refused is taken in another sense.
"""

from functools import cache
from itertools import chain
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import TypeAdapter, ValidationError, model_validator

from fragilis.errors import InputError
from fragilis.schema import Model


class Request(Model):
    """The body of a request, which a user's own tool may have written."""

    @model_validator(mode="before")
    @classmethod
    def _coerce(cls, data: object) -> object:
        """Repair the JSON that MATLAB and R write, before a request's fields are validated.

        For example, a lone value becomes a list of one where the field takes a list.
        """
        return _coerce_fields(cls, data) if isinstance(data, dict) else data


@cache
def _forms(annotation: Any) -> tuple[Any, ...]:
    """List the types that a type annotation allows: the members of a union, without None."""
    if get_origin(annotation) is Annotated:
        return _forms(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return tuple(chain.from_iterable(map(_forms, get_args(annotation))))
    return () if annotation is type(None) else (annotation,)


def _is_model(form: Any) -> bool:
    """Tell whether a type is one of our models."""
    return isinstance(form, type) and issubclass(form, Model)


@cache
def _may_be_empty(model: type[Model], name: str, is_list: bool) -> bool:
    """Tell whether a model's field may really be an empty list or mapping.

    If it may not, an empty one means that the field was left out. `is_list` says which of the two
    was given.
    """
    adapter = TypeAdapter(model.model_fields[name].rebuild_annotation())
    try:
        return not isinstance(adapter.validate_python([] if is_list else {}), Model)
    except ValidationError:
        return False


def _coerce_fields(model: type[Model], given: dict[Any, Any]) -> dict[Any, Any]:
    """Coerce each field of a model, and drop those left out: MATLAB writes them as [], R as {}."""
    fields = {}
    for name, value in given.items():
        field: Any = model.model_fields.get(name)
        is_empty = isinstance(value, list | dict) and not value
        if not is_empty or (field and field.is_required()):
            fields[name] = _coerce_value(_forms(field.annotation), value) if field else value
        elif field and _may_be_empty(model, name, isinstance(value, list)):
            fields[name] = value
    return fields


def _is_pair(value: object) -> bool:
    """Tell whether a value is an object with just a `name` and a `value`."""
    if not (isinstance(value, dict) and value.keys() == {"name", "value"}):
        return False
    return isinstance(value["name"], str)


def pairs_to_mapping(pairs: Any) -> Any:
    """Turn a list such as [{"name": "PGA", "value": 1}] into a dict, here {"PGA": 1}.

    Return anything else as it is.
    """
    if not (isinstance(pairs, list) and pairs and all(map(_is_pair, pairs))):
        return pairs
    mapping = {pair["name"]: pair["value"] for pair in pairs}
    if len(mapping) < len(pairs):
        raise InputError(
            "A list of name and value pairs has one name twice, so one of its values would be "
            "lost. Give each name once.",
            code="invalid_value",
        )
    return mapping


def _coerce_value(forms: tuple[Any, ...], value: Any) -> Any:
    """Convert a JSON value to whichever of the allowed types `forms` it was meant to have.

    Nested values are converted too.
    """
    member_forms = [_forms(get_args(form)[-1]) for form in forms if get_origin(form) is dict]
    if member_forms:
        if _is_pair(value) and str not in member_forms[0]:  # a list of one pair
            value = [value]
        value = pairs_to_mapping(value)
        if isinstance(value, dict):
            return {name: _coerce_value(member_forms[0], member) for name, member in value.items()}
    models = [form for form in forms if _is_model(form)]
    if isinstance(value, dict) and models:
        matching = [model for model in models if _type_tag(model) in (None, value.get("type"))]
        coerces_itself = issubclass(models[0], Request)
        return value if coerces_itself or not matching else _coerce_fields(matching[0], value)
    return _coerce_list(forms, value)


def _coerce_list(forms: tuple[Any, ...], value: Any) -> Any:
    """Wrap a lone item in a list where only a list is allowed, and coerce a list's items."""
    lists = [form for form in forms if get_origin(form) is list]
    if not lists or not isinstance(value, list | dict | str | int | float):
        return value
    item_forms = _forms(get_args(lists[0])[0])
    if not isinstance(value, list):
        other_forms = [form for form in forms if get_origin(form) not in (list, dict)]
        if not isinstance(value, dict) and not all(map(_is_model, other_forms)):
            return value  # a plain value is allowed as it is
        value = [value]
    if get_origin(item_forms[0]) is tuple and value and not isinstance(value[0], list | tuple):
        value = [value]
    # A million numbers need no look at each.
    has_objects = any(_is_model(form) or get_origin(form) is dict for form in item_forms)
    return [_coerce_value(item_forms, item) for item in value] if has_objects else value


def _type_tag(model: type[Model]) -> object:
    """Return the fixed value of a model's field `type`, which tells it from others in a union."""
    field = model.model_fields.get("type")
    return field and next(iter(get_args(field.annotation)), None)
