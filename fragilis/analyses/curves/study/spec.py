"""The fields of a `study` job."""

import math
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from fragilis._util.arrays import Floats
from fragilis.analyses.base import MAX_SEED
from fragilis.analyses.columns import Names
from fragilis.analyses.curves.demands import RunFields, check_collapse_above_applies
from fragilis.analyses.curves.fields import CurveFields
from fragilis.analyses.curves.thresholds import Thresholds
from fragilis.analyses.references import DatasetField, HazardField, TableOrRecordsField
from fragilis.errors import InputError
from fragilis.schema import Count, Model, Number, Text

ANY_DEMAND = "any"
"""What stands in place of a demand's name for a curve that any of several demands can reach."""
COLLAPSE_CURVE = "collapse"
MAX_BATCH = 1000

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


class StudySpec(RunFields, CurveFields):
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
    demand: Text | None = None
    """The column of the peak demand in the table of runs. A value of `inf` is a collapse, and a
    blank is a run that did not finish."""
    thresholds: Thresholds | None = None
    """The demands at which the damage states begin, in the demand's unit. Give a list, or values by
    name."""
    demands: Annotated[dict[Text, Thresholds], Field(min_length=1, max_length=10)] | None = None
    """Several demands, each with its thresholds, in place of `demand` and `thresholds`. Thresholds
    that have one name in several demands also give a curve for reaching any of them."""
    collapse_curve: bool = False
    """Whether to add the curve of collapse, which needs no threshold."""
    unfinished_as: Literal["model", "collapse"] = "model"
    """What a run with a blank demand counts as: what the model predicts for it, or a collapse."""
    batch: Annotated[Count, Field(ge=0, le=MAX_BATCH)] = 10
    """How many runs to ask for next."""
    reserve: Annotated[Count, Field(ge=0, le=MAX_BATCH)] = 0
    """How many further runs to list, for solvers that become free before the next round."""
    scales: Scales | None = None
    """The scale factors at which each record may be run. Give a list, or a `min` and a `max`."""
    candidates: Annotated[Text | None, DatasetField] = None
    """A table of the runs that may be made, in place of `scales`. It has each one's `record` and
    `scale`, and perhaps a `weight`, which is what it counts for in the curves."""
    hazard: Annotated[Text | None, HazardField] = None
    """The site's hazard curve. With it, the result has the annual frequency of failure, and most
    runs go to the levels that contribute most to that."""
    precision: Annotated[Number, Field(gt=1, le=1000)] | None = None
    """With a hazard, no more runs are asked for once the upper bound of each annual frequency is
    within this factor of its lower bound."""
    width: Annotated[Number, Field(ge=0.01, le=1)] = 0.15
    """The mean width, in probability, to which the band should be narrowed."""
    record: Names = "record"
    """The column, or columns, that name the record in the pool and in the runs."""
    scale: Text | None = None
    """The column of the scale factors in the pool and in the runs. The default is `scale`."""
    features: Annotated[list[Text], Field(min_length=1, max_length=30)] | None = None
    """What the demand is predicted from. The default is the pool's IMs, and for accelerograms also
    the peak responses of many cheap buildings and oscillators."""

    @model_validator(mode="after")
    def _check_curves_wanted(self) -> Self:
        """Require a demand, and thresholds or a collapse curve, each given in one way only."""
        if self.demands and (self.demand or self.thresholds):
            raise InputError(
                "`demands` takes the place of `demand` and `thresholds`. Give only one of the two "
                "forms.",
                code="conflicting_fields",
                field="demands",
                other_fields=["demand", "thresholds"],
            )
        if not self.demands and not self.demand:
            raise InputError(
                "A study needs the name of the demand that its runs give. Give `demand`, or "
                "several as `demands`.",
                code="missing_field",
                field="demand",
            )
        if not (self.demands or self.thresholds or self.collapse_curve):
            raise InputError(
                "A study needs at least one curve. Give `thresholds`, or set `collapse_curve`.",
                code="missing_field",
                field="thresholds",
                other_fields=["collapse_curve"],
            )
        return self

    @model_validator(mode="after")
    def _check_names_are_free(self) -> Self:
        """Refuse a demand or a threshold whose name the study needs for a curve of its own."""
        if len(self.demands or ()) > 1 and ANY_DEMAND in self.demand_names:
            raise InputError(
                f"The name {ANY_DEMAND!r} stands for all the demands together. Call that demand "
                "something else.",
                code="invalid_name",
                field="demands",
            )
        named = [given for given in self.thresholds_by_demand.values() if isinstance(given, dict)]
        if self.collapse_curve and any(COLLAPSE_CURVE in given for given in named):
            raise InputError(
                f"A threshold is named {COLLAPSE_CURVE!r}, and `collapse_curve` adds a curve of "
                "that name. Rename the threshold, or give its value as `collapse_above`.",
                code="conflicting_fields",
                field="collapse_curve",
            )
        return self

    @model_validator(mode="after")
    def _check_fields_go_together(self) -> Self:
        """Refuse a field that another one would make meaningless."""
        check_collapse_above_applies(self.collapse_above, self.fails)
        if self.collapse_above and len(self.demand_names) > 1:
            raise InputError(
                "`collapse_above` works with only one demand. Leave it out, and mark the runs that "
                "collapsed with inf as a demand, or with a `collapse` column.",
                code="conflicting_fields",
                field="collapse_above",
            )
        if self.candidates and self.scales:
            raise InputError(
                "The table of `candidates` already gives the scale factors. Leave out `scales`.",
                code="conflicting_fields",
                field="scales",
                other_fields=["candidates"],
            )
        if self.precision and not self.hazard:
            raise InputError(
                "`precision` is that of the annual frequency, which needs a hazard curve. Give "
                "`hazard`, or use `width`.",
                code="missing_field",
                field="hazard",
                other_fields=["precision"],
            )
        return self

    @property
    def thresholds_by_demand(self) -> Mapping[str, Thresholds | None]:
        """Each demand's thresholds. They are None if only the curve of collapse is wanted."""
        return self.demands or {str(self.demand): self.thresholds}

    @property
    def demand_names(self) -> list[str]:
        """The names of the demands that the study follows."""
        return list(self.thresholds_by_demand)

    @property
    def scale_column(self) -> str:
        """The name of the column that holds the records' scale factors, if a table has one."""
        return self.scale or "scale"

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
