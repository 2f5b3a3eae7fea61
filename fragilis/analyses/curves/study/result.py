"""What a `study` job reports."""

from typing import Literal

from fragilis.analyses.base import Result, models_to_columns
from fragilis.analyses.curves.fields import CurveResult
from fragilis.analyses.curves.tables import CURVE_WORDS
from fragilis.schema import Model
from fragilis.tables.display import Figure, Listing, Wording, format_table
from fragilis.tables.writer import Columns


class NextCandidate(Model):
    record: str
    scale: float
    """The factor on the record's accelerations."""
    level: float
    """Its value of the curves' IM, once it is scaled."""


class Progress(Model):
    runs: int
    width: float
    """The band's mean width where the curve is 5, 25, 50, 75 and 95%; of the widest curve."""


class StudyResult(CurveResult):
    """`rows` counts the finished runs. `curves` is empty until there are 20."""

    kind: Literal["study"]
    candidates: int
    next: list[NextCandidate]
    """What to run next. None of them has been tried."""
    features: list[str]
    progress: list[Progress]
    """After the first runs of the table, and last after all of them."""
    runs_needed: int | None
    """Roughly how many more the wanted `width` takes. Null if that cannot be told, or reached."""

    wording = Wording(CURVE_WORDS | {"next": "Run next"}, exact=("threshold", "scale"))
    hidden_tables = ("curves", "progress")
    rows_label = "Finished runs"

    def figures(self) -> dict[str, Figure]:
        return super().figures() | {
            "Candidates": self.candidates,
            "Width of the band": self.progress[-1].width if self.progress else None,
            "More runs for the wanted width": self.runs_needed,
            "Features": ", ".join(self.features),
        }

    def listings(self, most_rows: int) -> list[Listing]:
        batch = format_table("Run next", self.tables()["next"], max(most_rows, 100), self.wording)
        others = super().listings(most_rows) if self.curves else []
        return [*(each for each in others if each.title != batch.title), *[batch] * bool(self.next)]

    def tables(self) -> dict[str, Columns]:
        batch = (
            models_to_columns(self.next, level=self.im.unit)
            if self.next
            else {"record": [], "scale": []}
        )
        if not self.curves:
            return {"next": batch} | Result.tables(self)
        return super().tables() | {"next": batch, "progress": models_to_columns(self.progress)}
