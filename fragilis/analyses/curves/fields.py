"""The fields that every kind that fits curves has, in its spec and in its result."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar

from pydantic import Field

from fragilis.analyses.base import Confidence, Result, TableSpec
from fragilis.analyses.columns import Names
from fragilis.analyses.curves.tables import CURVE_WORDS, add_probability_listing, curve_tables
from fragilis.analyses.references import DatasetField
from fragilis.curves.curve_set import CurveValues, Evaluation, Levels
from fragilis.curves.failure_counts import Bin, GoodnessOfFit
from fragilis.notices import GroupValues
from fragilis.schema import Model, Number, Text
from fragilis.tables.display import Figure, Listing, Wording
from fragilis.tables.writer import Columns

_LEGEND = (
    "The median and βR are those of the nearest lognormal, and βU is the uncertainty of that "
    "median. The HCLPF, or high confidence of a low probability of failure, is where the 95% "
    "confidence curve reaches 5%. By βC it is median · exp(−2.326 βC), and by βR + βU it is "
    "median · exp(−1.645 (βR + βU)). A band holds at each level on its own. It leaves out the "
    "error of the structural model, unless the settings add that."
)


class CurveSpec(TableSpec):
    dataset: Annotated[Text, DatasetField]
    levels: Levels | None = None
    """Of the IM, at which the curves are reported. By default, 50 over the range of the data."""
    confidence: Confidence = 0.9
    """Of the band and of every interval."""
    modelling_uncertainty: Annotated[Number, Field(ge=0, le=2)] = 0.0
    """A dispersion of the median to add to βU, for what resampling cannot see: the model itself."""
    by: Names | None = None
    """A column, or several: one set of curves for each group of rows that are alike in it."""

    @property
    def im_column(self) -> str:
        return str(getattr(self, "im", None) or getattr(self, "capacity", None))


class FittedCurve(CurveValues):
    failures: int
    """How many of the runs, or for `ida` the records, failed."""
    observed: list[Bin]
    goodness_of_fit: GoodnessOfFit | None


class GroupResult(Model):
    group: GroupValues
    rows: int
    error: str | None = None
    """Why it has no curves."""
    details: dict[str, Any] | None = None
    """The result's fields that describe one fit, such as `cloud`."""


class CurveResult(Evaluation, Result):
    rows: int
    """The runs, or for `ida` the records, that the curves rest on."""
    curves: Sequence[FittedCurve]
    groups: list[GroupResult] | None = None
    """With `by`."""

    wording = Wording(CURVE_WORDS, exact=("threshold",))
    hidden_tables: ClassVar[tuple[str, ...]] = ("curves",)
    rows_label: ClassVar[str] = "Runs"
    per_group_fields: ClassVar[dict[str, Any]] = {}
    """The fields that with `by` move to each group's `details`, and what is left in their place."""

    def figures(self) -> dict[str, Figure]:
        low, high = self.supported_range
        fitted = sum(not group.error for group in self.groups or ())
        return {
            self.rows_label: self.rows,
            "Groups fitted": f"{fitted} of {len(self.groups)}" if self.groups else None,
            f"Range of {self.im.name}": f"{low:.4g} to {self.im.show(high)}",
        }

    def legend(self) -> str:
        return _LEGEND

    def listings(self, most_rows: int) -> list[Listing]:
        return add_probability_listing(super().listings(most_rows), self)

    def tables(self) -> dict[str, Columns]:
        return curve_tables(self) | super().tables()
