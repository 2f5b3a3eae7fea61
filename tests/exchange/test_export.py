"""Curves to other tools and back. `make peers` tries the tools' readers."""

import csv
import io
import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fragilis
from fragilis import InputError, examples, read_dataset, stored
from fragilis.exchange.export import CurveOptions
from fragilis.measures.units import conversion_factor
from fragilis.risk.catalogue import Catalogue
from fragilis.risk.fragility import Fragility
from fragilis.risk.shapes import Discrete, Lognormal
from fragilis.schema import Quantity
from tests.exchange.samples import TOOLS, exported, lognormal
from tests.refusals import accepts_at_least, count_refusal, refused


def test_each_tool_gets_its_own_unit_and_name():
    (row,) = csv.DictReader(io.StringIO(lognormal("pelicun", "Sa(1)", "m/s2", "=pump-A").decode()))
    assert (row["ID"], row["Demand-Type"], row["Demand-Unit"]) == (
        "_pump_A",
        "Peak Spectral Acceleration|1.00",
        "g",
    )
    assert (float(row["LS1-Theta_0"]), row["LS1-Theta_1"]) == (pytest.approx(0.8 / 9.80665), "0.4")
    assert read_dataset(lognormal("nrml", "PGV", "m/s")).fragility_named(
        None
    ).shape.median == pytest.approx(80)
    document = json.loads(lognormal("incore", "SA(0.2)"))
    assert document["demandTypes"] == ["0.2 sec Sa"] == [document["curveParameters"][0]["fullName"]]
    assert document["fragilityCurves"][0]["rules"][0]["condition"] == ["im > 0"]


@pytest.mark.parametrize("tool", TOOLS)
def test_an_unknown_im_or_unit_is_asked_for(tool):
    with refused("im_needed", "'IM13'", field="im"):
        lognormal(tool, "IM13")
    with refused("unit_needed", "'PGA'", field="unit"):
        lognormal(tool, unit=None)
    curve = Fragility("severe", Quantity(name="IM13"), Lognormal(0.8, 0.4))
    assert exported(curve, tool, CurveOptions(im="PGA", unit="g"), "pump") == lognormal(tool)


@pytest.mark.parametrize("tool", TOOLS)
@pytest.mark.parametrize("method", ["ensemble", "cloud"])
def test_a_jobs_curves_come_back_as_they_went(tool, method):
    thresholds = {"near collapse": 4, "d0.5": 2}
    job = fragilis.fit(
        examples.content("example"),
        im="PGA",
        demand="ductility",
        thresholds=thresholds,
        method=method,
        seed=1,
    )
    back = read_dataset(exported(job._curve_set(), tool, CurveOptions(), "tower")).fragilities()
    levels = np.geomspace(0.01, 5, 300)
    for ours, theirs in zip(job.evaluate(list(levels)).curves, back, strict=True):
        assert isinstance(theirs.shape, Lognormal) == (method == "cloud")
        assert theirs.shape.mean(levels) == pytest.approx(ours.probability, abs=4e-4)
        assert theirs.shape.mean(levels) == pytest.approx(ours.probability, rel=0.02, abs=2e-7)


def test_a_curve_with_no_fit_is_not_exported():
    table = pd.DataFrame({"PGA (g)": [0.2, 0.4, 0.6], "n": 20, "f": [0, 0, 20]})
    job = fragilis.run(
        {"kind": "stripes", "dataset": table, "im": "PGA", "trials": "n", "failures": "f"}
    )
    with pytest.raises(InputError, match="no finite fit"):
        exported(job._curve_set(), "nrml", CurveOptions(), "x")


SAMPLES = [lognormal(tool, form=form)[:3000] for tool in TOOLS for form in ("closest", "discrete")]


@accepts_at_least(0.1)
@given(
    st.sampled_from(SAMPLES),
    st.integers(0, 3000),
    st.integers(0, 12),
    st.sampled_from([b"", b"-", b"0", b'"', b"e999", b"[]", b"null", b"\\ud800"]),
)
def test_a_damaged_file_is_read_or_clearly_refused(content, place, length, patch):
    place %= len(content)
    try:
        catalogue = read_dataset(content[:place] + patch + content[place + length :], type="curves")
    except InputError:
        count_refusal()
        return
    for curve in stored.load(Catalogue, stored.dump(catalogue)).fragilities():
        assert 0 <= curve.probability_at(0.5, 0.9)[0] <= 1


def test_import_and_export_preserve_every_real_curve(reference):
    tried = 0
    for path in sorted(reference.glob("exchange/*/*")):
        if path.name in ("fragility_curve.json", "ParametricFragilityCurve_refactored.json"):
            with pytest.raises(InputError, match="is not supported"):
                read_dataset(path)
            continue
        first = read_dataset(path)
        again = read_dataset(exported(first, path.parent.name, CurveOptions(), ""))
        assert [states.extras for states in again.sets] == [states.extras for states in first.sets]
        pairs = [
            (a, b, 1e-12) for a, b in zip(first.fragilities(), again.fragilities(), strict=True)
        ]
        for states in [states for states in first.sets if states.im.name == "PGA"][:3]:
            for tool in TOOLS:
                other = read_dataset(exported(first, tool, CurveOptions(id=states.id), ""))
                pairs += [
                    (a, b, 1.1e-3)
                    for a, b in zip(
                        Catalogue([states], []).fragilities(), other.fragilities(), strict=True
                    )
                ]
        for ours, theirs, allowed in pairs:
            levels = ours.figures()["median"] * np.geomspace(0.02, 20, 30)
            assert math.isclose(conversion_factor(ours.im, theirs.im), 1)
            assert np.abs(theirs.shape.mean(levels) - ours.shape.mean(levels)).max() <= allowed, (
                path.name,
                ours.name,
            )
        tried += len(pairs)
    assert tried > 2500


IMS = [("PGA", "g"), ("PGA", "m/s2"), ("SA(0.3)", "cm/s2"), ("PGV", "m/s"), ("PGV", "in/s")]
LOGNORMALS = st.builds(Lognormal, st.floats(0.01, 500), st.floats(0.05, 1.5), st.floats(0, 0.6))
DISCRETES = st.lists(st.tuples(st.floats(0.01, 2), st.floats(0, 0.3)), min_size=2, max_size=8).map(
    lambda steps: Discrete(*np.cumsum([(0.01, 0), *steps], axis=0).clip(0, [np.inf, 1]).T)
)


def exported_and_read(curve, tool, form="closest"):
    back = read_dataset(exported(curve, tool, CurveOptions(form=form), "pump")).fragility_named(
        None
    )
    return back.scaled(conversion_factor(back.im, curve.im), curve.im).shape


@given(
    LOGNORMALS | DISCRETES,
    st.sampled_from(IMS),
    st.sampled_from(TOOLS),
    st.sampled_from(["closest", "discrete"]),
)
def test_export_then_import_gives_the_same_curve(shape, im, tool, form):
    curve = Fragility("severe", Quantity(name=im[0], unit=im[1]), shape)
    levels = np.geomspace(1e-3, 100, 400) * getattr(shape, "median", shape.breaks[-1])
    back = exported_and_read(curve, tool, form)
    assert back.mean(levels) == pytest.approx(shape.mean(levels), abs=4e-4)


@given(LOGNORMALS, st.sampled_from(["m/s2", "cm/s2", "in/s2", "%g"]), st.sampled_from(TOOLS))
def test_a_change_of_units_changes_no_export(shape, unit, tool):
    in_g, im = (
        Fragility("a", Quantity(name="PGA", unit="g"), shape),
        Quantity(name="PGA", unit=unit),
    )
    first, second = (
        read_dataset(exported(curve, tool, CurveOptions(), "pump")).fragility_named(None).shape
        for curve in (in_g, in_g.scaled(conversion_factor(in_g.im, im), im))
    )
    assert (second.median, second.beta) == pytest.approx((first.median, first.beta))
