"""Where a sensor stood, which way it pointed, and its unit and offset, by each format's header."""

import numpy as np
import pandas as pd
import pytest

import fragilis
from fragilis.motions.positions import is_down_a_borehole, position_of
from fragilis.motions.records import Records
from fragilis.tables.table import Table
from tests.motions.samples import FAULTS, WAVE, at2, fault, in_g, intensity, lines, records
from tests.populations import codes, message
from tests.refusals import refused


def peaks(dataset):
    return [np.abs(in_g(record)).max() for record in dataset.records]


def edited(name, *edits, **options):
    text = (FAULTS / name).read_text()
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    return records({name: text}, **options)


def with_integers(name, first_line, per_line, width, values):
    """A file in which some of the header's integers, counted from 1, are replaced."""
    rows = (FAULTS / name).read_text().split("\n")
    for number, value in values.items():
        row, place = divmod(number - 1, per_line)
        line = rows[first_line + row]
        start = place * width
        rows[first_line + row] = f"{line[:start]}{value:{width}}{line[start + width :]}"
    return "\n".join(rows)


def smc(values):
    return with_integers("smc_offset_u.smc", 11, 8, 10, values)


def cosmos(values):
    return with_integers("cosmos_unit_g_dot.V1C", 14, 10, 8, values)


def test_a_roof_is_left_out_unless_it_is_asked_for():
    ground = fault("cosmos_roof_and_ground.V2c")
    assert peaks(ground) == pytest.approx([0.102, 0.102], abs=5e-4)
    assert "Roof: Center" in message(ground, "structure_left_out")
    everything = fault("cosmos_roof_and_ground.V2c", sensors="all")
    assert max(peaks(everything)) == pytest.approx(0.296, abs=5e-4)
    assert "_3'" in message(everything, "structure_record")
    unplaced = edited("cosmos_roof_and_ground.V2c", ("Ground Floor: Center", "Grid C3"))
    assert "may have been" in message(unplaced, "structure_record")


def test_an_upper_floor_alone_is_asked_about():
    with refused("no_ground_motion", "floor 20", field="sensors", choices=["all"]):
        fragilis.read_dataset(FAULTS / "smc_floor_20.zip")
    assert len(fragilis.read_dataset(FAULTS / "smc_floor_20.zip", sensors="all").records) == 2


@pytest.mark.parametrize(
    ("integers", "outcome"),
    [
        *[({19: 1, 25: floor}, None) for floor in (-1, 0, 1)],
        *[({19: 2, 27: place}, None) for place in (0, 1)],
        *[({19: 3, 28: place}, None) for place in (0, 1, 3)],
        *[({19: 2, 27: place}, "structure_left_out") for place in (2, 3, 4)],
        ({19: 1, 25: 2}, "structure_left_out"),
        ({19: 3, 28: 2}, "structure_left_out"),
        *[({19: structure}, "structure_record") for structure in (1, 2, 3, 4)],
        ({19: 0}, None),
    ],
)
def test_smc_codes_say_where_the_sensor_is(integers, outcome):
    dataset = records({"a.smc": smc({}), "b.smc": smc(integers)})
    assert {code for code in codes(dataset) if "structure" in code} == {outcome} - {None}
    assert len(dataset.records) == (1 if outcome == "structure_left_out" else 2)


@pytest.mark.parametrize(
    ("location", "position"),
    [
        *[(text, "structure") for text in ("Roof: Base of mast", "12th Floor: N Wall", "Level 3")],
        *[(text, "structure") for text in ("Center Crest", "Deck", "1st Floor: Above Isolators")],
        *[(text, "ground") for text in ("1st Floor: Center", "Basement Level 2", "Base of Tower")],
        *[(text, None) for text in ("", "--", "10", "Ridgecrest")],
    ],
)
def test_a_location_in_words(location, position):
    assert position_of(location) == position


def test_a_borehole_in_words():
    assert all(map(is_down_a_borehole, ["Downhole", "Depth 30 m", "100 ft depth"]))
    assert not any(map(is_down_a_borehole, ["Downhole array: surface", "Depth 20 ft", "Roof"]))
    dataset = edited("cosmos_unit_g_dot.V1C", ("Location:", "Location:Downhole, 91 m depth"))
    assert "borehole_record" in codes(dataset)


def test_every_other_format_heeds_its_header(reference):
    [csmip] = (reference / "records/csmip").iterdir()
    for place in ("Location: Roof", "ROOF, CENTER"):
        text = csmip.read_text("latin-1").replace(
            "\nCHAN  1:  90 DEG", f"\nCHAN  1:  90 DEG {place}"
        )
        assert [record.name for record in records({"a.v2": text}).records] == ["a_2", "a_3"]
    esm = min((reference / "records/esm").iterdir()).read_text()
    with refused("no_ground_motion"):
        records({"a.asc": esm.replace("\nLOCATION:", "\nLOCATION: 4th floor")})
    assert "structure_record" in codes(records({"a.asc": esm.replace("Town Hall", "Roof")}))


def test_a_name_or_a_comment_is_only_cause_for_doubt():
    files = {
        "peer.at2": at2(WAVE, component="Hospital 7th Floor, 90"),
        "text.txt": f"# Sensor location: roof\n{lines(WAVE)}",
        "cosmos.v1c": cosmos({19: 10}),
        "free.v1c": cosmos({19: 6}),
    }
    doubted = message(records(files, unit="g", dt=0.005), "structure_record")
    assert doubted.endswith("'peer', 'text', 'cosmos'.")


@pytest.mark.parametrize("name", ["cosmos_unnumbered_channels.V2c", "gmprocess_export.V2c"])
def test_a_cosmos_vertical_is_left_out_of_the_mean(name):
    table = intensity(fault(name), ["PGA"], components="geometric_mean").to_frame()
    assert table.PGA.tolist() == pytest.approx([0.0912], abs=1e-4)


def test_a_vertical_is_known_by_its_code_alone():
    by_angle = smc({13: 0}).replace("component= 90", "component= 360")
    dataset = records({"a.v1c": cosmos({54: 401}), "b.smc": by_angle})
    assert [record.vertical for record in dataset.records] == [True, True]


def test_a_cosmos_unit_is_read_by_its_code():
    name = "cosmos_unit_g_dot.V1C"
    assert peaks(fault(name)) == pytest.approx([0.105], abs=5e-4)
    assert peaks(edited(name, ("g.     (02)", "gravity(02)"))) == peaks(fault(name))
    with refused("header_contradicts_itself", field="unit"):
        edited(name, ("(02)", "(04)"))


def test_an_offset_is_removed_from_an_uncorrected_record_and_doubted_in_any_other():
    uncorrected = fault("smc_offset_u.smc")
    assert peaks(uncorrected) == pytest.approx([0.0204], abs=1e-4)
    assert "-0.016 g" in message(uncorrected, "offset_removed")
    corrected = edited("smc_offset_u.smc", ("1 UNCORRECTED", "2 CORRECTED"))
    assert peaks(corrected) == pytest.approx([0.0367], abs=1e-4)
    assert "offset_suspected" in codes(corrected)


SHAKING = np.convolve(np.random.default_rng(0).normal(0, 0.01, 1000), np.hanning(12), "same")
TIMES = 0.01 * np.arange(SHAKING.size)


@pytest.mark.parametrize(
    "text",
    [
        lines(SHAKING),
        lines(TIMES, SHAKING),
        lines(TIMES, SHAKING, SHAKING[::-1]),
        f"a test\n1000 0.01\n{lines(SHAKING)}",
        lines(*SHAKING.reshape(-1, 5).T),
    ],
    ids=["bare", "with times", "two columns", "with a title", "five on a line"],
)
def test_a_bare_accelerogram_alone_is_asked_about(text):
    with refused("type_needed", "accelerogram", field="type", choices=["records", "table"]):
        fragilis.read_dataset(text.encode())


def test_either_answer_serves_and_runs_are_not_asked_about():
    content = lines(TIMES, SHAKING).encode()
    assert isinstance(fragilis.read_dataset(content, type="table"), Table)
    assert isinstance(fragilis.read_dataset(content, type="records", unit="g"), Records)
    signed_peaks = np.random.default_rng(0).normal(0, 1, 1000) * (1 + TIMES)
    for runs in ({"PGA": TIMES, "peak": signed_peaks}, {"time": TIMES, "drift": SHAKING}):
        content = pd.DataFrame(runs).to_csv(index=False).encode()
        assert isinstance(fragilis.read_dataset(content), Table)
    assert isinstance(fragilis.read_dataset(lines(TIMES, signed_peaks).encode()), Table)
