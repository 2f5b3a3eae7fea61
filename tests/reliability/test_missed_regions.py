"""A failure region whose margin falls late and steeply, which subset simulation passes by."""

import pytest
from scipy.special import ndtr

import fragilis
from tests.populations import codes


def estimate(expression, dimensions, method, seed):
    normal = {"distribution": "normal", "mean": 0, "std": 1}
    spec = {"kind": "reliability", "method": method, "samples": 20_000, "seed": seed}
    spec["variables"] = [{"name": f"x{k + 1}", **normal} for k in range(dimensions)]
    return fragilis.run(
        spec | {"model": {"expression": expression}, "failure": {"below": 0}}
    ).result


@pytest.mark.parametrize("method", ["subset", "importance", "line"])
@pytest.mark.parametrize(
    ("hidden", "dimensions"), [("x2", 2), ("x2", 30), ("(x2 - x3 + x4 + x5) / 2", 5)]
)
def test_a_hidden_region_is_found(hidden, dimensions, method):
    exact = 1 - ndtr(5.5) * ndtr(3.9)
    for seed in range(1, 7):
        result = estimate(f"min(0.1 * (5.5 - x1), 6 * (3.9 - {hidden}))", dimensions, method, seed)
        found = result.probability
        assert exact / 2 < found.value < exact * 2 or found.lower < exact < found.upper
        assert exact / 5 < found.value < exact * 5
        assert result.evaluations <= 20_000


def test_the_method_that_missed_is_named_in_a_warning():
    result = estimate("min(0.1 * (5.5 - x1), 6 * (3.9 - x2))", 2, "subset", 1)
    assert "failure_region_missed" in codes(result)
    assert result.probability.value == pytest.approx(4.81e-5, rel=0.25)


@pytest.mark.parametrize("method", ["subset", "importance", "line"])
@pytest.mark.parametrize("margin", ["4 - x1", "min(4 - x1, 4 + x2)", "20 - x1**2 - x2**2 - x3**2"])
def test_regions_in_plain_sight_give_no_warning(margin, method):
    for seed in range(5):
        assert "failure_region_missed" not in codes(estimate(margin, 3, method, seed))
