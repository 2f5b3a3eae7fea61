"""Turning the fits of a job's damage states into its set of curves and its result."""

import json
import math
from typing import Any

import numpy as np
from scipy.special import ndtr

from fragilis.analyses.base import Context
from fragilis.analyses.curves.checks.unused_columns import without_confirmed
from fragilis.analyses.curves.fields import CurveFields, CurveResult, FittedCurve, confirmed_columns
from fragilis.analyses.curves.states import StateFit, warn_about_curve
from fragilis.analyses.shaping import Shaping
from fragilis.curves.crossings import remove_crossings
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.curve_set import CurveSet
from fragilis.curves.grids import interpolate
from fragilis.curves.probability_points import without_intervals
from fragilis.notices import Notice, curve_notice
from fragilis.schema import Quantity
from fragilis.tables.table import Table

_MAX_UNREPORTED_SHIFT = 0.005  # in probability, by which a curve is moved so as not to cross


def build_curve_result(
    spec: CurveFields,
    context: Context,
    states: list[StateFit],
    *,
    im: Quantity,
    demand: Quantity | None,
    supported_range: tuple[float, float],
    warnings: list[Notice],
    nested: bool = True,
) -> tuple[CurveResult, CurveSet]:
    """Add the modelling uncertainty to the curves, keep them from crossing, and report them.

    Args:
        states: The fits, from the lightest damage to the heaviest.
        supported_range: The range of the IM that the data span.
        warnings: The job's warnings so far. Those about each curve are added here.
        nested: Whether the curves are damage states of one item, and so must not cross.

    Returns:
        The fields that the result of every kind of curves has, and the curves to store.
    """
    table = context.datasets.table(getattr(spec, spec.table_field))
    confirmed = confirmed_columns(spec, table)
    warnings = _warn_of_guesses(spec) + without_confirmed(warnings, confirmed)
    widened = _add_modelling_uncertainty(spec, context, states)
    uncrossed = remove_crossings(widened) if nested else widened
    curves = [_finish_curve(state, curve) for state, curve in zip(states, uncrossed, strict=True)]

    for state, before, after in zip(states, widened, curves, strict=True):
        if state.warnings is None:
            warnings += warn_about_curve(state, after.read_off.get("hclpf"), im, supported_range)
        else:
            warnings += state.warnings
        warnings += _warn_if_moved(state.name, before, after, supported_range)

    checksums = context.provenance.inputs
    curve_set = CurveSet(
        im=im,
        demand=demand,
        supported_range=supported_range,
        confidence=spec.confidence,
        names=[state.name for state in states],
        thresholds=[state.threshold for state in states],
        curves=curves,
        warnings=warnings,
        source=checksums.get("dataset") or checksums["runs"],
        nested=nested,
        item=_item_key(spec, context, demand),
    )
    return _report_curves(spec, context, states, curve_set), curve_set


def _add_modelling_uncertainty(
    spec: CurveFields, context: Context, states: list[StateFit]
) -> list[ProbitCurve]:
    """Widen each curve by the spec's modelling uncertainty and by its capacity's own βU."""
    seed = context.rng.integers(2**32)  # one for all: a model's error moves its curves together
    return [
        state.curve.with_modelling_uncertainty(
            math.hypot(spec.modelling_uncertainty, state.beta_u),
            spec.confidence,
            np.random.default_rng(seed),
        )
        for state in states
    ]


def _finish_curve(state: StateFit, curve: ProbitCurve) -> ProbitCurve:
    """Complete a fitted curve by reading its median and confidence curves off it.

    A fit that has no confidence intervals is instead returned without a band.
    """
    if not state.has_intervals:
        return without_intervals(curve)
    if curve.capacity is None:
        return curve
    return curve.with_median_read_off().with_confidence_curves()


def _warn_of_guesses(spec: CurveFields) -> list[Notice]:
    """Warn of each field of a spec that was guessed from its table."""
    warnings = []
    for field, doubt in (getattr(spec, "guessed", None) or {}).items():
        if field == "thresholds":
            message = f"{doubt} That curve is of no damage state of yours. Give `thresholds`."
            warnings.append(Notice(code="threshold_assumed", message=message, field=field))
        else:
            message = (
                f"Fragilis had to guess how to read your table. {doubt} If the guess is wrong, so "
                f"are the curves. Set `{field}` yourself. The web page and a terminal ask for it."
            )
            warnings.append(Notice(code="guessed", message=message, field=field))
    return warnings


def _warn_if_moved(
    name: str, before: ProbitCurve, after: ProbitCurve, supported_range: tuple[float, float]
) -> list[Notice]:
    """Warn if keeping a curve from crossing another moved it noticeably, within the data."""
    if before.probit is None or after.probit is None:
        return []
    log_levels = np.log(np.geomspace(*supported_range, 100))
    fitted = ndtr(interpolate(before.grid, before.probit, log_levels))
    reported = ndtr(interpolate(after.grid, after.probit, log_levels))
    shift = np.abs(fitted - reported).max()
    if shift > _MAX_UNREPORTED_SHIFT:
        message = (
            "The fitted curve crossed that of another damage state, and was moved by up to "
            f"{shift:.2g} in probability to prevent that. The βR that is reported is still that of "
            "the original fit."
        )
        return [curve_notice(name, code="curves_crossed", message=message)]
    return []


def _item_key(spec: CurveFields, context: Context, demand: Quantity | None) -> str:
    """Return a text that identifies the structure or component that a job's curves describe.

    It is stored as `CurveSet.item`, and tells it from others with the same table and demand.

    Other rows of a table, another expression under the demand's name, or the other direction of
    failure make another item. Its curves are then not damage states of the same structure.
    """
    shaping = context.provenance.shaping
    key = _shaping_of_item(shaping, demand) if shaping else {}
    if getattr(spec, "fails", None) == "below":
        key["fails"] = "below"
    return json.dumps(key, sort_keys=True) if key else ""


def _shaping_of_item(shaping: Shaping, demand: Quantity | None) -> dict[str, Any]:
    """Return those of the steps done to a table that decide a job's rows or its demand."""
    key = shaping.model_dump(include={"extract", "where"}, exclude_none=True)
    choosing_rows = [*(shaping.where or ()), *(shaping.by or ())]
    for field, by_header in (("recode", shaping.recode), ("derive", shaping.derive)):
        steps = {
            header: step
            for header, step in (by_header or {}).items()
            if _is_header_of_any(header, choosing_rows)
        }
        if steps:
            key[field] = steps
    if demand and any(_is_header_of_any(header, [demand.name]) for header in shaping.derive or ()):
        key["derive"] = shaping.derive
    return key


def _is_header_of_any(header: str, names: list[str]) -> bool:
    """Tell whether one of some names would find the column that has this header."""
    return any(map(Table.from_rows([header], []).find_columns, names))


def _report_curves(
    spec: CurveFields, context: Context, states: list[StateFit], curve_set: CurveSet
) -> CurveResult:
    """Evaluate the curves at the spec's IM levels, and add each one's observed failures and fit."""
    evaluation = curve_set.evaluate(spec.levels or curve_set.default_levels())
    fitted_curves = [
        FittedCurve(
            **dict(values),
            failures=state.failures,
            observed=state.observed,
            goodness_of_fit=state.goodness_of_fit,
        )
        for values, state in zip(evaluation.curves, states, strict=True)
    ]
    fields: dict[str, Any] = dict(evaluation) | {"curves": fitted_curves}
    return CurveResult(kind=spec.kind, rows=states[0].runs, provenance=context.provenance, **fields)
