"""The client's methods for named studies."""

import time
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from fragilis import sources
from fragilis._util.options import without_none
from fragilis.analyses.curves.study.ongoing.definition import StudyDefinition
from fragilis.analyses.curves.study.ongoing.run_tables import as_cell, as_json_cell
from fragilis.analyses.references import Resource, map_references
from fragilis.client.connection import MAX_WAIT_IN_A_REQUEST, Connection, path_segment
from fragilis.notices import Notice, raise_warnings
from fragilis.schema import LENIENT
from fragilis.tables.formats.json_and_frames import as_frame
from fragilis.tables.reader import read_table_file
from fragilis.tables.writer import cells_by_header, to_csv


def study_path(name: str) -> str:
    """Return the path of a named study in the API."""
    return f"/v1/studies/{path_segment(name)}"


def as_item(run: Mapping[str, Any]) -> dict[str, Any]:
    """Make a run fit for JSON, which has no infinity, while its record's name stays as it is."""
    return {
        name: value if isinstance(value, str) else as_json_cell(as_cell(value))
        for name, value in run.items()
    }


def _raise_warnings_of(reply: Mapping[str, Any]) -> None:
    """Raise the doubts among a reply's warnings as `FragilisWarning`."""
    raise_warnings([Notice.model_validate(each, context=LENIENT) for each in reply["warnings"]])


class NamedStudies(ABC):
    """The part of `Client` that deals with studies which a server keeps."""

    _connection: Connection

    @abstractmethod
    def _id_of(
        self, resource: Resource, path: str, given: Any, kind: object = None, key: str | None = None
    ) -> str:
        """Return the server's id for a file, dataset or job that was given in a spec's field."""

    def define_study(
        self, name: str, spec: Mapping[str, Any], *, if_match: str | None = None
    ) -> dict[str, Any]:
        """Create a study on the server, or change its fields, which keeps its runs.

        Args:
            name: The study's name.
            spec: The fields of a `study` job, as `submit` takes them. A table in `runs` is added to
                the study's runs.
            if_match: The `etag` that `study` gave. If somebody has changed the fields since, the
                request is refused.

        Returns:
            The study, as `study` gives it. Its first round is yet to be computed.

        Example:
            >>> fields = {"pool": "example-library", "im": "PGA", "demand": "ductility"}
            >>> fields |= {"thresholds": [4], "runs": "example"}
            >>> client.define_study("mast", fields)["runs"]
            240
        """
        body = map_references(StudyDefinition, spec, partial(self._id_of, kind="study"))
        reply = self._connection.change(
            "PUT", study_path(name), body=body, dry_run=False, if_match=if_match
        )
        return dict(reply.json(), etag=reply.headers.get("ETag"))

    def study(self, name: str, *, wait: float = 0) -> dict[str, Any]:
        """Read a study's figures.

        Args:
            name: The study's name.
            wait: The most seconds to wait for figures that know of all its runs.

        Returns:
            Its count of `runs`, its `curves` and `frequencies`, the `job` that gave them, whether
            they are `stale`, and its `etag`.

        Example:
            >>> fields = {"pool": "example-library", "im": "PGA", "demand": "ductility"}
            >>> _ = client.define_study("bridge", fields | {"thresholds": [4]})
            >>> client.study("bridge", wait=60)["stale"]
            False
        """
        deadline = time.monotonic() + wait
        while True:
            seconds = min(max(deadline - time.monotonic(), 0), MAX_WAIT_IN_A_REQUEST)
            reply = self._connection.send("GET", study_path(name), params={"wait": seconds})
            study = dict(reply.json(), etag=reply.headers.get("ETag"))
            if not study["stale"] or study["error"] or time.monotonic() >= deadline:
                return study

    def take_runs(
        self, name: str, count: int | None = None, *, hours: float = 24, holder: str | None = None
    ) -> list[dict[str, Any]]:
        """Take a study's next runs, which nobody else is then given.

        Args:
            name: The study's name.
            count: How many runs to take. By default it is the study's `batch`.
            hours: How long they are held for you.
            holder: A name for you or your machine, which colleagues see.

        Returns:
            Each run's `record` and `scale`, and for accelerograms the path of its `file`.

        Example:
            >>> fields = {"pool": "example-library", "im": "PGA", "demand": "ductility"}
            >>> _ = client.define_study("dam", fields | {"thresholds": [4]})
            >>> len(client.take_runs("dam", 3))
            3
        """
        body = without_none(count=count, hours=hours, holder=holder)
        reply = self._connection.create(f"{study_path(name)}/next", None, body=body).json()
        _raise_warnings_of(reply)
        return list(reply["items"])

    def add_runs(
        self,
        name: str,
        runs: sources.Paths | pd.DataFrame | Sequence[Mapping[str, Any]],
        *,
        replace: bool = False,
    ) -> dict[str, Any]:
        """Tell a study how some runs ended. Either all are taken, or none.

        Args:
            name: The study's name.
            runs: A file, a DataFrame or a list of dicts, with each run's `record`, `scale` and
                demands.
            replace: Whether they may replace other values that the study has for those runs.

        Returns:
            How many runs were `added`, `corrected` and `unchanged`.

        Example:
            >>> fields = {"pool": "example-library", "im": "PGA", "demand": "ductility"}
            >>> _ = client.define_study("silo", fields | {"thresholds": [4]})
            >>> client.add_runs("silo", [{"record": "GM0463", "ductility": 2.4}])["added"]
            1
        """
        request: dict[str, Any]
        if isinstance(runs, pd.DataFrame):
            request = {"content": to_csv(cells_by_header(read_table_file(as_frame(runs))))}
        elif isinstance(runs, Sequence) and all(isinstance(run, Mapping) for run in runs):
            request = {"body": {"items": [as_item(run) for run in runs]}}  # type: ignore[arg-type]
        else:
            request = {"files": [("file", file) for file in sources.load_files(runs)]}  # type: ignore[arg-type]
        params = {"replace": replace}
        reply = self._connection.send("POST", f"{study_path(name)}/runs", params=params, **request)
        _raise_warnings_of(reply.json())
        return dict(reply.json())

    def withdraw_runs(
        self, name: str, runs: Sequence[Mapping[str, Any]], *, dry_run: bool = False
    ) -> int:
        """Take some runs out of a study, which may then ask for them again.

        Args:
            name: The study's name.
            runs: Each run's `record`, and its `scale` if the study has that record at several.
            dry_run: Whether only to check the request.

        Returns:
            The number of runs that the study has left.

        Example:
            >>> fields = {"pool": "example-library", "im": "PGA", "demand": "ductility"}
            >>> _ = client.define_study("pier", fields | {"thresholds": [4], "runs": "example"})
            >>> client.withdraw_runs("pier", [{"record": "GM0001"}])
            239
        """
        items = [{"record": run.get("record"), "scale": run.get("scale")} for run in runs]
        path = f"{study_path(name)}/runs"
        reply = self._connection.change("DELETE", path, body={"items": items}, dry_run=dry_run)
        return int(reply.json()["runs"])
