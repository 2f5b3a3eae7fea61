"""What a `collapse` job reports beyond its curve."""

from typing import Any, ClassVar, Literal

from fragilis.analyses.base import models_to_columns
from fragilis.analyses.curves.collapse.spec import CollapseMethod
from fragilis.analyses.curves.fields import CurveResult
from fragilis.analyses.curves.tables import CURVE_WORDS
from fragilis.schema import Model
from fragilis.surrogates.surrogate import Metrics
from fragilis.tables.display import Wording
from fragilis.tables.writer import Columns


class SurfaceTerm(Model):
    """A term of the response surfaces, which are the sums of their terms times the coefficients."""

    term: str
    """This is `constant`, `ln NAME` for a lognormal variable, or the name of any other variable."""
    ln_median: float
    """The term's coefficient in the surface of ln median."""
    ln_beta: float
    """The term's coefficient in the surface of ln βR."""


class ScenarioFit(Model):
    """The lognormal fit to the collapse capacities at one set of values of the variables."""

    values: dict[str, float]
    records: int
    median: float
    beta: float


class CollapseResult(CurveResult):
    """A collapse curve with modelling uncertainty, and the scenarios that it rests on."""

    kind: Literal["collapse"]
    method: CollapseMethod
    scenarios: list[ScenarioFit]
    median_surface: Metrics | None
    """The errors of the surface of ln median, on scenarios that were left out of its fit. It is
    null if the scenarios are too few to leave any out."""
    beta_surface: Metrics | None
    coefficients: list[SurfaceTerm] | None = None
    """For the method `response_surface`, these are the two surfaces, in the table's units."""

    per_group_fields: ClassVar[dict[str, Any]] = {
        "scenarios": [],
        "median_surface": None,
        "beta_surface": None,
        "coefficients": None,
    }

    wording = Wording(
        CURVE_WORDS | {"ln_median": "For ln median", "ln_beta": "For ln βR"}, holders=("values",)
    )

    def tables(self) -> dict[str, Columns]:
        """Return the result's tables, with the scenarios' fits and any surfaces' coefficients."""
        tables = super().tables()
        tables["scenarios"] = models_to_columns(self.scenarios, median=self.im.unit)
        if self.coefficients:
            tables["coefficients"] = models_to_columns(self.coefficients)
        return tables
