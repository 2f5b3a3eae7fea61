"""The building blocks of specs and results."""

import difflib
import inspect
import sys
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

from fragilis.errors import InputError

LENIENT = "lenient"
"""The validation context in which a client reads replies: a later server may have added fields."""


class Model(BaseModel):
    """A pydantic model that refuses unknown fields, NaN and infinity."""

    model_config = ConfigDict(
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        json_schema_serialization_defaults_required=True,
    )

    def __init_subclass__(cls, **options: Any) -> None:
        # pydantic looks for the fields' docstrings next. Unless `inspect` knows the module's file,
        # it resolves the path of every module that is loaded, which slows each start.
        path = getattr(sys.modules.get(cls.__module__), "__file__", None)
        if path:
            inspect.modulesbyfile[path] = cls.__module__
        super().__init_subclass__(**options)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_fields(cls, data: object, info: ValidationInfo) -> object:
        """Name the nearest known field in the error, or drop unknown ones when reading a reply."""
        if not isinstance(data, dict) or data.keys() <= cls.__pydantic_fields__.keys():
            return data
        known = list(cls.model_fields)
        if info.context == LENIENT:
            return {name: value for name, value in data.items() if name in known}
        unknown = str(next(name for name in data if name not in known))[:100]
        nearest = difflib.get_close_matches(unknown.lower(), known, 1)
        advice = f"Did you mean {nearest[0]!r}?" if nearest else f"Use {', '.join(known)}."
        raise InputError(
            f"There is no field {unknown!r}. {advice}",
            code="unknown_field",
            field=unknown.encode(errors="replace").decode(),
        )


def build_models_on_first_use() -> None:
    """Put off building each pydantic model's validator until it is first used.

    That speeds up a command that runs one job, and so uses few of the models that it imports.
    """
    Model.model_config["defer_build"] = True


def check_storable(text: str) -> str:
    """Return the text, or refuse it if PostgreSQL cannot store it or UTF-8 cannot encode it."""
    if "\0" in text or text.encode(errors="replace").decode() != text:
        raise InputError(
            "The text holds an invisible character that cannot be stored (a NUL, or half of a "
            "Unicode surrogate pair). Remove that character.",
            code="invalid_value",
        )
    return text


def _refuse_boolean(value: object) -> object:
    """Keep pydantic from taking true and false as 1 and 0."""
    if isinstance(value, bool):
        raise InputError("This must be a number, not true or false.", code="invalid_value")
    return value


Numeric = BeforeValidator(_refuse_boolean)
Text = Annotated[str, Field(min_length=1, max_length=500), AfterValidator(check_storable)]
Number = Annotated[float, Numeric]
Count = Annotated[int, Numeric]
Positive = Annotated[float, Field(gt=0, le=1e30), Numeric]


def validate_as_given_form(compound: Any, *plain: Any) -> BeforeValidator:
    """Make a validator for a field of several types that checks only the type that was given.

    A faulty value then gets one error, and not one for each type.

    Args:
        compound: The union's member that is an object or a list.
        *plain: Its plain members. A boolean goes to the first, and any other value to the last.
    """
    config = ConfigDict(allow_inf_nan=False)
    compound_adapter = TypeAdapter(compound)
    plain_adapters = [TypeAdapter(form, config=config) for form in plain]

    def validate(value: object) -> object:
        if isinstance(value, dict | list):
            return compound_adapter.validate_python(value)
        if value is None or isinstance(value, Model):
            return value
        adapter = plain_adapters[0] if isinstance(value, bool) else plain_adapters[-1]
        return adapter.validate_python(value)

    return BeforeValidator(validate)


class Estimate(Model):
    """An uncertain number and its interval. A bound that the data do not give is null."""

    value: float
    lower: float | None
    upper: float | None

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)


class Bounds(Model):
    """The ends of a range. An end that the data leave open is null."""

    lower: float | None
    upper: float | None


class Quantity(Model):
    """A physical quantity, such as an intensity measure or a demand, and its unit."""

    name: str
    unit: str | None = None

    def show(self, value: float) -> str:
        """Write a value of this quantity to four digits, with the unit."""
        return f"{value:.4g} {self.unit}" if self.unit else f"{value:.4g}"
