"""A site's hazard curve, and the integral of a fragility curve over it."""

from dataclasses import dataclass, field, replace

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names, pluralize
from fragilis.errors import InputError, LimitError
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.measures.units import conversion_factor
from fragilis.notices import Notice
from fragilis.schema import Quantity
from fragilis.tables.table import Column, Reading, Table

_MOST_LEVELS = 10_000
_STEP = 0.004  # in ln IM: the midpoint rule is then good to 0.01% for any β over 0.05
_MOST_STEPS = 10_000
_ROUNDING, _SLIGHT_RISE = 1e-4, 0.1
# PGA in g, and an annual rate several times that of the most active sites on Earth.
_HIGHEST = np.array([(0.01, 100), (0.05, 10), (0.3, 0.3), (1, 0.03), (3, 3e-3), (20, 1e-4)])
_LOWEST = (0.01, 1e-6)  # the quietest sites are a hundred times above this
_AMPLIFICATION = 3  # of SA over PGA


@dataclass(frozen=True)
class Fractile:
    share: float
    """The confidence that the true hazard lies below it."""
    levels: Floats
    rates: Floats


@dataclass(frozen=True)
class Hazard:
    """Annual rates of exceedance, interpolated linearly on logarithmic axes."""

    im: Quantity
    levels: Floats
    rates: Floats
    """Of exceedance, in a year."""
    site: str | None
    warnings: list[Notice]
    sha256: str | None = None
    fractiles: list[Fractile] = field(default_factory=list)
    """Of which this is the mean, the lowest first."""

    @classmethod
    def of(
        cls, im: Quantity, levels: Floats, rates: Floats, site: str | None, warnings: list[Notice]
    ) -> "Hazard":
        """From levels in any order. An infinite rate is a probability of 1."""
        if levels.size > _MOST_LEVELS:
            raise LimitError(f"a hazard curve has at most {_MOST_LEVELS:,} levels; thin it out")
        if not (np.isfinite(levels) & (levels >= 0)).all() or not (rates >= 0).all():
            raise InputError("a hazard's levels and rates must be numbers, 0 or more; correct them")
        order = np.argsort(levels, kind="stable")
        levels, rates = levels[order], rates[order]
        if (twice := levels[1:][levels[1:] == levels[:-1]]).size:
            raise InputError(f"the level {twice[0]:g} comes twice; send one curve at a time")
        rates, levelled = _never_rising(im, levels, rates)
        dropped = {
            "saturated_levels": ((rates > 1e30) | (levels == 0), "always exceeded"),
            "empty_levels": ((rates < 1e-300) & (levels > 0), "never exceeded"),
        }
        warnings = (
            warnings
            + levelled
            + [
                Notice(
                    code=code,
                    message=f"left out {pluralize(int(mask.sum()), 'level')}, "
                    f"{join_names(map(im.show, levels[mask]), 4)}, which the file gives as {cause}",
                )
                for code, (mask, cause) in dropped.items()
                if mask.any()
            ]
        )
        usable = ~np.any([mask for mask, _ in dropped.values()], axis=0)
        if usable.sum() < 2 or not 1e-30 < levels[usable][0] < levels[usable][-1] < 1e30:
            raise InputError(
                "a hazard curve needs two levels that are sometimes exceeded, and this has "
                f"{usable.sum()}; choose another site, or compute it at other levels"
            )
        levels, rates = levels[usable], rates[usable]
        return cls(im, levels, rates, site, warnings + _implausible(im, levels, rates))

    def summary(self) -> Table:
        columns = [
            Column("level", self.im.unit, "level", self.levels),
            Column("annual_rate", "1/yr", "annual_rate", self.rates),
        ]
        return Table(columns, Reading(format="frame"), [])

    def fractile_curves(self) -> list["Hazard"]:
        return [Hazard(self.im, each.levels, each.rates, None, []) for each in self.fractiles]

    def scaled(self, factor: float, im: Quantity) -> "Hazard":
        """In another unit: every level is multiplied by `factor`."""
        fractiles = [replace(each, levels=each.levels * factor) for each in self.fractiles]
        return replace(self, im=im, levels=self.levels * factor, fractiles=fractiles)

    def rate_at(self, levels: Floats) -> Floats:
        return np.exp(np.interp(np.log(levels), np.log(self.levels), np.log(self.rates)))

    def level_at(self, rate: float) -> float | None:
        """The level that is exceeded at this rate; None beyond the ends of the curve."""
        if not self.rates[-1] * (1 - 1e-9) <= rate <= self.rates[0] * (1 + 1e-9):
            return None
        return float(np.exp(np.interp(-np.log(rate), -np.log(self.rates), np.log(self.levels))))

    def bins(self, breaks: Floats) -> tuple[Floats, Floats]:
        """Levels, and the rate of shaking around each: λ = Σ P(level) · rate.

        The last holds all shaking beyond the curve. `breaks` are where P may jump.
        """
        logs = np.log(self.levels)
        count = min(int(np.ptp(logs) / _STEP) + 2, _MOST_STEPS)
        inside = breaks[(breaks > self.levels[0]) & (breaks < self.levels[-1])]
        edges = np.unique(np.r_[logs, np.linspace(logs[0], logs[-1], count), np.log(inside)])
        rates = self.rate_at(np.exp(edges))
        middles = np.exp((edges[1:] + edges[:-1]) / 2)
        return np.r_[middles, self.levels[-1]], np.r_[np.maximum(-np.diff(rates), 0), rates[-1]]


def _never_rising(im: Quantity, levels: Floats, rates: Floats) -> tuple[Floats, list[Notice]]:
    """A slight rise, as digitising a plot leaves, is levelled on the safe side."""
    lowest = np.minimum.accumulate(rates)
    if (steep := np.flatnonzero(rates / (1 + _SLIGHT_RISE) > lowest)).size:
        raise InputError(
            f"the rate of exceedance rises from the level {levels[rates[: steep[0]].argmin()]:g} "
            f"to {levels[steep[0]]:g}; check the columns, and whether they hold return periods"
        )
    if not (risen := rates / (1 + _ROUNDING) > lowest).any():
        return lowest, []
    message = (
        f"the rate of exceedance rises slightly at {join_names(map(im.show, levels[risen]), 4)}, "
        "which no hazard does; the lower rates before it were raised to match"
    )
    return np.maximum.accumulate(rates[::-1])[::-1], [Notice(code="rise_levelled", message=message)]


def _implausible(im: Quantity, levels: Floats, rates: Floats) -> list[Notice]:
    """A wrong unit, scale or time span often gives a curve that no site has."""
    kind, odd = IntensityMeasure.from_quantity(im).kind, np.full(levels.size, rates[-1] > 1)
    if kind in ("PGA", "SA", "AvgSA") and im.unit in ("g", "%g", "gal", "m/s2", "cm/s2"):
        pga = levels * conversion_factor(im, Quantity(name=im.name, unit="g"))
        pga = pga if kind == "PGA" else pga / _AMPLIFICATION
        log_pga, log_rate = np.log(_HIGHEST).T
        odd |= np.log(rates) > np.interp(np.log(pga), log_pga, log_rate, left=np.inf)
        odd |= (kind == "PGA") & (pga <= _LOWEST[0]) & (rates < _LOWEST[1])
    if not odd.any():
        return []
    first = int(odd.argmax())
    message = (
        f"{im.show(levels[first])} is exceeded at an annual rate of {rates[first]:.3g}, which is "
        "that of no known site; check the unit, the time span and what the values are"
    )
    return [Notice(code="implausible_hazard", message=message)]
