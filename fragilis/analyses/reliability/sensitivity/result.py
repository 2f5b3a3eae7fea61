"""What a `sensitivity` job reports."""

from typing import Literal

from fragilis.analyses.base import Result, models_to_columns
from fragilis.reliability.sobol import Formula
from fragilis.schema import Estimate, Model
from fragilis.tables.display import Figure, Wording
from fragilis.tables.writer import Columns


class Index(Model):
    """The Sobol indices of one variable, or of one group of variables."""

    name: str
    first: Estimate
    total: Estimate
    estimators: dict[Formula, float]
    """The index by each of the four formulas: two for the first order, and two for the total."""


class Stage(Model):
    """The indices that the first `samples` base points give, in the order of `indices`."""

    samples: int
    first: list[float]
    total: list[float]


class SensitivityResult(Result):
    """The first-order and the total Sobol index of each variable or group."""

    kind: Literal["sensitivity"]
    confidence: float
    samples: int
    variance: float
    indices: list[Index]
    convergence: list[Stage]

    wording = Wording(
        {
            "first": "First order",
            "estimators_first_saltelli": "First, by Saltelli",
            "estimators_first_jansen": "First, by Jansen",
            "estimators_total_sobol": "Total, by Sobol",
            "estimators_total_jansen": "Total, by Jansen",
        }
    )

    def figures(self) -> dict[str, Figure]:
        """Return the output's variance and the number of base points."""
        return {"Variance": self.variance, "Base samples": self.samples}

    def tables(self) -> dict[str, Columns]:
        """Return a row of indices for each variable or group."""
        return {"indices": models_to_columns(self.indices), **super().tables()}
