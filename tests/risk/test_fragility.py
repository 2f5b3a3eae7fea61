"""Evaluating a curve of any origin."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fragilis.risk.fragility import Fragility
from fragilis.risk.shapes import Discrete, Lognormal


@given(
    st.floats(0, 5),
    st.sampled_from([0, 0.3]),
    st.sampled_from([None, (0.2, 2.0)]),
    st.sampled_from([0, 0.25]),
)
def test_one_level_gives_what_many_do(level, beta_u, held, no_damage):
    for shape in (
        Lognormal(0.8, 0.4, beta_u, held, no_damage),
        Discrete(np.array([0.1, 1]), np.array([0.2, 0.9])),
    ):
        assert Fragility("", None, shape).probability_at(level, 0.9)[0] == pytest.approx(
            shape.mean(np.array([level]))[0], rel=1e-9, abs=1e-300
        )
