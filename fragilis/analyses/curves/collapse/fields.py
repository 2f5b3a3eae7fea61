"""What a `collapse` job asks, and what it reports."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from fragilis.analyses.base import models_to_columns, resolve_method_options
from fragilis.analyses.curves.fields import CurveResult, CurveSpec
from fragilis.analyses.curves.tables import CURVE_WORDS
from fragilis.analyses.surrogates.training import HiddenLayers
from fragilis.reliability.variables import Correlations, Variables
from fragilis.schema import Count, Model, Text
from fragilis.surrogates.fitting import SurrogateMethod, SurrogateSettings
from fragilis.surrogates.gmdh import GmdhSettings
from fragilis.surrogates.surrogate import Metrics
from fragilis.tables.display import Wording
from fragilis.tables.writer import Columns

CollapseMethod = Literal["gmdh", "response_surface", "network", "fosm", "asosm", "neglect"]
SURFACES: dict[CollapseMethod, SurrogateMethod] = {
    "gmdh": "gmdh",
    "response_surface": "linear",
    "network": "bootstrap",
}
ORDERS: dict[CollapseMethod, int] = {"neglect": 0, "fosm": 1, "asosm": 2}


class CollapseSpec(CurveSpec):
    """A collapse curve with modelling uncertainty.

    The table has one row for each scenario and record, and a column for each variable.
    """

    kind: Literal["collapse"]
    capacity: Text
    """The column of the IM at which each run collapsed."""
    variables: Variables
    correlations: Correlations | None = None
    method: CollapseMethod = "gmdh"
    gmdh: GmdhSettings | None = None
    hidden: HiddenLayers | None = None
    """`network`: units in each of one or two hidden layers. By default one layer, its size chosen
    by cross-validation."""
    members: Annotated[Count, Field(ge=2, le=1000)] | None = None
    """`network`: how many bootstrapped networks are averaged. 100 by default."""

    @model_validator(mode="after")
    def _options_of_the_method(self) -> Self:
        options: dict[str, dict[str, Any]] = {name: {} for name in (*SURFACES, *ORDERS)}
        options["gmdh"] = {"gmdh": GmdhSettings()}
        options["network"] = {"hidden": None, "members": SurrogateSettings.members}
        resolve_method_options(self, options, self.method)
        return self

    def settings(self, method: SurrogateMethod) -> SurrogateSettings:
        return SurrogateSettings(
            method,
            hidden=tuple(self.hidden) if self.hidden else None,
            members=self.members or SurrogateSettings.members,
            gmdh=self.gmdh or GmdhSettings(),
        )


class SurfaceTerm(Model):
    """A term of the response surfaces, which are the sums of their terms times the coefficients."""

    term: str
    """`constant`, `ln NAME` for a lognormal variable, or the name of any other."""
    ln_median: float
    """Its coefficient in the surface of ln median."""
    ln_beta: float
    """Its coefficient in the surface of ln β."""


class ScenarioFit(Model):
    values: dict[str, float]
    records: int
    median: float
    beta: float


class CollapseResult(CurveResult):
    kind: Literal["collapse"]
    method: CollapseMethod
    scenarios: list[ScenarioFit]
    median_surface: Metrics | None
    """Of ln median, on scenarios that were left out; null if they are too few."""
    beta_surface: Metrics | None
    coefficients: list[SurfaceTerm] | None = None
    """`response_surface`: the two surfaces, in the units of the table."""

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
        tables = {
            **super().tables(),
            "scenarios": models_to_columns(self.scenarios, median=self.im.unit),
        }
        return tables | (
            {"coefficients": models_to_columns(self.coefficients)} if self.coefficients else {}
        )
