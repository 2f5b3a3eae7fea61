"""The fields of a `study` job."""

import math
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from fragilis._util.arrays import Floats
from fragilis.analyses.base import MAX_SEED, Confidence, TableSpec
from fragilis.analyses.columns import Names
from fragilis.analyses.curves.demands import DemandSpec
from fragilis.analyses.curves.thresholds import Fails, Thresholds
from fragilis.analyses.references import DatasetField
from fragilis.curves.curve_set import Levels
from fragilis.schema import Count, Model, Number, Positive, Text

Scale = Annotated[Number, Field(ge=0.001, le=1000)]
_Listed = Annotated[list[Scale], Field(min_length=1, max_length=100)]
_SCALE_STEP = 1.25


class ScaleRange(Model):
    min: Scale
    max: Scale

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min > self.max:
            raise ValueError("min is above max; swap them")
        return self


Scales = Annotated[
    Annotated[ScaleRange, Tag("[range]")] | Annotated[_Listed, Tag("[list]")],
    Discriminator(lambda given: "[range]" if isinstance(given, dict | ScaleRange) else "[list]"),
]


class StudySpec(TableSpec):
    """Ask which records to run, send their demands, and ask again."""

    kind: Literal["study"]
    seed: Annotated[Count, Field(ge=0, le=MAX_SEED)] | None = 0
    """The same pool, runs and seed give the same batch."""
    pool: Annotated[Text, DatasetField]
    """The candidates: a table of `record`, perhaps `scale`, and their IMs; or accelerograms."""
    table_field: ClassVar[str] = "runs"
    runs: Annotated[Text | None, DatasetField] = None
    """All runs so far: `record`, perhaps `scale`, and the demand. Leave it out at first."""
    im: Text
    """The curves' IM: a column of the pool, or a measure of its accelerograms."""
    demand: Text
    """The runs' column of the peak demand. `inf` is a collapse, and a blank did not finish."""
    thresholds: Thresholds
    """In the demand's unit: a list, or values by name."""
    batch: Annotated[Count, Field(ge=0, le=1000)] = 10
    """How many runs to ask for."""
    scales: Scales | None = None
    """Each record is a candidate at each of these factors: a list, or {"min", "max"}."""
    hazard: Annotated[Text | None, DatasetField] = None
    """With it, most runs go where the annual frequency is decided."""
    width: Annotated[Number, Field(ge=0.01, le=1)] = 0.15
    """The wanted mean width of the band, in probability."""
    record: Names = "record"
    """The column, or columns, that name the record in the pool and in the runs."""
    scale: Text | None = None
    """Their column of scale factors: `scale` by default."""
    features: Annotated[list[Text], Field(min_length=1, max_length=30)] | None = None
    """What the demand is predicted from. By default the pool's IMs, and yielding oscillators."""
    collapse: Text | None = None
    """A column that flags the runs that collapsed."""
    collapse_above: Positive | None = None
    """Demands above this are collapses."""
    fails: Fails = "above"
    """When a run fails, by its demand against the threshold."""
    unconverged: Text | None = None
    """A column that flags the runs that did not converge."""
    unconverged_as: Literal["collapse", "missing", "measured"] | None = None
    """What they count as: collapses (the default), unknown, or the demands they reached."""
    levels: Levels | None = None
    """Of the IM, at which the curves are reported. By default, 50 over the range of the pool."""
    confidence: Confidence = 0.9
    """Of the band and of every interval."""
    modelling_uncertainty: Annotated[Number, Field(ge=0, le=2)] = 0.0
    """A dispersion of the median to add to βU, for the error of the structural model."""

    @model_validator(mode="after")
    def _as_for_any_runs(self) -> Self:
        if self.unconverged_as and not self.unconverged:
            raise ValueError("unconverged_as needs the column that flags them; give unconverged")
        if self.collapse_above and self.fails == "below":
            raise ValueError('collapse_above is for a demand that grows; leave out fails "below"')
        return self

    def for_curves(self) -> DemandSpec:
        """The fields that it shares with the kinds that fit a table of runs."""
        shared = self.model_dump(include=set(DemandSpec.model_fields))
        return DemandSpec(**shared, dataset="runs").model_copy(
            update={"dataset": self.runs or self.pool}
        )

    def factors(self) -> Floats | None:
        """A range is cut into steps of at most a quarter."""
        if not isinstance(self.scales, ScaleRange):
            return None if self.scales is None else np.unique(self.scales)
        low, high = self.scales.min, self.scales.max
        count = 1 + math.ceil(math.log(high / low, _SCALE_STEP) - 1e-9)
        rounded = [float(f"{scale:.3g}") for scale in np.geomspace(low, high, count)]
        return np.unique(np.clip(rounded, low, high))
