"""What the formats of fragility curves have in common.

Other tools take a curve in one of two forms: as a lognormal, or as straight lines between points.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.special import ndtr, ndtri

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names, pluralize
from fragilis.curves.curve import ProbitCurve
from fragilis.errors import InputError
from fragilis.measures.units import conversion_factor
from fragilis.notices import Notice
from fragilis.risk.catalogue import Catalogue, DamageStates
from fragilis.risk.fragility import Fragility
from fragilis.risk.shapes import MAX_BETA, Discrete, Fitted, Lognormal
from fragilis.schema import Quantity

Form = Literal["closest", "lognormal", "discrete"]
_ProbabilityFunction = Callable[[Floats], Floats]

_LOGNORMAL_TOLERANCE = 1e-3
"""The most by which a lognormal may differ from the curve that it stands for."""
_ABSOLUTE_TOLERANCE = 3e-4
_RELATIVE_TOLERANCE = 0.01
_MIN_STEP = 1e-8  # pelicun takes a smaller step in probability for none
_MAX_CAUSES_LISTED = 50


def to_export_form(curve: Fragility, form: Form) -> Lognormal | Discrete:
    """Convert a fragility curve to the lognormal or the points that another tool can read.

    A job's curve is taken as the job reports it, and a lognormal with βU as its mean curve.
    """
    shape = curve.shape
    if isinstance(shape, Fitted):
        return _convert_fitted(curve, shape.curve, form)
    if isinstance(shape, Lognormal):
        mean_curve = replace(shape, beta=shape.beta_c, beta_u=0.0)
        return to_points(mean_curve) if form == "discrete" else mean_curve
    if form == "lognormal":
        raise InputError(
            f"The curve {curve.name!r} is a list of points, and not a lognormal. Leave `form` "
            "out, to export its points.",
            code="not_exportable",
            field="form",
        )
    return shape


def _convert_fitted(curve: Fragility, fitted: ProbitCurve, form: Form) -> Lognormal | Discrete:
    """Convert a job's curve to a lognormal, if one is close or is asked for, and else to points."""
    grid = fitted.grid
    probits = fitted.probit
    capacity = fitted.capacity
    assert probits is not None

    def probability(levels: Floats) -> Floats:
        return np.asarray(ndtr(np.interp(np.log(levels), grid, probits)))

    if capacity and form != "discrete":
        median = capacity.median.value
        levels = np.exp(grid[np.abs(grid) < 60])  # without the grid's far ends
        for beta in (capacity.beta.value, capacity.beta_c, _beta_at_median(probability, median)):
            lognormal = Lognormal(median, beta)
            if np.abs(lognormal.mean(levels) - probability(levels)).max() < _LOGNORMAL_TOLERANCE:
                return lognormal
        if form == "lognormal":
            betas = (capacity.beta.value, capacity.beta_c)
            return Lognormal(median, _nearer_beta(grid, probits, median, betas))
    if form == "lognormal":
        raise InputError(
            f"The curve {curve.name!r} has no median and β, so it cannot be written as a "
            "lognormal. Leave `form` out.",
            code="not_exportable",
            field="form",
        )
    log_low, log_high = np.log(curve.supported_range or (1, 1))
    levels = np.exp(np.linspace(log_low - 12, log_high + 12, 6000))
    return _fewest_points(probability, np.union1d(levels, curve.shape.breaks))


def _nearer_beta(grid: Floats, probits: Floats, median: float, betas: tuple[float, float]) -> float:
    """Choose the dispersion whose lognormal lies nearer to a curve from 2% to 50%.

    That is βR, which is fitted to that part, unless a modelling uncertainty has widened the curve.
    """
    targets = np.linspace(ndtri(0.02), 0, 50)
    log_levels = np.interp(targets, np.maximum.accumulate(probits), grid) - math.log(median)
    return min(betas, key=lambda beta: float(np.sum((log_levels / beta - targets) ** 2)))


def _beta_at_median(probability: _ProbabilityFunction, median: float) -> float:
    """Find the β of the lognormal that is as steep at the median: 1/(√(2π) dP/d ln IM)."""
    slope = np.diff(probability(median * np.exp([-1e-4, 1e-4])))[0] / 2e-4
    return float(np.clip(1 / max(slope * math.sqrt(2 * math.pi), 0.05), 1e-6, MAX_BETA))


def to_points(shape: Lognormal | Discrete) -> Discrete:
    """Return a curve as straight lines between points."""
    if isinstance(shape, Discrete):
        return shape
    levels = shape.median * np.exp(shape.beta * np.linspace(-7, 7, 3000))
    jumps = [level for level in shape.breaks if level > 0]
    just_after_jumps = [level * (1 + 1e-4) for level in jumps]
    return _fewest_points(shape.mean, np.union1d(levels, jumps + just_after_jumps))


def _fewest_points(probability: _ProbabilityFunction, levels: Floats) -> Discrete:
    """Choose, of many levels, as few as keep the lines between them close to a curve.

    Close is within 0.0003, and within 1% in the curve's lower tail.
    """
    exact = probability(levels)
    if (np.diff(exact) < -1e-6).any():
        raise InputError(
            "The fragility curve falls as the IM rises at some levels, which no other tool "
            "accepts. Export it as CSV.",
            code="not_exportable",
        )
    exact = np.maximum.accumulate(exact)
    first = max(int(np.searchsorted(exact, exact[0] + _MIN_STEP)) - 1, 0)
    last = max(int(np.searchsorted(exact, exact[-1] - 1e-6)), first + 1)
    levels = levels[first : last + 1]
    exact = exact[first : last + 1]

    tolerances = np.clip(_RELATIVE_TOLERANCE * exact, 5 * _MIN_STEP, _ABSOLUTE_TOLERANCE)
    knots = [0, levels.size - 1]
    while True:
        errors = abs(np.interp(levels, levels[knots], exact[knots]) - exact) / tolerances
        if not errors.max() > 1:
            break
        knots = sorted([*knots, int(errors.argmax())])

    if exact[0] > 2 * _MIN_STEP:  # a floor, which the other tools would cut off at the first point
        return Discrete(np.r_[levels[0] * 1e-5, levels[knots]], exact[[0, *knots]])
    return Discrete(levels[knots], np.r_[0, exact[knots[1:]]])


def convert_unit(states: DamageStates, im: Quantity) -> DamageStates:
    """Convert a set of curves to the unit of `im`, which is the one that a tool expects."""
    if states.im.unit is None and im.unit is not None:
        raise InputError(
            f"The unit of {states.im.name!r} is not known, and the exported file must state it. "
            "Give `unit`, such as g.",
            code="unit_needed",
            field="unit",
        )
    factor = conversion_factor(states.im, im)
    return replace(states, im=im, shapes=[shape.scaled(factor) for shape in states.shapes])


def without_limits(shape: Lognormal | Discrete) -> Lognormal | Discrete:
    """Return a lognormal without NRML's limits on the IM, such as minIML, for tools that lack them.

    If the limits change the curve, it is turned into points instead.
    """
    if not isinstance(shape, Lognormal) or not shape.held:
        return shape
    unlimited = Lognormal(shape.median, shape.beta)
    levels = np.r_[1e-30, shape.no_damage, 1e30]  # where the limits change it most
    if np.abs(unlimited.mean(levels) - shape.mean(levels)).max() < _LOGNORMAL_TOLERANCE:
        return unlimited
    return to_points(shape)


def make_distinct(names: list[str]) -> list[str]:
    """Number the names, if a format's rules for names have made two of them equal."""
    if len(set(names)) == len(names):
        return names
    return [f"{name}_{number}" for number, name in enumerate(names, 1)]


def unknown_im_error(tool: str, im: Quantity, known: str) -> InputError:
    """Make the error for an IM that a tool has no name for. `known` lists those that it has."""
    return InputError(
        f"{tool} knows no intensity measure {im.name!r}. If it is {known}, say which with `im`.",
        code="im_needed",
        field="im",
        other_fields=None if im.unit else ["unit"],
    )


def build_catalogue(
    sets: list[DamageStates], left_out: list[tuple[str, InputError]], noun: str
) -> Catalogue:
    """Collect the sets of fragility curves read from a file, and warn of those that were unusable.

    One bad set thus does not spoil the others.

    Args:
        sets: The sets that were read.
        left_out: The id of each set that could not be read, with the reason.
        noun: What the file's format calls a set.
    """
    ids_by_reason = defaultdict(list)
    for set_id, error in left_out:
        ids_by_reason[str(error)].append(repr(set_id))
    warnings = []
    for reason, ids in ids_by_reason.items():
        message = f"Fragilis left out {pluralize(len(ids), noun)}, {join_names(ids, 4)}: {reason}"
        warnings.append(Notice(code="curves_dropped", message=message))
    return Catalogue.from_sets(sets, warnings[:_MAX_CAUSES_LISTED])
