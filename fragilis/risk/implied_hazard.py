"""The hazard that a set of scaled records implies on other IMs (Lin, Haselton and Baker 2013).

A fragility curve on the IM x takes the records near each level as the site's shaking at that level.
With the hazard H on x, they then imply a hazard on any other IM y:

    λ(y > a) = ∫ P(y > a | x) |dH(x)|

Here P is the share of the records near x whose y is above a, once they are scaled to x.
"""

from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis.risk.hazard import Hazard

_BAND_WIDTH = 0.2
"""Records within this much of each other in ln IM stand for the same levels."""


@dataclass(frozen=True)
class RecordBands:
    """Scaled records, each with the band of levels that it stands for, and its share in it."""

    hazard: Hazard
    """The hazard on the IM that the records are scaled by."""
    log_im: Floats
    bands: Ints
    """The number of each scaled record's band."""
    lower: Floats
    """The level at which each record's band starts. The first starts with the hazard."""
    upper: Floats
    """The level at which it ends. The last has no end."""
    shares: Floats

    @classmethod
    def of(cls, hazard: Hazard, log_im: Floats, weights: Floats) -> "RecordBands":
        """Sort records into bands, which meet halfway between their records' mean levels."""
        cells = np.round((log_im - log_im.min()) / _BAND_WIDTH)
        _, band = np.unique(cells, return_inverse=True)
        totals = np.bincount(band, weights)
        centres = np.bincount(band, weights * log_im) / totals
        edges = np.r_[0, np.exp((centres[1:] + centres[:-1]) / 2), np.inf]
        edges = np.maximum(edges, hazard.levels[0])
        return cls(hazard, log_im, band, edges[band], edges[band + 1], weights / totals[band])

    def implied_rates(self, log_other: Floats, levels: Floats) -> Floats:
        """Compute the annual rate at which another IM of the records exceeds each level."""
        return np.array([self.shares @ self._rates_alone(log_other, level) for level in levels])

    def standard_error(self, log_other: Floats, level: float, records: Ints) -> float:
        """Estimate by how much an implied rate would vary between like samples of records.

        Args:
            records: A number for the record of each scaled record.
        """
        alone = self._rates_alone(log_other, level)
        of_band = np.bincount(self.bands, self.shares * alone)[self.bands]
        return float(np.linalg.norm(np.bincount(records, self.shares * (alone - of_band))))

    def _rates_alone(self, log_other: Floats, level: float) -> Floats:
        """Compute the rate that each record would imply if it alone stood for its band."""
        needed = level / np.exp(log_other - self.log_im)
        exceeding = self._rate_at(np.maximum(needed, self.lower)) - self._rate_at(self.upper)
        return exceeding.clip(0)

    def _rate_at(self, levels: Floats) -> Floats:
        """Interpolate the hazard, which has no shaking above its last level."""
        last = self.hazard.levels[-1]
        return np.where(levels > last, 0, self.hazard.rate_at(np.minimum(levels, last)))
