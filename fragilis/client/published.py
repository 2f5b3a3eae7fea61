"""The client's methods for what a server keeps under a name: components and plants."""

import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal, cast, overload

import httpx
import pandas as pd

from fragilis._util.options import without_none
from fragilis.analyses.references import CurveReference, Resource, map_references
from fragilis.analyses.registry import analysis_of
from fragilis.analyses.risk.published.earthquake import Failures
from fragilis.client.connection import (
    MAX_WAIT_IN_A_REQUEST,
    Affected,
    Connection,
    affected_by,
    parse_reply,
    path_segment,
)
from fragilis.client.resources import Job
from fragilis.notices import Notice, raise_warnings
from fragilis.reports.formats import Format

if TYPE_CHECKING:
    from fragilis.client.server import Client


def _components_path(plant: str | None) -> str:
    """Return the address of a plant's own components or, without a plant, of the library's."""
    return "/v1/components" if plant is None else f"/v1/plants/{path_segment(plant)}/components"


def _as_text(time: datetime | str | None) -> str | None:
    """Write a time for a request. As everywhere in Python, a `datetime` without a zone is local."""
    return time.astimezone().isoformat() if isinstance(time, datetime) else time


def _warn_of_plants_not_changed(components: list[dict[str, Any]]) -> None:
    """Raise a Python warning for each newly published component that some plants have not taken."""
    warnings = [warning for component in components for warning in component["warnings"]]
    raise_warnings(
        Notice(code="plants_not_changed", message=warning["message"])
        for warning in warnings
        if warning["code"] == "plants_not_changed"
    )


class _PlantJob(Job):
    """The job of a plant's result, which is exported from the plant's address."""

    def __init__(self, job: Job, plant: str, as_of: str | None) -> None:
        super().__init__(job._client, job._fields)
        self._export_path = f"/v1/plants/{path_segment(plant)}/export"
        self._as_of = without_none(as_of=as_of)

    def _fetch_export(self, format: Format, params: dict[str, Any]) -> httpx.Response:
        """Ask the server for the plant's export in one format."""
        path = f"{self._export_path}/{path_segment(format)}"
        return self._client._connection.send("GET", path, params=params | self._as_of)


class PublishedThings(ABC):
    """The part of `Client` that deals with components and plants."""

    _connection: Connection

    @abstractmethod
    def job(self, id: str) -> Job:
        """Fetch the job with this id from the server."""

    @abstractmethod
    def _list_all(self, path: str, filters: Mapping[str, Any]) -> list[dict[str, Any]]:
        """Fetch every item of one of the server's lists, page by page."""

    @abstractmethod
    def _id_of(
        self, resource: Resource, path: str, given: Any, kind: object = None, key: str | None = None
    ) -> str:
        """Return the server's id for a file, dataset or job that was given in a spec's field.

        A file is first uploaded, and a job's spec is first run.
        """

    @overload
    def publish(
        self, name: str, curve: Mapping[str, Any], *, dry_run: Literal[True], **options: Any
    ) -> Affected: ...

    @overload
    def publish(self, name: str, curve: Mapping[str, Any], **options: Any) -> int: ...

    def publish(  # type: ignore[misc]
        self,
        name: str,
        curve: Mapping[str, Any],
        *,
        tags: Mapping[str, str] | None = None,
        hazard: Any = None,
        plant: str | None = None,
        reason: str | None = None,
        if_match: str | None = None,
        overwrite: bool = True,
        dry_run: bool = False,
    ) -> int | Affected:
        """Publish a fragility curve as the new current version of a named component.

        Args:
            name: The component's name.
            curve: Its curve, as a `risk` job takes one.
            tags: Tags to find it by. Without them, it keeps those that it has.
            hazard: A hazard curve, to list its annual frequency too. Without one, it keeps its own.
            plant: The plant whose own component is to be refitted. No other plant then changes.
                Without it, the component is the library's.
            reason: Why it is changed, for the history of the plants that use it.
            if_match: The `etag` that `component` gave. If somebody has changed the component since,
                the request is refused.
            overwrite: Whether a component of that name may exist already.
            dry_run: Whether only to check, and to say what would be affected. Any file that the
                request names is still uploaded, since the server needs it for the check.

        Returns:
            The new version's number. In a dry run, the `type`, `id` and `name` of each thing that
            would change.

        Example:
            >>> client.publish("pump", {"median": 0.9, "beta": 0.3, "im": "PGA", "unit": "g"})
            1
        """
        curve = map_references(CurveReference, curve, self._id_of)
        body = without_none(curve=curve, tags=tags, hazard=self._hazard_id(hazard), reason=reason)
        path = f"{_components_path(plant)}/{path_segment(name)}"
        reply = self._connection.change(
            "PUT", path, body=body, dry_run=dry_run, if_match=if_match, overwrite=overwrite
        )
        if dry_run:
            return affected_by(reply)
        _warn_of_plants_not_changed([reply.json()])
        return int(reply.json()["version"])

    def component(self, name: str, *, plant: str | None = None) -> dict[str, Any]:
        """Read the current version of a component.

        Args:
            name: The component's name.
            plant: The plant that owns it. Without it, the component is the library's.

        Returns:
            Its figures, with its `etag` for `if_match`.

        Example:
            >>> curve = {"median": 0.9, "beta": 0.3, "im": "PGA", "unit": "g"}
            >>> _ = client.publish("valve", curve)
            >>> etag = client.component("valve")["etag"]
            >>> client.publish("valve", curve | {"median": 1.2}, if_match=etag)
            2
        """
        reply = self._connection.send("GET", f"{_components_path(plant)}/{path_segment(name)}")
        return dict(reply.json(), etag=reply.headers.get("ETag"))

    def components(self, *, plant: str | None = None) -> pd.DataFrame:
        """List the components of the project's library, or those of one plant.

        Args:
            plant: The plant whose own components are wanted.

        Returns:
            A row for the current version of each, in the order of their names.

        Example:
            >>> _ = client.publish("fan", {"median": 0.9, "beta": 0.3, "im": "PGA", "unit": "g"})
            >>> "fan" in list(client.components()["name"])
            True
        """
        return pd.DataFrame(self._connection.send("GET", _components_path(plant)).json()["items"])

    def retire(
        self, name: str, *, if_match: str | None = None, dry_run: bool = False
    ) -> Affected | None:
        """Take a component off the list. Its versions stay, for the jobs that used them.

        Args:
            name: The component's name.
            if_match: The `etag` that `component` gave, to refuse if it has changed since.
            dry_run: Whether only to check, and to say what would be affected.

        Returns:
            In a dry run, the `type`, `id` and `name` of each thing that would go.

        Example:
            >>> _ = client.publish("duct", {"median": 0.9, "beta": 0.3, "im": "PGA", "unit": "g"})
            >>> client.retire("duct")
        """
        path = f"/v1/components/{path_segment(name)}"
        reply = self._connection.change("DELETE", path, dry_run=dry_run, if_match=if_match)
        return affected_by(reply) if dry_run else None

    def put_back(
        self, name: str, *, plant: str, reason: str | None = None, if_match: str | None = None
    ) -> None:
        """Take the refit of a plant's component away, so that its row is in force again.

        Args:
            name: The component's name.
            plant: The plant that owns it.
            reason: Why, for the plant's history.
            if_match: The `etag` that `component` gave, to refuse if it has changed since.

        Example:
            >>> _ = client.publish_plant("unit 1", plant)
            >>> _ = client.publish("pump A", {"median": 1.5, "beta": 0.3}, plant="unit 1")
            >>> client.put_back("pump A", plant="unit 1")
        """
        path = f"{_components_path(plant)}/{path_segment(name)}"
        params = without_none(reason=reason)
        self._connection.change("DELETE", path, dry_run=False, if_match=if_match, params=params)

    @overload
    def publish_equipment(
        self, equipment: Any, *, dry_run: Literal[True], **options: Any
    ) -> Affected: ...

    @overload
    def publish_equipment(self, equipment: Any, **options: Any) -> dict[str, int]: ...

    def publish_equipment(
        self, equipment: Any, *, hazard: Any = None, dry_run: bool = False, **options: Any
    ) -> dict[str, int] | Affected:
        """Publish every row of an equipment list as a component of the library.

        If one row fails, none is.

        Args:
            equipment: The list: a file, a DataFrame, a dataset or its id.
            hazard: A hazard curve, to list each component's annual frequency too.
            dry_run: Whether only to check, and to say what would be affected.
            **options: `tags`, `confidence`, and where the list does not say, `im` and `unit`.

        Returns:
            Each component's version, by name. In a dry run, the `type`, `id` and `name` of each
            thing that would change.

        Example:
            >>> len(client.publish_equipment("example-equipment", hazard="example-hazard"))
            2
        """
        dataset = self._id_of("dataset", "equipment", equipment)
        body = without_none(equipment=dataset, hazard=self._hazard_id(hazard)) | options
        if dry_run:
            return affected_by(
                self._connection.change("POST", "/v1/components", body=body, dry_run=True)
            )
        items = self._connection.create("/v1/components", None, body=body).json()["items"]
        _warn_of_plants_not_changed(items)
        return {component["name"]: component["version"] for component in items}

    @overload
    def publish_plant(
        self, name: str, spec: Mapping[str, Any], *, dry_run: Literal[True], **options: Any
    ) -> Affected: ...

    @overload
    def publish_plant(self, name: str, spec: Mapping[str, Any], **options: Any) -> Job: ...

    def publish_plant(  # type: ignore[misc]
        self,
        name: str,
        spec: Mapping[str, Any],
        *,
        if_match: str | None = None,
        overwrite: bool = True,
        dry_run: bool = False,
    ) -> Job | Affected:
        """Publish a new current version of a plant's model, and start the job that quantifies it.

        Args:
            name: The plant's name.
            spec: The fields of a `system` job, and any `reason` for the change.
            if_match: The `etag` that `plant` gave. If somebody has changed the plant since, the
                request is refused.
            overwrite: Whether a plant of that name may exist already.
            dry_run: Whether only to check, and to say what would be affected.

        Returns:
            The job that quantifies it. In a dry run, the `type`, `id` and `name` of each thing that
            would change.

        Example:
            >>> client.publish_plant("unit 1", plant).wait().status
            'succeeded'
        """
        body = map_references(analysis_of("system").spec, spec, self._id_of)
        path = f"/v1/plants/{path_segment(name)}"
        reply = self._connection.change(
            "PUT", path, body=body, dry_run=dry_run, if_match=if_match, overwrite=overwrite
        )
        return affected_by(reply) if dry_run else self.job(reply.json()["job"])

    def plant(
        self, name: str, *, wait: float = 0, as_of: datetime | str | None = None
    ) -> dict[str, Any]:
        """Read a plant's current risk.

        Args:
            name: The plant's name.
            wait: The most seconds to wait for figures that are being recalculated.
            as_of: A time, to read the plant as it stood then. Text without a zone is in UTC.

        Returns:
            Its figures, whether they are `stale`, and its `etag` for `if_match`.

        Example:
            >>> _ = client.publish_plant("unit 1", plant)
            >>> client.plant("unit 1", wait=60)["stale"]
            False
        """
        deadline = time.monotonic() + wait
        path = f"/v1/plants/{path_segment(name)}"
        while True:
            seconds_left = max(deadline - time.monotonic(), 0)
            params = {"wait": min(seconds_left, MAX_WAIT_IN_A_REQUEST)}
            params |= without_none(as_of=_as_text(as_of))
            reply = self._connection.send("GET", path, params=params)
            plant = dict(reply.json(), etag=reply.headers.get("ETag"))
            if not plant["stale"] or plant["error"] or seconds_left <= MAX_WAIT_IN_A_REQUEST:
                return plant

    def plants(self) -> list[dict[str, Any]]:
        """List the project's plants.

        Returns:
            The figures of each, in the order of their names.

        Example:
            >>> _ = client.publish_plant("unit 1", plant)
            >>> "unit 1" in [each["name"] for each in client.plants()]
            True
        """
        return list(self._connection.send("GET", "/v1/plants").json()["items"])

    def plant_history(
        self, name: str, *, since: datetime | str | None = None, until: datetime | str | None = None
    ) -> list[dict[str, Any]]:
        """List how a plant's risk came to be what it is.

        Args:
            name: The plant's name.
            since: The earliest time of an entry.
            until: The latest time of an entry.

        Returns:
            Each of its results, the newest first, with who changed what, why, and to what effect.

        Example:
            >>> job = client.publish_plant("unit 1", plant)
            >>> client.plant_history("unit 1")[0]["job"] == job.id
            True
        """
        times = without_none(since=_as_text(since), until=_as_text(until))
        return self._list_all(f"/v1/plants/{path_segment(name)}/history", times)

    def revert_plant(
        self,
        name: str,
        as_of: datetime | str,
        *,
        reason: str | None = None,
        if_match: str | None = None,
    ) -> Job:
        """Make a new version of a plant that equals its state at some time, components and all.

        Args:
            name: The plant's name.
            as_of: The time, such as the `created_at` of an entry of its history.
            reason: Why, for its history.
            if_match: The `etag` that `plant` gave, to refuse if it has changed since.

        Returns:
            The job that quantifies the new version.

        Example:
            >>> _ = client.publish_plant("unit 1", plant)
            >>> first = client.plant_history("unit 1")[-1]
            >>> client.revert_plant("unit 1", first["created_at"]).wait().status
            'succeeded'
        """
        path = f"/v1/plants/{path_segment(name)}/revert"
        body = without_none(as_of=_as_text(as_of), reason=reason)
        reply = self._connection.change("POST", path, body=body, dry_run=False, if_match=if_match)
        return self.job(reply.json()["job"])

    def rename_plant(self, name: str, new_name: str, *, reason: str | None = None) -> None:
        """Give a plant another name. Its components and its history go with it.

        Args:
            name: The plant's name.
            new_name: A name that no plant has.
            reason: Why, for its history.

        Example:
            >>> _ = client.publish_plant("draft", plant)
            >>> client.rename_plant("draft", "unit 2")
        """
        body = without_none(name=new_name, reason=reason)
        self._connection.change(
            "PATCH", f"/v1/plants/{path_segment(name)}", body=body, dry_run=False
        )

    def plant_job(self, name: str, *, as_of: datetime | str | None = None) -> Job:
        """Fetch the job of a plant's result, whose report also has its sources and history.

        Args:
            name: The plant's name.
            as_of: A time, for the plant as it stood then.

        Returns:
            The job of the figures that are in force.

        Example:
            >>> _ = client.publish_plant("unit 1", plant).wait()
            >>> client.plant_job("unit 1").save("unit-1.xlsx")
        """
        job = self.job(self.plant(name, as_of=as_of)["job"])
        return _PlantJob(job, name, _as_text(as_of))

    def delete_plant(
        self, name: str, *, if_match: str | None = None, dry_run: bool = False
    ) -> Affected | None:
        """Delete a plant with its versions and its history. Its jobs stay.

        Args:
            name: The plant's name.
            if_match: The `etag` that `plant` gave, to refuse if it has changed since.
            dry_run: Whether only to check, and to say what would be affected.

        Returns:
            In a dry run, the `type`, `id` and `name` of each thing that would go.

        Example:
            >>> _ = client.publish_plant("draft", plant)
            >>> client.delete_plant("draft")
        """
        path = f"/v1/plants/{path_segment(name)}"
        reply = self._connection.change("DELETE", path, dry_run=dry_run, if_match=if_match)
        return affected_by(reply) if dry_run else None

    def what_if(self, plant: str, **case: Any) -> Job:
        """Try a change to a plant without making it.

        Args:
            plant: The plant's name.
            **case: The change: `stronger`, `out_of_service`, `curves`, `events`, `equipment` or
                `hazard`. With `hours`, the result has its ICCDP.

        Returns:
            The job, whose `result.what_if` compares the case with the plant as it is.

        Example:
            >>> _ = client.publish_plant("unit 1", plant)
            >>> job = client.what_if("unit 1", out_of_service=["pump A"]).wait()
            >>> job.result.what_if[0].ratio > 1
            True
        """
        spec = map_references(analysis_of("system").spec, {"what_if": [case]}, self._id_of)
        path = f"/v1/plants/{path_segment(plant)}/what-if"
        reply = self._connection.create(path, None, body=spec["what_if"][0])
        return Job(cast("Client", self), reply.json())

    def evaluate(self, ims: Mapping[str, float], **options: Any) -> Failures:
        """Find out what probably failed in an earthquake.

        Args:
            ims: The shaking that was recorded, by intensity measure.
            **options: `units`, and `plant`, `tags` or `components` to choose some components.

        Returns:
            The probability that each of the `components`, and each of the `plants`, has failed.

        Example:
            >>> _ = client.publish("rack", {"median": 0.4, "beta": 0.3, "im": "PGA", "unit": "g"})
            >>> client.evaluate({"PGA": 0.4}, components=["rack"]).items[0].probability
            0.5
        """
        reply = self._connection.send("POST", "/v1/evaluate", body={"ims": ims, **options})
        return parse_reply(Failures, reply)

    def _hazard_id(self, given: Any) -> Any:
        """Return the id of a hazard after uploading it. Its weighted branches stay as they are."""
        is_branches_or_none = given is None or isinstance(given, list)
        return given if is_branches_or_none else self._id_of("dataset", "hazard", given)
