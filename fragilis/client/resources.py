"""A server's jobs and datasets."""

import re
import time
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import httpx
import numpy as np
import pandas as pd

from fragilis import local, stored
from fragilis._util.arrays import Floats
from fragilis._util.options import without_none
from fragilis._util.terminal import progress_bar
from fragilis.analyses.base import Result
from fragilis.analyses.registry import analysis_of
from fragilis.charts.chart import Chart
from fragilis.client.connection import Affected, affected_by, parse_reply, path_segment
from fragilis.curves.curve_set import CurveSet, Evaluation
from fragilis.errors import FragilisError, InputError
from fragilis.exchange.exported_file import WARNINGS_HEADER, ExportedFile, read_warnings_header
from fragilis.measures.definition import Definition
from fragilis.notices import Notice, raise_warnings
from fragilis.reports.completed_job import job_tables
from fragilis.reports.formats import Format
from fragilis.reports.saving import Exportable
from fragilis.schema import LENIENT
from fragilis.surrogates.surrogate import Prediction
from fragilis.tables.formats.json_and_frames import as_frame
from fragilis.tables.reader import read_table_file
from fragilis.tables.writer import Columns, cells_by_header, format_header, to_dataframe

if TYPE_CHECKING:
    from fragilis.client.server import Client


_ID = re.compile("[0-9a-f]{32}")
_ACTIVE = ("queued", "running")


class JobError(FragilisError):
    """A job failed, was cancelled, or did not end in time.

    It has the attributes of `FragilisError`. The `code` of a failed job is that of its cause.
    """


class Dataset:
    """A dataset on a server, as `Client.upload` and `Client.dataset` return it.

    Attributes:
        id: Its id. The dataset itself may stand in a spec in place of that.
        name: Its name, if it has one.
        tags: Its tags, by key.
        type: One of table, records, hazard, fault_tree and curves.
        rows: The number of its rows.
        warnings: The warnings and notes of its reading.
        suggestions: The specs of the jobs that suit it, the likeliest first.

    Example:
        >>> client.dataset("example").rows
        240
    """

    def __init__(self, client: "Client", fields: dict[str, Any]) -> None:
        self._client = client
        self._column_facts = fields["columns"]
        self.id: str = fields["id"]
        self.name: str | None = fields["name"]
        self.tags: dict[str, str] = fields.get("tags", {})
        self.type: str = fields["type"]
        self.rows: int = fields["rows"]
        self.warnings = [Notice.model_validate(w, context=LENIENT) for w in fields["warnings"]]
        self.suggestions: list[dict[str, Any]] = [s["spec"] for s in fields.get("suggestions", ())]

    def __repr__(self) -> str:
        return f"Dataset({self.id!r}, type={self.type!r}, rows={self.rows})"

    def to_frame(self) -> pd.DataFrame:
        """Download the dataset as it was read.

        Returns:
            Its table. The units of the columns are in `attrs["units"]`.

        Example:
            >>> client.dataset("example").to_frame().attrs["units"]["PGA"]
            'g'
        """
        return to_dataframe(self._columns())

    def _columns(self) -> Columns:
        """Download the cells of each column, by its header with the unit."""
        cells_by_name = self._send("GET", "/data").json()["columns"]
        columns = {}
        for facts in self._column_facts:
            definition = Definition(facts.get("damping"), facts.get("component"))
            cells = cells_by_name[facts["name"]]
            if facts["infinite"]:
                cells = [float(cell) if cell in ("inf", "-inf") else cell for cell in cells]
            columns[format_header(facts["name"], facts["unit"], definition)] = cells
        return columns

    def record(self, name: str) -> tuple[Floats, Floats]:
        """Download one accelerogram of a dataset of records.

        Args:
            name: The record's name, as the dataset's table lists it.

        Returns:
            The times in s, and the accelerations in g.

        Example:
            >>> records = client.dataset("example-record")
            >>> times, accelerations = records.record(records.to_frame()["record"][0])
            >>> float(times[0])
            0.0
        """
        reply = self._send("GET", "/data", params={"record": name})
        times, accelerations = map(np.array, reply.json()["columns"].values())
        return times, accelerations

    def original(self) -> bytes:
        """Download the file that was uploaded, exactly as it was sent.

        Returns:
            Its bytes. If several files were uploaded, those of one zip that holds them.

        Example:
            >>> client.upload(b"PGA,drift\\n0.2,0.004\\n").original()
            b'PGA,drift\\n0.2,0.004\\n'
        """
        return self._send("GET", "/original").content

    def reread(self, **options: Any) -> "Dataset":
        """Read the uploaded files again with other options.

        Args:
            **options: The options of an upload, such as `sheet` or `layout`.

        Returns:
            A new dataset, with this one's name and tags. This one stays.

        Example:
            >>> client.upload(b"1,2\\n3,4\\n5,6\\n").reread(header_row=1).rows
            2
        """
        path = f"/v1/datasets/{self.id}/reread"
        reply = self._client._connection.create(path, None, params=as_query(options))
        return Dataset(self._client, reply.json())

    def jobs(self) -> list["Job"]:
        """List the jobs that used the dataset.

        Returns:
            The jobs, the newest first.

        Example:
            >>> client.upload(b"PGA,drift\\n0.2,0.004\\n").jobs()
            []
        """
        return self._client.jobs(dataset=self)

    def label(self, *, name: str | None = None, tags: Mapping[str, str] | None = None) -> None:
        """Change the dataset's name or tags.

        Args:
            name: Its new name. By default the name stays.
            tags: Its new tags, which replace all that it had. By default they stay.

        Example:
            >>> client.upload(b"PGA,drift\\n0.2,0.004\\n").label(tags={"building": "auxiliary"})
        """
        fields = self._send("PATCH", "", body=without_none(name=name, tags=tags)).json()
        self.name = fields["name"]
        self.tags = fields["tags"]

    def delete(self, *, with_jobs: bool = False, dry_run: bool = False) -> Affected | None:
        """Delete the dataset.

        Args:
            with_jobs: Whether to delete the jobs that used it too. Otherwise they prevent it.
            dry_run: Whether only to check, and to say what would be affected.

        Returns:
            In a dry run, the `type`, `id` and `name` of each thing that would go or lose an input.

        Example:
            >>> dataset = client.upload(b"PGA,drift\\n0.2,0.004\\n", name="runs")
            >>> [thing["name"] for thing in dataset.delete(dry_run=True)]
            ['runs']
        """
        params = without_none(with_jobs=with_jobs or None)
        path = f"/v1/datasets/{self.id}"
        reply = self._client._connection.change("DELETE", path, dry_run=dry_run, params=params)
        return affected_by(reply) if dry_run else None

    def _send(self, method: str, path: str, **request: Any) -> httpx.Response:
        """Send an HTTP request to this dataset's URL, with `path` appended."""
        return self._client._send(method, f"/v1/datasets/{self.id}{path}", **request)


class Job(Exportable):
    """A job on a server, as `Client.submit`, `Client.run` and `Client.job` return it.

    In a notebook it shows as its main chart.

    Attributes:
        id: Its id. The job itself may stand in another spec in place of that.
        kind: Its kind.
        name: Its name, if it has one.
        tags: Its tags, by key.
        spec: Its fields, with the defaults and the seed filled in.
        lost: The `type`, `id` and `name` of each input that had been deleted when it was fetched.

    Example:
        >>> client.run(spec).status
        'succeeded'
    """

    def __init__(self, client: "Client", fields: dict[str, Any]) -> None:
        self._client = client
        self._fields = fields
        self.id: str = fields["id"]
        self.kind: str = fields["kind"]
        self.name: str | None = fields.get("name")
        self.tags: dict[str, str] = fields.get("tags", {})
        self.spec: dict[str, Any] = fields["spec"]
        self.lost: list[dict[str, Any]] = fields.get("lost", [])

    def __repr__(self) -> str:
        return f"Job({self.id!r}, kind={self.kind!r}, status={self.status!r})"

    @property
    def status(self) -> str:
        """The job's status when last read: queued, running, succeeded, failed or cancelled."""
        return str(self._fields["status"])

    def wait(self, *, progress: bool = True, timeout: float | None = None) -> Self:
        """Wait until the job has succeeded, and raise a `JobError` if it ends otherwise.

        Args:
            progress: Whether to show a progress bar in a terminal or a notebook.
            timeout: The most seconds to wait. By default there is no limit.

        Returns:
            The job itself.

        Example:
            >>> client.submit(spec).wait(timeout=60).status
            'succeeded'
        """
        start = time.monotonic()
        with progress_bar(self.name or self.kind, progress) as advance:
            while self.status in _ACTIVE:
                if timeout is not None and time.monotonic() - start >= timeout:
                    raise JobError(
                        f"The job is still {self.status}. Wait again, or cancel it.",
                        code="job_not_ended",
                    )
                self._fields = self._send("GET", "", params={"wait": 0.5}).json()
                advance(self._fields["progress"])
        if self.status != "succeeded":
            raise JobError(
                self._fields["error"] or "The job was cancelled. Submit it again.",
                code=self._fields.get("error_code") or "job_without_result",
            )
        return self

    def datasets(self) -> list[Dataset]:
        """Fetch the datasets that the job's spec names.

        Returns:
            The datasets, in the order of their ids.

        Example:
            >>> [dataset.id for dataset in client.run(spec).datasets()]
            ['example']
        """
        return list(map(self._client.dataset, self._fields["datasets"]))

    def label(self, *, name: str | None = None, tags: Mapping[str, str] | None = None) -> None:
        """Change the job's name or tags.

        Args:
            name: Its new name. By default the name stays.
            tags: Its new tags, which replace all that it had. By default they stay.

        Example:
            >>> client.run(spec).label(name="Tower, as built")
        """
        self._fields = self._send("PATCH", "", body=without_none(name=name, tags=tags)).json()
        self.name = self._fields["name"]
        self.tags = self._fields["tags"]

    def retry(self) -> Self:
        """Queue the job again, with its id and its seed, if it failed or was cancelled.

        Returns:
            The job itself.

        Example:
            >>> job = client.submit(spec | {"members": 10_000, "hidden": 30})
            >>> job.cancel()
            >>> job.retry().status
            'queued'
            >>> job.cancel()
        """
        self._fields = self._send("POST", "/retry", repeatable=False).json()
        return self

    def cancel(self) -> None:
        """Cancel the job, with all of its parts. The jobs that wait for it then fail.

        Example:
            >>> job = client.submit(spec | {"members": 10_000, "hidden": 30})
            >>> job.cancel()
            >>> job.status
            'cancelled'
        """
        self._fields = self._send("POST", "/cancel").json()

    def delete(self, *, dry_run: bool = False) -> Affected | None:
        """Delete the job with its result.

        Args:
            dry_run: Whether only to check, and to say what would be affected.

        Returns:
            In a dry run, the `type`, `id` and `name` of each thing that would go or lose an input.

        Example:
            >>> [thing["type"] for thing in client.run(spec).delete(dry_run=True)]
            ['job']
        """
        reply = self._client._connection.change("DELETE", f"/v1/jobs/{self.id}", dry_run=dry_run)
        return affected_by(reply) if dry_run else None

    @cached_property
    def result(self) -> Any:
        """The job's result, with the fields of its JSON as attributes.

        Its warnings are raised as `FragilisWarning` when it is first read.
        """
        model: type[Result] = analysis_of(self.kind).result
        result = parse_reply(model, self._send("GET", "/result"))
        raise_warnings(result.warnings)
        return result

    def evaluate(self, levels: Sequence[float]) -> Evaluation:
        """Evaluate the job's curves at other levels of the intensity measure.

        Args:
            levels: The levels, in the unit of the job's intensity measure.

        Returns:
            For each of its `curves`, the `probability` of failure at each level, and the `lower`
            and `upper` edge of the band.

        Example:
            >>> client.run(spec).evaluate([0]).curves[0].probability
            [0.0]
        """
        reply = self._send("POST", "/evaluate", body={"levels": list(levels)})
        return parse_reply(Evaluation, reply)

    def predict(
        self, columns: pd.DataFrame | Mapping[str, Any], *, above: float | None = None
    ) -> Prediction:
        """Predict the demand of other records with the job's surrogate.

        Args:
            columns: The surrogate's inputs for each record, by name. Other columns are ignored.
            above: A limit on the demand, to get each record's probability of passing it.

        Returns:
            Each record's predicted demand with its interval, and with `above`, that `probability`.

        Example:
            >>> job = client.run(spec | {"features": ["PGA"]})
            >>> len(job.predict({"PGA": [0.2, 0.4]}, above=4).probability)
            2
        """
        body = {"columns": cells_by_header(read_table_file(as_frame(columns))), "above": above}
        return parse_reply(Prediction, self._send("POST", "/predict", body=body))

    def chart(self, name: str | None = None) -> Chart:
        """Fetch one of the job's charts.

        Args:
            name: The chart's name, such as "cloud". By default it is the main chart.

        Returns:
            The chart, which a notebook shows and which can be rendered as a file.

        Example:
            >>> client.run(spec).chart("cloud").render("svg")[:4]
            b'<svg'
        """
        return Chart(self._send("GET", "/export/vega", params=without_none(chart=name)).json())

    def _export(self, format: Format, options: Mapping[str, Any]) -> ExportedFile:
        """Return the job's export in one format, with its warnings."""
        reply = self._fetch_export(format, without_none(**options))
        warnings = read_warnings_header(reply.headers.get(WARNINGS_HEADER))
        is_zip = reply.headers.get("Content-Type") == "application/zip"
        return ExportedFile(reply.content, warnings, is_zip and format not in ("zip", "bundle"))

    def _fetch_export(self, format: Format, params: dict[str, Any]) -> httpx.Response:
        """Ask the server for the job's export in one format."""
        return self._send("GET", f"/export/{path_segment(format)}", params=params)

    def _tables(self) -> Mapping[str, Columns]:
        """Return all of the job's tables, by name, the main one first."""
        return job_tables(self.result, self.name, lambda: self._client.dataset(self.id)._columns())

    @cached_property
    def _curves(self) -> CurveSet:
        """The job's fragility curves, which are fetched from the server once.

        Fetching them also raises the job's warnings.
        """
        _ = self.wait().result
        return stored.load(CurveSet, self._send("GET", "/curves").content)

    def _curve_set(self) -> CurveSet:
        """Return the job's curves."""
        return self._curves

    def _run_next(self, spec: Mapping[str, Any]) -> Exportable:
        """Run a small follow-up job that uses this job's result, such as a risk integral.

        It runs in this process, unless it names a dataset that is on the server.
        """
        names_an_id = any(
            isinstance(given, Dataset) or (isinstance(given, str) and _ID.fullmatch(given))
            for given in spec.values()
        )
        return self._client.run(spec, progress=False) if names_an_id else local.run(spec)

    def _send(self, method: str, path: str, **request: Any) -> httpx.Response:
        """Send an HTTP request to this job's URL, with `path` appended."""
        return self._client._send(method, f"/v1/jobs/{self.id}{path}", **request)


def as_query(options: Mapping[str, Any]) -> dict[str, Any]:
    """Turn options into query parameters: `tags` becomes `tag`, and a dataset becomes its id."""
    query = without_none(**options)
    tags = query.pop("tags", None)
    if tags:
        if not isinstance(tags, Mapping):
            raise InputError(
                "The tags are not in a form that can be used. Tags are keys with values, such as "
                '{"building": "auxiliary"}.',
                code="invalid_value",
                field="tags",
            )
        query["tag"] = [f"{key}:{value}" for key, value in tags.items()]
    return {
        name: value.id if isinstance(value, Dataset) else value for name, value in query.items()
    }
