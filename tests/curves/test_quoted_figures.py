"""The median and β of a curve that is no lognormal, and the band at a sharp step."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fragilis
from fragilis import FragilisWarning
from fragilis.curves.lognormal import ProbitLines
from fragilis.exchange.curve_forms import to_export_form
from fragilis.risk.fragility import fragility_from_curve_set
from tests.populations import codes, fit, linear, message

GRID = np.linspace(-6, 6, 2401)


def quoted(probabilities):
    probits = stats.norm.ppf(np.clip(probabilities, 1e-12, 1 - 1e-12))
    lines = ProbitLines.through_median(GRID, probits[None])
    return np.exp(lines.log_median[0]), 1 / lines.slope[0]


def test_a_lognormal_is_quoted_by_its_own_figures():
    assert quoted(stats.norm.cdf(GRID, np.log(0.7), 0.45)) == pytest.approx((0.7, 0.45), rel=1e-3)


def test_what_a_curve_does_above_a_half_moves_neither_figure():
    lognormal = stats.norm.cdf(GRID, np.log(0.7), 0.45)
    assert quoted(np.minimum(lognormal, 0.6)) == pytest.approx((0.7, 0.45), rel=1e-3)


def runs_with(capacity, seed):
    pga = np.random.default_rng(seed).lognormal(-0.6, 0.6, capacity.size)
    return pd.DataFrame({"PGA (g)": pga, "demand": pga / capacity})


@pytest.fixture(scope="module")
def two_strengths():
    """Two structures in five are a third as strong as the rest."""
    rng = np.random.default_rng(0)
    capacity = rng.lognormal(np.log(0.9), 0.1, 1500) / np.where(rng.random(1500) < 0.4, 3, 1)
    return fit(runs_with(capacity, 1), [1])


def test_the_warning_says_how_far_the_annual_frequency_moves(two_strengths):
    curve = two_strengths.curve()
    lognormal = {"median": curve.median.value, "beta": curve.beta.value}
    ratios = []
    for start in curve.ppf([0.001, 0.01, 0.05]):
        hazard = pd.DataFrame({"PGA": [start, 1e3 * start], "annual_rate": [1e-2, 10**-9.5]})
        quoted = fragilis.run({"kind": "risk", "curve": lognormal, "hazard": hazard}).result
        ratios.append(quoted.annual_frequency.value / curve.annual_frequency(hazard).value)
    (warning,) = [each for each in curve.warnings if each.code == "not_lognormal"]
    assert f"gives {min(ratios):.2g} to {max(ratios):.2g} times" in warning.message
    assert warning.severity == "doubt"


@pytest.mark.filterwarnings("error::fragilis.FragilisWarning")
@pytest.mark.parametrize("tool", ["nrml", "pelicun"])
def test_only_a_lognormal_export_repeats_it(two_strengths, tool):
    two_strengths.export(tool)
    with pytest.raises(FragilisWarning, match="times its annual frequency"):
        two_strengths.export(tool, form="lognormal")


def test_lognormal_runs_are_seldom_doubted():
    warnings = [warning for seed in range(20) for warning in fit(linear(150, seed)).result.warnings]
    assert sum(each.code == "not_lognormal" and each.severity == "doubt" for each in warnings) <= 2


def test_the_band_holds_beside_a_sharp_step():
    """The demand is elastic up to a strength of 0.6 g with β 0.06, and then jumps."""
    targets = np.array([0.05, 0.5, 0.95])
    levels = 0.6 * np.exp(0.06 * stats.norm.ppf(targets))
    held = []
    for seed in range(25):
        rng = np.random.default_rng([seed, 2])
        runs = runs_with(rng.lognormal(np.log(0.6), 0.06, 150), seed)
        jump = np.where(runs.demand > 1, 3 + rng.lognormal(0, 0.8, 150), 1)
        curve = fit(runs.assign(demand=runs.demand * jump), [2], levels=levels).result.curves[0]
        held.append((curve.lower <= targets) & (targets <= curve.upper))
    assert np.mean(held, axis=0).min() >= 0.8


def test_a_published_cloud_has_its_median_inside_its_runs(reference):
    table = reference / "clouds/burton_baker_5story.csv"
    result = fragilis.fit(table, im="SaT1_g", demand="maxPSDR", thresholds=[0.02], seed=1).result
    assert result.curves[0].median.value == pytest.approx(0.615, rel=0.03)
    assert "median_extrapolated" not in codes(result)


def test_a_study_says_where_its_curve_is_held_level():
    rng = np.random.default_rng(0)
    pga = rng.lognormal(-0.6, 0.8, 800)
    pool = pd.DataFrame({"record": [f"R{k}" for k in range(pga.size)], "PGA": pga})
    rising = pga * rng.lognormal(0, 0.15, pga.size)
    spec = {"kind": "study", "pool": pool, "im": "PGA", "demand": "drift", "thresholds": [0.4]}

    def result(drift):
        return fragilis.run(
            spec | {"runs": pool.assign(drift=drift)[["record", "drift"]][:90]}
        ).result

    assert "curve_levels_off" not in codes(result(rising))
    resurrected = result(np.where(pga > 1.2, 0.4 * rng.lognormal(0, 0.3, pga.size), rising))
    assert "levels off at a probability of 0.99" in message(resurrected, "curve_levels_off")
    assert resurrected.curves[0].probability[-1] > 0.98
    assert resurrected.curves[0].median.value == pytest.approx(0.4, rel=0.15)


def own_frequency(probability):
    """Under the hazard HAZARD, by quadrature."""
    levels = np.geomspace(0.02, 20, 4000)
    rates = 1e-3 * (levels / 0.2) ** -2.5
    return -np.trapezoid(probability(levels), rates) + probability(20) * rates[-1]


HAZARD = pd.DataFrame({"PGA (g)": [0.02, 20], "annual_rate": [10**-0.5, 1e-8]})


def test_the_risk_of_a_curve_that_was_kept_from_crossing_is_that_of_the_moved_curve():
    counts = {"light": [0, 0, 10, 25, 38, 40, 40], "heavy": [0, 0, 8, 14, 20, 25, 33]}
    table = {"PGA (g)": [0.1, 0.2, 0.4, 0.6, 0.9, 1.3, 2], "n": [40] * 7, **counts}
    spec = {"kind": "stripes", "dataset": table, "im": "PGA", "trials": "n"}
    job = fragilis.run(spec | {"failures": list(counts)})
    light, heavy = (job.curve(name).annual_frequency(HAZARD).value for name in counts)
    assert heavy == pytest.approx(own_frequency(job.curve("heavy")), rel=0.05)
    assert heavy < light


def test_without_failures_the_frequencys_interval_follows_the_band():
    curve = fit(linear(100).rename(columns={"PGA": "PGA (g)"}), [0.08]).curve()
    assert curve.median is None
    most = own_frequency(lambda levels: curve.band(levels)[1])
    assert curve.annual_frequency(HAZARD).upper == pytest.approx(most, rel=0.02)


@pytest.mark.filterwarnings("ignore::fragilis.FragilisWarning")
def test_a_lognormal_leaves_out_a_plants_floor_and_says_so():
    tank = {"median": 0.8, "beta": 0.2, "beta_u": 0.2, "im": "PGA", "unit": "g"}
    tree = {"gates": {"top": {"or": ["tank", "operator"]}}}
    job = fragilis.run({"kind": "system", "tree": tree, "events": {"tank": tank, "operator": 0.03}})
    assert [w.severity for w in job.result.warnings if w.code == "not_lognormal"] == ["doubt"]
    with pytest.warns(FragilisWarning, match="times its annual frequency"):
        job.export("nrml", form="lognormal")


@pytest.mark.parametrize(("extra", "field"), [(0, "beta"), (0.4, "beta_c")])
def test_a_lognormal_export_has_the_dispersion_that_suits_the_curve(extra, field):
    job = fit(linear(30), modelling_uncertainty=extra)
    exported = to_export_form(fragility_from_curve_set(job._curve_set(), None), "lognormal")
    assert exported.beta == float(getattr(job.result.curves[0], field))
