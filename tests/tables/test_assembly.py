"""Layouts: one table from matrices, pairs of columns, and several files or sheets."""

import io
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fragilis import InputError, read_dataset, read_table
from fragilis.sources import SourceOptions
from fragilis.sources import read_dataset as read_files
from tests.populations import codes
from tests.refusals import refused
from tests.tables.files import workbook

FAULTS = Path(__file__).parents[1] / "faults/tables"
LEVELS = [0.1, 0.25, 0.5]
DRIFTS = [[0.0011, 0.0034, 0.0072], [0.0016, 0.0029, 0.0091], [0.0013, 0.0041, 0.0066]]
DRIFTS += [[0.0009, 0.0024, 0.0058]]
RUNS = sorted((level, row[k]) for row in DRIFTS for k, level in enumerate(LEVELS))
BY_STEP = np.transpose(DRIFTS).tolist()


def text(rows, separator=",", mark="."):
    lines = (separator.join(str(cell).replace(".", mark) for cell in row) for row in rows)
    return "\n".join(lines).encode()


def upload(files, **options):
    pairs = [(name, text(rows) if isinstance(rows, list) else rows) for name, rows in files.items()]
    return read_files(pairs, SourceOptions(**options))


def runs(table, im="level", demand="drift"):
    return sorted(zip(table.numbers(im).tolist(), table.numbers(demand).tolist(), strict=True))


def said(table, code):
    return next(warning.message for warning in table.warnings if warning.code == code)


def asked(table, code):
    return next((each.field, each.choices) for each in table.warnings if each.code == code)


MATRICES = [
    ("records_in_rows", [LEVELS, *DRIFTS]),
    ("records_in_rows", [[f"{level}g" for level in LEVELS], *DRIFTS]),
    ("records_in_rows", [["GM", *LEVELS], *([f"gm{k}", *row] for k, row in enumerate(DRIFTS))]),
    ("records_in_rows", [["record", *LEVELS], *([7 * k, *row] for k, row in enumerate(DRIFTS))]),
    ("records_in_columns", [[level, *row] for level, row in zip(LEVELS, BY_STEP, strict=True)]),
    (
        "records_in_columns",
        [["Sa", *"ABCD"], *([level, *row] for level, row in zip(LEVELS, BY_STEP, strict=True))],
    ),
    (
        "records_in_columns",
        [[*"ABCD", "Sa"], *([*row, level] for level, row in zip(LEVELS, BY_STEP, strict=True))],
    ),
]


@pytest.mark.parametrize(("layout", "rows"), MATRICES)
@pytest.mark.parametrize("dialect", [(",", "."), (";", ","), ("\t", "."), (" ", ".")])
def test_a_matrix_gives_the_same_runs_however_it_is_headed_and_written(layout, rows, dialect):
    table = upload({"drift.csv": text(rows, *dialect)}, layout=layout)
    assert [column.name for column in table.columns] == ["record", "step", "level", "drift"]
    assert runs(table) == RUNS
    assert len(set(table.column("record").labels())) == 4


def test_levels_come_from_a_vector_a_matrix_or_the_option():
    for levels in ([LEVELS], [[level] for level in LEVELS], [LEVELS] * 4):
        table = upload({"drift.txt": DRIFTS, "Sa.txt": levels}, layout="records_in_rows")
        assert runs(table, "Sa") == RUNS
    bins = {"drift.csv": [["bin_1", "bin_2", "bin_3"], *DRIFTS]}
    assert not upload(bins, layout="records_in_rows").find_columns("level")
    assert runs(upload(bins, layout="records_in_rows", levels="0.1, 0.25,0.5")) == RUNS


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.integers(3, 12), st.integers(3, 8))
def test_a_first_record_is_not_taken_for_levels(seed, records, steps):
    matrix = np.random.default_rng(seed).lognormal(0, 0.3, (records, 1)) * np.arange(1, steps + 1)
    table = upload({"drift.csv": matrix.tolist()}, layout="records_in_rows")
    assert table.numbers("drift").tolist() == matrix.ravel().tolist()


@pytest.mark.parametrize(
    ("files", "options", "cause"),
    [
        ({"a": DRIFTS, "b": DRIFTS[:3]}, {"layout": "records_in_rows"}, r"\(4 × 3\).*\(3 × 3\)"),
        ({"a": DRIFTS, "b": [[1, 2]]}, {"layout": "records_in_rows"}, "2 values.*4 records and 3"),
        ({"a": DRIFTS}, {"layout": "records_in_rows", "levels": "1,2"}, "2 values for 3 steps"),
        ({"a": DRIFTS}, {"layout": "pairs"}, "has 3 columns"),
        ({"a": [[1], [2], [3]], "b": [[1], [2]]}, {}, "has 3 rows and 'b' has 2"),
        ({"a": [["x", "y"], [1, 2]], "b": [["x", "y"], [3, 4]]}, {}, "`layout` to stacked"),
        ({"a": [["x", "y"], [1, 2]], "b": [["x", "z"], [3, 4]]}, {"layout": "stacked"}, "'y', 'z'"),
        ({"a": [["GM", "x"], ["p", 2]], "b": [["GM", "y"], ["q", 4]]}, {}, "None of the 1 rows"),
        (
            {
                "a": [["GM", "x"], [1, 2], [1, 3], [2, 1]],
                "b": [["GM", "y"], [2, 4], [1, 5], [1, 6]],
            },
            {},
            "3 rows for 2 values",
        ),
    ],
)
def test_what_does_not_fit_together_is_refused_with_the_counts(files, options, cause):
    with pytest.raises(InputError, match=cause):
        upload(files, **options)


def test_files_are_joined_by_record_and_what_is_lost_or_repeated_is_told():
    ims = [["record", "PGA (g)"], ["b", 0.2], ["a", 0.1], ["c", 0.3]]
    table = upload(
        {"ims.csv": ims, "runs.csv": [["GM", "d"], ["a", 1], ["b", 2], ["a", 3], ["z", 4]]}
    )
    assert runs(table, "PGA", "d") == [(0.1, 1), (0.1, 3), (0.2, 2)]
    assert "left out 1 of the 3 rows of 'ims'" in said(table, "join_dropped_rows")
    assert "2 rows of 'ims' were repeated to match 3" in said(table, "join_repeated_rows")


def test_headerless_files_are_named_after_themselves_but_accelerograms_stay_records():
    table = read_dataset([FAULTS / "two_files_PGA.txt", FAULTS / "two_files_drift.txt"])
    assert runs(table, "two_files_PGA", "two_files_drift") == runs(
        read_table(FAULTS / "runs.npz"), "PGA"
    )
    shaking = np.sin(np.arange(50.0))[:, None].tolist()
    with pytest.raises(InputError, match="unit"):
        upload({"a.txt": shaking, "b.txt": shaking})


def test_a_file_or_a_sheet_for_each_stripe():
    stripes = {
        f"Sa_{level}": [["GM", "drift"], *enumerate(row)]
        for level, row in zip(LEVELS, BY_STEP, strict=True)
    }
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, rows in (stripes | {"README": [["Our runs"]]}).items():
            archive.writestr(f"out/{name}.csv", text(rows))
    for data in (packed.getvalue(), workbook(Notes=[["Our runs"]], **stripes)):
        table = read_table(data, layout="stacked")
        assert runs(table) == RUNS
        assert set(table.column("source").labels()) == set(stripes)


def test_the_warnings_and_errors_of_one_file_keep_their_options():
    plain = b"PGA;d\n0,5;2\n0,7;3\n"
    table = upload({"a": plain, "b": b"PGA;d\n1,234;2\n5,678;3\n"}, layout="stacked")
    assert said(table, "decimal_guessed").startswith("In 'b': ")
    assert asked(table, "decimal_guessed") == ("decimal", ["point", "comma"])
    with refused("decimal_needed", "File 'b'", field="decimal", choices=["point", "comma"]):
        upload({"a": plain, "b": b"PGA\td\n1,234\t2\n5,678\t3\n"}, layout="stacked")


def test_stacked_files_are_converted_to_one_unit():
    files = {"a": [["PGA (g)", "d"], [1, 1]], "b": [["d", "PGA (m/s2)"], [2, 9.80665]]}
    assert runs(upload(files, layout="stacked"), "PGA", "d") == [(1, 1), (1, 2)]


@pytest.mark.parametrize("names", [("GM{}_Sa", "GM{}_drift"), ("Sa{}", "d{}"), ("Sa", "drift")])
@pytest.mark.parametrize("way", [1, -1])
def test_pairs_in_either_order_and_of_any_length(names, way):
    header = [name.format(k) for k in range(4) for name in names[::way]]
    rows = [[c for row in DRIFTS for c in (level, row[k])[::way]] for k, level in enumerate(LEVELS)]
    rows[-1][-2:] = ["", ""]
    assert asked(upload({"ida": [header, *rows]}), "layout_evident") == ("layout", ["pairs"])
    table = upload({"ida": [header, *rows]}, layout="pairs")
    assert runs(table, "im", "demand") == [run for run in RUNS if run != (0.5, 0.0058)]
    assert table.warnings == []
    assert table.column("im").as_im.name == "Sa"


def test_only_an_evident_layout_is_named():
    assert "records_in_rows" in said(read_table(FAULTS / "stripes_matrix.csv"), "layout_evident")
    assert read_table(FAULTS / "storey_drifts.csv").warnings == []


def test_a_header_of_two_rows():
    table = read_table(FAULTS / "two_row_header.xlsx")
    assert [(c.name, c.unit) for c in table.columns[1:]] == [
        *[("PGA", "g"), ("Drift X", "%"), ("Drift Y", "%"), ("Accel X", "g"), ("Accel Y", "g")]
    ]
    storeys = read_table(text([["PGA", "Drift", ""], ["", 1, 2], *DRIFTS]))
    assert ([c.name for c in storeys.columns], len(storeys)) == (["PGA", "Drift 1", "Drift 2"], 4)
    assert read_table(FAULTS / "ida_wide_pairs.csv").column("Sa_2").name == "GM2 Sa"


def test_results_below_and_beside_the_data_are_skipped():
    table = read_table(FAULTS / "stripes_with_results_below.xlsx")
    assert (len(table), len(table.columns)) == (6, 3)
    assert {"lines_skipped", "columns_skipped"} <= set(codes(table))
    below = [["a", "b", "c"], *DRIFTS, [], ["median", "beta", ""], [0.9, 0.4, ""]]
    beside = [["a", "b", "c"], [*DRIFTS[0], "", "median", 0.9], *DRIFTS[1:]]
    for rows in (below, beside):
        assert [c.cells() for c in read_table(text(rows)).columns] == BY_STEP
    spaced = read_table(text([["a", "b", "", "max"], *([*r[:2], "", r[2]] for r in DRIFTS)]))
    assert spaced.column("max").cells() == BY_STEP[2]


def stack(*units):
    files = [
        (f"GM{k}.csv", text([["Sa (g)", f"drift{unit}"], [0.1, 0.5], [0.2, 1.5]]))
        for k, unit in enumerate(units)
    ]
    return read_files(files, SourceOptions(layout="stacked"))


def test_stacked_units_are_converted_doubted_or_refused():
    table = stack(" (-)", " (%)", " [rad]")
    assert table.column("drift").unit == "%"
    assert table.numbers("drift").tolist() == [50, 150, 0.5, 1.5, 50, 150]
    assert codes(table) == {"unit_converted"}
    assert codes(stack("", " (%)")) == {"unit_assumed"}
    assert codes(stack("", " (-)")) == set()
    with refused("incompatible_units", r"'drift \(-\)'.*'drift \(mm\)'"):
        stack(" (-)", " (mm)")


@pytest.mark.parametrize("fractile", ["16%", "84th", "P50", "50th percentile", "mean+sd"])
def test_a_matrixs_fractiles_are_no_records(fractile):
    rows = [["Sa", *LEVELS], *([f"GM{k}", *row] for k, row in enumerate(DRIFTS))]
    rows.append([fractile, *DRIFTS[0]])
    for layout, cells in (
        ("records_in_rows", rows),
        ("records_in_columns", zip(*rows, strict=True)),
    ):
        table = read_table(text(cells), layout=layout)
        assert set(table.column("record").labels()) == {"GM0", "GM1", "GM2", "GM3"}


@pytest.mark.parametrize(
    "levels",
    [
        ["1.00E-01", "2.50E-01", "5.00E-01"],
        ["Sa=1.0e-1", "Sa=2.5e-1", "Sa=5.0e-1"],
        [".1g", ".25g", ".5g"],
        ["Sa_.1", "Sa_.25", "Sa_.5"],
    ],
)
def test_levels_keep_their_exponent_and_a_bare_point(levels):
    rows = [["record", *levels], *([f"GM{k}", *row] for k, row in enumerate(DRIFTS))]
    assert runs(upload({"drift.csv": rows}, layout="records_in_rows", header_row=1)) == RUNS


def test_a_corner_cell_may_write_its_point_as_p():
    rows = [["Sa_0p35", *(f"GM{k}" for k in range(5))], ["drift", 0.1, 0.2, 0.3, 0.4, 0.5]]
    assert upload({"a.csv": rows}, layout="long").numbers("Sa").tolist() == [0.35] * 5


@pytest.mark.parametrize(("names", "is_warned"), [("ABCD", False), ("BCDE", True), ("abcd", False)])
def test_matrices_that_share_only_some_records_are_warned_of(names, is_warned):
    def matrix(records):
        rows = ([record, *row] for record, row in zip(records, DRIFTS, strict=True))
        return [["record", "run a", "run b", "run c"], *rows]

    table = upload({"Sa.csv": matrix("ABCD"), "drift.csv": matrix(names)}, layout="records_in_rows")
    assert ("heading_guessed" in codes(table)) == is_warned
