"""The kind learning_curve."""

import numpy as np
import pytest

import fragilis
from tests.populations import linear
from tests.surrogates.training import surrogate


def test_a_learning_curve_follows_the_theory_of_least_squares():
    result = surrogate(
        linear(2000), kind="learning_curve", method="linear", sizes=[12, 400], repeats=100
    ).result
    for step in result.steps:
        assert step.rmse.value == pytest.approx(
            0.2 * np.sqrt((1 + 1 / step.size) * (step.size - 2) / (step.size - 5)), rel=0.05
        )
    assert result.steps[1].prediction_intervals.coverage_probability == pytest.approx(0.9, abs=0.02)
    assert (
        result.steps[1].confidence_intervals.normalised_width
        < result.steps[0].confidence_intervals.normalised_width / 4
    )
    assert 0 < result.gain_from_doubling < 0.1


NETWORKS = {"kind": "learning_curve", "hidden": [1], "members": 50, "repeats": 4}


@pytest.mark.parametrize("options", [{"early_stopping": True}, {"decay": 0.01}], ids=str)
def test_the_precision_and_one_networks_error_follow_that_theory_too(options):
    result = surrogate(linear(1000), **NETWORKS, sizes=[350], **options).result
    step = result.steps[0]
    assert result.test_rows == 650 - 75 * ("early_stopping" in options)
    assert step.single_rmse.value == pytest.approx(0.2, rel=0.06)
    assert step.single_rmse != step.rmse
    # A fit of p free weights has a standard error of about σ·√(p/n). Here p is 4 to 6.
    assert step.precision.value == pytest.approx(0.2 * np.sqrt(5 / 350 / 50), rel=0.25)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "linear"}, "'linear' would ignore `early_stopping`"),
        ({"decay": 0.1}, "would ignore `decay`"),
        ({"sizes": [90]}, "between 10 and 80"),
        ({"hidden": [100]}, "too large to be trained with early stopping"),
    ],
)
def test_early_stopping_is_refused_where_it_cannot_work(options, cause):
    with pytest.raises(fragilis.InputError, match=cause):
        surrogate(linear(100), kind="learning_curve", early_stopping=True, **options)
