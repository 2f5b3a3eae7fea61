"""What a spec names, as an analysis sees it: only what is in the caller's project.

Reading from the store and parsing are kept apart. A worker's supervisor does the first, and the
process that computes does the second, so that it needs no connection of its own.
"""

from functools import cache
from typing import Any, Protocol

from fragilis import examples, stored
from fragilis.analyses.datasets import Datasets, EarlierJob, warn_if_collapses_missing
from fragilis.curves.curve_set import CurveSet
from fragilis.risk.fragility import Fragility
from fragilis.sources import Content
from fragilis.surrogates.surrogate import Surrogate
from fragilis_app.store import chunks, components, datasets, jobs
from fragilis_app.store.chunks import Chunk
from fragilis_app.store.datasets import PackedDataset
from fragilis_app.store.lineage import Node
from fragilis_app.store.scope import Scope


class Reader(Protocol):
    """A source of a project's stored things, as the store holds them."""

    def read_dataset(self, dataset_id: str) -> PackedDataset:
        """Read the stored content of the dataset with this id."""

    def read_artifact(self, job_id: str, name: str) -> list[Chunk]:
        """Read the stored curves or surrogate model of a job. `name` says which."""

    def read_spec(self, job_id: str) -> dict[str, Any]:
        """Read the fields and the name of a job that has succeeded."""

    def read_component(self, name: str, version: int | None) -> tuple[int, bytes]:
        """Read a published component's version number and curve, by default the current ones."""


class StoreReader:
    """The `Reader` that goes to the database itself."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope

    def read_dataset(self, dataset_id: str) -> PackedDataset:
        """Read the stored content of the dataset with this id from the database."""
        return datasets.read_packed(self._scope, dataset_id)

    def read_artifact(self, job_id: str, name: str) -> list[Chunk]:
        """Read a job's stored curves or surrogate model from the database. `name` says which."""
        return jobs.read_artifact(self._scope, job_id, name)

    def read_spec(self, job_id: str) -> dict[str, Any]:
        """Read the fields and the name of a job that has succeeded from the database."""
        job = jobs.get_succeeded(self._scope, job_id)
        return job.spec | {"name": job.name}

    def read_component(self, name: str, version: int | None) -> tuple[int, bytes]:
        """Read a published component's version number and curve, by default the current ones."""
        return components.read_curve(self._scope, name, version)


class StoredInputs(Datasets):
    """The inputs of one request or one job. Each is loaded once, when it is first asked for."""

    def __init__(self, source: Scope | Reader) -> None:
        self._reader = StoreReader(source) if isinstance(source, Scope) else source
        self.used: set[Node] = set()
        """The datasets and the jobs that have been asked for so far."""
        self._dataset = cache(self._load_dataset)
        self._surrogate = cache(self._load_surrogate)
        self._curves = cache(self._load_curves)
        self._component = cache(self._load_component)

    def dataset(self, reference: str) -> Content:
        """Return the dataset with this id."""
        return self._dataset(reference)

    def surrogate(self, reference: str) -> Surrogate:
        """Return the surrogate that the job with this id has trained."""
        return warn_if_collapses_missing(self._surrogate(reference), lambda: self.curves(reference))

    def curves(self, reference: str) -> CurveSet:
        """Return the curves of the job with this id."""
        return self._curves(reference)

    def job(self, reference: str) -> EarlierJob:
        """Return the job with this id, whose own inputs are in the same project."""
        result = self._load_artifact(reference, "result")
        return EarlierJob(self._reader.read_spec(reference), result, self)

    def component(self, name: str, version: int | None) -> tuple[int, Fragility]:
        """Return a published component's version number and curve, by default the current ones."""
        return self._component(name, version)

    def _load_dataset(self, dataset_id: str) -> Content:
        """Read and parse a dataset. The built-in examples are not in the store."""
        if dataset_id in examples.NAMES:
            return examples.dataset(dataset_id)
        self.used.add(Node("dataset", dataset_id))
        return self._reader.read_dataset(dataset_id).unpack()[1]

    def _load_artifact(self, job_id: str, name: str) -> bytes:
        """Read the stored JSON of a job's curves or surrogate model. `name` says which."""
        self.used.add(Node("job", job_id))
        return chunks.decompress_whole(self._reader.read_artifact(job_id, name))

    def _load_surrogate(self, job_id: str) -> Surrogate:
        """Read and parse a job's surrogate."""
        return stored.load(Surrogate, self._load_artifact(job_id, "surrogate"))

    def _load_curves(self, job_id: str) -> CurveSet:
        """Read and parse a job's curves."""
        curves = stored.load(CurveSet, self._load_artifact(job_id, "curves"))
        return curves.with_subjects_restored()

    def _load_component(self, name: str, version: int | None) -> tuple[int, Fragility]:
        """Read and parse one version of a component."""
        number, curve = self._reader.read_component(name, version)
        return number, stored.load(Fragility, curve)
