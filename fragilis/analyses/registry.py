"""Every kind of job, and the one way to run one. A kind is imported when it is first used."""

import contextlib
import hashlib
import secrets
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from importlib import import_module
from importlib.metadata import version
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from fragilis import stored
from fragilis._util.lazy import LazyImports
from fragilis.analyses.base import (
    Analysis,
    Context,
    Outcome,
    Provenance,
    Result,
    Spec,
    TableSpec,
    with_table_shaped,
)
from fragilis.analyses.columns import names_of
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import Resource
from fragilis.analyses.shaping import Shaping
from fragilis.errors import InputError
from fragilis.runtime import Runtime
from fragilis.validation import validate

_KINDS = {
    "fragility": "curves.fragility.analysis",  # first, so that workers compile its kernels first
    "stripes": "curves.stripes",
    "ida": "curves.ida",
    "damage": "curves.damage.analysis",
    "study": "curves.study.analysis",
    "collapse": "curves.collapse.analysis",
    "selection": "surrogates.selection",
    "surrogate": "surrogates.surrogate",
    "learning_curve": "surrogates.learning_curve",
    "sample": "reliability.sample",
    "reliability": "reliability.reliability",
    "sensitivity": "reliability.sensitivity",
    "intensity": "motions.intensity",
    "motions": "motions.motions",
    "simulation": "motions.simulation",
    "design": "motions.design.analysis",
    "risk": "risk.risk",
    "system": "risk.system.analysis",
}
ANALYSES: LazyImports[str, Analysis[Any, Any]] = LazyImports(
    {kind: f"{__package__}.{module}:ANALYSIS" for kind, module in _KINDS.items()}
)
VERSION = version("fragilis")


def analysis_of(kind: object) -> Analysis[Any, Any]:
    if not isinstance(kind, str) or kind not in ANALYSES:
        raise unknown_kind()
    return ANALYSES[kind]


def unknown_kind() -> InputError:
    """Make the error for a spec whose `kind` is missing or does not exist."""
    message = f"A spec needs a `kind`, which is one of {', '.join(ANALYSES)}."
    return InputError(message, code="unknown_kind", field="kind", choices=ANALYSES)


@contextlib.contextmanager
def _naming_the_field(spec: Spec) -> Iterator[None]:
    """Give an error about a column the field of the spec that names that column."""
    try:
        yield
    except InputError as error:
        if error.column and not error.field:
            for name, value in spec:
                columns = value if isinstance(value, list | dict) else [value]
                if name not in ("kind", "name") and error.column in columns:
                    error.field = name
                    break
        raise


def parse(fields: Mapping[str, Any]) -> Spec:
    spec: Spec = validate(analysis_of(fields.get("kind")).spec, dict(fields))
    return spec


def seeded(spec: Spec) -> Spec:
    return spec if spec.seed is not None else spec.model_copy(update={"seed": secrets.randbits(31)})


def check(spec: Spec, datasets: Datasets) -> float:
    """The job's estimated work, in seconds of one core.

    It fixes the version of each component, so that the job uses what is current now.
    """
    for curve in spec.curves():
        if curve.component:
            curve.version = datasets.component(curve.component, curve.version)[0]
    analysis = ANALYSES[spec.kind]
    with _naming_the_field(spec):
        spec, datasets = with_table_shaped(spec, datasets)
        return analysis.work(spec, datasets, analysis.check(spec, datasets))


def execute(
    spec: Spec, datasets: Datasets, runtime: Runtime, new_dataset: str = ""
) -> Outcome[Result]:
    seed = seeded(spec).seed or 0
    loaders: dict[Resource, Callable[[str], object]] = {
        "dataset": datasets.dataset,
        "surrogate": datasets.surrogate,
        "curves": datasets.curves,
    }
    inputs = {
        field: _checksum(load(reference))
        for resource, load in loaders.items()
        for field, reference in spec.references(resource).items()
    }
    provenance = Provenance(version=VERSION, seed=seed, inputs=inputs)
    for name, used in sorted({(c.component, c.version or 0) for c in spec.curves() if c.component}):
        provenance.components.setdefault(name, []).append(used)
    given, whole = spec, datasets
    with _naming_the_field(spec):
        spec, datasets = with_table_shaped(spec, datasets)
    by = names_of(getattr(spec, "by", None)) or None
    if isinstance(given, TableSpec) and (given.derive or given.where or by):
        provenance.shaping = Shaping(
            derive=given.derive,
            where=given.where,
            by=by,
            rows=len(whole.table(getattr(given, given.table_field))),
            kept=len(datasets.table(getattr(spec, given.table_field))),
        )
    context = Context(datasets, np.random.default_rng(seed), runtime, provenance, new_dataset)
    # BLAS would split its sums by the number of cores, and the last bits would follow.
    run = ANALYSES[spec.kind].run
    with _pools().limit(limits=1), _naming_the_field(spec):
        return run(spec, context)


def _checksum(used: object) -> str:
    """Of the file that it came from, or else of its stored form."""
    return getattr(used, "sha256", None) or hashlib.sha256(stored.dump(used)).hexdigest()


@cache
def _pools() -> Any:
    import_module("scipy.linalg")  # scipy's own BLAS must be loaded by now to be found
    return ThreadpoolController()
