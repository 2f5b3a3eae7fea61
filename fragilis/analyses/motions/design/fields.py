"""What a `design` job asks, and what it reports."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fragilis.analyses.base import Confidence, Result, Spec, models_to_columns
from fragilis.analyses.reliability.models import ModelSpec
from fragilis.analyses.reliability.reliability import Failure
from fragilis.reliability.variables import Bounded, Correlations, Variables
from fragilis.schema import Count, Estimate, Model, Number, Positive, Text
from fragilis.structures.structures import PARAMETER_UNITS
from fragilis.surrogates.surrogate import Metrics
from fragilis.tables.display import Figure, Wording
from fragilis.tables.writer import Columns


class Constraint(Model):
    output: Text = "isolator_displacement"
    above: Bounded
    probability: Annotated[Number, Field(gt=0, lt=1)] = 0.01
    """The output may pass the limit at most this often."""


class DesignSpec(Spec):
    """Search a structure's parameters for the least probability of failure."""

    kind: Literal["design"]
    model: ModelSpec
    variables: Variables | None = None
    correlations: Correlations | None = None
    ranges: Annotated[dict[Text, tuple[Positive, Positive]], Field(min_length=1, max_length=3)]
    """The least and the greatest of each parameter to search. Steps are even in the logarithm."""
    failure: Failure
    constraints: Annotated[list[Constraint], Field(max_length=5)] = Field(default_factory=list)
    steps: Annotated[Count, Field(ge=2, le=30)] = 12
    size: Annotated[Count, Field(ge=200, le=200_000)] = 10_000
    """Time histories to train the surrogates on."""
    samples: Annotated[Count, Field(ge=100, le=1_000_000)] = 10_000
    """Time histories to confirm the best design with."""
    confidence: Confidence = 0.9

    @model_validator(mode="after")
    def _of_a_structure(self) -> Self:
        if self.model.structure is None:
            raise ValueError("a design needs a model with a structure; give one")
        if any(least >= most for least, most in self.ranges.values()):
            raise ValueError("give the least value of each range first")
        return self


class Candidate(Model):
    """By the surrogates."""

    design: dict[str, float]
    probability: float
    constraints: list[float]
    """The probability that each is passed."""
    feasible: bool


class Confirmed(Model):
    """By direct simulation."""

    design: dict[str, float]
    probability: Estimate
    constraints: list[Estimate]


class DesignResult(Result):
    kind: Literal["design"]
    confidence: float
    best: Confirmed | None
    """Null if no design meets the constraints."""
    map: list[Candidate]
    surrogates: dict[str, Metrics]
    """By output."""

    wording = Wording(
        {"probability": "Probability of failure"}
        | {f"constraints_{k}": f"Probability past constraint {k}" for k in range(1, 10)},
        flags=("feasible",),
        holders=("design",),
    )

    def figures(self) -> dict[str, Figure]:
        if self.best is None:
            return {"Best design": "none meets the constraints"}
        design = {
            f"Best {name} ({PARAMETER_UNITS[name]})"
            if name in PARAMETER_UNITS
            else f"Best {name}": value
            for name, value in self.best.design.items()
        }
        passed = {
            f"Probability past constraint {k}": probability
            for k, probability in enumerate(self.best.constraints, 1)
        }
        return {**design, "Probability of failure": self.best.probability, **passed}

    def tables(self) -> dict[str, Columns]:
        return {
            "map": models_to_columns(
                self.map, **{f"design_{k}": unit for k, unit in PARAMETER_UNITS.items()}
            ),
            **super().tables(),
        }
