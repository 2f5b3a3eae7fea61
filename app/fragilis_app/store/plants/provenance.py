"""The tables by which a reviewer traces a plant's figures: its components' sources, its history."""

import json
from collections.abc import Sequence
from typing import Any

from fragilis.analyses.risk.published.changes import Change, describe_capacity
from fragilis.errors import FragilisError
from fragilis.tables.table import Cell
from fragilis.tables.writer import Columns, rows_to_columns
from fragilis_app.store import datasets, jobs
from fragilis_app.store.lineage import NamedThing
from fragilis_app.store.plants import history, library_links, own_components, retirement
from fragilis_app.store.plants.history import Quantification
from fragilis_app.store.plants.own_components import PlantComponent
from fragilis_app.store.plants.states import Standing
from fragilis_app.store.scope import Scope

_TIME = "%Y-%m-%d %H:%M:%S.%fZ"
_CHANGE_HEADERS = ("of", "name", "change", "before", "after", "effect")
_CHANGES_IN_A_REPORT = (
    "version",
    "name",
    "change",
    "before",
    "after",
    "effect",
    "created_by",
    "reason",
)
_FIT_SETTINGS = ("method", "im", "demand", "failed", "thresholds", "where", "seed")


def plant_tables(scope: Scope, standing: Standing, *, is_stale: bool) -> dict[str, Columns]:
    """Make the tables that a plant's report has beside its job's, as of one of its states."""
    state = standing.state
    rows = [row for _, row in sorted(standing.component_rows.items())]
    components = own_components.describe(scope, standing, rows, with_intervals=False)
    entries = history.all_entries(scope, standing.version.name, until=state.created_at)
    changes = history_table([entry for entry in entries if entry.changes])
    about: dict[str, Cell] = {
        "plant": standing.version.name,
        "version": float(standing.version.version),
        "changed at": f"{state.created_at:{_TIME}}",
        "changed by": state.created_by,
        "reason": state.reason,
        "job": state.job_id,
        "state": "out of date" if is_stale else "up to date",
    }
    return {
        "plant": {"item": list(about), "value": list(about.values())},
        "components": rows_to_columns(_component_rows(scope, standing, components)),
        "history": _entry_table(entries),
        "changes": {
            header: changes[header]
            for wanted in _CHANGES_IN_A_REPORT
            for header in changes
            if wanted in (header, header.partition(" on ")[0])
        },
    }


def _component_rows(
    scope: Scope, standing: Standing, components: Sequence[PlantComponent]
) -> list[dict[str, Cell]]:
    """Trace each component in force, and then list those that are retired."""
    curves = {name: each.curve for name, each in standing.content.components.items()}
    with scope.db.reading() as session:
        stored = library_links.rows_of(session, scope.project, curves.values())
    rows = []
    for component in components:
        row = _component_row(scope, component)
        curve = curves[component.name]
        refit = stored.get((curve.component, curve.version))
        if refit and component.origin == "refit":  # a later list or reversion has only kept it
            row["created_by"] = refit.created_by
            row["created_at"] = f"{refit.created_at:{_TIME}}"
            row["reason"] = json.loads(refit.description).get("reason")
        rows.append(row)
    source = "The plant's `events` gives its basic event another value."
    for name in retirement.find_retired(scope, standing):
        rows.append({"name": name, "origin": "retired", "source": source})
    return rows


def _component_row(scope: Scope, component: PlantComponent) -> dict[str, Cell]:
    """Say where one component's curve comes from, and who put it in force, when and why."""
    return {
        "name": component.name,
        "version": float(component.version),
        "origin": component.origin,
        "source": _describe_source(scope, component),
        "created_by": component.created_by,
        "created_at": f"{component.created_at:{_TIME}}",
        "reason": component.reason,
    }


def _describe_source(scope: Scope, component: PlantComponent) -> str:
    """Trace a component's curve to its row, its typed figures, its file, or its job and runs."""
    source = component.source
    curve = source["curve"]
    if component.lost:
        text = f"From {component.lost[0].title}, which has been deleted."
    elif "job" in curve:
        text = _describe_fit(scope, curve["job"], curve.get("curve"))
    elif "dataset" in curve:
        text = f"Read from {_describe_dataset(scope, curve['dataset'])}."
    elif component.origin == "row":
        text = "Its row of the equipment list."
    elif "equipment" in source:
        text = f"A row of {_describe_dataset(scope, source['equipment'])}."
    else:
        text = f"Given as figures: {_describe_fields(curve)}."
    if component.origin == "library":
        return f"Version {source['version']} of the library's {source['component']!r}. {text}"
    return text


def _describe_fields(fields: dict[str, Any]) -> str:
    """Write some fields of a request as "name = value", with commas between them."""
    return ", ".join(f"{name} = {value}" for name, value in fields.items())


def _describe_fit(scope: Scope, job_id: str, curve: str | None) -> str:
    """Name the job that fitted a curve, with its settings and the runs that it read."""
    try:
        job = jobs.get(scope, job_id)
    except FragilisError as error:
        return str(error)
    title = NamedThing(type="job", id=job.id, name=job.name).title
    settings = {name: job.spec[name] for name in _FIT_SETTINGS if job.spec.get(name) is not None}
    text = f"{f'The curve {curve!r}' if curve else 'The curve'} of {title}, of the kind {job.kind}"
    if isinstance(job.spec.get("dataset"), str):
        text += f", from the runs in {_describe_dataset(scope, job.spec['dataset'])}"
    return f"{text}. Its settings were {_describe_fields(settings)}."


def _describe_dataset(scope: Scope, dataset_id: str) -> str:
    """Name a dataset, with its rows and its checksum."""
    try:
        dataset = datasets.get(scope, dataset_id)
    except FragilisError:
        return f"the dataset {dataset_id}, which has been deleted"
    title = NamedThing(type="dataset", id=dataset.id, name=dataset.name).title
    return f"{title}, with {dataset.rows:,} rows and the SHA-256 {dataset.sha256}"


def _entry_cells(entry: Quantification) -> dict[str, Cell]:
    """Write when an entry of the history was made, by whom and why, as the cells of a row."""
    return {
        "created_at": f"{entry.created_at:{_TIME}}",
        "version": float(entry.version),
        "created_by": entry.created_by,
        "reason": entry.reason,
        "action": entry.action,
    }


def _frequency_cells(entry: Quantification) -> dict[str, Cell]:
    """Write the annual frequency of each of an entry's end states, the top's without its name."""
    cells: dict[str, Cell] = {"annual_frequency": None}
    for each in entry.end_states:
        header = (
            "annual_frequency" if each.name == entry.top else f"annual_frequency of {each.name}"
        )
        cells[header] = each.annual_frequency.value if each.annual_frequency else None
    return cells


def _entry_table(entries: Sequence[Quantification]) -> Columns:
    """Lay a plant's history out with a row for each entry."""
    return rows_to_columns([_entry_cells(entry) | _frequency_cells(entry) for entry in entries])


def history_table(entries: Sequence[Quantification]) -> Columns:
    """Lay a plant's history out with a row for each change, and one for an entry without any."""
    rows = []
    for entry in entries:
        figures = _frequency_cells(entry)
        figures |= {
            "ratio": entry.ratio,
            "hclpf": entry.hclpf,
            "status": entry.status,
            "job": entry.job,
        }
        replaced = {change.replaces for change in entry.changes if change.of == "component"}
        changes = [
            _change_cells(change, entry.top)
            for change in entry.changes
            if not (change.action == "removed" and change.name in replaced)
        ]
        for cells in changes or [dict.fromkeys(_CHANGE_HEADERS)]:
            rows.append(_entry_cells(entry) | cells | figures)
    return rows_to_columns(rows) or {"created_at": [], "version": []}


def _change_cells(change: Change, top: str | None) -> dict[str, Cell]:
    """Write one change as the cells of a row."""
    what = change.action.replace("_", " ")
    if change.fields or change.differences:
        what += f": {', '.join(change.fields + change.differences)}"
    if change.replaces:
        what += f", in place of {change.replaces}"
    before = [describe_capacity(change.before)]
    after = [describe_capacity(change.after)]
    for edit in change.edits:
        before.append(f"{edit.name}: {edit.before or 'none'}")
        after.append(f"{edit.name}: {edit.after or 'none'}")
    sides = ("; ".join(filter(None, side)) or None for side in (before, after))
    cells = (change.of, change.name, what, *sides, change.effect)
    effects = {f"effect on {name}": rise for name, rise in change.effects.items() if name != top}
    authorship: dict[str, Cell] = {"created_by": change.created_by, "reason": change.reason}
    return dict(zip(_CHANGE_HEADERS, cells, strict=True)) | effects | authorship
