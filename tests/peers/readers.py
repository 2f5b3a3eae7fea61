"""Runs in another tool's environment: TOOL FILE IM LEVELS prints each set's probabilities."""

import csv
import json
import sys
import zipfile
from pathlib import Path

import numpy as np


def nrml(path, im, levels):
    import openquake.risklib.read_nrml  # noqa: F401
    from openquake.hazardlib.nrml import to_python

    model = to_python(path)
    return {
        name: [curve(levels.copy()) for curve in model[im, name].build(model.limitStates)]
        for _, name in model
    }


def pelicun(path, im, levels):
    from pelicun import assessment

    damage = assessment.Assessment({"PrintLog": False}).damage
    with Path(path).open() as file:
        names = {row["ID"] for row in csv.DictReader(file)}
    damage.load_model_parameters([path], names)
    return {name: pelicun_row(damage.ds_model.damage_params.loc[name], levels) for name in names}


def pelicun_row(row, levels):
    from pelicun import uq

    curves = []
    for state in sorted({key for key, _ in row.index if key.startswith("LS")}):
        fields = row[state]
        theta = fields["Theta_0"]
        if not isinstance(fields["Family"], str):  # a limit state that the component lacks
            curves.append(np.zeros_like(levels))
            continue
        if fields["Family"] == "lognormal":
            theta = np.array([theta, fields["Theta_1"]])
        else:
            theta = np.column_stack([np.array(p.split(","), float) for p in theta.split("|")])
        curves.append(uq.rv_class_map(fields["Family"])(state, theta=theta).cdf(levels))
    return curves


def incore(path, im, levels):
    from pyincore.models.fragilitycurveset import FragilityCurveSet

    if zipfile.is_zipfile(path):
        archive = zipfile.ZipFile(path)
        sets = [FragilityCurveSet.from_json_str(archive.read(name)) for name in archive.namelist()]
    else:
        sets = [FragilityCurveSet.from_json_file(path)]
    return {curves.description: incore_set(curves, im, levels) for curves in sets}


def incore_set(curves, im, levels):
    from pyincore.models.units import Units

    [unit] = curves.demand_units
    Units.convert_hazard(1.0, {"PGV": "cm/s"}.get(im, "g"), unit)  # which refuses other spellings
    states = [curves.calculate_limit_state({im: x}, curves.inventory_type) for x in levels]
    if len(curves.fragility_curves) >= 3:  # the step from there to a building's damage states
        curves.calculate_damage_interval(states[0], curves.hazard_type, curves.inventory_type)
    return [
        [float(chances[f"LS_{k}"]) for chances in states]
        for k in range(len(curves.fragility_curves))
    ]


if __name__ == "__main__":
    tool, path, im, levels = sys.argv[1:]
    read = {"nrml": nrml, "pelicun": pelicun, "incore": incore}[tool]
    sets = read(path, im, np.array(json.loads(levels)))
    print(json.dumps({name: np.array(curves).tolist() for name, curves in sets.items()}))
