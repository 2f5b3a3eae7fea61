"""NumPy, MATLAB and Parquet files."""

import io
import pickle

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from fragilis import InputError, LimitError, read_table
from fragilis.tables.options import TableLimits
from fragilis.tables.reader import read_table_file
from tests.refusals import accepts_at_least, count_refusal

PGA, DRIFT = np.array([0.1, 0.2, 0.4]), np.arange(1.0, 7).reshape(3, 2)
COLUMNS = {"PGA": [0.1, 0.2, 0.4], "drift_1": [1, 3, 5], "drift_2": [2, 4, 6]}
NAMES = ["a", "bb", "c"]


def saved(save, *arguments, **arrays):
    save(file := io.BytesIO(), *arguments, **arrays)
    return file.getvalue()


def cells(data, **options):
    return {column.name: column.cells() for column in read_table(data, **options).columns}


def matlab_73(file):
    with h5py.File(file, "w", userblock_size=512) as store:
        store["PGA"], store["out/drift"], store["n"] = PGA[None], DRIFT.T, [[3.0]]
        store["elsewhere"] = h5py.ExternalLink("other.h5", "/x")
        for name in NAMES:
            store[f"#refs#/{name}"] = np.array([[ord(c)] for c in name], np.uint16)
            store[f"#refs#/{name}"].attrs["MATLAB_class"] = np.bytes_("char")
        references = [[store[f"#refs#/{name}"].ref for name in NAMES]]
        store.create_dataset("GM", data=references, dtype=h5py.ref_dtype)
    file.seek(0)
    file.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize(
    "data",
    [
        saved(np.savez_compressed, PGA=PGA, drift=DRIFT.T, GM=NAMES, n=3),
        saved(savemat, {"PGA": PGA, "out": {"drift": DRIFT}, "GM": np.array(NAMES, object)}),
        saved(matlab_73),
        saved(pd.DataFrame(COLUMNS | {"GM": pd.Categorical(NAMES)}, index=[4, 2, 9]).to_parquet),
        saved(np.save, np.rec.fromarrays([*COLUMNS.values(), NAMES], names=[*COLUMNS, "GM"])),
    ],
    ids=["npz", "mat", "mat 7.3", "parquet", "npy"],
)
def test_each_format_gives_the_same_table(data):
    assert cells(data) == COLUMNS | {"GM": NAMES}


def test_matrices_of_arrays_with_a_vector_of_levels_and_one_of_names():
    data = saved(np.savez, drift=DRIFT, Sa=[0.5, 1.0], record=NAMES)
    table = cells(data, layout="records_in_rows")
    assert (table["Sa"], table["drift"]) == ([0.5, 1] * 3, [1, 2, 3, 4, 5, 6])
    assert table["record"] == ["a", "a", "bb", "bb", "c", "c"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (saved(np.save, np.array([{"a": 1}])), "Python objects"),
        (saved(np.savez, x=PGA, y=np.array([None, 1])), "Python objects"),
        (pickle.dumps(COLUMNS), "a Python pickle"),
        (saved(np.savez, x=PGA, y=np.ones(5)), r"'x' \(3\), 'y' \(5\)"),
        (saved(savemat, {"PGA": PGA})[:-20], "damaged"),
    ],
    ids=range(5),
)
def test_refusals(data, cause):
    with pytest.raises(InputError, match=cause):
        read_table(data)


def test_an_array_past_the_limits_is_refused_by_its_declared_size():
    declared = saved(np.save, np.ones((2, 2))).replace(
        b"(2, 2), }" + b" " * 10, b"(200000, 200000), }"
    )
    with pytest.raises(LimitError, match="200,000 × 200,000"):
        read_table(declared)
    with pytest.raises(LimitError, match="5 cells"):
        read_table_file(saved(savemat, {"drift": DRIFT}), limits=TableLimits(max_cells=5))


@accepts_at_least(0.25)
@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.sampled_from([np.save, np.savez, np.savez_compressed]), st.data())
def test_a_damaged_numpy_file_is_read_or_refused(save, draws):
    data = bytearray(saved(save, DRIFT))
    data[draws.draw(st.integers(6, len(data) - 1))] = draws.draw(st.integers(0, 255))
    try:
        rows = len(read_table(bytes(data)))
    except InputError:
        count_refusal()
        return
    assert 1 <= rows <= 6
