"""A whole kind in one file: the mean of a column."""

from typing import Annotated, Literal

from fragilis.analyses.base import Analysis, MethodText, Outcome, Result, Spec
from fragilis.analyses.references import ColumnField, DatasetField
from fragilis.charts.columns import histogram
from fragilis.schema import Text


class ToySpec(Spec):
    """The mean of a column."""

    kind: Literal["toy"]
    dataset: Annotated[Text, DatasetField]
    column: Annotated[Text, ColumnField]


class ToyResult(Result):
    kind: Literal["toy"]
    mean: float

    def figures(self):
        return {"Mean of the column": self.mean}

    def tables(self):
        return {"means": {"mean": [self.mean]}, **super().tables()}


def column_of(spec, datasets):
    return datasets.table(spec.dataset).column(spec.column)


def run(spec, context):
    mean = column_of(spec, context.datasets).values.mean()
    return Outcome(ToyResult(kind=spec.kind, mean=mean, warnings=[], provenance=context.provenance))


ANALYSIS = Analysis(
    spec=ToySpec,
    result=ToyResult,
    check=column_of,
    run=run,
    charts=lambda job: {"values": lambda: histogram(column_of(job.spec, job.datasets))},
    method=lambda spec: MethodText("A mean", "The sum over the count.", ("Any textbook.",)),
    examples={"A mean": {"kind": "toy", "dataset": "example-stripes", "column": "runs"}},
)
