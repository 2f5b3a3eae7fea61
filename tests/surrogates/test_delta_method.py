"""Delta-method intervals of one network."""

import numpy as np
import pytest

from fragilis.runtime import Runtime
from fragilis.surrogates.delta_method import fit_delta_network


@pytest.mark.parametrize("seed", range(3))
def test_delta_terms_on_wangs_sine_with_a_gap(seed):
    rng = np.random.default_rng(seed)
    x = np.r_[rng.uniform(0, 2.2, 40), rng.uniform(3.8, 6.3, 40)]
    y = np.sin(x) + rng.normal(0, 0.1, 80)
    model, _ = fit_delta_network((x[None] - 3) / 2, y, np.arange(80), (5,), rng, Runtime(1))
    grid = np.linspace(0.3, 6, 100)
    assert model.sigma == pytest.approx(0.1, abs=0.025)
    assert 2.2 < grid[model.standard_error((grid[None] - 3) / 2).argmax()] < 3.8
