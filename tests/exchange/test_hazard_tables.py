"""Reading hazard curves from tables and from other tools' files."""

import json
import math

import numpy as np
import pytest
from hypothesis import given

from fragilis import InputError, read_dataset
from tests.refusals import accepts_at_least, count_refusal, refused
from tests.tables.strategies import damaged

RATES = np.array([1e-2, 1e-3, 1e-5])
AT = [0.1, 0.3, 1.0]


def columns(header, values, separator=","):
    return "\n".join(
        [header, *(f"{a}{separator}{v!r}" for a, v in zip(AT, values.tolist(), strict=True))]
    )


def poes(years):
    return -np.expm1(-RATES * years)


OPENQUAKE = (
    "#,,,\"kind='mean', investigation_time={}, imt='PGA'\"\n{}lon,lat,depth,poe-0.1,"
    "poe-3.00000e-01,poe-1.0\n"
)
ROW = ",".join(map(str, poes(50)))
USGS = {
    "metadata": {"imt": {"value": "PGA"}, "xvalues": AT},
    "data": [
        {"component": "Grid", "yvalues": [1, 1, 1]},
        {"component": "Total", "yvalues": list(RATES)},
    ],
}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (columns("PGA (g),annual_rate", RATES), {}),
        (columns("PGA [g];Annual frequency of exceedance", RATES, ";").replace(".", ","), {}),
        (columns("level,rate", RATES), {"im": "PGA", "unit": "g"}),
        (columns("PGA (g),Return period (years)", 1 / RATES), {"type": "hazard"}),
        (columns("PGA (g),annual probability of exceedance", poes(1)), {}),
        (columns("PGA (g),Probability of exceedance in 50 yr (%)", 100 * poes(50)), {}),
        (columns("PGA (g),poe", poes(100)), {"investigation_time": 100}),
        (columns("", poes(50), " "), {"im": "PGA (g)", "investigation_time": 50}),
        (columns("", RATES, "\t"), {"im": "PGA", "unit": "g", "values": "rate"}),
        ("return_period,PGA (g),SA(1.0) (g)\n100000,1.0,9\n1000,0.3,3\n100,0.1,1\n", {"im": "PGA"}),
        (
            "PGA (g),mean,84th\n0.1,1e-2,1\n0.3,1e-3,0.5\n1,1e-5,0.1\n",
            {"site": "mean", "values": "rate"},
        ),
        (OPENQUAKE.format(1.0, "") + "1,2,0," + ",".join(map(str, poes(1))), {}),
        (OPENQUAKE.format(50, "") + f"1,2,0,0.5,0.4,0.3\n-3.5,2,0,{ROW}", {"site": "-3.5,2"}),
        (
            OPENQUAKE.format(50, "custom_site_id,") + f"a,1,2,0,0.5,0.4,0.3\nb,3,2,0,{ROW}",
            {"site": "b"},
        ),
        (
            "name,lon,lat,0.1,0.3,1.0\nA,1,2,1,0.5,0.1\nB,1,3,1e-2,1e-3,1e-5",
            {"site": "2", "im": "PGA"},
        ),
        (json.dumps({"status": "success", "response": [USGS]}), {}),
        (
            '<nrml xmlns="http://openquake.org/xmlns/nrml/0.5">'
            '<hazardCurves IMT="PGA" investigationTime="50">'
            "<IMLs>0.1 0.3 "
            f"1</IMLs><hazardCurve><poEs>{ROW.replace(',', ' ')}</poEs></hazardCurve>"
            "</hazardCurves></nrml>",
            {},
        ),
    ],
    ids=lambda value: str(value)[:30],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_one_hazard_in_every_form(text, options, encoding):
    hazard = read_dataset(text.replace("\n", "\r\n").encode(encoding), **options)
    assert (hazard.im.name, hazard.im.unit, hazard.levels.tolist()) == ("PGA", "g", AT)
    assert hazard.rates == pytest.approx(RATES)


@pytest.mark.parametrize(
    ("text", "options", "code", "cause"),
    [
        (columns("PGA,poe", poes(50)), {}, "hazard_values_unclear", "Give `investigation_time`"),
        (
            columns("", poes(50)),
            {"im": "PGA"},
            "hazard_values_unclear",
            r"Give `investigation_time`.*`values` to rate",
        ),
        (columns("level,annual_rate", RATES), {}, "im_needed", "Give `im`"),
        (
            columns("PGA,annual_rate", RATES),
            {"im": "PGV"},
            "im_contradicted",
            "is 'PGA', not 'PGV'",
        ),
        (
            columns("PGA,annual_rate", RATES),
            {"investigation_time": 50},
            "option_contradicts_file",
            "leave `investigation_time` out",
        ),
        (
            columns("PGA,rate", 1 / RATES),
            {"type": "hazard"},
            "invalid_hazard",
            "rises from the level 0.1",
        ),
        (
            columns("PGA,poe", 100 * poes(50)),
            {"investigation_time": 50},
            "invalid_hazard",
            "not percentages",
        ),
        (
            columns("PGA,annual_rate", 0 * RATES),
            {"type": "hazard"},
            "invalid_hazard",
            "needs two levels",
        ),
        (
            OPENQUAKE.format(50, "") + f"1,2,0,{ROW}",
            {"investigation_time": 1},
            "option_contradicts_file",
            "for 50 years",
        ),
        (
            OPENQUAKE.format(50, "") + f"1,2,0,{ROW}\n1,3,0,{ROW}",
            {},
            "site_needed",
            "2 sites.*'1,2', '1,3'",
        ),
        (OPENQUAKE.format(50, "") + f"1,2,0,{ROW}", {"site": "0"}, "unknown_name", "no site '0'"),
        (
            columns("PGA,drift", RATES),
            {"type": "table", "im": "PGA"},
            "unused_field",
            "does not use `im`",
        ),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_is_open_or_contradictory_is_asked(text, options, code, cause):
    with refused(code, cause):
        read_dataset(text.encode(), **options)


def test_all_that_is_open_is_named_in_one_error():
    text = "name,lon,lat,poe-0.1,poe-0.3\nA,1,2,0.5,0.1\nB,1,3,0.4,0.1\n"
    others = ["im", "unit", "investigation_time"]
    with refused("site_needed", field="site", choices=["A", "B"], other_fields=others):
        read_dataset(text.encode())


@accepts_at_least(0.1)
@given(damaged())
def test_any_table_is_a_hazard_or_a_clear_refusal(content):
    try:
        hazard = read_dataset(content, im="PGA", values="return_period")
    except InputError:
        count_refusal()
        return
    assert (np.diff(hazard.rates) <= 0).all()


@pytest.mark.parametrize(
    ("name", "options", "level", "rate"),
    [
        ("oq_case11_hazard_curve-mean-PGA.csv", {"site": "2"}, 0.01, -math.log1p(-9.842932e-3)),
        ("oq_case13_hazard_curve-mean-PGA.csv", {"site": "-65.5,0"}, 1, 7.584667e-6),
        ("oq_nepal_PGA.csv", {}, 0.1, -math.log1p(-0.2482054) / 50),
        ("oq_nepal_PGA_coarse.csv", {}, 0.2, -math.log1p(-7.740495e-2) / 50),
        ("oq_nrml_hazard_curves_case07_mean.xml", {}, 0.2, -math.log1p(-0.3320843172)),
        ("oq_nrml_hazard_curves_case11_q90.xml", {}, 0.6, -math.log1p(-1.171280941e-4)),
        (
            "twocol_HazardCurve_SA(1.0).out",
            {"im": "SA(1.0)", "investigation_time": 1},
            2,
            8.4546e-5,
        ),
        (
            "twocol_Lisbon_PGA_50yrs.csv",
            {"im": "PGA", "investigation_time": 50},
            0.1,
            -math.log1p(-0.233281) / 50,
        ),
        (
            "usgs_nshmp_curves_peer_Set1-Case10.csv",
            {"im": "PGA", "site": "PEER S1-Area-Site2"},
            1,
            1.89411501e-6,
        ),
        ("usgs_web_2014_34N_118W.json", {"im": "SA(1)"}, 1.09, 7.3238e-5),
    ],
)
def test_real_hazard_files(reference, name, options, level, rate):
    path = reference / "hazard" / name
    assert read_dataset(path, **options).rate_at(np.array([level]))[0] == pytest.approx(
        rate, rel=1e-5
    )
    for lacking in options:
        with pytest.raises(InputError, match=f"Give `{lacking}`") as asked:
            read_dataset(path, type="hazard", **{k: v for k, v in options.items() if k != lacking})
        assert str(asked.value).count("Give `") == 1
        assert asked.value.field == lacking
