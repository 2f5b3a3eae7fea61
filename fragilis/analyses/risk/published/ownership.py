"""A plant's own components, and the rule by which they change: the newest word on one wins.

A plant's equipment list and its `events` define its components. A refit then takes the place of a
component's curve, until the list or `events` gives that component another capacity.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import CurveReference
from fragilis.analyses.risk.equipment import is_same_capacity
from fragilis.analyses.risk.system.assignments import OWNER_MARK, assign_events
from fragilis.analyses.risk.system.spec import SystemSpec
from fragilis.schema import Model

Origin = Literal["row", "events", "refit", "library"]
"""Where a component's curve comes from: its row of the equipment list, the plant's `events`, a
refit for this plant alone, or a component of the project's library."""


class ComponentDefinition(Model):
    """What a plant's equipment list, or its `events`, says of one component."""

    curve: CurveReference
    is_row: bool
    events: list[str]
    """A row's basic events, or else the keys of `events` that have this curve."""
    group: str | None = None
    correlation: float | None = None
    tags: dict[str, str] = Field(default_factory=dict)
    is_partial: bool = False
    """Whether release 1.1.0 stored the row, and so kept only its curve and its first event."""

    @property
    def link(self) -> str | None:
        """The library's component that `events` names without a version, if it does."""
        return None if self.curve.version else self.curve.component


class OwnedComponent(Model):
    """One version of a plant's component, as it is stored."""

    definition: ComponentDefinition
    replacement: CurveReference | None = None
    """The stored refit, or the version of a library's component, that is in force."""
    follows: str | None = None
    """The library's component whose new versions it takes."""
    tags: dict[str, str] = Field(default_factory=dict)
    """The tags that were given with a refit."""

    @property
    def curve(self) -> CurveReference:
        """The curve that is in force."""
        return self.replacement or self.definition.curve

    @property
    def origin(self) -> Origin:
        """Where the curve in force comes from."""
        if self.curve.component:
            return "refit" if OWNER_MARK in self.curve.component else "library"
        if self.replacement:  # one that is not stored yet
            return "refit"
        return "row" if self.definition.is_row else "events"

    @property
    def all_tags(self) -> dict[str, str]:
        """The row's other cells, its correlation group, and the tags of its refits."""
        group = {"group": self.definition.group} if self.definition.group else {}
        return self.definition.tags | group | self.tags

    def with_library_version(self, name: str, version: int) -> "OwnedComponent":
        """Return the component with a version of a library's component in force."""
        reference = self.curve if self.follows == name else CurveReference(component=name)
        replacement = reference.model_copy(update={"version": version})
        return self.model_copy(update={"replacement": replacement})


@dataclass(frozen=True)
class PlantContent:
    """All that a plant's risk depends on at one time: its spec, and its components by name."""

    spec: SystemSpec
    components: Mapping[str, OwnedComponent]

    def job_spec(self) -> SystemSpec:
        """Make the spec of the job that quantifies the plant."""
        spec = self.spec.model_copy(deep=True)
        refits = {}
        for name, component in self.components.items():
            if component.replacement and component.definition.is_row:
                refits[name] = component.replacement.model_copy()
            elif component.replacement:
                for key in component.definition.events:
                    spec.events[key] = component.replacement.model_copy()
        spec.refits = refits or None
        return spec

    def with_component(self, name: str, component: OwnedComponent) -> "PlantContent":
        """Return the same plant with another version of one component."""
        return PlantContent(self.spec, {**self.components, name: component})


def define_components(spec: SystemSpec, datasets: Datasets) -> dict[str, ComponentDefinition]:
    """Find the components that a spec defines, by name.

    They are the rows that `events` does not overrule, and the curves in `events`. One of the latter
    goes by the name of the library's component that it links to, or else by its event's.
    """
    assignments = assign_events(spec, datasets)
    definitions = {}
    for event, item in assignments.items.items():
        if assignments.settings[event] is item.curve:
            further = [alias for alias, first in assignments.aliases.items() if first == event]
            definitions[item.name] = ComponentDefinition(
                curve=item.curve,
                is_row=True,
                events=[event, *further],
                group=item.group,
                correlation=item.correlation,
                tags=item.tags,
            )
    for key, curve in spec.events.items():
        if not isinstance(curve, CurveReference):
            continue
        name = (curve.component or key).split(OWNER_MARK, 1)[-1]
        namesake = definitions.get(name)
        if namesake and not namesake.is_row and namesake.curve == curve:
            namesake.events.append(key)
            continue
        while name in definitions:
            name = f"{name} ({key})"
        definitions[name] = ComponentDefinition(curve=curve, is_row=False, events=[key])
    return definitions


def as_defined(
    definition: ComponentDefinition, library_version: Callable[[str], int]
) -> OwnedComponent:
    """Make a component without a refit. A link takes the library's current version."""
    link = definition.link
    if link is None:
        return OwnedComponent(definition=definition)
    replacement = definition.curve.model_copy(update={"version": library_version(link)})
    return OwnedComponent(definition=definition, replacement=replacement, follows=link)


def revise_components(
    before: Mapping[str, OwnedComponent],
    definitions: Mapping[str, ComponentDefinition],
    library_version: Callable[[str], int],
) -> dict[str, OwnedComponent]:
    """Define a plant's components anew. One whose capacity is unchanged keeps its refit.

    Args:
        before: The components until now.
        definitions: What the plant's list and its `events` now say.
        library_version: Gives the current version of a component of the library.
    """
    former_names = find_former_names(
        {name: each.definition for name, each in before.items()}, definitions
    )
    components = {}
    for name, definition in definitions.items():
        old = before.get(former_names.get(name, name))
        if old and _keeps_refit(old.definition, definition):
            components[name] = old.model_copy(update={"definition": definition})
        else:
            components[name] = as_defined(definition, library_version)
    return components


def _keeps_refit(before: ComponentDefinition, after: ComponentDefinition) -> bool:
    """Tell whether a new definition says nothing new about a component's capacity."""
    return before.curve == after.curve or (
        before.is_row and after.is_row and is_same_capacity(before.curve, after.curve)
    )


def find_former_names(
    before: Mapping[str, ComponentDefinition], after: Mapping[str, ComponentDefinition]
) -> dict[str, str]:
    """For each component that has come, find any that has gone and stood for the same event."""
    gone = {each.events[0]: name for name, each in before.items() if name not in after}
    return {
        name: gone[each.events[0]]
        for name, each in after.items()
        if name not in before and each.events[0] in gone
    }
