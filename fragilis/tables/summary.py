"""A table's columns at a glance."""

from typing import Literal

import numpy as np

from fragilis.measures.intensity_measure import is_intensity_measure
from fragilis.schema import Model
from fragilis.tables.table import Column


class ColumnSummary(Model):
    """What one column of a table holds. The minimum, median and maximum are of finite values."""

    name: str
    unit: str | None
    damping: float | None = None
    """The damping ratio of an IM, if the header or the job that computed the IM states it."""
    component: str | None = None
    """The component of an IM, such as `maximum`, if the header or the job states it."""
    header: str
    """The column's header, as it was typed."""
    type: Literal["number", "text"]
    intensity_measure: bool
    """Whether the name is recognised as that of an IM, so that it can be chosen as a feature."""
    missing: int
    infinite: int
    text: int
    """The number of cells that hold text."""
    min: float | None
    median: float | None
    """The median of the column's finite values."""
    max: float | None


def summarise_column(column: Column) -> ColumnSummary:
    """Count a column's blank, infinite and text cells, and find the range of its numbers."""
    finite = column.values[np.isfinite(column.values)]
    minimum = median = maximum = None
    if finite.size:
        minimum = float(finite.min())
        maximum = float(finite.max())
        median = float(np.median(finite / 2)) * 2  # halved, so that no sum overflows
    return ColumnSummary(
        name=column.name,
        unit=column.unit,
        damping=column.definition.damping,
        component=column.definition.component,
        header=column.header,
        type="number" if column.numeric else "text",
        intensity_measure=column.numeric and is_intensity_measure(column.name),
        missing=int(np.isnan(column.values).sum()) - len(column.words),
        infinite=int(np.isinf(column.values).sum()),
        text=len(column.words),
        min=minimum,
        median=median,
        max=maximum,
    )
