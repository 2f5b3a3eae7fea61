"""pelicun's tables of fragilities."""

import pytest

from fragilis import InputError, read_dataset
from fragilis.risk.shapes import Lognormal
from tests.exchange.samples import FAULTS

PELICUN = (
    "ID,Incomplete,Demand-Type,Demand-Unit,LS1-Family,LS1-Theta_0,LS1-Theta_1,"
    "LS2-Family,LS2-Theta_0,LS2-Theta_1\n"
)


def test_crossing_curves_and_unusable_rows_are_warnings():
    rows = [
        "a,0,{},g,lognormal,0.5,0.2,lognormal,0.6,0.8",
        "b,1,{},g,lognormal,0.5,0.2,,,",
        "c,0,{},g,weibull,0.5,2,,,",
    ]
    catalogue = read_dataset(
        (PELICUN + "\n".join(row.format("Peak Ground Acceleration") for row in rows)).encode()
    )
    assert catalogue.names() == ["a/LS1", "a/LS2"]
    assert [warning.code for warning in catalogue.warnings] == [
        "curves_dropped",
        "curves_dropped",
        "curves_crossed",
    ]
    assert "'weibull' is not supported" in catalogue.warnings[1].message


def test_pelicuns_weights_are_no_separator_and_a_state_lacking_its_median_is_not_skipped():
    header = "ID,Demand-Type,Demand-Unit,LS1-Family,LS1-Theta_0,LS1-Theta_1,LS1-DamageStateWeights"
    rows = [f"{name},Peak Ground Acceleration,g,lognormal,0.5,0.4,0.97 | 0.03" for name in "ab"]
    lacking = "c,Peak Ground Acceleration,g,lognormal,,0.4,0.97 | 0.03"
    catalogue = read_dataset("\n".join([header, *rows, lacking]).encode())
    assert catalogue.names() == ["a/LS1", "b/LS1"]
    assert "'c': The limit state LS1 has no Theta_0" in catalogue.warnings[0].message


@pytest.mark.parametrize("separator", [b",", b", "])
def test_bars_in_the_last_column_do_not_split_the_rows(separator):
    content = (FAULTS / "formats/pelicun-weights.csv").read_bytes()
    catalogue = read_dataset(content.replace(b",", separator))
    assert [states.id for states in catalogue.sets] == ["X.A0", "X.A1", "X.A2", "Y.B0"]
    assert catalogue.fragility_named("Y.B0").shape == Lognormal(0.02, 0.5)


def test_a_truncated_curve_is_not_taken_for_a_whole_one():
    header = "ID,Demand-Type,Demand-Unit,LS1-Family,LS1-Theta_0,LS1-Theta_1,LS1-TruncateLower\n"
    with pytest.raises(InputError, match="LS1 has a TruncateLower"):
        read_dataset(f"{header}a,Peak Ground Acceleration,g,lognormal,0.5,0.4,0.3".encode())
