"""The fields of a `record_selection` job."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from fragilis._util.text import normalize_name
from fragilis.analyses.base import Spec
from fragilis.analyses.references import TableOrRecordsField
from fragilis.errors import InputError
from fragilis.motions.ground_motion_models import MODELS, Mechanism, ModelName
from fragilis.schema import Count, Model, Number, Positive, Text

_Values = Annotated[list[Positive], Field(min_length=2, max_length=200)]
_WEIGHT_TOLERANCE = 0.002


class Earthquake(Model):
    """One earthquake that gives the site's shaking, as a disaggregation of its hazard shows."""

    magnitude: Annotated[Number, Field(ge=2, le=10)]
    """The moment magnitude."""
    distance: Annotated[Number, Field(ge=0, le=2000)]
    """The Joyner-Boore distance, in km: that to the rupture's projection on the surface."""
    vs30: Annotated[Number, Field(ge=50, le=4000)]
    """The site's mean shear-wave velocity over its top 30 m, in m/s."""
    weight: Annotated[Number, Field(gt=0, le=1)] | None = None
    """Its share of the earthquakes that give this level. A lone scenario needs none."""
    mechanism: Mechanism = "strike_slip"
    """How the fault slips."""


def _full_model_name(given: object) -> object:
    """Turn a model's short name, such as BSSA14, into its full one."""
    for name, facts in MODELS.items():
        spellings = (normalize_name(name), normalize_name(facts.short_name))
        if isinstance(given, str) and normalize_name(given) in spellings:
            return name
    return given


class Target(Model):
    """A spectrum before conditioning. Give `scenarios`; or `periods`, `median` and `sigma`."""

    scenarios: Annotated[list[Earthquake], Field(min_length=1, max_length=100)] | None = None
    """The earthquakes whose spectra the `model` predicts."""
    model: Annotated[ModelName, BeforeValidator(_full_model_name)] | None = None
    """The ground-motion model. The default is that of Boore and others (2014), or BSSA14."""
    periods: _Values | None = None
    """The periods at which to match the spectrum, in seconds. With `scenarios`, the default is 20
    of them, from a tenth of the IM's period to three times it."""
    median: _Values | None = None
    """The median spectral acceleration at each period, in g."""
    sigma: (
        Annotated[list[Annotated[Number, Field(ge=0.01, le=2)]], Field(max_length=200)] | None
    ) = None
    """The standard deviation of its natural logarithm at each period."""

    @model_validator(mode="after")
    def _check_one_form(self) -> Self:
        """Require either scenarios or a whole spectrum, at periods that rise."""
        if any(low >= high for low, high in pairwise(self.periods or ())):
            raise InputError(
                "The target's `periods` must rise. Put them in order, each once.",
                code="invalid_value",
                field="periods",
            )
        has_numbers = bool(self.median or self.sigma)
        if has_numbers == bool(self.scenarios) or (has_numbers and self.model):
            raise InputError(
                "Give the target in one way: as `scenarios` for a `model`, or as `periods`, "
                "`median` and `sigma`.",
                code="conflicting_fields" if has_numbers else "missing_field",
            )
        if self.scenarios:
            self._check_weights(self.scenarios)
            self.model = self.model or "BooreStewartSeyhanAtkinson2014"
            return self
        sizes = [len(values or ()) for values in (self.periods, self.median, self.sigma)]
        if len(set(sizes)) > 1:
            raise InputError(
                f"The target has {sizes[0]} `periods`, {sizes[1]} values of `median` and "
                f"{sizes[2]} of `sigma`. Give one of each for every period.",
                code="invalid_value",
            )
        return self

    @staticmethod
    def _check_weights(scenarios: list[Earthquake]) -> None:
        """Refuse scenarios whose weights are missing, or do not sum to 1."""
        weights = [scenario.weight or 1 for scenario in scenarios]
        if abs(sum(weights) - 1) > _WEIGHT_TOLERANCE:
            raise InputError(
                f"The weights of the scenarios sum to {sum(weights):.4g}. Give each a `weight`, "
                "such that they sum to 1.",
                code="invalid_value",
                field="scenarios",
            )


_Targets = Annotated[
    Annotated[Target, Tag("[one]")]
    | Annotated[list[Target], Field(min_length=1, max_length=50), Tag("[list]")],
    Discriminator(lambda given: "[list]" if isinstance(given, list) else "[one]"),
]


class RecordSelectionSpec(Spec):
    """Choose and scale records so that they match a site's conditional spectrum at each level."""

    kind: Literal["record_selection"]
    pool: Annotated[Text, TableOrRecordsField]
    """The records to choose from. They are accelerograms, or a table with a column `record` and
    columns such as SA(0.5)."""
    im: Text
    """The intensity measure that the records are scaled to: SA at a period, such as SA(1.0), or
    PGA."""
    levels: Annotated[
        list[Annotated[Number, Field(ge=1e-4, le=50)]], Field(min_length=1, max_length=50)
    ]
    """The levels of the IM at which to choose records, in g."""
    target: _Targets
    """The site's spectrum before conditioning: one for all levels, or a list with one for each."""
    count: Annotated[Count, Field(ge=3, le=500)] = 32
    """How many records to choose at each level."""
    max_scale: Annotated[Number, Field(ge=0.1, le=1000)] = 5
    """The largest factor by which a record may be scaled."""

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        """Refuse a level that comes twice, and targets that are not one for each level."""
        if len(set(self.levels)) < len(self.levels):
            raise InputError(
                "A level comes twice in `levels`. Give each once.",
                code="invalid_value",
                field="levels",
            )
        if len(self.targets) != len(self.levels):
            raise InputError(
                f"`levels` has {len(self.levels)} and `target` has {len(self.targets)}. Give a "
                "list with one target for each level, or one target that is in no list.",
                code="conflicting_fields",
                field="target",
                other_fields=["levels"],
            )
        return self

    @property
    def targets(self) -> list[Target]:
        """The target of each level."""
        return self.target if isinstance(self.target, list) else [self.target] * len(self.levels)
