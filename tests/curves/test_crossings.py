"""Putting crossed curves in order."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fragilis.curves.crossings import order_probits


@given(
    st.lists(st.lists(st.floats(-9, 9), min_size=3, max_size=3).map(sorted), min_size=1, max_size=5)
)
def test_ordering_keeps_curves_rising_and_leaves_ordered_ones_alone(probits):
    ordered = order_probits(np.array(probits))
    assert np.all(np.diff(ordered, axis=0) <= 0)
    assert np.all(np.diff(ordered, axis=1) >= 0)
    assert np.array_equal(order_probits(ordered), ordered)
