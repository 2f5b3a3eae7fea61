"""The result of a `record_selection` job, and its tables."""

from typing import Literal

import numpy as np

from fragilis.analyses.base import Result
from fragilis.schema import Model, Quantity
from fragilis.tables.display import Figure, Listing, Wording
from fragilis.tables.table import Cell
from fragilis.tables.writer import Columns

_HEADINGS = {
    "levels": "Match at each level",
    "epsilon": "ε",
    "eligible": "Records within the largest scale",
    "mean_error": "Largest error of the log mean",
    "sigma_error": "Largest error of σ",
    "target_sigma": "Target σ",
    "sigma": "σ",
}


class SelectedRecord(Model):
    """A record, and the factor that brings it to a level."""

    record: str
    scale: float
    spectrum: list[float]
    """Its spectral acceleration at each period once it is scaled, in g."""


class LevelSelection(Model):
    """The records of one level, with their spectra's distribution beside the target's."""

    level: float
    epsilon: float
    """The number of standard deviations by which the level lies above the scenarios' median."""
    eligible: int
    """The number of the pool's records that reach the level within `max_scale`."""
    periods: list[float]
    """The periods that were matched, in seconds. If the IM is the PGA, 0.01 stands for it."""
    target_median: list[float]
    """The median of the conditional spectrum at each period, in g."""
    target_sigma: list[float]
    """The standard deviation of its logarithm."""
    median: list[float]
    """The geometric mean of the chosen records' spectra, in g."""
    sigma: list[float]
    """The sample standard deviation of their logarithms."""
    records: list[SelectedRecord]
    """The chosen records."""

    def largest_errors(self) -> tuple[float, float]:
        """Return by how much the log mean and σ miss the target's, at their worst periods."""
        of_mean = np.abs(np.log(self.median) - np.log(self.target_median)).max()
        return float(of_mean), float(np.abs(np.subtract(self.sigma, self.target_sigma)).max())


class RecordSelectionResult(Result):
    """Records and scale factors for each level, which are also a new table of candidates."""

    kind: Literal["record_selection"]
    dataset: str
    """The id of the new table, which has each choice's record, scale factor and level."""
    im: Quantity
    pool_size: int
    """The number of records that there were to choose from."""
    selections: list[LevelSelection]
    """The records of each level."""

    wording = Wording(_HEADINGS, exact=("level", "scale"))
    hidden_tables = ("spectra",)

    def figures(self) -> dict[str, Figure]:
        """Return the numbers of records, and how well they match at worst."""
        chosen = [record.record for each in self.selections for record in each.records]
        errors = np.max([each.largest_errors() for each in self.selections], axis=0)
        return {
            "Records in the pool": self.pool_size,
            "Scaled records": len(chosen),
            "Different records": len(set(chosen)),
            _HEADINGS["mean_error"]: errors[0],
            _HEADINGS["sigma_error"]: errors[1],
        }

    def record_list(self) -> Columns:
        """List each choice's record, scale factor and level."""
        rows = [
            (one.record, one.scale, each.level) for each in self.selections for one in each.records
        ]
        return dict(zip(("record", "scale", "level [g]"), zip(*rows, strict=True), strict=True))

    def listings(self, most_rows: int) -> list[Listing]:
        """Return the match at each level, and then the records."""
        return super().listings(most_rows)[::-1]

    def tables(self) -> dict[str, Columns]:
        """Return the records as the main table, and then the match by level and by period."""
        selections = self.selections
        errors = [each.largest_errors() for each in selections]
        levels: Columns = {
            "level [g]": [each.level for each in selections],
            "epsilon": [each.epsilon for each in selections],
            "eligible": [each.eligible for each in selections],
            "least_scale": [min(one.scale for one in each.records) for each in selections],
            "greatest_scale": [max(one.scale for one in each.records) for each in selections],
            "mean_error": [of_mean for of_mean, _ in errors],
            "sigma_error": [of_sigma for _, of_sigma in errors],
        }
        spectra: dict[str, list[Cell]] = {
            "level [g]": [each.level for each in selections for _ in each.periods],
            "period [s]": [period for each in selections for period in each.periods],
        }
        for header in ("target_median [g]", "target_sigma", "median [g]", "sigma"):
            name = header.partition(" ")[0]
            spectra[header] = [value for each in selections for value in getattr(each, name)]
        return {
            "records": self.record_list(),
            "levels": levels,
            "spectra": spectra,
            **super().tables(),
        }
