"""A site's hazard curve: how often each level of an intensity measure is exceeded in a year."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from fragilis._util.arrays import Bools, Floats
from fragilis._util.text import join_names, pluralize
from fragilis.errors import InputError, LimitError
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.measures.units import conversion_factor
from fragilis.notices import Notice
from fragilis.schema import Quantity
from fragilis.tables.table import Column, Reading, Table

_MAX_LEVELS = 10_000
_MAX_LEVELS_NAMED = 4
_BIN_WIDTH = 0.004
"""The width of a bin in ln IM. The midpoint rule is then good to 0.01% for any β over 0.05."""
_MAX_BINS = 10_000
_RISE_BY_ROUNDING = 1e-4
_MAX_RISE = 0.1
"""The largest relative rise of the rate that is levelled. A larger one is refused."""

_MAX_PLAUSIBLE = np.array([(0.01, 100), (0.05, 10), (0.3, 0.3), (1, 0.03), (3, 3e-3), (20, 1e-4)])
"""Pairs of a PGA in g and an annual rate several times that of the most active sites on Earth."""
_WEAK_PGA = 0.01
_MIN_RATE_OF_WEAK_PGA = 1e-6  # the quietest sites are a hundred times above this
_SA_OVER_PGA = 3


class HazardBins(NamedTuple):
    """A hazard as narrow bins, over which a curve P has the frequency λ = Σ P(level) · rate."""

    levels: Floats
    """The level in the middle of each bin."""
    rates: Floats
    """The annual rate of shaking within each bin."""


@dataclass(frozen=True)
class Fractile:
    """A hazard curve that the true one lies below with some confidence."""

    share: float
    """That confidence, such as 0.84."""
    levels: Floats
    rates: Floats


@dataclass(frozen=True)
class Hazard:
    """A hazard curve, which is straight between its points on logarithmic axes."""

    im: Quantity
    levels: Floats
    """The levels of the IM, which rise."""
    rates: Floats
    """The annual rate at which each level is exceeded."""
    site: str | None
    warnings: list[Notice]
    sha256: str | None = None
    fractiles: list[Fractile] = field(default_factory=list)
    """The fractiles around this mean curve, the lowest first."""

    @classmethod
    def from_points(
        cls, im: Quantity, levels: Floats, rates: Floats, site: str | None, warnings: list[Notice]
    ) -> "Hazard":
        """Check a file's points, which may be in any order, and make a hazard of the usable ones.

        An infinite rate stands for a probability of 1. New warnings are added to those given.
        """
        levels, rates = _sort_points(levels, rates)
        rates, rise_warnings = _enforce_falling(im, levels, rates)
        always_exceeded = (rates > 1e30) | (levels == 0)
        never_exceeded = (rates < 1e-300) & (levels > 0)
        warnings = [
            *warnings,
            *rise_warnings,
            *_warn_of_dropped(im, levels[always_exceeded], "always", code="saturated_levels"),
            *_warn_of_dropped(im, levels[never_exceeded], "never", code="empty_levels"),
        ]

        is_usable = ~(always_exceeded | never_exceeded)
        levels = levels[is_usable]
        rates = rates[is_usable]
        if levels.size < 2 or not 1e-30 < levels[0] < levels[-1] < 1e30:
            raise InputError(
                "A hazard curve needs two levels with a rate of exceedance above 0, and this one "
                f"has {levels.size}. Choose another site, or compute the hazard at other levels.",
                code="invalid_hazard",
                field="site",
            )
        return cls(im, levels, rates, site, warnings + _warn_of_implausible(im, levels, rates))

    def summary(self) -> Table:
        """Return the curve's points as a table."""
        columns = [
            Column("level", self.im.unit, "level", self.levels),
            Column("annual_rate", "1/yr", "annual_rate", self.rates),
        ]
        return Table(columns, Reading(format="frame"), [])

    def fractile_curves(self) -> list["Hazard"]:
        """Return each fractile as a hazard of its own."""
        return [type(self)(self.im, each.levels, each.rates, None, []) for each in self.fractiles]

    def scaled(self, factor: float, im: Quantity) -> "Hazard":
        """Return the hazard with its IM levels multiplied by `factor`, and labelled as `im`."""
        fractiles = [replace(each, levels=each.levels * factor) for each in self.fractiles]
        return replace(self, im=im, levels=self.levels * factor, fractiles=fractiles)

    def smoothed(self) -> "SmoothHazard":
        """Return the hazard with the same points, and a smooth curve between them."""
        return SmoothHazard(**vars(self))

    def rate_at(self, levels: Floats) -> Floats:
        """Interpolate the annual rate at which each level is exceeded."""
        return np.exp(np.interp(np.log(levels), np.log(self.levels), np.log(self.rates)))

    def level_at(self, rate: float) -> float | None:
        """Find the level that is exceeded at an annual rate, or None beyond the curve's ends."""
        if not self.rates[-1] * (1 - 1e-9) <= rate <= self.rates[0] * (1 + 1e-9):
            return None
        return float(np.exp(np.interp(-np.log(rate), -np.log(self.rates), np.log(self.levels))))

    def bins(self, breaks: Floats) -> HazardBins:
        """Divide the hazard into narrow bins. The last holds all shaking beyond the curve.

        Args:
            breaks: Levels that no bin may straddle, since the fragility curve may jump there.
        """
        log_levels = np.log(self.levels)
        edge_count = min(int(np.ptp(log_levels) / _BIN_WIDTH) + 2, _MAX_BINS)
        even_edges = np.linspace(log_levels[0], log_levels[-1], edge_count)
        inner_breaks = breaks[(breaks > self.levels[0]) & (breaks < self.levels[-1])]
        edges = np.unique(np.r_[log_levels, even_edges, np.log(inner_breaks)])

        rates_at_edges = self.rate_at(np.exp(edges))
        rates_within = np.maximum(-np.diff(rates_at_edges), 0)
        middles = np.exp((edges[1:] + edges[:-1]) / 2)
        return HazardBins(np.r_[middles, self.levels[-1]], np.r_[rates_within, rates_at_edges[-1]])


class SmoothHazard(Hazard):
    """A hazard curve that bends between its points, as real ones do, and never rises.

    On logarithmic axes it is the monotone cubic of Fritsch and Butland (1984).
    """

    def rate_at(self, levels: Floats) -> Floats:
        """Interpolate the annual rate at which each level is exceeded."""
        from scipy.interpolate import PchipInterpolator  # which is slow to import

        log_levels = np.log(self.levels)
        # Two levels may be so close that their logarithms are equal.
        knots, first = np.unique(log_levels, return_index=True)
        if knots.size < 3:
            return super().rate_at(levels)
        cubic = PchipInterpolator(knots, np.log(self.rates[first]))
        return np.asarray(np.exp(cubic(np.log(levels).clip(knots[0], knots[-1]))))

    def level_at(self, rate: float) -> float | None:
        """Find the level that is exceeded at an annual rate, or None beyond the curve's ends."""
        levels = np.union1d(self.levels, np.geomspace(self.levels[0], self.levels[-1], _MAX_BINS))
        return Hazard(self.im, levels, self.rate_at(levels), None, []).level_at(rate)


def _sort_points(levels: Floats, rates: Floats) -> tuple[Floats, Floats]:
    """Sort a hazard's points by level, refusing too many, negative ones and a repeated level."""
    if levels.size > _MAX_LEVELS:
        raise LimitError(f"A hazard curve may have at most {_MAX_LEVELS:,} levels. Thin it out.")
    if not (np.isfinite(levels) & (levels >= 0)).all() or not (rates >= 0).all():
        raise InputError(
            "A hazard's levels and rates must be numbers of 0 or more. Correct them.",
            code="invalid_hazard",
        )
    order = np.argsort(levels, kind="stable")
    levels = levels[order]
    repeated = levels[1:][levels[1:] == levels[:-1]]
    if repeated.size:
        raise InputError(
            f"The hazard's IM level {repeated[0]:g} comes twice. Send one hazard curve at a time.",
            code="invalid_hazard",
        )
    return levels, rates[order]


def _enforce_falling(im: Quantity, levels: Floats, rates: Floats) -> tuple[Floats, list[Notice]]:
    """Remove any slight rise in a hazard curve's rate of exceedance, and refuse a larger one.

    Digitising a plot often leaves such slight rises.
    """
    lowest_so_far = np.minimum.accumulate(rates)
    steep_rises = np.flatnonzero(rates / (1 + _MAX_RISE) > lowest_so_far)
    if steep_rises.size:
        end = steep_rises[0]
        start = rates[:end].argmin()
        raise InputError(
            f"The rate of exceedance rises from the level {levels[start]:g} to {levels[end]:g}. "
            "Check the columns, and whether the values are return periods.",
            code="invalid_hazard",
            field="values",
        )
    has_risen = rates / (1 + _RISE_BY_ROUNDING) > lowest_so_far
    if not has_risen.any():
        return lowest_so_far, []
    where = join_names(map(im.show, levels[has_risen]), _MAX_LEVELS_NAMED)
    message = (
        f"The rate of exceedance rises slightly at {where}, which a hazard curve cannot do. The "
        "lower rates before that were raised to match, which errs on the safe side."
    )
    highest_from_here = np.maximum.accumulate(rates[::-1])[::-1]
    return highest_from_here, [Notice(code="rise_levelled", message=message)]


def _warn_of_dropped(im: Quantity, levels: Floats, how_often: str, *, code: str) -> list[Notice]:
    """Warn of any hazard levels that are left out for being "always" or "never" exceeded."""
    if not levels.size:
        return []
    message = (
        f"The hazard curve leaves out {pluralize(levels.size, 'level')} that the file gives as "
        f"{how_often} exceeded: {join_names(map(im.show, levels), _MAX_LEVELS_NAMED)}."
    )
    return [Notice(code=code, message=message)]


def _warn_of_implausible(im: Quantity, levels: Floats, rates: Floats) -> list[Notice]:
    """Warn of a curve that no site has, as a wrong unit, scale or time span often gives."""
    is_implausible = _find_implausible(im, levels, rates)
    if not is_implausible.any():
        return []
    first = int(is_implausible.argmax())
    message = (
        f"The level {im.show(levels[first])} is exceeded at an annual rate of {rates[first]:.3g}, "
        "which fits no known site. Check the unit, the time span, and whether the values are "
        "rates, probabilities or return periods."
    )
    return [
        Notice(
            code="implausible_hazard",
            message=message,
            field="unit",
            other_fields=["investigation_time", "values"],
        )
    ]


def _find_implausible(im: Quantity, levels: Floats, rates: Floats) -> Bools:
    """Tell for each point whether its rate is far above or below that of any known site."""
    is_implausible = np.full(levels.size, rates[-1] > 1)
    kind = IntensityMeasure.from_quantity(im).kind
    if kind not in ("PGA", "SA", "AvgSA") or im.unit not in ("g", "%g", "gal", "m/s2", "cm/s2"):
        return is_implausible
    in_g = levels * conversion_factor(im, Quantity(name=im.name, unit="g"))
    pga = in_g if kind == "PGA" else in_g / _SA_OVER_PGA
    log_pgas, log_max_rates = np.log(_MAX_PLAUSIBLE).T
    is_implausible |= np.log(rates) > np.interp(np.log(pga), log_pgas, log_max_rates, left=np.inf)
    if kind == "PGA":
        is_implausible |= (pga <= _WEAK_PGA) & (rates < _MIN_RATE_OF_WEAK_PGA)
    return is_implausible
