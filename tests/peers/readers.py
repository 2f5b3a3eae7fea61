"""Runs in another tool's environment: TOOL FILE IM LEVELS prints its probabilities there."""

import json
import sys

import numpy as np


def nrml(path, im, levels):
    import openquake.risklib.read_nrml  # noqa: F401
    from openquake.hazardlib.nrml import to_python

    model = to_python(path)
    return [curve(levels.copy()) for curve in model[im, "tower"].build(model.limitStates)]


def pelicun(path, im, levels):
    from pelicun import assessment, uq

    damage = assessment.Assessment({"PrintLog": False}).damage
    damage.load_model_parameters([path], {"tower"})
    row, curves = damage.ds_model.damage_params.loc["tower"], []
    for state in sorted({key for key, _ in row.index if key.startswith("LS")}):
        fields = row[state]
        theta = fields["Theta_0"]
        if fields["Family"] == "lognormal":
            theta = np.array([theta, fields["Theta_1"]])
        else:
            theta = np.column_stack([np.array(p.split(","), float) for p in theta.split("|")])
        curves.append(uq.rv_class_map(fields["Family"])(state, theta=theta).cdf(levels))
    return curves


def incore(path, im, levels):
    from pyincore.models.fragilitycurveset import FragilityCurveSet

    curves = FragilityCurveSet.from_json_file(path)
    states = [curves.calculate_limit_state({im: x}, inventory_type="building") for x in levels]
    return [
        [float(chances[f"LS_{k}"]) for chances in states]
        for k in range(len(curves.fragility_curves))
    ]


if __name__ == "__main__":
    tool, path, im, levels = sys.argv[1:]
    read = {"nrml": nrml, "pelicun": pelicun, "incore": incore}[tool]
    print(json.dumps(np.array(read(path, im, np.array(json.loads(levels)))).tolist()))
