"""Simulated runs of a bilinear oscillator. As a script, it rewrites the built-in example
datasets."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtr

import fragilis
from fragilis.motions.ground_motion_models import predict_spectrum

UNITS = {
    "PGA": "g",
    "PGV": "m/s",
    "SA(0.3)": "g",
    "SA(0.6)": "g",
    "SA(1.2)": "g",
    "Ia": "m/s",
    "CAV": "m/s",
}


def population(size):
    spec = {
        "kind": "simulation",
        "structure": {"type": "oscillator", "period": 0.3, "yield_acceleration": 0.1},
        "scenario": {"magnitude": [4.5, 7.5], "b": 0.01},  # nearly even, as in a suite of records
        "measures": list(UNITS),
    }
    return fragilis.run(spec | {"size": size, "seed": 1}).to_frame()[
        ["record", *UNITS, "ductility"]
    ]


SITE = {"magnitude": 6.5, "distance": 15, "vs30": 400}
SITE_RATE = 0.03  # earthquakes in a year
SITE_PERIODS = {"example-site": 0.6, "example-site-short": 0.3, "example-site-long": 1.2}


def site_hazard(period):
    """The hazard of a site whose earthquakes are all of one scenario."""
    spectrum = predict_spectrum("BooreStewartSeyhanAtkinson2014", **SITE, mechanism="strike_slip")
    levels = np.array([float(f"{level:.3g}") for level in np.geomspace(0.02, 5, 33)])
    rates = [SITE_RATE * ndtr(-spectrum.epsilon(period, level)) for level in levels]
    return pd.DataFrame({f"SA({period}) (g)": levels, "annual_rate": rates})


def main():
    table = population(1240).rename(
        columns={name: f"{name} ({unit})" for name, unit in UNITS.items()}
    )
    folder = Path(fragilis.__file__).with_name("examples")
    options = {"index": False, "float_format": "%.4g"}
    table[:240].to_csv(folder / "example.csv", **options)
    table[240:].drop(columns="ductility").to_csv(folder / "example-library.csv", **options)
    for name, period in SITE_PERIODS.items():
        site_hazard(period).to_csv(folder / f"{name}.csv", **options)


if __name__ == "__main__":
    main()
