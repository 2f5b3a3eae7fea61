import numpy as np
import pytest

from fragilis.surrogates.scaling import Warp
from fragilis.surrogates.selection import forward, worthwhile


def planted(rows=300):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(6, rows)) + rng.normal(size=rows)
    return x, x[0] - 0.8 * x[3] + 0.3 * rng.normal(size=rows)


def test_squared_semipartial_correlations_add_up_to_r2():
    x, y = planted()
    residual = np.linalg.lstsq(np.c_[np.ones(300), x.T], y)[1][0]
    assert sum(r**2 for _, r in forward(x, y)) == pytest.approx(1 - residual / (300 * y.var()))


def test_planted_inputs_are_found_among_correlated_decoys():
    assert worthwhile(*planted()) == [0, 3]


@pytest.mark.parametrize("power", [-0.3, 0.0, 0.4])
def test_box_cox_finds_the_power_that_makes_the_response_linear(power):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1.5, 1.5, (1, 500))
    z = x[0] + 0.02 * rng.normal(size=500)
    y = np.log1p(power * z) / power if power else z
    warp = Warp.box_cox(x, y)
    assert np.corrcoef(warp(y), z)[0, 1] > 0.9999
    far = np.array([-50.0, 0.1, 50.0])
    np.testing.assert_allclose(warp.inverse(warp(far)), far)
