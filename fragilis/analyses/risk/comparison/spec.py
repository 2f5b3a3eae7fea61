"""The fields of a `comparison` job."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fragilis.analyses.base import Confidence, Spec
from fragilis.analyses.references import RiskJobField
from fragilis.errors import InputError
from fragilis.schema import Number, Positive, Text

_DEFAULT_YEARS = 50


class ComparisonSpec(Spec):
    """Compare the risk or the loss before and after a change, and see whether the change pays."""

    kind: Literal["comparison"]
    before: Annotated[Text, RiskJobField]
    """The `risk`, `loss` or `system` job of the structure as it is."""
    after: Annotated[Text, RiskJobField]
    """The same kind of job, with the change."""
    cost: Positive | None = None
    """For two losses, what the change costs today, in the currency of their `value`."""
    discount_rate: Annotated[Number, Field(ge=0)] | None = None
    """The real yearly rate at which future losses are discounted, such as 0.03 for 3%."""
    years: Annotated[Positive, Field(le=1e4)] | None = None
    """The number of years over which the change saves losses. With `cost`, the default is 50."""
    curve: Text | None = None
    """The curve or the end state to compare, where the jobs have several. For a plant, the default
    is its top."""
    confidence: Confidence = 0.9

    @model_validator(mode="after")
    def _check_costing(self) -> Self:
        """Require a cost and a discount rate together, and refuse a rate that is a percentage."""
        if (self.discount_rate or 0) >= 0.5:
            raise InputError(
                f"A `discount_rate` of {self.discount_rate:g} is {self.discount_rate:.0%} a year. "
                "Give it as a share, such as 0.03 for 3%.",
                code="invalid_value",
                field="discount_rate",
            )
        if self.cost and self.discount_rate is None:
            raise InputError(
                "`cost` is paid today and the savings come over the years, so they need a "
                "`discount_rate`. Give one, such as 0.03, or 0 for none.",
                code="missing_field",
                field="discount_rate",
            )
        if not self.cost and (self.discount_rate is not None or self.years):
            raise InputError(
                "`discount_rate` and `years` serve to weigh the savings against a cost. Give "
                "`cost`, or leave them out.",
                code="missing_field",
                field="cost",
            )
        if self.cost:
            self.years = self.years or _DEFAULT_YEARS
        return self
