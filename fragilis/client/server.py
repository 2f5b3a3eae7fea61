"""The client of one server: its datasets and jobs. Other modules add plants and studies."""

import contextlib
import os
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Self

import pandas as pd

from fragilis import sources
from fragilis.analyses.references import (
    Resource,
    is_bundle_path,
    is_spec,
    map_references,
    source_and_options,
)
from fragilis.analyses.registry import analysis_of
from fragilis.client.connection import Connection, ServerError, path_segment
from fragilis.client.published import PublishedThings
from fragilis.client.resources import Dataset, Job, as_query
from fragilis.client.studies import NamedStudies
from fragilis.errors import InputError
from fragilis.reports.saving import Exportable
from fragilis.tables.formats.json_and_frames import as_frame
from fragilis.tables.reader import read_table_file
from fragilis.tables.writer import cells_by_header, to_csv

_PAGE_SIZE = 1000


class Client(PublishedThings, NamedStudies):
    """A connection to a Fragilis server.

    Args:
        address: The server's address.
        token: The bearer token. By default it is the environment's FRAGILIS_TOKEN.
        patience: For how many seconds a request that is safe to repeat is tried again while the
            server is away or busy.
        project: The project to work in, for one who signs in with a provider and is in several.

    Example:
        >>> spec = dict(kind="fragility", dataset="example", im="PGA", demand="ductility")
        >>> with Client(address) as client:
        ...     job = client.run(spec | {"thresholds": [2, 4]})
        >>> len(job.result.curves)
        2
    """

    def __init__(
        self,
        address: str = "http://127.0.0.1:8000",
        token: str | None = None,
        *,
        patience: float = 30,
        project: str | None = None,
    ) -> None:
        self._connection = Connection(address, token, project, patience)
        self._send = self._connection.send

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections. The client's jobs and datasets stay usable, and connect again.

        Example:
            >>> Client(address).close()
        """
        self._connection.close()

    def upload(
        self,
        source: sources.Paths | pd.DataFrame | Mapping[str, Any] | bytes,
        *,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> Dataset:
        """Upload a table, records, a hazard curve, a fault tree or curves.

        Args:
            source: A file, several files, a folder, a DataFrame, a dict of arrays, or the bytes
                of a file.
            idempotency_key: Any text of your own. The same upload under the same key gives the
                same dataset again, also in a later run of your script.
            **options: `name`, `tags`, and how to read it, such as `sheet`, `unit` or `layout`.

        Returns:
            The new dataset.

        Example:
            >>> client.upload(b"PGA,drift\\n0.2,0.004\\n0.5,0.013\\n", name="runs").rows
            2
        """
        if isinstance(source, pd.DataFrame | Mapping):
            source = to_csv(cells_by_header(read_table_file(as_frame(source))))
        if isinstance(source, bytes):
            body: dict[str, Any] = {"content": source}
        else:
            body = {"files": [("file", file) for file in sources.load_files(source, options)]}
        params = as_query(options)
        reply = self._connection.create("/v1/datasets", idempotency_key, params=params, **body)
        return Dataset(self, reply.json())

    def import_bundle(
        self,
        source: str | os.PathLike[str] | Exportable,
        *,
        tags: Mapping[str, str] | None = None,
        idempotency_key: str | None = None,
    ) -> Job:
        """Store a finished job on this server, with its result and all that it rests on.

        Args:
            source: A `.fragilis` file, or a job that ran in this process or on another server.
            tags: Tags to find its jobs and datasets by.
            idempotency_key: Any text of your own, under which it is stored only once.

        Returns:
            The job on this server. `run(job.spec)` computes its result again.

        Example:
            >>> here = fragilis.fit("example", im="PGA", demand="ductility", thresholds=[4])
            >>> client.import_bundle(here).result == here.result
            True
        """
        if isinstance(source, Exportable):
            content = source.export("bundle")
        else:
            ((_, content),) = sources.load_files(source)
        request: dict[str, Any] = {"content": content, "params": as_query({"tags": tags})}
        return Job(self, self._connection.create("/v1/bundles", idempotency_key, **request).json())

    def dataset(self, id: str) -> Dataset:
        """Fetch a dataset.

        Args:
            id: Its id, or the name of a built-in example.

        Returns:
            The dataset.

        Example:
            >>> client.dataset("example-hazard").type
            'hazard'
        """
        return Dataset(self, self._send("GET", f"/v1/datasets/{path_segment(id)}").json())

    def job(self, id: str) -> Job:
        """Fetch a job as it is now.

        Args:
            id: Its id.

        Returns:
            The job.

        Example:
            >>> client.job(client.run(spec).id).kind
            'fragility'
        """
        return Job(self, self._send("GET", f"/v1/jobs/{path_segment(id)}").json())

    def datasets(self, **filters: Any) -> list[Dataset]:
        """Find the project's datasets.

        Args:
            **filters: `q` (words), `type`, `tags`, `author`, `since`, `until`, and `limit`.

        Returns:
            All that match, or the first `limit` of them, the newest first.

        Example:
            >>> client.datasets(type="hazard", tags={"site": "nowhere"})
            []
        """
        return [Dataset(self, fields) for fields in self._list_all("/v1/datasets", filters)]

    def jobs(self, **filters: Any) -> list[Job]:
        """Find the project's jobs.

        Args:
            **filters: `q` (words), `kind`, `status`, `dataset`, `tags`, `author`, `since`, `until`,
                and `limit`.

        Returns:
            All that match, or the first `limit` of them, the newest first.

        Example:
            >>> client.jobs(status="failed", tags={"site": "nowhere"})
            []
        """
        return [Job(self, fields) for fields in self._list_all("/v1/jobs", filters)]

    def submit(
        self,
        spec: Mapping[str, Any],
        *,
        tags: Mapping[str, str] | None = None,
        idempotency_key: str | None = None,
    ) -> Job:
        """Submit a job, and return without waiting for it.

        Args:
            spec: The job's fields. In place of an id it may have a `Dataset`, a `Job`, or what
                `fragilis.run` takes there. Files are uploaded, and jobs are waited for.
            tags: Tags to find the job by.
            idempotency_key: Any text of your own. The same spec under the same key gives the same
                job again, also in a later run of your script.

        Returns:
            The job.

        Example:
            >>> first = client.submit(spec, idempotency_key="tower")
            >>> client.submit(spec, idempotency_key="tower").id == first.id
            True
        """
        body = self._with_ids(spec, idempotency_key)
        params = as_query({"tags": tags})
        reply = self._connection.create("/v1/jobs", idempotency_key, body=body, params=params)
        return Job(self, reply.json())

    def submit_batch(
        self,
        specs: Sequence[Mapping[str, Any]],
        *,
        tags: Mapping[str, str] | None = None,
        idempotency_key: str | None = None,
    ) -> list[Job]:
        """Submit several jobs, all or none, of which later ones may wait for earlier ones.

        Args:
            specs: The specs, as `submit` takes them. In a spec, "@0" stands for the first job of
                the batch or the dataset that it makes, "@1" for the second, and so on.
            tags: Tags to find the jobs by.
            idempotency_key: Any text of your own, under which the batch is submitted only once.

        Returns:
            The jobs, in the order of their specs.

        Example:
            >>> risk = {"kind": "risk", "curve": {"job": "@0"}, "hazard": "example-hazard"}
            >>> client.submit_batch([spec, risk])[1].wait().status
            'succeeded'
        """
        jobs = [
            self._with_ids(spec, idempotency_key and f"{idempotency_key}/{position}")
            for position, spec in enumerate(specs)
        ]
        request: dict[str, Any] = {"body": {"jobs": jobs}, "params": as_query({"tags": tags})}
        reply = self._connection.create("/v1/jobs/batch", idempotency_key, **request)
        return [Job(self, fields) for fields in reply.json()["items"]]

    def run(
        self,
        spec: Mapping[str, Any],
        *,
        progress: bool = True,
        tags: Mapping[str, str] | None = None,
        idempotency_key: str | None = None,
    ) -> Job:
        """Submit a job and wait until it has succeeded. An interruption cancels it.

        Args:
            spec: The job's fields, as `submit` takes them.
            progress: Whether to show a progress bar in a terminal or a notebook.
            tags: Tags to find the job by.
            idempotency_key: Any text of your own, under which the job is run only once.

        Returns:
            The job, with its `result`.

        Example:
            >>> client.run(spec).result.rows
            240
        """
        job = self.submit(spec, tags=tags, idempotency_key=idempotency_key)
        try:
            _ = job.wait(progress=progress).result  # which raises its warnings
            return job
        except KeyboardInterrupt:
            with contextlib.suppress(ServerError):
                job.cancel()
            raise

    def usage(self) -> dict[str, Any]:
        """Report what the project stores.

        Returns:
            Its `bytes` and its `quota`, and the `count` and `bytes` of each type of thing.

        Example:
            >>> client.usage()["quota"] is None
            True
        """
        return dict(self._send("GET", "/v1/usage").json())

    def delete(
        self, work: Iterable[Job | Dataset], *, with_jobs: bool = False, dry_run: bool = False
    ) -> dict[str, Any]:
        """Delete all of these jobs and datasets, or none.

        Args:
            work: The jobs and the datasets.
            with_jobs: Whether to delete the jobs that used those datasets too.
            dry_run: Whether only to check, and to say what would be affected.

        Returns:
            The ids of the `jobs` and `datasets` that go, their `bytes`, and all that is `affected`.

        Example:
            >>> len(client.delete([client.run(spec)], dry_run=True)["jobs"])
            1
        """
        ids: dict[str, list[str]] = {"jobs": [], "datasets": []}
        for thing in work:
            if not isinstance(thing, Job | Dataset):
                raise InputError(
                    "Only jobs and datasets can be deleted here. Give them as the client's `jobs` "
                    "and `datasets` return them.",
                    code="invalid_value",
                    field="work",
                )
            ids["jobs" if isinstance(thing, Job) else "datasets"].append(thing.id)
        body = {**ids, "with_jobs": with_jobs, "dry_run": dry_run}
        return dict(self._send("POST", "/v1/delete", repeatable=dry_run, body=body).json())

    def prune(self, older_than_days: float, *, dry_run: bool = False) -> dict[str, Any]:
        """Delete the old jobs and datasets that no component, plant or newer work rests on.

        Args:
            older_than_days: The age past which work is deleted. A job's counts from its end.
            dry_run: Whether only to say what would be deleted.

        Returns:
            The ids of the `jobs` and `datasets` that go, their `bytes`, and all that is `affected`.

        Example:
            >>> client.prune(90, dry_run=True)["jobs"]
            []
        """
        body = {"older_than_days": older_than_days, "dry_run": dry_run}
        return dict(self._send("POST", "/v1/prune", repeatable=dry_run, body=body).json())

    def _list_all(self, path: str, filters: Mapping[str, Any]) -> list[dict[str, Any]]:
        """Fetch a list from the server page by page, until it ends or has `limit` items."""
        query = as_query(filters)
        limit = int(query.pop("limit", sys.maxsize))
        items: list[dict[str, Any]] = []
        while True:
            query["limit"] = min(limit - len(items), _PAGE_SIZE)
            page = self._send("GET", path, params=query).json()
            items += page["items"]
            if page["next"] is None or len(items) >= limit:
                return items
            query["cursor"] = page["next"]

    def _with_ids(self, spec: Mapping[str, Any], key: str | None) -> dict[str, Any]:
        """Return a spec in which each file, dataset and job has been replaced by its id."""
        kind = spec.get("kind")
        id_of = partial(self._id_of, kind=kind, key=key)
        return dict(map_references(analysis_of(kind).spec, spec, id_of))

    def _id_of(
        self, resource: Resource, path: str, given: Any, kind: object = None, key: str | None = None
    ) -> str:
        """Return the server's id for a file, dataset or job that was given in a spec's field.

        A file is first uploaded, and a job's spec is first run.

        With the request's idempotency `key`, a repeat gets the same id.
        """
        own_key = key and f"{key}/{path}"
        if is_spec(given):
            return self.submit(given, idempotency_key=own_key).wait().id
        if isinstance(given, Job):
            given.wait()
            if given._client._connection.address == self._connection.address:
                return given.id
        if isinstance(given, Exportable) or is_bundle_path(given):
            return self.import_bundle(given, idempotency_key=own_key).id
        if isinstance(given, Dataset):
            return given.id
        looks_like_id = isinstance(given, str) and re.fullmatch(r"@\d+|(-*[^\W_])+-*", given)
        if looks_like_id and not Path(given).exists():
            return str(given)
        if resource != "dataset":
            raise InputError(
                f"`{path}` must be a job, its id, its spec or its `.fragilis` file.",
                code="invalid_value",
                field=path.partition(".")[0],
            )
        source, options = source_and_options(kind, path, given)
        return self.upload(source, idempotency_key=own_key, **options).id
