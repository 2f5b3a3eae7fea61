"""What holds for every method's curves."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import fragilis
from fragilis import stored
from tests.populations import codes, fit, linear, message
from tests.refusals import accepts_at_least, count_refusal

METHODS = ["ensemble", "envelope", "delta", "cloud", "likelihood"]
EVERYWHERE = [0, 1e-300, *np.geomspace(1e-4, 1e3, 200), 1e300]


def check_shape(result):
    json.dumps(result.model_dump(mode="json"), allow_nan=False)
    bands = np.array([[c.lower, c.probability, c.upper] for c in result.curves], dtype=float)
    assert np.all(bands[:, :, 0] == 0)
    assert not np.any((bands < 0) | (bands > 1))
    assert not np.any(np.diff(bands, axis=2) < -1e-12), "a curve falls"
    assert not np.any(np.diff(bands, axis=1) < -1e-12), "a curve leaves its band"
    assert not np.any(np.diff(bands, axis=0) > 1e-12), "curves cross"
    for curve in result.curves:
        for estimate in filter(None, (curve.median, curve.beta)):
            assert (estimate.lower or 0) <= estimate.value <= (estimate.upper or np.inf)
        assert curve.median or ("no_finite_fit", curve.name) in {
            (w.code, w.curve) for w in result.warnings
        }


@st.composite
def awkward_runs(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    rows = draw(st.sampled_from([90, 90, 60, 35, 21, 20]))
    x = rng.normal(size=rows) * draw(st.sampled_from([0.7, 3, 0.01]))
    x = np.round(x, draw(st.sampled_from([9, 1, 0])))
    y = draw(st.sampled_from([1, 4, -1, 0])) * x + draw(
        st.sampled_from([0.3, 2, 0])
    ) * rng.standard_t(3, rows)
    demand = np.exp(y.clip(-30, 30))
    demand[rng.random(rows) < draw(st.sampled_from([0, 0, 0, 0.05, 0.5]))] = np.inf
    demand[rng.random(rows) < draw(st.sampled_from([0, 0, 0.2]))] = 0
    record = np.arange(rows) // draw(st.sampled_from([1, 2]))
    return pd.DataFrame(
        {
            "record": record,
            "PGA": np.exp(x),
            "PGV": np.exp(x + rng.normal(size=rows)),
            "demand": demand,
        }
    )


@pytest.mark.parametrize("method", METHODS)
@accepts_at_least(0.5)
@settings(max_examples=settings().max_examples // 3)
@given(
    runs=awkward_runs(),
    thresholds=st.lists(
        st.sampled_from([1e-20, 0.3, 1, 1.01, 3, 20, 1e20]), min_size=1, max_size=4, unique=True
    ),
    extra=st.sampled_from([0, 0.3]),
)
def test_curves_never_fall_or_cross_whatever_the_runs(method, runs, thresholds, extra):
    options = (
        {"samples": 128} if method == "delta" else {} if method == "likelihood" else {"members": 20}
    )
    try:
        outcome = fit(
            runs,
            thresholds,
            method=method,
            record="record",
            levels=EVERYWHERE,
            modelling_uncertainty=extra,
            **options,
        )
    except fragilis.InputError:
        count_refusal()
        return
    check_shape(outcome.result)


@pytest.mark.parametrize("method", METHODS)
def test_hclpf_is_where_the_95_percent_curve_is_5_percent(method):
    outcome = fit(linear(200), method=method, modelling_uncertainty=0.3)
    curve = outcome.result.curves[0]
    low, middle, high = (
        outcome.evaluate([curve.hclpf, curve.median.value]).curves[0].confidence_curves
    )
    assert (low.confidence, high.confidence) == (0.05, 0.95)
    assert high.probability[0] == pytest.approx(0.05)
    assert middle.probability[1] == pytest.approx(0.5, abs=0.05)


def test_modelling_uncertainty_adds_in_quadrature():
    levels = np.geomspace(0.05, 4, 20)
    plain, wider = (
        fit(linear(3000), method="cloud", levels=levels, modelling_uncertainty=extra).result.curves[
            0
        ]
        for extra in (0, 0.35)
    )
    assert wider.beta_u == pytest.approx(np.hypot(plain.beta_u, 0.35))
    assert wider.median.value == pytest.approx(plain.median.value, rel=1e-12)
    assert wider.beta == plain.beta
    composite = stats.norm.cdf(
        np.log(levels / plain.median.value) / np.hypot(plain.beta.value, 0.35)
    )
    assert wider.probability == pytest.approx(composite, rel=1e-3)
    assert wider.lower == pytest.approx(wider.confidence_curves[0].probability, abs=0.003)
    assert wider.upper == pytest.approx(wider.confidence_curves[2].probability, abs=0.003)


@pytest.mark.parametrize("method", METHODS)
def test_levels_beyond_the_runs_are_marked(method):
    result = fit(linear(300).query("PGA < 0.7"), method=method, levels=[0, 0.5, 5]).result
    assert result.extrapolated == [False, False, True]
    assert result.curves[0].probability[2] > 0.99
    assert "extrapolation" in codes(result)


@pytest.mark.parametrize("method", METHODS)
def test_a_threshold_that_no_run_comes_near_is_named(method):
    result = fit(
        linear(100), {"low": 1e-7, "usual": 0.01, "high": 50}, method=method, levels=EVERYWHERE
    ).result
    check_shape(result)
    assert "'high'" in message(result, "no_failures")
    assert "'low'" in message(result, "all_failed")
    assert [curve.median is None for curve in result.curves] == [
        method != "cloud",
        False,
        method != "cloud",
    ]


@pytest.mark.parametrize("method", METHODS)
def test_numbers_depend_on_neither_threads_nor_storage(method):
    one, three = (fit(linear(150), method=method, threads=threads) for threads in (1, 3))
    assert one.result == three.result
    models = {
        name: stored.load(type(model), stored.dump(model)) for name, model in one._outputs().items()
    }
    again = models["curves"].evaluate(one.result.levels).curves[0]
    assert again.model_dump().items() <= one.result.curves[0].model_dump().items()
    if "surrogate" in models:
        assert models["surrogate"].predict(fragilis.read_table(linear(9))) == one.predict(linear(9))


@pytest.mark.parametrize("method", METHODS)
def test_units_only_scale_the_result(method):
    runs = linear(150)
    plain = fit(runs, method=method).result.curves[0]
    scaled = fit(runs * [981, 100, 1, 100], [1.0], method=method).result.curves[0]
    assert [scaled.median.value / 981, scaled.beta.value] == pytest.approx(
        [plain.median.value, plain.beta.value], rel=1e-3
    )
