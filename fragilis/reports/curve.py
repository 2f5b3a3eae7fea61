"""One fitted fragility curve as a Python object, which works like a distribution of scipy.stats."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from fragilis._util.arrays import Floats
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.curve_set import CurveSet, CurveValues
from fragilis.curves.grids import interpolate, level_reaching
from fragilis.risk.fragility import fragility_from_curve_set
from fragilis.risk.shapes import Fitted
from fragilis.schema import Estimate, Quantity

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fragilis.reports.saving import Exportable


class Curve:
    """A fragility curve: the probability of failure, as a function of the intensity measure (IM).

    `job.curve()` returns one. It may stand in a spec wherever that names a curve.

    Attributes:
        name: The curve's name in its job.
        im: The IM's `name` and `unit`. Every level that goes in or comes out is in that unit.
        median: The level at which the curve reaches a half, with its interval. It is None if the
            runs do not determine it.
        beta: The dispersion βR, with its interval, or None.
        confidence: The confidence of the band and of the intervals, such as 0.9.
        supported_range: The range of the IM that the runs span. Outside it the curve is
            extrapolated.
        warnings: The job's warnings that concern this curve.

    Example:
        >>> job = fragilis.fit("example", im="PGA", demand="ductility", thresholds=[4], seed=1)
        >>> curve = job.curve()
        >>> curve([0.1, 0.25]).round(1)
        array([0. , 0.5])
    """

    def __init__(self, job: "Exportable", curve_set: CurveSet, name: str | None) -> None:
        fragility = fragility_from_curve_set(curve_set, name)
        assert isinstance(fragility.shape, Fitted)
        self._job = job
        self._probits: ProbitCurve = fragility.shape.curve
        values: CurveValues = curve_set.values_of(fragility.name)
        self.name: str = fragility.name
        self.im: Quantity = curve_set.im
        self.median: Estimate | None = values.median
        self.beta: Estimate | None = values.beta
        self.confidence: float = curve_set.confidence
        self.supported_range: tuple[float, float] | None = fragility.supported_range
        self.warnings = fragility.warnings

    def __repr__(self) -> str:
        figures = [f"{self.name!r} on {self.im.name}"]
        if self.median:
            figures.append(f"median {self.im.show(self.median.value)}")
        if self.beta:
            figures.append(f"β {self.beta.value:.3g}")
        return f"<Curve {', '.join(figures)}>"

    def __call__(self, im: ArrayLike) -> Any:
        """Return the probability of failure at each level, as `cdf` does."""
        return self.cdf(im)

    def cdf(self, im: ArrayLike) -> Any:
        """Compute the probability of failure.

        Args:
            im: A level of the IM, or an array of levels.

        Returns:
            A probability for a number, and an array of the same shape for an array.

        Example:
            >>> job = fragilis.fit("example", im="PGA", demand="ductility", thresholds=[4], seed=1)
            >>> round(job.curve().cdf(0.25), 1)
            0.5
        """
        assert self._probits.probit is not None
        return self._probabilities(self._probits.probit, im)

    def ppf(self, probability: ArrayLike) -> Any:
        """Find the least level of the IM at which the curve reaches a probability.

        Args:
            probability: A probability, or an array of them.

        Returns:
            The level, or an array of levels. It is `inf` where the curve never gets so high, and
            `nan` for what is no probability.

        Example:
            >>> job = fragilis.fit("example", im="PGA", demand="ductility", thresholds=[4], seed=1)
            >>> round(job.curve().ppf(0.5), 2)
            0.25
        """
        levels = np.vectorize(self._level_reaching, otypes=[float])(probability)
        return levels if levels.ndim else float(levels)

    def band(self, im: ArrayLike) -> tuple[Any, Any]:
        """Compute the band that holds the true probability with the curve's `confidence`.

        Args:
            im: A level of the IM, or an array of levels.

        Returns:
            The lower and the upper edge, each in the shape of `im`.

        Example:
            >>> job = fragilis.fit("example", im="PGA", demand="ductility", thresholds=[4], seed=1)
            >>> lower, upper = job.curve().band(0.25)
            >>> lower < 0.5 < upper
            True
        """
        lower = self._probabilities(self._probits.lower, im)
        upper = self._probabilities(self._probits.upper, im)
        return lower, upper

    def samples(self, im: ArrayLike) -> Floats:
        """Evaluate the epistemic samples, which are equally likely versions of the curve.

        Use them to carry the curve's uncertainty through a calculation of your own.

        Args:
            im: A level of the IM, or an array of levels.

        Returns:
            The probabilities, with one row for each sample.

        Example:
            >>> job = fragilis.fit("example", im="PGA", demand="ductility", thresholds=[4], seed=1)
            >>> job.curve().samples([0.1, 0.2, 0.4]).shape[1]
            3
        """
        return np.asarray(self._probabilities(self._probits.members, im))

    def annual_frequency(
        self, hazard: Any, *, interpolation: Literal["log_log", "smooth"] = "log_log"
    ) -> Estimate:
        """Integrate the curve over a site's hazard, as a job of the kind `risk` does.

        For a lognormal fit it integrates the mean curve, whose dispersion is βC and not βR. That
        job's warnings are raised as `FragilisWarning`.

        Args:
            hazard: The hazard curve, in any form that a spec takes: a file, a DataFrame, or a
                dataset.
            interpolation: How the hazard runs between its levels: "log_log" for straight lines on
                logarithmic axes, or "smooth".

        Returns:
            The mean annual frequency of failure, with its interval.

        Example:
            >>> job = fragilis.fit("example", im="PGA", demand="ductility", thresholds=[4], seed=1)
            >>> f"{job.curve().annual_frequency('example-hazard'):.0e}"
            '...e-0...'
        """
        spec = {"kind": "risk", "curve": self, "hazard": hazard, "confidence": self.confidence}
        spec["interpolation"] = interpolation
        frequency: Estimate = self._job._run_next(spec).result.annual_frequency
        return frequency

    def plot(
        self, ax: "Axes | None" = None, *, band: bool = True, observed: bool = True, **style: Any
    ) -> "Axes":
        """Draw the curve with matplotlib. It is dashed where it is extrapolated.

        Several curves can share one set of axes. They are converted to the first one's unit.

        Args:
            ax: The axes to draw on. By default they are matplotlib's current ones.
            band: Whether to shade the band.
            observed: Whether to mark the shares of the runs that failed.
            **style: Options for the line, such as `color`, `linewidth` and `label`.

        Returns:
            The axes.

        Example:
            >>> job = fragilis.fit("example", im="PGA", demand="ductility", thresholds=[4], seed=1)
            >>> job.curve().plot(color="black", label="As built").get_xlabel()
            'PGA (g)'
        """
        from fragilis.reports.plotting import plot_curve

        return plot_curve(self, ax, band=band, observed=observed, style=style)

    def _as_reference(self) -> dict[str, Any]:
        """Return the fields with which another job's spec can name this curve as an input."""
        return {"job": self._job, "curve": self.name}

    def _probabilities(self, probits: Floats, im: ArrayLike) -> Any:
        """Interpolate curves, given as probits on a grid, to get probabilities at the levels `im`.

        `probits` has the shape (..., nodes). At a level of 0 none fails.
        """
        levels = np.asarray(im, dtype=float)
        log_levels = np.log(np.where(levels > 0, levels, 1.0))
        probabilities = ndtr(interpolate(self._probits.grid, probits, log_levels)) * (levels > 0)
        probabilities = np.where(np.isnan(levels), np.nan, probabilities)
        return probabilities if probabilities.ndim else float(probabilities)

    def _level_reaching(self, probability: float) -> float:
        """Find the least level at which the curve reaches one probability."""
        probit = self._probits.probit
        assert probit is not None
        if not 0 <= probability <= 1:
            return np.nan
        if ndtri(probability) <= probit[0]:
            return 0.0
        return level_reaching(self._probits.grid, probit, probability) or np.inf
