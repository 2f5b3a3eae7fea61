"""The simulated oscillator that comes with Fragilis, for studies whose own data are not public."""

from importlib.resources import files

import pandas as pd

DEMAND = "ductility"


def runs(count):
    with files("fragilis.examples").joinpath("example.csv").open() as file:
        return pd.read_csv(file, nrows=count)
