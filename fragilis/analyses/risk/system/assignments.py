"""The curve, probability or state that a job gives to each event, and the groups that it forms.

They come from the spec's `equipment`, `events` and `groups`, in which an event may go by its name,
its label or the name of its row. Here each goes by its name in the tree.
"""

from collections import defaultdict
from dataclasses import dataclass, field

from fragilis._util.text import join_names, normalize_name
from fragilis.analyses import named_curves
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import CurveReference
from fragilis.analyses.risk.equipment import Equipment, EquipmentItem, read_equipment
from fragilis.analyses.risk.system.spec import EventGroup, SystemSpec
from fragilis.errors import InputError, error_in
from fragilis.fault_trees.trees import FaultTree
from fragilis.notices import Notice

Setting = bool | float | CurveReference
_MAX_ROWS_NAMED = 20


@dataclass
class Assignments:
    """A tree, with what a job says of its events."""

    tree: FaultTree
    settings: dict[str, Setting] = field(default_factory=dict)
    """What takes the place of the tree's own value, by event."""
    items: dict[str, EquipmentItem] = field(default_factory=dict)
    """The rows of the equipment list, by the first event that each stands for."""
    aliases: dict[str, str] = field(default_factory=dict)
    """The first event of a row, by each of its further events. Those occur just when it does."""
    groups: list[EventGroup] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    def events_meant_by(self, name: str) -> list[str]:
        """Find the basic events that a name in a what-if case stands for.

        It is tried as a component's or a row's name, as an event's name or label, as a group's
        name, and lastly as another spelling of one row's name.
        """
        events = [event for event in self.settings if self._belongs_to(event, name)]
        if not events and not self.tree.has_event(name):
            events = self._events_of_group(name) or self._event_of_similar_row(name)
        return events or [self.event_named(name)]

    def event_named(self, name: str) -> str:
        """Find a basic event by its name or its label.

        If an equipment row stands for several events, any of them gives the row's first.
        """
        event = self.tree.event_named(name)
        return self.aliases.get(event, event)

    def _belongs_to(self, event: str, name: str) -> bool:
        """Tell whether a basic event takes its curve from the component or equipment row `name`."""
        setting = self.settings[event]
        if isinstance(setting, CurveReference) and setting.component == name:
            return True
        return event in self.items and self.items[event].name == name

    def _events_of_group(self, name: str) -> list[str]:
        """List the events of the correlation groups with this name.

        The name may start with the word "group".
        """
        groups = [group for group in self.groups if name in (group.name, f"group {group.name}")]
        return list(dict.fromkeys(event for group in groups for event in group.events))

    def _event_of_similar_row(self, name: str) -> list[str]:
        """List the event of the one equipment row with this name, ignoring case and spaces."""
        wanted = normalize_name(name)
        events = [event for event, row in self.items.items() if normalize_name(row.name) == wanted]
        return events if len(events) == 1 else []


def assign_events(spec: SystemSpec, datasets: Datasets) -> Assignments:
    """Load a job's tree, and match its equipment list, its `events` and its `groups` to it."""
    tree = datasets.tree(spec.tree) if isinstance(spec.tree, str) else spec.tree.to_fault_tree()
    overrides = _settings_by_event(spec, tree)
    assignments = Assignments(tree)
    if spec.equipment:
        _add_equipment(assignments, read_equipment(datasets.table(spec.equipment)))
        assignments.warnings += _note_replaced_rows(assignments.items, overrides, datasets)
    assignments.settings |= overrides
    for event in overrides:  # with a setting of its own, an event no longer follows its row
        assignments.aliases.pop(event, None)

    event_of_row = {item.name: event for event, item in assignments.items.items()}
    for group in spec.groups:
        try:
            assignments.groups.append(_resolve_group(group, assignments, event_of_row))
        except InputError as error:
            raise error_in("`groups`", error, field="groups") from error
    return assignments


def _settings_by_event(spec: SystemSpec, tree: FaultTree) -> dict[str, Setting]:
    """Return the spec's `events` by the names that they have in the tree."""
    settings: dict[str, Setting] = {}
    for name, setting in spec.events.items():
        event = tree.event_named(name, field="events")
        if event in settings:
            raise InputError(
                f"`events` has the basic event {event!r} twice, by its name and by its label. "
                "Keep one.",
                code="event_named_twice",
                field="events",
            )
        settings[event] = setting
    return settings


def _resolve_group(
    group: EventGroup, assignments: Assignments, event_of_row: dict[str, str]
) -> EventGroup:
    """Return a spec's correlation group with a name, and with the tree's names for its events."""
    tree = assignments.tree
    events = [event_of_row.get(name) or assignments.event_named(name) for name in group.events]
    for name, event in zip(group.events, events, strict=True):
        if events.count(event) > 1:
            raise InputError(
                f"The event {name!r} is in one correlation group twice. Name it once.",
                code="event_named_twice",
            )
        has_common_causes = event in tree.members and event not in assignments.settings
        if event in tree.houses or has_common_causes:
            raise InputError(
                f"{name!r} is a house event (one that is fixed as true or false), or is in a "
                "common-cause group of the model, so it cannot be correlated. Take it out of the "
                "correlation group.",
                code="wrong_kind_of_event",
            )
    group_name = group.name or " + ".join(group.events)
    return group.model_copy(update={"events": events, "name": group_name})


def _add_equipment(assignments: Assignments, equipment: Equipment) -> None:
    """Give each equipment row's curve to its first basic event, and form the correlation groups."""
    tree = assignments.tree
    _check_rows_match_events(equipment, tree)
    owners: dict[str, EquipmentItem] = {}
    events_by_group = defaultdict(list)
    for item in equipment.items:
        events = list(dict.fromkeys(tree.event_named(name, "equipment") for name in item.events))
        for event in events:
            if event in owners:
                raise InputError(
                    f"The rows {owners[event].name!r} and {item.name!r} of the equipment list both "
                    f"stand for {event!r}. Give each a basic event of its own.",
                    code="event_named_twice",
                    field="equipment",
                )
            owners[event] = item
        first, *further = events
        assignments.settings[first] = item.curve
        assignments.items[first] = item
        assignments.aliases |= dict.fromkeys(further, first)
        events_by_group[item.group].append(first)

    groups_of_one = []
    for name, correlation in equipment.correlations.items():
        events = events_by_group[name]
        if len(events) > 1:
            # A list's group is not validated, since it may be larger than a spec's.
            group = EventGroup.model_construct(events=events, correlation=correlation, name=name)
            assignments.groups.append(group)
        else:
            groups_of_one.append(repr(name))
    if groups_of_one:
        message = (
            f"The correlation group {join_names(groups_of_one)} of the equipment list has only one "
            "row, so that component fails independently. Check the spelling of the group's name."
        )
        assignments.warnings.append(Notice(code="group_of_one", message=message))


def _check_rows_match_events(equipment: Equipment, tree: FaultTree) -> None:
    """Refuse a list that names events which the tree lacks, with a hint for the first of them."""
    rows = []
    names = []
    for item in equipment.items:
        for name in item.events:
            if not tree.has_event(name):
                rows.append(f"{item.name!r} in {item.place}")
                names.append(name)
    if not names:
        return
    try:
        tree.event_named(names[0])
    except InputError as error:
        raise InputError(
            "The equipment list has rows that match no basic event: "
            f"{join_names(rows, _MAX_ROWS_NAMED)}. Correct their `event`, or take them out. For "
            f"the first of them: {error}",
            code="unknown_name",
            field="equipment",
        ) from error


def _note_replaced_rows(
    items: dict[str, EquipmentItem], overrides: dict[str, Setting], datasets: Datasets
) -> list[Notice]:
    """Note the equipment rows that a published component with a different curve replaces."""
    replaced = []
    for event, item in items.items():
        setting = overrides.get(event)
        if isinstance(setting, CurveReference) and setting.component:
            published = named_curves.resolve_curve(setting, datasets)
            if published.shape != named_curves.lognormal_from_figures(item.curve).shape:
                replaced.append(repr(item.name))
    if not replaced:
        return []
    message = (
        f"For {join_names(replaced)}, the fragility curve that is published on the server under "
        "that name is used in place of the equipment list's row. If the row is newer, publish the "
        "list again."
    )
    return [Notice(code="rows_replaced", message=message)]
