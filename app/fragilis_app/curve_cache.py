"""The curves that dashboards evaluate again and again, kept in the API's memory.

A job's curves and a component's version never change, so nothing here goes out of date. Nor has
any of it a size past which it stops working: a dashboard that cycles through more entries than a
least-recently-used cache holds would miss every time.
"""

import threading
from collections import defaultdict
from typing import NamedTuple

from cachetools import RRCache

from fragilis import stored
from fragilis.curves.curve_set import CurveSet
from fragilis.risk.fragility import Fragility
from fragilis_app.store import components, jobs
from fragilis_app.store.components import Component
from fragilis_app.store.plants import exposure
from fragilis_app.store.plants.exposure import ExposedPlant
from fragilis_app.store.scope import Scope

MAX_JOB_CURVES_BYTES = 256 * 2**20


class _Sized(NamedTuple):
    """A job's curves, with the size of their stored form."""

    curves: CurveSet
    size: int


class CurveCache:
    """Each project's current components, and the curves of the jobs that were lately evaluated."""

    def __init__(self) -> None:
        self._components: dict[str, dict[str, tuple[Component, Fragility]]] = defaultdict(dict)
        self._plants: dict[str, dict[str, ExposedPlant]] = defaultdict(dict)
        self._of_jobs = RRCache[tuple[str, str], _Sized](
            MAX_JOB_CURVES_BYTES, getsizeof=lambda entry: entry.size
        )
        self._lock = threading.Lock()

    def current_components(self, scope: Scope) -> list[tuple[Component, Fragility]]:
        """Return each component's current version with its curve, in the order of the names."""
        current = components.load_current(scope, self._components[scope.project])
        self._components[scope.project] = current
        return sorted(current.values(), key=lambda pair: pair[0].name)

    def plants_components(self, scope: Scope) -> list[ExposedPlant]:
        """Return the components in force of each plant, in the order of the plants' names."""
        current = exposure.load_current(scope, self._plants[scope.project])
        self._plants[scope.project] = current
        return list(current.values())

    def curves_of_job(self, scope: Scope, job_id: str) -> CurveSet:
        """Return a job's curves. When the cache is full, entries drawn at random make room."""
        key = scope.project, job_id
        with self._lock:
            entry = self._of_jobs.get(key)
        if entry is None:
            content = jobs.load_artifact(scope, job_id, "curves")
            entry = _Sized(stored.load(CurveSet, content).with_subjects_restored(), len(content))
            if entry.size <= MAX_JOB_CURVES_BYTES:
                with self._lock:
                    self._of_jobs[key] = entry
        return entry.curves
