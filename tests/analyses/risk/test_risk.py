"""The kind risk: annual frequencies against closed forms and published values."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import fragilis
from fragilis import InputError, examples
from fragilis.risk.fragility import fragility_from_curve_set
from tests.populations import codes
from tests.risk.hazards import LEVELS, closed_form, power_law, risk


def test_the_closed_form():
    result = risk({"median": 0.8, "beta": 0.4})
    assert result.annual_frequency.value == pytest.approx(2.8802e-4, rel=1e-4)
    assert result.probability.value == pytest.approx(-math.expm1(-50 * 2.8802e-4), rel=1e-4)
    assert not result.warnings
    assert sum(share.fraction for share in result.deaggregation) == pytest.approx(1)
    share = result.deaggregation[15]
    exact = integrate.quad(
        lambda a: stats.lognorm.cdf(a, 0.4, scale=0.8) * 2.5e-4 * a**-3.5, share.lower, share.upper
    )
    assert share.annual_frequency == pytest.approx(exact[0], rel=1e-4)


def test_the_mean_is_the_composite_curves_and_the_interval_follows_beta_u():
    result = risk(
        {"median": 0.87, "beta": 0.25, "beta_u": 0.35}, years=1000, return_periods=[1e4, 1e12]
    )
    annual, shift = result.annual_frequency, math.exp(0.35 * stats.norm.ppf(0.95))
    assert annual.value == pytest.approx(closed_form(0.87, math.hypot(0.25, 0.35)), rel=1e-4)
    ends = [closed_form(0.87 * shift, 0.25), closed_form(0.87 / shift, 0.25)]
    assert [annual.lower, annual.upper] == pytest.approx(ends, rel=1e-3)
    mean = stats.norm.expect(
        lambda u: -math.expm1(-1000 * closed_form(0.87 * math.exp(0.35 * u), 0.25)), lb=-8, ub=8
    )
    assert result.probability.value == pytest.approx(mean, rel=0.02)
    at, beyond = result.return_periods
    assert at.level == pytest.approx(1)
    assert at.probability.value == pytest.approx(
        stats.lognorm.cdf(1, math.hypot(0.25, 0.35), scale=0.87)
    )
    assert (beyond.level, beyond.probability) == (None, None)
    assert codes(result) == {"return_period_beyond_hazard"}


def test_branches_give_a_weighted_mean_and_their_own_fractiles():
    branches = [
        {"dataset": power_law(k0), "weight": w} for k0, w in ((1e-5, 0.2), (1e-4, 0.6), (4e-4, 0.2))
    ]
    annual = risk({"median": 0.8, "beta": 0.4}, branches).annual_frequency
    assert np.array([annual.value, annual.lower, annual.upper]) / 2.8802e-4 == pytest.approx(
        [1.42, 0.1, 4], rel=1e-4
    )
    with pytest.raises(InputError, match=r"sum to 0\.8"):
        risk({"median": 0.8, "beta": 0.4}, branches[:2])


def test_intervals_from_a_jobs_members_hold_the_true_frequency():
    rng, levels, held = np.random.default_rng(1), np.array([0.3, 0.45, 0.63, 0.9, 1.3]), 0
    for _ in range(60):
        failures = rng.binomial(30, stats.lognorm.cdf(levels, 0.4, scale=0.63))
        table = pd.DataFrame({"PGA (g)": levels, "n": 30, "f": failures})
        job = fragilis.run(
            {"kind": "stripes", "dataset": table, "im": "PGA", "trials": "n", "failures": "f"}
        )
        annual, curve = risk({"job": job}).annual_frequency, job.result.curves[0]
        assert annual.value == pytest.approx(
            closed_form(curve.median.value, curve.beta_c), rel=1e-3
        )
        held += annual.lower < closed_form(0.63, 0.4) < annual.upper
    assert 48 <= held <= 59


def test_units_are_converted_and_other_ims_refused():
    result = risk({"median": 0.8 * 980.665, "beta": 0.4, "im": "pga", "unit": "cm/s²"})
    assert result.annual_frequency.value == pytest.approx(2.8802e-4, rel=1e-4)
    assert codes(result) == {"unit_converted"}
    for im in ("PGV", "SA(1.0)", "Peak Floor Acceleration"):
        with pytest.raises(InputError, match="cannot be read at levels of 'PGA'"):
            risk({"median": 0.8, "beta": 0.4, "im": im})
    with pytest.raises(InputError, match="cannot be read"):
        risk({"median": 0.8, "beta": 0.4, "im": "SA(0.3)"}, power_law(header="SA(1.0) (g)"))
    assert codes(
        risk({"median": 0.8, "beta": 0.4, "im": "Sa"}, power_law(header="SA(1.0) (g)"))
    ) == {"im_assumed", "unit_assumed"}


def test_a_fitted_curve_in_another_unit_gives_the_same_frequency():
    job = fragilis.fit(
        examples.content("example"), im="PGA", demand="ductility", thresholds=[2, 4], seed=1
    )
    in_gal = power_law(1e-4 * 980.665**2.5, levels=LEVELS * 980.665, header="PGA (gal)")
    first, second = (
        risk({"job": job, "curve": "4"}, hazard).annual_frequency for hazard in (None, in_gal)
    )
    assert dict(second) == pytest.approx(dict(first))
    assert first.lower < first.value < first.upper
    with pytest.raises(InputError, match="one of '2', '4'"):
        risk({"job": job})
    curve, levels = fragility_from_curve_set(job._curve_set(), "4"), [0.1, 0.25, 0.6]
    shown = job.evaluate(levels).curves[1]
    assert np.transpose([curve.probability_at(a, 0.9) for a in levels]) == pytest.approx(
        np.array([shown.probability, shown.lower, shown.upper])
    )


@pytest.mark.parametrize(
    ("levels", "code"), [((0.7, 30), "hazard_starts_high"), ((0.01, 0.7), "hazard_ends_low")]
)
def test_risk_at_an_end_of_the_hazard_is_a_warning(levels, code):
    assert codes(
        risk({"median": 0.8, "beta": 0.4}, power_law(levels=np.geomspace(*levels, 9)))
    ) == {code}


def test_risk_outside_the_runs_is_a_warning():
    table = pd.DataFrame({"PGA (g)": [0.7, 0.9, 1.2], "n": 50, "f": [20, 30, 42]})
    job = fragilis.run(
        {"kind": "stripes", "dataset": table, "im": "PGA", "trials": "n", "failures": "f"}
    )
    assert "risk_extrapolated" in codes(risk({"job": job}))


def test_nepal(reference):
    curves, hazard = (
        reference / "exchange/nrml/nepal_continuous.xml",
        reference / "hazard/oq_nepal_PGA.csv",
    )
    frequencies = [
        risk({"dataset": curves, "curve": state}, hazard).annual_frequency.value
        for state in ("slight", "W/moderate", "extensive", "complete")
    ]
    assert frequencies == pytest.approx([5.0187e-3, 3.2283e-3, 1.3089e-3, 6.7266e-4], rel=1e-4)


def test_all_of_a_jobs_curves_at_once():
    counts = {"a": [5, 20, 45], "b": [1, 8, 30], "never": 0}
    table = pd.DataFrame({"PGA (g)": [0.3, 0.6, 1.2], "n": 50, **counts})
    spec = {"kind": "stripes", "dataset": table, "im": "PGA", "trials": "n"}
    job = fragilis.run(spec | {"failures": list(counts)})
    run = fragilis.run({"kind": "risk", "curves": {"job": job}, "hazard": power_law()})
    alone = [risk(job.curve(name)) for name in "ab"]
    for row, own in zip(run.result.frequencies, alone, strict=True):
        assert all(value == getattr(own, name) for name, value in row)
    assert list(run.to_frame().curve) == ["a", "b"]
    assert set(run.to_frame("deaggregation").curve) == {"a", "b"}
    assert not run._completed.charts()[1]
    subjects = {(warning.code, warning.curve) for warning in run.result.warnings}
    assert {("curve_left_out", "never"), ("risk_extrapolated", "a")} <= subjects
    typed = risk(None, curves=[{"median": median, "beta": 0.4} for median in (0.4, 0.8)])
    assert [row.curve for row in typed.frequencies] == ["1: lognormal", "2: lognormal"]
    with pytest.raises(InputError, match="either one `curve`"):
        risk(job.curve("a"), curves={"job": job})


@pytest.mark.filterwarnings("ignore::fragilis.errors.FragilisWarning")
def test_a_curve_that_no_run_supports_keeps_its_wide_band_at_another_confidence():
    job = fragilis.fit("example", im="PGA", demand="ductility", thresholds=[45], seed=1)
    assert job.result.curves[0].failures == 0
    spec = {"kind": "risk", "curve": job.curve(), "hazard": "example-hazard"}
    own, higher = (
        fragilis.run(spec | {"confidence": confidence}).result.return_periods[-1].probability
        for confidence in (0.9, 0.95)
    )
    assert (own.lower, own.upper) == (higher.lower, higher.upper) == (0, 1)
