"""Where a job finds the datasets, surrogates, curves and components that its spec names."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

from fragilis.analyses.references import Resource
from fragilis.errors import FragilisError, InputError
from fragilis.notices import Notice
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
    "table": "upload it with type=table, or from records make one with the kind 'intensity'",
    "records": "upload it with type=records and its unit",
    "hazard": "upload it with type=hazard",
    "fault_tree": "upload Open-PSA XML, or write the tree in the job",
    "curves": "upload an NRML, pelicun or IN-CORE file",
}


class Datasets(ABC):
    """What a spec refers to."""

    @abstractmethod
    def dataset(self, reference: str) -> Content: ...

    @abstractmethod
    def surrogate(self, reference: str) -> Surrogate: ...

    @abstractmethod
    def curves(self, reference: str) -> CurveSet: ...

    @abstractmethod
    def component(self, name: str, version: int | None) -> tuple[int, Fragility]:
        """That version, or the current one."""

    def table(self, reference: str) -> Table:
        return cast("Table", self._of_type(reference, "table"))

    def records(self, reference: str) -> Records:
        return cast("Records", self._of_type(reference, "records"))

    def hazard(self, reference: str) -> Hazard:
        return cast("Hazard", self._of_type(reference, "hazard"))

    def tree(self, reference: str) -> FaultTree:
        return cast("FaultTree", self._of_type(reference, "fault_tree"))

    def catalogue(self, reference: str) -> Catalogue:
        return cast("Catalogue", self._of_type(reference, "curves"))

    def _of_type(self, reference: str, wanted: DatasetType) -> Content:
        content = self.dataset(reference)
        if dataset_type_name(content) != wanted:
            raise InputError(
                f"that dataset is of the type {dataset_type_name(content)}, where {wanted} is "
                "needed; "
                f"{_HOW_TO_GET[wanted]}"
            )
        return content


class InMemory(Datasets):
    def __init__(self, objects: Mapping[tuple[str, str], Any] | None = None) -> None:
        self.objects = dict(objects or {})
        """By resource and id."""

    def dataset(self, reference: str) -> Content:
        return cast("Content", self._held("dataset", reference))

    def surrogate(self, reference: str) -> Surrogate:
        return cast("Surrogate", self._held("surrogate", reference))

    def curves(self, reference: str) -> CurveSet:
        return cast("CurveSet", self._held("curves", reference))

    def _held(self, resource: Resource, reference: str) -> object:
        if (resource, reference) not in self.objects:
            raise InputError(f"this job's kind or method gives no {resource}; use one that does")
        return self.objects[resource, reference]

    def component(self, name: str, version: int | None) -> tuple[int, Fragility]:
        raise InputError(
            "components are kept by a server; without one, give the job or its figures"
        )


class Overlaid(Datasets):
    """Other datasets, with some tables added or replaced."""

    def __init__(self, others: Datasets, tables: Mapping[str, Table]) -> None:
        self._others, self._tables = others, tables

    def dataset(self, reference: str) -> Content:
        held = reference in self._tables
        return self._tables[reference] if held else self._others.dataset(reference)

    def surrogate(self, reference: str) -> Surrogate:
        return self._others.surrogate(reference)

    def curves(self, reference: str) -> CurveSet:
        return self._others.curves(reference)

    def component(self, name: str, version: int | None) -> tuple[int, Fragility]:
        return self._others.component(name, version)


def with_its_gaps(surrogate: Surrogate, curves: Callable[[], CurveSet]) -> Surrogate:
    """A stored surrogate, which says so if it lacks the collapses that its job's curves had."""
    if surrogate.extremes is not None or surrogate.definitions is not None:
        return surrogate
    try:
        codes = {warning.code for warning in curves().warnings}
    except FragilisError:  # a job of the kind `surrogate`, whose runs all stood
        return surrogate
    if not codes & {"collapses", "zero_demands"}:
        return surrogate
    message = (
        "this surrogate was stored without the collapses and zeros among its runs, so its "
        "probabilities are those of runs that stand, and may be far too low; run its job again"
    )
    return replace(surrogate, warnings=[Notice(code="collapses_not_stored", message=message)])
