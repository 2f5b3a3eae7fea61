"""A table's columns at a glance."""

from typing import Literal

import numpy as np

from fragilis.measures.intensity_measure import is_intensity_measure
from fragilis.schema import Model
from fragilis.tables.table import Column


class ColumnSummary(Model):
    name: str
    unit: str | None
    damping: float | None = None
    """Of an IM, where the job that computed it or the header states it."""
    component: str | None = None
    header: str
    """As it was typed."""
    type: Literal["number", "text"]
    intensity_measure: bool
    """Whether the name is recognised as one, so that it can be chosen as a feature."""
    missing: int
    infinite: int
    text: int
    """Cells that hold text."""
    min: float | None
    median: float | None
    max: float | None


def summarise_column(column: Column) -> ColumnSummary:
    finite = column.values[np.isfinite(column.values)]
    low = middle = high = None
    if finite.size:
        low, high = float(finite.min()), float(finite.max())
        middle = float(np.median(finite / 2)) * 2  # halved, so that no sum overflows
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
        min=low,
        median=middle,
        max=high,
    )
