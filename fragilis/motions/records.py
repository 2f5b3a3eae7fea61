"""Accelerograms."""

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
from fragilis.tables.table import Table
from fragilis.tables.writer import to_csv


@dataclass(frozen=True)
class Record:
    name: str
    dt: float
    acceleration: Floats
    """In m/s²."""
    format: str
    station: str
    """The same for the components of one recording."""
    vertical: bool = False
    direction: str | None = None
    """As its header or its name gives it."""
    borehole: bool = False

    def columns(self) -> dict[str, list[float]]:
        time = (np.arange(self.acceleration.size) * self.dt).round(12)
        return {
            "time (s)": time.tolist(),
            "acceleration (g)": (self.acceleration / GRAVITY).tolist(),
        }


@dataclass(frozen=True)
class Records:
    records: list[Record]
    warnings: list[Notice]
    sha256: str | None = None

    def summary(self) -> Table:
        rows = [
            (r.name, r.format, r.dt, r.acceleration.size, np.abs(r.acceleration).max() / GRAVITY)
            for r in self.records
        ]
        return Table.from_rows(["record", "format", "dt (s)", "points", "PGA (g)"], rows)

    def find_record(self, name: str) -> Record:
        index = match_record_names([name], [record.name for record in self.records])[0]
        if index is None:
            names = join_names(repr(record.name) for record in self.records)
            raise InputError(f"no record {name!r}; the records are {names}")
        return self.records[index]

    def to_zip(self) -> bytes:
        """A CSV file of time and acceleration for each, under a name that is safe to unpack."""
        file, taken = io.BytesIO(), set()
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for k, record in enumerate(self.records, 1):
                stem = re.sub(r"[^\w.-]", "_", record.name)[:100].strip(".")
                stem = f"{stem}_{k}" if not stem or stem.lower() in taken else stem
                taken.add(stem.lower())
                archive.writestr(f"{stem}.csv", to_csv(record.columns()))
        return file.getvalue()


def match_record_names(wanted: list[str], names: list[str]) -> list[int | None]:
    """The index of each wanted name, matched exactly or else ignoring case, folder and suffix."""
    exact, loose = {name: k for k, name in enumerate(names)}, dict[str, int | None]()
    for k, name in enumerate(names):
        loose[normalize_name(name)] = None if normalize_name(name) in loose else k

    def place(name: str) -> int | None:
        file = re.split(r"[\\/]", name)[-1]
        tries = (
            loose.get(normalize_name(spelling))
            for spelling in (name, file, file.rpartition(".")[0])
        )
        return exact.get(name, next((k for k in tries if k is not None), None))

    return list(map(place, wanted))
