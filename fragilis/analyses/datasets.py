"""Where a job finds the datasets, surrogates, curves and components that its spec names."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

from fragilis.analyses.references import Resource
from fragilis.errors import FragilisError, InputError
from fragilis.notices import Notice
from fragilis.risk.tabulated import read_tabulated_curves
from fragilis.schema import Model
from fragilis.sources import DatasetType, dataset_type_name

if TYPE_CHECKING:
    from fragilis.curves.curve_set import CurveSet
    from fragilis.fault_trees.trees import FaultTree
    from fragilis.motions.records import Records
    from fragilis.risk.catalogue import Catalogue
    from fragilis.risk.fragility import Fragility
    from fragilis.risk.hazard import Hazard
    from fragilis.sources import Content
    from fragilis.surrogates.surrogate import Surrogate
    from fragilis.tables.table import Table

_HOW_TO_GET: dict[DatasetType, str] = {
    "table": "Upload it with the `type` table, or make one from records with the kind `intensity`.",
    "records": "Upload it with the `type` records, and with its `unit`.",
    "hazard": "Upload it with the `type` hazard.",
    "fault_tree": "Upload Open-PSA XML, or write the tree in the job.",
    "curves": "Upload an NRML, pelicun or IN-CORE file, or a table of levels and probabilities.",
}


@dataclass(frozen=True)
class EarlierJob:
    """A job that has succeeded, for a later one that looks into how it was computed."""

    spec: dict[str, Any]
    """Its fields, as JSON holds them."""
    result: bytes
    """The JSON of its result."""
    datasets: Datasets
    """Where to find what its spec names."""

    @classmethod
    def of(cls, spec: Model, result: Model, datasets: Datasets) -> EarlierJob:
        """Make one from a spec and a result that this process holds."""
        fields = spec.model_dump(mode="json", exclude_none=True)
        return cls(fields, result.model_dump_json().encode(), datasets)

    @property
    def sha256(self) -> str:
        """The checksum of its result, which includes those of its own inputs."""
        return hashlib.sha256(self.result).hexdigest()


class Datasets(ABC):
    """The things that a spec can refer to, by their ids."""

    @abstractmethod
    def dataset(self, reference: str) -> Content:
        """Return the dataset with this id, of whichever type it is."""

    @abstractmethod
    def surrogate(self, reference: str) -> Surrogate:
        """Return the surrogate that the job with this id has trained."""

    @abstractmethod
    def curves(self, reference: str) -> CurveSet:
        """Return the curves of the job with this id."""

    @abstractmethod
    def job(self, reference: str) -> EarlierJob:
        """Return the job with this id."""

    @abstractmethod
    def component(self, name: str, version: int | None) -> tuple[int, Fragility]:
        """Return the version number and the fragility curve of a published component.

        Without `version`, the current version is used.
        """

    def table(self, reference: str) -> Table:
        """Return the dataset with this id, which must be a table."""
        return cast("Table", self._dataset_of_type(reference, "table"))

    def records(self, reference: str) -> Records:
        """Return the dataset with this id, which must hold accelerograms."""
        return cast("Records", self._dataset_of_type(reference, "records"))

    def hazard(self, reference: str) -> Hazard:
        """Return the dataset with this id, which must be a hazard curve."""
        return cast("Hazard", self._dataset_of_type(reference, "hazard"))

    def tree(self, reference: str) -> FaultTree:
        """Return the dataset with this id, which must be a fault tree or an event tree."""
        return cast("FaultTree", self._dataset_of_type(reference, "fault_tree"))

    def catalogue(self, reference: str) -> Catalogue:
        """Return the dataset with this id, which must hold or tabulate fragility curves."""
        content = self.dataset(reference)
        if dataset_type_name(content) == "table":
            try:
                return read_tabulated_curves(cast("Table", content))
            except InputError as error:
                raise InputError(
                    f"That dataset is of the type table, and is no tabulated curve. {error} To fit "
                    "a curve to runs, run a job and give it as `job`.",
                    code="wrong_dataset_type",
                ) from error
        return cast("Catalogue", self._dataset_of_type(reference, "curves"))

    def _dataset_of_type(self, reference: str, wanted: DatasetType) -> Content:
        """Return a dataset, or refuse it with advice if it is of another type."""
        content = self.dataset(reference)
        if dataset_type_name(content) != wanted:
            raise InputError(
                f"That dataset is of the type {dataset_type_name(content)}, where {wanted} is "
                f"needed. {_HOW_TO_GET[wanted]}",
                code="wrong_dataset_type",
            )
        return content


class InMemoryDatasets(Datasets):
    """Objects that this process holds, for a job that runs without a server."""

    def __init__(self, objects: Mapping[tuple[str, str], Any] | None = None) -> None:
        self.objects = dict(objects or {})
        """The objects, by their `Resource` and their id."""

    def dataset(self, reference: str) -> Content:
        """Return the dataset that is held under this id."""
        return cast("Content", self._get("dataset", reference))

    def surrogate(self, reference: str) -> Surrogate:
        """Return the surrogate that is held under this id."""
        return cast("Surrogate", self._get("surrogate", reference))

    def curves(self, reference: str) -> CurveSet:
        """Return the curves that are held under this id."""
        return cast("CurveSet", self._get("curves", reference))

    def job(self, reference: str) -> EarlierJob:
        """Return the job that is held under this id."""
        return cast("EarlierJob", self._get("job", reference))

    def _get(self, resource: Resource, reference: str) -> object:
        """Return the dataset, curves or surrogate with this id, or raise an error if it is missing.

        If it is missing, the job with that id gave no such thing.
        """
        if (resource, reference) not in self.objects:
            raise InputError(
                f"The job that was named gives no {resource}, because its kind of analysis or its "
                "method makes none. Choose a job that does.",
                code="output_missing",
            )
        return self.objects[resource, reference]

    def component(self, name: str, version: int | None) -> tuple[int, Fragility]:
        """Raise an error, since published components exist only on a server."""
        raise InputError(
            "Published components are kept by a server, and this job runs without one. In place "
            "of `component`, give the job that fitted the curve, or the curve's median and beta.",
            code="server_needed",
        )


class WithExtraTables(Datasets):
    """Other datasets, with some tables added or replaced."""

    def __init__(self, others: Datasets, tables: Mapping[str, Table]) -> None:
        self._others = others
        self._tables = tables

    def dataset(self, reference: str) -> Content:
        """Return the added table with this id, or else look the id up in the wrapped datasets."""
        if reference in self._tables:
            return self._tables[reference]
        return self._others.dataset(reference)

    def surrogate(self, reference: str) -> Surrogate:
        """Look up the surrogate model of the job with this id.

        The request is passed on unchanged to the datasets that this object wraps.
        """
        return self._others.surrogate(reference)

    def curves(self, reference: str) -> CurveSet:
        """Look up the fragility curves of the job with this id.

        The request is passed on unchanged to the datasets that this object wraps.
        """
        return self._others.curves(reference)

    def job(self, reference: str) -> EarlierJob:
        """Look up the job with this id, in the datasets that this object wraps."""
        return self._others.job(reference)

    def component(self, name: str, version: int | None) -> tuple[int, Fragility]:
        """Look up the version number and the fragility curve of a published component.

        The request is passed on unchanged to the datasets that this object wraps.
        """
        return self._others.component(name, version)


def warn_if_collapses_missing(surrogate: Surrogate, curves: Callable[[], CurveSet]) -> Surrogate:
    """Add a warning to a surrogate that release 1.0.0 stored without the collapses of its runs.

    Args:
        surrogate: The surrogate, as it was loaded.
        curves: Loads the curves of its job, whose warnings tell whether there were collapses.
    """
    if surrogate.extremes is not None or surrogate.definitions is not None:
        return surrogate
    try:
        codes = {warning.code for warning in curves().warnings}
    except FragilisError:  # a job of the kind `surrogate`, none of whose runs collapsed
        return surrogate
    if not codes & {"collapses", "zero_demands"}:
        return surrogate
    message = (
        "This surrogate model was stored without the collapses and the zero demands among its "
        "runs. Its probabilities hold only for runs that do not collapse, and may be far too low. "
        "Run its job again."
    )
    return replace(surrogate, warnings=[Notice(code="collapses_not_stored", message=message)])
