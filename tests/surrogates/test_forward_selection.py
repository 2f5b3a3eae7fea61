"""Forward selection of inputs."""

import numpy as np
import pytest

from fragilis.surrogates.forward_selection import rank_inputs, significant_inputs


def planted(rows=300):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(6, rows)) + rng.normal(size=rows)
    return x, x[0] - 0.8 * x[3] + 0.3 * rng.normal(size=rows)


def test_squared_semipartial_correlations_add_up_to_r2():
    x, y = planted()
    residual = np.linalg.lstsq(np.c_[np.ones(300), x.T], y)[1][0]
    assert sum(r**2 for _, r in rank_inputs(x, y)) == pytest.approx(1 - residual / (300 * y.var()))


def test_planted_inputs_are_found_among_correlated_decoys():
    assert significant_inputs(*planted()) == [0, 3]
