"""The tables from which a reviewer can recompute a `system` job: hazard, events, groups and logic.

They are read off the model that is solved, so they show each value as it was used.
"""

import numpy as np

from fragilis.analyses.base import Job
from fragilis.analyses.references import CurveReference
from fragilis.analyses.risk.system.assignments import OWNER_MARK, Assignments, assign_events
from fragilis.analyses.risk.system.plant_model import PlantModel, build_plant_model
from fragilis.analyses.risk.system.result import SystemResult
from fragilis.analyses.risk.system.spec import SystemSpec
from fragilis.fault_trees.trees import INNER_MARK, walk_below
from fragilis.risk.fragility import Fragility
from fragilis.risk.frequency import HazardBranches
from fragilis.risk.non_seismic import RandomFailure, SteppedProbability
from fragilis.risk.shapes import Fitted, Lognormal
from fragilis.tables.table import Cell
from fragilis.tables.writer import Columns, format_header, rows_to_columns

_Row = dict[str, Cell]
_TABULATED_LEVELS = 80
_NEGLIGIBLE = 1e-10
_SEPARATOR = "; "
_EVENT_HEADERS = (
    "event",
    "component",
    "type",
    "median",
    "beta",
    "beta_u",
    "hclpf",
    "probability",
    "error_factor",
    "groups",
    "source",
)


def system_appendix(job: Job[SystemSpec, SystemResult]) -> dict[str, Columns]:
    """Make those of the tables that a job has rows for, by name."""
    assignments = assign_events(job.spec, job.datasets)
    model = build_plant_model(job.spec, assignments, job.datasets)
    unit = model.im.unit if model.im else None
    groups = _groups(assignments, model)
    tables = {
        "hazard": _hazard_rows(model.branches) if model.branches else [],
        "events": _event_rows(assignments, model, groups),
        "event_curves": _curve_rows(assignments, model),
        "groups": [row | {"events": _SEPARATOR.join(events)} for row, events in groups],
        "logic": _gate_rows(model),
        "assumptions": _assumption_rows(job.spec, model),
    }
    return {
        name: {
            format_header(header, unit if header in ("level", "median", "hclpf") else None): cells
            for header, cells in rows_to_columns(rows).items()
        }
        for name, rows in tables.items()
        if rows
    }


def _hazard_rows(branches: HazardBranches) -> list[_Row]:
    """List the points of the hazard's mean curve and fractiles, branch by branch."""
    rows = []
    for number, (hazard, weight) in enumerate(
        zip(branches.hazards, branches.weights, strict=True), 1
    ):
        branch: _Row = {"branch": float(number), "weight": float(weight)}
        for level, rate in zip(hazard.levels.tolist(), hazard.rates.tolist(), strict=True):
            row: _Row = {"level": level, "annual_rate": rate}
            for fractile in hazard.fractiles:
                rates = fractile.rates[np.isclose(fractile.levels, level)]
                row[f"{100 * fractile.share:g}% fractile"] = float(rates[0]) if rates.size else None
            rows.append(branch | row if len(branches.hazards) > 1 else row)
    return rows


def _groups(assignments: Assignments, model: PlantModel) -> list[tuple[_Row, list[str]]]:
    """List the correlation groups with their events, also those that a shared source makes."""
    groups = []
    for group in assignments.groups:
        row: _Row = {"group": group.name, "correlation": group.correlation}
        if group.common:
            row |= {"shared_beta": group.common.beta, "shared_beta_u": group.common.beta_u}
        groups.append((row, [event for event in group.events if event in model.events]))
    grouped = {event for _, events in groups for event in events}
    for each in model.dependence.correlated:
        if grouped.isdisjoint(each.events):
            name = f"same source as {each.events[0]}"
            groups.append(
                ({"group": name, "correlation": float(each.total.matrix[0, 1])}, each.events)
            )
    return [(row, events) for row, events in groups if len(events) > 1]


def _is_lognormal(curve: Fragility) -> bool:
    """Tell whether a curve's median, βR and βU give its mean curve exactly."""
    shape = curve.shape
    if isinstance(shape, Fitted):
        return (
            shape.curve.is_lognormal
            and shape.curve.capacity is not None
            and shape.curve.crossing_shift is None
        )
    return isinstance(shape, Lognormal) and not (shape.held or shape.no_damage)


def _event_rows(
    assignments: Assignments, model: PlantModel, groups: list[tuple[_Row, list[str]]]
) -> list[_Row]:
    """List each basic event with the value that was used for it, those with curves first."""
    rows = []
    for event, value in {**model.curves, **model.events, **model.constants}.items():
        setting = assignments.settings.get(event)
        row: _Row = dict.fromkeys(_EVENT_HEADERS)
        row["event"] = event
        row["component"] = model.labels.get(event)
        if isinstance(setting, SteppedProbability):
            row["type"] = "steps"
        elif isinstance(value, Fragility):
            row["type"] = "lognormal" if _is_lognormal(value) else "tabulated"
            row |= {name: figure for name, figure in value.figures().items() if name in row}
        else:
            row |= {"type": "probability", "probability": float(value)}
        if isinstance(setting, RandomFailure):
            row["error_factor"] = setting.error_factor
        names = [str(group["group"]) for group, events in groups if event in events]
        row["groups"] = _SEPARATOR.join(names) or None
        row["source"] = _describe_source(event, assignments)
        if event in assignments.overruled:
            row["source"] = (
                f"{row['source']}, in place of the list's {assignments.items[event].place}"
            )
        rows.append(row)
    return rows


def _describe_source(event: str, assignments: Assignments) -> str:
    """Say where an event's value comes from."""
    setting = assignments.settings.get(event)
    item = assignments.items.get(event)
    if setting is None:
        return "the model"
    if item and item.curve is setting:
        return f"the list's {item.place}"
    if not isinstance(setting, CurveReference) or setting.is_lognormal:
        return "given in the request"
    if setting.component and OWNER_MARK in setting.component:
        return f"a refit of {setting.component.split(OWNER_MARK, 1)[1]}"
    if setting.component:
        return f"the library's {setting.component}, version {setting.version}"
    curve = f"the curve {setting.curve} of " if setting.curve else ""
    return (
        f"{curve}the job {setting.job}" if setting.job else f"{curve}the dataset {setting.dataset}"
    )


def _curve_rows(assignments: Assignments, model: PlantModel) -> list[_Row]:
    """Tabulate the steps, and the mean curves that a median and dispersions do not give."""
    rows: list[_Row] = []
    for event, curve in model.curves.items():
        setting = assignments.settings.get(event)
        if isinstance(setting, SteppedProbability):
            levels = [0.0, *setting.steps.edges]
            probabilities = setting.steps.probabilities
        elif _is_lognormal(curve):
            continue
        else:
            median = curve.figures()["median"] or 1.0
            low, high = model.branches.span if model.branches else (median / 20, median * 20)
            breaks = [level for level in curve.shape.breaks if low < level < high]
            nodes = np.union1d(np.geomspace(low, high, _TABULATED_LEVELS), breaks)
            means = curve.shape.mean(nodes)
            # Where the curve is flat at 0 or at 1, one point of each end is enough.
            start, stop = np.searchsorted(means, [_NEGLIGIBLE, 1 - 1e-6])
            rising = slice(max(start - 1, 0), stop + 1)
            levels = nodes[rising].tolist()
            probabilities = means[rising].tolist()
        rows += [
            {"event": event, "level": level, "probability": probability}
            for level, probability in zip(levels, probabilities, strict=True)
        ]
    return rows


def _gate_rows(model: PlantModel) -> list[_Row]:
    """List the gates from the end states down. One without a name of the user's gets a number."""
    outcomes = model.outcomes
    titles = {sequence.gate: f"sequence {sequence.name}" for sequence in outcomes.sequences}
    if outcomes.sequences:
        titles |= {gate: f"end state {name}" for name, gate in outcomes.end_states.items()}

    def title(name: str) -> str:
        return titles.get(name) or name.replace(INNER_MARK, "#")

    names = [name for name in walk_below(model.gates, outcomes.roots[::-1]) if name in model.gates]
    rows: list[_Row] = []
    for name in reversed(names):
        gate = model.gates[name]
        is_counting = gate.operator == "between"
        rows.append(
            {
                "gate": title(name),
                "label": model.labels.get(name),
                "operator": gate.operator,
                "least": float(gate.least) if is_counting else None,
                "most": float(gate.most) if is_counting else None,
                "inputs": _SEPARATOR.join(map(title, gate.arguments)),
            }
        )
    return rows


def _assumption_rows(spec: SystemSpec, model: PlantModel) -> list[_Row]:
    """State what a reviewer must assume to get the same figures from the other tables."""
    assumptions = {
        "Logic": "Each gate is true if all of its inputs are (and), if any is (or), if its input "
        "is not (not), if one of two is (xor), or if from `least` to `most` of them are (between). "
        "With no inputs, `and` is always true and `or` never. "
        "It is solved exactly, with no rare-event or cut-set approximation.",
        "Random failures": "An event of the type `probability` has that mean probability in any "
        f"shaking. The model's failure rates act over {spec.mission_time:g} hours, and each of its "
        "common-cause groups is written out as gates over separate events.",
        "Correlation": "Events are independent, unless they are in one group. Each occurs when a "
        "standard normal score falls below Φ⁻¹ of its probability, and the scores of a group have "
        "its correlation. A pair in several groups has the largest, and shared dispersions add up.",
    }
    if model.im:
        assumptions["Capacities"] = (
            f"All curves are listed on {format_header(model.im.name, model.im.unit)}, after any "
            "conversion. A lognormal event has the mean probability Φ(ln(level/median)/βC), with "
            "βC = √(βR² + βU²). A tabulated one is interpolated in the table of event curves, and "
            "one with steps keeps each probability there from its level up to the next."
        )
    if spec.spectral_shape:
        ratios = (
            f"{im} is {each.ratio:g} times the hazard's measure, with a β of {each.beta:g}"
            for im, each in spec.spectral_shape.items()
        )
        assumptions["Spectral shape"] = (
            f"{_SEPARATOR.join(ratios)}. The listed figures include this."
        )
    if model.branches:
        form = "a straight line" if spec.interpolation == "log_log" else "a monotone cubic"
        assumptions["Annual frequency"] = (
            "It is the integral of the end state's mean probability over the fall of the hazard's "
            f"annual rate, which is {form} between its points on logarithmic axes. Shaking below "
            "the first level is left out, and shaking beyond the last is counted at the last."
        )
    return [{"subject": subject, "assumption": text} for subject, text in assumptions.items()]
