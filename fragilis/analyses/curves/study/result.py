"""What a `study` job reports."""

import math
from collections import Counter
from typing import Literal

from pydantic import Field

from fragilis.analyses.base import Result, models_to_columns
from fragilis.analyses.curves.fields import CurveResult
from fragilis.analyses.curves.study.run_outcomes import ERROR, OUTCOME, RunOutcome
from fragilis.analyses.curves.tables import CURVE_WORDS
from fragilis.schema import Estimate, Model, Quantity
from fragilis.tables.display import Figure, Listing, Wording, format_figure, format_table
from fragilis.tables.table import Cell
from fragilis.tables.writer import Columns, format_header

_MIN_BATCH_ROWS_SHOWN = 100  # even a short summary must say what to run
_BEST_MATCH_KEY = "its period in seconds and its strength in g come first"


class NextCandidate(Model):
    """A run that the study asks for."""

    record: str
    scale: float
    """The factor by which to multiply the record's accelerations."""
    level: float
    """The record's value of the curves' IM, once it is scaled."""
    dt: float | None = None
    """The record's time step in seconds, if the pool has accelerograms."""


class StudyRun(Model):
    """A run that has been tried, and how it ended."""

    record: str
    scale: float
    """The factor by which the record's accelerations were multiplied."""
    level: float
    """The record's value of the curves' IM, once it is scaled."""
    demands: dict[str, float | None]
    """The value of each demand. It is null if it is blank or infinite."""
    outcome: RunOutcome
    """How the run ended: `finished`, `collapsed`, `stopped` with its largest demands so far,
    `unfinished` with none, or `lost` for a reason that says nothing of the structure."""
    error: str | None = None
    """Why the run was lost."""


class Frequency(Model):
    """How often one of a study's curves is reached at the site."""

    curve: str
    annual_frequency: Estimate | None
    """It is null while the curve has no finite fit."""
    if_unfinished_survived: float | None
    """The annual frequency if no stopped, unfinished or lost run would have gone any further."""
    if_unfinished_collapsed: float | None
    """The annual frequency if all of those runs would have collapsed."""


class Progress(Model):
    """How wide the band was after some of the runs."""

    runs: int
    width: float
    """The band's mean width in probability, where the curve is 5, 25, 50, 75 and 95%. With several
    curves it is that of the widest."""


class Explained(Model):
    """How well the features predict one demand, and so how much choosing the runs can save."""

    demand: str
    share: float
    """Among records of equal intensity, the share of the variance of failing or not that the
    features explain, from 0 to 1. It is rough before 30 runs."""
    best_match: str | None = None
    """For a pool of accelerograms, the response of a cheap structure that follows the demand most
    closely. An `intensity` job computes it by this name."""


class StudyResult(CurveResult):
    """The runs to make next, and the curves so far.

    `rows` counts the finished runs. `curves` is empty until there are 20 of them.
    """

    kind: Literal["study"]
    candidates: int
    next: list[NextCandidate]
    """The runs to make next. None of them has been tried."""
    reserve: list[NextCandidate] = Field(default_factory=list)
    """The runs to make after those, in order, if the spec's `reserve` asks for any."""
    features: list[str]
    explained: list[Explained] = Field(default_factory=list)
    """How much of each demand the features explain. It is given from ten runs on, once some have
    failed and some have not."""
    demands: list[Quantity] = Field(default_factory=list)
    """The name and the unit of each demand that the study follows."""
    runs: list[StudyRun] = Field(default_factory=list)
    """Each run that has been tried."""
    frequencies: list[Frequency] | None = None
    """With a hazard, the annual frequency of each curve."""
    progress: list[Progress]
    """The band's width after the first few runs of the table, and so on up to all of them."""
    runs_needed: int | None
    """Roughly how many more runs it takes to narrow the band to `width`. It is null if that cannot
    be estimated, or if the pool is too small to reach it. With `precision`, it is 0 once that is
    reached and null until then."""

    wording = Wording(CURVE_WORDS, exact=("threshold", "scale"))
    hidden_tables = ("curves", "progress", "next", "runs", "frequencies", "explained")
    rows_label = "Finished runs"

    def figures(self) -> dict[str, Figure]:
        """Return the headline figures, led by any annual frequencies."""
        frequencies: dict[str, Figure] = {
            f"Annual frequency of {each.curve}": each.annual_frequency
            for each in self.frequencies or ()
        }
        return (
            frequencies
            | self._frequencies_either_way()
            | self._count_by_outcome(super().figures())
            | {
                "Candidates": self.candidates,
                "Width of the band, in probability": self.progress[-1].width
                if self.progress
                else None,
                "More runs for the wanted width": self.runs_needed,
                "Features": ", ".join(self.features),
            }
            | {
                f"Share of the failures in {each.demand} explained": each.share
                for each in self.explained
            }
            | {
                f"Best match for {each.demand}": f"{each.best_match}: {_BEST_MATCH_KEY}"
                for each in self.explained
                if each.best_match
            }
        )

    def _frequencies_either_way(self) -> dict[str, Figure]:
        """Give the range of each annual frequency that depends on runs which did not finish."""
        figures: dict[str, Figure] = {}
        for each in self.frequencies or ():
            ends = (each.if_unfinished_survived, each.if_unfinished_collapsed)
            if ends[0] != ends[1]:
                low, high = ("unknown" if end is None else format_figure(end) for end in ends)
                label = f"Annual frequency of {each.curve}, by the runs that did not finish"
                figures[label] = f"{low} if they survived, {high} if they collapsed"
        return figures

    def _count_by_outcome(self, figures: dict[str, Figure]) -> dict[str, Figure]:
        """Replace the count of all runs among these figures by one for each way of ending."""
        counts = Counter(run.outcome for run in self.runs)
        counted: dict[str, Figure] = {}
        for label, figure in figures.items():
            counted[label] = figure
            if label == self.rows_label and counts:
                counted[label] = counts["finished"]
                counted |= {f"{end.capitalize()} runs": counts[end] for end in sorted(counts)}
        return counted

    def listings(self, most_rows: int) -> list[Listing]:
        """Return the tables of any curves, and last the runs to make next."""
        listings = super().listings(most_rows) if self.curves else []
        has_open_runs = any(run.outcome not in ("finished", "collapsed") for run in self.runs)
        if self.frequencies and has_open_runs:
            frequencies = self.tables()["frequencies"]
            listings.insert(
                0, format_table("Annual frequency", frequencies, most_rows, self.wording)
            )
        if has_open_runs:
            listings.append(self._list_open_runs())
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
            columns = models_to_columns(self.next, level=self.im.unit)
            batch = {header: cells for header, cells in columns.items() if header != "dt"}
        own = {"next": batch} | ({"runs": self._runs_table()} if self.runs else {})
        if not self.curves:
            return own | Result.tables(self)
        if self.frequencies:
            own["frequencies"] = self._frequencies_table()
        return super().tables() | own | {"progress": models_to_columns(self.progress)}

    def _list_open_runs(self) -> Listing:
        """List the runs that stopped, did not finish or were lost."""
        rows = [
            k for k, run in enumerate(self.runs) if run.outcome not in ("finished", "collapsed")
        ]
        columns = {header: [cells[k] for k in rows] for header, cells in self._runs_table().items()}
        return format_table(
            "Runs that did not finish", columns, _MIN_BATCH_ROWS_SHOWN, self.wording
        )

    def _frequencies_table(self) -> Columns:
        """Lay out the annual frequencies, with a row for each curve."""
        frequencies = self.frequencies or []
        table: dict[str, list[Cell]] = {"curve": [each.curve for each in frequencies]}
        for part, suffix in (("value", ""), ("lower", "_lower"), ("upper", "_upper")):
            cells = [getattr(each.annual_frequency, part, None) for each in frequencies]
            table[f"annual_frequency{suffix}"] = cells
        for field in ("if_unfinished_survived", "if_unfinished_collapsed"):
            table[field] = [getattr(each, field) for each in frequencies]
        return table

    def _runs_table(self) -> Columns:
        """Lay out the runs that were tried, in a form that a study reads back."""
        table: dict[str, list[Cell]] = {
            "record": [run.record for run in self.runs],
            "scale": [run.scale for run in self.runs],
            format_header(self.im.name, self.im.unit): [run.level for run in self.runs],
        }
        for demand in self.demands:
            table[format_header(demand.name, demand.unit)] = [
                _demand_cell(run, demand.name) for run in self.runs
            ]
        table[OUTCOME] = [run.outcome for run in self.runs]
        table[ERROR] = [run.error for run in self.runs]
        return table


def _demand_cell(run: StudyRun, demand: str) -> Cell:
    """Return a run's demand for a table, in which a collapse without a value is infinite."""
    value = run.demands[demand]
    return math.inf if value is None and run.outcome == "collapsed" else value
