"""The axes of charts."""

import json

import pytest

from fragilis.charts import marks


@pytest.mark.parametrize("values", [[1.0, 1.7e308], [1e-200, 1e200], [1e-307, 1.0]])
def test_a_logarithmic_axis_spans_extreme_values(values):
    axis = json.loads(json.dumps(marks.logarithmic("x", "X", values), allow_nan=False))
    low, high = axis["scale"]["domain"]
    assert 0 < low <= values[0] < values[1] <= high
    assert 2 <= len(axis["axis"]["values"]) <= 11
