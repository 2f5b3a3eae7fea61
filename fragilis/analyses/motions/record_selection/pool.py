"""The response spectra of a pool of records, which is accelerograms or a table."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names
from fragilis.analyses import columns
from fragilis.curves.grids import interpolate
from fragilis.errors import InputError
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.measures.matching import level_factor
from fragilis.measures.units import GRAVITY
from fragilis.motions.conditional_spectrum import MIN_PERIOD
from fragilis.motions.pairs import horizontal_records
from fragilis.motions.records import Record, Records
from fragilis.motions.spectra import response_spectrum
from fragilis.notices import Notice
from fragilis.runtime import Runtime
from fragilis.schema import Quantity
from fragilis.tables.table import Column, Table

_DAMPING = 0.05


@dataclass(frozen=True)
class SpectraPool:
    """The records to choose from. The period `MIN_PERIOD` may stand for their PGA."""

    names: list[str]
    warnings: list[Notice]
    accelerograms: list[Record] = field(default_factory=list)
    """Each record's accelerogram. It is empty if the pool is a table."""
    table_periods: Floats | None = None
    """The periods of a table's columns, which rise."""
    table_spectra: Floats | None = None
    """A table's ln SA in g, as (records, periods)."""

    def log_spectra(self, periods: Floats, *, starts_with_pga: bool, runtime: Runtime) -> Floats:
        """Compute or interpolate each record's ln SA in g, as (records, periods)."""
        if self.table_periods is not None and self.table_spectra is not None:
            return interpolate(np.log(self.table_periods), self.table_spectra, np.log(periods))

        def spectrum(record: Record) -> Floats:
            values = response_spectrum(record.acceleration[None], record.dt, periods, _DAMPING)
            if starts_with_pga:
                values[0] = np.abs(record.acceleration).max()
            return values / GRAVITY

        return np.asarray(np.log(np.maximum(runtime.map(spectrum, self.accelerograms), 1e-300)))


def period_of(name: str) -> float | None:
    """Return the period of an IM that lies on the usual response spectrum, or else None."""
    im = IntensityMeasure.parse(name)
    if im.kind == "PGA" and im.is_standard:
        return MIN_PERIOD
    return im.period if im.kind == "SA" and im.is_standard else None


def pool_of_accelerograms(content: Records) -> SpectraPool:
    """Make a pool of the horizontal accelerograms."""
    warnings = list(content.warnings)
    records = horizontal_records(content, warnings)
    return SpectraPool([record.name for record in records], warnings, records)


def pool_of_table(table: Table, im: str) -> SpectraPool:
    """Make a pool of a table's complete rows, with the spectra of the unscaled records in g."""
    by_period = _spectral_columns(table, im)
    names = table.column("record").labels()
    scales: Floats = np.ones(len(table))
    if table.find_columns("scale"):
        scales = columns.read_intensities(table, "scale")
    spectra = []
    assumed = []
    for column in by_period.values():
        in_g = Quantity(name=column.name, unit="g")
        factor, _ = level_factor(column.quantity, in_g, "the pool")
        spectra.append(columns.read_intensities(table, column.name) * factor / scales)
        if column.unit is None:
            assumed.append(repr(column.name))
    blanks = {
        column.name: np.isnan(values)
        for column, values in zip(by_period.values(), spectra, strict=True)
    }
    blanks["record"] = np.array(names) == ""
    is_complete, warnings = columns.find_complete_rows(table, blanks, "records")
    if assumed:
        message = (
            f"The pool's {join_names(assumed, 3)} has no unit, so it is assumed to be in g. If it "
            "is not, the scale factors are wrong: state its unit."
        )
        warnings.append(Notice(code="unit_assumed", message=message))

    names = [names[row] for row in np.flatnonzero(is_complete)]
    repeated = [repr(name) for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(
            f"The record {join_names(repeated, 3)} is in several rows. Give each record once.",
            code="repeated_candidate",
        )
    log_spectra = np.log(np.array(spectra).T[is_complete])
    return SpectraPool(names, warnings, [], np.array(list(by_period)), log_spectra)


def _spectral_columns(table: Table, im: str) -> dict[float, Column]:
    """Find a table's columns of PGA and of SA at 5% damping, by their rising periods."""
    found: dict[float, Column] = {}
    for column in table.columns:
        period = period_of(column.as_im.name)
        if not period:
            continue
        if period in found:
            kinds = [
                IntensityMeasure.parse(each).kind for each in (found[period].name, column.name, im)
            ]
            if kinds[0] == kinds[1]:
                raise InputError(
                    f"The columns {found[period].name!r} and {column.name!r} are of one period. "
                    "Keep one of them.",
                    code="invalid_pool",
                )
            if kinds[1] != kinds[2]:  # of PGA and SA(0.01), the job's own IM is kept
                continue
        found[period] = column
    if period_of(im) not in found or len(found) < 2:
        names = join_names(repr(column.name) for column in found.values()) or "none"
        raise InputError(
            f"A table needs a column for {im!r}, and others of SA at 5% damping, such as "
            f"'SA(0.5) (g)'. Its spectral columns are: {names}. Add them, or give the "
            "accelerograms themselves.",
            code="invalid_pool",
        )
    return dict(sorted(found.items()))
