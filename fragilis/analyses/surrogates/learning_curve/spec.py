"""What a `learning_curve` job asks for."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fragilis.analyses.surrogates.training import MIN_ROWS, TrainingSpec
from fragilis.errors import InputError
from fragilis.schema import Count
from fragilis.surrogates.early_stopping import SPLIT_SHARES
from fragilis.surrogates.fitting import SurrogateSettings

TRAINING_SHARE, VALIDATION_SHARE, TEST_SHARE = SPLIT_SHARES

_Sizes = Annotated[list[Annotated[Count, Field(ge=MIN_ROWS)]], Field(min_length=1, max_length=20)]


class LearningCurveSpec(TrainingSpec):
    """A surrogate's error and intervals against the number of rows that it is trained on."""

    kind: Literal["learning_curve"]
    sizes: _Sizes | None = None
    """The numbers of training rows to try. By default the largest is 85% of the table, or 70% with
    `early_stopping`, and the others are a half, a quarter and an eighth of that."""
    repeats: Annotated[Count, Field(ge=2, le=200)] = 10
    early_stopping: bool | None = None
    """For the method `bootstrap`, whether to train the networks of Ferrario et al. (2017), as the
    fragility method `envelope` does. They have no linear part, and their training is stopped by 15
    validation rows for each 70 training rows."""

    @model_validator(mode="after")
    def _check_early_stopping(self) -> Self:
        """Refuse early stopping with another method, or with options that it would ignore."""
        if not self.early_stopping:
            return self
        if self.method != "bootstrap":
            raise InputError(
                f"The method {self.method!r} would ignore `early_stopping`. Leave it out, or use "
                "'bootstrap'.",
                code="unused_field",
                field="early_stopping",
                other_fields=["method"],
            )
        if self.decay is not None or self.iterations != SurrogateSettings.iterations:
            raise InputError(
                "With `early_stopping`, the neural network's training would ignore `decay` and "
                "`iterations`. Leave them out.",
                code="unused_field",
                field="iterations" if self.decay is None else "decay",
            )
        self.iterations = None
        return self

    def rows_needed(self, size: int) -> int:
        """Count the rows that training on `size` rows takes, with any validation rows."""
        if not self.early_stopping:
            return size
        return size + round(size * VALIDATION_SHARE / TRAINING_SHARE)
