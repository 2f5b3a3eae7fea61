"""The fields of a `collapse` job."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from fragilis.analyses.base import resolve_method_options
from fragilis.analyses.curves.fields import CurveSpec
from fragilis.analyses.references import ColumnField
from fragilis.analyses.surrogates.training import HiddenLayers
from fragilis.reliability.variables import Correlations, Variables
from fragilis.schema import Count, Text
from fragilis.surrogates.fitting import SurrogateMethod, SurrogateSettings
from fragilis.surrogates.gmdh import GmdhSettings

CollapseMethod = Literal["gmdh", "response_surface", "network", "fosm", "asosm", "neglect"]
SURROGATE_METHODS: dict[CollapseMethod, SurrogateMethod] = {
    "gmdh": "gmdh",
    "response_surface": "linear",
    "network": "bootstrap",
}
"""The surrogate of each method that samples the variables over their whole range."""
EXPANSION_ORDERS: dict[CollapseMethod, int] = {"neglect": 0, "fosm": 1, "asosm": 2}
"""The order of each method that is a Taylor expansion about the variables' medians."""


class CollapseSpec(CurveSpec):
    """A collapse curve with modelling uncertainty.

    The table has one row for each scenario and record, and a column for each variable.
    """

    kind: Literal["collapse"]
    capacity: Annotated[Text, ColumnField]
    """The column of the IM at which each run collapsed."""
    variables: Variables
    correlations: Correlations | None = None
    method: CollapseMethod = "gmdh"
    gmdh: GmdhSettings | None = None
    hidden: HiddenLayers | None = None
    """The number of units in each of one or two hidden layers, for the method `network`. By default
    there is one layer, whose size is chosen by cross-validation."""
    members: Annotated[Count, Field(ge=2, le=1000)] | None = None
    """How many bootstrapped networks the method `network` averages. The default is 100."""

    @model_validator(mode="after")
    def _resolve_options(self) -> Self:
        """Fill in the defaults of the method's options, and refuse those of another method."""
        options: dict[str, dict[str, Any]] = {
            method: {} for method in (*SURROGATE_METHODS, *EXPANSION_ORDERS)
        }
        options["gmdh"] = {"gmdh": GmdhSettings()}
        options["network"] = {"hidden": None, "members": SurrogateSettings.members}
        resolve_method_options(self, options, self.method)
        return self

    def surrogate_settings(self, method: SurrogateMethod) -> SurrogateSettings:
        """Return the training settings for a response surface that is fitted by `method`."""
        return SurrogateSettings(
            method,
            hidden=tuple(self.hidden) if self.hidden else None,
            members=self.members or SurrogateSettings.members,
            gmdh=self.gmdh or GmdhSettings(),
        )
