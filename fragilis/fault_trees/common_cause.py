"""Common-cause groups, expanded into a basic event for each set of members that fails together.

The models are those of NUREG/CR-5485, appendix A, as the Open-PSA format has them. In a group of m
members, Q is one member's probability of failing from any cause, and Qk is the probability of the
event that fails one particular set of k members.
"""

import math
from itertools import combinations

from fragilis._util.text import shorten
from fragilis.errors import InputError, LimitError
from fragilis.fault_trees.failure_models import Expression

_MAX_EVENTS = 4096

_Shares = dict[int, list[Expression]]
"""For each number of members k, the terms whose product is Qk/Q."""


def first_level(model: str, size: int) -> int:
    """Return how many members fail together at a model's first factor, in a group of this size."""
    levels = {"beta-factor": size, "MGL": 2, "alpha-factor": 1, "phi-factor": 1}
    if model not in levels:
        raise InputError(
            f"The common-cause model {shorten(model)!r} is not supported. Use one of "
            f"{', '.join(levels)}.",
            code="unsupported_construct",
        )
    return levels[model]


def expand_group(
    model: str, members: list[str], total: Expression, factors: dict[int, Expression]
) -> dict[tuple[str, ...], Expression]:
    """Return the probability of each set of a group's members failing from one common cause.

    Args:
        model: Open-PSA's name for the model, such as "MGL".
        members: The names of the group's basic events.
        total: Q, each member's probability of failing from any cause.
        factors: The model's factors by their level, which is a number of members.
    """
    size = len(members)
    if size < 2 or len(set(members)) < size:
        raise InputError(
            "The common-cause group needs two or more members, each named once.",
            code="invalid_common_cause_group",
        )
    first = first_level(model, size)
    levels = range(first, first + len(factors))
    if not factors or sorted(factors) != list(levels) or levels[-1] > size:
        raise InputError(
            f"The common-cause group's factors are for the levels {sorted(factors)}, where a "
            f"level is the number of members that fail together. Give them from level {first} on, "
            f"without a gap, up to level {size} at most.",
            code="invalid_common_cause_group",
        )

    checked_factors = [Expression("fraction", [factors[level]]) for level in levels]
    shares = _SHARES_BY_MODEL[model](size, checked_factors)
    if sum(math.comb(size, k) for k in shares) > _MAX_EVENTS:
        raise LimitError(
            f"The common-cause group has more than {_MAX_EVENTS:,} sets of members that can fail "
            "together. Use the beta-factor model."
        )
    return {
        failed: Expression("mul", [Expression("fraction", [total]), *terms])
        for k, terms in shares.items()
        for failed in combinations(members, k)
    }


def _one_minus(fraction: Expression) -> Expression:
    """Make the expression 1 − fraction."""
    return Expression("sub", [Expression.constant(1), fraction])


def _one_set_in_all(size: int, k: int) -> Expression:
    """Make the constant 1/C(m − 1, k − 1), for a common-cause group of m = `size` members.

    C(m − 1, k − 1) is the number of sets of k members that include a given member.
    """
    return Expression.constant(1 / math.comb(size - 1, k - 1))


def _beta_factor_shares(size: int, factors: list[Expression]) -> _Shares:
    """Apply the beta-factor model: Q1/Q = 1 − β, and Qm/Q = β."""
    [beta] = factors
    return {1: [_one_minus(beta)], size: [beta]}


def _phi_factor_shares(size: int, factors: list[Expression]) -> _Shares:
    """Apply the phi-factor model: Qk/Q = φk, where the factors must sum to 1."""
    checked_sum = Expression("sum-of-one", [Expression("add", factors)])
    return {k: [phi, checked_sum] for k, phi in enumerate(factors, 1)}


def _greek_letter_shares(size: int, factors: list[Expression]) -> _Shares:
    """Apply the multiple Greek letter model: Qk/Q = ρ2 ⋯ ρk (1 − ρk+1) / C(m − 1, k − 1).

    The factors are ρ2, ρ3 and so on, and the one after the last is 0.
    """
    shares = {}
    for k in range(1, len(factors) + 2):
        shares[k] = [_one_set_in_all(size, k), *factors[: k - 1]]
        if k <= len(factors):
            shares[k].append(_one_minus(factors[k - 1]))
    return shares


def _alpha_factor_shares(size: int, factors: list[Expression]) -> _Shares:
    """Apply the alpha-factor model: Qk/Q = k αk / (C(m − 1, k − 1) Σ j αj).

    This is its form for tests that are not staggered.
    """
    weighted = {
        k: Expression("mul", [Expression.constant(k), alpha]) for k, alpha in enumerate(factors, 1)
    }
    weighted_sum = Expression("add", list(weighted.values()))
    return {
        k: [_one_set_in_all(size, k), Expression("div", [term, weighted_sum])]
        for k, term in weighted.items()
    }


_SHARES_BY_MODEL = {
    "beta-factor": _beta_factor_shares,
    "phi-factor": _phi_factor_shares,
    "MGL": _greek_letter_shares,
    "alpha-factor": _alpha_factor_shares,
}
