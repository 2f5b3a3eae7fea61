"""The fields of a study that goes on over many rounds."""

from typing import Literal, Self

from pydantic import model_validator

from fragilis.analyses.curves.study.spec import StudySpec
from fragilis.errors import InputError


class StudyDefinition(StudySpec):
    """A study that keeps its own runs, which has the fields of a `study` job.

    `runs` adds a table to them. `derive`, `where` and `worst_of` apply to any table of results that
    has their columns.
    """

    kind: Literal["study"] = "study"

    @model_validator(mode="after")
    def _check_has_a_table(self) -> Self:
        """Let `derive` and `where` stand without a table, since the runs are yet to come."""
        if self.derive and self.worst_of and len(self.demand_names) > 1:
            raise InputError(
                "A study of several demands cannot have both `derive` and `worst_of`, since it "
                "keeps one row for each run, and each demand may be worst in another row. Put the "
                "derived demands into the table as columns.",
                code="conflicting_fields",
                field="derive",
                other_fields=["worst_of"],
            )
        return self
