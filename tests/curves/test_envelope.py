"""Ferrario's envelope."""

import numpy as np
import pytest
from scipy.special import ndtr

from tests.populations import LEVELS, codes, fit, linear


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


def test_the_members_own_curves_make_the_envelopes(envelope):
    curve, details = envelope.result.curves[0], envelope.result.envelope
    fits = curve.member_fits
    assert len(fits) == 100 - details.dropped_members - details.separated_members[0]
    curves = [ndtr(np.log(np.divide(LEVELS, fit.median.value)) / fit.beta.value) for fit in fits]
    assert np.min(curves, axis=0) == pytest.approx(curve.model_envelope.lower, abs=0.005)
    assert np.max(curves, axis=0) == pytest.approx(curve.model_envelope.upper, abs=0.005)
    assert min(fit.median.lower for fit in fits) == pytest.approx(curve.median.lower, rel=0.01)
    assert max(fit.beta.upper for fit in fits) == pytest.approx(curve.beta.upper)
