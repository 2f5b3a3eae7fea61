"""The lognormal curves of the method `delta`, from a line through the network's predictions.

Wang et al. (2018) fit ln ŷ = ln b + c · ln IM to predictions at sampled IMs. Their *modified
regression* adds the network's error to the scatter about that line (eq. 15):

    P = Φ((ln b + c · ln IM − ln threshold) / β_Total),    β_Total = √(β_R|IM² + σ_ANN²)
"""

from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.curves.lognormal import MIN_USEFUL_SLOPE, ProbitLines
from fragilis.schema import Model
from fragilis.surrogates.scaling import Warp

_MAX_LOG = 700  # the exponential of a larger number would soon overflow a double


class DemandRegression(Model):
    """The line ln demand = ln b + c · ln IM, through the network's predictions at sampled IMs."""

    b: float
    """The median demand at an IM of 1, in the table's units."""
    c: float
    """The slope of ln demand on ln IM."""
    beta_given_im: float
    """The scatter β_R|IM of the predictions about the line, in ln demand."""
    beta_total: float
    """The total dispersion √(β_R|IM² + σ_ANN²), in ln demand (Wang et al. 2018, eq. 15)."""


@dataclass(frozen=True)
class PredictionLine:
    """A line through standardised predictions of ln demand, against ln IM."""

    intercept: float
    slope: float
    scatter: float
    """The standard deviation of the predictions about the line."""

    @classmethod
    def fit(cls, log_im: Floats, predicted: Floats) -> "PredictionLine":
        """Fit the line by least squares."""
        slope, intercept = np.polyfit(log_im, predicted, 1)
        return cls(intercept, slope, float(np.std(predicted - slope * log_im, ddof=2)))

    def lognormals(self, limits: Floats, added_dispersions: Floats) -> list[ProbitLines | None]:
        """Return each threshold's curve, or None where the line gives no rising one.

        Args:
            limits: The thresholds, standardised as the predictions are.
            added_dispersions: What to add in quadrature to the scatter, for each threshold.
        """
        totals = np.hypot(self.scatter, added_dispersions).clip(1e-9)
        curves: list[ProbitLines | None] = []
        for limit, total in zip(limits, totals, strict=True):
            height = (self.intercept - limit) / total
            slope = self.slope / total
            if slope > MIN_USEFUL_SLOPE and np.isfinite(limit):
                curves.append(
                    ProbitLines.with_min_slope(0.0, np.array([height]), np.array([slope]))
                )
            else:
                curves.append(None)
        return curves

    def in_demand_units(
        self, warp: Warp, log_demand_sd: float, network_sigma: float
    ) -> DemandRegression | None:
        """Undo the standardisation of ln demand, or return None if b would overflow."""
        log_b = float(warp.inverse(np.array(self.intercept)))
        if not abs(log_b) < _MAX_LOG:
            return None
        return DemandRegression(
            b=np.exp(log_b),
            c=self.slope * log_demand_sd,
            beta_given_im=self.scatter * log_demand_sd,
            beta_total=np.hypot(self.scatter, network_sigma) * log_demand_sd,
        )
