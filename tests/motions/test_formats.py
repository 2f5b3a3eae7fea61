"""The archives' formats, and those that are refused by name."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fragilis
from fragilis.measures.units import GRAVITY
from tests.motions.samples import (
    CSMIP,
    ESM,
    FAULTS,
    KNET,
    SHORT,
    TIME,
    at2,
    fault,
    in_g,
    lines,
    records,
    zipped,
)
from tests.populations import codes
from tests.refusals import accepts_at_least, may_be_refused


def test_knet_counts_lose_their_mean_and_are_scaled_once():
    assert records(KNET).records[0].acceleration / GRAVITY == pytest.approx(SHORT - np.mean(SHORT))


def fixed(values, form, per_line):
    cells = [format(value, form) for value in values]
    return "".join("".join(cells[k : k + per_line]) + "\n" for k in range(0, len(cells), per_line))


GALS = np.multiply(SHORT, 980.665)


def cosmos(channel="1: 90 deg", what="acceleration", unit="cm/sec2(04)", seconds=0):
    reals = np.full(100, -999.0)
    reals[[33, 61]] = 0.002, 5  # the recorder's step, and the series' in ms
    return (
        f"Corrected {what}    (Format v01.20 with 13 text lines)\nOrigin: 01/01/2020\n"
        f"Statn No: 05-1\nSta Chan   {channel} (Rcrdr Chan  1) Location: Ground\n"
        "Processed: 01/02/2020      Max =   294.200 cm/sec2  at  0.015 sec\n"
        " 100 Real-header values follow on  17 lines, Format= (6F13.6)\n"
        f'{fixed(reals, "13.6f", 6)}   1 Comment line(s) follow, each starting with a "|":\n| x\n'
        f"      10 {what} pts, approx {seconds} secs, units={unit},Format=(8F9.5)\n"
        f"{fixed(GALS, '9.4f', 8)}End-of-data for Chan 1 {what}\n"
    )


def smc(kind="2 CORRECTED ACCELEROGRAM", component="360", rate=200):
    integers, reals = np.full(48, -32768), np.full(50, 1.7e38)
    integers[[15, 16]], reals[[1, 29, 31]] = (1, 10), (rate, 294.2, -196.1)
    text = [kind, "*", "1", "2020 1 1 Quake", "*", f"station = Here component= {component}"]
    return (
        "\n".join(text + ["*"] * 5)
        + f"\n{fixed(integers, '10d', 8)}{fixed(reals, '15.7E', 5)}| a comment\n"
        + fixed(GALS, "10.3E", 8)
    )


VOLUME_1 = (
    "Uncorrected Accelerogram Data\nChan  1:  90 Deg\nNo. of Points =  10\n"
    "Units of uncor data are sec and g .   Max  =   .300 g , at  0.015 sec.\n"
    f" 10 Accelerogram points at 200 pts/sec in units of g .  Format: (8f9.6)\n"
    f"{fixed(SHORT, '9.6f', 8)}/&  ---  End of Data for Channel 1\n"
)
FILM = (
    "UNCORRECTED ACCELEROGRAM DATA\nCHAN  1:  90 DEG\nNO. OF POINTS =  10\n"
    "UNITS OF UNCOR ACCEL ARE SEC AND G/10.     MAX  =   .300 G, AT  .015 SEC.\nRMS = .1 G.\n"
    + "    0    0\n" * 14
    + fixed(np.column_stack([TIME[:10], np.multiply(SHORT, 10)]).ravel(), "7.3f", 10)
)


@pytest.mark.parametrize(
    ("text", "warnings"),
    [
        (cosmos(), set()),
        (smc(), set()),
        (smc("1 UNCORRECTED ACCELEROGRAM"), {"uncorrected_record"}),
        (VOLUME_1, {"uncorrected_record"}),
        (FILM, {"uncorrected_record"}),
        (at2(SHORT, "NPTS= {}, DT= 0,005 SEC"), set()),
        (at2(SHORT, "NPTS= {}, DT= 5 MSEC"), set()),
        (at2(SHORT) + "*** End Data ***\n", set()),
        (ESM.replace("0.005", "5,0E-3"), set()),
    ],
    ids=lambda value: str(value)[:20],
)
def test_each_format_gives_the_same_record(text, warnings):
    dataset = records(text)
    assert in_g(dataset.records[0]) == pytest.approx(SHORT, abs=1e-4)
    assert (dataset.records[0].dt, codes(dataset)) == (0.005, warnings)


def test_cosmos_channels_are_records_and_their_velocities_are_not():
    text = cosmos() + cosmos(what="velocity", unit="cm/sec(05)") + cosmos("2: Up")
    assert [(r.name, r.vertical) for r in records(text).records] == [("a_1", False), ("a_2", True)]


def test_an_uncorrected_file_gives_way_to_its_corrected_twin():
    dataset = records({"st.V1": VOLUME_1, "st.V2": CSMIP})
    assert [record.name for record in dataset.records] == ["st_1"]
    assert codes(dataset) == {"files_skipped"}


@pytest.mark.parametrize(
    ("name", "options", "dt"),
    [
        ("elcentro-style.at2", {"unit": "g"}, 0.02),
        ("csmip-v1.raw", {}, 0.005),
        ("cosmos-style.V2c", {"dt": 0.025}, 0.025),
    ],
)
def test_files_in_the_style_of_an_archive(name, options, dt):
    (record,) = fault(name, **options).records
    assert (record.acceleration.size, record.dt) == (40, dt)
    assert np.abs(in_g(record)).max() == pytest.approx(0.2711, abs=1e-4)


SAC = np.full(70, -12345, "<f4").tobytes() + np.full(40, 6, "<i4").tobytes() + b"-12345  " * 24


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ((FAULTS / "csmip-count-too-low.V2").read_bytes(), "says 32 points, but the file has 40"),
        ((FAULTS / "cosmos-style.V2c").read_bytes(), "COSMOS file.*time step.*`dt`"),
        (at2(SHORT) + at2(SHORT), "More data follow"),
        (at2(SHORT).replace("ACCELERATION", "VELOCITY"), "holds velocity"),
        (CSMIP + "Corrected accelerogram\nChan  2: Up\n", "last channel has a header but no"),
        (cosmos(unit="counts (50)"), "COSMOS V0"),
        (cosmos(seconds=60), "about 60 s"),
        (smc("3 VELOCITY"), "SMC file is of the type '3 VELOCITY'"),
        (smc(rate=1.7e38), "SMC file has unequal time steps"),
        ("Corrected accelerogram 20160214_001345 GNS Science\nSite\n1 2 3\n", "GeoNet.*gmprocess"),
        (SAC, "SAC.*ObsPy"),
        (fixed(np.full(70, -12345), "15.2f", 5), "SAC.*ObsPy"),
        (b"000001D STA  00HNEXX\x07\xe4\0\x01" + bytes(500), "miniSEED.*ObsPy"),
        ("TIMESERIES XX_STA__HNE_D, 10 samples, 100 sps\n" + lines(SHORT), "SLIST"),
        (zipped({"a.sac": SAC, "b.sac": SAC}), "No accelerogram.*'a.sac', 'b.sac'.*SAC"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_refusal_names_the_format_or_the_damage(content, cause):
    with pytest.raises(fragilis.InputError, match=cause):
        records(content)


@accepts_at_least(0.25)
@given(st.sampled_from([cosmos(), smc(), VOLUME_1, FILM]), st.data())
def test_a_damaged_file_is_read_or_refused(text, data):
    at, patch = data.draw(st.integers(0, len(text))), data.draw(st.text("019.-eE \n:(", max_size=5))
    with may_be_refused():
        dataset = records(text[:at] + patch + text[at + data.draw(st.integers(0, 30)) :])
        assert np.isfinite(dataset.records[0].acceleration).all()


@pytest.mark.parametrize("text", [at2(SHORT), ESM, KNET, CSMIP], ids=lambda text: text[:5])
@pytest.mark.parametrize(
    ("old", "new"), [("\n", ",,,\n"), ("\n", ";;\r\n"), (" +", "\t"), (r"\.(?=\d)", ",")]
)
def test_an_archives_file_as_a_spreadsheet_saves_it(text, old, new):
    (original,), (saved,) = records(text).records, records(re.sub(old, new, text)).records
    assert (saved.dt, saved.acceleration) == (original.dt, pytest.approx(original.acceleration))
