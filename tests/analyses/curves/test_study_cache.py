"""A pool's features are computed once, and a cache that fails only costs time."""

import os
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

import fragilis
from fragilis._util import disk_cache
from fragilis.analyses.curves.study import pool_features

RECORDS = fragilis.run({"kind": "motions", "size": 30, "seed": 1})._outputs()["dataset"]
SPEC = {"kind": "study", "pool": RECORDS, "im": "PGA", "demand": "drift", "thresholds": [0.01]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("FRAGILIS_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(pool_features, "_MIN_POINTS_FOR_DISK", 0)
    return tmp_path / "arrays"


def in_a_new_process(**fields):
    """The next runs, and how many records went through the bank beside the probe."""
    pool_features._in_memory.clear()
    real = pool_features.compute_responses
    with mock.patch.object(pool_features, "compute_responses", wraps=real) as computed:
        return fragilis.run(SPEC | fields).result.next, max(computed.call_count - 1, 0)


def test_a_second_process_finds_the_features_and_another_pool_does_not():
    first, count = in_a_new_process()
    assert count == 30
    assert in_a_new_process() == (first, 0)
    last = RECORDS.records[-1]
    changed = [*RECORDS.records[:-1], replace(last, acceleration=2 * last.acceleration)]
    assert in_a_new_process(pool=replace(RECORDS, records=changed))[1] == 30
    assert in_a_new_process(im="SA(0.7)")[0][0].level != first[0].level


def test_a_damaged_or_unwritable_cache_changes_no_answer(folder, monkeypatch):
    first = in_a_new_process()
    [file] = folder.iterdir()
    whole = file.read_bytes()
    for damaged in (whole[:-100], whole[:9000] + bytes(8) + whole[9008:]):
        file.write_bytes(damaged)
        assert in_a_new_process() == first
        assert file.read_bytes() == whole
    monkeypatch.setenv("FRAGILIS_CACHE_DIR", str(file))  # which is no folder
    assert in_a_new_process() == first


def test_a_full_cache_drops_what_was_used_longest_ago(folder, monkeypatch):
    monkeypatch.setattr(disk_cache, "_MAX_BYTES", 2000)
    for age, key in enumerate("ab"):
        disk_cache.save(key, np.zeros(100))
        os.utime(folder / f"{key}.npy", (age, age))
    disk_cache.load("a")
    disk_cache.save("c", np.zeros(100))
    assert sorted(path.stem for path in folder.iterdir()) == ["a", "c"]
