"""Reading and writing pelicun's tables of fragilities, which have a row for each component."""

import re
from dataclasses import replace

import numpy as np

from fragilis.errors import InputError
from fragilis.exchange.curve_forms import (
    build_catalogue,
    convert_unit,
    make_distinct,
    unknown_im_error,
    without_limits,
)
from fragilis.exchange.exported_file import ExportedFile
from fragilis.exchange.groups import is_never_reached
from fragilis.exchange.markup import parse_number, parse_numbers
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.measures.units import parse_unit
from fragilis.notices import Notice
from fragilis.risk.catalogue import Catalogue, DamageStates
from fragilis.risk.shapes import Discrete, Lognormal
from fragilis.schema import Quantity
from fragilis.tables.table import Cell, Table
from fragilis.tables.writer import to_csv

_DEMANDS = {
    "PGA": ("Peak Ground Acceleration", "g", "g"),
    "PGV": ("Peak Ground Velocity", "m/s", "mps"),
    "SA": ("Peak Spectral Acceleration", "g", "g"),
    "SV": ("Peak Spectral Velocity", "m/s", "mps"),
    "SD": ("Peak Spectral Displacement", "m", "m"),
}
"""For each kind of IM: pelicun's name for it, its unit, and pelicun's spelling of that unit."""
_DEMAND_COLUMNS = ("Demand-Type", "Demand-Unit", "Demand-Offset", "Demand-Directional")
_UNSUPPORTED_PARAMETERS = ("Theta_2", "TruncateLower", "TruncateUpper")

# The least steps between points that still differ at the six digits that pelicun keeps.
_MIN_RELATIVE_STEP = 3e-5
_MIN_STEP = 3e-8

_Row = dict[str, str]
"""A row's cells, by their headers in lower case."""


def is_pelicun(table: Table) -> bool:
    """Tell from its headers whether a table is one of pelicun's."""
    return all(table.find_columns(name) for name in ("Demand-Type", "LS1-Theta_0"))


def read_pelicun(table: Table) -> Catalogue:
    """Read each row of a table as a set of damage states."""
    columns = {column.name.lower(): column.labels() for column in table.columns}
    sets: dict[str, DamageStates] = {}
    left_out = []
    for index, component_id in enumerate(columns.get("id") or table.columns[0].labels()):
        row = {header: cells[index] for header, cells in columns.items()}
        try:
            if row.get("incomplete", "").lower() not in ("", "0", "false"):
                raise InputError(
                    "The row is marked as incomplete in the pelicun file, so its curves cannot be "
                    "used.",
                    code="incomplete_file",
                )
            if component_id in sets or not component_id:
                raise InputError(
                    "The row has no ID, or the ID of an earlier row. Give each row of the pelicun "
                    "file an ID of its own.",
                    code="defined_twice",
                )
            sets[component_id] = _read_row(component_id, row)
        except InputError as error:
            left_out.append((component_id, error))
    catalogue = build_catalogue(list(sets.values()), left_out, "component")
    return replace(catalogue, warnings=catalogue.warnings + table.warnings)


def _read_row(component_id: str, row: _Row) -> DamageStates:
    """Read one component's limit states, and keep its other cells for an export."""
    extras = {header: row.get(header.lower(), "") for header in _DEMAND_COLUMNS}
    prefixes = (re.match(r"ls([0-9]+)-", header) for header in row)
    names = []
    shapes = []
    for number in sorted({int(prefix[1]) for prefix in prefixes if prefix}):
        shape = _read_limit_state(row, f"LS{number}")
        if shape is None:
            continue
        names.append(f"LS{number}")
        shapes.append(shape)
        weights = row.get(f"ls{number}-damagestateweights")
        if weights:  # an export numbers the states without gaps
            extras[f"LS{len(names)}-DamageStateWeights"] = weights

    demand = extras["Demand-Type"]
    if not shapes or not demand:
        raise InputError(
            "The row has no limit state, or no Demand-Type, and a pelicun fragility needs both.",
            code="incomplete_file",
        )
    im = Quantity(
        name=IntensityMeasure.parse(demand).canonical_name or demand,
        unit=parse_unit(extras["Demand-Unit"]),
    )
    return DamageStates(component_id, im, names, shapes, extras=extras)


def _read_limit_state(row: _Row, state: str) -> Lognormal | Discrete | None:
    """Read the curve of a limit state such as "LS2", or return None if its cells are blank."""

    def cell(parameter: str) -> str:
        return row.get(f"{state}-{parameter}".lower(), "")

    family = cell("Family")
    if not (family or cell("Theta_0") or cell("Theta_1")):
        return None
    if not cell("Theta_0"):
        raise InputError(
            f"The limit state {state} has no Theta_0, which is pelicun's column for the median.",
            code="incomplete_file",
        )
    for parameter in _UNSUPPORTED_PARAMETERS:
        if cell(parameter):
            raise InputError(
                f"The limit state {state} has a {parameter}, which is not supported.",
                code="unsupported_construct",
            )

    if family.lower() == "lognormal":
        median = parse_number(cell("Theta_0"), "Theta_0")
        return Lognormal(median, parse_number(cell("Theta_1"), "Theta_1"))
    if family.lower() == "multilinear_cdf":
        levels, _, probabilities = cell("Theta_0").partition("|")
        return Discrete(
            parse_numbers(levels, "the levels"), parse_numbers(probabilities, "the probabilities")
        )
    raise InputError(
        f"The distribution family {family or 'deterministic'!r} is not supported. Use lognormal "
        "or multilinear_CDF.",
        code="unsupported_construct",
    )


def write_pelicun(sets: list[DamageStates], warnings: list[Notice]) -> ExportedFile:
    """Write sets of curves as a CSV file with a row for each."""
    # pelicun splits names at hyphens.
    ids = make_distinct([re.sub(r"[^A-Za-z0-9._]", "_", states.id) for states in sets])
    rows = [_write_row(set_id, states) for set_id, states in zip(ids, sets, strict=True)]
    headers = sorted(dict.fromkeys(header for row in rows for header in row), key=_column_order)
    content = to_csv({header: [row.get(header) for row in rows] for header in headers})
    return ExportedFile(content, warnings)  # pelicun would read a comment as a row


def _write_row(set_id: str, states: DamageStates) -> dict[str, Cell]:
    """Make one component's row of a pelicun fragility table, as its cells by header."""
    starts_like_number = set_id[0] in "0123456789."
    row: dict[str, Cell] = {"ID": f"C{set_id}" if starts_like_number else set_id, "Incomplete": 0.0}
    if "Demand-Type" in states.extras:  # as it was imported: a period's spelling is part of a name
        for header, text in states.extras.items():
            row[header] = float(text) if re.fullmatch(r"-?[0-9]+", text) else text or None
    else:
        demand, unit, unit_spelling = _demand_for(states.im)
        states = convert_unit(states, Quantity(name=states.im.name, unit=unit))
        row.update(zip(_DEMAND_COLUMNS, (demand, unit_spelling, 0.0, 1.0), strict=True))

    for number, shape in enumerate(map(without_limits, states.shapes), 1):
        if number > 1 and all(map(is_never_reached, states.shapes[number - 1 :])):
            break  # pelicun takes blank cells for limit states that a component does not have
        if isinstance(shape, Lognormal):
            row[f"LS{number}-Family"] = "lognormal"
            row[f"LS{number}-Theta_0"] = shape.median
            row[f"LS{number}-Theta_1"] = shape.beta
        else:
            row[f"LS{number}-Family"] = "multilinear_CDF"
            row[f"LS{number}-Theta_0"] = _format_multilinear(shape)
            row[f"LS{number}-Theta_1"] = None
    return row


def _demand_for(im: Quantity) -> tuple[str, str, str]:
    """Return pelicun's name for an IM, the unit that it takes, and its spelling of that unit."""
    measure = IntensityMeasure.from_quantity(im)
    if measure.kind not in _DEMANDS or measure.canonical_name is None:
        raise unknown_im_error("pelicun", im, "PGA, PGV, SA(T), SV(T) or SD(T)")
    demand, unit, unit_spelling = _DEMANDS[measure.kind]
    period = measure.period
    if period is not None:
        demand += f"|{period:.2f}" if round(period, 2) == period else f"|{period}"
    return demand, unit, unit_spelling


def _format_multilinear(shape: Discrete) -> str:
    """Write points as pelicun needs them: strictly rising, from exactly 0 to exactly 1."""
    levels = [0.0 if shape.probabilities[0] == 0 else shape.levels[0] * (1 - 1e-4)]
    probabilities = [0.0]
    for level, probability in zip(shape.levels, shape.probabilities, strict=True):
        if probability == 0 and len(levels) == 1:
            levels[0] = level  # only the last of the leading zeros is kept
        elif probabilities[-1] < 1:
            levels.append(max(level, levels[-1] * (1 + _MIN_RELATIVE_STEP) + _MIN_STEP))
            is_certain = probability > 1 - 1e-5
            rising = max(probability, probabilities[-1] + _MIN_STEP)
            probabilities.append(1.0 if is_certain else rising)
    if probabilities[-1] < 1:  # the curve never reaches 1, so it does far beyond any shaking
        levels.append(levels[-1] * 1e6)
        probabilities.append(1.0)
    return f"{_format_list(levels)}|{_format_list(probabilities)}"


def _format_list(values: list[float]) -> str:
    """Write numbers between commas, without exponents."""
    return ",".join(np.format_float_positional(value, trim="-") for value in values)


def _column_order(header: str) -> tuple[int, bool]:
    """Return the sort key of a pelicun column.

    The general columns come first, and then each limit state's, with its weights last.
    """
    state = re.match(r"LS(\d+)", header)
    return int(state[1]) if state else 0, header.endswith("Weights")
