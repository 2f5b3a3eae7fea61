"""The fields of a `study` job."""

import math
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from fragilis._util.arrays import Floats
from fragilis.analyses.base import MAX_SEED, Confidence, TableSpec
from fragilis.analyses.columns import Names
from fragilis.analyses.curves.demands import (
    DemandSpec,
    UnconvergedAs,
    check_collapse_above_applies,
    check_unconverged_is_named,
)
from fragilis.analyses.curves.thresholds import Fails, Thresholds
from fragilis.analyses.references import DatasetField, HazardField, TableOrRecordsField
from fragilis.curves.curve_set import Levels
from fragilis.errors import InputError
from fragilis.schema import Count, Model, Number, Positive, Text

Scale = Annotated[Number, Field(ge=0.001, le=1000)]
_ScaleList = Annotated[list[Scale], Field(min_length=1, max_length=100)]
_MAX_SCALE_STEP = 1.25  # the ratio between two neighbouring factors of a range


class ScaleRange(Model):
    """A range of scale factors, which is cut into equal ratios of at most 1.25."""

    min: Scale
    max: Scale

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        """Refuse a range whose ends are the wrong way round."""
        if self.min > self.max:
            raise InputError(
                "In the range of scale factors, `min` is above `max`. Swap them.",
                code="invalid_value",
            )
        return self


Scales = Annotated[
    Annotated[ScaleRange, Tag("[range]")] | Annotated[_ScaleList, Tag("[list]")],
    Discriminator(lambda given: "[range]" if isinstance(given, dict | ScaleRange) else "[list]"),
]


class StudySpec(TableSpec):
    """Ask which records to run, send their demands, and ask again."""

    kind: Literal["study"]
    seed: Annotated[Count, Field(ge=0, le=MAX_SEED)] | None = 0
    """The seed of the random numbers. The same pool, runs and seed give the same batch."""
    pool: Annotated[Text, TableOrRecordsField]
    """The records to choose from. They are accelerograms, or a table with each record's name, its
    IMs, and perhaps a scale factor."""
    table_field: ClassVar[str] = "runs"
    runs: Annotated[Text | None, DatasetField] = None
    """A table of all the runs so far, with each one's record, its demand, and perhaps its scale
    factor. Leave it out at first."""
    im: Text
    """The curves' intensity measure (IM). It is a column of the pool, or a measure to compute from
    its accelerograms."""
    demand: Text
    """The column of the peak demand in the table of runs. A value of `inf` is a collapse, and a
    blank is a run that did not finish."""
    thresholds: Thresholds
    """The demands at which the damage states begin, in the demand's unit. Give a list, or values by
    name."""
    batch: Annotated[Count, Field(ge=0, le=1000)] = 10
    """How many runs to ask for next."""
    scales: Scales | None = None
    """The scale factors at which each record may be run. Give a list, or a `min` and a `max`."""
    hazard: Annotated[Text | None, HazardField] = None
    """The site's hazard curve. With it, most runs go to the levels that contribute most to the
    annual frequency of failure."""
    width: Annotated[Number, Field(ge=0.01, le=1)] = 0.15
    """The mean width, in probability, to which the band should be narrowed."""
    record: Names = "record"
    """The column, or columns, that name the record in the pool and in the runs."""
    scale: Text | None = None
    """The column of the scale factors in the pool and in the runs. The default is `scale`."""
    features: Annotated[list[Text], Field(min_length=1, max_length=30)] | None = None
    """What the demand is predicted from. The default is the pool's IMs, and for accelerograms also
    the peak responses of yielding oscillators."""
    collapse: Text | None = None
    """A column that flags the runs that collapsed."""
    collapse_above: Positive | None = None
    """A run whose demand is above this counts as a collapse."""
    fails: Fails = "above"
    """Whether a run fails when its demand is `above` the threshold, `at_or_above` it, or `below`
    it."""
    unconverged: Text | None = None
    """A column that flags the runs that did not converge."""
    unconverged_as: UnconvergedAs | None = None
    """What the runs that did not converge count as: a `collapse` (the default), `missing` with an
    unknown outcome, or `measured` at the demand that they reached."""
    levels: Levels | None = None
    """The levels of the IM at which the curves are reported. By default there are 50, over the
    range of the pool."""
    confidence: Confidence = 0.9
    """The confidence level of the band and of every interval."""
    modelling_uncertainty: Annotated[Number, Field(ge=0, le=2)] = 0.0
    """A logarithmic standard deviation of the median, which is added to βU in quadrature. It stands
    for the error of the structural model itself."""

    @model_validator(mode="after")
    def _check_demand_fields(self) -> Self:
        """Refuse conflicting settings for collapses and unconverged runs, as other fits do."""
        check_unconverged_is_named(self.unconverged, self.unconverged_as)
        check_collapse_above_applies(self.collapse_above, self.fails)
        return self

    @property
    def scale_column(self) -> str:
        """The name of the column that holds the records' scale factors, if a table has one."""
        return self.scale or "scale"

    def as_demand_spec(self) -> DemandSpec:
        """Return the study's settings for reading demands as the `DemandSpec` of other fits."""
        shared = self.model_dump(include=set(DemandSpec.model_fields))
        # The id is set after validation, which would refuse that of a table made within the job.
        spec = DemandSpec(**shared, dataset="runs")
        return spec.model_copy(update={"dataset": self.runs or self.pool})

    def scale_factors(self) -> Floats | None:
        """List the factors that `scales` stands for, in rising order, or None without it."""
        if self.scales is None:
            return None
        if not isinstance(self.scales, ScaleRange):
            return np.unique(self.scales)
        low = self.scales.min
        high = self.scales.max
        count = 1 + math.ceil(math.log(high / low, _MAX_SCALE_STEP) - 1e-9)
        rounded = [float(f"{scale:.3g}") for scale in np.geomspace(low, high, count)]
        return np.unique(np.clip(rounded, low, high))
