"""Naming several curves at once, and finding which of them share their uncertainty."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

from pydantic import Discriminator, Field, Tag

from fragilis._util.arrays import array_checksum
from fragilis._util.text import join_names
from fragilis.analyses.curves.study.spec import ANY_DEMAND, COLLAPSE_CURVE
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.named_curves import convert_by_shape, resolve_curve
from fragilis.analyses.references import CurveReference, CurvesField
from fragilis.analyses.risk.other_site import warn_of_other_site
from fragilis.curves.curve_set import CurveSet
from fragilis.errors import InputError, error_in
from fragilis.exchange.groups import find_group
from fragilis.notices import Notice
from fragilis.risk.epistemic import SourcedCurve
from fragilis.risk.fragility import Fragility
from fragilis.risk.frequency import HazardBranches
from fragilis.risk.shapes import Fitted
from fragilis.risk.spectral_shape import SpectralShape
from fragilis.schema import Model, Text
from fragilis.validation import unknown_name

MAX_CURVES = 200


class JobCurves(Model):
    """The curves of one job, from the lightest damage to the heaviest."""

    job: Annotated[Text, CurvesField]
    demand: Text | None = None
    """For a study of several demands, the one whose curves to take."""
    group: Text | None = None
    """For a job with `by`, the group whose curves to take, such as class=RC."""
    im: Text | None = None
    """The curves' intensity measure, where the job does not state it."""
    unit: Text | None = None


CurveList = Annotated[
    Annotated[JobCurves, Tag("[job]")]
    | Annotated[list[CurveReference], Field(min_length=1, max_length=MAX_CURVES), Tag("[list]")],
    Discriminator(lambda given: "[job]" if isinstance(given, dict | JobCurves) else "[list]"),
]
"""All the curves of a job, or a list of curves."""


def listed_references(curves: CurveList | None) -> list[CurveReference]:
    """Return the references that a spec lists itself. Only those can name a component."""
    return curves if isinstance(curves, list) else []


def choose_curve_sets(given: JobCurves, datasets: Datasets) -> dict[str, CurveSet]:
    """Return the sets of a job's curves that have the given demand and group, by their labels."""
    curve_set = datasets.curves(given.job)
    sets = curve_set.by_group()
    if given.group:
        if not curve_set.groups:
            raise InputError(
                "The job has no groups, since it was not fitted with `by`. Leave `group` out.",
                code="unused_field",
                field="group",
            )
        label = find_group(sets, given.group)
        sets = {label: sets[label]}
    if given.demand:
        demands = {label: each.demand.name for label, each in sets.items() if each.demand}
        if given.demand not in demands.values():
            known = dict.fromkeys(demands.values())
            if known:
                raise unknown_name("demand", given.demand, known, field="demand")
            raise InputError(
                "The job's curves are not of any demand. Leave `demand` out.",
                code="unused_field",
                field="demand",
            )
        sets = {label: sets[label] for label, name in demands.items() if name == given.demand}
    return sets


def expand_curves(curves: CurveList, datasets: Datasets) -> list[CurveReference]:
    """Return a reference to each of the curves."""
    if isinstance(curves, list):
        return curves
    return [
        CurveReference(job=curves.job, curve=name, im=curves.im, unit=curves.unit)
        for curve_set in choose_curve_sets(curves, datasets).values()
        for name in curve_set.names
    ]


def expand_damage_states(curves: CurveList, datasets: Datasets) -> list[CurveReference]:
    """Return a reference to each damage state of one item, and refuse curves of several items."""
    if isinstance(curves, JobCurves):
        sets = choose_curve_sets(curves, datasets)
        if len(sets) > 1:
            demands = [each.demand.name for each in sets.values() if each.demand]
            field = "demand" if len(set(demands)) == len(sets) else "group"
            choices = demands if field == "demand" else list(sets)
            if field == "demand":  # a study's collapse alone is no demand's damage
                choices = [
                    name
                    for name, each in zip(demands, sets.values(), strict=True)
                    if name != ANY_DEMAND or each.names != [COLLAPSE_CURVE]
                ]
            raise InputError(
                f"The job has curves for each {field}. Set `{field}` to one of "
                f"{join_names(map(repr, choices))}.",
                code="curve_needed",
                field=field,
                choices=choices,
            )
        [curve_set] = sets.values()
        if len(curve_set.names) > 1 and not curve_set.is_nested:
            raise InputError(
                f"The job's curves, {join_names(map(repr, curve_set.names))}, are not the damage "
                "states of one item. List the curves to use, from the lightest damage.",
                code="curve_needed",
                field="curves",
            )
    return expand_curves(curves, datasets)


def load_damage_states(
    references: Sequence[CurveReference],
    datasets: Datasets,
    branches: HazardBranches,
    spectral_shape: SpectralShape | None,
) -> tuple[list[SourcedCurve], list[Fragility], list[Notice]]:
    """Load the curves of one item, and put them on the hazard's IM.

    Returns:
        The converted curves, the curves as they were given, and the warnings of them all.
    """
    as_given = [resolve_curve(reference, datasets) for reference in references]
    # Figures that were typed in have no source but themselves, and one item's states share it.
    typed_source = repr([each.shape for each in as_given if not isinstance(each.shape, Fitted)])
    sourced = []
    warnings = []
    for number, (reference, curve) in enumerate(zip(references, as_given, strict=True), 1):
        source = _fitted_source(reference, curve, datasets) or typed_source
        if reference.is_lognormal and len(references) > 1:
            curve = replace(curve, name=f"state {number}")
        try:
            converted, curve_warnings = convert_by_shape(curve, branches.im, spectral_shape)
        except InputError as error:
            if len(references) == 1:
                raise
            raise error_in(f"Curve {curve.name!r}", error) from error
        sourced.append(SourcedCurve(converted, source))
        warnings += curve_warnings + warn_of_other_site(curve, branches)
    return sourced, as_given, warnings


def _fitted_source(reference: CurveReference, curve: Fragility, datasets: Datasets) -> str | None:
    """Name the uncertainty of a fitted curve, which it shares with its item's other curves."""
    if not isinstance(curve.shape, Fitted):
        return None
    if curve.origin is None:
        return array_checksum(curve.shape.curve.lower)
    groups = datasets.curves(reference.job).groups if reference.job else None
    are_demands_of_one_study = groups and groups[0].demand
    return curve.origin.source + ("" if are_demands_of_one_study else curve.origin.item)


def without_repeats(warnings: Sequence[Notice]) -> list[Notice]:
    """Keep the first of the warnings that say the same, as those of one job's curves do."""
    first: dict[tuple[str, str], Notice] = {}
    for warning in warnings:
        first.setdefault((warning.code, warning.message), warning)
    return list(first.values())
