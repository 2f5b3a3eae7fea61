"""One curve in each tool's format."""

from pathlib import Path

import numpy as np
import pandas as pd

from fragilis.exchange.export import CurveOptions, export_curves
from fragilis.risk.fragility import Fragility
from fragilis.risk.shapes import Lognormal
from fragilis.schema import Quantity

FAULTS = Path(__file__).parents[1] / "faults"
TOOLS = ["nrml", "pelicun", "incore"]


def exported(source, tool, options, name):
    return export_curves(source, tool, options, name).content


def lognormal(tool, im="PGA", unit="g", name="pump", **options):
    curve = Fragility("severe", Quantity(name=im, unit=unit), Lognormal(0.8, 0.4))
    return exported(curve, tool, CurveOptions(**options), name)


def uneven_survey():
    """Class A has the grades 0 to 3. B lacks 1, C lacks 2 and 3, D lacks 0, and E has only 0."""
    rng = np.random.default_rng(1)
    pga = np.geomspace(0.08, 1.6, 150)
    new_grades = {"A": "0123", "B": "0023", "C": "0111", "D": "1123", "E": "0000"}
    classes = []
    for name, new_grade in new_grades.items():
        grades = np.searchsorted([0.2, 0.4, 0.8], pga * rng.lognormal(0, 0.5, pga.size))
        cells = {"class": name, "PGA (g)": pga, "grade": [int(new_grade[k]) for k in grades]}
        classes.append(pd.DataFrame(cells))
    return pd.concat(classes, ignore_index=True)
