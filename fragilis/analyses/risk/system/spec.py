"""What a `system` job asks."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from fragilis._util.json_coercion import Request
from fragilis._util.text import join_names
from fragilis.analyses.references import CurveReference, DatasetField
from fragilis.analyses.risk import inputs as risk_inputs
from fragilis.curves.curve import MAX_MEMBERS
from fragilis.curves.curve_set import Levels
from fragilis.fault_trees.trees import InlineTree, Probability
from fragilis.schema import Count, Model, Number, Positive, Text, validate_as_given_form

MOST_WHAT_IFS = 200
Event = Annotated[
    StrictBool | Probability | CurveReference,
    validate_as_given_form(CurveReference, StrictBool, Probability),
]


class Common(Model):
    """The parts of βR and βU that come from a cause that the group shares."""

    beta: Annotated[Number, Field(ge=0, le=5)] = 0
    beta_u: Annotated[Number, Field(ge=0, le=2)] = 0


class EventGroup(Model):
    """Components that tend to fail together, such as like pumps on a floor. Groups may overlap."""

    events: Annotated[list[Text], Field(min_length=2, max_length=100)]
    correlation: Annotated[Number, Field(ge=0, le=1)] | None = 1.0
    """Of their capacities' logarithms. At 1 the weakest always fails first, and 0 says that
    they are independent. A pair that is in several groups has the largest."""
    common: Common | None = None
    """In place of `correlation`. What a pair shares through several groups adds up."""
    name: Text | None = None

    @model_validator(mode="after")
    def _resolvable(self) -> Self:
        if self.common and "correlation" not in self.model_fields_set:
            self.correlation = None
        if (self.common is None) == (self.correlation is None):
            raise ValueError("give a group either `correlation` or `common`")
        if 0.99 < (self.correlation or 0) < 1:
            raise ValueError("a correlation over 0.99 is as good as 1; give 1")
        return self


class Sequence(Model):
    """One path through an event tree."""

    name: Text
    failed: list[Text] = Field(default_factory=list)
    """Gates or events that occur on it."""
    succeeded: list[Text] = Field(default_factory=list)
    """Those that do not."""
    end_state: Text


class WhatIf(Request):
    """Changes that are supposed together. Each names a component, a row of the equipment list, an
    event or a group."""

    name: Text | None = None
    stronger: dict[Text, Annotated[Number, Field(ge=1e-3, le=1e3)]] = Field(default_factory=dict)
    """The factor on its capacity, such as {"pump": 1.5}."""
    out_of_service: list[Text] = Field(default_factory=list)
    """Taken as failed, whatever the shaking."""
    curves: dict[Text, CurveReference] = Field(default_factory=dict)
    """In place of its own."""

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not (self.stronger or self.out_of_service or self.curves):
            raise ValueError("give `stronger`, `out_of_service` or `curves`")
        return self

    @property
    def title(self) -> str:
        changes = [f"{name} × {factor:g}" for name, factor in self.stronger.items()]
        changes += [f"{name} out of service" for name in self.out_of_service]
        return self.name or join_names([*changes, *(f"{name} replaced" for name in self.curves)])


class SystemSpec(risk_inputs.FrequencySpec):
    """The probability of a fault tree's top event; with curves, a plant's curve and its risk."""

    kind: Literal["system"]
    tree: Annotated[Text | InlineTree, validate_as_given_form(InlineTree, Text), DatasetField]
    events: dict[Text, Event] = Field(default_factory=dict)
    """A curve, a probability, or true or false, in place of what the tree has. An event goes by
    its name or its label."""
    equipment: Annotated[Text | None, DatasetField] = None
    """A table with a row for each component: its name, its median or HCLPF, βR and βU or βC, its
    group, and the basic event that it stands for. `events` overrules it."""
    groups: Annotated[list[EventGroup], Field(max_length=500)] = Field(default_factory=list)
    sequences: Annotated[list[Sequence], Field(max_length=200)] = Field(default_factory=list)
    """Only for a tree that brings no event tree of its own."""
    event_tree: Text | None = None
    """Of an Open-PSA model that has several: its name, or its initiating event's."""
    end_states: (
        Annotated[dict[Text, Annotated[list[Text], Field(min_length=1)]], Field(max_length=200)]
        | None
    ) = None
    """The event tree's sequences that lead to each. By default, all of them lead to one."""
    top: Text | None = None
    """The gate, the end state or the event tree's sequence that the main figures are for."""
    mission_time: Positive = 8760
    """In hours."""
    hazard: Annotated[risk_inputs.Hazards | None, DatasetField] = None
    levels: Levels | None = None
    members: Annotated[Count, Field(ge=20, le=MAX_MEMBERS)] = 200
    """Equally likely plants, which give the band."""
    cut_sets: Annotated[Count, Field(ge=0, le=200)] = 20
    """How many of the leading ones to list."""
    what_if: Annotated[list[WhatIf], Field(max_length=MOST_WHAT_IFS)] | None = None
    """Cases to compare with the plant as it is."""

    @model_validator(mode="after")
    def _nothing_ignored(self) -> Self:
        if self.sequences and (self.event_tree or self.end_states):
            raise ValueError("`sequences` take the place of an event tree; give one or the other")
        if self.intervals and not self.hazard:
            raise ValueError("intervals are of a hazard; give `hazard`, or leave them out")
        return self

    def curves(self) -> list[CurveReference]:
        return [event for event in self.events.values() if isinstance(event, CurveReference)]
