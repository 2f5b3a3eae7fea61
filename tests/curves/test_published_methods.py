"""Ferrario's envelope and Wang's delta method."""

import numpy as np
import pytest
from scipy import stats

import fragilis
from fragilis.curves.copula import Copula
from tests.populations import LINEAR_BETA, codes, fit, linear, linear_truth, message, yielding

LEVELS = [0.3, 0.4, 0.5, 0.65, 0.9]


@pytest.fixture(scope="module")
def envelope():
    return fit(linear(168), method="envelope", fit_on="all", levels=LEVELS)


def test_envelope_splits_as_the_paper_does(envelope):
    details = envelope.result.envelope
    assert (details.training_rows, details.validation_rows, details.test_rows) == (118, 25, 25)
    assert 0 <= details.dropped_members < 25


def test_envelopes_nest(envelope):
    curve = envelope.result.curves[0]
    nested = [
        curve.lower,
        curve.model_envelope.lower,
        curve.probability,
        curve.model_envelope.upper,
        curve.upper,
    ]
    assert np.all(np.diff(nested, axis=0) > 0)


def test_envelopes_curve_is_the_likelihood_fit_to_the_ensembles_mean(envelope):
    runs = linear(168)
    alone = fit(runs.assign(drift=envelope.predict(runs).mean), method="likelihood").result.curves[
        0
    ]
    curve = envelope.result.curves[0]
    assert [curve.median.value, curve.beta.value] == pytest.approx(
        [alone.median.value, alone.beta.value]
    )


def test_envelopes_indicators_follow_their_equations(envelope):
    details, runs = envelope.result.envelope, linear(168)
    test = runs.iloc[[spread.row - 1 for spread in details.spread]]
    prediction, sds = envelope.predict(test), [spread.sd for spread in details.spread]
    assert sds == sorted(sds, reverse=True)
    assert details.precision == pytest.approx(np.mean(sds) / np.sqrt(100 - details.dropped_members))
    assert details.rmse_ensemble == pytest.approx(
        np.sqrt(np.mean(np.log(prediction.mean / test.drift) ** 2))
    )
    quality = details.confidence_intervals
    assert (
        quality.coverage_probability
        == test.drift.between(prediction.lower, prediction.upper).mean()
    )
    width = np.log(np.divide(prediction.upper, prediction.lower)).mean() / np.ptp(
        np.log(runs.drift)
    )
    assert quality.normalised_width == pytest.approx(width, rel=1e-5)
    assert quality.coverage_probability < 0.75 < details.prediction_intervals.coverage_probability


def test_envelope_on_a_library_has_only_the_explained_dispersion():
    result = fit(linear(500), method="envelope", library=linear(3000, 1)).result
    assert result.envelope.fitted_on == ["library"]
    assert result.curves[0].beta.value == pytest.approx(0.3, abs=0.04)


def test_envelope_falls_back_to_all_rows_and_then_to_bounds():
    result = fit(linear(40, 3), method="envelope", features=["PGA", "PGV"]).result
    assert result.envelope.fitted_on == ["all"]
    assert "fitted_on_all_rows" in codes(result)
    single = fit(linear(100), method="envelope", features=["PGA"], hidden=1).result
    assert single.curves[0].median is None
    assert "no_finite_fit" in codes(single)


def test_delta_recovers_a_lognormal_population_both_ways():
    result = fit(linear(1000), method="delta", levels=LEVELS).result
    curve, details = result.curves[0], result.delta
    assert curve.probability == pytest.approx(linear_truth(LEVELS, 0.01), abs=0.03)
    assert curve.modified_regression.probability == pytest.approx(curve.probability, abs=0.02)
    assert curve.modified_regression.beta == pytest.approx(LINEAR_BETA, rel=0.07)
    assert details.aleatory == pytest.approx(0.2, rel=0.07)
    assert details.hidden == min(details.cross_validation, key=details.cross_validation.get)
    assert details.residual_normality.passed
    assert not details.copula


def test_deltas_band_narrows_as_the_root_of_the_rows():
    few, many = (
        fit(linear(rows), method="delta", hidden=1, levels=[0.5]).result.curves[0]
        for rows in (200, 3200)
    )
    assert (few.upper[0] - few.lower[0]) / (many.upper[0] - many.lower[0]) == pytest.approx(
        4, rel=0.35
    )


def test_delta_samples_the_law_that_the_user_gives():
    variables = [
        {"name": "PGA", "distribution": "lognormal", "median": 0.4, "beta": 0.5},
        {"name": "pgv", "distribution": "lognormal", "median": 0.5, "beta": 0.5},
    ]
    result = fit(
        linear(2000),
        method="delta",
        variables=variables,
        correlations=[["PGA", "PGV", 0.8]],
        levels=LEVELS,
    ).result
    # ln PGV | PGA is N(ln 0.5 + 0.8 ln(PGA/0.4), 0.3²), and ln drift has 0.4 ln PGA + 0.6 ln PGV.
    mean = (
        np.log(0.02)
        + 0.4 * np.log(LEVELS)
        + 0.6 * (np.log(0.5) + 0.8 * np.log(np.divide(LEVELS, 0.4)))
    )
    expected = stats.norm.cdf((mean - np.log(0.01)) / np.hypot(0.18, 0.2))
    assert result.curves[0].probability == pytest.approx(expected, abs=0.025)


def test_delta_refuses_correlations_that_contradict_each_other():
    variables = [
        {"name": name, "distribution": "lognormal", "median": 0.4, "beta": 0.5}
        for name in ("PGA", "PGV", "CAV")
    ]
    correlations = [["PGA", "PGV", 0.9], ["PGA", "CAV", 0.9], ["PGV", "CAV", -0.9]]
    with pytest.raises(fragilis.InputError, match="not positive definite"):
        fit(linear(100), method="delta", variables=variables, correlations=correlations)


def test_delta_says_when_its_assumptions_fail():
    runs = yielding(400).query("PGA > 0.3")
    result = fit(runs, [2.5], method="delta", hidden=2).result
    assert result.delta.copula
    assert "'PGA'" in message(result, "not_lognormal_features")
    assert "residuals_not_normal" in codes(result)


def test_the_copula_keeps_each_marginal_and_the_rank_correlation():
    rng = np.random.default_rng(0)
    z = rng.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 4000).T
    logs = np.array([stats.norm.cdf(z[0]), np.exp(z[1])])
    sample = Copula.of(logs, [False, False]).sample(rng.normal(size=(2, 20000)))
    assert stats.ks_2samp(sample[1], logs[1]).statistic < 0.015
    assert stats.spearmanr(*sample).statistic == pytest.approx(
        stats.spearmanr(*logs).statistic, abs=0.02
    )
