"""Loading a `loss` job's building and hazard, and checking that its damage states make sense."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names, pluralize
from fragilis.analyses.curves.study.spec import COLLAPSE_CURVE
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import CurveReference
from fragilis.analyses.risk.curve_lists import (
    JobCurves,
    expand_damage_states,
    load_damage_states,
    without_repeats,
)
from fragilis.analyses.risk.inputs import load_hazard
from fragilis.analyses.risk.loss.mixed_designs import warn_of_mixed_designs
from fragilis.analyses.risk.loss.spec import COLLAPSE, LossGroup, LossSpec
from fragilis.errors import InputError, error_in
from fragilis.notices import Notice
from fragilis.risk.epistemic import Sampler, SourcedCurve
from fragilis.risk.fragility import Fragility
from fragilis.risk.frequency import HazardBranches
from fragilis.risk.loss import Building, DamageGroup
from fragilis.risk.spectral_shape import check_spectral_shape
from fragilis.schema import Quantity


@dataclass(frozen=True)
class LossInputs:
    """A job's building, with its curves on the IM of its hazard."""

    building: Building
    branches: HazardBranches
    warnings: list[Notice]

    def sample_annual_loss(self, sampler: Sampler, exact: float) -> Floats:
        """Compute the epistemic samples of the annual loss, whose exact mean is given."""
        samples = self.building.loss_ratio(sampler.curve_samples)
        mean = self.building.mean_loss_ratio(sampler.cells.levels)
        return sampler.integrate(samples, mean, exact)


def load_inputs(spec: LossSpec, datasets: Datasets) -> LossInputs:
    """Load the curves and the hazard of a `loss` job, and refuse them if they do not fit."""
    branches, hazard_warnings = load_hazard(spec.hazard, datasets, spec.interpolation)
    as_given: list[Fragility] = []
    warnings: list[Notice] = []

    def load(references: list[CurveReference]) -> list[SourcedCurve]:
        curves, given, own = load_damage_states(references, datasets, branches, spec.spectral_shape)
        as_given.extend(given)
        warnings.extend(own)
        return curves

    groups = []
    named: list[tuple[CurveReference, str]] = []
    for group in spec.groups:
        try:
            references, collapse_warnings = _list_states(spec, group, datasets)
            curves = load(references)
            _check_order(curves, branches.im)
        except InputError as error:
            raise error_in(f"Group {group.name!r}", error) from error
        warnings += collapse_warnings
        named += zip(references, (each.curve.name for each in curves), strict=True)
        losses = group.uncertain_losses()
        means = np.array([loss.mean for loss in losses])
        covs = np.array([loss.cov for loss in losses])
        groups.append(DamageGroup(group.name, curves, means, covs))

    collapse = None
    if spec.collapse:
        try:
            [collapse] = load([spec.collapse])
        except InputError as error:
            raise error_in("The curve of collapse", error) from error
        collapse = collapse.named(COLLAPSE)
    building = Building(groups, collapse)
    warnings += check_spectral_shape(spec.spectral_shape, as_given, branches.im)
    warnings = warn_of_mixed_designs(named, spec.collapse, datasets) + warnings
    warnings = _warn_of_losses_over_value(building) + warnings + hazard_warnings
    return LossInputs(building, branches, without_repeats(warnings))


def _list_states(
    spec: LossSpec, group: LossGroup, datasets: Datasets
) -> tuple[list[CurveReference], list[Notice]]:
    """List a group's damage states, one for each loss. A job's last may be its collapse."""
    references = expand_damage_states(group.curves, datasets)
    warnings = []
    if isinstance(group.curves, JobCurves):
        if references[-1].curve == COLLAPSE_CURVE and len(references) == len(group.losses) + 1:
            references = references[:-1]
        is_collapse_used = spec.collapse or references[-1].curve == COLLAPSE_CURVE
        if COLLAPSE_CURVE in datasets.curves(group.curves.job).names and not is_collapse_used:
            message = (
                f"A job has a curve {COLLAPSE_CURVE!r}, which is not used. A collapse then costs "
                "only what the heaviest damage states do. Name that curve as `collapse`."
            )
            warnings.append(Notice(code="collapse_not_costed", message=message, field="collapse"))
    if len(references) != len(group.losses):
        names = [repr(each.curve) for each in references if each.curve]
        listed = f" ({join_names(names)})" if len(names) == len(references) else ""
        losses = "1 loss" if len(group.losses) == 1 else f"{len(group.losses)} losses"
        raise InputError(
            f"It has {pluralize(len(references), 'curve')}{listed} and {losses}. Give one loss for "
            "each curve.",
            code="invalid_losses",
            field="losses",
        )
    return references, warnings


def _check_order(curves: list[SourcedCurve], im: Quantity) -> None:
    """Refuse damage states whose medians fall, as they do if they are listed from the severest."""
    for lighter, heavier in pairwise(each.curve for each in curves):
        first = lighter.figures()["median"]
        second = heavier.figures()["median"]
        if first and second and second < 0.99 * first:
            raise InputError(
                f"The median of {lighter.name!r} is {im.show(first)}, and that of the next curve, "
                f"{heavier.name!r}, is only {im.show(second)}. List the curves from light damage "
                "to severe.",
                code="invalid_losses",
                field="curves",
            )


def _warn_of_losses_over_value(building: Building) -> list[Notice]:
    """Warn if repairing all groups' heaviest damage would cost more than the building."""
    if building.heaviest_repair <= 1 + 1e-9:
        return []
    parts = join_names(f"{group.name!r} {group.losses[-1]:g}" for group in building.groups)
    message = (
        f"The groups' heaviest losses sum to {building.heaviest_repair:.4g} times the building's "
        f"value ({parts}). They are not cut off at the value, so the loss may be overstated. Give "
        "each loss as a share of the whole building's value, and not of its group's."
    )
    return [Notice(code="losses_exceed_value", message=message, field="groups")]
