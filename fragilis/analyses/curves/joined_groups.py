"""Joining the curves of several groups into one result.

A group is some rows of a table, for the field `by`, or one of the demands of a study.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from fragilis.analyses.curves.fields import CurveResult
from fragilis.curves.curve_set import CurveSet, Group, group_label
from fragilis.notices import GroupValues, Notice


class GroupFit(NamedTuple):
    """A group, and what the kind made of its rows."""

    values: GroupValues
    result: CurveResult
    curve_set: CurveSet


def join_curve_sets(
    fits: list[GroupFit],
    job_warnings: list[Notice],
    relabel: Callable[[Notice, GroupValues], Notice] | None = None,
) -> CurveSet:
    """Join the groups' curves into one set, in which each name starts with its group's label.

    Args:
        relabel: Says which group a warning is about, in place of `about_group`.
    """
    names = []
    thresholds = []
    curves = []
    groups = []
    for fit in fits:
        curve_set = fit.curve_set
        group = Group(fit.values, curve_set.supported_range, curve_set.is_nested)
        names += [f"{group.label}: {name}" for name in curve_set.names]
        thresholds += curve_set.thresholds
        curves += curve_set.curves
        groups += [group] * len(curve_set.names)
    lows, highs = zip(*(group.supported_range for group in groups), strict=True)
    return replace(
        fits[0].curve_set,
        supported_range=(min(lows), max(highs)),
        names=names,
        thresholds=thresholds,
        curves=curves,
        warnings=job_warnings + _join_warnings(fits, relabel or about_group),
        groups=groups,
    )


def _join_warnings(
    fits: list[GroupFit], relabel: Callable[[Notice, GroupValues], Notice]
) -> list[Notice]:
    """List the warnings that every group has, once each, and then each group's own."""

    def identity(warning: Notice) -> tuple[str, str]:
        return warning.code, warning.message

    of_each_group = [
        {identity(warning) for warning in fit.curve_set.warnings if not warning.curve}
        for fit in fits
    ]
    shared = set.intersection(*of_each_group)
    warnings = [warning for warning in fits[0].curve_set.warnings if identity(warning) in shared]
    for fit in fits:
        for warning in fit.curve_set.warnings:
            if identity(warning) not in shared:
                warnings.append(relabel(warning, fit.values))
    return warnings


def joined_fields(fits: list[GroupFit], curve_set: CurveSet) -> dict[str, Any]:
    """Return the fields of a result that describe all the separately fitted groups together."""
    extrapolated, extrapolation_warnings = curve_set.find_extrapolated(fits[0].result.levels)
    curves = [curve for fit in fits for curve in fit.result.curves]
    return {
        "rows": sum(fit.result.rows for fit in fits),
        "supported_range": curve_set.supported_range,
        "extrapolated": extrapolated.tolist(),
        "warnings": curve_set.warnings + extrapolation_warnings,
        "curves": [
            curve.model_copy(update=curve_set.identifying_fields(k))
            for k, curve in enumerate(curves)
        ],
    }


def about_group(warning: Notice, group: GroupValues) -> Notice:
    """Label a warning from one group's fit with that group, to list it among the whole job's."""
    label = group_label(group)
    changes = {
        "message": f"Group {label!r}: {warning.message}",
        "group": group,
        "curve": warning.curve and f"{label}: {warning.curve}",
    }
    return warning.model_copy(update=changes)
