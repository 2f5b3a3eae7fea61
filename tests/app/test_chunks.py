"""Large values: in chunks, read in part, migrated from the first release, and given back."""

import lzma
import os
import signal
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sqlalchemy import func, select

from fragilis import read_table, stored
from fragilis_app.store import backup, chunks, datasets, load_budget, removal, usage
from fragilis_app.store.database import Database, schema_revision
from fragilis_app.store.datasets import DatasetFilter
from fragilis_app.store.inputs import StoredInputs
from fragilis_app.store.models import Base, DatasetChunkRow
from fragilis_app.store.scope import Scope
from tests.promises import record
from tests.release import released_store

ROWS = 6000
KILLED_MIDWAY = """
import os, signal, sys
from sqlalchemy import Engine, event
from fragilis_app.store.database import Database
db = Database(sys.argv[1])
@event.listens_for(Engine, "after_cursor_execute", named=True)
def die(statement, **_):
    if statement.startswith("UPDATE dataset_files"):  # the parsed tables' column is gone by now
        os.kill(os.getpid(), signal.SIGKILL)
db.migrate()
"""


@pytest.fixture(scope="module")
def upload():
    """Three blocks, with text in each."""
    numbers = np.random.default_rng(1).integers(1000, size=(ROWS, 100)).tolist()
    lines = [f"GM{k},{','.join(map(str, row))}" for k, row in enumerate(numbers)]
    return "\n".join(["record," + ",".join(f"x{k}" for k in range(100)), *lines]).encode()


@pytest.fixture(scope="module")
def table(upload):
    return read_table(upload)


def assert_whole(db, dataset_id, table, upload):
    assert stored.dump(StoredInputs(Scope(db)).dataset(dataset_id)) == stored.dump(table)
    assert [content for _, content in datasets.original_files(Scope(db), dataset_id)] == [upload]
    first, part = datasets.load_row_blocks(Scope(db), dataset_id, 2500, 2510)
    assert 0 < first <= 2500
    assert len(part) < ROWS / 2
    assert part.column("record").cells(slice(2500 - first, 2501 - first)) == ["GM2500"]


def test_a_table_is_stored_in_small_chunks_and_read_in_part(db, table, upload, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 500_000)
    dataset = datasets.create(Scope(db), table, [("runs.csv", upload)], None, {}, None)
    assert_whole(db, dataset.id, table, upload)
    with db.reading() as session:
        assert session.scalar(select(func.max(func.length(DatasetChunkRow.content)))) < 500_000
    assert usage.project_usage(Scope(db), None).bytes < len(stored.dump(table)) / 2
    with load_budget.at_most(len(stored.dump(table)) // 2):
        assert datasets.load_row_blocks(Scope(db), dataset.id, 10**12, None)[0] > ROWS / 2
        with pytest.raises(load_budget.BudgetExceededError):
            StoredInputs(Scope(db)).dataset(dataset.id)


def test_a_released_store_outlasts_a_backup_and_a_killed_migration(url, table, upload, tmp_path):
    dataset_id, db = released_store(url, table, upload), Database(url)
    backup.back_up(db, tmp_path / "before")
    killed = subprocess.run([sys.executable, "-c", KILLED_MIDWAY, url])
    assert killed.returncode == -signal.SIGKILL
    with db.engine.connect() as connection:
        assert schema_revision(connection) == "0002"

    restored = Database(f"sqlite:///{tmp_path}/restored.db")
    for store in (db, restored):
        store.migrate()
    backup.restore(restored, tmp_path / "before")
    for store in (db, restored):
        assert_whole(store, dataset_id, table, upload)
        (found,) = datasets.search(Scope(store), DatasetFilter(q="GROSSE läufe")).items
        assert found.created_at == datasets.get(Scope(db), dataset_id).created_at
        assert usage.project_usage(Scope(store), None).datasets.bytes > 100_000
        store.engine.dispose()


def test_the_releases_whole_store_is_migrated_in_postgresql_as_in_sqlite(postgres, tmp_path):
    """The promises read it back from SQLite, and reach PostgreSQL only by a restore."""
    file = tmp_path / "released.db"
    file.write_bytes(lzma.decompress((record.HERE / "format-1.db.xz").read_bytes()))
    embedded, team = Database(f"sqlite:///{file}"), Database(postgres.new_database())
    team.migrate("0002")
    with embedded.engine.connect() as source, team.engine.begin() as target:
        assert backup._copy_rows(backup._reflect_tables(embedded), source, target)["jobs"] > 16

    def migrated(db):
        db.migrate()
        with db.engine.connect() as connection:
            tables = Base.metadata.tables.items()
            rows = {name: set(connection.execute(select(table))) for name, table in tables}
        db.engine.dispose()
        return rows

    assert migrated(team) == migrated(embedded)


def test_the_embedded_store_becomes_private_and_shrinks(table, upload, tmp_path):
    file = tmp_path / "data/fragilis.db"
    dataset_id = released_store(f"sqlite:///{file}", table, upload)
    assert [stat.S_IMODE(path.stat().st_mode) for path in (file.parent, file)] == [0o700, 0o600]
    file.chmod(0o644)
    db = Database(f"sqlite:///{file}")
    db.migrate()
    datasets.get(Scope(db), dataset_id)
    assert [stat.S_IMODE(path.stat().st_mode) for path in file.parent.iterdir()] == [0o600] * 3

    def size():
        return sum(map(os.path.getsize, Path(file.parent).iterdir()))

    before = size()
    removed = removal.remove(Scope(db), removal.Deletion(datasets=[dataset_id]))
    assert size() < before - 0.9 * removed.bytes
    assert size() < 400_000
