"""Common-cause groups: a basic event for each set of members that fails together.

The models are those of NUREG/CR-5485, appendix A, as the Open-PSA format has them.
"""

import math
from itertools import combinations

from fragilis._util.text import shorten
from fragilis.errors import InputError, LimitError
from fragilis.fault_trees.failure_models import Expression

_MOST_EVENTS = 4096


def _number(value: float) -> Expression:
    return Expression("float", value=value)


def _rest(fraction: Expression) -> Expression:
    return Expression("sub", [_number(1), fraction])


def first_level(model: str, size: int) -> int:
    """The number of members that a model's first factor is for."""
    levels = {"beta-factor": size, "MGL": 2, "alpha-factor": 1, "phi-factor": 1}
    if model not in levels:
        raise InputError(f"the model {shorten(model)!r} is not supported; use {', '.join(levels)}")
    return levels[model]


def _shares(model: str, size: int, factors: list[Expression]) -> dict[int, list[Expression]]:
    """By k, the terms whose product is Qk/Q: the probability of one set of k, over a member's."""
    if model == "beta-factor":
        return {1: [_rest(factors[0])], size: factors}
    if model == "phi-factor":
        whole = Expression("sum-of-one", [Expression("add", factors)])
        return {k: [phi, whole] for k, phi in enumerate(factors, 1)}
    per_set = [_number(1 / math.comb(size - 1, k)) for k in range(size)]
    if model == "MGL":
        return {
            k + 1: [per_set[k], *factors[:k], *map(_rest, factors[k : k + 1])]
            for k in range(len(factors) + 1)
        }
    # Alpha factors, with tests that are not staggered.
    weighted = [Expression("mul", [_number(k), alpha]) for k, alpha in enumerate(factors, 1)]
    total = Expression("add", weighted)
    return {k + 1: [per_set[k], Expression("div", [w, total])] for k, w in enumerate(weighted)}


def causes(
    model: str, members: list[str], total: Expression, factors: dict[int, Expression]
) -> dict[tuple[str, ...], Expression]:
    """`total` is each member's probability, from any cause. `factors` are by level."""
    size = len(members)
    if size < 2 or len(set(members)) < size:
        raise InputError("it needs two or more members, each named once")
    first = first_level(model, size)
    levels = range(first, first + len(factors))
    if not factors or sorted(factors) != list(levels) or levels[-1] > size:
        raise InputError(
            f"its factors are for the levels {sorted(factors)}; give them from {first} on, "
            f"without a gap, up to {size} at most"
        )
    checked = [Expression("fraction", [factors[level]]) for level in levels]
    shares = _shares(model, size, checked)
    if sum(math.comb(size, k) for k in shares) > _MOST_EVENTS:
        raise LimitError(f"it has over {_MOST_EVENTS:,} sets of members; use a beta factor")
    return {
        together: Expression("mul", [Expression("fraction", [total]), *terms])
        for k, terms in shares.items()
        for together in combinations(members, k)
    }
