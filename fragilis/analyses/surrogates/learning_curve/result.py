"""What a `learning_curve` job reports."""

from typing import Literal

from fragilis.analyses.base import Result, models_to_columns
from fragilis.analyses.surrogates.training import Transform
from fragilis.schema import Estimate, Model, Quantity
from fragilis.surrogates.surrogate import IntervalQuality
from fragilis.tables.display import Figure, Wording
from fragilis.tables.writer import Columns


class Step(Model):
    """How surrogates of one training size did on the test rows, averaged over the repeats.

    The errors are in logarithms of the output, unless the `transform` is `none`.
    """

    size: int
    rmse: Estimate
    """The RMS error of the surrogate. Its interval is the range of the repeats."""
    confidence_intervals: IntervalQuality
    """How the confidence intervals of the mean fared. Runs with scatter often lie outside them, as
    they should."""
    prediction_intervals: IntervalQuality
    single_rmse: Estimate | None = None
    """For the method `bootstrap`, the RMS error of one network that is trained without resampling
    (Ferrario et al. 2017, eq. 12). Its interval is the range of the repeats."""
    precision: Estimate | None = None
    """For the method `bootstrap`, the standard error of the networks' mean (Ferrario et al. 2017,
    eq. 13), with the range of the repeats. More networks lower it, so it does not measure the
    surrogate's error."""


class LearningCurveResult(Result):
    """A surrogate's errors and intervals at each number of training rows."""

    kind: Literal["learning_curve"]
    output: Quantity
    transform: Transform
    confidence: float
    test_rows: int
    steps: list[Step]
    gain_from_doubling: float | None
    """The share by which the error fell for each doubling of the rows, between the two largest
    sizes."""

    wording = Wording(
        {
            "rmse": "RMS error",
            "single_rmse": "RMS error, one network",
            "confidence_intervals_coverage_probability": "Coverage, of the mean",
            "confidence_intervals_normalised_width": "Width, of the mean",
            "prediction_intervals_coverage_probability": "Coverage, of a run",
            "prediction_intervals_normalised_width": "Width, of a run",
        }
    )

    def figures(self) -> dict[str, Figure]:
        """Return what the last doubling of the rows gained, and the number of test rows."""
        return {
            "Fall in error for each doubling": self.gain_from_doubling,
            "Test rows": self.test_rows,
        }

    def tables(self) -> dict[str, Columns]:
        """Return a row for each training size, without the columns that the method leaves empty."""
        steps = {
            name: cells
            for name, cells in models_to_columns(self.steps).items()
            if any(cell is not None for cell in cells)
        }
        return {"steps": steps, **super().tables()}
