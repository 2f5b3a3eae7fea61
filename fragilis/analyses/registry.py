"""Every kind of job, and the one way to run one. A kind is imported when it is first used."""

import hashlib
import secrets
from collections.abc import Callable, Mapping
from functools import cache
from importlib import import_module
from importlib.metadata import version
from typing import Any

import numpy as np
from pydantic import ValidationError
from threadpoolctl import ThreadpoolController

from fragilis import stored
from fragilis._util.lazy import Imported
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
from fragilis.schema import explain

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
ANALYSES: Imported[str, Analysis[Any, Any]] = Imported(
    {kind: f"{__package__}.{module}:ANALYSIS" for kind, module in _KINDS.items()}
)
VERSION = version("fragilis")


def analysis_of(kind: object) -> Analysis[Any, Any]:
    if not isinstance(kind, str) or kind not in ANALYSES:
        raise InputError(f"a spec needs a 'kind' among {', '.join(ANALYSES)}")
    return ANALYSES[kind]


def parse(fields: Mapping[str, Any]) -> Spec:
    try:
        spec: Spec = analysis_of(fields.get("kind")).spec.model_validate(dict(fields))
    except ValidationError as error:
        raise InputError(explain(error.errors())) from error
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
    with _pools().limit(limits=1):
        return run(spec, context)


def _checksum(used: object) -> str:
    """Of the file that it came from, or else of its stored form."""
    return getattr(used, "sha256", None) or hashlib.sha256(stored.dump(used)).hexdigest()


@cache
def _pools() -> Any:
    import_module("scipy.linalg")  # scipy's own BLAS must be loaded by now to be found
    return ThreadpoolController()
