"""Stores as the first release wrote them: schema 0002, with each value in one field."""

import hashlib
import json

from sqlalchemy import MetaData, Table, insert

from fragilis import stored
from fragilis.tables.summary import summarise_column
from fragilis_app.store.database import Database
from fragilis_app.store.models import new_id, now


def released_store(url, table, upload):
    """With that table as its one dataset, whose id it returns."""
    db, dataset_id = Database(url), new_id()
    db.migrate("0002")
    columns = [summarise_column(column).model_dump() for column in table.columns]
    dataset = {
        "id": dataset_id,
        "project": "default",
        "created_at": now(),
        "name": "Große Läufe",
        "type": "table",
        "sha256": hashlib.sha256(upload).hexdigest(),
        "size": len(upload),
        "description": json.dumps({"rows": len(table), "columns": columns, "warnings": []}),
        "format": 1,
        "parsed": stored.dump(table),
    }
    file = {"dataset_id": dataset_id, "position": 0, "content": upload}
    with db.writing() as session:
        for name, row in (("datasets", dataset), ("dataset_files", file)):
            session.execute(
                insert(Table(name, MetaData(), autoload_with=session.connection())), row
            )
    db.engine.dispose()
    return dataset_id
