"""The spec of a `system` job."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from fragilis._util.json_coercion import Request
from fragilis._util.text import join_names
from fragilis.analyses.references import CurveReference, EquipmentField, HazardField, TreeField
from fragilis.analyses.risk.inputs import FrequencySpec, HazardReference
from fragilis.analyses.shaping import Where
from fragilis.curves.curve import MAX_MEMBERS
from fragilis.curves.curve_set import Levels
from fragilis.errors import InputError
from fragilis.fault_trees.dependence import MAX_PARTIAL_CORRELATION
from fragilis.fault_trees.inline import InlineTree, Probability
from fragilis.risk.non_seismic import RandomFailure, SteppedProbability
from fragilis.risk.spectral_shape import SpectralShape
from fragilis.schema import Count, Model, Number, Positive, Text, validate_as_given_form

MAX_WHAT_IFS = 200
MAX_ROWS_TRIED = 200


def _validate_without_capacity(given: object) -> object:
    """Validate an event's value as steps or as a random failure, if its fields say that it is."""
    if isinstance(given, dict) and "steps" in given:
        return SteppedProbability.model_validate(given)
    if isinstance(given, dict) and given.keys() & RandomFailure.model_fields.keys():
        return RandomFailure.model_validate(given)
    return given


Event = Annotated[
    StrictBool | Probability | CurveReference | SteppedProbability | RandomFailure,
    validate_as_given_form(CurveReference, StrictBool, Probability),
    BeforeValidator(_validate_without_capacity),
]
_EndStateNames = Annotated[list[Text], Field(min_length=1, max_length=20)]
_SequenceNames = Annotated[list[Text], Field(min_length=1)]


class Common(Model):
    """The parts of βR and βU that come from a cause which the group's components share."""

    beta: Annotated[Number, Field(ge=0, le=5)] = 0
    beta_u: Annotated[Number, Field(ge=0, le=2)] = 0


class EventGroup(Model):
    """Components that tend to fail together, such as like pumps on a floor. Groups may overlap."""

    events: Annotated[list[Text], Field(min_length=2, max_length=100)] | None = None
    where: Where | None = None
    """In place of `events`, the rows of the equipment list to take, by its columns, such as
    {"building": "aux", "floor": [1, 2]}."""
    correlation: Annotated[Number, Field(ge=0, le=1)] | None = 1.0
    """The correlation of the logarithms of their capacities. At 1 the weakest always fails first,
    and at 0 they are independent. A pair that is in several groups gets the largest."""
    common: Common | None = None
    """The dispersions that they share, in place of `correlation`. What a pair shares through
    several groups adds up."""
    name: Text | None = None

    @model_validator(mode="after")
    def _check_correlation(self) -> Self:
        """Drop the default correlation if `common` is given, and refuse both or neither."""
        if (self.events is None) == (self.where is None):
            raise InputError(
                "A group of correlated events needs exactly one of `events` (their names) and "
                "`where` (the rows of the equipment list to take). Give one of the two.",
                code="conflicting_fields" if self.events else "missing_field",
            )
        if self.common and "correlation" not in self.model_fields_set:
            self.correlation = None
        if (self.common is None) == (self.correlation is None):
            raise InputError(
                "A group of correlated events needs exactly one of `correlation` (a coefficient) "
                "and `common` (the βR and βU that they share). Give one of the two.",
                code="conflicting_fields",
            )
        if MAX_PARTIAL_CORRELATION < (self.correlation or 0) < 1:
            raise InputError(
                f"A correlation above {MAX_PARTIAL_CORRELATION} cannot be computed accurately, "
                "and is as good as 1. Set `correlation` to 1.",
                code="invalid_value",
                field="correlation",
            )
        return self


class Sequence(Model):
    """One path through an event tree."""

    name: Text
    failed: list[Text] = Field(default_factory=list)
    """The gates or events that occur on this path."""
    succeeded: list[Text] = Field(default_factory=list)
    """The gates or events that do not occur on this path."""
    end_state: Annotated[Text | _EndStateNames, validate_as_given_form(_EndStateNames, Text)]
    """The end state that it leads to, or a list of several."""


class WhatIf(Request):
    """Changes to the plant that are tried together.

    Each change names a component, a row of the equipment list, an event or a group.
    """

    name: Text | None = None
    stronger: dict[Text, Annotated[Number, Field(ge=1e-3, le=1e3)]] = Field(default_factory=dict)
    """The factor by which to multiply each one's capacity, such as {"pump": 1.5}."""
    out_of_service: list[Text] = Field(default_factory=list)
    """Those that are taken as failed, whatever the shaking."""
    curves: dict[Text, CurveReference] = Field(default_factory=dict)
    """The fragility curve to use for each, in place of its own."""
    events: dict[Text, Event] = Field(default_factory=dict)
    """Any other value to use for each, as the plant's `events` takes it."""
    equipment: Annotated[Text | None, EquipmentField] = None
    """Another equipment list. A row whose capacity it changes loses its refit."""
    rows: Annotated[list[Text], Field(min_length=1, max_length=MAX_ROWS_TRIED)] | None = None
    """The only rows to take from that list. One that the list lacks is taken out of the plant."""
    hazard: Annotated[HazardReference | None, HazardField] = None
    """Another hazard."""
    hours: Annotated[Positive, Field(le=1e7)] | None = None
    """How long the case lasts, as for an outage. The result then has its `iccdp`."""

    @model_validator(mode="after")
    def _check_changes_something(self) -> Self:
        """Refuse a what-if case that changes nothing."""
        changes_events = self.stronger or self.out_of_service or self.curves or self.events
        if not (changes_events or self.equipment or self.hazard):
            raise InputError(
                "The what-if case changes nothing in the plant. Give `stronger`, `out_of_service`, "
                "`curves`, `events`, `equipment` or `hazard`.",
                code="missing_field",
            )
        if self.rows and not self.equipment:
            raise InputError(
                "`rows` are taken from another equipment list, but the what-if case has none. Give "
                "`equipment`, or leave `rows` out.",
                code="missing_field",
                field="equipment",
            )
        return self

    @property
    def title(self) -> str:
        """The case's name, or else a list of its changes."""
        changes = [f"{name} × {factor:g}" for name, factor in self.stronger.items()]
        changes += [f"{name} out of service" for name in self.out_of_service]
        changes += [f"{name} replaced" for name in (*self.curves, *self.events)]
        changes += [f"{name} revised" for name in self.rows or ()]
        if self.equipment and not self.rows:
            changes.append("another equipment list")
        if self.hazard:
            changes.append("another hazard")
        return self.name or join_names(changes)


class SystemSpec(FrequencySpec):
    """The probability of a fault tree's top event or, with curves, a plant's curve and its risk."""

    kind: Literal["system"]
    tree: Annotated[Text | InlineTree, validate_as_given_form(InlineTree, Text), TreeField]
    model: Text | None = None
    """The model to use, if the upload that `tree` names holds several."""
    events: dict[Text, Event] = Field(default_factory=dict)
    """A fragility curve, a probability, `steps`, a `mean` with an `error_factor`, or true or false
    for any event, in place of what the tree gives it. An event goes by its name or its label."""
    equipment: Annotated[Text | None, EquipmentField] = None
    """An equipment list: a table with a row for each component, which has its name, its median or
    HCLPF, its βR and βU or βC, its group, and its basic event. `events` overrules it."""
    refits: dict[Text, CurveReference] | None = None
    """Curves that take the place of rows of the equipment list, by the row's name. The server
    fills them in for the job of a plant."""
    groups: Annotated[list[EventGroup], Field(max_length=500)] = Field(default_factory=list)
    sequences: Annotated[list[Sequence], Field(max_length=200)] = Field(default_factory=list)
    """The paths of an event tree, for a model that has no event tree of its own."""
    event_tree: Text | None = None
    """The event tree to solve, if an Open-PSA model has several. Give its name, or that of its
    initiating event."""
    end_states: Annotated[dict[Text, _SequenceNames], Field(max_length=200)] | None = None
    """For each end state, such as core damage, the event tree's sequences that lead to it. A
    sequence may lead to several. Without it, every sequence counts as a failure, even one that ends
    safely."""
    top: Text | None = None
    """The gate, the end state or the sequence that the main figures are for. By default it is the
    first of `end_states`."""
    mission_time: Positive = 8760
    """The time in hours over which the tree's failure rates act."""
    hazard: Annotated[HazardReference | None, HazardField] = None
    spectral_shape: SpectralShape | None = None
    """For curves on another intensity measure than the hazard's, the ratio of the two, such as
    {"SA(0.2)": {"ratio": 2.1, "beta": 0.2}}."""
    levels: Levels | None = None
    members: Annotated[Count, Field(ge=20, le=MAX_MEMBERS)] = 200
    """The number of epistemic samples of the plant, from which the band comes."""
    cut_sets: Annotated[Count, Field(ge=0, le=200)] = 20
    """The number of leading minimal cut sets to list."""
    what_if: Annotated[list[WhatIf], Field(max_length=MAX_WHAT_IFS)] | None = None
    """Cases to compare with the plant as it is."""
    iccdp_limit: Annotated[Number, Field(gt=0, lt=1)] | None = None
    """The ICCDP that an outage may reach, which gives a case's `hours_to_limit`. By default it is
    1e-6."""

    @model_validator(mode="after")
    def _check_nothing_is_ignored(self) -> Self:
        """Refuse a field that the others would leave without effect."""
        if self.sequences and (self.event_tree or self.end_states):
            raise InputError(
                "`sequences` take the place of the model's event tree. Give either `sequences`, "
                "or else `event_tree` and `end_states`, but not both.",
                code="conflicting_fields",
                field="sequences",
            )
        if self.intervals and not self.hazard:
            raise InputError(
                "`intervals` divide a hazard curve into ranges of shaking, but the job has no "
                "hazard curve. Give `hazard`, or leave `intervals` out.",
                code="missing_field",
                field="hazard",
                other_fields=["intervals"],
            )
        if self.interpolation != "log_log" and not self.hazard:
            raise InputError(
                "`interpolation` says how to read a hazard curve between its points, but the job "
                "has no hazard curve. Give `hazard`, or leave `interpolation` out.",
                code="missing_field",
                field="hazard",
                other_fields=["interpolation"],
            )
        if self.spectral_shape and not self.hazard:
            raise InputError(
                "`spectral_shape` puts curves on the hazard's intensity measure, but the job has "
                "no hazard curve. Give `hazard`, or leave `spectral_shape` out.",
                code="missing_field",
                field="hazard",
                other_fields=["spectral_shape"],
            )
        return self

    def curve_references(self) -> list[CurveReference]:
        """List the fragility curves that the spec gives in `events` and in `refits`."""
        values = [*self.events.values(), *(self.refits or {}).values()]
        return [value for value in values if isinstance(value, CurveReference)]
