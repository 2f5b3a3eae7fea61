"""The plant that a `system` job describes: its logic, its events and what ties them."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

from fragilis._util.text import join_names
from fragilis.analyses import named_curves
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import CurveReference
from fragilis.analyses.risk import inputs as risk_inputs
from fragilis.analyses.risk.system.assignments import Assignments
from fragilis.analyses.risk.system.outcomes import Outcomes, outcomes_of
from fragilis.analyses.risk.system.shared_sources import kin_among
from fragilis.analyses.risk.system.spec import SystemSpec
from fragilis.errors import InputError, error_in
from fragilis.fault_trees.failure_models import Mission
from fragilis.fault_trees.trees import Gate, Gates, below
from fragilis.notices import Notice
from fragilis.risk.correlation_groups import Sharing, Tie, of_twins, ties_of
from fragilis.risk.fragility import Fragility
from fragilis.risk.frequency import HazardBranches
from fragilis.risk.intervals import rates_between
from fragilis.schema import Quantity

Events = dict[str, Fragility | float]


@dataclass(frozen=True)
class Description:
    gates: dict[str, Gate]
    constants: dict[str, bool]
    events: Events
    groups: dict[str, list[str]]
    """Those that get an importance of their own, by name."""
    ties: list[Tie]
    outcomes: Outcomes
    im: Quantity | None
    """None if no event has a curve."""
    branches: HazardBranches | None
    labels: Mapping[str, str]
    warnings: list[Notice]


def describe(
    spec: SystemSpec, assignments: Assignments, datasets: Datasets, axis: Quantity | None = None
) -> Description:
    """`axis` is the IM to put the curves on, where that is settled already."""
    tree, settings = assignments.tree, assignments.settings
    warnings = [w for w in tree.warnings if w.code != "events_without_probability"]
    warnings += assignments.warnings
    gates, mission = Gates(dict(tree.gates)), Mission(tree.parameters, spec.mission_time)
    outcomes = outcomes_of(spec, tree, gates, mission)
    # A member of a common-cause group is a gate, until the job gives it a value.
    logic = {name: gate for name, gate in gates.named.items() if name not in settings}
    logic |= {name: Gate("or", [first]) for name, first in assignments.aliases.items()}
    used = {name: None for name in below(logic, outcomes.roots) if name not in logic}
    if idle := [repr(name) for name in settings if name not in used]:
        message = f"what is not under the top changes nothing: {join_names(idle)}"
        warnings.append(Notice(code="events_unused", message=message))
    given = tree.houses | outcomes.chances | settings
    constants = {n: state for n in used if isinstance(state := given.get(n), bool)}
    if lacking := [repr(n) for n in used if n not in given and tree.events[n] is None]:
        raise InputError(
            f"there is no probability for {join_names(lacking)}; give one, or a curve, in `events`"
        )
    events = Events()
    for name in (event for event in used if event not in constants):
        setting, expression = given.get(name), tree.events.get(name)
        if isinstance(setting, CurveReference):
            curve, item = _curve(name, setting, datasets), assignments.items.get(name)
            of_row = item.warnings if item and item.curve is setting else []
            events[name] = replace(curve, warnings=curve.warnings + of_row)
        elif setting is not None:
            events[name] = setting
        elif expression:
            events[name] = mission.probability(name, expression)
    warnings += _slips(assignments, events)
    if mission.met_deviates:
        message = (
            "the tree's random deviates stand at their means, and add nothing to the intervals"
        )
        warnings.append(Notice(code="deviates_at_mean", message=message))
    im, branches = _one_axis(spec, events, datasets, axis, warnings)
    groups, ties = _dependence(assignments, events, warnings)
    labels = tree.labels | {e: item.name for e, item in assignments.items.items() if item.name != e}
    return Description(
        logic, constants, events, groups, ties, outcomes, im, branches, labels, warnings
    )


def _slips(assignments: Assignments, events: Events) -> list[Notice]:
    """What a forgotten or misplaced row of an equipment list looks like."""
    tree, doubts = assignments.tree, []
    never = [
        repr(tree.labels.get(n, n))
        for n, p in events.items()
        if p == 0 and n not in assignments.settings
    ]
    if never and assignments.items:
        message = (
            "an event with a probability of 0 in the model, and no row in the equipment list, "
            f"never occurs: {join_names(never)}; add the row, or give 0 in `events` if that is "
            "meant"
        )
        doubts.append(Notice(code="events_never_occur", message=message))
    curves = (n for n, event in events.items() if isinstance(event, Fragility))
    if members := [repr(name) for name in curves if name in tree.members]:
        message = (
            f"{join_names(members)} is in a common-cause group, and its curve takes the place of "
            "its "
            "random and common-cause failures; to keep those, give the curve to an event beside it"
        )
        doubts.append(Notice(code="common_cause_replaced", message=message))
    return doubts


def _curve(name: str, reference: CurveReference, datasets: Datasets) -> Fragility:
    try:
        return named_curves.resolve_curve(reference, datasets)
    except InputError as error:
        raise error_in(f"Event {name!r}", error) from error


def _one_axis(
    spec: SystemSpec,
    events: Events,
    datasets: Datasets,
    axis: Quantity | None,
    warnings: list[Notice],
) -> tuple[Quantity | None, HazardBranches | None]:
    """Puts every curve on the hazard's IM, or else on the first that one names."""
    curves = {name: event for name, event in events.items() if isinstance(event, Fragility)}
    if not curves:
        if ignored := [name for name in ("hazard", "levels") if getattr(spec, name)]:
            raise InputError(
                f"no event has a curve, so {ignored[0]} would be ignored; leave it out"
            )
        return None, None
    named = sorted(
        (curve.im for curve in curves.values() if curve.im),
        key=lambda im: (im.name == "IM", not im.unit),
    )
    im, branches = axis or (named[0] if named else Quantity(name="IM")), None
    if spec.hazard:
        branches, notices = risk_inputs.branches(spec.hazard, datasets)
        im = branches.im
        warnings += notices
        if spec.intervals:
            rates_between(spec.intervals, branches)
    alike = defaultdict(list)  # a long list of equipment gets each warning once
    for name, curve in curves.items():
        try:
            events[name], notices = named_curves.convert_to_im(curve, im)
        except InputError as error:
            raise error_in(f"Event {name!r}", error) from error
        for notice in notices:
            alike[notice.code, notice.message].append(repr(name))
    for (code, message), names in alike.items():
        subject = "Each of the events" if len(names) > 1 else "Event"
        notice = Notice(code=code, message=message)
        warnings.append(notice.passed_on(f"{subject} {join_names(names)}"))
    return im, branches


def _dependence(
    assignments: Assignments, events: Events, warnings: list[Notice]
) -> tuple[dict[str, list[str]], list[Tie]]:
    groups, sharing = dict[str, list[str]](), []
    for group in assignments.groups:
        names = [name for name in group.events if name in events]
        common = (group.common.beta, group.common.beta_u) if group.common else None
        if len(names) > 1 and (group.correlation or any(common or ())):
            sharing.append(Sharing(names, group.correlation or 0, common))
            title = f"group {group.name}"
            groups[f"{title} ({len(groups) + 1})" if title in groups else title] = names
    grouped = {name for group in assignments.groups for name in group.events}
    curves = {n: e for n, e in events.items() if isinstance(e, Fragility) and n not in grouped}
    kin = kin_among(curves)
    warnings += kin.warnings
    groups |= {f"group {' + '.join(states)}": states for states in kin.nested}
    twins = [
        of_twins(alike, share)
        for alike in kin.twins
        if (share := curves[alike[0]].uncertain_share) > 0
    ]
    return groups, ties_of([*sharing, *map(Sharing, kin.nested)], events) + twins
