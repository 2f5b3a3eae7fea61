"""The kind surrogate."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fragilis
from fragilis import stored
from fragilis.surrogates.surrogate import Surrogate
from tests.populations import codes, linear
from tests.refusals import refused
from tests.surrogates.training import curved, surrogate

METHODS = ["bootstrap", "bayesian", "delta", "gmdh", "kriging", "quadratic", "linear"]


def test_scatter_that_follows_an_input_is_learned():
    rng = np.random.default_rng(0)
    a, b = rng.uniform(-1, 1, (2, 4000))
    table = pd.DataFrame({"a": a, "b": b, "y": a + 0.3 * np.exp(b) * rng.normal(size=a.size)})
    outcome = surrogate(table, hidden=[2], members=30, decay=0.001)
    ends = np.array([-0.7, 0.7])
    predicted = outcome.predict({"a": [0, 0], "b": ends}, above=0.2).probability
    assert predicted == pytest.approx(stats.norm.sf(0.2 / (0.3 * np.exp(ends))), abs=0.03)


@pytest.mark.parametrize("method", METHODS)
def test_metrics_and_prediction_intervals_hold_on_new_rows(method):
    outcome, new = surrogate(linear(300), method=method), linear(3000, 1)
    prediction, result = outcome.predict(new), outcome.result
    assert np.sqrt(np.mean(np.log(prediction.mean / new.drift) ** 2)) == pytest.approx(
        0.2, rel=0.15
    )
    assert (result.transform, result.noisy, result.metrics.rmse) == (
        "log",
        True,
        pytest.approx(0.2, rel=0.15),
    )
    assert new.drift.between(
        prediction.prediction_lower, prediction.prediction_upper
    ).mean() == pytest.approx(0.9, abs=0.05)
    assert new.drift.between(prediction.lower, prediction.upper).mean() < 0.5
    again = stored.load(Surrogate, stored.dump(outcome._outputs()["surrogate"]))
    assert again.predict(fragilis.read_table(new)) == prediction
    assert "extrapolation" in codes(prediction)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"hidden": [6, 4]},
        pytest.param({"hidden": [35, 35], "members": 2}, marks=pytest.mark.slow),
        {"method": "bayesian"},
        {"method": "kriging", "noise": False},
    ],
    ids=str,
)
def test_a_deterministic_function_is_learnt_closely(options):
    outcome, new = surrogate(curved(200), **options), curved(1000, 1)
    assert np.std(outcome.predict(new).mean - new.y) < 0.06
    assert (outcome.result.transform, outcome.result.noisy) == ("none", False)


@pytest.mark.slow
def test_a_large_network_reports_progress_and_repeats():
    seen, options = (
        [],
        {
            "kind": "surrogate",
            "dataset": curved(600, noise=0.1),
            "inputs": ["a", "b"],
            "output": "y",
        },
    )
    options |= {"hidden": [120], "members": 2, "method": "bayesian", "seed": 1}
    result = fragilis.run(options, threads=1, progress=seen.append).result
    assert result.metrics.rmse < 0.13
    assert len(set(seen)) > 20
    assert fragilis.run(options, threads=2).result == result


def test_methods_are_compared_on_the_same_folds():
    table = curved(150, noise=0.05)
    compared = surrogate(table, compare=["linear", "quadratic"]).result
    errors = {score.method: score.rmse for score in compared.comparison}
    assert errors["bootstrap"] < errors["quadratic"] < errors["linear"]
    assert errors["linear"] == surrogate(table, method="linear").result.metrics.rmse
    assert compared.metrics == surrogate(table).result.metrics


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (curved(50), {"transform": "log"}, "Set `transform` to 'none'"),
        (curved(50).assign(b=1), {}, "'b' is constant"),
        (curved(50).assign(y=np.inf), {}, "must be finite"),
        (curved(9), {}, "only 9 usable rows"),
        (curved(50), {"method": "linear", "hidden": [3]}, "would ignore `hidden`"),
        (curved(50), {"hidden": [200, 200]}, "over the limit"),
        (curved(3000), {"method": "kriging"}, "up to 2,000 rows"),
        (curved(3000), {"members": 10_000}, "the limits are"),
    ],
)
def test_refusals_name_their_cause(table, options, cause):
    with pytest.raises(fragilis.InputError, match=cause):
        surrogate(table, **options)


BAYESIAN = {"method": "bayesian", "hidden": [2], "decay": 1e-4, "members": 4}


def test_priors_follow_bayes_theorem():
    priors, table = np.array([0, 1, 2, 5]), curved(40)
    equal, weighted = (surrogate(table, **BAYESIAN, priors=p) for p in (None, priors.tolist()))
    products = priors * equal.result.averaging.posteriors
    assert weighted.result.averaging.posteriors == pytest.approx(products / products.sum())
    alone = [surrogate(table, **BAYESIAN, priors=p).predict(table).mean for p in np.eye(4).tolist()]
    assert weighted.predict(table).mean == pytest.approx(
        products @ alone / products.sum(), abs=1e-4
    )
    lopsided = surrogate(table, **BAYESIAN | {"members": 20}, priors=[1000] + [1] * 19)
    assert "few_members" in codes(lopsided.result)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"priors": [1, 2]}, "'bootstrap' would ignore `priors`"),
        (BAYESIAN | {"priors": [1, 2]}, "2 priors for 4 networks"),
        (BAYESIAN | {"priors": [0] * 4}, "Every prior is 0"),
    ],
)
def test_priors_that_mean_nothing_are_refused(options, cause):
    with pytest.raises(fragilis.InputError, match=cause):
        surrogate(curved(40), **options)


def test_one_value_never_serves_two_inputs_whose_names_differ_by_case():
    outer, inner = np.random.default_rng(0).uniform(1, 3, (2, 40))
    table = pd.DataFrame({"D": outer, "d": inner, "y": outer / inner})
    spec = {"kind": "surrogate", "dataset": table, "inputs": ["D", "d"], "output": "y"}
    job = fragilis.run(spec | {"method": "linear"})
    assert job.predict({"d": [2], "D": [2.5]}).mean == pytest.approx([1.25])
    with refused("invalid_surrogate_input", "'D' and 'd'"):
        job.predict({"D": [2.5]})

    def probability(*names):
        variables = [{"name": n, "distribution": "uniform", "min": 1, "max": 3} for n in names]
        fields = {"variables": variables, "model": {"surrogate": job}, "failure": {"above": 1.5}}
        return fragilis.run({"kind": "reliability", "samples": 50_000, "seed": 1, **fields})

    assert probability("d", "D").result.probability.value == pytest.approx(3 / 16, abs=0.01)
    for names in (["D"], ["D", "depth"]):
        with refused("variables_do_not_match", "'D'"):
            probability(*names)
