"""The kind fragility: specs and tables that are wrong or doubtful, and its cross-checks."""

import numpy as np
import pandas as pd
import pytest

import fragilis
from tests.populations import codes, fit, linear, message, yielding
from tests.refusals import refused


def with_cell(column, value):
    runs = linear(60).astype(object)
    runs.loc[6, column] = value
    return runs


@pytest.mark.parametrize(
    ("runs", "options", "code", "fact"),
    [
        (linear(60), {"demand": "drfit"}, "unknown_column", "'drfit'. Did you mean 'drift'"),
        (linear(60), {"demand": "pga"}, "column_in_two_roles", "`im` and `demand` are both"),
        (
            linear(60),
            {"features": ["PGV", "drift"]},
            "column_in_two_roles",
            "'drift' is the demand",
        ),
        (with_cell("drift", "failed"), {}, "column_not_numeric", "row 7 holds 'failed'"),
        (with_cell("drift", "[0.1, 0.2]"), {}, "column_not_numeric", "lists, not single numbers"),
        (with_cell("drift", -0.01), {}, "negative_demand", "row 7. Give the absolute"),
        (with_cell("drift", 1e200), {}, "value_not_finite", "write inf"),
        (with_cell("PGA", 0), {}, "value_not_positive", "'PGA' is 0 in row 7"),
        (with_cell("PGA", np.inf), {}, "value_not_positive", "'PGA' is inf"),
        (with_cell("PGV", -1), {"features": ["PGV"]}, "value_not_positive", "'PGV' is -1"),
        (linear(19), {}, "too_few_runs", "19 runs.*at least 20"),
        (linear(60).assign(PGA=0.3), {}, "single_im_level", "the same 'PGA'"),
        (linear(60).assign(drift=np.inf), {}, "too_few_measured_demands", "method 'likelihood'"),
        (linear(60), {"collapse": "CAV"}, "column_not_yes_or_no", "'CAV'"),
        (linear(60), {"library": linear(50)[["PGV"]]}, "unknown_column", "library.*column 'PGA'"),
        (
            linear(60),
            {"method": "cloud", "features": ["PGV"]},
            "unused_field",
            "'cloud'.*`features`",
        ),
        (linear(60), {"lower_limit": 0.1}, "unused_field", "`lower_limit`.*'cloud'"),
        (linear(60), {"method": "cloud", "lower_limit": 5}, "too_few_cloud_demands", "Widen"),
        (linear(60), {"next_runs": 5}, "missing_field", "needs a library"),
        (linear(60), {"member": 50}, "unknown_field", "'member'. Did you mean 'members'"),
        (linear(60), {"thresholds": [0.01, 0.01]}, "invalid_value", "thresholds are equal"),
        (linear(60), {"thresholds": {"a": -1}}, "invalid_value", "`a`: .*greater than 0"),
        (linear(60), {"thresholds": [True]}, "invalid_value", "not true or false"),
        (linear(60), {"levels": [np.nan]}, "invalid_value", "`levels`, item 1: .*finite"),
        (linear(5000), {"members": 10_000}, "too_large", "over the limit"),
    ],
)
def test_refusals_name_their_cause(runs, options, code, fact):
    with refused(code, fact):
        fit(runs, **options)


def test_a_blank_leaves_its_row_out_and_names_it():
    result = fit(with_cell("drift", None)).result
    assert "row 7" in message(result, "rows_dropped")
    assert result.rows == 59
    assert result.curves == fit(linear(60).drop(6)).result.curves


def test_twenty_rows_are_taken_with_a_warning():
    result = fit(linear(20)).result
    assert "few_rows" in codes(result)
    assert result.curves[0].median.lower < 0.5 < result.curves[0].median.upper


@pytest.mark.parametrize("features", [None, ["PGV", "PGD", "SA(1.0)"]])
def test_empty_and_copied_features_are_left_out(features):
    runs = linear(150)
    runs = runs.assign(**{"PGD": 0.0, "SA(1.0)": 9.81 * runs.PGA})
    result = fit(runs, demand="drift", features=features).result
    assert result.surrogate.features == ["PGA", "PGV"]
    assert "'PGD'" in message(result, "feature_dropped")
    assert "'SA(1.0)'" in message(result, "feature_dropped")


def test_automatic_features_never_take_an_id_or_another_response():
    runs = linear(150).sort_values("drift")
    runs = runs.assign(
        record=np.arange(150) + 1, roof_drift=runs.drift * 0.8, Sa_roof=runs.drift * 30
    )
    assert fit(runs, demand="drift").result.surrogate.features == ["PGA", "PGV"]


def test_curves_come_in_rising_order_of_threshold():
    named = fit(linear(100), {"severe": 0.02, "slight": 0.005}).result.curves
    assert [(curve.name, curve.threshold) for curve in named] == [
        ("slight", 0.005),
        ("severe", 0.02),
    ]
    assert [curve.name for curve in fit(linear(100), [0.02, 0.005]).result.curves] == [
        "0.005",
        "0.02",
    ]


def test_a_drawn_seed_is_recorded_and_zero_is_a_seed():
    drawn = fit(linear(60), seed=None).result
    assert fit(linear(60), seed=drawn.provenance.seed).result == drawn
    assert fit(linear(60), seed=0).result == fit(linear(60), seed=0).result != drawn


@pytest.mark.parametrize("method", ["ensemble", "envelope", "delta", "cloud", "likelihood"])
def test_progress_rises_and_can_stop_the_fit(method):
    seen = []
    fit(linear(100), method=method, progress=seen.append)
    assert seen == sorted(seen)
    assert 0.85 <= seen[-1] <= 1
    with pytest.raises(ZeroDivisionError):
        fit(linear(100), method=method, progress=lambda done: 1 / 0, threads=2)


@pytest.mark.parametrize(("noise", "warned"), [(0.5, False), (2, True)])
def test_an_im_that_explains_little_is_warned_of(noise, warned):
    log_im, scatter = np.random.default_rng(0).normal(size=(2, 300))
    runs = pd.DataFrame({"PGA": np.exp(log_im), "drift": np.exp(log_im + noise * scatter)})
    fitted = fragilis.fit(runs, im="PGA", demand="drift", thresholds=[1], method="cloud", seed=1)
    assert ("large_scatter" in {warning.code for warning in fitted.result.warnings}) == warned


def test_the_classical_fits_stand_beside_it():
    runs = linear(200)
    comparison = fit(runs).result.curves[0].comparison
    for method in ("cloud", "likelihood"):
        alone = fit(runs, method=method).result.curves[0]
        assert getattr(comparison, method).median.value == pytest.approx(alone.median.value)
        assert getattr(comparison, method).beta.value == pytest.approx(alone.beta.value)


def test_it_warns_when_the_cloud_fit_disagrees():
    assert "A cloud fit of the same runs gives a median" in message(
        fit(yielding(1500), [1.3]).result, "methods_disagree"
    )
    assert not codes(fit(linear(200, 1)).result)


def test_it_warns_when_no_lognormal_fits():
    runs = linear(1500)
    runs.loc[::3, "drift"] /= 50
    assert "not_lognormal" in codes(fit(runs, [0.004]).result)


def test_a_cloud_without_a_fit_has_the_bounds_of_its_weighted_runs():
    runs = linear(60).assign(weight=[50, 1, 1] * 20)
    runs["drift"] = 0.001 * (1 + 0.01 * np.cos(np.arange(60)))  # which the IM does not move
    fields = {"demand": "drift", "weight": "weight", "levels": [0.3]}
    cloud, likelihood = (
        fit(runs, method=method, **fields).result.curves[0] for method in ("cloud", "likelihood")
    )
    assert cloud.median is None
    assert cloud.upper == pytest.approx(likelihood.upper)
