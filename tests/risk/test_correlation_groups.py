"""Groups that share dispersions, against the multivariate normal."""

import math

import numpy as np
import pytest
from scipy import stats

from tests.fault_trees.formulas import solve
from tests.populations import codes
from tests.refusals import refused

EVENTS = {
    "a": {"median": 0.7, "beta": 0.25, "beta_u": 0.3},
    "b": {"median": 0.7, "beta": 0.25, "beta_u": 0.3},
    "c": {"median": 1.0, "beta": 0.3, "beta_u": 0.4},
}
ALL = {"and": list("abc")}


def group(events, beta, beta_u):
    return {"events": list(events), "common": {"beta": beta, "beta_u": beta_u}}


PAIRS = [group("ab", 0.15, 0.15), group("ac", 0.1, 0.12), group("bc", 0.1, 0.12)]


def all_fail(events, covariance, levels):
    normal = stats.multivariate_normal(
        [math.log(event["median"]) for event in events.values()], covariance, seed=0, abseps=1e-7
    )
    return [normal.cdf(np.full(len(events), math.log(level))) for level in levels]


def test_shared_dispersions_give_the_covariance_of_reed_and_mccann():
    result = solve(ALL, EVENTS, groups=PAIRS, levels=[0.5, 0.7, 1], members=256)
    (curve,) = result.curves
    assert curve.probability == pytest.approx([0.0084, 0.0866, 0.367], rel=0.005)
    random = np.array([[0.0625, 0.0225, 0.01], [0.0225, 0.0625, 0.01], [0.01, 0.01, 0.09]])
    uncertain = np.array([[0.09, 0.0225, 0.0144], [0.0225, 0.09, 0.0144], [0.0144, 0.0144, 0.16]])
    exact = all_fail(EVENTS, random + uncertain, result.levels)
    assert curve.probability == pytest.approx(exact, rel=1e-4)
    # Plants with their medians drawn, and in each the failures counted.
    rng = np.random.default_rng(0)
    medians = rng.multivariate_normal(np.log([0.7, 0.7, 1]), uncertain, 2000)
    scatter = rng.multivariate_normal(np.zeros(3), random, 2000)
    plants = (medians[:, None] + scatter < 0).all(axis=2).mean(axis=1)
    shares = [np.mean(plants < bound[2]) for bound in (curve.lower, curve.upper)]
    assert shares == pytest.approx([0.05, 0.95], abs=0.025)
    assert not result.warnings


def test_a_pair_within_a_wider_group_has_the_larger_correlation():
    groups = [
        {"events": list("abc"), "correlation": 0.3},
        {"events": list("ab"), "correlation": 0.8},
    ]
    spread = np.hypot([0.25, 0.25, 0.3], [0.3, 0.3, 0.4])
    for wide, pair, warned in ((0.3, 0.8, set()), (0.3, 1, set()), (0.92, 1, {"groups_sampled"})):
        groups[0]["correlation"] = wide
        groups[1]["correlation"] = pair
        result = solve(ALL, EVENTS, groups=groups, levels=[0.4, 0.8], members=20)
        pair = min(pair, 1 - 1e-8)
        matrix = np.array([[1, pair, wide], [pair, 1, wide], [wide, wide, 1]]) * np.outer(
            spread, spread
        )
        exact = all_fail(EVENTS, matrix, result.levels)
        assert result.curves[0].probability == pytest.approx(exact, rel=0.01 if warned else 1e-4)
        assert codes(result) - {"not_lognormal"} == warned


@pytest.mark.parametrize(
    ("events", "groups", "code", "cause"),
    [
        (
            EVENTS,
            [{"events": list("ab")}, {"events": list("bc")}],
            "impossible_covariance",
            "'a', 'b', 'c' is not positive",
        ),
        (
            EVENTS,
            [group("ab", 0.2, 0.2)] * 3,
            "impossible_covariance",
            "'a', 'b' is not positive definite",
        ),
        (
            EVENTS,
            [group("ac", 0.28, 0)],
            "impossible_covariance",
            "'a' has βR 0.25 and βU 0.3, but its correlation groups",
        ),
        (EVENTS | {"c": 0.1}, [group("ac", 0.1, 0)], "event_without_curve", "'c' has no βR and βU"),
        (
            EVENTS,
            [group("ab", 0.1, 0) | {"correlation": 0.5}],
            "conflicting_fields",
            "exactly one of `correlation`",
        ),
    ],
    ids=range(5),
)
def test_refusals(events, groups, code, cause):
    with refused(code, cause):
        solve(ALL, events, groups=groups)
