"""The fields of a `fragility` job."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from fragilis.analyses.base import resolve_method_options
from fragilis.analyses.columns import Names
from fragilis.analyses.curves.demands import RunsSpec
from fragilis.analyses.curves.thresholds import Thresholds
from fragilis.analyses.references import ColumnField, DatasetField
from fragilis.curves.envelope import FitOn
from fragilis.errors import InputError
from fragilis.reliability.variables import Correlations, Variables
from fragilis.schema import Count, Positive, Text

Method = Literal["ensemble", "envelope", "delta", "cloud", "likelihood"]
NETWORK_METHODS = ("ensemble", "envelope", "delta")
"""The methods that train neural networks as a surrogate of the demand."""

_OPTIONS: dict[Method, dict[str, Any]] = {
    "ensemble": {
        "features": None,
        "hidden": None,
        "members": 100,
        "library": None,
        "next_runs": None,
        "weight": None,
    },
    "envelope": {"features": None, "hidden": None, "members": 100, "library": None, "fit_on": None},
    "delta": {
        "features": None,
        "hidden": None,
        "samples": 4096,
        "variables": None,
        "correlations": None,
    },
    "cloud": {"members": 500, "lower_limit": None, "censored_above": None, "weight": None},
    "likelihood": {"weight": None},
}
"""The options of each method, with the defaults that do not depend on the data."""
_DEFAULT_NEXT_RUNS = 20
_Features = Annotated[list[Text], Field(min_length=1, max_length=30)]


class FragilitySpec(RunsSpec):
    """Fragility curves from a table with one row for each run."""

    kind: Literal["fragility"]
    im: Annotated[Text, ColumnField]
    """The column of the intensity measure (IM)."""
    demand: Annotated[Text, ColumnField]
    """The column of the peak demand, or engineering demand parameter (EDP). A value of `inf` is a
    collapse."""
    thresholds: Thresholds
    """The demands at which the damage states begin, in the demand's unit. Give a list, or values by
    name. A value may be an uncertain capacity, with a `median`, a `beta` and a `beta_u`."""
    method: Method = "ensemble"
    record: Annotated[Names | None, ColumnField] = None
    """The column, or columns, that name each run's ground-motion record. By default, runs that
    share a record are found from the table's content."""
    weight: Annotated[Text | None, ColumnField] = None
    """A column that says how likely each run is, on any scale. It is for the methods `ensemble`,
    `cloud` and `likelihood`."""
    features: Annotated[_Features | None, ColumnField] = None
    """The columns from which the surrogate predicts the demand. By default they are chosen among
    the columns that are recognised as IMs."""
    members: Annotated[Count, Field(ge=20, le=10_000)] | None = None
    """The number of bootstrap resamples. The default is 100, or 500 for the method `cloud`."""
    hidden: Annotated[Count, Field(ge=1, le=30)] | None = None
    """The number of hidden units in each network. By default it is chosen from the data."""
    library: Annotated[Text | None, DatasetField] = None
    """A dataset with the IMs of many records that were never analysed. It is for the methods
    `ensemble` and `envelope`."""
    next_runs: Annotated[Count, Field(ge=0, le=500)] | None = None
    """How many of the library's records the method `ensemble` recommends analysing next. The
    default is 20."""
    fit_on: FitOn | None = None
    """The rows to which the method `envelope` fits its curves. The default is the library if there
    is one, and otherwise `test`."""
    samples: Annotated[Count, Field(ge=100, le=100_000)] | None = None
    """The number of Monte Carlo samples that the method `delta` draws at each level of the IM."""
    variables: Variables | None = None
    """Lognormal distributions of the features, which the method `delta` then uses in place of
    those that it finds in the table."""
    correlations: Correlations | None = None
    lower_limit: Positive | None = None
    """The method `cloud` leaves out the runs whose demand is smaller than this."""
    censored_above: Positive | None = None
    """The method `cloud` takes a larger demand than this only as lying somewhere above it."""

    @model_validator(mode="after")
    def _resolve_options(self) -> Self:
        """Fill in the defaults of the method's options, and refuse options that do not agree."""
        resolve_method_options(self, _OPTIONS, self.method)
        self._resolve_library_options()
        self._check_demand_limits_apply()
        if self.correlations and not self.variables:
            raise InputError(
                "`correlations` needs `variables`, the distributions of the IMs that it "
                "correlates. Give each one's median and beta in `variables`.",
                code="missing_field",
                field="variables",
            )
        if (self.lower_limit or 0) >= (self.censored_above or math.inf):
            raise InputError(
                "`lower_limit` must be below `censored_above`, since the cloud is fitted to the "
                "demands between them. Change one of them.",
                code="conflicting_fields",
                field="lower_limit",
                other_fields=["censored_above"],
            )
        return self

    def _resolve_library_options(self) -> None:
        """Check `fit_on` and `next_runs`, which need a `library`, and fill in their defaults."""
        if self.library is None and (self.next_runs or self.fit_on == "library"):
            option = "`next_runs`" if self.next_runs else "Setting `fit_on` to 'library'"
            raise InputError(
                f"{option} needs a library of records that were not analysed. Give `library`.",
                code="missing_field",
                field="library",
            )
        if self.method == "envelope":
            if self.library and self.fit_on not in (None, "library"):
                raise InputError(
                    f"With `fit_on` set to {self.fit_on!r}, the library of records that were not "
                    "analysed would be ignored. Leave out `fit_on` or `library`.",
                    code="conflicting_fields",
                    field="fit_on",
                    choices=["library"],
                    other_fields=["library"],
                )
            self.fit_on = self.fit_on or ("library" if self.library else "test")
        elif self.library and self.next_runs is None:
            self.next_runs = _DEFAULT_NEXT_RUNS

    def _check_demand_limits_apply(self) -> None:
        """Refuse limits such as `censored_above` for a demand that falls as damage grows.

        The inverse of such a demand is fitted, so the limits would not mean what they say.
        """
        if self.fails != "below":
            return
        for option in ("collapse_above", "lower_limit", "censored_above"):
            if getattr(self, option):
                raise InputError(
                    f"`{option}` is for a demand that grows with damage, but `fails` is 'below'. "
                    "Leave it out, or compute the demand's inverse with `derive` and leave out "
                    "`fails`.",
                    code="conflicting_fields",
                    field=option,
                    other_fields=["fails", "derive"],
                )
