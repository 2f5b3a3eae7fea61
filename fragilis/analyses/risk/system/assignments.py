"""The curve, probability or state that a job gives to each event, and the groups that it forms.

They come from the spec's `equipment`, `events` and `groups`, in which an event may go by its name,
its label or the name of its row. Here each goes by its name in the tree.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from fragilis._util.text import join_names, normalize_name
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import CurveReference
from fragilis.analyses.risk.equipment import Equipment, EquipmentItem, pick_rows, read_equipment
from fragilis.analyses.risk.system.spec import Common, EventGroup, SystemSpec
from fragilis.analyses.shaping import Where, describe_conditions
from fragilis.errors import InputError, error_in
from fragilis.fault_trees.trees import FaultTree
from fragilis.notices import Notice
from fragilis.risk.non_seismic import RandomFailure, SteppedProbability
from fragilis.validation import unknown_name

Setting = bool | float | CurveReference | SteppedProbability | RandomFailure
OWNER_MARK = "//"
"""What stands between a plant's name and a component's, in the name of a stored refit. No name of
a user's has it."""
_MAX_ROWS_NAMED = 20


class ResolvedGroup(NamedTuple):
    """A correlation group, with the names that its events have in the tree."""

    name: str
    events: list[str]
    correlation: float | None
    common: Common | None = None


@dataclass
class Assignments:
    """A tree, with what a job says of its events."""

    tree: FaultTree
    equipment: Equipment | None = None
    settings: dict[str, Setting] = field(default_factory=dict)
    """What takes the place of the tree's own value, by event."""
    items: dict[str, EquipmentItem] = field(default_factory=dict)
    """The rows of the equipment list, by the first event that each stands for."""
    aliases: dict[str, str] = field(default_factory=dict)
    """The first event of a row, by each of its further events. Those occur just when it does."""
    overruled: list[str] = field(default_factory=list)
    """The first event of each row that `events` overrules."""
    groups: list[ResolvedGroup] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    @property
    def event_of_row(self) -> dict[str, str]:
        """The first event of each row of the equipment list, by the row's name."""
        return {item.name: event for event, item in self.items.items()}

    def defining_curve(self, event: str) -> CurveReference | None:
        """Return the curve of an event's row, or else the one that `events` gives it, if any."""
        if event in self.items and event not in self.overruled:
            return self.items[event].curve
        setting = self.settings.get(event)
        if isinstance(setting, CurveReference):
            return setting
        return self.items[event].curve if event in self.items else None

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
        component = setting.component if isinstance(setting, CurveReference) else None
        if component and component.split(OWNER_MARK, 1)[-1] == name:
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


def assign_events(
    spec: SystemSpec, datasets: Datasets, equipment: Equipment | None = None
) -> Assignments:
    """Load a job's tree, and match its equipment list, its `events` and its `groups` to it.

    Args:
        spec: The job.
        datasets: Where its tree and its equipment list are.
        equipment: The equipment list to use in place of the job's own.
    """
    tree = load_tree(spec, datasets)
    overrides = _settings_by_event(spec, tree)
    if equipment is None and spec.equipment:
        equipment = read_equipment(datasets.table(spec.equipment))
    assignments = Assignments(tree, equipment)
    if equipment:
        _add_equipment(assignments, equipment)
    _add_refits(assignments, spec.refits or {})
    assignments.settings |= overrides
    assignments.overruled = [event for event in assignments.items if event in overrides]
    for event in overrides:  # with a setting of its own, an event no longer follows its row
        assignments.aliases.pop(event, None)

    for group in spec.groups:
        try:
            assignments.groups.append(_resolve_group(group, assignments))
        except InputError as error:
            raise error_in("`groups`", error, field="groups") from error
    return assignments


def load_tree(spec: SystemSpec, datasets: Datasets) -> FaultTree:
    """Load a job's logic, which is in its spec or in an upload."""
    tree = datasets.tree(spec.tree) if isinstance(spec.tree, str) else spec.tree.to_fault_tree()
    return tree.choose_model(spec.model)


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


def _resolve_group(group: EventGroup, assignments: Assignments) -> ResolvedGroup:
    """Return a spec's correlation group with a name, and with the tree's names for its events."""
    tree = assignments.tree
    event_of_row = assignments.event_of_row
    names = _picked_rows(group.where, assignments) if group.where else group.events or []
    events = [event_of_row.get(name) or assignments.event_named(name) for name in names]
    for name, event in zip(names, events, strict=True):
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
    description = describe_conditions(group.where) if group.where else " + ".join(names)
    return ResolvedGroup(group.name or description, events, group.correlation, group.common)


def _picked_rows(where: Where, assignments: Assignments) -> list[str]:
    """List the rows of the equipment list that a group's `where` picks, and refuse none."""
    if assignments.equipment is None:
        raise InputError(
            "`where` picks rows of an equipment list, but the job has none. Give `equipment`, or "
            "name the group's `events`.",
            code="missing_field",
        )
    names, warnings = pick_rows(assignments.equipment, where)
    assignments.warnings += warnings
    if len(names) == 1:
        message = (
            f"The correlation group of the rows whose {describe_conditions(where)} has only "
            f"{names[0]!r}, so that component fails independently. Check the group's `where`."
        )
        assignments.warnings.append(Notice(code="group_of_one", message=message, field="groups"))
    return names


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
        if item.group:
            events_by_group[item.group].append(first)

    groups_of_one = []
    for name, events in events_by_group.items():
        if len(events) > 1:
            correlation = assignments.items[events[0]].correlation
            assignments.groups.append(ResolvedGroup(name, events, correlation))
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


def _add_refits(assignments: Assignments, refits: Mapping[str, CurveReference]) -> None:
    """Put other curves in the place of some rows of the equipment list."""
    event_of_row = assignments.event_of_row
    for name, curve in refits.items():
        if name not in event_of_row:
            raise unknown_name("row of the equipment list", name, event_of_row, field="refits")
        assignments.settings[event_of_row[name]] = curve
