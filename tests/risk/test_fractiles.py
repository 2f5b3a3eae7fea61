"""A hazard's fractiles, and risk by hazard interval."""

import io
import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import fragilis
from fragilis import InputError, read_dataset
from tests.fault_trees.formulas import solve
from tests.populations import codes
from tests.risk.hazards import LEVELS, closed_form, power_law, risk

SIGMA = 0.8
CURVE = {"median": 0.87, "beta": 0.25, "beta_u": 0.35}


def lognormal_hazard(headers, mean="mean annual rate"):
    """A power law whose factor is lognormal. `headers` has the share of each fractile."""
    rates = 1e-4 * LEVELS**-2.5
    fractiles = {
        header: rates * math.exp(SIGMA * norm.ppf(share) - SIGMA**2 / 2)
        for header, share in headers.items()
    }
    return read_dataset(pd.DataFrame({"PGA (g)": LEVELS, mean: rates, **fractiles}))


@pytest.mark.parametrize(
    "headers",
    [
        {"5%": 0.05, "50%": 0.5, "95%": 0.95},
        {"0.95": 0.95, "0.05": 0.05},
        {"rate, 5th percentile": 0.05, "median": 0.5, "annual rate p95": 0.95},
        {"quantile-0.16": 0.16, "quantile-0.84": 0.84},
    ],
    ids=str,
)
def test_the_interval_joins_the_hazards_uncertainty_with_the_curves(headers):
    hazard = lognormal_hazard(headers)
    # ln λ is normal, with the hazard's σ and 2.5 βU.
    median = closed_form(0.87, 0.25) * math.exp(-(SIGMA**2) / 2)
    for beta_u, tolerance in ((0, 1e-3), (0.35, 0.04)):
        result = risk(CURVE | {"beta_u": beta_u}, hazard)
        reach = math.exp(norm.ppf(0.95) * math.hypot(SIGMA, 2.5 * beta_u))
        value, lower, upper = dict(result.annual_frequency).values()
        assert value == pytest.approx(closed_form(0.87, math.hypot(0.25, beta_u)), rel=1e-3)
        assert [lower, upper] == pytest.approx([median / reach, median * reach], rel=tolerance)
    assert codes(result) == ({"fractiles_extended"} if 0.16 in headers.values() else set())
    plant = solve("a", {"a": CURVE}, hazard=hazard)
    assert dict(plant.annual_frequency) == pytest.approx(dict(result.annual_frequency), rel=0.02)


@pytest.mark.parametrize(
    ("headers", "cause"),
    [({"5%": 0.95, "95%": 0.05}, "5% curve is above"), ({"84%": 0.84}, "one below the median")],
)
def test_fractiles_that_cannot_be_used_are_a_warning(headers, cause):
    result = risk(CURVE, lognormal_hazard(headers))
    assert dict(result.annual_frequency) == pytest.approx(dict(risk(CURVE).annual_frequency))
    (warning,) = result.warnings
    assert cause in warning.message


def test_a_hazard_keeps_the_damping_of_its_header():
    hazard = power_law(header="SA(0.3) [g, 2% damping]")
    assert (hazard.im.name, hazard.im.unit) == ("SA(0.3, 2%)", "g")
    assert not risk(CURVE | {"im": "SA(0.3, 2%)", "unit": "g"}, hazard).warnings
    with pytest.raises(InputError, match="5% damping"):
        risk(CURVE | {"im": "SA(0.3)"}, hazard)


def test_intervals_and_their_table_for_event_tree_codes():
    edges = np.geomspace(0.1, 10, 17)
    levels, rates = np.sqrt(edges[1:] * edges[:-1]), -np.diff(1e-4 * edges**-2.5)
    each = norm.cdf(np.log(levels / 0.87) / math.hypot(0.25, 0.35))
    tree = {"gates": {"top": {"and": ["a", "b"]}}}
    spec = {"kind": "system", "tree": tree, "events": {"a": CURVE, "b": CURVE}}
    run = fragilis.run(spec | {"hazard": power_law(), "intervals": list(edges), "members": 20})
    expected = {"from": edges[:-1], "to": edges[1:], "level": levels, "rate": rates}
    expected |= {"probability": each**2, "frequency": rates * each**2}
    intervals = pd.DataFrame(run.result.model_dump()["intervals"])[list(expected)]
    pd.testing.assert_frame_equal(intervals, pd.DataFrame(expected), rtol=1e-6, atol=0)
    table = pd.read_csv(io.BytesIO(run.export("csv", table="interval_events")), index_col="event")
    assert list(table.index) == ["initiating event", "a", "b"]
    assert table.iloc[:, 1:].to_numpy() == pytest.approx(np.array([rates, each, each]))
    assert not run.result.warnings
    assert codes(risk(CURVE, intervals=[0.1, 0.5])) == {"intervals_differ"}
    for wrong, cause in (([0.5, 0.1], "must rise"), ([0.1, 50], "only from 0.01 to 30 g")):
        with pytest.raises(InputError, match=cause):
            risk(CURVE, intervals=wrong)


@pytest.mark.parametrize(
    ("year", "curve", "skipped", "by_intervals", "integral"),
    [
        (2006, {"median": 1.31, "beta": 0.4494}, [2.17], 5.27e-5, 5.02e-5),
        (2015, {"median": 2.11, "beta": 0.29, "beta_u": 0.41}, [0.5, 1], 5.20e-6, 3.75e-6),
    ],
)
def test_mastodons_example(reference, year, curve, skipped, by_intervals, integral):
    """Its intervals have the hazard's levels for their edges, but for those `skipped`."""
    file = reference / f"nuclear/hazard_{year}.csv"
    hazard = read_dataset(file, im="PGA", unit="g", values="rate")
    result = risk(curve, hazard, intervals=[x for x in hazard.levels if x not in skipped])
    assert sum(row.frequency for row in result.intervals) == pytest.approx(by_intervals, rel=0.003)
    assert result.annual_frequency.value == pytest.approx(integral, rel=0.003)
    if year == 2006:
        row = result.intervals[4]
        published = [0.64, 0.7462, 0.10522, 1.104e-4]
        assert [row.from_, row.level, row.probability, row.rate] == pytest.approx(
            published, rel=1e-4
        )


@pytest.mark.parametrize("mean", ["MAFE", "Annual exceedance frequency"])
def test_the_one_curve_that_is_no_fractile_is_the_mean(mean):
    shares = {"5%": 0.05, "50%": 0.5, "95%": 0.95}
    usual, bare = lognormal_hazard(shares), lognormal_hazard(shares, mean)
    assert [each.rates.tolist() for each in (bare, *bare.fractiles)] == [
        each.rates.tolist() for each in (usual, *usual.fractiles)
    ]
