"""A server's jobs and datasets."""

import time
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import httpx
import numpy as np
import pandas as pd

from fragilis._util.arrays import Floats
from fragilis._util.terminal import progress_bar
from fragilis.analyses.base import Result
from fragilis.analyses.registry import analysis_of
from fragilis.charts.chart import Chart
from fragilis.client.connection import parsed, segment, stated
from fragilis.curves.curve_set import Evaluation
from fragilis.errors import FragilisError
from fragilis.measures.definition import Definition
from fragilis.notices import Notice
from fragilis.reports.completed_job import tables_of
from fragilis.reports.formats import Format
from fragilis.reports.saving import Exportable
from fragilis.schema import LENIENT
from fragilis.surrogates.surrogate import Prediction
from fragilis.tables.formats.json_and_frames import as_frame
from fragilis.tables.reader import read_table_file
from fragilis.tables.writer import Columns, cells_by_header, format_header, to_dataframe

if TYPE_CHECKING:
    from fragilis.client.server import Client


class JobError(FragilisError):
    """A job failed, was cancelled, or did not end in time."""


class Dataset:
    def __init__(self, client: "Client", fields: dict[str, Any]) -> None:
        self._client, self._described = client, fields["columns"]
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
        """The columns' units are in `attrs["units"]`."""
        return to_dataframe(self._columns())

    def _columns(self) -> Columns:
        cells = self._client._send("GET", f"/v1/datasets/{self.id}/data").json()["columns"]
        return {
            format_header(
                column["name"],
                column["unit"],
                Definition(column.get("damping"), column.get("component")),
            ): [
                float(cell) if column["infinite"] and cell in ("inf", "-inf") else cell
                for cell in cells[column["name"]]
            ]
            for column in self._described
        }

    def record(self, name: str) -> tuple[Floats, Floats]:
        """One of its accelerograms: the times in s, and the accelerations in g."""
        reply = self._client._send("GET", f"/v1/datasets/{self.id}/data", params={"record": name})
        time, acceleration = map(np.array, reply.json()["columns"].values())
        return time, acceleration

    def jobs(self) -> list["Job"]:
        """Those that used it, the newest first."""
        return self._client.jobs(dataset=self)

    def label(self, *, name: str | None = None, tags: Mapping[str, str] | None = None) -> None:
        """Change its name, or put these tags in place of its own."""
        body = stated(name=name, tags=tags)
        fields = self._client._send("PATCH", f"/v1/datasets/{self.id}", body=body).json()
        self.name, self.tags = fields["name"], fields["tags"]

    def delete(self, *, with_jobs: bool = False) -> None:
        params = stated(with_jobs=with_jobs or None)
        self._client._send("DELETE", f"/v1/datasets/{self.id}", repeatable=False, params=params)


class Job(Exportable):
    """In a notebook it shows as its main chart."""

    def __init__(self, client: "Client", fields: dict[str, Any]) -> None:
        self._client, self._fields = client, fields
        self.id: str = fields["id"]
        self.kind: str = fields["kind"]
        self.name: str | None = fields.get("name")
        self.tags: dict[str, str] = fields.get("tags", {})
        self.spec: dict[str, Any] = fields["spec"]

    def __repr__(self) -> str:
        return f"Job({self.id!r}, kind={self.kind!r}, status={self.status!r})"

    @property
    def status(self) -> str:
        """When it was last asked for."""
        return str(self._fields["status"])

    def wait(self, *, progress: bool = True, timeout: float | None = None) -> Self:
        """Until it has succeeded; a `JobError` otherwise."""
        start, active = time.monotonic(), ("queued", "running")
        with progress_bar(self.name or self.kind, progress) as advance:
            while self.status in active:
                if timeout is not None and time.monotonic() - start >= timeout:
                    raise JobError(f"the job is still {self.status}; wait again, or cancel it")
                self._fields = self._send("GET", "", params={"wait": 0.5}).json()
                advance(self._fields["progress"])
        if self.status != "succeeded":
            raise JobError(self._fields["error"] or "the job was cancelled; submit it again")
        return self

    def datasets(self) -> list[Dataset]:
        """Those that its spec names."""
        return list(map(self._client.dataset, self._fields["datasets"]))

    def label(self, *, name: str | None = None, tags: Mapping[str, str] | None = None) -> None:
        """Change its name, or put these tags in place of its own."""
        self._fields = self._send("PATCH", "", body=stated(name=name, tags=tags)).json()
        self.name, self.tags = self._fields["name"], self._fields["tags"]

    def retry(self) -> Self:
        """Queue it again, if it failed or was cancelled."""
        self._fields = self._send("POST", "/retry", repeatable=False).json()
        return self

    def cancel(self) -> None:
        self._fields = self._send("POST", "/cancel").json()

    def delete(self) -> None:
        self._send("DELETE", "", repeatable=False)

    @cached_property
    def result(self) -> Any:
        """With the fields of the JSON as attributes."""
        model: type[Result] = analysis_of(self.kind).result
        return parsed(model, self._send("GET", "/result"))

    def evaluate(self, levels: Sequence[float]) -> Evaluation:
        """The curves at other levels of the IM."""
        return parsed(Evaluation, self._send("POST", "/evaluate", body={"levels": list(levels)}))

    def predict(
        self, columns: pd.DataFrame | Mapping[str, Any], *, above: float | None = None
    ) -> Prediction:
        """The surrogate's demand for other records."""
        body = {"columns": cells_by_header(read_table_file(as_frame(columns))), "above": above}
        return parsed(Prediction, self._send("POST", "/predict", body=body))

    def chart(self, name: str | None = None) -> Chart:
        """The main chart, or the one named."""
        return Chart(self._send("GET", "/export/vega", params=stated(chart=name)).json())

    def export(self, format: Format, **options: Any) -> bytes:
        return self._send("GET", f"/export/{segment(format)}", params=stated(**options)).content

    def _tables(self) -> Mapping[str, Columns]:
        return tables_of(self.result, self.name, lambda: self._client.dataset(self.id)._columns())

    def _send(self, method: str, path: str, **request: Any) -> httpx.Response:
        return self._client._send(method, f"/v1/jobs/{self.id}{path}", **request)
