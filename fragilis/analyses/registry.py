"""Every kind of job, and the one way to run one. A kind is imported when it is first used."""

import contextlib
import hashlib
import secrets
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from importlib import import_module
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from fragilis import stored
from fragilis._util.lazy import LazyImports
from fragilis.analyses.base import (
    MAX_PARTS,
    Analysis,
    Context,
    Outcome,
    Provenance,
    Result,
    Spec,
    TableSpec,
    apply_shaping,
)
from fragilis.analyses.columns import as_name_list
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
    "learning_curve": "surrogates.learning_curve.analysis",
    "sample": "reliability.sample",
    "reliability": "reliability.reliability",
    "sensitivity": "reliability.sensitivity.analysis",
    "intensity": "motions.intensity",
    "motions": "motions.motions",
    "simulation": "motions.simulation",
    "design": "motions.design.analysis",
    "record_selection": "motions.record_selection.analysis",
    "hazard_consistency": "risk.hazard_consistency",
    "risk": "risk.risk",
    "loss": "risk.loss.analysis",
    "comparison": "risk.comparison.analysis",
    "system": "risk.system.analysis",
}
ANALYSES: LazyImports[str, Analysis[Any, Any]] = LazyImports(
    {kind: f"{__package__}.{module}:ANALYSIS" for kind, module in _KINDS.items()}
)
VERSION = version("fragilis")


class Work(NamedTuple):
    """A job's estimated seconds of one core."""

    total: float
    largest_part: float
    """What is left to one worker at a time, however finely the job is split."""


def analysis_of(kind: object) -> Analysis[Any, Any]:
    """Look up a kind of job by its name, and import it if this is its first use."""
    if not isinstance(kind, str) or kind not in ANALYSES:
        raise unknown_kind()
    return ANALYSES[kind]


def unknown_kind() -> InputError:
    """Make the error for a spec whose `kind` is missing or does not exist."""
    message = (
        "The job does not say which analysis to run. Its spec needs a `kind`, which is one of "
        f"{', '.join(ANALYSES)}."
    )
    return InputError(message, code="unknown_kind", field="kind", choices=ANALYSES)


@contextlib.contextmanager
def _naming_the_field(spec: Spec) -> Iterator[None]:
    """Within this block, add to any error about a column the spec's field that names it."""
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
    """Validate a user's fields as the spec of the kind that they name."""
    spec: Spec = validate(analysis_of(fields.get("kind")).spec, dict(fields))
    return spec


def with_seed(spec: Spec) -> Spec:
    """Return the spec itself if it has a seed, and otherwise a copy with a random one."""
    return spec if spec.seed is not None else spec.model_copy(update={"seed": secrets.randbits(31)})


def fix_component_versions(spec: Spec, datasets: Datasets) -> None:
    """Write each component's version into the spec, so that the job uses what is current now."""
    for curve in spec.curve_references():
        if curve.component:
            curve.version = datasets.component(curve.component, curve.version)[0]


def check(spec: Spec, datasets: Datasets) -> Work:
    """Check a spec against its data, fix its components' versions, and estimate its work."""
    fix_component_versions(spec, datasets)
    analysis = ANALYSES[spec.kind]
    with _naming_the_field(spec):
        spec, datasets = apply_shaping(spec, datasets)
        checked = analysis.check(spec, datasets)
        total = analysis.work(spec, datasets, checked)
        parts = min(max(analysis.most_parts(spec, datasets, checked), 1), MAX_PARTS)
    return Work(total, total / parts)


def execute(
    spec: Spec, datasets: Datasets, runtime: Runtime, new_dataset: str = ""
) -> Outcome[Result]:
    """Run a job. The library, the command line and the workers all do so through this function.

    Args:
        spec: The job's spec. Without a seed, one is drawn.
        datasets: Where to find what the spec names.
        runtime: The threads to use, and whom to tell of the progress.
        new_dataset: The id under which a dataset that the job makes will be stored.
    """
    provenance = _record_provenance(spec, datasets)
    with _naming_the_field(spec):
        shaped_spec, shaped_datasets = apply_shaping(spec, datasets)
    by = as_name_list(getattr(spec, "by", None)) or None
    if isinstance(spec, TableSpec) and (spec.shapes_table or by):
        provenance.shaping = Shaping(
            extract=spec.extract,
            derive=spec.derive,
            where=spec.where,
            recode=spec.recode,
            by=by,
            rows=len(datasets.table(getattr(spec, spec.table_field))),
            kept=len(shaped_datasets.table(getattr(shaped_spec, spec.table_field))),
        )
    rng = np.random.default_rng(provenance.seed)
    context = Context(shaped_datasets, rng, runtime, provenance, new_dataset)
    run = ANALYSES[spec.kind].run
    # BLAS would split its sums by the number of cores, and the last bits would follow.
    with _blas_threads().limit(limits=1), _naming_the_field(spec):
        return run(shaped_spec, context)


def _record_provenance(spec: Spec, datasets: Datasets) -> Provenance:
    """Note the version, the seed, the checksum of each input and the components' versions."""
    loaders: dict[Resource, Callable[[str], object]] = {
        "dataset": datasets.dataset,
        "surrogate": datasets.surrogate,
        "curves": datasets.curves,
        "job": datasets.job,
    }
    provenance = Provenance(version=VERSION, seed=with_seed(spec).seed or 0, inputs={})
    for resource, load in loaders.items():
        for field, reference in spec.references(resource).items():
            provenance.inputs[field] = checksum(load(reference))
    components = {(c.component, c.version or 0) for c in spec.curve_references() if c.component}
    for name, number in sorted(components):
        provenance.components.setdefault(name, []).append(number)
    return provenance


def checksum(loaded: object) -> str:
    """Return the SHA-256 of the file that an input came from, or else of its stored form."""
    return getattr(loaded, "sha256", None) or hashlib.sha256(stored.dump(loaded)).hexdigest()


@cache
def _blas_threads() -> Any:
    """Find the thread pools of the linear algebra libraries, once."""
    import_module("scipy.linalg")  # scipy's own BLAS must be loaded by now to be found
    return ThreadpoolController()
