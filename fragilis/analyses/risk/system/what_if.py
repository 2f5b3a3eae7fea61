"""What-if cases: the plant with some components stronger, out of service, or with other curves."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import CurveReference
from fragilis.analyses.risk.system.assignments import Assignments, Setting
from fragilis.analyses.risk.system.plant_model import PlantModel, build_plant_model
from fragilis.analyses.risk.system.result import WhatIfValues
from fragilis.analyses.risk.system.solution import PlantBuilder
from fragilis.analyses.risk.system.spec import SystemSpec, WhatIf
from fragilis.curves import grids
from fragilis.errors import InputError, error_in
from fragilis.risk.fragility import Fragility
from fragilis.risk.plant import plant_curve
from fragilis.risk.shapes import Fitted
from fragilis.runtime import Runtime

_UNUSED_CONFIDENCE = 0.9  # a curve needs one, but a case has no band


class Baseline(NamedTuple):
    """The plant as it is, with what it was built from."""

    spec: SystemSpec
    assignments: Assignments
    model: PlantModel
    datasets: Datasets


class _MeanFigures(NamedTuple):
    """The figures of a plant's top event that come from its mean curve."""

    risk: float
    """The annual frequency or, without a hazard, the probability."""
    hclpf_composite: float | None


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
    assignments = baseline.assignments
    im = baseline.model.im
    settings: list[tuple[str, Setting]] = []
    for name in case.out_of_service:
        settings += [(event, True) for event in assignments.events_meant_by(name)]
    for name, reference in case.curves.items():
        settings += [(event, reference) for event in assignments.events_meant_by(name)]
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
    if case.curves and im is None:
        raise InputError(
            "No event of the plant has a fragility curve, so a what-if case that adds one has "
            "nothing to be compared with. Run the case as a job of its own.",
            code="event_without_curve",
        )

    # The case may leave no curve at all, and a hazard or levels would then be refused.
    spec = baseline.spec.model_copy(update={"hazard": None, "levels": None})
    changed = replace(assignments, settings=assignments.settings | dict(settings))
    model = build_plant_model(spec, changed, baseline.datasets, im)
    for event, factor in factors:
        curve = model.events.get(event)
        if isinstance(curve, Fragility) and im:
            model.events[event] = curve.scaled(factor, im)
    return replace(model, branches=baseline.model.branches)


def _check_changed_once(events: list[str]) -> None:
    """Refuse a case that changes one event in two ways."""
    for event, count in Counter(events).items():
        if count > 1:
            raise InputError(
                f"The case changes the event {event!r} twice. Keep one change.",
                code="event_named_twice",
            )


def compare_cases(
    baseline: Baseline, level: float | None, builder: PlantBuilder, runtime: Runtime
) -> list[WhatIfValues]:
    """Solve each of a job's what-if cases, and compare it with the plant as it is.

    Args:
        baseline: The plant as it is.
        level: With curves but no hazard, the level at which to compare the probabilities.
        builder: The one that built the plant's own diagram.
        runtime: Where to report progress.
    """
    cases = baseline.spec.what_if
    if not cases:
        return []
    has_hazard = baseline.model.branches is not None
    base_risk = _mean_figures(baseline.model, level, builder, runtime.stage(0, 0)).risk
    rows = []
    for done, case in enumerate(cases):
        stage = runtime.stage(done / len(cases), (done + 1) / len(cases))
        risk, hclpf = _mean_figures(apply_what_if(case, baseline), level, builder, stage)
        row = WhatIfValues(
            name=case.title,
            annual_frequency=risk if has_hazard else None,
            probability=None if has_hazard else risk,
            change=risk - base_risk,
            ratio=risk / base_risk if base_risk > 1e-300 else None,
            hclpf_composite=hclpf,
        )
        rows.append(row)
    return rows


def _mean_figures(
    model: PlantModel, level: float | None, builder: PlantBuilder, runtime: Runtime
) -> _MeanFigures:
    """Solve a plant model for only the mean risk and mean curve of its top event.

    Without a hazard, it is read at `level`.
    """
    plant = builder.build(model, runtime)
    bins = model.branches.bins(np.zeros(0)) if model.branches else None
    if not plant.curves:
        probabilities = plant.event_probabilities(np.ones(1))
        probability = plant.mean_solver.root_probabilities(probabilities, runtime)[0, 0]
        rate_of_any_shaking = 1 if bins is None else bins.rates.sum()
        return _MeanFigures(float(probability * rate_of_any_shaking), None)

    grid = np.union1d(plant.make_grid(), np.log([level] if level else []))
    mean = plant.solve_mean(grid, runtime)[0]
    curve = plant_curve(grid, mean, mean[None], _UNUSED_CONFIDENCE)
    shape = Fitted(curve, _UNUSED_CONFIDENCE)
    hclpf = grids.level_reaching(grid, curve.members[0], 0.01)
    if bins is None:
        return _MeanFigures(float(shape.mean(np.array([level]))[0]), hclpf)
    return _MeanFigures(float(shape.mean(bins.levels) @ bins.rates), hclpf)
