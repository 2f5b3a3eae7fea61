"""pelicun's tables of fragilities."""

import re
from dataclasses import replace

import numpy as np

from fragilis.errors import InputError
from fragilis.exchange import markup
from fragilis.exchange.curve_forms import catalogue, distinct, in_units, unheld
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.measures.units import parse_unit
from fragilis.risk.catalogue import Catalogue, DamageStates
from fragilis.risk.fragility import Discrete, Lognormal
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
_ABOUT = ("Demand-Type", "Demand-Unit", "Demand-Offset", "Demand-Directional")


def is_pelicun(table: Table) -> bool:
    return all(table.find_columns(name) for name in ("Demand-Type", "LS1-Theta_0"))


def read_pelicun(table: Table) -> Catalogue:
    cells = {column.name.lower(): column.labels() for column in table.columns}
    sets, left_out = dict[str, DamageStates](), dict[str, list[str]]()
    for k, name in enumerate(cells.get("id") or table.columns[0].labels()):
        row = {header: column[k] for header, column in cells.items()}
        try:
            if row.get("incomplete", "").lower() not in ("", "0", "false"):
                raise InputError("marked as incomplete")
            if name in sets or not name:
                raise InputError("with no ID, or that of an earlier row")
            sets[name] = _states(name, row)
        except InputError as error:
            left_out.setdefault(str(error), []).append(name)
    usable = catalogue(list(sets.values()), left_out, "component")
    return replace(usable, warnings=usable.warnings + table.warnings)


def _states(name: str, row: dict[str, str]) -> DamageStates:
    extras = {key: row.get(key.lower(), "") for key in _ABOUT}
    names, shapes = [], list[Lognormal | Discrete]()
    for k in sorted({int(state[1]) for key in row if (state := re.match(r"ls([0-9]+)-", key))}):
        family, first, second = (
            row.get(f"ls{k}-{key}", "") for key in ("family", "theta_0", "theta_1")
        )
        if not (family or first or second):
            continue
        if not first:
            raise InputError(f"LS{k} has no Theta_0")
        for key in ("Theta_2", "TruncateLower", "TruncateUpper"):
            if row.get(f"ls{k}-{key.lower()}"):
                raise InputError(f"LS{k} has a {key}, which is not supported")
        if family.lower() == "lognormal":
            shapes.append(
                Lognormal(markup.number(first, "Theta_0"), markup.number(second, "Theta_1"))
            )
        elif family.lower() == "multilinear_cdf":
            levels, _, values = first.partition("|")
            shapes.append(
                Discrete(markup.numbers(levels, "its x"), markup.numbers(values, "its y"))
            )
        else:
            raise InputError(f"the family {family or 'deterministic'!r} is not supported")
        names.append(f"LS{k}")
        if weights := row.get(f"ls{k}-damagestateweights"):
            extras[f"LS{len(names)}-DamageStateWeights"] = weights
    demand = extras["Demand-Type"]
    if not shapes or not demand:
        raise InputError("with no limit state or no Demand-Type")
    im = Quantity(
        name=IntensityMeasure.parse(demand).canonical_name or demand,
        unit=parse_unit(extras["Demand-Unit"]),
    )
    return DamageStates(name, im, names, shapes, None, extras)


def _about(states: DamageStates) -> tuple[DamageStates, dict[str, Cell]]:
    if "Demand-Type" in states.extras:  # as it came: the period's spelling is part of the name
        return states, {
            key: float(text) if re.fullmatch(r"-?[0-9]+", text) else text or None
            for key, text in states.extras.items()
        }
    im = IntensityMeasure.from_quantity(states.im)
    measure, period = im.kind, im.period
    if measure not in _DEMANDS or im.canonical_name is None:
        raise InputError(
            f"pelicun knows no demand {states.im.name!r}; if it is PGA, PGV, SA(T), SV(T) or "
            "SD(T), say which with `im`"
        )
    demand, unit, spelling = _DEMANDS[measure]
    if period is not None:
        demand += f"|{period:.2f}" if round(period, 2) == period else f"|{period}"
    converted = in_units(states, Quantity(name=states.im.name, unit=unit))
    return converted, dict(zip(_ABOUT, (demand, spelling, 0.0, 1.0), strict=True))


def _multilinear(shape: Discrete) -> str:
    """From exactly 0 to exactly 1, strictly rising, and still so at pelicun's six digits."""
    x, y = [0.0 if shape.probabilities[0] == 0 else shape.levels[0] * (1 - 1e-4)], [0.0]
    for level, value in zip(shape.levels, shape.probabilities, strict=True):
        if value == 0 and len(x) == 1:
            x[0] = level
        elif y[-1] < 1:
            x.append(max(level, x[-1] * (1 + 3e-5) + 3e-8))
            y.append(1.0 if value > 1 - 1e-5 else max(value, y[-1] + 3e-8))
    if y[-1] < 1:  # it never gets there: stay level, and rise far beyond any shaking
        x, y = [*x, x[-1] * 1e6], [*y, 1.0]
    return "|".join(
        ",".join(np.format_float_positional(v, trim="-") for v in axis) for axis in (x, y)
    )


def write_pelicun(sets: list[DamageStates]) -> bytes:
    rows = []
    # pelicun splits names at hyphens.
    ids = distinct([re.sub(r"[^A-Za-z0-9._]", "_", states.id) for states in sets])
    for name, given in zip(ids, sets, strict=True):
        states, about = _about(given)
        row: dict[str, Cell] = {"ID": f"C{name}" if name[0] in "0123456789." else name}
        row |= {"Incomplete": 0.0, **about}
        for k, shape in enumerate(map(unheld, states.shapes), 1):
            cells: tuple[Cell, ...] = (
                ("lognormal", shape.median, shape.beta)
                if isinstance(shape, Lognormal)
                else ("multilinear_CDF", _multilinear(shape), None)
            )
            row |= {
                f"LS{k}-{key}": c
                for key, c in zip(("Family", "Theta_0", "Theta_1"), cells, strict=True)
            }
        rows.append(row)
    headers = sorted({key: None for row in rows for key in row}, key=_place)
    return to_csv({header: [row.get(header) for row in rows] for header in headers})


def _place(header: str) -> tuple[int, bool]:
    state = re.match(r"LS(\d+)", header)
    return int(state[1]) if state else 0, header.endswith("Weights")
