"""Accelerograms, and sets of them."""

import io
import re
import zipfile
from dataclasses import dataclass, replace

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names, normalize_name
from fragilis.errors import InputError
from fragilis.measures.units import GRAVITY
from fragilis.notices import Notice
from fragilis.tables.table import Cell, Table
from fragilis.tables.writer import Columns, to_csv

_MAX_FILE_NAME_LENGTH = 100
_LIST_NAME = "list"


@dataclass(frozen=True)
class Record:
    """One component of a ground motion, at equal time steps."""

    name: str
    dt: float
    """The time step, in seconds."""
    acceleration: Floats
    """The acceleration at each step, in m/s²."""
    format: str
    """The name of the format that it was read from, such as PEER."""
    station: str
    """A text that is the same for all the components of one recording."""
    vertical: bool = False
    direction: str | None = None
    """The direction, as the file's header or its name writes it."""
    borehole: bool = False
    """Whether the sensor was down a borehole."""

    def columns(self) -> dict[str, list[float]]:
        """Return the times in seconds and the accelerations in g, by header, for writing."""
        time = (np.arange(self.acceleration.size) * self.dt).round(12)
        return {
            "time (s)": time.tolist(),
            "acceleration (g)": (self.acceleration / GRAVITY).tolist(),
        }


@dataclass(frozen=True)
class Records:
    """A dataset of accelerograms, with the warnings that reading them gave."""

    records: list[Record]
    warnings: list[Notice]
    sha256: str | None = None
    """The checksum of the files."""

    def summary(self) -> Table:
        """Return a table with each record's format, time step, length and PGA."""
        rows: list[list[Cell]] = []
        for record in self.records:
            pga = np.abs(record.acceleration).max() / GRAVITY
            rows.append([record.name, record.format, record.dt, record.acceleration.size, pga])
        return Table.from_rows(["record", "format", "dt (s)", "points", "PGA (g)"], rows)

    def find_record(self, name: str) -> Record:
        """Return the record with a name, in any spelling that `match_record_names` accepts."""
        names = [record.name for record in self.records]
        [index] = match_record_names([name], names)
        if index is None:
            raise InputError(
                f"There is no record {name!r}. The records are {join_names(map(repr, names))}.",
                code="unknown_name",
                choices=names,
            )
        return self.records[index]

    def scaled(self, choices: list[tuple[str, float]]) -> "Records":
        """Return some of the records by name, each times a factor that is added to its name."""
        by_name = {record.name: record for record in self.records}
        scaled = []
        for name, scale in choices:
            record = by_name[name]
            new_name = name if scale == 1 else f"{name}_x{scale:g}"
            scaled.append(replace(record, name=new_name, acceleration=scale * record.acceleration))
        return Records(scaled, [])

    def to_zip(self, listing: Columns | None = None) -> bytes:
        """Write a zip with a CSV file for each record, under a name that is safe to unpack.

        Args:
            listing: A table with a row for each record, to add with the names of their files.
        """
        file = io.BytesIO()
        taken = {_LIST_NAME} if listing else set()
        file_names = []
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for number, record in enumerate(self.records, 1):
                stem = re.sub(r"[^\w.-]", "_", record.name)[:_MAX_FILE_NAME_LENGTH].strip(".")
                while not stem or stem.lower() in taken:
                    stem = f"{stem}_{number}"
                taken.add(stem.lower())
                file_names.append(f"{stem}.csv")
                archive.writestr(file_names[-1], to_csv(record.columns()))
            if listing:
                steps = [record.dt for record in self.records]
                columns = {**listing, "dt [s]": steps, "file": file_names}
                archive.writestr(f"{_LIST_NAME}.csv", to_csv(columns))
        return file.getvalue()


@dataclass(frozen=True)
class ListedRecords:
    """Accelerograms to hand out, with a table that has a row for each."""

    records: Records
    listing: Columns

    def to_zip(self) -> bytes:
        """Write a zip with a CSV file for each record, and the table as `list.csv`."""
        return self.records.to_zip(self.listing)


def match_record_names(wanted: list[str], names: list[str]) -> list[int | None]:
    """Return the index in `names` of each wanted name, or None if it fits none or several.

    A name matches exactly, or else without regard to case, spacing, folder and extension.
    """
    index_by_name = {name: k for k, name in enumerate(names)}
    index_by_normalized: dict[str, int | None] = {}
    for k, normalized in enumerate(map(normalize_name, names)):
        is_repeated = normalized in index_by_normalized
        index_by_normalized[normalized] = None if is_repeated else k

    def find_index(name: str) -> int | None:
        """Try a name as it is, then without its folder, and then without its extension too."""
        if name in index_by_name:
            return index_by_name[name]
        file_name = re.split(r"[\\/]", name)[-1]
        stem = file_name.rpartition(".")[0]
        for spelling in (name, file_name, stem):
            index = index_by_normalized.get(normalize_name(spelling))
            if index is not None:
                return index
        return None

    return list(map(find_index, wanted))
