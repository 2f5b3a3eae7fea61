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


def vulnerability(path, im, levels):
    """The mean loss ratios, and the means of ratios that are sampled as a risk calculation does."""
    import openquake.risklib.read_nrml  # noqa: F401
    import pandas as pd
    from openquake.hazardlib.nrml import to_python
    from openquake.risklib.scientific import MultiEventRNG

    sets = {}
    for (imt, name), function in to_python(path).items():
        assert imt == im
        function.init()
        events = pd.DataFrame({"eid": range(2000)})
        rng = MultiEventRNG(1, events.eid.to_numpy())
        assets = pd.DataFrame({"aid": [0], "val": [1.0]}, index=[0])
        sampled = [
            function(assets, events.assign(sid=0, gmv=level), "gmv", rng).loss.sum() / len(events)
            for level in levels
        ]
        sets[name] = [
            function.interpolate(pd.DataFrame({"gmv": levels, "eid": 0, "sid": 0}), "gmv")["mean"],
            sampled,
        ]
    return sets


def ground_motion(path, model, values):
    """The ln SA and its σ of a strike-slip scenario: its magnitude, distance, Vs30 and periods."""
    from openquake.hazardlib import valid
    from openquake.hazardlib.contexts import simple_cmaker

    magnitude, distance, vs30, *periods = values
    maker = simple_cmaker([valid.gsim(model)], [f"SA({period})" for period in periods])
    context = maker.new_ctx(1)
    context.mag, context.rjb, context.vs30, context.rake = magnitude, distance, vs30, 0
    return {model: maker.get_mean_stds([context])[:2, 0, :, 0]}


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
    read = {each.__name__: each for each in (nrml, vulnerability, ground_motion, pelicun, incore)}[
        tool
    ]
    sets = read(path, im, np.array(json.loads(levels)))
    print(json.dumps({name: np.array(curves).tolist() for name, curves in sets.items()}))
