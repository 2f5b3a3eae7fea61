"""Accelerograms as text, and what their headers say."""

import io
import zipfile

import numpy as np
import pytest

import fragilis
from fragilis.measures.units import GRAVITY
from tests.motions.samples import SHORT, TIME, WAVE, fault, in_g, lines, records, zipped
from tests.populations import codes, message
from tests.refusals import refused


def test_time_may_be_the_second_column():
    rows = "".join(f"{a},{t}\n" for t, a in zip(TIME, SHORT, strict=False))
    (record,) = records("acceleration (m/s2),time (s)\n" + rows, type="records").records
    assert (record.dt, record.acceleration.tolist()) == (pytest.approx(TIME[1]), list(SHORT))


ONE, TWO = lines(SHORT), lines(TIME[:10], SHORT)


@pytest.mark.parametrize(
    "header",
    [
        *("dt=0.005", "# DT = .005 SEC", "dt: 5e-3", "dt = 5.0D-03", "dt = 0,005", "dt=5E-3 s"),
        *("dt = 5 ms", "dt (ms): 5", "Time step: 0.005 s", "time_step\t0.005", "dt,0.005"),
        *(
            "ｄｔ＝０．００５",
            "Δt = 0.005",
            "delta = 0.005",
            "dt = 1/200",
            "dt = 5x10^-3",
            "dt 0.005",
        ),
        *("Sampling rate: 200 Hz", "SAMPLING_FREQUENCY_HZ: 200", "fs=200", "200 samples/s"),
        *("Sample interval (sec): 0.005", "10 points at equal spacing of 0.005 sec", "dt = +0.005"),
        *("NPTS DT\n10 0.005", "dt\n0.005", "10 5e-3", "10 0,005", "10,0.005", "0.005 10"),
        *("10\n0.005", "NPTS=10,DT=0.005", "Sampling rate = 0.2 kHz", "% dt=0.005; npts=10"),
        "Filter frequency: 25 Hz\nStep 2 of the processing\ndt = 0.005",
    ],
)
def test_a_time_step_in_any_spelling_goes_before_the_users(header):
    dataset = records(f"{header}\n{ONE}", unit="g", dt=0.01)
    assert (dataset.records[0].dt, codes(dataset)) == (0.005, {"dt_not_used"})
    assert in_g(dataset.records[0]) == pytest.approx(SHORT)


@pytest.mark.parametrize("body", [ONE, TWO], ids=["one", "two"])
@pytest.mark.parametrize(
    ("header", "size"),
    [
        *[(h, 1) for h in ("UNITS: m/s^2", "# in m/s²", "unit = m/sec/sec", "% Units m s-2")],
        *[(h, 1) for h in ("Acceleration in meters per second squared", "# acc [m/s/s]", "m/s2")],
        *[(h, 0.01) for h in ("# Unit: gal", "Acceleration (cm/s/s)", "The units are (cm/sec2)")],
        *[(h, 0.01) for h in ("# acceleration in Gal", "units,cm/s2", "# PGA: 0.3 gal\n# cm/s**2")],
        *[(h, GRAVITY / 1000) for h in ("units: mg", "Acc (10^-3 g)", "Units of 0.001 g")],
        ("Data in SI units", 1),
        ("units: g/10", GRAVITY / 10),
        ("# Acceleration (%g)", GRAVITY / 100),
        ("Units: in/s2", 0.0254),
        (
            "# Vs30 (m/s): 760\n# Depth: 10 m\n# Shear wave velocity 300 m/s\n# g = 9.81 m/s2",
            GRAVITY,
        ),
        ("El Centro (0.32 g), recorded in 1940 in California", GRAVITY),
    ],
)
def test_a_unit_in_any_spelling_goes_before_the_users(header, size, body):
    dataset = records(f"{header}\n{body}", unit="g", dt=0.005)
    assert dataset.records[0].acceleration == pytest.approx(np.multiply(SHORT, size))
    assert codes(dataset) == (set() if size == GRAVITY else {"unit_not_used"})


def test_the_files_unit_and_step_are_not_overruled():
    dataset = fault("text-unit-and-step-in-header.txt", unit="g", dt=0.01)
    (record,) = dataset.records
    assert (np.abs(in_g(record)).max(), record.dt) == pytest.approx((0.2711, 0.005), rel=1e-4)
    assert codes(dataset) == {"dt_not_used", "unit_not_used"}
    assert {warning.severity for warning in dataset.warnings} == {"doubt"}


def test_an_overruled_option_is_only_a_note_if_it_is_rounded_or_is_for_other_files():
    def severities(files, **options):
        return {each.code: each.severity for each in records(files, **options).warnings}

    stated = f"dt = 0.00333\nunits: m/s2\n{ONE}"
    assert severities(stated, dt=1 / 300) == {"dt_not_used": "note"}
    mixed = {"a.txt": stated, "b.txt": f"dt = 0.01\n{ONE}"}
    assert severities(mixed, unit="g", dt=0.01) == {"dt_not_used": "doubt", "unit_not_used": "note"}


@pytest.mark.parametrize(
    ("name", "top"),
    [
        *[
            ("b.txt", top)
            for top in ("Time Velocity", "# Displacement time history", "t v", "T Sa")
        ],
        *[
            ("b.txt", top)
            for top in ("Time (s) Vel (cm/s)", "# units: cm", "time x(m)", "t disp_x")
        ],
        *[("b.txt", top) for top in ("Period PSA", "# Data type: VEL", "% Units: counts")],
        ("b.txt", "# Velocity, integrated from the acceleration"),
        ("b.txt", "# Accelerograms of 2020\n# Quantity: velocity"),
        *[
            (name, "")
            for name in ("b_vel.txt", "bDisp.txt", "b.VT2", "velocity/b.txt", "pSa_b.txt")
        ],
    ],
)
def test_a_text_that_says_it_is_something_else_is_skipped(name, top):
    dataset = records(zipped({"RSN1_VEL090.txt": TWO, name: f"{top}\n{TWO}"}), unit="g")
    assert [record.name for record in dataset.records] == ["RSN1_VEL090"]
    assert name in message(dataset, "files_skipped")


def test_velocity_and_displacement_do_not_become_accelerograms():
    assert [r.name for r in fault("text-acc-vel-disp.zip", unit="g").records] == ["gm1_acc"]


def test_a_counter_is_no_time():
    with refused("time_step_needed", field="dt"):
        fault("text-step-index.txt", unit="g")
    dataset = fault("text-step-index.txt", unit="g", dt=0.02)
    assert (dataset.records[0].dt, dataset.warnings) == (0.02, [])
    in_ms = "time (msec),acc\n" + lines(range(0, 50, 5), SHORT).replace(" ", ",")
    assert records(in_ms, unit="g").records[0].dt == 0.005


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("dt = 0.01\n" + TWO, "several time steps .*0.005, 0.01. Give the right one as `dt`"),
        ("units: gal\nacc (m/s2)\n" + ONE, "several units"),
        (f"# acceleration\n{ONE}# velocity\n{ONE}", "More data follow '# velocity'"),
        ("acc\n" + ONE * 2 + "(0.1)\n", "1 of the lines of figures"),
        ("Time(min) acc\n" + TWO, "not in s or ms"),
        ("NPTS: 1,200\n" + TWO, "says 1,200 points, but the file has 10"),
        ("# Units: furlongs\n" + TWO, "'furlongs' is not a unit"),
        ("# acceleration (g x 1000)\n" + TWO, "accelerations' unit clear"),
        ("# multiply by 0.01\n" + TWO, "accelerations' unit clear"),
        (lines(np.r_[0:0.5:0.01, 0.5:1.09:0.012], SHORT * 10), "not time at equal steps"),
        (lines(SHORT, SHORT[::-1], SHORT), "`order`: to columns.*to rows"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_contradictory_or_not_understood_is_asked(text, cause):
    with pytest.raises(fragilis.InputError, match=cause):
        records(text, unit="g")


def test_named_columns_are_told_apart():
    zero = np.cumsum(SHORT)
    text = "time vel acc disp\n" + lines(TIME[:10], zero, SHORT, zero)
    (record,) = records(text, unit="g").records
    assert (record.name, in_g(record).tolist()) == ("a", pytest.approx(SHORT))
    three = records("Time NS(gal) EW(gal) UD(gal)\n" + lines(TIME[:10], *[SHORT] * 3), unit="gal")
    assert [(r.name, r.vertical) for r in three.records] == [
        ("a_NS", False),
        ("a_EW", False),
        ("a_UD", True),
    ]


def test_several_values_on_a_line():
    dataset = fault("opensees-five-per-line.acc", unit="g", dt=0.01)
    values = in_g(dataset.records[0])
    assert (values.size, values[1], np.abs(values).max()) == pytest.approx((80, 0.0822, 0.2711))
    assert codes(dataset) == {"read_by_rows"}
    assert (dataset.warnings[0].field, dataset.warnings[0].choices) == (
        "order",
        ["rows", "columns"],
    )
    assert not fault("opensees-five-per-line.acc", unit="g", dt=0.01, order="rows").warnings

    smooth = records(lines(*WAVE[:2000].reshape(-1, 8).T), unit="g", dt=0.005)
    assert (in_g(smooth.records[0]), smooth.warnings) == (pytest.approx(WAVE[:2000]), [])
    pairs = np.column_stack([TIME[:12], WAVE[50:62]]).reshape(-1, 6)
    assert in_g(records(lines(*pairs.T), unit="g").records[0]) == pytest.approx(WAVE[50:62])


def test_records_side_by_side_are_not_run_together():
    text = lines(*(np.roll(WAVE, 17 * k) for k in range(6)))
    with refused("order_needed", "6 columns", field="order", choices=["rows", "columns"]):
        records(text, unit="g", dt=0.005)
    dataset = records(text, unit="g", dt=0.005, order="columns")
    assert (len(dataset.records), in_g(dataset.records[0])) == (6, pytest.approx(WAVE))


@pytest.mark.parametrize("text", [ONE.replace(".", ","), ONE.replace("\n", ", ") + "\n"])
def test_decimal_commas_and_a_single_line(text):
    assert in_g(records(text, unit="g", dt=0.01).records[0]) == pytest.approx(SHORT)


def test_a_list_of_peaks_among_the_records_is_skipped():
    peaks = "RSN Mw PGA(g)\n" + lines(range(12), np.arange(12) % 3 + 5, np.arange(12) % 5 + 0.1)
    assert codes(records({"a.txt": TWO, "peaks.txt": peaks}, unit="g")) == {"files_skipped"}


def test_a_long_quiet_start_does_not_decide_the_decimal_mark():
    text = "0\n-1e-05\n" * 500 + ONE
    assert in_g(records(text, unit="g", dt=0.01).records[0])[-10:] == pytest.approx(SHORT)


def with_words(header, row):
    rows = (row.format(k=k, t=f"{TIME[k]:.3f}", a=a) for k, a in enumerate(SHORT))
    return "\n".join([header, *rows, ""])


@pytest.mark.parametrize(
    "text",
    [
        with_words("time (s),acc (g),station", "{t},{a},El Centro"),
        with_words("Units: g\nremark,time,acc", '"fine, no. {k}",{t},{a}'),
        with_words("time,acc,unit", "{t},{a},g"),
        with_words("time,flag,acc\ns,-,g", "{t},ok,{a}"),
        with_words("time;acc (g);flag", "{t};{a};ok").replace(".", ","),
        with_words("time,acc (g),remark", "{t},{a},").replace("0.3,", "0.3,the peak"),
    ],
)
def test_a_column_of_words_beside_the_times_is_left_out(text):
    dataset = records(text, type="records")
    (record,) = dataset.records
    assert (record.dt, in_g(record)) == (0.005, pytest.approx(SHORT))
    assert [(each.code, each.severity) for each in dataset.warnings] == [
        ("columns_skipped", "note")
    ]


def test_a_word_in_every_row_counts_as_the_headers():
    dataset = records(with_words("time,acc,component,unit", "{t},{a},UP,cm/s2"), unit="g")
    (record,) = dataset.records
    assert record.vertical
    assert record.acceleration == pytest.approx(np.array(SHORT) / 100)
    assert "unit_not_used" in codes(dataset)
    with refused("not_an_accelerogram", "holds velocity"):
        records(with_words("time,value,type", "{t},{a},velocity"), unit="g")


@pytest.mark.parametrize(
    "text",
    [
        with_words("acc (g),name", "{a},GM{k}"),
        with_words("time,acc (g),name", "{t},{a},Kobe") + with_words("", "{t},{a},Duzce"),
    ],
)
def test_words_that_may_tell_records_apart_are_refused(text):
    with refused("not_an_accelerogram", "text in 'name'.*remove that text"):
        records(text, dt=0.005)


def test_columns_that_may_be_records_are_not_skipped_in_silence():
    text = "Units: g\ntime Kobe Northridge Landers\n" + lines(TIME[:10], SHORT, SHORT, SHORT)
    assert "'Kobe', 'Landers'" in message(records(text, type="records"), "columns_skipped")
    assert len(records(text, order="columns").records) == 3


def test_each_record_of_a_zip_has_a_file_of_its_own():
    dataset = records(dict.fromkeys(["a.txt", "a_3.txt", "A.txt"], TWO), unit="g")
    names = zipfile.ZipFile(io.BytesIO(dataset.to_zip())).namelist()
    assert len({name.lower() for name in names}) == 3
