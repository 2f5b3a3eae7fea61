"""The same plant with some components stronger, out of service or with other curves."""

from collections import Counter
from dataclasses import replace

import numpy as np

from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import CurveReference
from fragilis.analyses.risk.system.assignments import Assignments, Setting
from fragilis.analyses.risk.system.plant_model import Description, describe
from fragilis.analyses.risk.system.result import WhatIfValues
from fragilis.analyses.risk.system.solution import Builder
from fragilis.analyses.risk.system.spec import SystemSpec, WhatIf
from fragilis.curves import grids
from fragilis.errors import InputError, error_in
from fragilis.risk.fragility import Fitted, Fragility
from fragilis.risk.plant import curve_of
from fragilis.runtime import Runtime


def supposed(
    case: WhatIf, spec: SystemSpec, assignments: Assignments, base: Description, datasets: Datasets
) -> Description:
    try:
        return _supposed(case, spec, assignments, base, datasets)
    except InputError as error:
        raise error_in(f"What_if {case.title!r}", error) from error


def _supposed(
    case: WhatIf, spec: SystemSpec, assignments: Assignments, base: Description, datasets: Datasets
) -> Description:
    changes: list[tuple[str, Setting]] = [(name, True) for name in case.out_of_service]
    changes += case.curves.items()
    settings = [(e, setting) for name, setting in changes for e in assignments.events_of(name)]
    factors = [(e, by) for name, by in case.stronger.items() for e in assignments.events_of(name)]
    for event, count in Counter(event for event, _ in [*settings, *factors]).items():
        if count > 1:
            raise InputError(f"it changes {event!r} twice; keep one change")
    for event, _ in factors:
        if not isinstance(assignments.settings.get(event), CurveReference):
            raise InputError(f"{event!r} has no curve to make stronger; give it one in `curves`")
    if case.curves and base.im is None:
        raise InputError("no event of the plant has a curve to compare with; run a job of its own")
    changed = replace(assignments, settings=assignments.settings | dict(settings))
    # Without the hazard and the levels, it may be left with no curve at all.
    described = describe(
        spec.model_copy(update={"hazard": None, "levels": None}), changed, datasets, base.im
    )
    for event, factor in factors:
        if isinstance(curve := described.events.get(event), Fragility) and base.im:
            described.events[event] = curve.scaled(factor, base.im)
    return replace(described, branches=base.branches)


def mean_figures(
    described: Description, level: float | None, builder: Builder, runtime: Runtime
) -> tuple[float, float | None]:
    """The top's annual frequency, or else its probability at `level`; and its HCLPF by βC."""
    plant = builder.plant(described, runtime)
    if not plant.curves:
        probability = plant.logic.probabilities(plant.mean(np.ones(1)), runtime)[0, 0]
        rate = described.branches.bins(np.zeros(0))[1].sum() if described.branches else 1
        return float(probability * rate), None
    grid = np.union1d(plant.grid(), np.log([level] if level else []))
    mean = plant.solved(grid, runtime)[0]
    curve = Fitted(curve_of(grid, mean, mean[None], 0.9), 0.9)
    hclpf = grids.level_reaching(grid, curve.curve.members[0], 0.01)
    if described.branches is None:
        return float(curve.mean(np.array([level]))[0]), hclpf
    levels, rates = described.branches.bins(np.zeros(0))
    return float(curve.mean(levels) @ rates), hclpf


def compared(
    spec: SystemSpec,
    assignments: Assignments,
    base: Description,
    level: float | None,
    datasets: Datasets,
    builder: Builder,
    runtime: Runtime,
) -> list[WhatIfValues]:
    if not spec.what_if:
        return []
    standing, _ = mean_figures(base, level, builder, runtime.stage(0, 0))
    rows = []
    for done, case in enumerate(spec.what_if):
        stage = runtime.stage(done / len(spec.what_if), (done + 1) / len(spec.what_if))
        described = supposed(case, spec, assignments, base, datasets)
        risk, hclpf = mean_figures(described, level, builder, stage)
        rows.append(
            WhatIfValues(
                name=case.title,
                annual_frequency=risk if base.branches else None,
                probability=None if base.branches else risk,
                change=risk - standing,
                ratio=risk / standing if standing > 1e-300 else None,
                hclpf_composite=hclpf,
            )
        )
    return rows
