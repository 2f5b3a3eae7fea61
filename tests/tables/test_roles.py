"""The evidence for what each column means."""

import gc
import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fragilis
from fragilis.tables.roles.inference import infer
from fragilis.tables.roles.namesakes import find_pairs, find_respellings
from fragilis.tables.roles.statistics import group_codes
from fragilis.tables.table import Table

RUNS = {"GM No.": [1, 1, 2, 2], "Sa": [0.2, 0.4, 0.2, 0.4], "zork": [1.1, 2.5, 0.9, 2.1], "IDR": 0}


def read(columns):
    return fragilis.read_table({name: np.resize(cells, 4) for name, cells in columns.items()})


def test_evidence_comes_from_the_name_the_content_and_the_user():
    inference = infer(read(RUNS))
    assert inference.evidence("GM No.", "record") == {"name", "content"}
    assert inference.evidence("IDR", "demand") == {"name"}
    assert inference.evidence("zork", "demand") == {"content"}
    assert not inference.is_settled("zork", "demand")
    assert inference.with_stated({"demand": "ZORK"}).is_settled("zork", "demand")


def test_a_table_is_judged_once_and_is_not_kept_alive():
    table = read(RUNS)
    assert infer(table) is infer(table)
    kept = weakref.ref(infer(table))
    del table
    gc.collect()
    assert kept() is None


@given(st.lists(st.tuples(st.integers(-2, 40), st.integers(0, 3)), min_size=1, max_size=30))
def test_groups_are_numbered_in_the_order_of_their_keys(rows):
    first, second = np.array(rows).T
    expected = [sorted(set(rows)).index(row) for row in rows]
    assert group_codes(first, second).tolist() == expected
    assert group_codes(first / 2, second).tolist() == expected


@pytest.mark.parametrize(
    ("names", "count"),
    [
        (["Sa_1", "drift_1", "Sa_2", "drift_2"], 2),
        (["SaA", "driftA", "SaB", "driftB"], 2),
        (["Sa_1", "drift_1", "Sa_2", "drift_2", "drift_3"], 0),
        (["Sa", "drift_1", "drift_2"], 0),
    ],
)
def test_columns_pair_up_only_if_each_has_its_partner(names, count):
    assert len(find_pairs(names, names[0], names[1])) == count


def test_classes_differ_by_their_numbers_and_not_by_their_typing():
    labels = ["RC frame", "RC frame", "rc-frame.", "W1-1", "W11"]
    table = Table.from_rows(["class"], [[label] for label in labels])
    assert find_respellings(table.columns[0]) == {"rc-frame.": "RC frame"}
