"""Curves in the two forms that other tools take: lognormal, or straight between points."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.special import ndtr

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names, pluralize
from fragilis.errors import InputError
from fragilis.measures.units import conversion_factor
from fragilis.notices import Notice
from fragilis.risk.catalogue import Catalogue, DamageStates
from fragilis.risk.fragility import Discrete, Fitted, Fragility, Lognormal
from fragilis.schema import Quantity

Form = Literal["closest", "lognormal", "discrete"]
_TAIL = 1e-8  # pelicun takes a smaller step for none
_ABSOLUTE, _RELATIVE = 3e-4, 0.01


def simplified(curve: Fragility, form: Form) -> Lognormal | Discrete:
    """The curve that its job reports, or a lognormal's mean curve."""
    shape = curve.shape
    if isinstance(shape, Lognormal):
        shape = replace(shape, beta=math.hypot(shape.beta, shape.beta_u), beta_u=0.0)
    if not isinstance(shape, Fitted):
        if form == "lognormal" and isinstance(shape, Discrete):
            raise InputError(f"{curve.name!r} is a discrete curve; leave `form` out")
        return points(shape) if form == "discrete" else shape
    grid, probit, capacity = shape.curve.grid, shape.curve.probit, shape.curve.capacity
    assert probit is not None

    def probability(levels: Floats) -> Floats:
        return np.asarray(ndtr(np.interp(np.log(levels), grid, probit)))

    if capacity and form != "discrete":
        median, levels = capacity.median.value, np.exp(grid[np.abs(grid) < 60])
        for beta in (capacity.beta.value, capacity.beta_c, _slope(probability, median)):
            fitted = Lognormal(median, beta)
            if np.abs(fitted.mean(levels) - probability(levels)).max() < 1e-3:
                return fitted
        if form == "lognormal":
            return Lognormal(median, capacity.beta_c)
    elif form == "lognormal":
        raise InputError(f"{curve.name!r} has no median and β; leave `form` out")
    centre = np.log(curve.supported_range or (1, 1))
    return _sampled(probability, np.exp(np.linspace(centre[0] - 12, centre[1] + 12, 6000)))


def _slope(probability: Callable[[Floats], Floats], median: float) -> float:
    """The β of the lognormal that is as steep at the median."""
    rise = np.diff(probability(median * np.exp([-1e-4, 1e-4])))[0] / 2e-4
    return float(np.clip(1 / max(rise * math.sqrt(2 * math.pi), 0.05), 1e-6, 20))


def points(shape: Lognormal | Discrete) -> Discrete:
    if isinstance(shape, Discrete):
        return shape
    dense = shape.median * np.exp(shape.beta * np.linspace(-7, 7, 3000))
    jumps = [level * side for level in shape.breaks if level > 0 for side in (1, 1 + 1e-4)]
    return _sampled(shape.mean, np.union1d(dense, jumps))


def _sampled(probability: Callable[[Floats], Floats], dense: Floats) -> Discrete:
    """As few points as keep the lines within 0.0003 of the curve, and within 1% in its tail."""
    exact = probability(dense)
    if (np.diff(exact) < -1e-6).any():
        raise InputError("the curve falls at some levels, which no other tool takes; export CSV")
    exact = np.maximum.accumulate(exact)
    first = max(int(np.searchsorted(exact, exact[0] + _TAIL)) - 1, 0)
    last = max(int(np.searchsorted(exact, exact[-1] - 1e-6)), first + 1)
    dense, exact = dense[first : last + 1], exact[first : last + 1]
    allowed, knots = np.clip(_RELATIVE * exact, 5 * _TAIL, _ABSOLUTE), [0, dense.size - 1]
    while (miss := abs(np.interp(dense, dense[knots], exact[knots]) - exact) / allowed).max() > 1:
        knots = sorted([*knots, int(miss.argmax())])
    if exact[0] > 2 * _TAIL:  # a floor, which the other tools would cut off at the first point
        return Discrete(np.r_[dense[0] * 1e-5, dense[knots]], exact[[0, *knots]])
    return Discrete(dense[knots], np.r_[0, exact[knots[1:]]])


def in_units(states: DamageStates, im: Quantity) -> DamageStates:
    if states.im.unit is None and im.unit is not None:
        raise InputError(
            f"the unit of {states.im.name!r} is not known; give `unit`, such as unit=g"
        )
    factor = conversion_factor(states.im, im)
    shapes = [Fragility("", None, shape).scaled(factor, im).shape for shape in states.shapes]
    return replace(states, im=im, shapes=[s for s in shapes if not isinstance(s, Fitted)])


def unheld(shape: Lognormal | Discrete) -> Lognormal | Discrete:
    """For a format whose lognormals have no limits: as points, if the limits change the curve."""
    if isinstance(shape, Lognormal) and shape.held:
        plain = Lognormal(shape.median, shape.beta)
        levels = np.r_[1e-30, shape.no_damage, 1e30]
        if np.abs(plain.mean(levels) - shape.mean(levels)).max() < 1e-3:
            return plain
        return points(shape)
    return shape


def distinct(names: list[str]) -> list[str]:
    """Numbers the names if a format's rules have made two of them equal."""
    return names if len(set(names)) == len(names) else [f"{n}_{k}" for k, n in enumerate(names, 1)]


def catalogue(sets: list[DamageStates], left_out: dict[str, list[str]], noun: str) -> Catalogue:
    """One bad set does not spoil a file. `left_out` holds the ids of the bad ones, by cause."""
    warnings = [
        Notice(
            code="curves_dropped",
            message=f"left out {pluralize(len(ids), noun)}, "
            f"{join_names(map(repr, ids), 4)}: {cause}",
        )
        for cause, ids in left_out.items()
    ]
    return Catalogue.of(sets, warnings[:50])
