"""What a `sensitivity` job asks for."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fragilis.analyses.base import Confidence, TableSpec
from fragilis.analyses.references import ColumnField, DatasetField
from fragilis.analyses.reliability.groups import Groups
from fragilis.analyses.reliability.models import ModelSpec
from fragilis.errors import InputError
from fragilis.reliability.variables import Correlations, Variables
from fragilis.schema import Count, Text

Estimator = Literal["saltelli", "jansen", "sobol"]

_DEFAULT_SAMPLES = 2**14
_DEFAULT_STRUCTURE_SAMPLES = 2**10
_MODEL_FIELDS = ("variables", "model", "correlations", "samples", "groups")
_TABLE_FIELDS = ("dataset", "output")


class SensitivitySpec(TableSpec):
    """Sobol indices: how much of an output's variance each variable explains.

    Give `variables` and `model`. Or, as `dataset`, give a table that holds a Saltelli design from
    `sample`, in its original order, and name the column of your results as `output`.
    """

    kind: Literal["sensitivity"]
    variables: Variables | None = None
    correlations: Correlations | None = None
    """Pairs of variables, each with its correlation, as [name, name, correlation]. The two of a
    pair must be in one group."""
    model: ModelSpec | None = None
    samples: Annotated[Count, Field(ge=8)] | None = None
    """The number of base points N, which is best a power of 2. The model is evaluated
    N · (2 + groups) times. The default is 16,384, or 1,024 for a structure."""
    groups: Groups | None = None
    dataset: Annotated[Text | None, DatasetField] = None
    output: Annotated[Text | None, ColumnField] = None
    estimator: Estimator = "saltelli"
    confidence: Confidence = 0.9

    @model_validator(mode="after")
    def _check_model_or_table(self) -> Self:
        """Require the fields for a model or for a table, not a mix, and fill in `samples`."""
        advice = "Give `variables` and a `model`, or else only a `dataset` and its `output`."
        model_fields = [name for name in _MODEL_FIELDS if getattr(self, name)]
        table_fields = [name for name in _TABLE_FIELDS if getattr(self, name)]
        if model_fields and table_fields:
            raise InputError(
                advice, code="conflicting_fields", field=table_fields[0], other_fields=model_fields
            )
        for name in _TABLE_FIELDS if table_fields else ("variables", "model"):
            if not getattr(self, name):
                raise InputError(advice, code="missing_field", field=name)
        if self.model and not self.samples:
            self.samples = _DEFAULT_STRUCTURE_SAMPLES if self.model.structure else _DEFAULT_SAMPLES
        return self
