"""Charts of fragility curves."""

import numpy as np
import pandas as pd
import pytest

from fragilis import InputError
from fragilis.analyses.curves import charts as curves
from tests.reports.jobs import RUNS, fit, texts


def drawn(spec, mark):
    return [
        row
        for layer in spec["layer"]
        if layer["mark"]["type"] == mark
        for row in layer["data"]["values"]
    ]


def test_the_curves_chart_shows_the_results_own_numbers():
    job = fit(levels=[0.01, 0.2, 2.0])
    spec, (low, high) = job.chart().spec, job.result.supported_range
    points = {(row["name"], row["level"]): row for row in drawn(spec, "line")}
    for name, curve in zip(("a: 2", "b: 4"), job.result.curves, strict=True):
        for field in ("probability", "lower", "upper"):
            assert [points[name, x][field] for x in job.result.levels] == getattr(curve, field)
    assert [(row["level"], row["end"]) for row in drawn(spec, "rect")] == [(0.01, low), (high, 2)]
    observed = [counted.fraction for curve in job.result.curves for counted in curve.observed]
    assert [row["fraction"] for row in drawn(spec, "point")] == observed
    assert "PGA (g)" in texts(job.export("svg"))


def test_an_overlay_converts_units_and_refuses_other_ims():
    metric = RUNS.assign(**{"PGA (m/s2)": RUNS.iloc[:, 1] * 9.80665})[["PGA (m/s2)", "ductility"]]
    families = [job._curve_set() for job in (fit(), fit(metric), fit(im="PGV"))]
    rows = pd.DataFrame(
        drawn(curves.overlay_chart([("g", families[0]), ("si", families[1])]).spec, "line")
    )
    by_name = rows.pivot(index="level", columns="name", values="probability")
    assert by_name["si: a"].to_numpy() == pytest.approx(by_name["g: a"].to_numpy(), abs=1e-6)
    with pytest.raises(InputError, match="on one IM"):
        curves.overlay_chart([("a", families[0]), ("b", families[2])])


def test_the_lower_tail_marks_each_hclpf_on_its_upper_band():
    job = fit()
    spec = job.chart("tail").spec
    diamonds = [row for row in drawn(spec, "point") if "fraction" not in row]
    assert [row["level"] for row in diamonds] == [curve.hclpf for curve in job.result.curves]
    band = pd.DataFrame(drawn(spec, "area")).query("name == 'a: 2'")
    assert np.interp(diamonds[0]["level"], band.level, band.upper) == pytest.approx(0.05, abs=0.005)


def test_the_comparison_draws_each_classical_fit_through_its_median():
    job = fit(method="ensemble")
    lines = pd.DataFrame(drawn(job.chart("comparison").spec, "line")).query("name == 'b: 4'")
    for name, classical in job.result.curves[1].comparison:
        line = lines[lines.fit == name]
        assert np.interp(0.5, line.probability, line.level) == pytest.approx(
            classical.median.value, 0.01
        )
