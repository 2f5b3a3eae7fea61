"""The client of one server."""

import contextlib
import sys
import time
import uuid
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Self

import pandas as pd

from fragilis import sources
from fragilis.analyses.references import CurveReference, Resource, map_references, with_its_type
from fragilis.analyses.registry import analysis_of
from fragilis.analyses.risk.published.earthquake import Failures
from fragilis.client.connection import Connection, ServerError, parsed, segment, stated
from fragilis.client.work import Dataset, Job
from fragilis.errors import InputError
from fragilis.tables.reader import read_table_file
from fragilis.tables.writer import cells_by_header, to_csv

_PAGE = 1000
_POLL = 60  # seconds


class Client:
    def __init__(
        self,
        address: str = "http://127.0.0.1:8000",
        token: str | None = None,
        *,
        patience: float = 30,
        project: str | None = None,
    ) -> None:
        """The token is FRAGILIS_TOKEN by default. A request that is safe to repeat is tried for
        `patience` seconds while the server is away or busy. `project` is for one who signs in
        with a provider, and is in several."""
        self._connection = Connection(address, token, project, patience)
        self._send = self._connection.send

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """Its jobs and datasets stay usable: they connect again."""
        self._connection.close()

    def upload(self, source: sources.Paths | pd.DataFrame | bytes, **options: Any) -> "Dataset":
        """A file, several, a folder or a DataFrame. The options are those of the route."""
        if isinstance(source, pd.DataFrame):
            source = to_csv(cells_by_header(read_table_file(source)))
        if isinstance(source, bytes):
            body: dict[str, Any] = {"content": source}
        else:
            body = {"files": [("file", file) for file in sources.load_files(source)]}
        reply = self._send("POST", "/v1/datasets", repeatable=False, params=_query(options), **body)
        return Dataset(self, reply.json())

    def dataset(self, id: str) -> "Dataset":
        return Dataset(self, self._send("GET", f"/v1/datasets/{segment(id)}").json())

    def job(self, id: str) -> "Job":
        return Job(self, self._send("GET", f"/v1/jobs/{segment(id)}").json())

    def datasets(self, **filters: Any) -> list[Dataset]:
        """The newest first: all that the route's filters match, or the first `limit`."""
        return [Dataset(self, fields) for fields in self._listed("/v1/datasets", filters)]

    def jobs(self, **filters: Any) -> list[Job]:
        """The newest first: all that the route's filters match, or the first `limit`."""
        return [Job(self, fields) for fields in self._listed("/v1/jobs", filters)]

    def submit(self, spec: Mapping[str, Any], *, tags: Mapping[str, str] | None = None) -> "Job":
        """In place of an id, a spec may have what `fragilis.run` takes, a `Dataset` or a `Job`."""
        kind = spec.get("kind")
        spec = map_references(analysis_of(kind).spec, spec, partial(self._id_of, kind=kind))
        key = {"Idempotency-Key": uuid.uuid4().hex}  # so that a repeat gives the same job
        reply = self._send(
            "POST", "/v1/jobs", body=spec, headers=key, params=_query({"tags": tags})
        )
        return Job(self, reply.json())

    def run(
        self,
        spec: Mapping[str, Any],
        *,
        progress: bool = True,
        tags: Mapping[str, str] | None = None,
    ) -> "Job":
        """Submit it and wait. An interruption cancels it."""
        job = self.submit(spec, tags=tags)
        try:
            return job.wait(progress=progress)
        except KeyboardInterrupt:
            with contextlib.suppress(ServerError):
                job.cancel()
            raise

    def publish(
        self,
        name: str,
        curve: Mapping[str, Any],
        *,
        tags: Mapping[str, str] | None = None,
        hazard: Any = None,
    ) -> int:
        """Publish a new version of a component, and return its number."""
        curve = map_references(CurveReference, curve, self._id_of)
        body = {"curve": curve, "tags": tags or {}, "hazard": self._hazard(hazard)}
        reply = self._send("PUT", f"/v1/components/{segment(name)}", repeatable=False, body=body)
        return int(reply.json()["version"])

    def components(self) -> pd.DataFrame:
        return pd.DataFrame(self._send("GET", "/v1/components").json()["items"])

    def publish_equipment(
        self, equipment: Any, *, hazard: Any = None, **options: Any
    ) -> dict[str, int]:
        """Publish every row of an equipment list, and return their versions by name."""
        dataset = self._id_of("dataset", "equipment", equipment)
        body = {"equipment": dataset, "hazard": self._hazard(hazard), **options}
        items = self._send("POST", "/v1/components", body=body).json()["items"]
        return {component["name"]: component["version"] for component in items}

    def publish_plant(self, name: str, spec: Mapping[str, Any]) -> "Job":
        """Publish a new version of a plant, from the fields of a `system` job. Returns its job."""
        body = map_references(analysis_of("system").spec, spec, self._id_of)
        reply = self._send("PUT", f"/v1/plants/{segment(name)}", repeatable=False, body=body)
        return self.job(reply.json()["job"])

    def plant(self, name: str, *, wait: float = 0) -> dict[str, Any]:
        """Its figures, as `GET /v1/plants/{name}`. It waits up to `wait` seconds for fresh ones."""
        deadline, path = time.monotonic() + wait, f"/v1/plants/{segment(name)}"
        while True:
            left = max(deadline - time.monotonic(), 0)
            plant = dict(self._send("GET", path, params={"wait": min(left, _POLL)}).json())
            if not plant["stale"] or plant["error"] or left <= _POLL:
                return plant

    def plants(self) -> list[dict[str, Any]]:
        return list(self._send("GET", "/v1/plants").json()["items"])

    def plant_history(self, name: str) -> list[dict[str, Any]]:
        """Each of its jobs, the newest first, with what had changed."""
        return self._listed(f"/v1/plants/{segment(name)}/history", {})

    def what_if(self, plant: str, **case: Any) -> "Job":
        """The job that tries `stronger`, `out_of_service` or `curves`: see its `result.what_if`."""
        spec = map_references(analysis_of("system").spec, {"what_if": [case]}, self._id_of)
        path = f"/v1/plants/{segment(plant)}/what-if"
        return Job(self, self._send("POST", path, repeatable=False, body=spec["what_if"][0]).json())

    def evaluate(self, ims: Mapping[str, float], **options: Any) -> Failures:
        """Every component's and plant's probability of failure, as `POST /v1/evaluate`."""
        return parsed(Failures, self._send("POST", "/v1/evaluate", body={"ims": ims, **options}))

    def usage(self) -> dict[str, Any]:
        """What the project stores, and its quota, as `GET /v1/usage`."""
        return dict(self._send("GET", "/v1/usage").json())

    def delete(
        self, work: Iterable[Job | Dataset], *, with_jobs: bool = False, dry_run: bool = False
    ) -> dict[str, Any]:
        """All of these jobs and datasets, or none, as `POST /v1/delete`."""
        ids: dict[str, list[str]] = {"jobs": [], "datasets": []}
        for stored in work:
            if not isinstance(stored, Job | Dataset):
                raise InputError("give jobs and datasets, as `jobs` and `datasets` return them")
            ids["jobs" if isinstance(stored, Job) else "datasets"].append(stored.id)
        body = {**ids, "with_jobs": with_jobs, "dry_run": dry_run}
        return dict(self._send("POST", "/v1/delete", repeatable=dry_run, body=body).json())

    def prune(self, older_than_days: float, *, dry_run: bool = False) -> dict[str, Any]:
        """Delete the old work that nothing rests on, as `POST /v1/prune`."""
        body = {"older_than_days": older_than_days, "dry_run": dry_run}
        return dict(self._send("POST", "/v1/prune", repeatable=dry_run, body=body).json())

    def _listed(self, path: str, filters: Mapping[str, Any]) -> list[dict[str, Any]]:
        query, items = _query(filters), list[dict[str, Any]]()
        most = int(query.pop("limit", sys.maxsize))
        while True:
            query["limit"] = min(most - len(items), _PAGE)
            page = self._send("GET", path, params=query).json()
            items += page["items"]
            if page["next"] is None or len(items) >= most:
                return items
            query["cursor"] = page["next"]

    def _hazard(self, given: Any) -> Any:
        branches_or_none = given is None or isinstance(given, list)
        return given if branches_or_none else self._id_of("dataset", "hazard", given)

    def _id_of(self, resource: Resource, path: str, given: Any, kind: object = None) -> str:
        if isinstance(given, Mapping) and "kind" in given:
            return self.run(given).id
        if isinstance(given, Job):
            return given.wait().id
        if isinstance(given, Dataset):
            return given.id
        if isinstance(given, str) and given.replace("-", "").isalnum() and not Path(given).exists():
            return given
        if resource != "dataset":
            raise InputError(f"{path} must be a job on this server, its id, or its spec")
        options = dict(given) if isinstance(given, Mapping) else {"file": given}
        options = with_its_type(kind, path, options)
        return self.upload(sources.check_readable(options.pop("file"), path), **options).id


def _query(options: Mapping[str, Any]) -> dict[str, Any]:
    """A mapping of `tags` becomes the routes' `tag`, and a dataset its id."""
    query = stated(**options)
    if tags := query.pop("tags", None):
        if not isinstance(tags, Mapping):
            raise InputError('tags are keys with values, such as {"building": "auxiliary"}')
        query["tag"] = [f"{key}:{value}" for key, value in tags.items()]
    return {
        name: value.id if isinstance(value, Dataset) else value for name, value in query.items()
    }
