"""Turning pydantic's errors, and names that do not exist, into plain `InputError`s."""

import difflib
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from fragilis._util.text import join_names
from fragilis.errors import InputError

MAX_ERRORS_SHOWN = 5
_MAX_NAMES_COMPARED = 5000
_MARKER = re.compile(
    r"\[.*|(function-\w+|list|dict|tuple|literal|union)\[.*|constrained-\w+|bool|float|int|str"
)
"""A step of an error's place that is pydantic's own, such as the type of a union that it tried."""
_ModelT = TypeVar("_ModelT", bound=BaseModel)

_NOT_A_NUMBER = "This must be one number, written with a decimal point and without a unit."
_NOT_AN_OBJECT = "This must be an object with named fields."
_SENTENCES = {
    "missing": "This field is needed.",
    "float_parsing": _NOT_A_NUMBER,
    "float_type": _NOT_A_NUMBER,
    "int_parsing": "This must be a whole number.",
    "int_type": "This must be a whole number.",
    "int_from_float": "This must be a whole number.",
    "finite_number": "This must be a finite number.",
    "greater_than": "This must be greater than {gt:g}.",
    "greater_than_equal": "This must be at least {ge:g}.",
    "less_than": "This must be less than {lt:g}.",
    "less_than_equal": "This must be at most {le:g}.",
    "string_type": "This must be text.",
    "string_too_short": "This must not be empty.",
    "string_too_long": "This must be no longer than {max_length:,} characters.",
    "bool_parsing": "This must be true or false.",
    "bool_type": "This must be true or false.",
    "list_type": "This must be a list.",
    "too_short": "This has too few items. Give at least {min_length:,}.",
    "too_long": "This has too many items. Give at most {max_length:,}.",
    "dict_type": _NOT_AN_OBJECT,
    "model_type": _NOT_AN_OBJECT,
    "model_attributes_type": _NOT_AN_OBJECT,
    "literal_error": "This must be {expected}.",
}
"""What to say for each type of pydantic's errors. The other types keep pydantic's words."""


def validate(model: type[_ModelT], fields: object) -> _ModelT:
    """Build a model from a user's fields, or raise an `InputError` that says what is wrong."""
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise input_error(error.errors()) from error


def input_error(errors: Iterable[Mapping[str, Any]]) -> InputError:
    """Combine pydantic's errors into one, which has the code and the field of the first.

    The input is never repeated in the message, since it may not be valid text.
    """
    by_place: dict[tuple[str | int, ...], Mapping[str, Any]] = {}
    for error in errors:  # a value that may be of several types has an error for each
        by_place.setdefault(tuple(_path_of(error)), error)
    errors = list(by_place.values())
    sentences = [_describe(error) for error in errors[:MAX_ERRORS_SHOWN]]
    if len(errors) > MAX_ERRORS_SHOWN:
        sentences.append(f"There are {len(errors) - MAX_ERRORS_SHOWN:,} more errors.")
    message = " ".join(sentences).encode(errors="replace").decode()

    cause = _cause_of(errors[0])
    path = _path_of(errors[0])
    top_field = str(path[0]) if path else None
    if top_field is None:
        field = cause.field
        choices = cause.choices
    else:
        # Choices for a field inside `top_field` are no choices for `top_field` itself.
        is_nested = len(path) > 1 or cause.field not in (None, top_field)
        field = top_field
        choices = None if is_nested else cause.choices
    return InputError(
        message, code=cause.code, field=field, choices=choices, other_fields=cause.other_fields
    )


def unknown_name(
    noun: str, name: str, known: Iterable[str], *, field: str | None = None
) -> InputError:
    """Make the error for a name that does not exist, with the nearest one that does.

    Args:
        noun: What was looked for, such as "gate".
        name: The name that the user gave.
        known: The names that exist.
        field: The field or the option that held the name.
    """
    known = list(known)
    nearest = difflib.get_close_matches(name, known[:_MAX_NAMES_COMPARED], 1)
    if nearest:
        advice = f"Did you mean {nearest[0]!r}?"
    elif known:
        advice = f"Use one of {join_names(map(repr, known))}."
    else:
        advice = "There is none to choose from."
    message = f"There is no {noun} {name!r}. {advice}"
    return InputError(message, code="unknown_name", field=field, choices=known)


def _cause_of(error: Mapping[str, Any]) -> InputError:
    """Return the `InputError` behind one of pydantic's errors.

    It is the one that our validator raised, or else a new one in plain words.
    """
    context = error.get("ctx", {})
    if isinstance(context.get("error"), InputError):
        raised: InputError = context["error"]
        return raised
    if error["type"] == "missing":
        return InputError(_SENTENCES["missing"], code="missing_field")
    if error["type"] in _SENTENCES:
        sentence = _SENTENCES[error["type"]].format(**context)
    else:
        sentence = error["msg"].removeprefix("Value error, ")[:500].removesuffix(".") + "."
    choices = re.findall(r"'([^']*)'", context.get("expected", ""))
    return InputError(sentence, code="invalid_value", choices=choices or None)


def _path_of(error: Mapping[str, Any]) -> Sequence[str | int]:
    """Return the names and positions that lead to the faulty value, without pydantic's markers."""
    parts = (part for part in error["loc"] if not _MARKER.fullmatch(str(part)))
    return [part if isinstance(part, int) else part[:100] for part in parts]


def _describe(error: Mapping[str, Any]) -> str:
    """Write one error as a sentence that starts with its place, such as "`thresholds`, item 2"."""
    steps = [
        f"item {part + 1}" if isinstance(part, int) else f"`{part}`" for part in _path_of(error)
    ]
    cause = str(_cause_of(error))
    return f"{', '.join(steps)}: {cause}" if steps else cause
