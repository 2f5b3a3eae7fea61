"""The fields of a `damage` job."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fragilis.analyses.curves.fields import CurveSpec
from fragilis.analyses.references import CurveReference
from fragilis.schema import Number, Text, validate_as_given_form

MAX_GRADES = 20
_SEVERAL = Field(min_length=2, max_length=MAX_GRADES)
_Columns = Annotated[list[Text], _SEVERAL]


class DamageSpec(CurveSpec):
    """Fragility curves from observed damage, as of a survey or of shake-table tests."""

    kind: Literal["damage"]
    im: Text
    """The column of the intensity measure."""
    grade: Text | None = None
    """The column of the damage: numbers that rise with it, words in `order`, or a flag."""
    order: Annotated[list[Text | Number], _SEVERAL] | None = None
    """The grades, from the lowest to the highest."""
    count: Annotated[Text | _Columns, validate_as_given_form(_Columns, Text)] | None = None
    """The column of how many items each row stands for. Or, in place of `grade`, a column for
    each grade from the lowest, with how many items had just that grade."""
    prior: CurveReference | None = None
    """A curve with a βU, whose median is updated by the failures and survivals."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if isinstance(self.count, list) == bool(self.grade) or (self.order and not self.grade):
            raise ValueError(
                "give grade, and perhaps order and one column as count; or only count, as a list "
                "with a column for each grade"
            )
        return self

    def curves(self) -> list[CurveReference]:
        return [self.prior] if self.prior else []
