"""What differs between two states of a plant, and the what-if cases that give each effect."""

import json
import textwrap
from collections.abc import Mapping
from datetime import datetime
from typing import Any, Literal

from pydantic import Field

from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import CurveReference
from fragilis.analyses.risk.published.ownership import (
    Origin,
    OwnedComponent,
    PlantContent,
    find_former_names,
)
from fragilis.analyses.risk.system.analysis import load_baseline
from fragilis.analyses.risk.system.replacements import on_im_of
from fragilis.analyses.risk.system.spec import MAX_WHAT_IFS, Event, SystemSpec, WhatIf
from fragilis.analyses.risk.system.what_if import HISTORY_TITLE, Baseline, apply_what_if
from fragilis.errors import FragilisError
from fragilis.schema import Model

_MAX_EDIT_TEXT = 500
THE_PLANT = ""
"""Among the names of components, what stands for the plant's own fields."""


class CapacityInForce(Model):
    """A component's capacity before or after a change. A figure that it lacks is null."""

    origin: Origin
    """Where the curve comes from: the component's `row` of the equipment list, the plant's
    `events`, a `refit` for this plant alone, or the project's `library`."""
    median: float | None = None
    beta: float | None = None
    beta_u: float | None = None
    im: str | None = None
    """Its intensity measure. It is null for a curve that names none, and takes the hazard's."""
    unit: str | None = None
    group: str | None = None
    """Its correlation group in the equipment list."""


class Edit(Model):
    """One value of a plant's definition, or one cell of a row, before and after a change."""

    name: str
    before: str | None
    """The value as text, or null if there was none."""
    after: str | None


class Change(Model):
    """One thing that has changed since the plant's previous result."""

    of: Literal["plant", "component"]
    name: str
    action: Literal["changed", "added", "removed", "retired", "brought_back"] = "changed"
    """Whether it changed, came or went. One that is `retired` has been given another value in
    `events`, until it is `brought_back`."""
    from_version: int | None
    """The version before the change. It is null for a component that came, and for one that has
    just been taken from the library, whose versions are the library's."""
    to_version: int
    """The version after the change. For a component that went, it is its last."""
    fields: list[str] = Field(default_factory=list)
    """For a change of the plant itself, the fields of its spec that differ."""
    differences: list[str] = Field(default_factory=list)
    """For a component that changed, which of its `curve`, `events`, `group` and `tags` differ."""
    before: CapacityInForce | None = None
    """The capacity until then. For a component that is brought back, it is the last that it had,
    and for one that `replaces` another, it is the other's."""
    after: CapacityInForce | None = None
    edits: list[Edit] = Field(default_factory=list)
    """The values that differ, apart from a component's curve."""
    replaces: str | None = None
    """The name under which the plant, or a component for the same basic event, went until then."""
    effect: float | None = None
    """The annual frequency, less what it would be without this one change. It is null where that
    cannot be told apart, as for a new tree that came together with a new list."""
    effects: dict[str, float] = Field(default_factory=dict)
    """The same for each end state, by its name."""
    created_by: str | None = None
    created_at: datetime | None = None
    reason: str | None = None
    """Why it was changed, as its author said."""


def describe_capacity(capacity: CapacityInForce | None) -> str | None:
    """Write a capacity as "median 0.9 g, βR 0.25, βU 0.35 (row)"."""
    if capacity is None:
        return None
    parts = []
    if capacity.median:
        parts.append(f"median {capacity.median:.4g} {capacity.unit or ''}".rstrip())
    if capacity.beta:
        parts.append(f"βR {capacity.beta:.3g}, βU {capacity.beta_u or 0:.3g}")
    if capacity.im:
        parts.append(f"on {capacity.im}")
    if capacity.group:
        parts.append(f"group {capacity.group}")
    return f"{', '.join(parts)} ({capacity.origin})".lstrip()


def component_differences(before: OwnedComponent, after: OwnedComponent) -> list[str]:
    """List what differs between two versions of a component, of what bears on the plant."""
    old = before.definition
    new = after.definition
    differs = {"curve": before.curve != after.curve, "events": old.events[0] != new.events[0]}
    if not (old.is_partial or new.is_partial):
        differs["events"] = old.events != new.events
        differs["group"] = (old.group, old.correlation) != (new.group, new.correlation)
        differs["tags"] = old.tags | before.tags != new.tags | after.tags
    return [field for field, is_different in differs.items() if is_different]


def _edits(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[Edit]:
    """List the names whose values differ between two mappings."""

    def write(value: Any) -> str | None:
        if isinstance(value, list) and value and all(isinstance(each, str) for each in value):
            return textwrap.shorten(", ".join(value), _MAX_EDIT_TEXT)
        is_plain = value is None or isinstance(value, str)
        return (
            value
            if is_plain
            else textwrap.shorten(json.dumps(value, ensure_ascii=False), _MAX_EDIT_TEXT)
        )

    return [
        Edit(name=name, before=write(before.get(name)), after=write(after.get(name)))
        for name in {**before, **after}
        if before.get(name) != after.get(name)
    ]


def component_edits(before: OwnedComponent, after: OwnedComponent) -> list[Edit]:
    """List the cells and the tags in which two versions of a component differ."""

    def cells(component: OwnedComponent) -> dict[str, Any]:
        definition = component.definition
        own = {"event": "; ".join(definition.events), "correlation": definition.correlation}
        return component.all_tags | own

    is_partial = before.definition.is_partial or after.definition.is_partial
    return [] if is_partial else _edits(cells(before), cells(after))


def spec_edits(
    before: Mapping[str, Any], after: Mapping[str, Any], fields: list[str]
) -> list[Edit]:
    """List the values of some fields in two stored specs, with an entry for each key or group."""

    def values(spec: Mapping[str, Any]) -> dict[str, Any]:
        flat: dict[str, Any] = {}
        for field in fields:
            value = spec.get(field)
            if field in ("groups", "sequences"):
                value = dict(enumerate(value or (), 1))
            elif field == "tree" and isinstance(value, dict):
                flat |= {f"gate {name}": gate for name, gate in value.get("gates", {}).items()}
                value = {key: part for key, part in value.items() if key != "gates"}
            if isinstance(value, dict):
                flat |= {f"{field} {key}": part for key, part in value.items()}
            else:
                flat[field] = value
        return flat

    return _edits(values(before), values(after))


def differing_fields(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[str]:
    """List the fields in which two stored specs of a plant differ."""
    old = SystemSpec.model_validate(before)
    new = SystemSpec.model_validate(after)
    return [name for name, value in new if value != getattr(old, name)]


def fields_beside_components(before: SystemSpec, after: SystemSpec) -> list[str]:
    """List the fields in which two specs differ, apart from what defines their components."""

    def values(spec: SystemSpec) -> dict[str, Any]:
        curves = spec.curve_references()
        others = {key: value for key, value in spec.events.items() if value not in curves}
        return dict(spec) | {"events": others, "equipment": None, "name": None}

    old = values(before)
    return [name for name, value in values(after).items() if value != old[name]]


def cases_undoing_changes(
    before: PlantContent, after: PlantContent, datasets: Datasets
) -> dict[str, WhatIf]:
    """Make a what-if case for each change, in which it alone has not been made.

    There are none for a single change, whose effect is the whole difference, or for more than the
    job has room for. A change that cannot be undone by itself has none.
    """
    cases = _component_cases(before, after)
    other_fields = fields_beside_components(before.spec, after.spec)
    if other_fields == ["hazard"] and before.spec.hazard:
        cases[THE_PLANT] = WhatIf(
            name=f"{HISTORY_TITLE} without the change of hazard", hazard=before.spec.hazard
        )
    changed = _changed_names(before, after)
    room = MAX_WHAT_IFS - len(after.spec.what_if or ())
    if not after.spec.hazard or len(changed) + bool(other_fields) < 2 or len(cases) > room:
        return {}

    baseline = load_baseline(after.job_spec(), datasets)
    possible = {}
    for name, case in cases.items():
        try:
            if not _restore_events(case, name, before, after, baseline):
                continue
            apply_what_if(case, baseline)
        except FragilisError:  # such as an old row for an event that the new tree lacks
            continue
        possible[name] = case
    return possible


def _restore_events(
    case: WhatIf, name: str, before: PlantContent, after: PlantContent, baseline: Baseline
) -> bool:
    """Make a case give a component's event just the value that it had, and tell whether it can."""
    tree = baseline.assignments.tree
    old = before.components.get(name)
    new = after.components.get(name)
    if new and new.definition.is_row and not case.events:  # its row may have been overruled
        for key, value in before.spec.events.items():
            if tree.has_event(key) and tree.event_named(key) in new.definition.events:
                if isinstance(value, CurveReference):  # a refit may have stood in its place
                    return False
                case.events[key] = value
    if old and not new and old.definition.is_row:
        # A case cannot tie a row's further events to its first again, once `events` has them.
        given = {tree.event_named(key) for key in after.spec.events}
        if given.intersection(old.definition.events[1:]):
            return False
    for key, value in case.events.items():
        if isinstance(value, CurveReference):  # it was not on the IM of the row that is there now
            case.events[key] = on_im_of(value, None, baseline.model.im, baseline.datasets)
    return True


def _changed_names(before: PlantContent, after: PlantContent) -> list[str]:
    """List the components that changed, came or went."""
    old = before.components
    new = after.components
    return [
        name
        for name in {**old, **new}
        if name not in old or name not in new or component_differences(old[name], new[name])
    ]


def _component_cases(before: PlantContent, after: PlantContent) -> dict[str, WhatIf]:
    """Make the case that undoes each component's change, where there can be one."""
    former_names = find_former_names(
        {name: each.definition for name, each in before.components.items()},
        {name: each.definition for name, each in after.components.items()},
    )
    cases = {}
    for name in _changed_names(before, after):
        if name in former_names.values():  # its successor's case undoes both
            continue
        old_name = former_names.get(name, name)
        old = before.components.get(old_name)
        new = after.components.get(name)
        title = f"{HISTORY_TITLE} without the change to {name}"
        events: dict[str, Event] = {}
        if old:
            definition = old.definition
            keys = definition.events[:1] if definition.is_row else definition.events
            events = dict.fromkeys(keys, old.curve)
        are_rows = all(each.definition.is_row for each in (old, new) if each)
        if old and new and component_differences(old, new) == ["curve"]:
            cases[name] = WhatIf(name=title, events=events)
        elif are_rows and before.spec.equipment:
            rows = list({name, old_name})
            cases[name] = WhatIf(
                name=title, equipment=before.spec.equipment, rows=sorted(rows), events=events
            )
        elif old and (new is None or old.definition.events == new.definition.events):
            cases[name] = WhatIf(name=title, events=events)
    return cases
