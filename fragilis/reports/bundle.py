"""A bundle: one file that holds a job with all that it rests on.

It is a zip, and a stored format. `bundle.json` lists its jobs and datasets. Each has a folder named
by its id, with the JSON that `stored.dump` writes: `dataset.json` for a dataset, and `result.json`
with any `curves.json` and `surrogate.json` for a job. A job's own dataset shares the job's id.
"""

import contextlib
import hashlib
import io
import json
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from fragilis import stored
from fragilis.analyses import registry
from fragilis.analyses.base import Job, Result, Spec
from fragilis.analyses.datasets import EarlierJob, InMemoryDatasets
from fragilis.analyses.named_curves import resolve_curve
from fragilis.analyses.references import CurveReference, Resource, map_references
from fragilis.curves.curve_set import CurveSet
from fragilis.errors import FragilisError, InputError, LimitError
from fragilis.motions.zips import read_entries
from fragilis.risk.catalogue import Catalogue
from fragilis.schema import Model, Text
from fragilis.sources import BUNDLE_INDEX, TYPES, Content, DatasetType, as_table, dataset_type_name
from fragilis.surrogates.surrogate import Surrogate
from fragilis.tables.options import TableLimits

if TYPE_CHECKING:
    from fragilis.reports.completed_job import CompletedJob

FORMAT = 1
MAX_JOBS = 1000
_MODELS: dict[Resource, type[CurveSet | Surrogate]] = {"curves": CurveSet, "surrogate": Surrogate}
_Id = Annotated[str, Field(pattern=r"^(job|dataset)-\d{1,6}$")]


class _DatasetEntry(Model):
    """What the index says of one dataset."""

    id: _Id
    name: Text | None
    type: DatasetType


class _JobEntry(Model):
    """What the index says of one job."""

    id: _Id
    origin: str
    """Where and when the job ran, if that was on a server."""
    spec: dict[str, Any]


class _Index(Model):
    """The file `bundle.json`."""

    format: int
    version: str
    """The release of Fragilis that wrote the bundle."""
    datasets: list[_DatasetEntry]
    jobs: Annotated[list[_JobEntry], Field(min_length=1, max_length=MAX_JOBS)]
    """Each job stands after those that it rests on, so the bundle's own job is the last."""


@dataclass(frozen=True)
class Bundle:
    """A bundle that has been read and checked."""

    jobs: list[Job[Spec, Result]]
    """Each stands after those that it rests on. The last is the one that the bundle was made of."""
    contents: InMemoryDatasets
    """The datasets, and the jobs' curves and surrogates."""
    dataset_names: dict[str, str | None]
    origins: dict[str, str]
    """Where and when each job ran, by its id."""


class _Writer:
    """Adds a job to a zip after everything that it rests on. A thing named twice goes in once."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._ids: dict[int, tuple[str, object]] = {}
        """By each object's identity, its id in the bundle, and itself so that it stays alive."""
        self._dataset_ids: dict[tuple[str | None, bytes], str] = {}
        self.datasets: list[_DatasetEntry] = []
        self.jobs: list[_JobEntry] = []

    def add_job(self, job: "CompletedJob") -> str:
        """Add a job and its inputs to the bundle being written, and return its id there."""
        if id(job) in self._ids:
            return self._ids[id(job)][0]
        spec = self._add_inputs(job)
        job_id = f"job-{len(self.jobs) + 1}"
        self._ids[id(job)] = job_id, job
        self.jobs.append(_JobEntry(id=job_id, origin=job.origin, spec=spec))
        self._write(f"{job_id}/result.json", job.result.model_dump_json().encode())
        for name, output in outputs_of(job).items():
            if name == "dataset":
                name_of_job = job.name or registry.ANALYSES[job.spec.kind].title or None
                self._write_dataset(job_id, output, job.name_of(job.id) or name_of_job)
            else:
                self._write(f"{job_id}/{name}.json", stored.dump(output))
        return job_id

    def _add_inputs(self, job: "CompletedJob") -> dict[str, Any]:
        """Add a job's inputs to the bundle, and return its spec with their ids there."""
        spec = job.spec.model_copy(
            deep=True, update={"seed": job.result.provenance.seed, "name": job.name}
        )
        components = self._add_components(job, spec.curve_references())

        def add(resource: Resource, path: str, reference: str) -> str:
            if reference == components:
                return reference
            if resource == "dataset":
                return self._add_dataset(job, reference, path)
            return self.add_job(job.job_behind(reference))

        fields = spec.model_dump(mode="json", exclude_none=True)
        return dict(map_references(type(spec), fields, add))

    def _add_components(self, job: "CompletedJob", references: list[CurveReference]) -> str | None:
        """Add the curves of the published components that a job used to the bundle, as one dataset.

        The job's references are changed to name that dataset.

        Elsewhere their names would stand for other curves, or for none.
        """
        dataset_id = f"dataset-{len(self.datasets) + 1}"
        curves = {}
        for reference in references:
            if reference.component:
                published = CurveReference(component=reference.component, version=reference.version)
                reference.curve = f"{reference.component}, version {reference.version}"
                curves[reference.curve] = resolve_curve(published, job.datasets)
                reference.dataset = dataset_id
                reference.component = reference.version = None
        if not curves:
            return None
        self._write_dataset(dataset_id, Catalogue([], [], components=curves), "components")
        return dataset_id

    def _add_dataset(self, user: "CompletedJob", reference: str, field: str) -> str:
        """Add a dataset to the bundle, with the job that made it if all of that still exists."""
        content = user.datasets.dataset(reference)
        with contextlib.suppress(FragilisError):
            return self.add_job(user.job_behind(reference))
        if id(content) not in self._ids:
            name = user.name_of(reference)
            # Each job that is given a file reads it anew, so equal datasets are known by content.
            key = name, hashlib.sha256(stored.dump(content)).digest()
            if key not in self._dataset_ids:
                self._dataset_ids[key] = f"dataset-{len(self.datasets) + 1}"
                default_name = user.name and f"{field} of {user.name}"
                self._write_dataset(self._dataset_ids[key], content, name or default_name)
            self._ids[id(content)] = self._dataset_ids[key], content
        return self._ids[id(content)][0]

    def _write_dataset(self, dataset_id: str, content: Content, name: str | None) -> None:
        """Write one dataset into the bundle's zip, and list it in the index."""
        self.datasets.append(
            _DatasetEntry(id=dataset_id, name=name, type=dataset_type_name(content))
        )
        self._write(f"{dataset_id}/dataset.json", stored.dump(content))

    def _write(self, path: str, content: bytes) -> None:
        """Write one file, with a fixed date so that one job always gives the same bytes."""
        self._archive.writestr(zipfile.ZipInfo(path), content, zipfile.ZIP_DEFLATED, 1)

    def finish(self) -> None:
        """Complete the bundle by writing its index, which lists its jobs and datasets."""
        if len(self.jobs) > MAX_JOBS:
            raise LimitError(
                f"The job rests on over {MAX_JOBS:,} other jobs, which are too many to save with "
                "it in one `.fragilis` file."
            )
        index = _Index(
            format=FORMAT, version=registry.VERSION, datasets=self.datasets, jobs=self.jobs
        )
        self._write(BUNDLE_INDEX, index.model_dump_json(indent=2).encode())


def outputs_of(job: Job[Spec, Result]) -> dict[Resource, Any]:
    """Load what a job has made besides its result: any dataset, curves and surrogate.

    Those that have been deleted are left out.
    """
    outputs: dict[Resource, Any] = {}
    for name in ("dataset", "curves", "surrogate"):
        with contextlib.suppress(FragilisError):
            outputs[name] = getattr(job.datasets, name)(job.id)
    return outputs


def write_bundle(job: "CompletedJob") -> bytes:
    """Pack a job with its spec, its result, its datasets and the jobs that it rests on."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        writer = _Writer(archive)
        writer.add_job(job)
        writer.finish()
    return file.getvalue()


def read_bundle(data: bytes, limits: TableLimits) -> Bundle:
    """Read a bundle within the limits of an upload, and check that all of it can be used."""
    limits.check_bytes(len(data))
    files = read_entries(data, limits)
    if BUNDLE_INDEX not in files:
        raise InputError(
            "The file is not a whole bundle (a saved Fragilis job with its inputs). Save a job as "
            "a `.fragilis` file, or copy that file again.",
            code="damaged_file",
        )
    with _refusing_damage(files[BUNDLE_INDEX]):
        index = _Index.model_validate_json(files[BUNDLE_INDEX])
        if index.format != FORMAT:
            raise ValueError(f"it is of the format {index.format}")
        contents = InMemoryDatasets()
        for dataset in index.datasets:
            content = stored.load(TYPES[dataset.type], files[f"{dataset.id}/dataset.json"])
            table = as_table(content)
            limits.check_shape(len(table), len(table.columns))
            contents.objects["dataset", dataset.id] = content
        jobs: list[Job[Spec, Result]] = []
        for entry in index.jobs:
            not_yet_read = {later.id for later in index.jobs[len(jobs) :]}
            jobs.append(_read_job(entry, files, contents, not_yet_read))
        if len({job.id for job in jobs}) < len(jobs):
            raise ValueError("two of its jobs have one id")
    names = {dataset.id: dataset.name for dataset in index.datasets}
    return Bundle(jobs, contents, names, {entry.id: entry.origin for entry in index.jobs})


def _read_job(
    entry: _JobEntry, files: dict[str, bytes], contents: InMemoryDatasets, not_yet_read: set[str]
) -> Job[Spec, Result]:
    """Read one job from a bundle, and check that it is usable.

    Its curves and its surrogate are added to `contents`, for the later jobs that use them.
    """
    spec = registry.parse(entry.spec)
    for resource, reference in spec.all_references():
        if reference in not_yet_read or (resource, reference) not in contents.objects:
            raise ValueError(f"it lacks {reference}, which {entry.id} rests on")
    if any(curve.component for curve in spec.curve_references()):
        raise ValueError(f"it lacks the components that {entry.id} rests on")
    result_type = registry.ANALYSES[spec.kind].result
    result: Result = result_type.model_validate_json(files[f"{entry.id}/result.json"])
    for name, model_type in _MODELS.items():
        if f"{entry.id}/{name}.json" in files:
            model = stored.load(model_type, files[f"{entry.id}/{name}.json"])
            if isinstance(model, CurveSet):
                model.evaluate(model.default_levels())
            contents.objects[name, entry.id] = model
    result.tables()
    contents.objects["job", entry.id] = EarlierJob.of(spec, result, contents)
    return Job(entry.id, spec, result, contents)


@contextlib.contextmanager
def _refusing_damage(index: bytes) -> Iterator[None]:
    """Within this block, report any failure to read a bundle as a damaged or too new file."""
    try:
        yield
    except LimitError:
        raise
    except Exception as error:  # a file that was edited can upset any step of the reading
        if _is_from_later_release(index):
            raise InputError(
                "The bundle (the `.fragilis` file) was saved by a later release of Fragilis. "
                "Upgrade Fragilis to open it.",
                code="bundle_too_new",
            ) from error
        cause = str(error).partition("\n")[0][:200].encode(errors="replace").decode()
        raise InputError(
            f"The bundle (the `.fragilis` file) is damaged or was edited ({cause}). Save it again "
            "from its job.",
            code="damaged_file",
        ) from error


def _is_from_later_release(index: bytes) -> bool:
    """Tell whether a bundle's index names a later format or release than this one."""

    def release(version: str) -> list[int]:
        return [int(number) for number in version.split(".")[:2]]

    with contextlib.suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
        fields = json.loads(index)
        return fields["format"] > FORMAT or release(fields["version"]) > release(registry.VERSION)
    return False
