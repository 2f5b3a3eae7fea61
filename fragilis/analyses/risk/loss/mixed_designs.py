"""Noticing that a loss takes its curves from the analyses of two different designs."""

from collections.abc import Sequence

from fragilis._util.text import join_names
from fragilis.analyses.curves.study.spec import COLLAPSE_CURVE
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import CurveReference
from fragilis.curves.curve_set import CurveSet
from fragilis.notices import Notice


def warn_of_mixed_designs(
    curves: Sequence[tuple[CurveReference, str]],
    collapse: CurveReference | None,
    datasets: Datasets,
) -> list[Notice]:
    """Warn of a curve that comes from elsewhere, although a job of the loss has it from its runs.

    Args:
        curves: The reference and the name of each of the groups' curves.
    """
    used = [(datasets.curves(each.job), name) for each, name in curves if each.job]
    jobs = list({job.source: job for job, _ in used if job.source}.values())
    twins = [
        repr(name)
        for own, name in used
        if any(_has_twin(other, own, name) for other in jobs if other.source != own.source)
    ]
    warnings = []
    if twins:
        message = (
            "The groups take their curves from jobs of different runs, and more than one of those "
            f"jobs has {join_names(dict.fromkeys(twins))} on the same demand. If the jobs are of "
            "two designs, the loss is that of neither. Take all the curves from one design's job."
        )
        warnings.append(Notice(code="designs_mixed", message=message, field="groups"))
    if collapse:
        source = datasets.curves(collapse.job).source if collapse.job else None
        if any(COLLAPSE_CURVE in job.names and job.source != source for job in jobs):
            message = (
                f"A group's job has its own curve {COLLAPSE_CURVE!r}, but `collapse` is a curve "
                "from elsewhere. If that is of another design, the loss is that of neither. Take "
                "`collapse` from the same job as the groups."
            )
            warnings.append(Notice(code="designs_mixed", message=message, field="collapse"))
    return warnings


def _has_twin(other: CurveSet, own: CurveSet, name: str) -> bool:
    """Tell whether another job has a curve of this name on the same demand."""
    if name not in other.names or name not in own.names:
        return False
    first, second = (job.identifying_fields(job.names.index(name)) for job in (other, own))
    return bool(first["demand"] == second["demand"])
