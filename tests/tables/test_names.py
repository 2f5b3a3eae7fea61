"""Names that look like numbers or blanks."""

import pandas as pd
import pytest

import fragilis
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis_app.store import blocks
from tests.populations import fit, linear

RUNS = linear(40)[["PGA", "drift"]].assign(c=["1.1"] * 25 + ["1.10"] * 15)


@pytest.mark.parametrize("source", [RUNS, RUNS.to_csv(index=False).encode()], ids=["frame", "csv"])
def test_classes_that_are_one_number_stay_apart(source, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 30)
    table = blocks.join([block for _, block in blocks.split(fragilis.read_table(source))])
    assert set(table.numbers("c")) == {1.1}
    spec = {"im": "PGA", "demand": "drift", "thresholds": [0.01], "method": "cloud"}
    groups = fragilis.fit(table, by="c", **spec).result.groups
    assert [(group.group["c"], group.rows) for group in groups] == [("1.1", 25), ("1.10", 15)]
    assert fragilis.fit(table, where={"c": "1.10"}, **spec).result.rows == 15
    assert fit(RUNS, demand="drift", method="cloud", where={"c": 1.1}).result.rows == 40


def test_na_is_a_name_among_records_and_a_blank_among_classes():
    frame = pd.DataFrame({"record": ["GM1", "NA", "None", "GM2"], "site": ["A", "NA", "A", "B"]})
    frame["drift"] = ["0.1", "NA", "0.2", "0.3"]
    for source in (frame, frame.to_csv(index=False).encode()):
        table = fragilis.read_table(source)
        assert table.column("record").labels() == ["GM1", "NA", "None", "GM2"]
        assert [table.column(name).blank.sum() for name in ("site", "drift")] == [1, 1]


def test_shakemaps_names_are_not_taken_for_periods_of_ten_seconds():
    names = ("psa03", "psa10", "PSA30", "psa10_g", "PSA(10)", "psa1")
    periods = [IntensityMeasure.parse(name).period for name in names]
    assert periods == [None, None, None, None, 10, 1]
