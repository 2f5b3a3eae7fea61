"""The fields of a `damage` job."""

from typing import Annotated, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from fragilis.analyses.curves.fields import CurveSpec
from fragilis.analyses.references import ColumnField, CurveReference
from fragilis.errors import InputError
from fragilis.schema import Number, Text, validate_as_given_form

MAX_GRADES = 20
_ONE_FOR_EACH_GRADE = Field(min_length=2, max_length=MAX_GRADES)
_GradeColumns = Annotated[list[Text], _ONE_FOR_EACH_GRADE]
_CountColumns = Annotated[Text | _GradeColumns, validate_as_given_form(_GradeColumns, Text)]


class DamageSpec(CurveSpec):
    """Fragility curves from observed damage, such as that of a survey or of shake-table tests."""

    kind: Literal["damage"]
    im: Annotated[Text, ColumnField]
    """The column of the intensity measure (IM)."""
    grade: Annotated[Text | None, ColumnField] = None
    """The column of the damage grade. It holds numbers that rise with the damage, words that
    `order` lists, or a flag of failure."""
    order: Annotated[list[Text | Number], _ONE_FOR_EACH_GRADE] | None = None
    """The grades in the column `grade`, from the lowest damage to the highest."""
    count: Annotated[_CountColumns | None, ColumnField] = None
    """The column that says how many items each row stands for. Or, in place of `grade`, give a
    column for each grade, from the undamaged one up, with the number of items in exactly that
    grade."""
    prior: CurveReference | None = None
    """A curve with a βU. If it is given, its median is updated by the observed failures and
    survivals, and no new curve is fitted."""

    _grade_values: list[float | None] | None = PrivateAttr(None)
    """The numbers of the grades in `order`, where that was taken from the whole table."""

    @model_validator(mode="after")
    def _check_grades_or_counts(self) -> Self:
        """Require either a column of grades, or a list of columns that each count one grade."""
        advice = (
            "Give `grade`, with `order` and one column as `count` if you need them. Or give only "
            "`count`, as a list with a column for each grade."
        )
        has_column_per_grade = isinstance(self.count, list)
        if not has_column_per_grade and not self.grade:
            raise InputError(advice, code="missing_field", field="grade", other_fields=["count"])
        if has_column_per_grade and (self.grade or self.order):
            field = "grade" if self.grade else "order"
            raise InputError(advice, code="conflicting_fields", field=field, other_fields=["count"])
        return self

    @property
    def _has_own_order(self) -> bool:
        """Whether the user gave `order`, and so has confirmed that the column holds grades."""
        return bool(self.order) and self._grade_values is None

    def curve_references(self) -> list[CurveReference]:
        """List the existing curves that the spec names: the prior, if there is one."""
        return [self.prior] if self.prior else []
