"""Which curve, probability or state a job gives each event, and which events it groups."""

from collections import defaultdict
from dataclasses import dataclass, field

from fragilis._util.text import join_names, normalize_name
from fragilis.analyses import named_curves
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import CurveReference
from fragilis.analyses.risk.equipment import Item, read_equipment
from fragilis.analyses.risk.system.spec import EventGroup, SystemSpec
from fragilis.errors import InputError
from fragilis.fault_trees.trees import FaultTree
from fragilis.notices import Notice

Setting = bool | float | CurveReference


@dataclass
class Assignments:
    """All by the events' own names."""

    tree: FaultTree
    settings: dict[str, Setting] = field(default_factory=dict)
    items: dict[str, Item] = field(default_factory=dict)
    """The rows of the equipment list, by the first event that each stands for."""
    aliases: dict[str, str] = field(default_factory=dict)
    """A row's further events, which occur just when its first does."""
    groups: list[EventGroup] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    def events_of(self, name: str) -> list[str]:
        """Those of a component or a row of this name; or the event with this name or label; or
        else those of the group."""
        events = [
            event
            for event, setting in self.settings.items()
            if (isinstance(setting, CurveReference) and setting.component == name)
            or (event in self.items and self.items[event].name == name)
        ]
        if not events and not self.tree.has_event(name):
            named = [g for g in self.groups if name in (g.name, f"group {g.name}")]
            events = list(dict.fromkeys(event for group in named for event in group.events))
            alike = [
                e
                for e, item in self.items.items()
                if normalize_name(item.name) == normalize_name(name)
            ]
            events = events or (alike if len(alike) == 1 else [])
        return events or [self.event_named(name)]

    def event_named(self, name: str) -> str:
        event = self.tree.event_named(name)
        return self.aliases.get(event, event)


def assigned(spec: SystemSpec, datasets: Datasets) -> Assignments:
    tree = datasets.tree(spec.tree) if isinstance(spec.tree, str) else spec.tree.tree()
    assignments, given = Assignments(tree), dict[str, Setting]()
    for name, setting in spec.events.items():
        if (event := tree.event_named(name)) in given:
            raise InputError(f"`events` has {event!r} twice, by its name and its label; keep one")
        given[event] = setting
    if spec.equipment:
        _add_equipment(assignments, spec.equipment, datasets)
        _note_replaced(assignments, given, datasets)
    assignments.settings |= given
    assignments.aliases = {a: b for a, b in assignments.aliases.items() if a not in given}
    by_row = {item.name: event for event, item in assignments.items.items()}
    for group in spec.groups:
        try:
            events = [by_row.get(name) or assignments.event_named(name) for name in group.events]
        except InputError as error:
            raise InputError(f"groups: {error}") from error
        for name, event in zip(group.events, events, strict=True):
            if events.count(event) > 1:
                raise InputError(f"{name!r} is in one of `groups` twice; name it once")
            if event in tree.houses or (
                event in tree.members and event not in assignments.settings
            ):
                raise InputError(
                    f"groups: {name!r} is a house event, or has a common-cause group of its own; "
                    "take it out"
                )
        name = group.name or " + ".join(group.events)
        assignments.groups.append(group.model_copy(update={"events": events, "name": name}))
    return assignments


def _add_equipment(assignments: Assignments, dataset: str, datasets: Datasets) -> None:
    equipment, tree = read_equipment(datasets.table(dataset)), assignments.tree
    strays = [(item, n) for item in equipment.items for n in item.events if not tree.has_event(n)]
    if strays:
        rows = join_names((f"{item.name!r} in {item.place}" for item, _ in strays), 20)
        try:
            tree.event_named(strays[0][1])
        except InputError as error:
            raise InputError(
                f"the equipment list has rows that match no basic event: {rows}; correct their "
                f"`event`, or take them out. Of the first: {error}"
            ) from error
    owners, grouped = dict[str, Item](), defaultdict(list)
    for item in equipment.items:
        first, *further = events = list(dict.fromkeys(map(tree.event_named, item.events)))
        for event in events:
            if (owner := owners.setdefault(event, item)) is not item:
                raise InputError(
                    f"{owner.name!r} and {item.name!r} of the equipment list both stand for "
                    f"{event!r}; give each a basic event of its own"
                )
        assignments.settings[first], assignments.items[first] = item.curve, item
        assignments.aliases |= dict.fromkeys(further, first)
        grouped[item.group].append(first)
    assignments.groups += [
        EventGroup.model_construct(events=grouped[name], correlation=correlation, name=name)
        for name, correlation in equipment.correlations.items()
        if len(grouped[name]) > 1
    ]
    if lone := [repr(name) for name in equipment.correlations if len(grouped[name]) == 1]:
        message = (
            f"the group {join_names(lone)} of the equipment list has only one row, which so fails "
            "independently; check its spelling"
        )
        assignments.warnings.append(Notice(code="group_of_one", message=message))


def _note_replaced(assignments: Assignments, given: dict[str, Setting], datasets: Datasets) -> None:
    """A component that was published from its row, and not changed since, is no news."""
    replaced = [
        repr(item.name)
        for event, item in assignments.items.items()
        if isinstance(setting := given.get(event), CurveReference) and setting.component
        if named_curves.resolve_curve(setting, datasets).shape
        != named_curves.lognormal_from_figures(item.curve).shape
    ]
    if replaced:
        message = (
            f"a published component takes the place of the equipment list's row for "
            f"{join_names(replaced)}; if the row is the newer, publish the list again"
        )
        assignments.warnings.append(Notice(code="rows_replaced", message=message))
