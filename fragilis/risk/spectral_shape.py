"""Reading a fragility curve that is on one IM at the levels of another.

The curve's IM is taken to be the other times a lognormal ratio, which varies from one earthquake to
the next. So the curve's levels are divided by the ratio's median, and its dispersion joins βR.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field
from scipy.special import logsumexp

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names
from fragilis.curves.grids import interpolate, mixture_probit
from fragilis.errors import InputError
from fragilis.measures.matching import is_same_im
from fragilis.measures.units import conversion_factor
from fragilis.notices import Notice
from fragilis.risk.fragility import Fragility
from fragilis.risk.shapes import Discrete, Fitted, Lognormal
from fragilis.schema import Model, Number, Quantity, Text

_SCORES = np.linspace(-6, 6, 121)
_LOG_WEIGHTS = -0.5 * _SCORES**2 - logsumexp(-0.5 * _SCORES**2)
_TABULATED_LEVELS = 600


class SpectralRatio(Model):
    """The ratio of a curve's intensity measure to the hazard's, in the earthquakes at the site."""

    ratio: Annotated[Number, Field(ge=1e-6, le=1e6)]
    """The median ratio, such as 2.1 where SA(0.2) is 2.1 times the PGA. If the two measures have
    units of different dimensions, it is in the curve's unit for each unit of the hazard."""
    beta: Annotated[Number, Field(ge=0, le=2)] = 0
    """The logarithmic standard deviation of the ratio, which is added to βR in quadrature."""


def _check_each_im_once(ratios: dict[str, SpectralRatio]) -> dict[str, SpectralRatio]:
    """Return the ratios, if no two of their names are spellings of one IM."""
    names = list(ratios)
    for position, name in enumerate(names):
        for earlier in names[:position]:
            if is_same_im(name, earlier):
                raise InputError(
                    f"{earlier!r} and {name!r} are the same intensity measure. Give it one ratio.",
                    code="conflicting_fields",
                )
    return ratios


SpectralShape = Annotated[
    dict[Text, SpectralRatio],
    Field(min_length=1, max_length=100),
    AfterValidator(_check_each_im_once),
]
"""The ratio to the hazard's IM of each other IM that curves are on, by that IM's name."""


def check_spectral_shape(
    shape: Mapping[str, SpectralRatio] | None,
    curves: Iterable[Fragility],
    im: Quantity,
    idle_ims: Iterable[str] = (),
) -> list[Notice]:
    """Refuse a ratio for the hazard's own IM, and warn of ratios that no curve needs.

    `idle_ims` are those of curves that are set aside on purpose, whose ratios are no oversight.
    """
    curve_ims = {curve.im.name for curve in curves if curve.im}.union(idle_ims)
    unused = []
    for name in shape or ():
        if is_same_im(name, im.name):
            raise InputError(
                f"`spectral_shape` gives a ratio for {name!r}, which is the hazard's own intensity "
                "measure. Give ratios only for the other measures that curves are on.",
                code="unused_field",
                field="spectral_shape",
            )
        if not any(is_same_im(name, curve_im) for curve_im in curve_ims):
            unused.append(repr(name))
    if not unused:
        return []
    message = (
        f"No curve is on {join_names(unused)}, so its ratio in `spectral_shape` was not used. A "
        f"curve that states no intensity measure is taken to be on {im.name!r}. If one is on "
        "another measure, give its `im`."
    )
    return [Notice(code="spectral_ratio_unused", message=message, field="spectral_shape")]


def apply_spectral_shape(
    curve: Fragility, im: Quantity, shape: Mapping[str, SpectralRatio] | None
) -> tuple[Fragility, list[Notice]]:
    """Put a curve on the hazard's IM, if the shape has a ratio for the curve's own.

    Returns:
        The curve, which is unchanged if there is no such ratio, and a note of what was done.
    """
    own = curve.im
    if own is None or not shape:
        return curve, []
    given = next((each for name, each in shape.items() if is_same_im(name, own.name)), None)
    if given is None:
        return curve, []

    try:
        unit_factor = conversion_factor(own, im)
        units = "" if own.unit and im.unit else ", with both taken to be in the same unit"
    except InputError:  # such as PGV beside PGA, where the ratio carries the units
        unit_factor = 1.0
        units = f", in {own.unit} for each {im.unit}"
    moved = curve.scaled(unit_factor / given.ratio, im)
    message = f"The curve is on {own.name}, which was taken as {given.ratio:g} × {im.name}{units}."
    if given.beta:
        moved = replace(moved, shape=_with_more_randomness(moved.shape, given.beta))
        message += f" The ratio's dispersion of {given.beta:g} was added to βR."
    return moved, [Notice(code="spectral_ratio_applied", message=message)]


def _with_more_randomness(
    shape: Lognormal | Discrete | Fitted, beta: float
) -> Lognormal | Discrete | Fitted:
    """Average a curve over a lognormal factor on its IM, with a median of 1 and this dispersion."""
    if isinstance(shape, Fitted):
        return _widen_fitted(shape, beta)
    if isinstance(shape, Lognormal) and not (shape.held or shape.no_damage):
        return replace(shape, beta=math.hypot(shape.beta, beta))

    # The others are tabulated or imported, and have no epistemic samples to keep.
    if isinstance(shape, Discrete):
        span = np.log(shape.levels[shape.levels > 0][[0, -1]]) + np.array([-3.0, 0.0])
    else:
        span = math.log(shape.median) + shape.beta * _SCORES[[0, -1]]
    low, high = span + beta * _SCORES[[0, -1]]
    levels = np.exp(np.linspace(low, high, _TABULATED_LEVELS))
    shifted = shape.mean((levels[:, None] * np.exp(beta * _SCORES)).ravel())
    probabilities = shifted.reshape(levels.size, -1) @ np.exp(_LOG_WEIGHTS)
    return Discrete(levels, np.maximum.accumulate(probabilities).clip(0, 1))


def _widen_fitted(shape: Fitted, beta: float) -> Fitted:
    """Average a job's curve, its band and each of its epistemic samples over shifts of ln IM."""
    curve = shape.curve
    grid = curve.grid
    if curve.corners is not None:  # a step becomes a slope, which needs nodes of its own
        low, high = curve.corners[[0, -1]] + beta * _SCORES[[0, -1]]
        grid = np.union1d(grid, np.linspace(low, high, _SCORES.size))
    shifted_nodes = grid[:, None] + beta * _SCORES

    def widen(probits: Floats) -> Floats:
        shifted = interpolate(curve.grid, probits, shifted_nodes)
        return np.maximum.accumulate(mixture_probit(shifted, _LOG_WEIGHTS))

    capacity = curve.capacity
    if capacity:
        wider = {name: value and math.hypot(value, beta) for name, value in capacity.beta}
        capacity = replace(capacity, beta=capacity.beta.model_copy(update=wider))
    widened = replace(
        curve,
        grid=grid,
        probit=widen(shape.mean_probits),
        lower=widen(curve.lower),
        upper=widen(curve.upper),
        members=np.array([widen(member) for member in curve.members]),
        capacity=capacity,
        is_lognormal=False,  # since `probit` is now the mean curve
        read_off={},
        confident=None,
        crossing_shift=None,
        corners=None,
    )
    return replace(shape, curve=widened.with_confidence_curves())
