"""One curve in each tool's format."""

from pathlib import Path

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
