"""What a `design` job asks for."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fragilis.analyses.base import Confidence, Spec
from fragilis.analyses.reliability.models import Failure, ModelSpec
from fragilis.errors import InputError
from fragilis.reliability.variables import Bounded, Correlations, Variables
from fragilis.schema import Count, Model, Number, Positive, Text


class Constraint(Model):
    """A limit on one of the structure's peak responses, which a design may only rarely exceed."""

    output: Text = "isolator_displacement"
    above: Bounded
    probability: Annotated[Number, Field(gt=0, lt=1)] = 0.01
    """The highest allowed probability that the output exceeds the limit in one earthquake."""


class DesignSpec(Spec):
    """Search a structure's parameters for the least probability of failure."""

    kind: Literal["design"]
    model: ModelSpec
    variables: Variables | None = None
    correlations: Correlations | None = None
    ranges: Annotated[dict[Text, tuple[Positive, Positive]], Field(min_length=1, max_length=3)]
    """The least and the greatest value of each parameter to search, by its name. The steps between
    them are even in the logarithm."""
    failure: Failure
    constraints: Annotated[list[Constraint], Field(max_length=5)] = Field(default_factory=list)
    steps: Annotated[Count, Field(ge=2, le=30)] = 12
    size: Annotated[Count, Field(ge=200, le=200_000)] = 10_000
    """The number of time histories that the surrogates are trained on."""
    samples: Annotated[Count, Field(ge=100, le=1_000_000)] = 10_000
    """The number of further time histories with which the best design is confirmed."""
    confidence: Confidence = 0.9

    @model_validator(mode="after")
    def _check_model_and_ranges(self) -> Self:
        """Refuse a model that is not a structure, and a range that does not rise."""
        if self.model.structure is None:
            raise InputError(
                "A design search needs a structure. Give the `model` a `structure`.",
                code="invalid_value",
                field="model",
            )
        for name, (least, greatest) in self.ranges.items():
            if least >= greatest:
                raise InputError(
                    f"The range of {name!r} does not rise: its first value is not below its "
                    "second. Give its least value first.",
                    code="invalid_value",
                    field="ranges",
                )
        return self
