"""What a `study` job reports."""

from typing import Literal

from fragilis.analyses.base import Result, models_to_columns
from fragilis.analyses.curves.fields import CurveResult
from fragilis.analyses.curves.tables import CURVE_WORDS
from fragilis.schema import Model
from fragilis.tables.display import Figure, Listing, Wording, format_table
from fragilis.tables.writer import Columns

_MIN_BATCH_ROWS_SHOWN = 100  # even a short summary must say what to run


class NextCandidate(Model):
    """A run that the study asks for."""

    record: str
    scale: float
    """The factor by which to multiply the record's accelerations."""
    level: float
    """The record's value of the curves' IM, once it is scaled."""


class Progress(Model):
    """How wide the band was after some of the runs."""

    runs: int
    width: float
    """The band's mean width in probability, where the curve is 5, 25, 50, 75 and 95%. With several
    curves it is that of the widest."""


class StudyResult(CurveResult):
    """The runs to make next, and the curves so far.

    `rows` counts the finished runs. `curves` is empty until there are 20 of them.
    """

    kind: Literal["study"]
    candidates: int
    next: list[NextCandidate]
    """The runs to make next. None of them has been tried."""
    features: list[str]
    progress: list[Progress]
    """The band's width after the first few runs of the table, and so on up to all of them."""
    runs_needed: int | None
    """Roughly how many more runs it takes to narrow the band to `width`. It is null if that cannot
    be estimated, or if the pool is too small to reach it."""

    wording = Wording(CURVE_WORDS, exact=("threshold", "scale"))
    hidden_tables = ("curves", "progress", "next")
    rows_label = "Finished runs"

    def figures(self) -> dict[str, Figure]:
        """Return the headline figures, with the number of records and the study's progress."""
        return super().figures() | {
            "Candidates": self.candidates,
            "Width of the band": self.progress[-1].width if self.progress else None,
            "More runs for the wanted width": self.runs_needed,
            "Features": ", ".join(self.features),
        }

    def listings(self, most_rows: int) -> list[Listing]:
        """Return the tables of any curves, and last the runs to make next."""
        listings = super().listings(most_rows) if self.curves else []
        if self.next:
            max_rows = max(most_rows, _MIN_BATCH_ROWS_SHOWN)
            listings.append(format_table("Run next", self.tables()["next"], max_rows, self.wording))
        return listings

    def tables(self) -> dict[str, Columns]:
        """Return the result's tables, with one of the runs to make next.

        That is the main table until there are curves.
        """
        batch: Columns = {"record": [], "scale": []}
        if self.next:
            batch = models_to_columns(self.next, level=self.im.unit)
        if not self.curves:
            return {"next": batch} | Result.tables(self)
        return super().tables() | {"next": batch, "progress": models_to_columns(self.progress)}
