"""The names and types of columns."""

import pytest

import fragilis
from fragilis import InputError
from tests.populations import codes, message
from tests.tables.files import table


@pytest.mark.parametrize("row", [0, 1, 1500, 2999])
def test_a_stray_word_is_named_wherever_it_is(row):
    lines = [f"{k / 7},{k / 9}" for k in range(3000)]
    lines[row] = "0.5,diverged"
    read = table("\n".join(["PGA,drift", *lines]))
    assert read.column("drift").numeric
    assert f"'diverged' in row {row + 1} (line {row + 2} of the file)" in message(
        read, "stray_text"
    )
    with pytest.raises(InputError, match="diverged"):
        read.numbers("drift")


def test_repeated_names():
    read = table("PGA,PGA,SA (g),SA (m/s2)\n1,2,3,4\n5,6,7,8\n")
    assert [column.name for column in read.columns] == ["PGA", "PGA_2", "SA (g)", "SA (m/s2)"]
    assert "repeated_names" in codes(read)


def test_a_column_of_lists_is_explained(reference):
    with pytest.raises(fragilis.InputError, match="holds lists"):
        fragilis.fit(
            reference / "ida/mdofmodel_IDA_results.csv",
            im="IM",
            demand="MaxDrift_X",
            thresholds=[0.01],
        )


def test_the_word_collapse_is_no_stray_text():
    lines = ["PGA,drift", *(f"{k / 7},{k / 9}" for k in range(30)), "5,collapse"]
    assert table("\n".join(lines)).warnings == []
    with_slip = table("\n".join([*lines, "6,1.2.3"]))
    assert "1 cell: '1.2.3'" in message(with_slip, "stray_text")
