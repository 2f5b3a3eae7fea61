"""What-if cases: the plant with some components stronger, out of service, or with other curves."""

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from fragilis._util.arrays import Floats
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import CurveReference
from fragilis.analyses.risk.equipment import is_same_capacity, read_equipment
from fragilis.analyses.risk.inputs import load_hazard
from fragilis.analyses.risk.system.assignments import Assignments, Setting, assign_events
from fragilis.analyses.risk.system.plant_model import Axis, PlantModel, build_plant_model
from fragilis.analyses.risk.system.replacements import on_im_of
from fragilis.analyses.risk.system.result import WhatIfEndState, WhatIfValues
from fragilis.analyses.risk.system.risk_contributions import (
    warn_of_extrapolated_events,
    warn_of_non_seismic_risk,
)
from fragilis.analyses.risk.system.solution import PlantBuilder, Solution
from fragilis.analyses.risk.system.spec import SystemSpec, WhatIf
from fragilis.curves import grids
from fragilis.errors import InputError, error_in
from fragilis.notices import Notice
from fragilis.risk.fragility import Fragility
from fragilis.risk.frequency import Integrand, warn_of_hazard
from fragilis.risk.non_seismic import SteppedProbability
from fragilis.risk.plant import to_probits
from fragilis.runtime import Runtime
from fragilis.validation import unknown_name

DEFAULT_ICCDP_LIMIT = 1e-6
HISTORY_TITLE = "For the history:"
"""How the name of a case starts if it only measures the effect of a change to a named plant. Such a
case is of the plant's past, so its warnings are not passed on."""
_HOURS_IN_A_YEAR = 8760
_MIN_PROBABILITY = 1e-12  # a top event that never passes this cannot occur
_MIN_RISK = 1e-300


class Baseline(NamedTuple):
    """The plant as it is, with what it was built from."""

    spec: SystemSpec
    assignments: Assignments
    model: PlantModel
    datasets: Datasets


class _MeanFigures(NamedTuple):
    """The figures of a plant that come from its mean curves."""

    risks: list[float]
    """The annual frequency of each end state or, without a hazard, its probability."""
    hclpf_composite: float | None
    """That of the top event."""
    warnings: dict[tuple[str, str], Notice]
    """Those of the top event's annual frequency, by their code and any event that they name."""


def apply_what_if(case: WhatIf, baseline: Baseline) -> PlantModel:
    """Build the model of the plant with a case's changes."""
    try:
        return _apply_changes(case, baseline)
    except InputError as error:
        raise error_in(f"What-if case {case.title!r}", error, field="what_if") from error


def _apply_changes(case: WhatIf, baseline: Baseline) -> PlantModel:
    """Build the model of the plant with a what-if case's changes.

    Unlike those of `apply_what_if`, its errors do not name the case.
    """
    spec = baseline.spec
    assignments = _with_other_list(case, baseline) if case.equipment else baseline.assignments
    im = baseline.model.im
    for field in ("hazard", "hours"):
        if getattr(case, field) and not spec.hazard:
            raise InputError(
                f"A case with `{field}` is compared by annual frequency, but the plant has no "
                f"hazard curve. Give the plant a `hazard`, or leave the case's `{field}` out.",
                code="missing_field",
            )
    settings: list[tuple[str, Setting]] = []
    for name in case.out_of_service:
        settings += [(event, True) for event in assignments.events_meant_by(name)]
    for name, reference in case.curves.items():
        settings += [(event, reference) for event in assignments.events_meant_by(name)]
    for name, value in case.events.items():
        is_event = assignments.tree.has_event(name)
        events = [assignments.event_named(name)] if is_event else assignments.events_meant_by(name)
        settings += [(event, value) for event in events]
    settings = [
        (event, on_im_of(value, assignments.defining_curve(event), im, baseline.datasets))
        if isinstance(value, CurveReference)
        else (event, value)
        for event, value in settings
    ]
    factors = []
    for name, factor in case.stronger.items():
        factors += [(event, factor) for event in assignments.events_meant_by(name)]

    _check_changed_once([event for event, _ in (*settings, *factors)])
    for event, _ in factors:
        if not isinstance(assignments.settings.get(event), CurveReference):
            raise InputError(
                f"The event {event!r} has no fragility curve, so the what-if case cannot make it "
                "stronger. Give it one in `curves`.",
                code="event_without_curve",
            )
    adds_curves = any(isinstance(each, CurveReference | SteppedProbability) for _, each in settings)
    if (adds_curves or case.equipment) and im is None:
        raise InputError(
            "No event of the plant has a fragility curve, so a what-if case that adds one has "
            "nothing to be compared with. Run the case as a job of its own.",
            code="event_without_curve",
        )

    # The case may leave no curve at all, and a hazard or levels would then be refused.
    spec = spec.model_copy(update={"hazard": None, "levels": None})
    axis = Axis(im, baseline.model.branches, [])
    if case.hazard:
        branches, warnings = load_hazard(case.hazard, baseline.datasets, spec.interpolation)
        axis = Axis(branches.im, branches, warnings)
    changed = replace(assignments, settings=assignments.settings | dict(settings))
    model = build_plant_model(spec, changed, baseline.datasets, axis)
    for event, factor in factors:
        curve = model.events.get(event)
        if isinstance(curve, Fragility) and axis.im:
            model.events[event] = curve.scaled(factor, axis.im)
    return model


def _with_other_list(case: WhatIf, baseline: Baseline) -> Assignments:
    """Match the plant's tree to a case's equipment list, or to some rows of that list."""
    other = read_equipment(baseline.datasets.table(case.equipment or ""))
    own = baseline.assignments.equipment
    own_items = {item.name: item for item in own.items} if own else {}
    if case.rows:
        known = own_items | {item.name: item for item in other.items}
        for name in case.rows:
            if name not in known:
                raise unknown_name("row in either equipment list", name, known)
        items = [item for item in own_items.values() if item.name not in case.rows]
        taken = replace(other, items=[item for item in other.items if item.name in case.rows])
        other = replace(own or other, items=items + taken.items, other_rows=taken)

    rows_before = {name: item.curve for name, item in own_items.items()}
    name_by_events = {tuple(item.events): name for name, item in own_items.items()}
    refits = baseline.spec.refits or {}
    kept_refits = {}
    for item in other.items:
        name = item.name if item.name in own_items else name_by_events.get(tuple(item.events), "")
        if name in refits and is_same_capacity(rows_before[name], item.curve):
            kept_refits[item.name] = refits[name]
    spec = baseline.spec.model_copy(update={"refits": kept_refits})
    return assign_events(spec, baseline.datasets, other)


def _check_changed_once(events: list[str]) -> None:
    """Refuse a case that changes one event in two ways."""
    for event, count in Counter(events).items():
        if count > 1:
            raise InputError(
                f"The case changes the event {event!r} twice. Keep one change.",
                code="event_named_twice",
            )


def compare_cases(
    baseline: Baseline, solution: Solution, builder: PlantBuilder, runtime: Runtime
) -> tuple[list[WhatIfValues], list[Notice]]:
    """Solve each of a job's what-if cases, and compare it with the plant as it is.

    Args:
        baseline: The plant as it is.
        solution: Its figures.
        builder: The one that built the plant's own diagram.
        runtime: Where to report progress.

    Returns:
        The figures of each case, and the warnings that the cases have and the plant lacks.
    """
    cases = baseline.spec.what_if
    if not cases:
        return [], []
    solve = partial(_mean_figures, baseline.spec, solution.importance_level, builder)
    base = solve(baseline.model, runtime.stage(0, 0))
    # The result's own frequencies come from other bins, which can move them by 0.1%. The cases are
    # scaled to them, so that a case less the plant's frequency is its change.
    scales = [
        own["annual_frequency"].value / risk
        if "annual_frequency" in own and risk > _MIN_RISK
        else 1
        for own, risk in zip(solution.figures, base.risks, strict=False)
    ]
    base_risks = np.multiply(base.risks, scales).tolist()
    rows = []
    warnings = []
    for done, case in enumerate(cases):
        stage = runtime.stage(done / len(cases), (done + 1) / len(cases))
        model = apply_what_if(case, baseline)
        figures = solve(model, stage)
        figures = figures._replace(risks=np.multiply(figures.risks, scales).tolist())
        rows.append(_compare(case, figures, base_risks, baseline))
        if not case.title.startswith(HISTORY_TITLE):
            own = model.warnings_beyond(baseline.model)
            own += [each for key, each in figures.warnings.items() if key not in base.warnings]
            warnings += [each.passed_on(f"What-if case {case.title!r}") for each in own]
    return rows, warnings


def _compare(
    case: WhatIf, figures: _MeanFigures, base_risks: list[float], baseline: Baseline
) -> WhatIfValues:
    """Set one case's figures beside those of the plant as it is, for each end state."""
    has_hazard = baseline.model.branches is not None
    names = baseline.model.outcomes.end_states
    end_states = [
        WhatIfEndState(
            name=name,
            annual_frequency=risk if has_hazard else None,
            probability=None if has_hazard else risk,
            change=risk - base_risk,
            ratio=risk / base_risk if base_risk > _MIN_RISK else None,
            iccdp=case.hours and (risk - base_risk) * case.hours / _HOURS_IN_A_YEAR,
        )
        for name, risk, base_risk in zip(names, figures.risks, base_risks, strict=True)
    ]
    top = end_states[0]
    hours_to_limit = None
    if has_hazard and (case.hours or case.out_of_service) and top.change > _MIN_RISK:
        limit = baseline.spec.iccdp_limit or DEFAULT_ICCDP_LIMIT
        hours_to_limit = limit / top.change * _HOURS_IN_A_YEAR
    return WhatIfValues(
        name=case.title,
        **top.model_dump(exclude={"name"}),
        hclpf_composite=figures.hclpf_composite,
        hours=case.hours,
        hours_to_limit=hours_to_limit,
        end_states=end_states,
    )


def _mean_figures(
    spec: SystemSpec,
    level: float | None,
    builder: PlantBuilder,
    model: PlantModel,
    runtime: Runtime,
) -> _MeanFigures:
    """Solve a plant model for only the mean risk of each end state.

    Without a hazard, it is read at `level`.
    """
    plant = builder.build(model, runtime)
    count = len(model.outcomes.end_states)
    bins = model.branches.bins(plant.breaks) if model.branches else None
    if not plant.curves:
        probabilities = plant.event_probabilities(np.ones(1))
        means = plant.mean_solver.root_probabilities(probabilities, runtime)[:count, 0]
        rate_of_any_shaking = 1 if bins is None else bins.rates.sum()
        return _MeanFigures((means * rate_of_any_shaking).tolist(), None, {})

    grid = np.union1d(plant.make_grid(), np.log([level] if level else []))
    probits = to_probits(plant.solve_mean(grid, runtime)[:count])
    levels, weights = bins or (np.array([level]), np.ones(1))
    risks = ndtr(grids.interpolate(grid, probits, np.log(levels))) @ weights

    def top_mean(at: Floats) -> Floats:
        return np.asarray(ndtr(grids.interpolate(grid, probits[0], np.log(at))))

    warnings = {}
    if model.branches and bins and ndtr(probits[0].max()) > _MIN_PROBABILITY:
        contributions = top_mean(levels) * weights
        of_top = warn_of_hazard(
            Integrand(top_mean), model.branches, plant.breaks, risks[0], spec.confidence
        )
        of_top += warn_of_non_seismic_risk(top_mean, bins, contributions)
        of_events = warn_of_extrapolated_events(plant, bins, contributions, model.branches.im)
        warnings = {(each.code, ""): each for each in of_top}
        warnings |= {(each.code, event): each for event, each in of_events.items()}
    return _MeanFigures(risks.tolist(), grids.level_reaching(grid, probits[0], 0.01), warnings)
