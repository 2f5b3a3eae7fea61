"""make limits: a table of 2,000,000 × 25 numbers, which is all that an upload may hold."""

import hashlib
import subprocess

import numpy as np
import pytest

from benchmarks.heavy import COLUMNS, ROWS, SPEC, table_at_the_limits
from fragilis import read_table
from fragilis_app.store import chunks
from fragilis_app.store.database import Database
from fragilis_app.store.inputs import StoredInputs
from fragilis_app.store.models import DatasetChunkRow
from fragilis_app.store.scope import Scope
from tests.release import released_store
from tests.services import FRAGILIS, Server, environment, postgres_program


@pytest.fixture(scope="module")
def upload():
    return table_at_the_limits()


@pytest.fixture(scope="module")
def table(upload):
    return read_table(upload)


def assert_serves(server, dataset_id, upload):
    """Its first and last rows, and a job on it."""
    lines = upload[:1000].splitlines()[1:3] + upload[-1000:].splitlines()[-2:]
    rows = []
    for offset in (0, ROWS - 2):
        reply = server.get(f"/v1/datasets/{dataset_id}/data", params={"offset": offset, "limit": 2})
        rows += zip(*reply.raise_for_status().json()["columns"].values(), strict=True)
    assert rows == [tuple(map(float, line.split(b","))) for line in lines]
    result = server.result(server.submit(SPEC | {"dataset": dataset_id}))
    assert result["provenance"]["inputs"] == {"dataset": hashlib.sha256(upload).hexdigest()}


def assert_holds(store, dataset_id, table, upload):
    """Every cell, and the uploaded bytes."""
    db = Database(store["database_url"])
    columns = StoredInputs(Scope(db)).table(dataset_id).columns
    for column, expected in zip(columns, table.columns, strict=True):
        assert column.header == expected.header
        assert np.array_equal(column.values, expected.values)
    with db.reading() as session:
        content = chunks.decompress_whole(chunks.read(session, DatasetChunkRow, dataset_id, "file"))
    assert hashlib.sha256(content).digest() == hashlib.sha256(upload).digest()
    db.engine.dispose()


def store_of(cluster, folder):
    url = cluster.new_database() if cluster else f"sqlite:///{folder}/fragilis.db"
    return {"database_url": url}


def fragilis(store, *arguments):
    subprocess.run([FRAGILIS, *arguments], env=environment(**store), check=True)


def dumped_and_restored(cluster, store, file):
    copy = store_of(cluster, None)
    dump = [postgres_program("pg_dump"), "-Fc", "-Z0", "-f", file, store["database_url"]]
    subprocess.run(dump, check=True)
    subprocess.run([postgres_program("pg_restore"), "-d", copy["database_url"], file], check=True)
    return copy


def test_it_is_uploaded_read_used_backed_up_and_restored(cluster, table, upload, tmp_path):
    store, restored = store_of(cluster, tmp_path / "a"), store_of(cluster, tmp_path / "b")
    with Server(tmp_path, **store) as server:
        dataset = server.upload(upload)
        assert (dataset["rows"], len(dataset["columns"])) == (ROWS, COLUMNS)
        assert_serves(server, dataset["id"], upload)
        fragilis(store, "backup", tmp_path / "backup.db")
    fragilis(restored, "restore", tmp_path / "backup.db")
    assert_holds(restored, dataset["id"], table, upload)
    if cluster:
        copy = dumped_and_restored(cluster, store, tmp_path / "dump")
        assert_holds(copy, dataset["id"], table, upload)


def test_the_first_releases_oversized_field_is_backed_up_and_migrated(
    cluster, table, upload, tmp_path
):
    store, restored = store_of(cluster, tmp_path / "a"), store_of(cluster, tmp_path / "b")
    dataset_id = released_store(store["database_url"], table, upload)
    fragilis(store, "backup", tmp_path / "before.db")
    Database(store["database_url"]).migrate()
    fragilis(restored, "restore", tmp_path / "before.db")
    migrated = dumped_and_restored(cluster, store, tmp_path / "dump") if cluster else store
    for copy in (restored, migrated):
        assert_holds(copy, dataset_id, table, upload)
