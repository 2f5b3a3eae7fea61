"""The kind collapse, on Karimi's surfaces."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fragilis
from examples import karimi
from tests.populations import codes
from tests.refusals import refused


@pytest.mark.parametrize("method", ["gmdh", "response_surface", "network", "fosm", "asosm"])
@pytest.mark.parametrize("seed", range(3))
def test_karimis_surfaces_are_recovered(method, seed):
    result = karimi.study(karimi.capacities(seed), method, seed)
    curve = result.curves[0]
    assert [curve.median.value, curve.beta_c] == pytest.approx(
        [karimi.MEDIAN, karimi.TOTAL_DISPERSION], rel=0.05
    )
    assert [curve.beta.value, curve.beta_u] == pytest.approx([0.330, 0.4455], rel=0.05)
    assert curve.probability == pytest.approx(
        stats.norm.cdf(np.log(np.divide(result.levels, curve.median.value)) / curve.beta_c)
    )
    assert (len(result.scenarios), result.warnings) == (125, [])


def test_only_the_second_order_shifts_the_median():
    table = karimi.capacities(records=200).eval("Sa = Sa * exp(-0.5 * log(Lambda)**2)")
    neglect, fosm, asosm = (
        karimi.study(table, method).curves[0] for method in ("neglect", "fosm", "asosm")
    )
    assert neglect.beta_u == pytest.approx(0, abs=1e-12)
    assert fosm.median.value == pytest.approx(neglect.median.value, rel=1e-4)
    assert asosm.median.value / fosm.median.value == pytest.approx(np.exp(-0.5 * 0.43**2), rel=0.01)


def test_scenarios_need_records():
    with pytest.raises(fragilis.InputError, match="125 scenarios, such as theta_p = "):
        karimi.study(karimi.capacities(records=1), "gmdh")


def weakest_link(method, seed=1, steps=(-2, -1, 0, 1, 2)):
    """The weaker of two members decides, and every scenario has the same dispersion."""
    records = np.exp(0.3 * np.array([-1.5, -0.5, 0, 0.5, 1.5]))
    rows = [
        {"a": np.exp(0.3 * i), "b": np.exp(0.3 * j), "SA": np.exp(0.3 * min(i, j)) * record}
        for i in steps
        for j in steps
        for record in records
    ]
    variables = [{"name": n, "distribution": "lognormal", "median": 1, "beta": 0.3} for n in "ab"]
    spec = {"kind": "collapse", "dataset": pd.DataFrame(rows), "capacity": "SA", "seed": seed}
    return fragilis.run(spec | {"variables": variables, "method": method}).result


@pytest.mark.parametrize("method", ["neglect", "fosm"])
def test_an_expansion_starts_from_the_central_scenario(method):
    result = weakest_link(method)
    curve = result.curves[0]
    assert curve.median.value == pytest.approx(1, abs=1e-3)
    assert curve.beta.value == pytest.approx(0.3 * np.sqrt(5 / 4))
    assert curve.beta_u == pytest.approx(0.15 * np.sqrt(2) * (method == "fosm"), abs=1e-3)
    assert codes(result) >= {"expansion_bias", "sampling_left_out"}
    assert "no_central_scenario" in codes(weakest_link(method, steps=(-1.5, -0.5, 0.5, 1.5)))


@pytest.mark.parametrize("seed", range(8))
def test_scenarios_may_all_have_one_dispersion(seed):
    method = ["gmdh", "response_surface"][seed % 2]
    assert weakest_link(method, seed).curves[0].beta.value == pytest.approx(0.38, abs=0.01)


def test_the_coefficients_are_those_of_karimis_table_3():
    terms = karimi.study(karimi.capacities(records=400), "response_surface").coefficients
    assert [term.term for term in terms] == ["constant", "ln theta_p", "ln theta_pc", "ln Lambda"]
    of_median, of_beta = karimi.table_3(terms)
    assert of_median == pytest.approx([0.395, 0.456, 0.334, 0.719], abs=0.02)
    assert of_beta == pytest.approx([-1.612, -0.063, 0.143, 0.083], abs=0.04)


def test_the_networks_layers_are_the_users():
    table = karimi.capacities(records=200).eval(
        "Sa = Sa * exp(-log(Lambda)**2 - log(theta_p / 0.025)**2)"
    )
    narrow, deep = (
        karimi.job(table, "network", hidden=hidden, members=3).result.median_surface.rmse
        for hidden in ([1], [4, 3])
    )
    assert deep < narrow / 3
    with refused("unused_field", "'gmdh' would ignore `hidden`"):
        karimi.job(table, "gmdh", hidden=[3])
    with pytest.raises(fragilis.LimitError, match="Use fewer `hidden` units"):
        karimi.job(table, "network", hidden=[200, 200])
