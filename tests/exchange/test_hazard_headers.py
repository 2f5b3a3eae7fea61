"""What a hazard's headers, titles and other columns say is heeded, or asked about."""

import io
import json

import numpy as np
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from fragilis import read_dataset
from tests.exchange.samples import FAULTS
from tests.exchange.test_hazard_tables import AT, RATES, USGS, columns, poes
from tests.populations import codes, message
from tests.refusals import refused
from tests.risk.hazards import risk


def frequency(hazard):
    return risk({"median": 0.6, "beta": 0.4}, hazard).annual_frequency.value


def table(header, *values):
    rows = (",".join(map(str, row)) for row in zip(*values, strict=True))
    return "\n".join([header, *rows]).encode()


@pytest.mark.parametrize(
    ("name", "options", "expected", "warnings"),
    [
        ("percent-fractiles.csv", {"values": "rate", "site": "84%"}, 4.596e-5, {"hazard_quantile"}),
        ("percent-fractiles.csv", {"values": "rate"}, 2.872e-5, set()),
        ("rate-in-50-years.csv", {}, 2.872e-5, set()),
        ("usgs-one-site.csv", {"im": "PGA"}, 2.872e-5, {"rates_assumed"}),
        ("epri-fractiles.txt", {"im": "PGA"}, 2.872e-5, {"rates_assumed"}),
        ("nz-nshm.csv", {}, 2.872e-5, set()),
        ("nz-nshm.csv", {"site": "0.9"}, 2 * 2.872e-5, {"hazard_quantile"}),
    ],
)
def test_files_that_people_bring(name, options, expected, warnings):
    hazard = read_dataset(FAULTS / f"hazard/hazard-{name}", **options)
    assert (frequency(hazard), codes(hazard)) == (pytest.approx(expected, rel=1e-3), warnings)


def test_nrml_0_3():
    hazard = read_dataset(FAULTS / "hazard/hazard-nrml03.xml")
    assert hazard.rates == pytest.approx(-np.log1p(-np.array([0.6, 0.04, 0.0002])) / 50)


def test_a_slight_rise_is_levelled_on_the_safe_side():
    hazard = read_dataset(FAULTS / "hazard/hazard-small-rise.csv")
    assert hazard.rates.tolist() == [2e-3, 1.05e-3, 1.05e-3, 1e-4, 1e-6]
    assert "0.191 g" in message(hazard, "rise_levelled")


@pytest.mark.parametrize(
    ("header", "values"),
    [
        *[(h, 50 * RATES) for h in ("rate_50yr", "Rate in fifty years", "50-year frequency")],
        *[(h, 1e3 * RATES) for h in ("rate per 1000 years", "rate (1/kyr)", "rate per 10^3 yr")],
        *[(h, 1e4 * RATES) for h in ("annual rate (x1e-4)", "rate (10⁻⁴/yr)", "AFE [×10^-4]")],
        *[(h, 100 * RATES) for h in ("rate per century", "annual rate (%)", "rate (% per year)")],
        *[(h, RATES) for h in ("rate (1/yr)", "rate [yr^-1]", "MAFE (yr⁻¹)", "rate_per_year")],
        *[(h, RATES) for h in ("rate_2014", "rate Vs30=760", "rate of SA(1.0) 5% damped")],
        *[(h, RATES) for h in ("rate site 12", "ESHM20 mean rate", "rate2", "AnnualRate", "λ")],
        *[(h, poes(50)) for h in ("poe_50", "PoE in 50y", "prob50yr", "Probability (T = 50 a)")],
        ('"rate in 10,000 years"', 1e4 * RATES),
        ("rate per million years", 1e6 * RATES),
        ("rate per month", RATES / 12),
        ("log10(annual rate)", np.log10(RATES)),
        ("ln rate", np.log(RATES)),
        ("Annual probability (percent)", 100 * poes(1)),
        ("AEP (‰)", 1000 * poes(1)),
        ("Probability in 50 years %", [f"{100 * p}%" for p in poes(50)]),
        ("Return period (kyr)", 1e-3 / RATES),
        ("Return period (1000 years)", 1e-3 / RATES),
        ("TR (anni)", 1 / RATES),
        ("rate\n-,[1/50 yr]", 50 * RATES),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_span_or_a_scale_in_a_header_is_applied(header, values):
    hazard = read_dataset(table(f"PGA (g),{header}", AT, values), type="hazard")
    assert (hazard.rates, hazard.warnings) == (pytest.approx(RATES), [])


@pytest.mark.parametrize(
    "header",
    [
        *("annual rate x 1000", "rate (x10^4)", "rate*1e6", "annual rate / 100", "log rate"),
        *("annual rate in 50 years", "rate_50", "rate (thousands)", "incremental rate"),
        *("rate in two years", "monthly rate", "lifetime rate", "rate (1/s)"),
        *("rate (0.001)", "1000 x annual rate", "rate x 2", "annual rate x 2000"),
    ],
)
def test_other_numbers_in_a_header_are_asked_about(header):
    text = table(f"PGA (g),{header}", AT, 1000 * RATES)
    with refused("hazard_values_unclear", "Give `factor`", field="factor", choices=["1"]):
        read_dataset(text, type="hazard")
    assert read_dataset(text, factor=0.001).rates == pytest.approx(RATES)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table("Rate of exceedance in 50 years\nPGA (g),rate", AT, 50 * RATES), {"im": "PGA"}),
        (table("# Probability of exceedance in 50 years\nPGA (g),y", AT, poes(50)), {"im": "PGA"}),
        (table("Design: 10% probability in 50 years\nPGA (g),annual_rate", AT, RATES), {}),
        (table("# investigation_time=50\nPGA (g),annual probability", AT, poes(1)), {}),
        (table("PGA (g),in 50 years", AT, 50 * RATES), {"values": "rate"}),
        (table("PGA (g),annual_rate,return period", AT, RATES, 1 / RATES), {}),
        (table("PGA (g),annual_rate,source", AT, RATES, "abc"), {}),
        (table("PGA (g),annual_rate", AT, RATES), {"unit": "g"}),
        (table("Shaking (g) at the site,annual_rate", AT, RATES), {"im": "PGA"}),
        (b"PGA (g);annual rate\n0,1;1.000e-02\n0,3;1.000e-03\n1;1.000e-05", {}),
        (b"name,lon,lat,0.1,0.3,1\nA,1,2,1e-2,1e-3,1e-5\n\n\n", {"im": "PGA"}),
        (table("PGA in g,annual_rate", AT, RATES), {}),
        (table("PGA (g),annual rate 84th,mean annual rate", AT, 2 * RATES, RATES), {}),
        (table("imt,level (g),annual_rate", ["PGA"] * 3, AT, RATES), {}),
        (
            table("site,PGA (g),annual_rate", "aaabbb", AT * 2, [1, 0.1, 0.01, *RATES]),
            {"site": "b"},
        ),
        (table("SA(1.0) (g),rate,PGA (g),rate", [1, 2, 3], RATES, AT, RATES), {"im": "PGA"}),
    ],
    ids=lambda value: str(value)[:40],
)
def test_titles_and_other_columns_are_heeded(text, options):
    hazard = read_dataset(text, **options)
    assert (hazard.im.name, hazard.im.unit, hazard.levels.tolist()) == ("PGA", "g", AT)
    assert hazard.rates == pytest.approx(RATES)


@pytest.mark.parametrize(
    ("text", "options", "code", "cause"),
    [
        (
            table("# values x 1e-4\nPGA,annual_rate", AT, RATES),
            {},
            "hazard_values_unclear",
            "Give `factor`",
        ),
        (
            table("PGA,rate in 50 years", AT, RATES),
            {"investigation_time": 1},
            "option_contradicts_file",
            "for 50 years",
        ),
        (
            table("PGA,annual rate (%)", AT, RATES),
            {"factor": 1},
            "option_contradicts_file",
            "Leave `factor` out",
        ),
        (
            table("PGA,poe_16,poe_50", AT, RATES, RATES),
            {"site": "poe_50"},
            "hazard_values_unclear",
            "`investigation_time`",
        ),
        (
            table("PGA,annual_rate,return period", AT, RATES, 50 / RATES),
            {},
            "site_needed",
            "2 sites or curves",
        ),
        (
            table("ln(PGA),annual_rate", AT, RATES),
            {"im": "PGA"},
            "invalid_hazard",
            "scaled or logarithms",
        ),
        (
            table("PGA (0.01 g),annual_rate", AT, RATES),
            {"im": "PGA"},
            "invalid_hazard",
            "scaled or logarithms",
        ),
        (
            table('"SA(1, 2%)",annual_rate', AT, RATES),
            {"im": "SA(1.0)"},
            "im_contradicted",
            "Leave `im` out",
        ),
        (
            table("Site with a high PGA\nSa (g),annual_rate", AT, RATES),
            {"im": "PGA"},
            "im_contradicted",
            "Leave `im` out",
        ),
        (
            table("# kind='std'\nPGA,annual_rate", AT, RATES),
            {},
            "invalid_hazard",
            r"std.*Send the mean",
        ),
    ],
    ids=lambda value: str(value)[:40],
)
def test_what_is_contradictory_or_not_understood_is_refused(text, options, code, cause):
    with refused(code, cause):
        read_dataset(text, **options)


@pytest.mark.parametrize(
    "preamble", ["", "Seismic hazard at the north site, on rock, as revised in the spring. "]
)
def test_a_title_in_a_workbook_is_heeded(preamble):
    rows = [[f"{preamble}Rate of exceedance in 50 years"], ["PGA (g)", "rate"]]
    rows += zip(AT, 50 * RATES, strict=True)
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        for k, row in enumerate(rows):
            sheet.write_row(k, 0, row)
    assert read_dataset(file.getvalue(), type="hazard").rates == pytest.approx(RATES)


def test_a_table_of_stripes_with_their_rates_stays_a_table():
    for header, last in (("failures", [0, 4, 9]), ("probability of collapse", [0, 0.4, 0.9])):
        text = table(f"PGA (g),annual_rate,{header}", AT, RATES, last)
        assert len(read_dataset(text).columns) == 3


def test_the_labels_of_the_services_are_heeded():
    labelled = USGS | {"metadata": USGS["metadata"] | {"ylabel": "Probability in 50 years"}}
    reply = json.dumps({"status": "success", "response": [labelled]}).encode()
    assert read_dataset(reply).rates == pytest.approx(-np.log1p(-RATES) / 50)
    nrml = (
        b'<nrml><hazardCurves IMT="SA" saPeriod="1" saDamping="2" investigationTime="1"><IMLs>1 2'
        b"</IMLs><hazardCurve><poEs>0.01 0.001</poEs></hazardCurve></hazardCurves></nrml>"
    )
    assert read_dataset(nrml).im.name == "SA(1.0, 2%)"


@pytest.mark.parametrize(
    ("header", "levels", "rates"),
    [
        ("PGA (g)", AT, 1e4 * RATES),
        ("PGA (g)", [98, 294, 981], RATES),
        ("PGA (gal)", AT, RATES / 20),
    ],
)
def test_a_hazard_that_no_site_has_is_a_warning(header, levels, rates):
    assert codes(read_dataset(table(f"{header},annual_rate", levels, rates))) == {
        "implausible_hazard"
    }


@given(
    st.sampled_from(
        [("m/s2", 9.80665), ("gal", 980.665), ("%g", 100), ("in/s2", 9.80665 / 0.0254)]
    ),
    st.integers(1, 200),
    st.sampled_from(["rate", "probability"]),
    st.permutations(range(3)),
)
def test_units_spans_and_the_order_of_rows_change_no_risk(unit, years, meaning, order):
    values = RATES * years if meaning == "rate" else poes(years)
    header = f"PGA ({unit[0]}),exceedance {meaning} in {years} years"
    hazard = read_dataset(table(header, np.multiply(AT, unit[1])[order], values[order]))
    in_g = read_dataset(columns("PGA (g),annual_rate", RATES).encode())
    curve = {"median": 0.6, "beta": 0.4, "im": "PGA", "unit": "g"}
    assert risk(curve, hazard).annual_frequency.value == pytest.approx(frequency(in_g))


def test_an_unnamed_im_is_not_offered_as_a_choice():
    text = b"return_period,PGA (g),level (g)\n100000,1.0,9\n1000,0.3,3\n100,0.1,1\n"
    with refused("im_needed", choices=["PGA"]):
        read_dataset(text, type="hazard")
