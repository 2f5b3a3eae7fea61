"""From the fits of damage states to a result: their family of curves, and the doubts about it."""

import json
import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from fragilis.analyses.base import Context
from fragilis.analyses.curves.fields import CurveResult, CurveSpec, FittedCurve
from fragilis.curves.crossings import remove_crossings
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.curve_set import CurveSet
from fragilis.curves.failure_counts import Bin, FailureCounts, GoodnessOfFit
from fragilis.curves.grids import interpolate
from fragilis.curves.lognormal import Capacity
from fragilis.curves.probability_points import without_intervals
from fragilis.notices import Notice, curve_notice
from fragilis.schema import Quantity
from fragilis.tables.table import Table

_FEW_OUTCOMES = 5
_WEAK = 0.25  # β over the range of ln IM: the curve does not get from 2% to 98% in it
_LARGE_BETA, _RISE_OF_A_LARGE_BETA, _LEAST_RISE = 0.6, 0.85, 0.5
_POOR_FIT = 0.01
_LEAST_BETA = 0.06  # sets of real records give 0.1 and more, but for an elastic response to its SA


@dataclass(frozen=True)
class StateFit:
    """One damage state's fit, with the evidence to judge it by."""

    name: str
    threshold: float | None
    curve: ProbitCurve
    runs: int
    failures: int
    observed: list[Bin]
    goodness_of_fit: GoodnessOfFit | None
    scaled_to_failure: bool = False
    """Whether each record was scaled until it failed, so that survivals are not needed."""
    beta_u: float = 0.0
    """Of an uncertain capacity, on the IM axis."""
    noun: str = "run"
    doubts: dict[str, str] | None = None
    """By code, in place of those that runs would raise."""
    no_interval: bool = False

    @classmethod
    def from_counts(
        cls,
        name: str,
        threshold: float | None,
        curve: ProbitCurve,
        counts: FailureCounts,
        confidence: float,
    ) -> "StateFit":
        runs, failures = round(counts.trials.sum()), round(counts.failures.sum())
        return cls(
            name, threshold, curve, runs, failures, counts.bins(confidence), counts.deviance(curve)
        )


def build_curve_result(
    spec: CurveSpec,
    context: Context,
    states: list[StateFit],
    *,
    im: Quantity,
    demand: Quantity | None,
    supported_range: tuple[float, float],
    warnings: list[Notice],
    nested: bool = True,
) -> tuple[CurveResult, CurveSet]:
    seed = context.rng.integers(2**32)  # one for all: a model's error moves its curves together
    widened = [
        state.curve.with_modelling_uncertainty(
            math.hypot(spec.modelling_uncertainty, state.beta_u),
            spec.confidence,
            np.random.default_rng(seed),
        )
        for state in states
    ]
    curves = [
        without_intervals(curve)
        if state.no_interval
        else curve.with_confidence_curves()
        if curve.capacity
        else curve
        for state, curve in zip(
            states, remove_crossings(widened) if nested else widened, strict=True
        )
    ]
    span = np.log(np.geomspace(supported_range[0], supported_range[1], 100))
    warnings = list(warnings)
    for state, before, after in zip(states, widened, curves, strict=True):
        doubts = dict(state.doubts or {})
        if state.doubts is None:
            of_runs = _doubts(state, after.read_off.get("hclpf"), im, supported_range).items()
            doubts = {code: re.sub(r"(?<= )run(?=s?[ ,;])", state.noun, m) for code, m in of_runs}
        if before.probit is not None and after.probit is not None:
            moved = [
                ndtr(interpolate(c.grid, p, span))
                for c, p in ((before, before.probit), (after, after.probit))
            ]
            if (most := np.abs(moved[0] - moved[1]).max()) > 0.005:
                doubts["curves_crossed"] = (
                    f"its fit crossed another state's, and was moved by up to {most:.2g} so as not "
                    "to; its median and β are those of the fit"
                )
        warnings += [curve_notice(state.name, code=c, message=m) for c, m in doubts.items()]
    names, thresholds = [state.name for state in states], [state.threshold for state in states]
    inputs = context.provenance.inputs
    family = CurveSet(
        im,
        demand,
        supported_range,
        spec.confidence,
        names,
        thresholds,
        curves,
        warnings,
        source=inputs.get("dataset") or inputs["runs"],
        nested=nested,
        item=_item(spec, context, demand),
    )
    evaluation = family.evaluate(spec.levels or family.default_levels())
    fitted = [
        FittedCurve(
            **dict(values),
            failures=state.failures,
            observed=state.observed,
            goodness_of_fit=state.goodness_of_fit,
        )
        for values, state in zip(evaluation.curves, states, strict=True)
    ]
    fields: dict[str, Any] = dict(evaluation) | {"curves": fitted}
    result = CurveResult(
        kind=spec.kind, rows=states[0].runs, provenance=context.provenance, **fields
    )
    return result, family


def _item(spec: CurveSpec, context: Context, demand: Quantity | None) -> str:
    """Other rows of a table, or another expression under one name, are another item."""
    shaping = context.provenance.shaping
    steps = shaping.model_dump(include={"derive", "where"}, exclude_none=True) if shaping else {}
    if not (
        demand and Table.from_rows(list(steps.get("derive", ())), []).find_columns(demand.name)
    ):
        steps.pop("derive", None)
    if getattr(spec, "fails", None) == "below":
        steps["fails"] = "below"
    return json.dumps(steps, sort_keys=True) if steps else ""


def _doubts(
    state: StateFit, hclpf: float | None, im: Quantity, supported_range: tuple[float, float]
) -> dict[str, str]:
    curve, capacity, doubts = state.curve, state.curve.capacity, {}
    stood = math.inf if state.scaled_to_failure else state.runs - state.failures
    if not state.failures:
        doubts["no_failures"] = (
            f"none of the {state.runs:,} runs reaches the threshold; check its unit, or add runs "
            "at stronger shaking"
        )
    elif not stood:
        doubts["all_failed"] = (
            f"all {state.runs:,} runs pass the threshold; check its unit, or add runs at "
            "weaker shaking"
        )
    elif min(state.failures, stood) < _FEW_OUTCOMES:
        code, side = (
            ("few_failures", "stronger") if state.failures < stood else ("few_survivals", "weaker")
        )
        doubts[code] = (
            f"{state.failures:,} of {state.runs:,} runs fail, so its median and β rest on a few "
            f"of them and may be far off; add runs at {side} shaking"
        )
    if capacity is None or curve.probit is None:
        return doubts | {"no_finite_fit": _undetermined(state, im)}
    low, high = supported_range
    if not low <= capacity.median.value <= high:
        doubts["median_extrapolated"] = (
            f"its median lies outside the runs, {low:.4g} to {im.show(high)}, so it rests on the "
            "curve's assumed shape; add runs near it"
        )
    elif hclpf and hclpf < low:
        doubts["hclpf_extrapolated"] = (
            f"its HCLPF lies below the weakest run, {im.show(low)}, and may be lower than it need "
            "be; runs at weaker shaking would raise it"
        )
    if not state.scaled_to_failure and _is_weak(capacity, low, high):
        remedy = f", or try another IM than {im.name!r}" * (capacity.beta.value > _LARGE_BETA)
        doubts["weak_im"] = (
            f"its β, {capacity.beta.value:.2g}, is large for the range of the runs, so they show "
            "only a part of its rise, and the band, the HCLPF and the lower tail are unsure; add "
            f"runs over a wider range{remedy}"
        )
    if capacity.beta.value < _LEAST_BETA:
        doubts["little_scatter"] = (
            f"its β, {capacity.beta.value:.2g}, is smaller than different records give. If all "
            "runs are of one record, or the demand was computed from the IM, the curve is too "
            "steep and its HCLPF too high"
        )
    if None in (capacity.median.lower, capacity.median.upper, capacity.beta.upper, hclpf):
        doubts["unbounded"] = (
            "the runs leave its HCLPF, or an end of its median's or β's interval, open, so its "
            "figures may be far off; add runs where some fail and some do not"
        )
    span = np.linspace(np.log(low), np.log(high), 100)
    lognormal = ndtr(capacity.probit(span))
    fitted, lower, upper = ndtr(
        interpolate(curve.grid, np.array([curve.probit, curve.lower, curve.upper]), span)
    )
    gap = np.abs(lognormal - fitted)
    if not state.scaled_to_failure and np.any(
        (gap > 0.1) | ((gap > 0.05) & ((lognormal < lower) | (lognormal > upper)))
    ):
        doubts["not_lognormal"] = (
            f"it is up to {gap.max():.2f} from the nearest lognormal, which the median and β "
            "describe; carry on the curve itself, as `risk` does, and not those two figures"
        )
    p_value = state.goodness_of_fit.p_value if state.goodness_of_fit else None
    # The default curve follows the failures, and its band widens where it does not.
    if p_value is not None and p_value < (_POOR_FIT if curve.tail_below is None else _POOR_FIT**2):
        doubts["poor_fit"] = (
            f"it fits the observed failures poorly (p = {p_value:.1g}), so "
            "the true curve may have another shape. Compare it with the observed failures"
        )
    return doubts


def _is_weak(capacity: Capacity, low: float, high: float) -> bool:
    """A usual β is large too beside the range of a few stripes, so the curve's rise counts."""
    beta, ends = capacity.beta.value, np.log([low, high])
    rise = np.ptp(ndtr(capacity.probit(ends)))
    least = _RISE_OF_A_LARGE_BETA if beta > _LARGE_BETA else _LEAST_RISE
    return bool(beta > _WEAK * np.ptp(ends) and rise < least)


def _undetermined(state: StateFit, im: Quantity) -> str:
    cause = "no finite fit exists, so the median, β and HCLPF are null"
    if 0 < state.failures < state.runs:
        cause += (
            ": failures are too few, are fully separated from survivals, or do not rise with the IM"
        )
    bounds = state.curve.median_bounds
    limits = [
        f"{side} {im.show(bound)}"
        for side, bound in (("above", bounds and bounds.lower), ("below", bounds and bounds.upper))
        if bound
    ]
    return cause + (f"; the data put the median {' and '.join(limits)}" if limits else "")
