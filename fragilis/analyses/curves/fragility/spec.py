"""The fields of a `fragility` job."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fragilis.analyses.base import resolve_method_options
from fragilis.analyses.columns import Names
from fragilis.analyses.curves.demands import RunsSpec
from fragilis.analyses.curves.thresholds import Thresholds
from fragilis.analyses.references import DatasetField
from fragilis.curves.envelope import FitOn
from fragilis.reliability.variables import Correlations, Variables
from fragilis.schema import Count, Positive, Text

Method = Literal["ensemble", "envelope", "delta", "cloud", "likelihood"]

# The options of each method, with the defaults that do not depend on the data.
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


class FragilitySpec(RunsSpec):
    """Fragility curves from a table with one row for each run."""

    kind: Literal["fragility"]
    im: Text
    """The column of the intensity measure."""
    demand: Text
    """The column of the peak demand. `inf` is a collapse."""
    thresholds: Thresholds
    """In the demand's unit: a list, or values by name. A value may be an uncertain capacity,
    {"median", "beta", "beta_u"}."""
    method: Method = "ensemble"
    record: Names | None = None
    """The column, or columns, naming each run's record. By default repeats are found by content."""
    weight: Text | None = None
    """`ensemble`, `cloud`, `likelihood`: a column of how likely each run is, on any scale."""
    features: Annotated[list[Text], Field(min_length=1, max_length=30)] | None = None
    """The surrogate's inputs. By default, chosen among the columns recognised as IMs."""
    members: Annotated[Count, Field(ge=20, le=10_000)] | None = None
    """Bootstrap resamples: 100, or 500 for `cloud`."""
    hidden: Annotated[Count, Field(ge=1, le=30)] | None = None
    """Hidden units. By default, chosen from the data."""
    library: Annotated[Text | None, DatasetField] = None
    """`ensemble`, `envelope`: a dataset with the IMs of many records that were never analysed."""
    next_runs: Annotated[Count, Field(ge=0, le=500)] | None = None
    """`ensemble` with a library: how many of its records to rank for analysis. 20 by default."""
    fit_on: FitOn | None = None
    """`envelope`: the rows that the curves are fitted on. The library if given, else `test`."""
    samples: Annotated[Count, Field(ge=100, le=100_000)] | None = None
    """`delta`: Monte Carlo samples at each level."""
    variables: Variables | None = None
    """`delta`: the features' lognormal laws, in place of those in the table."""
    correlations: Correlations | None = None
    lower_limit: Positive | None = None
    """`cloud`: smaller demands are left out."""
    censored_above: Positive | None = None
    """`cloud`: larger demands count only as lying above this."""

    @model_validator(mode="after")
    def _options_of_the_method(self) -> Self:
        resolve_method_options(self, _OPTIONS, self.method)
        if self.library is None and (self.next_runs or self.fit_on == "library"):
            raise ValueError("next_runs and fit_on='library' need a library; give one")
        if self.method == "envelope":
            if self.library and self.fit_on not in (None, "library"):
                raise ValueError(f"fit_on={self.fit_on!r} would ignore the library; leave one out")
            self.fit_on = self.fit_on or ("library" if self.library else "test")
        elif self.library and self.next_runs is None:
            self.next_runs = 20
        if self.fails == "below" and (
            self.collapse_above or self.lower_limit or self.censored_above
        ):
            raise ValueError(
                "collapse_above, lower_limit and censored_above are for a demand that grows with "
                "damage; leave them out, or `derive` the demand's inverse and leave fails out"
            )
        if self.correlations and not self.variables:
            raise ValueError("correlations need variables; give each feature's median and beta")
        if (self.lower_limit or 0) >= (self.censored_above or np.inf):
            raise ValueError("lower_limit must be below censored_above")
        return self
