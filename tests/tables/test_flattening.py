import io
import json
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fragilis
from fragilis import sources
from fragilis.tables.layouts.flattening.list_cells import parse_list
from fragilis.tables.layouts.flattening.proposals import propose_for_names, propose_patterns
from fragilis.tables.options import TableLimits, TableOptions
from fragilis.tables.patterns import Pattern
from tests.refusals import accepts_at_least, may_be_refused, refused

PEAKS = {"pattern": "{record}/Sa_{Sa}/drift.out", "columns": "time,drift", "reduce": "max_abs"}


def history(peak, steps=20):
    return "".join(f"{k / 10} {-peak if k == 3 else peak / 2:.4e}\n" for k in range(1, steps + 1))


RUNS = {
    f"out/{record}/Sa_{level}/drift.out": history(level / 100, steps)
    for record, steps in (("Kobe", 20), ("El-Centro", 30), ("Loma", 40))
    for level in (0.2, 0.4, 0.8)
}
KOBE = "out/Kobe/Sa_0.8/drift.out"


def zipped(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def messages(table):
    return {warning.code: warning.message for warning in table.warnings}


def cells(table):
    return {column.name: column.cells() for column in table.columns}


@pytest.mark.parametrize(
    ("reduce", "share"), [("max_abs", 1), ("max", 0.5), ("min", -1), ("last", 0.5)]
)
def test_each_recorder_file_gives_one_row(reduce, share):
    table = fragilis.read_table(zipped(RUNS), **PEAKS | {"reduce": reduce})
    assert cells(table)["record"][2:4] == ["Kobe", "El-Centro"]
    assert table.numbers("drift") == pytest.approx(share * table.numbers("Sa") / 100)
    assert not table.warnings  # though the records differ in their durations


def test_a_folder_reads_as_its_zip_does(tmp_path):
    for name, content in sorted(RUNS.items()):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(content)
    from_zip = fragilis.read_table(zipped(dict(sorted(RUNS.items()))), **PEAKS)
    assert cells(fragilis.read_table(tmp_path / "out", **PEAKS)) == cells(from_zip)


@pytest.mark.parametrize(
    ("changes", "code", "rows", "example"),
    [
        ({KOBE: ""}, "empty_paths", 8, KOBE),
        ({KOBE: RUNS[KOBE][:-2]}, "output_cut_off", 9, KOBE),  # inside the last exponent
        ({KOBE: RUNS[KOBE] + "2.1\n"}, "output_cut_off", 9, KOBE),
        ({KOBE: history(0.008, 9)}, "output_cut_off", 9, KOBE),
        ({KOBE: RUNS[KOBE] + "2.1 -nan(ind)\n"}, "reduced_with_gaps", 9, KOBE),
        ({"out/Kobe/log.txt": "done"}, "paths_skipped", 9, "out/Kobe/log.txt"),
        ({"out/model.tcl": "wipe"}, "files_skipped", 9, "out/model.tcl"),
    ],
)
def test_what_is_skipped_or_cut_off_is_counted_and_named(changes, code, rows, example):
    table = fragilis.read_table(zipped(RUNS | changes), **PEAKS)
    assert len(table) == rows
    assert table.numbers("drift") == pytest.approx(table.numbers("Sa") / 100)
    assert " 1 " in messages(table)[code]
    assert repr(example) in messages(table)[code]


def test_early_ends_are_seen_even_if_most_runs_of_each_record_stop():
    stopped = {name: history(0.01, 5 + k) for k, name in enumerate(RUNS) if "Sa_0.2" not in name}
    table = fragilis.read_table(zipped(RUNS | stopped), **PEAKS)
    assert "6 paths" in messages(table)["output_cut_off"]


def test_a_history_with_a_header_may_be_cut_off_too():
    files = {name: "time,drift\n" + text.replace(" ", ",") for name, text in RUNS.items()}
    files[KOBE] = files[KOBE][:-2]
    table = fragilis.read_table(zipped(files), pattern=PEAKS["pattern"], reduce="max_abs")
    assert table.numbers("drift").max() == 0.008
    assert KOBE in messages(table)["output_cut_off"]


@pytest.mark.parametrize(
    ("options", "code", "fact"),
    [
        ({"pattern": "{record}/SA_{Sa}/drift.out"}, "pattern_matches_nothing", "9 paths.*Kobe"),
        ({"pattern": r"(.*)/Sa_(\d.\d)/drift.out"}, "pattern_matches_nothing", "Try `out/"),
        ({"pattern": "{record}/*"}, "pattern_repeats_run", "9 paths.*Sa_0.2.*Sa_0.4"),
        ({"pattern": "{record}{Sa}"}, "invalid_pattern", "no fixed text"),
        ({"pattern": "{Sa}/{sa}"}, "invalid_pattern", "two fields of one name"),
        ({"columns": "drift"}, "parts_differ", "1 name.*2 columns"),
        ({"layout": "pairs"}, "conflicting_fields", "would ignore `pattern`"),
        ({"sheet": "1"}, "unused_field", "sheet"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, code, fact):
    with refused(code, fact):
        fragilis.read_table(zipped(RUNS), **PEAKS | options)


@pytest.mark.parametrize(
    ("content", "limits", "fact"),
    [
        (zipped(RUNS), {"max_unpacked_bytes": 1000}, "1,000 bytes once unpacked"),
        (zipped(RUNS), {"max_rows": 100}, "100 rows"),
        (b'{"a":' * 30 + b"1" + b"}" * 30, {}, "20 deep"),
        (b'{"a":' * 30_000 + b"1" + b"}" * 30_000, {}, "20 deep"),
    ],
    ids=["bytes", "rows", "deep", "deeper than the parser goes"],
)
def test_an_upload_past_the_limits_is_refused(content, limits, fact):
    with refused("too_large", fact):
        sources.read_table([("", content)], TableOptions(layout="long"), TableLimits(**limits))


def test_lists_of_unequal_length_are_refused_unless_each_is_reduced():
    runs = {name: {"0.2": {"drift": [1, -3], "pfa": [4, 6, 5]}} for name in "AB"}
    content = json.dumps(runs).encode()
    with refused("uneven_rows", r"'A/0.2/drift' \(2\), 'A/0.2/pfa' \(3\)"):
        fragilis.read_table(content, layout="long")
    table = fragilis.read_table(content, pattern="{record}/{Sa}", reduce="max_abs")
    assert (cells(table)["drift"], cells(table)["pfa"]) == ([3, 3], [6, 6])
    assert "2 places" in messages(table)["lists_uneven"]

    in_cells = b'Sa,drift,pfa\n0.2,"[1, 2]","[3, 4]"\n0.4,"[1, 2]","[3, 4, 5]"\n'
    with refused("uneven_rows", "1 row.*row 2"):
        fragilis.read_table(in_cells, layout="long")


def test_a_first_row_with_only_a_list_is_no_row_of_units():
    table = fragilis.read_table(b'record,Sa,drift\nA,,"[1, 2]"\nB,0.4,"[3, 4]"\n', reduce="max")
    assert (cells(table)["Sa"], cells(table)["drift"]) == ([None, 0.4], [2, 4])


def test_blocks_are_named_by_their_titles():
    blocks = [
        f"Sa = {level} g\nrecord,shear\n,kN\nA,{level}\nB,{2 * level}\n\n" for level in (1.5, 2.5)
    ]
    content = "".join(blocks).encode()
    assert "layout_evident" in messages(fragilis.read_table(content))
    table = fragilis.read_table(content, pattern="Sa = {Sa}")
    assert [column.unit for column in table.columns] == [None, "g", None, "kN"]
    assert (cells(table)["Sa"], cells(table)["shear"]) == ([1.5, 1.5, 2.5, 2.5], [1.5, 3, 2.5, 5])


def test_a_table_of_runs_stays_one_beside_a_spare_list_or_block():
    table = fragilis.read_table(b'PGA,drift,periods\n0.2,0.01,"[1, 2]"\n0.4,0.02,"[1, 2]"\n')
    assert not table.warnings
    runs = "".join(f"GM{k},0.{k},0.0{k}\n" for k in range(1, 9))
    table = fragilis.read_table(f"mode,period\n1,0.9\n2,0.3\n\nrecord,PGA,drift\n{runs}".encode())
    assert (len(table), list(messages(table))) == (8, ["lines_skipped", "layout_possible"])


def test_hidden_sheets_and_merged_runs_are_named():
    book = openpyxl.Workbook()
    book.remove(book.active)
    for level in (0.2, 0.4, 0.6):
        sheet = book.create_sheet(f"Sa_{level}")
        for row in (["record", "drift"], [1, level / 100], [2, level / 50]):
            sheet.append(row)
    sheet.sheet_state = "hidden"
    file = io.BytesIO()
    book.save(file)
    found = messages(fragilis.read_table(file.getvalue(), pattern="Sa_{Sa}", reduce="max"))
    assert "'Sa_0.6'" in found["sheets_skipped"]
    assert "2 paths" in found["runs_merged"]


def test_extract_counts_the_rows_that_it_leaves_out():
    runs = {"Case": ["DEAD", *(f"El-Centro-{k / 10} Max" for k in range(1, 13))]}
    runs["drift"] = [0, *(k / 100 * (1.2 if k % 2 else 0.9) for k in range(1, 13))]
    spec = {"im": "Sa", "demand": "drift", "thresholds": [0.05], "method": "cloud"}
    with pytest.warns(fragilis.FragilisWarning):
        result = fragilis.fit(runs, extract={"Case": "{motion}-{Sa} *"}, **spec).result
    assert (result.rows, result.supported_range) == (12, (0.1, 1.2))
    assert "1 of 13 rows, which were left out: 'DEAD'" in messages(result)["rows_unmatched"]
    with refused("pattern_matches_nothing", "13 cells.*'DEAD'", field="extract"):
        fragilis.fit(runs, extract={"Case": "{motion}_{Sa}"}, **spec)


@pytest.mark.parametrize(
    ("template", "pattern"),
    [
        ("{r}/Sa_{s}/drift.out", "{record}/Sa_{Sa}/drift.out"),
        ("run_{r}_PGA{s}g.txt", "run_{record}_PGA{PGA}.txt"),
        ("GM{n}_{s}_story{k}.out", "GM{record}_{level}_story{story}.out"),
        ("{r}/sf{s}/node{k}.out", "{record}/sf{sf}/node{node}.out"),
    ],
)
def test_the_pattern_is_proposed_from_the_paths(template, pattern):
    records = enumerate(["Kobe", "El-Centro", "RSN6_IMPVALL", "Loma2"])
    paths = {
        template.format(r=r, n=n, s=s, k=k) for n, r in records for s in (0.2, 0.4) for k in (1, 2)
    }
    assert propose_patterns(sorted(paths))[0] == pattern


NAMES = st.text("ab_-/.01{}*g ", max_size=12)


@given(st.lists(NAMES, max_size=8, unique=True))
def test_a_proposed_pattern_is_valid_and_matches_several_names(names):
    for text in filter(None, [*propose_patterns(names), propose_for_names(names)]):
        pattern = Pattern.parse(text, "pattern")
        assert sum(pattern.match(name) is not None for name in names) > 1


@given(st.text("ab_-.1", min_size=1, max_size=8), st.floats(0.01, 99), st.text("a/_", max_size=4))
def test_a_pattern_takes_back_what_was_put_into_it(record, level, anything):
    match = Pattern.parse("{record}/Sa_{Sa}/*.out", "pattern").match(
        f"{record}/Sa_{level}/{anything}.out"
    )
    assert match.values == (record, str(level))


@given(st.lists(st.floats(allow_nan=False, width=32), max_size=6))
def test_a_list_is_read_as_python_and_matlab_write_it(numbers):
    assert parse_list(str(numbers)) == numbers
    assert parse_list(str(list(map(np.float64, numbers)))) == numbers
    assert parse_list(f"[{' '.join(map(str, numbers))}]") == numbers


TREES = st.recursive(
    st.integers(0, 9)
    | st.lists(st.integers(0, 9), min_size=2, max_size=3)
    | st.sampled_from(["a", None]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["a", "b", "0.2", "", "a/b"]), inner, max_size=3)
    ),
    max_leaves=8,
)


def numbers_in(tree):
    if isinstance(tree, dict | list):
        items = tree.values() if isinstance(tree, dict) else tree
        return {number for item in items for number in numbers_in(item)}
    return {tree} if isinstance(tree, int) else set()


@accepts_at_least(0.4)
@settings(max_examples=max(settings().max_examples, 200))
@given(TREES)
def test_no_number_of_a_json_document_is_lost_in_silence(tree):
    with may_be_refused():
        table = fragilis.read_table(json.dumps({"runs": tree}).encode(), layout="long")
        labels = {label for column in table.columns for label in column.labels()}
        is_told = messages(table).keys() & {"arrays_skipped", "empty_paths"}
        assert is_told or set(map(str, numbers_in(tree))) <= labels
