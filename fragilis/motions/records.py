"""Accelerograms, and sets of them."""

import io
import re
import zipfile
from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names, normalize_name
from fragilis.errors import InputError
from fragilis.measures.units import GRAVITY
from fragilis.notices import Notice
from fragilis.tables.table import Cell, Table
from fragilis.tables.writer import to_csv

_MAX_FILE_NAME_LENGTH = 100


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

    def to_zip(self) -> bytes:
        """Write a zip with a CSV file for each record, under a name that is safe to unpack."""
        file = io.BytesIO()
        taken = set()
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for number, record in enumerate(self.records, 1):
                stem = re.sub(r"[^\w.-]", "_", record.name)[:_MAX_FILE_NAME_LENGTH].strip(".")
                if not stem or stem.lower() in taken:
                    stem = f"{stem}_{number}"
                taken.add(stem.lower())
                archive.writestr(f"{stem}.csv", to_csv(record.columns()))
        return file.getvalue()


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
