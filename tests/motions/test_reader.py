"""Sets of records: files, zips, names, and what is doubtful in them."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fragilis
from fragilis.measures.units import GRAVITY
from fragilis.tables.options import TableLimits
from tests.motions.samples import (
    ESM,
    FAULTS,
    FORMS,
    KNET,
    SHORT,
    TIME,
    WAVE,
    at2,
    fault,
    in_g,
    intensity,
    lines,
    measured,
    records,
    zipped,
)
from tests.populations import codes, message
from tests.refusals import accepts_at_least, may_be_refused, refused


@pytest.mark.parametrize("form", FORMS)
def test_every_format_gives_the_same_record(form):
    dataset = records(FORMS[form][0], **FORMS[form][1])
    assert dataset.records[0].acceleration / GRAVITY == pytest.approx(SHORT, abs=1e-7)
    assert (dataset.records[0].dt, dataset.warnings) == (0.005, [])


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (at2(SHORT, "NPTS= 12, DT= .005"), {}, "says 12 points, but the file has 10"),
        (at2(SHORT, unit="CM/S"), {}, "not a unit of acceleration"),
        (ESM.replace("294.2\n", "29.4\n"), {}, "peak of 29.4"),
        (KNET.replace("/1000", "/100"), {}, "peak of 285"),
        (lines(SHORT), {"dt": 0.01}, "its unit.*`unit`"),
        (lines(SHORT), {"unit": "g"}, "its time step.*`dt`"),
        (lines(TIME[:10] ** 2, SHORT), {"unit": "g"}, "not time at equal steps"),
        ("about 0,0.1\n" + "0.01,0.2\n" * 10, {"unit": "g"}, "line 1 mixes text and numbers"),
        (lines([0] * 10), {"unit": "g", "dt": 0.01}, "all 0"),
        (
            zipped({"a.at2": at2(SHORT), "b.txt": lines(TIME[:10], SHORT)}),
            {},
            "'b.txt'.*its unit.*`unit`",
        ),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals_name_their_cause(text, options, cause):
    with pytest.raises(fragilis.InputError, match=cause):
        records(text, **options)


def test_a_refusal_names_the_options_that_would_settle_it():
    with refused("unit_needed", "'a.txt'", field="unit", other_fields=["dt"]):
        records(lines(SHORT), type="records")
    with refused("time_step_needed", "'a.txt'", field="dt", other_fields=None):
        records(lines(SHORT), unit="g")
    with refused("not_an_acceleration_unit", "'cm'", field="unit"):
        records(lines(SHORT), unit="cm", dt=0.01)


def test_the_options_of_skipped_files_are_asked_for_together():
    unclear = {
        "README": "Some records.",
        "columns.txt": lines(SHORT, SHORT[::-1], SHORT),
        "marks.txt": lines(["1,234\t1"] * 12),
    }
    with refused("not_an_accelerogram", field="order", other_fields=["decimal"]):
        records(unclear, unit="g", dt=0.01)
    [warning] = records(unclear | {"a.at2": at2(SHORT)}, unit="g").warnings
    assert (warning.code, warning.field) == ("files_skipped", "order")
    assert (warning.choices, warning.other_fields) == (["rows", "columns"], ["decimal"])


def test_a_pga_of_300_g_is_flagged():
    assert "300 g" in message(
        records(lines(np.multiply(SHORT, 1000)), unit="g", dt=0.01), "implausible_pga"
    )


def test_a_zips_stray_files_are_skipped_by_name_and_its_size_is_limited():
    files = {
        "set/a.AT2": at2(SHORT),
        "set/a.VT2": at2(SHORT, unit="CM/S"),
        "README": "Some records.",
        "x.png": b"\x89\0",
    }
    dataset = records(zipped(files))
    assert len(dataset.records) == 1
    assert all(name in message(dataset, "files_skipped") for name in list(files)[1:])
    with pytest.raises(fragilis.LimitError, match="once unpacked"):
        records(zipped({"a": " " * 10**6}), TableLimits(max_unpacked_bytes=10**5))


def test_downloaded_records_read_back():
    first = records({"..": at2(SHORT), "b c.at2": at2(WAVE)})
    again = records(first.to_zip())
    assert [record.name for record in again.records] == ["_1", "b_c"]
    assert again.records[1].acceleration == pytest.approx(first.records[1].acceleration)


@accepts_at_least(0.25)
@settings(max_examples=5 * settings().max_examples)
@given(
    st.sampled_from(
        [KNET, zipped({"a": at2(SHORT)}).decode("latin-1"), *(text for text, _ in FORMS.values())]
    ),
    st.data(),
)
def test_a_damaged_record_is_read_or_refused(text, data):
    at = data.draw(st.integers(0, len(text)))
    text = (
        text[:at]
        + data.draw(st.text("019.-eE \n:/\0é", max_size=5))
        + text[at + data.draw(st.integers(0, 9)) :]
    )
    with may_be_refused():
        dataset = records(text.encode("latin-1"), unit="g", dt=0.005)
        assert np.isfinite(measured(dataset, ["PGA", "SA(0.1)", "Tm", "D5-95"])).all()


def test_other_peoples_records(reference):
    folder = reference / "records"
    counts = {
        name: len(fragilis.read_dataset(folder / name).records)
        for name in ("peer", "esm", "knet", "csmip")
    }
    assert counts == {"peer": 13, "esm": 2, "knet": 1, "csmip": 3}
    assert measured(folder / "knet", ["PGA"]) == pytest.approx([4.078 / 980.665], rel=1e-3)
    assert measured(folder / "csmip", ["PGA"], components="maximum") == pytest.approx(
        [267.957 / 980.665]
    )

    eqsig = fragilis.read_dataset(folder / "plain/eqsig_test_motion_dt0p01.txt", unit="m/s2")
    assert measured(eqsig, ["PGA", "PGV", "Ia", "CAV"]) == pytest.approx(
        [1.41 / GRAVITY, 0.26006, 0.63398, 8.53872], rel=1e-3
    )
    vmtk = fragilis.read_dataset(
        folder / "plain/vmtk_acceleration_dt0p005_g.txt", unit="g", dt=0.005
    )
    # oq-vmtk interpolates its spectral accelerations between periods 0.04 s apart.
    periods = np.linspace(1e-5, 4, 100)[1:]
    coarse = measured(vmtk, [f"SA({period:.6f})" for period in periods])
    assert np.interp([0.3, 1], periods, coarse) == pytest.approx([1.26963, 0.31027], rel=0.005)
    assert measured(vmtk, ["D5-95"]) == pytest.approx([7.695], abs=0.01)

    far, listed = (
        fragilis.read_dataset(folder / "far_field", unit="g"),
        pd.read_csv(folder / "far_field/MetaData.txt"),
    )
    assert codes(far) == {"files_skipped"}
    table = intensity(
        far, ["PGA"], components="maximum", demands=listed, record="AccelXfile"
    ).to_frame()
    assert table.PGA.tolist() == pytest.approx(np.maximum(listed.PGAX, listed.PGAY), rel=1e-3)


def test_skipped_files_do_not_change_the_names_of_the_others():
    runs = FAULTS / "peer-with-vt2-runs.csv"
    table = intensity(fault("peer-with-vt2.zip"), ["PGA"], demands=runs).to_frame()
    assert table.PGA.tolist() == pytest.approx([0.2711])


def test_zips_in_a_zip_are_read_within_the_limits():
    assert [r.name for r in fault("cesmd-zip-in-zip.zip").records] == ["ST1_1", "ST2_1"]
    nested = zipped({f"{k}.zip": zipped({"a": " " * 60_000}) for k in range(2)})
    with pytest.raises(fragilis.LimitError, match="once unpacked"):
        records(nested, TableLimits(max_unpacked_bytes=10**5))
    with pytest.raises(fragilis.LimitError, match="over 3 deep"):
        records(zipped({"a": zipped({"b": nested})}))


def test_a_table_of_time_steps_among_the_records_is_used():
    files = {
        "0.txt": lines(SHORT),
        "1.txt": lines(SHORT),
        "steps.csv": "record,dt\n1,0.02\n0,0.005",
    }
    dataset = records(files, unit="g")
    assert ([r.dt for r in dataset.records], dataset.warnings) == ([0.005, 0.02], [])


@pytest.mark.parametrize(
    ("text", "options", "code"),
    [
        (lines(SHORT), {"dt": 0.5}, "implausible_dt"),
        (lines(np.abs(SHORT)), {"dt": 0.01}, "one_sided_record"),
        ("# PGA = 0.0306 g\n" + lines(SHORT), {"dt": 0.01}, "peak_differs"),
        ("# Scale factor: 2.5\n" + lines(SHORT), {"dt": 0.01}, "scale_not_applied"),
        ("# dt = five ms\n" + lines(SHORT), {"dt": 0.01}, "step_not_understood"),
        ("dt = 0.01\n" + lines(TIME[:10], SHORT), {"dt": 0.01}, "header_contradicts"),
        (ESM, {}, "unit_not_used"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_doubtful_is_a_warning(text, options, code):
    assert codes(records(text, unit="g", **options)) == {code}


@given(
    st.sampled_from(
        [
            ("m/s2", 1),
            ("cm/sec/sec", 0.01),
            ("gal", 0.01),
            ("in/s²", 0.0254),
            ("mg", GRAVITY / 1000),
        ]
    ),
    st.sampled_from(["option", "comment", "column"]),
    st.floats(0.01, 5),
)
def test_a_change_of_units_changes_no_record(unit, stated_in, scale):
    name, size = unit
    top = {"option": "", "comment": f"# Units: {name}\n", "column": f"acc ({name})\n"}[stated_in]
    text = top + lines(np.multiply(SHORT, scale * GRAVITY / size))
    (record,) = records(text, dt=0.01, unit=None if top else name).records
    assert in_g(record) == pytest.approx(np.multiply(SHORT, scale))


def test_a_published_set_with_its_table_of_steps(reference):
    dataset = fragilis.read_dataset(reference / "records/gem_200.zip", unit="g")
    assert Counter(record.dt for record in dataset.records) == {0.005: 176, 0.01: 22, 0.02: 2}
    assert dataset.warnings == []
