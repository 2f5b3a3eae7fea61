"""The fields that every kind that fits curves has, in its spec and in its result."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, Field

from fragilis.analyses.base import Confidence, Result, TableSpec
from fragilis.analyses.columns import Names, as_name_list
from fragilis.analyses.curves.tables import CURVE_WORDS, add_probability_listing, curve_tables
from fragilis.analyses.references import ColumnField, DatasetField
from fragilis.curves.curve_set import CurveValues, Evaluation, Levels
from fragilis.curves.failure_counts import Bin, GoodnessOfFit
from fragilis.notices import GroupValues, Notice
from fragilis.schema import Model, Number, Text, check_storable
from fragilis.tables.display import Figure, Listing, Wording
from fragilis.tables.table import Table
from fragilis.tables.writer import Columns

MAX_GUESS_LENGTH = 2000
_Guess = Annotated[str, Field(max_length=MAX_GUESS_LENGTH), AfterValidator(check_storable)]
_LEGEND = (
    "The median is the level at which the curve reaches 50%, and βU is its uncertainty. βR is the "
    "dispersion of the lognormal through the median that best fits the curve from 2% to 50%. "
    "The HCLPF, or capacity with a high confidence of a low probability of failure, is the "
    "level at which the 95% confidence curve reaches 5%. The HCLPF by βC is "
    "median · exp(−2.326 βC), and that by βR + βU is median · exp(−1.645 (βR + βU)). A band's "
    "confidence applies at each level separately, and not to the whole curve at once. It leaves "
    "out the error of the structural model, unless the settings add a modelling uncertainty."
)


class CurveFields(TableSpec):
    """The fields of every kind that gives fragility curves, a study included."""

    levels: Levels | None = None
    """The levels of the IM at which the curves are reported. By default there are 50, over the
    range of the data."""
    confidence: Confidence = 0.9
    """The confidence level of the band and of every interval."""
    modelling_uncertainty: Annotated[Number, Field(ge=0, le=2)] = 0.0
    """A logarithmic standard deviation of the median, which is added to βU in quadrature. It stands
    for the error of the structural model itself, which the data cannot show."""
    confirmed: Annotated[Names | None, ColumnField] = None
    """Columns that you have looked at, and that are rightly used or left unused. No warning then
    asks whether one is a flag, a structure or the like."""


class CurveSpec(CurveFields):
    """The fields of every kind that fits fragility curves to a table."""

    dataset: Annotated[Text, DatasetField]
    by: Annotated[Names | None, ColumnField] = None
    """A column, or several, that divides the rows into groups, such as building classes. Each group
    gets its own set of curves."""
    guessed: Annotated[dict[Text, _Guess], Field(max_length=20)] | None = None
    """For each field that was guessed and not chosen, what is in doubt. Each becomes a warning.
    `fragilis fit` and `POST /v1/fit` fill it in; take it out once you have checked the fields."""

    @property
    def im_column(self) -> str:
        """The name of the IM's column: the spec's `im`, or for some IDAs its `capacity`."""
        return str(getattr(self, "im", None) or getattr(self, "capacity", None))

    def unsettled(self, warnings: list[Notice]) -> list[Notice]:
        """Return those of a table's warnings that the spec's own fields do not settle."""
        return list(warnings)


def confirmed_columns(spec: CurveFields, table: Table) -> set[str]:
    """Return the table's own names for a spec's `confirmed`, and refuse one that it lacks."""
    return {table.column(name).name for name in as_name_list(spec.confirmed)}


class FittedCurve(CurveValues):
    """A fragility curve, with the evidence that it was fitted to."""

    failures: int
    """The number of runs that failed. For the kind `ida`, it is the number of records."""
    observed: list[Bin]
    goodness_of_fit: GoodnessOfFit | None


class GroupResult(Model):
    """How the fit of one group of rows went, in a job with `by`."""

    group: GroupValues
    rows: int
    error: str | None = None
    """If the group has no curves, this says why."""
    details: dict[str, Any] | None = None
    """The group's own values of those fields of the result that describe one fit, such as
    `cloud`."""


class CurveResult(Evaluation, Result):
    """The result of any kind that fits fragility curves."""

    rows: int
    """The number of runs that the curves rest on. For the kind `ida`, it is that of records."""
    curves: Sequence[FittedCurve]
    groups: list[GroupResult] | None = None
    """If the job has `by`, this says how the fit of each group went."""

    wording = Wording(CURVE_WORDS, exact=("threshold",))
    hidden_tables: ClassVar[tuple[str, ...]] = ("curves",)
    rows_label: ClassVar[str] = "Runs"
    """What a summary calls the things that `rows` counts."""
    per_group_fields: ClassVar[dict[str, Any]] = {}
    """The fields that move to each group's `details` if the job has `by`, each with the value that
    is left in its place."""

    def figures(self) -> dict[str, Figure]:
        """Return the size of the data, and the range of the IM that they span."""
        low, high = self.supported_range
        fitted_count = sum(not group.error for group in self.groups or ())
        return {
            self.rows_label: self.rows,
            "Groups fitted": f"{fitted_count} of {len(self.groups)}" if self.groups else None,
            f"Range of {self.im.name}": f"{low:.4g} to {self.im.show(high)}",
        }

    def legend(self) -> str:
        """Return the note for reports that explains the median, dispersions, HCLPFs and band."""
        return _LEGEND

    def listings(self, most_rows: int) -> list[Listing]:
        """Return the tables for people, with the curves' probabilities at a few levels."""
        return add_probability_listing(super().listings(most_rows), self)

    def tables(self) -> dict[str, Columns]:
        """Return the curves at every level, their figures, and the warnings."""
        return curve_tables(self) | super().tables()
