"""The building blocks of specs and results."""

import difflib
import inspect
import sys
from collections.abc import Iterable, Mapping
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationInfo,
    model_validator,
)

from fragilis.severity import Severity, severity_of

LENIENT = "lenient"
"""The context in which a client reads replies: a later server may have added fields."""


class Model(BaseModel):
    """Refuses unknown fields, NaN and infinity."""

    model_config = ConfigDict(
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        json_schema_serialization_defaults_required=True,
    )

    def __init_subclass__(cls, **options: Any) -> None:
        # pydantic looks for the fields' docstrings next. Unless `inspect` knows the module's file,
        # it resolves the path of every module that is loaded, which slows each start.
        if path := getattr(sys.modules.get(cls.__module__), "__file__", None):
            inspect.modulesbyfile[path] = cls.__module__
        super().__init_subclass__(**options)

    @model_validator(mode="before")
    @classmethod
    def _known_fields(cls, data: object, info: ValidationInfo) -> object:
        if isinstance(data, dict) and not data.keys() <= cls.__pydantic_fields__.keys():
            if info.context == LENIENT:
                return {key: value for key, value in data.items() if key in cls.model_fields}
            for key in (name for name in data if name not in cls.model_fields):
                close = difflib.get_close_matches(str(key)[:100].lower(), cls.model_fields, 1)
                advice = (
                    f"did you mean {close[0]!r}?" if close else f"use {', '.join(cls.model_fields)}"
                )
                raise ValueError(f"unknown field {str(key)[:100]!r}; {advice}")
        return data


def build_models_on_first_use() -> None:
    """For a command that runs one job, which uses few of the models that it goes on to import."""
    Model.model_config["defer_build"] = True


def storable(text: str) -> str:
    """Refuse what PostgreSQL cannot store and UTF-8 cannot encode."""
    if "\0" in text or text.encode(errors="replace").decode() != text:
        raise ValueError("text must not hold a NUL character or half a surrogate pair")
    return text


def _no_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    return value


Numeric = BeforeValidator(_no_boolean)
Text = Annotated[str, Field(min_length=1, max_length=500), AfterValidator(storable)]
Number = Annotated[float, Numeric]
Count = Annotated[int, Numeric]
Positive = Annotated[float, Field(gt=0, le=1e30), Numeric]


def either(compound: Any, *plain: Any) -> BeforeValidator:
    """For a union of an object or a list with plain values: only the errors of the form that was
    given are reported, and not those of every other."""
    config = ConfigDict(allow_inf_nan=False)
    whole, *others = [TypeAdapter(compound), *(TypeAdapter(form, config=config) for form in plain)]

    def validate(value: object) -> object:
        if isinstance(value, dict | list):
            return whole.validate_python(value)
        if value is None or isinstance(value, Model):
            return value
        return others[0 if isinstance(value, bool) else -1].validate_python(value)

    return BeforeValidator(validate)


class Notice(Model):
    """Something to know about a dataset or a result."""

    code: str
    message: str
    severity: Severity = Field(default_factory=lambda fields: severity_of(fields.get("code", "")))
    """A `note` says what was done. A `doubt` says that the answer may be wrong."""


class Estimate(Model):
    """An uncertain number and its interval. A bound that the data do not give is null."""

    value: float
    lower: float | None
    upper: float | None


class Bounds(Model):
    lower: float | None
    upper: float | None


class Quantity(Model):
    name: str
    unit: str | None = None

    def show(self, value: float) -> str:
        return f"{value:.4g} {self.unit}" if self.unit else f"{value:.4g}"


def listing(items: Iterable[object], most: int = 8) -> str:
    """'a, b, c and 12 more', for messages."""
    names = [str(item) for item in items]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def unknown(what: str, name: str, names: Iterable[str]) -> str:
    """The message for a name that is none of these."""
    names = list(names)
    close = difflib.get_close_matches(name, names[:5000], 1)
    advice = f"did you mean {close[0]!r}?" if close else f"use one of {listing(map(repr, names))}"
    return f"no {what} {name!r}; {advice}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def explain(errors: Iterable[Mapping[str, Any]]) -> str:
    """pydantic's errors as one message. The input is never echoed: it may not be valid text."""
    messages = []
    for error in errors:
        place = ".".join(str(part)[:100] for part in error["loc"] if not str(part).startswith("["))
        cause = error["msg"].removeprefix("Value error, ")[:500]
        if error.get("type") == "float_parsing":
            cause = "this is no number; write one at a time, with a decimal point and no unit"
        messages.append(f"{place}: {cause}" if place else cause)
    text = "; ".join(messages[:5]) + (f"; and {len(messages) - 5} more" if messages[5:] else "")
    return text.encode(errors="replace").decode()
