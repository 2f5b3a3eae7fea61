"""`fragilis.Curve`, its figures on matplotlib's axes, and warnings in a script."""

import contextlib
import json
import sys
import warnings

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy.stats import lognorm

import fragilis
from fragilis.client import Client
from tests.app.test_jobs import SPEC
from tests.manual import ROOT
from tests.populations import fit, linear
from tests.refusals import refused

LEVELS = np.array([0, 0.05, 0.2, 0.5, 30])


@pytest.fixture(scope="module")
def job():
    return fragilis.run(SPEC | {"seed": 1})


@pytest.mark.parametrize("method", ["ensemble", "cloud", "likelihood"])
def test_a_curve_tells_what_its_result_and_a_risk_job_tell(method):
    job = fragilis.run(SPEC | {"method": method, "confidence": 0.8, "seed": 1})
    curve, reported = job.curve("4"), job.evaluate(LEVELS).curves[1]
    assert curve(LEVELS) == pytest.approx(reported.probability, abs=1e-12)
    assert np.array(curve.band(LEVELS)) == pytest.approx(np.array([reported.lower, reported.upper]))
    assert (curve.median, curve.beta) == (reported.median, reported.beta)
    lower, upper = np.quantile(curve.samples(0.25), [0.1, 0.9])
    assert (lower, upper) == pytest.approx(curve.band(0.25), abs=0.05)
    risk = {"kind": "risk", "hazard": "example-hazard", "confidence": 0.8}
    for named in (curve, {"job": job, "curve": "4"}):
        frequency = fragilis.run(risk | {"curve": named}).result.annual_frequency
        assert curve.annual_frequency("example-hazard") == frequency


def test_it_behaves_as_a_frozen_distribution_does():
    curve = fragilis.run(SPEC | {"method": "likelihood", "thresholds": [4]}).curve()
    frozen = lognorm(float(curve.beta), scale=float(curve.median))
    for levels in (0.3, [[-1, 0], [0.2, np.inf]], [np.nan], []):
        assert np.shape(curve.cdf(levels)) == np.shape(frozen.cdf(levels))
        assert curve.cdf(levels) == pytest.approx(frozen.cdf(levels), nan_ok=True)
    probabilities = [-0.1, 0, 1e-4, 0.5, 0.99, 1, 2]
    assert curve.ppf(probabilities) == pytest.approx(frozen.ppf(probabilities), nan_ok=True)
    assert (type(curve(0.3)), type(curve.ppf(0.5))) == (float, float)
    assert curve.samples([[0.1, 0.2]]).shape[1:] == (1, 2)
    assert repr(curve) == f"<Curve '4' on PGA, median {curve.median:.4g} g, β {curve.beta:.3g}>"


def test_a_curve_is_asked_for_by_name(job):
    with refused("curve_needed", choices=["2", "4"]):
        job.curve()
    assert job.curve(4).name == "4"
    with refused("output_missing"):
        fragilis.run({"kind": "risk", "curve": job.curve(2), "hazard": "example-hazard"}).curve()


def test_jobs_share_axes_in_the_first_ones_unit_and_names_stay_text():
    runs = linear(100).rename(columns={"PGA": "PGA (g)"})
    metric = runs.rename(columns={"PGA (g)": "PGA (m/s2)"})
    metric["PGA (m/s2)"] *= 9.80665
    ax = Figure().subplots()
    for name, table in ((r"_$\broken{$", runs), ("metric", metric)):
        assert fit(table, method="cloud", name=name).plot(ax) is ax
    first, second = ax.get_legend_handles_labels()[0]
    assert first.get_xydata() == pytest.approx(second.get_xydata())
    assert (ax.get_xlabel(), len(ax.collections)) == ("PGA (g)", 2)
    assert len(ax.get_legend().texts) == 2
    assert any(line.get_marker() == "o" for line in ax.lines)
    ax.figure.draw_without_rendering()
    on_velocity = fragilis.run(SPEC | {"im": "PGV", "method": "cloud"})
    with refused("ims_differ"):
        on_velocity.plot(ax)
    ax.clear()
    assert on_velocity.curve(2).plot(ax, band=False).get_xlabel().startswith("PGV")
    assert not ax.collections
    ax.clear()
    assert on_velocity.plot(ax, label="Tower").get_legend_handles_labels()[1] == [
        "Tower: 2",
        "Tower: 4",
    ]


def test_without_matplotlib_the_error_names_the_extra(job, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with refused("matplotlib_not_installed", r"fragilis\[plot\]"):
        job.plot()


def raised_by(action):
    with warnings.catch_warnings(record=True, action="always") as raised:
        job = action()
    ours = [each for each in raised if each.category is fragilis.FragilisWarning]
    assert {each.filename for each in ours} <= {__file__}
    return job, [each.message.code for each in ours]


def test_each_warning_but_no_note_reaches_a_script_once(embedded):
    doubtful = SPEC | {"thresholds": [4, 900], "collapse_above": 1000, "method": "likelihood"}
    client = Client(str(embedded.base_url))
    for action in (lambda: fragilis.run(doubtful), lambda: client.run(doubtful)):
        job, codes = raised_by(action)
        assert codes == [w.code for w in job.result.warnings if w.severity == "doubt"] != []
        assert raised_by(lambda job=job: job.curve("4"))[1] == []


def test_a_curve_on_a_server_is_the_one_that_runs_here(job, embedded):
    client = Client(str(embedded.base_url))
    there, here = client.run(SPEC | {"seed": 1}).curve("4"), job.curve("4")
    assert np.array_equal(there.samples(LEVELS), here.samples(LEVELS))
    frequency = here.annual_frequency("example-hazard")
    assert there.annual_frequency("example-hazard") == frequency
    assert there.annual_frequency(client.dataset("example-hazard")) == frequency
    for curve in (here, there):
        risk = client.run({"kind": "risk", "curve": curve, "hazard": "example-hazard"})
        assert risk.result.annual_frequency == frequency


def test_a_dict_of_arrays_is_a_table_whatever_its_columns_are_called():
    runs = linear(60)
    columns = {name: runs[name].to_numpy() for name in runs} | {"kind": ["a"] * 60}
    fields = {"im": "PGA", "demand": "drift", "thresholds": [0.01], "method": "cloud", "seed": 1}
    expected = fragilis.fit(runs, **fields).result.curves
    for table in (columns, columns | {"file": ["a.txt"] * 60}):
        assert fragilis.fit(table, **fields).result.curves == expected
    assert len(fragilis.read_table(columns)) == len(fragilis.read_dataset(columns)) == 60
    with refused("uneven_rows"):
        fragilis.fit(columns | {"kind": ["a"]}, **fields)


def test_the_notebook_gives_two_panels_and_a_frequency_in_under_15_lines(capsys):
    cells = json.loads((ROOT / "examples/notebook.ipynb").read_text())["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    assert len([line for line in code.splitlines() if line]) < 15
    names = {}
    with contextlib.chdir(ROOT / "examples"):
        exec(code, names)  # noqa: S102
    assert [len(ax.collections) for ax in names["figure"].axes] == [2, 2]
    assert f"{names['frequency'].value:.1e} a year" in capsys.readouterr().out
    pyplot.close("all")
