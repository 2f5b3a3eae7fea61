"""The `system` kind: a fault tree's probability, or a plant's curve and its risk."""

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names
from fragilis.analyses import citations
from fragilis.analyses.base import Analysis, Context, MethodText, Outcome
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.risk.system import what_if
from fragilis.analyses.risk.system.assignments import assigned
from fragilis.analyses.risk.system.charts import system_charts
from fragilis.analyses.risk.system.outcomes import Outcomes
from fragilis.analyses.risk.system.plant_model import Description, describe
from fragilis.analyses.risk.system.result import EndState, SequenceValues, SystemResult
from fragilis.analyses.risk.system.solution import Builder, with_curves, without_curves
from fragilis.analyses.risk.system.spec import SystemSpec
from fragilis.analyses.risk.tables import factors_of
from fragilis.fault_trees.dependence import Cluster
from fragilis.fault_trees.importance import CutSet, cut_sets, importances
from fragilis.notices import Notice
from fragilis.risk.fragility import Fragility
from fragilis.risk.plant import NODES, Plant


def _check(spec: SystemSpec, datasets: Datasets) -> Description:
    assignments = assigned(spec, datasets)
    described = describe(spec, assignments, datasets)
    for case in spec.what_if or ():
        # Fixed as the plant's own are, but they are no part of its provenance.
        for curve in case.curves.values():
            if curve.component:
                curve.version = datasets.component(curve.component, curve.version)[0]
        what_if.supposed(case, spec, assignments, described, datasets)
    return described


def _overlaps(outcomes: Outcomes, means: Floats) -> list[Notice]:
    states = np.array([path.end_state for path in outcomes.sequences], dtype=object)
    of_sequences = means[len(outcomes.ends) :]
    names = [
        repr(end)
        for end, whole in zip(outcomes.ends, means, strict=False)
        if np.any(of_sequences[states == end].sum(axis=0) > whole * (1 + 1e-6) + 1e-15)
    ]
    remedy = (
        "see that the paths of each fork collect formulas that exclude each other"
        if outcomes.event_tree
        else "list what `succeeded` on each"
    )
    message = (
        f"the sequences of {join_names(names)} overlap, and sum to more than it, which counts each "
        f"case once; {remedy}"
    )
    return [Notice(code="sequences_overlap", message=message)] if names else []


def _sampled(plant: Plant) -> list[Notice]:
    names = [
        repr(name)
        for group in plant.logic.groups
        if isinstance(group, Cluster) and group.sampled
        for name in plant.diagram.events[group.first : group.last + 1]
    ]
    message = (
        f"the groups of {join_names(names)} overlap in too many ways, or too tightly, to be "
        "integrated exactly, and are sampled. Probabilities above 0.001 are good to about 1%, and "
        "smaller ones less so; for exact figures, use fewer groups that overlap"
    )
    return [Notice(code="groups_sampled", message=message)] if names else []


def _cut_set_doubts(
    outcomes: Outcomes, mean: Floats, sets: list[CutSet], ended: bool
) -> list[Notice]:
    doubts, top = [], next(iter(outcomes.ends))
    certain = top == outcomes.event_tree and mean.min() > 1 - 1e-6
    if certain or any(not cut_set.events for cut_set in sets):
        message = f"{top!r} occurs when no event does, so it has no cut sets; check its NOT gates"
        if top == outcomes.event_tree:
            message = (
                f"the main figures are for any sequence of {top!r}, and those include success; "
                "name the ones that are failures in `end_states`, or one of them as `top`"
            )
        doubts.append(Notice(code="occurs_unaided", message=message))
    if not ended:
        message = "the search for cut sets reached its limit; the other figures are not affected"
        doubts.append(Notice(code="cut_sets_incomplete", message=message))
    return doubts


def _cut_sets_note(sets: list[CutSet]) -> str | None:
    total = sum(cut_set.fraction or 0 for cut_set in sets)
    note = (
        f"These cut sets sum to {total:.0%} of the risk. Several can occur at once, as they do in "
        "strong shaking, and each then counts that case; nor does a cut set count what must "
        "succeed beside it. The top's own figure is exact, and counts each case once."
    )
    return note if total >= 1.005 else None


def _run(spec: SystemSpec, context: Context) -> Outcome[SystemResult]:
    assignments, runtime = assigned(spec, context.datasets), context.runtime
    described = describe(spec, assignments, context.datasets)
    outcomes, labels = described.outcomes, described.labels
    builder = Builder(spec.members * NODES if described.im else 1)
    plant, ends = builder.plant(described, runtime), list(outcomes.ends)
    solution = (
        with_curves(spec, described, plant, context)
        if described.im
        else without_curves(plant, context)
    )
    logic, fields = plant.rough_logic, solution.fields
    ranked = importances(logic, solution.basis, described.groups, runtime.stage(0.6, 0.85))
    # The first is sought even if none is asked for, since it shows a top that needs no failure.
    sets, ended = cut_sets(logic, solution.basis, max(spec.cut_sets, 1), runtime.stage(0.85, 0.9))
    warnings = fields.pop("warnings", described.warnings) + _overlaps(outcomes, solution.means)
    warnings += _sampled(plant) + _cut_set_doubts(
        outcomes, solution.means[0], sets, ended or not spec.cut_sets
    )
    sets = [cut_set for cut_set in sets[: spec.cut_sets] if cut_set.events]
    for importance in ranked:
        importance.label = labels.get(importance.name)
    for cut_set in sets if labels else ():
        cut_set.labels = [labels.get(name, name) for name in cut_set.events]
    level = fields.get("importance_level")
    cases = what_if.compared(
        spec, assignments, described, level, context.datasets, builder, runtime.stage(0.9, 1)
    )
    result = SystemResult(
        **{"confidence": spec.confidence, **fields, **solution.figures[0]},
        kind=spec.kind,
        top=ends[0],
        end_states=[EndState(name=n, **f) for n, f in zip(ends, solution.figures, strict=False)],
        sequences=[
            SequenceValues(name=path.name, end_state=path.end_state, **figures)
            for path, figures in zip(outcomes.sequences, solution.figures[len(ends) :], strict=True)
        ],
        cut_sets=sets,
        cut_sets_note=_cut_sets_note(sets),
        importances=ranked,
        factors=factors_of({n: e for n, e in described.events.items() if isinstance(e, Fragility)}),
        what_if=cases or None,
        nodes=logic.diagram.event.size,
        warnings=warnings,
        provenance=context.provenance,
    )
    return Outcome(result, solution.family)


def _work(spec: SystemSpec, datasets: Datasets, described: Description) -> float:
    """The diagram's size is not known until it is built."""
    return 1e-5 * len(described.events) ** 2 * (spec.members / 20 if described.im else 1)


_METHOD = MethodText(
    "A plant's risk",
    "The fault tree is solved exactly through a binary decision diagram. With R the risk, and "
    "R₀ and R₁ the same if an event never and always occurs: Fussell-Vesely = (R − R₀)/R, "
    "Birnbaum = R₁ − R₀, achievement worth = R₁/R, and reduction worth = R/R₀.",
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
    work=_work,
)
