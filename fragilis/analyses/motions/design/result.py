"""What a `design` job reports."""

from typing import Literal

from fragilis.analyses.base import Result, models_to_columns
from fragilis.schema import Estimate, Model
from fragilis.structures.structures import PARAMETER_UNITS
from fragilis.surrogates.surrogate import Metrics
from fragilis.tables.display import Figure, Wording
from fragilis.tables.writer import Columns


class Candidate(Model):
    """One design of the map, with the probabilities that the surrogates give it."""

    design: dict[str, float]
    probability: float
    constraints: list[float]
    """For each constraint, the probability that its limit is exceeded."""
    feasible: bool


class Confirmed(Model):
    """The best design, with the probabilities that direct simulation gives it."""

    design: dict[str, float]
    probability: Estimate
    constraints: list[Estimate]


def _constraint_label(number: int) -> str:
    """Return the heading of the probability for one constraint. They are numbered from 1."""
    return f"Probability of exceeding constraint {number}"


class DesignResult(Result):
    """The best design that meets the constraints, and the map of all the designs searched."""

    kind: Literal["design"]
    confidence: float
    best: Confirmed | None
    """The design that is least likely to fail. It is null if no design meets the constraints."""
    map: list[Candidate]
    surrogates: dict[str, Metrics]
    """The errors of each output's surrogate, by the output's name."""

    wording = Wording(
        {"probability": "Probability of failure"}
        | {f"constraints_{number}": _constraint_label(number) for number in range(1, 10)},
        flags=("feasible",),
        holders=("design",),
    )

    def figures(self) -> dict[str, Figure]:
        """Return the best design's parameters, and its probabilities by direct simulation."""
        if self.best is None:
            return {"Best design": "none meets the constraints"}
        figures: dict[str, Figure] = {}
        for name, value in self.best.design.items():
            unit = f" ({PARAMETER_UNITS[name]})" if name in PARAMETER_UNITS else ""
            figures[f"Best {name}{unit}"] = value
        figures["Probability of failure"] = self.best.probability
        for number, probability in enumerate(self.best.constraints, 1):
            figures[_constraint_label(number)] = probability
        return figures

    def tables(self) -> dict[str, Columns]:
        """Return a table with a row for each design on the searched grid."""
        units = {f"design_{name}": unit for name, unit in PARAMETER_UNITS.items()}
        return {"map": models_to_columns(self.map, **units), **super().tables()}
