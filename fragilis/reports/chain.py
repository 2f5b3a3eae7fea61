"""The earlier jobs that a result rests on, as its report describes them."""

import json
from typing import TYPE_CHECKING, Any

from fragilis.analyses.references import Resource, map_references
from fragilis.analyses.registry import ANALYSES
from fragilis.errors import FragilisError
from fragilis.reports.summary import headline_figures
from fragilis.risk.hazard import Hazard
from fragilis.sources import as_table, dataset_type_name
from fragilis.tables.display import format_figure

if TYPE_CHECKING:
    from fragilis.reports.completed_job import CompletedJob

_MAX_JOBS = 20
_QUOTED_RETURN_PERIOD = 475


def _job_behind(user: "CompletedJob", reference: str) -> "CompletedJob | None":
    """Return the job that an input came from, unless it was a file or has been deleted."""
    try:
        return user.job_behind(reference)
    except FragilisError:
        return None


def _describe_dataset(user: "CompletedJob", reference: str) -> str:
    """Name a dataset, with enough of its content to recognise it."""
    try:
        content = user.datasets.dataset(reference)
        name = user.name_of(reference)
    except FragilisError:
        return f"{reference} (deleted)"
    facts = [dataset_type_name(content), f"{len(as_table(content)):,} rows"]
    if isinstance(content, Hazard):
        level = content.level_at(1 / _QUOTED_RETURN_PERIOD)
        im = content.im
        facts = [f"site or curve {content.site!r}"] if content.site else []
        facts += [
            f"{im.name} of {im.show(level)} in {_QUOTED_RETURN_PERIOD} years" if level else im.name
        ]
    return f"{name or 'unnamed'} ({', '.join(facts)})"


class Chain:
    """The jobs behind one job, numbered from the nearest."""

    def __init__(self, job: "CompletedJob") -> None:
        self._jobs = [job]
        for user in self._jobs:  # which grows as it is read
            for _, reference in user.spec.all_references():
                earlier = _job_behind(user, reference) if len(self._jobs) <= _MAX_JOBS else None
                if earlier and not any(earlier is each for each in self._jobs):
                    self._jobs.append(earlier)

    def _title(self, number: int) -> str:
        """Write what the report calls the job with this number."""
        job = self._jobs[number]
        return f"Job {number}: {job.name or ANALYSES[job.spec.kind].title or job.spec.kind}"

    def label(self, user: "CompletedJob", reference: str) -> str | None:
        """Return the title of the job that an input came from, if the report describes it."""
        earlier = _job_behind(user, reference)
        numbers = [number for number, each in enumerate(self._jobs) if each is earlier]
        return self._title(numbers[0]) if numbers else None

    def settings(self, job: "CompletedJob") -> dict[str, str]:
        """Write a job's fields, with each input named in place of its id."""

        def describe(resource: Resource, _path: str, reference: str) -> str:
            label = self.label(job, reference)
            return label or (
                _describe_dataset(job, reference) if resource == "dataset" else reference
            )

        fields = job.spec.model_dump(mode="json", exclude_none=True, exclude={"name"})
        return {
            field: setting if isinstance(setting, str) else json.dumps(setting, ensure_ascii=False)
            for field, setting in map_references(type(job.spec), fields, describe).items()
            if setting not in ([], {})
        }

    def describe(self) -> list[dict[str, Any]]:
        """Give each earlier job's title, origin, leading figures and settings, for the template."""
        return [
            {
                "title": self._title(number),
                "origin": job.origin,
                "figures": {
                    label: format_figure(figure)
                    for label, figure in headline_figures(job.result).items()
                },
                "settings": self.settings(job),
            }
            for number, job in enumerate(self._jobs[1:], 1)
        ]
