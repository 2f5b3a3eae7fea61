"""Checking and running a `system` job."""

from typing import Any

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names
from fragilis.analyses import citations
from fragilis.analyses.base import Analysis, Context, MethodText, Outcome
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import CurveReference
from fragilis.analyses.risk.system.appendix import system_appendix
from fragilis.analyses.risk.system.assignments import assign_events
from fragilis.analyses.risk.system.charts import system_charts
from fragilis.analyses.risk.system.outcomes import Outcomes
from fragilis.analyses.risk.system.plant_model import PlantModel, build_plant_model
from fragilis.analyses.risk.system.result import EndState, SequenceValues, SystemResult
from fragilis.analyses.risk.system.solution import (
    PlantBuilder,
    check_sample_size,
    solve_with_curves,
    solve_without_curves,
)
from fragilis.analyses.risk.system.spec import SystemSpec
from fragilis.analyses.risk.system.what_if import Baseline, apply_what_if, compare_cases
from fragilis.analyses.risk.tables import list_factors
from fragilis.fault_trees.dependence import MultiFactorGroup
from fragilis.fault_trees.importance import CutSet, rank_cut_sets, rank_importances
from fragilis.notices import Notice
from fragilis.risk.plant import GRID_NODES, Plant

_ROUNDING = 1e-6


def load_baseline(spec: SystemSpec, datasets: Datasets) -> Baseline:
    """Build the model of the plant as the spec gives it, before any what-if changes."""
    assignments = assign_events(spec, datasets)
    return Baseline(spec, assignments, build_plant_model(spec, assignments, datasets), datasets)


_FOLLOW_FROM_UNAIDED = ("hazard_starts_high", "random_failures_dominate", "no_capacity")
"""The warnings whose remedies mislead if the top event occurs even when nothing has failed."""


def _check(spec: SystemSpec, datasets: Datasets) -> PlantModel:
    """Build the model of the plant and of each what-if case, to refuse any that is faulty."""
    baseline = load_baseline(spec, datasets)
    check_sample_size(spec, baseline.model)
    for case in spec.what_if or ():
        # A case's components get fixed versions too, but are no part of the plant's provenance.
        for curve in (*case.curves.values(), *case.events.values()):
            if isinstance(curve, CurveReference) and curve.component:
                curve.version, _ = datasets.component(curve.component, curve.version)
        apply_what_if(case, baseline)
    return baseline.model


def _run(spec: SystemSpec, context: Context) -> Outcome[SystemResult]:
    """Solve the plant, find what drives its risk, and compare the what-if cases with it."""
    runtime = context.runtime
    baseline = load_baseline(spec, context.datasets)
    model = baseline.model
    builder = PlantBuilder(evaluations=spec.members * GRID_NODES if model.im else 1)
    plant = builder.build(model, runtime)
    if model.im:
        solution = solve_with_curves(spec, model, plant, context)
    else:
        solution = solve_without_curves(spec, model, plant, context)

    solver = plant.importance_solver
    importances = rank_importances(solver, solution.basis, model.groups, runtime.stage(0.6, 0.85))
    for importance in importances:
        importance.label = model.labels.get(importance.name)
    # One cut set is sought even if none is asked for, since it shows a top that needs no failure.
    ranked = rank_cut_sets(solver, solution.basis, max(spec.cut_sets, 1), runtime.stage(0.85, 0.9))
    cut_sets = [cut_set for cut_set in ranked.cut_sets[: spec.cut_sets] if cut_set.events]
    if model.labels:
        for cut_set in cut_sets:
            cut_set.labels = [model.labels.get(name, name) for name in cut_set.events]
    cases, case_warnings = compare_cases(baseline, solution, builder, runtime.stage(0.9, 1))

    warnings = solution.warnings + _warn_of_overlapping_sequences(model.outcomes, solution.means)
    warnings += _warn_of_sampled_groups(plant)
    unaided = _warn_of_top_without_failure(model.outcomes, solution.means[0], ranked.cut_sets)
    if unaided:
        warnings = unaided + [each for each in warnings if each.code not in _FOLLOW_FROM_UNAIDED]
    if spec.cut_sets and not ranked.is_complete:
        message = (
            "The search for minimal cut sets reached its limit, so the list may be incomplete. The "
            "other figures are not affected."
        )
        warnings.append(Notice(code="cut_sets_incomplete", message=message))
    warnings += case_warnings

    end_states, sequences = _outcome_values(model.outcomes, solution.figures)
    for end_state, curve in zip(end_states, solution.result_fields.get("curves", ()), strict=False):
        end_state.hclpf = curve.hclpf
    result = SystemResult(
        kind=spec.kind,
        top=model.outcomes.top,
        confidence=spec.confidence,
        probability=end_states[0].probability,
        annual_frequency=end_states[0].annual_frequency,
        end_states=end_states,
        sequences=sequences,
        cut_sets=cut_sets,
        cut_sets_note=_explain_overlapping_cut_sets(cut_sets),
        importances=importances,
        importance_level=solution.importance_level,
        factors=list_factors(model.curves),
        what_if=cases or None,
        nodes=plant.diagram.node_count,
        warnings=warnings,
        provenance=context.provenance,
        **solution.result_fields,
    )
    return Outcome(result, solution.curve_set)


def _outcome_values(
    outcomes: Outcomes, figures: list[dict[str, Any]]
) -> tuple[list[EndState], list[SequenceValues]]:
    """Pair each end state and each sequence with its computed figures, and return the two lists.

    `figures` has those of the end states first, and then those of the sequences.
    """
    count = len(outcomes.end_states)
    end_states = [
        EndState(name=name, **its_figures)
        for name, its_figures in zip(outcomes.end_states, figures[:count], strict=True)
    ]
    sequences = [
        SequenceValues(
            name=sequence.name,
            end_state=next(iter(sequence.end_states), ""),
            end_states=sequence.end_states,
            **its_figures,
        )
        for sequence, its_figures in zip(outcomes.sequences, figures[count:], strict=True)
    ]
    return end_states, sequences


def _warn_of_overlapping_sequences(outcomes: Outcomes, means: Floats) -> list[Notice]:
    """Warn of end states whose sequences sum to more than they do. `means` is (roots, levels)."""
    count = len(outcomes.end_states)
    names = []
    for end_state, mean in zip(outcomes.end_states, means[:count], strict=True):
        leads_there = np.array([end_state in each.end_states for each in outcomes.sequences], bool)
        sum_of_sequences = means[count:][leads_there].sum(axis=0)
        if np.any(sum_of_sequences > mean * (1 + _ROUNDING) + 1e-15):
            names.append(repr(end_state))
    if not names:
        return []
    if outcomes.event_tree:
        remedy = (
            "Make sure that the paths at each branch point of the event tree exclude each other, "
            "as a system's failure and its success do."
        )
    else:
        remedy = "For each sequence, list what `succeeded` on it."
    message = (
        f"The accident sequences of the end state {join_names(names)} overlap: several can occur "
        "at once. They therefore sum to more than the end state, whose own figure counts each such "
        f"case once. {remedy}"
    )
    return [Notice(code="sequences_overlap", message=message)]


def _warn_of_sampled_groups(plant: Plant) -> list[Notice]:
    """Warn of correlated events whose shared factors are sampled rather than integrated."""
    names = []
    for group in plant.mean_solver.groups:
        if isinstance(group, MultiFactorGroup) and group.is_sampled:
            names += plant.diagram.events[group.first : group.last + 1]
    if not names:
        return []
    message = (
        f"The correlation groups of {join_names(map(repr, names))} overlap in too many ways, or "
        "too tightly, to be integrated exactly, so they are sampled. Probabilities above 0.001 are "
        "good to about 1%, and smaller ones less so. For exact figures, use fewer groups that "
        "overlap."
    )
    return [Notice(code="groups_sampled", message=message, field="groups")]


def _warn_of_top_without_failure(
    outcomes: Outcomes, top_means: Floats, cut_sets: list[CutSet]
) -> list[Notice]:
    """Warn if the top event occurs even when nothing has failed."""
    top = outcomes.top
    has_empty_cut_set = any(not cut_set.events for cut_set in cut_sets)
    if top == outcomes.event_tree and (has_empty_cut_set or top_means.min() > 1 - _ROUNDING):
        message = (
            f"The main figures are for all sequences of {top!r} together, and those include the "
            "sequences that end safely, so they overstate failure. Name the sequences that are "
            "failures in `end_states`, or one of them as `top`."
        )
        return [
            Notice(code="occurs_unaided", message=message, field="end_states", other_fields=["top"])
        ]
    if has_empty_cut_set:
        message = (
            f"The top event {top!r} occurs even when nothing fails, so it has no cut sets. Check "
            "its NOT gates."
        )
        return [Notice(code="occurs_unaided", message=message)]
    return []


def _explain_overlapping_cut_sets(cut_sets: list[CutSet]) -> str | None:
    """Say why the cut sets sum to more than 100% of the risk, if they round to more."""
    total = sum(cut_set.fraction or 0 for cut_set in cut_sets)
    if total < 1.005:
        return None
    return (
        f"These cut sets sum to {total:.0%} of the risk. Several can occur at once, as they do in "
        "strong shaking, and each then counts that case. A cut set also ignores the systems that "
        "must succeed in its sequence. The top event's own figure is exact, and counts each case "
        "once."
    )


def _estimate_work(spec: SystemSpec, datasets: Datasets, model: PlantModel) -> float:
    """Guess a job's seconds from its number of events, since the diagram is not built yet."""
    return 1e-5 * len(model.events) ** 2 * (spec.members / 20 if model.im else 1)


_METHOD = MethodText(
    "A plant's risk",
    "The fault tree is solved exactly through a binary decision diagram. Let R be the risk, R₀ the "
    "risk if an event never occurs, and R₁ the risk if it always does. Then Fussell-Vesely = "
    "(R − R₀)/R, Birnbaum = R₁ − R₀, the risk achievement worth (RAW) = R₁/R, and the risk "
    "reduction worth (RRW) = R/R₀.",
    (citations.RAUZY, citations.KENNEDY),
)
_PUMP = {"median": 1.1, "beta": 0.3, "beta_u": 0.3}
_EXAMPLE = {
    "kind": "system",
    "tree": {
        "gates": {
            "core damage": {"or": ["building", {"and": ["grid", "cooling"]}]},
            "cooling": {"or": ["operator", {"and": ["pump A", "pump B"]}]},
        }
    },
    "events": {
        "building": {"median": 2.0, "beta": 0.3, "beta_u": 0.35},
        "grid": {"median": 0.3, "beta": 0.3, "beta_u": 0.4},
        "pump A": _PUMP,
        "pump B": _PUMP,
        "operator": 0.01,
    },
    "groups": [{"name": "pumps", "events": ["pump A", "pump B"], "correlation": 0.7}],
    "hazard": "example-hazard",
}
ANALYSIS = Analysis(
    title="Fault and event trees",
    outputs=("curves",),
    spec=SystemSpec,
    result=SystemResult,
    check=_check,
    run=_run,
    charts=system_charts,
    method=lambda spec: _METHOD,
    examples={"A plant's risk": _EXAMPLE},
    work=_estimate_work,
    appendix=system_appendix,
)
