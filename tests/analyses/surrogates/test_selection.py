"""The kind selection."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import fragilis
from tests.populations import linear


def planted(seed, rows=250):
    rng = np.random.default_rng(seed)
    logs = 0.5 * (rng.normal(size=(rows, 10)) + 1.2 * rng.normal(size=(rows, 1)))
    table = pd.DataFrame(np.exp(logs), columns=[f"IM{k}" for k in range(10)])
    return table.assign(
        drift=np.exp(logs[:, 2] + 0.7 * logs[:, 5] - 0.6 * logs[:, 7] + 0.2 * rng.normal(size=rows))
    )


def selection(table, **options):
    return fragilis.run(
        {"kind": "selection", "dataset": table, "demand": "drift", "seed": 1, **options}
    ).result


@pytest.mark.parametrize("method", ["semipartial", "genetic"])
@pytest.mark.parametrize("seed", range(3))
def test_planted_inputs_are_found_among_correlated_decoys(method, seed):
    result = selection(planted(seed), method=method)
    assert (
        set(result.selected)
        == {ranked.name for ranked in result.ranking[:3]}
        == {"IM2", "IM5", "IM7"}
    )
    alone, selected, everything = (score.rmse for score in result.comparison)
    assert selected < everything < alone


def test_the_wrapper_finds_an_input_with_no_linear_effect():
    table = linear(300).eval("drift = drift * exp(log(CAV / PGA)**2)").eval("CAV = CAV / PGA")
    assert "CAV" in set(selection(table, method="genetic").selected)


def test_efficiency_and_sufficiency():
    table = (
        linear(300)
        .eval("M = 6 + log(PGV / PGA)")
        .assign(R=np.arange(300), Tp=np.linspace(0.1, 2, 300))
    )
    ranked = {
        ranked.name: ranked for ranked in selection(table, magnitude="M", distance="R").ranking
    }
    line = sm.OLS(np.log(table.drift), sm.add_constant(np.log(table.PGA))).fit()
    pga, sigma, slope = ranked["PGA"], np.sqrt(line.scale), line.params.iloc[1]
    assert [pga.efficiency, pga.practicality, pga.proficiency] == pytest.approx(
        [sigma, slope, sigma / slope]
    )
    assert pga.sufficiency_magnitude < 1e-6
    assert pga.sufficiency_distance > 0.05
    assert (pga.lognormal, ranked["Tp"].lognormal) == (True, False)


def test_a_candidate_that_varies_only_in_dropped_rows_is_warned_of():
    table = planted(0, rows=40).assign(IM0=[2.0] + [1.0] * 39)
    table.loc[0, "drift"] = np.inf
    result = selection(table, candidates=["IM0", "IM2"])
    assert [ranked.name for ranked in result.ranking] == ["IM2"]
    assert any(each.code == "feature_dropped" and "IM0" in each.message for each in result.warnings)
