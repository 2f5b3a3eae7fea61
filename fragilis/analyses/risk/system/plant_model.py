"""The plant that a `system` job describes: its logic, its events, and how those are correlated."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from fragilis._util.text import join_names
from fragilis.analyses import named_curves
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import CurveReference
from fragilis.analyses.risk.inputs import load_hazard
from fragilis.analyses.risk.other_site import warn_of_other_site
from fragilis.analyses.risk.system.assignments import Assignments
from fragilis.analyses.risk.system.outcomes import Outcomes, define_outcomes
from fragilis.analyses.risk.system.replacements import check_im_is_clear
from fragilis.analyses.risk.system.shared_sources import find_shared_sources
from fragilis.analyses.risk.system.spec import SystemSpec
from fragilis.errors import InputError, error_in
from fragilis.fault_trees.diagram import Diagram
from fragilis.fault_trees.failure_models import Evaluator
from fragilis.fault_trees.trees import Gate, GateCollector, walk_below
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.notices import Notice
from fragilis.risk.correlation_groups import (
    CorrelatedEvents,
    CorrelationGroup,
    Dependence,
    correlate_groups,
    correlate_like_items,
)
from fragilis.risk.fragility import Fragility
from fragilis.risk.frequency import HazardBranches
from fragilis.risk.intervals import interval_rates
from fragilis.risk.non_seismic import RandomFailure, SteppedProbability, UncertainProbability
from fragilis.risk.plant import Plant
from fragilis.risk.spectral_shape import SpectralShape, check_spectral_shape
from fragilis.schema import Quantity

Events = dict[str, Fragility | float]
"""The fragility curve or the fixed probability of each basic event, by name."""


@dataclass(frozen=True)
class PlantModel:
    """A plant that has been checked, and is ready to be solved."""

    gates: dict[str, Gate]
    constants: dict[str, bool]
    """The events that are known to be true or false."""
    events: Events
    """The other events that the outcomes depend on. All curves are on `im`."""
    groups: dict[str, list[str]]
    """The groups of events that get an importance as a whole, by their names in the result."""
    dependence: Dependence
    outcomes: Outcomes
    im: Quantity | None
    """The IM of the curves and of the hazard, or None if no event has a curve."""
    branches: HazardBranches | None
    labels: Mapping[str, str]
    warnings: list[Notice]
    curve_warnings: dict[str, list[Notice]]
    """The warnings of each event's curve. `warnings` has them too, merged."""

    def warnings_beyond(self, other: "PlantModel") -> list[Notice]:
        """List the warnings that this model has and another lacks."""
        known = other.warnings + _merge_curve_warnings(self.curve_warnings)
        new_by_event = {
            event: [each for each in warnings if each not in other.curve_warnings.get(event, ())]
            for event, warnings in self.curve_warnings.items()
        }
        of_plant = [warning for warning in self.warnings if warning not in known]
        return of_plant + _merge_curve_warnings(new_by_event)

    @property
    def curves(self) -> dict[str, Fragility]:
        """The curves of the events that have one."""
        return _curves_among(self.events)

    def on_diagram(self, diagram: Diagram) -> Plant:
        """Make the solvable `Plant`, with this model's events in a decision diagram's order.

        The diagram must keep the events of `dependence.neighbours` next to each other.
        """
        # A module gets 0, which is never read: its probability comes from its own diagram.
        return Plant(
            diagram, [self.events.get(name, 0.0) for name in diagram.events], self.dependence
        )


class Axis(NamedTuple):
    """The IM that a plant's curves are put on, and the hazard that it may come from."""

    im: Quantity | None
    branches: HazardBranches | None
    warnings: list[Notice]


class _Correlations(NamedTuple):
    """The named groups and the correlated events of a plant, and the warnings about them."""

    groups: dict[str, list[str]]
    correlated: list[CorrelatedEvents]
    warnings: list[Notice]


def build_plant_model(
    spec: SystemSpec, assignments: Assignments, datasets: Datasets, settled: Axis | None = None
) -> PlantModel:
    """Assemble a job's fault tree, curves and hazard into a model, and refuse an unsolvable one.

    Args:
        spec: The job.
        assignments: Its tree, with what it says of the events.
        datasets: Where its curves and its hazard are.
        settled: The IM and the hazard to use, for a job that has no hazard of its own.
    """
    tree = assignments.tree
    collector = GateCollector(dict(tree.gates))
    evaluator = Evaluator(tree.parameters, spec.mission_time)
    outcomes = define_outcomes(spec, tree, collector, evaluator)
    # A member of a common-cause group is a gate, until the job gives it a value.
    gates = {
        name: gate for name, gate in collector.gates.items() if name not in assignments.settings
    }
    gates |= {name: Gate("or", [first]) for name, first in assignments.aliases.items()}
    used_events = [name for name in walk_below(gates, outcomes.roots) if name not in gates]
    constants, events = _resolve_events(used_events, assignments, outcomes, evaluator, datasets)

    for event, item in assignments.items.items():
        curve = events.get(event)
        if isinstance(curve, Fragility) and isinstance(assignments.settings[event], CurveReference):
            check_im_is_clear(curve, item.name, item.curve, spec.spectral_shape)

    # By now, an event without a probability has either been given one or been refused.
    warnings = [each for each in tree.warnings if each.code != "events_without_probability"]
    warnings += assignments.warnings
    warnings += _note_unused_settings(assignments, used_events)
    warnings += _warn_of_forgotten_rows(assignments, events)
    warnings += _warn_of_replaced_common_causes(assignments, events)
    if evaluator.has_met_deviates:
        message = (
            "The fault tree gives some probabilities as distributions (random deviates). Each is "
            "taken at its mean, so its uncertainty is missing from the confidence intervals."
        )
        warnings.append(Notice(code="deviates_at_mean", message=message))

    axis = _choose_axis(spec, _curves_among(events), datasets, settled)
    warnings += axis.warnings
    curve_warnings: dict[str, list[Notice]] = {}
    if axis.im:
        curves = _curves_among(events)
        idle_ims = [assignments.items[event].curve.im for event in assignments.overruled]
        warnings += check_spectral_shape(
            spec.spectral_shape, curves.values(), axis.im, filter(None, idle_ims)
        )
        converted, curve_warnings = _convert_curves(curves, axis.im, spec.spectral_shape)
        events |= converted
        for event, curve in curves.items():
            curve_warnings[event] += warn_of_other_site(curve, axis.branches)
        warnings += _merge_curve_warnings(curve_warnings)
    dependence = _find_dependence(assignments, events)
    row_labels = {event: row.name for event, row in assignments.items.items() if row.name != event}
    return PlantModel(
        gates=gates,
        constants=constants,
        events=events,
        groups=dependence.groups,
        dependence=Dependence.of(dependence.correlated),
        outcomes=outcomes,
        im=axis.im,
        branches=axis.branches,
        labels=tree.labels | row_labels,
        warnings=warnings + dependence.warnings,
        curve_warnings=curve_warnings,
    )


def _curves_among(events: Events) -> dict[str, Fragility]:
    """Return the curves of the events that have one."""
    return {name: event for name, event in events.items() if isinstance(event, Fragility)}


def _resolve_events(
    names: list[str],
    assignments: Assignments,
    outcomes: Outcomes,
    evaluator: Evaluator,
    datasets: Datasets,
) -> tuple[dict[str, bool], Events]:
    """Find each basic event's probability or curve, apart from those fixed as true or false."""
    tree = assignments.tree
    settings = tree.houses | outcomes.step_probabilities | assignments.settings
    lacking = [repr(name) for name in names if name not in settings and tree.events[name] is None]
    if lacking:
        raise InputError(
            f"There is no probability for {join_names(lacking)}, so the fault tree cannot be "
            "solved. Give each such basic event a probability or a fragility curve in `events`.",
            code="probability_needed",
            field="events",
        )
    constants = {}
    events: Events = {}
    for name in names:
        setting = settings.get(name)
        expression = tree.events.get(name)
        if isinstance(setting, bool):
            constants[name] = setting
        elif isinstance(setting, CurveReference):
            events[name] = _load_curve(name, setting, assignments, datasets)
        elif isinstance(setting, SteppedProbability):
            events[name] = setting.as_curve()
        elif isinstance(setting, RandomFailure):
            events[name] = UncertainProbability.of(setting)
        elif setting is not None:
            events[name] = setting
        elif expression:
            events[name] = evaluator.probability(name, expression)
    return constants, events


def _load_curve(
    event: str, reference: CurveReference, assignments: Assignments, datasets: Datasets
) -> Fragility:
    """Load an event's curve, with the warnings of its row if it comes from the equipment list."""
    try:
        curve = named_curves.resolve_curve(reference, datasets)
    except InputError as error:
        raise error_in(f"Event {event!r}", error, field="events") from error
    if curve.origin and curve.im:  # fits on different IMs are neither one curve nor nested states
        item_on_im = f"{curve.origin.item} on {IntensityMeasure.parse(curve.im.name).key}"
        curve = replace(curve, origin=replace(curve.origin, item=item_on_im))
    item = assignments.items.get(event)
    if item and item.curve is reference:
        return replace(curve, warnings=curve.warnings + item.warnings)
    return curve


def _note_unused_settings(assignments: Assignments, used_events: list[str]) -> list[Notice]:
    """Note the events, if any, that the job gives a value although no outcome depends on them."""
    used = set(used_events)
    unused = [repr(name) for name in assignments.settings if name not in used]
    if not unused:
        return []
    message = (
        "The top event does not depend on these basic events, so the values given for them change "
        f"nothing: {join_names(unused)}."
    )
    return [Notice(code="events_unused", message=message)]


def _warn_of_forgotten_rows(assignments: Assignments, events: Events) -> list[Notice]:
    """Warn of events with a probability of 0 and no equipment row, which may be an oversight."""
    labels = assignments.tree.labels
    never_occur = [
        repr(labels.get(name, name))
        for name, event in events.items()
        if event == 0 and name not in assignments.settings
    ]
    if not (never_occur and assignments.items):
        return []
    message = (
        "These events have a probability of 0 in the model and no row in the equipment list, so "
        f"they never occur: {join_names(never_occur)}. Add their rows or, if 0 is meant, give it "
        "in `events`."
    )
    return [Notice(code="events_never_occur", message=message, field="events")]


def _warn_of_replaced_common_causes(assignments: Assignments, events: Events) -> list[Notice]:
    """Warn of members of common-cause groups that have been given a fragility curve."""
    members = [repr(name) for name in _curves_among(events) if name in assignments.tree.members]
    if not members:
        return []
    message = (
        f"The event {join_names(members)} is in a common-cause group. Its fragility curve takes "
        "the place of its random and common-cause failures, which are no longer counted. To keep "
        "them, give the curve to a separate event beside it."
    )
    return [Notice(code="common_cause_replaced", message=message)]


def _choose_axis(
    spec: SystemSpec, curves: dict[str, Fragility], datasets: Datasets, settled: Axis | None
) -> Axis:
    """Choose the IM and unit to which all of a plant's curves are converted.

    It is the hazard's, or else `settled`, or else the most complete one that a curve states.
    """
    if not curves:
        for name in ("hazard", "levels"):
            if getattr(spec, name):
                raise InputError(
                    f"No event has a fragility curve, so `{name}` would be ignored. Leave it out.",
                    code="unused_field",
                    field=name,
                )
        return settled._replace(im=None) if settled else Axis(None, None, [])
    if spec.hazard:
        branches, warnings = load_hazard(spec.hazard, datasets, spec.interpolation)
        if spec.intervals:
            interval_rates(spec.intervals, branches)  # which refuses edges beyond the hazard
        return Axis(branches.im, branches, warnings)
    if settled and settled.im:
        return settled
    stated = [curve.im for curve in curves.values() if curve.im]
    best = min(stated, key=lambda im: (im.name == "IM", not im.unit), default=Quantity(name="IM"))
    return Axis(best, None, [])


def _convert_curves(
    curves: dict[str, Fragility], im: Quantity, spectral_shape: SpectralShape | None
) -> tuple[dict[str, Fragility], dict[str, list[Notice]]]:
    """Put curves on one IM, and return them with the warnings of each."""
    converted = {}
    warnings = {}
    for name, curve in curves.items():
        try:
            converted[name], warnings[name] = named_curves.convert_by_shape(
                curve, im, spectral_shape
            )
        except InputError as error:
            field = "spectral_shape" if error.code == "ims_differ" else None
            raise error_in(f"Event {name!r}", error, field=field) from error
    return converted, warnings


def _merge_curve_warnings(by_event: dict[str, list[Notice]]) -> list[Notice]:
    """Give once each warning that some events' curves have, with the names of those events."""
    events_by_warning = defaultdict(list)
    for name, curve_warnings in by_event.items():
        for warning in curve_warnings:
            events_by_warning[warning.code, warning.message].append(repr(name))

    warnings = []
    for (code, message), names in events_by_warning.items():
        subject = "Each of the events" if len(names) > 1 else "Event"
        warning = Notice(code=code, message=message)
        warnings.append(warning.passed_on(f"{subject} {join_names(names)}"))
    return warnings


def _find_dependence(assignments: Assignments, events: Events) -> _Correlations:
    """Work out which basic events are correlated.

    Those are the events of the job's groups, and any others whose curves come from the same source.
    """
    named_groups: dict[str, list[str]] = {}
    correlation_groups = []
    for group in assignments.groups:
        names = [name for name in group.events if name in events]
        common = (group.common.beta, group.common.beta_u) if group.common else None
        if len(names) > 1 and (group.correlation or any(common or ())):
            correlation_groups.append(CorrelationGroup(names, group.correlation or 0, common))
            title = f"group {group.name}"
            if title in named_groups:
                title = f"{title} ({len(named_groups) + 1})"
            named_groups[title] = names

    grouped = {name for group in assignments.groups for name in group.events}
    curves = {name: curve for name, curve in _curves_among(events).items() if name not in grouped}
    shared = find_shared_sources(curves, assignments.items)
    for states in shared.nested_states:
        named_groups[f"group {' + '.join(states)}"] = states
        correlation_groups.append(CorrelationGroup(states, correlation=1.0))

    correlated = correlate_groups(correlation_groups, events)
    for names in shared.like_items:
        epistemic_share = curves[names[0]].epistemic_share
        if epistemic_share > 0:
            correlated.append(correlate_like_items(names, epistemic_share))
    return _Correlations(named_groups, correlated, shared.warnings)
