"""From a site's hazard and a pool of records to whether a retrofit pays, with OpenSeesPy.

It needs `pip install openseespy`. Stop it at any time: it goes on from its folder.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np

import fragilis

STOREYS, HEIGHT, MASS, STIFFNESS = 3, 3.2, 100.0, 5.55e4  # m, t and kN/m: a period of 0.6 s
GRAVITY, COLLAPSE_DRIFT = 9.80665, 0.05
DESIGNS = {  # the retrofit adds viscous dampers, and some strength (in kN)
    "existing": {"strengths": (550, 500, 350), "damping": 0.05},
    "retrofit": {"strengths": (700, 650, 450), "damping": 0.2},
}

HAZARD, OTHER_HAZARDS = "example-site", ["example-site-short", "example-site-long"]
TARGET = {
    "scenarios": [{"magnitude": 6.5, "distance": 15, "vs30": 400}],
    "periods": [0.15, 0.2, 0.3, 0.45, 0.6, 0.8, 1.2],  # from the third mode to twice the first
}
LEVELS = [0.05, 0.08, 0.12, 0.18, 0.27, 0.4, 0.6, 0.9, 1.3, 1.9, 2.7]  # of SA(0.6), in g
SIMULATED_POOL = {"kind": "motions", "magnitude": [5.5, 7.5], "b": 0.01, "size": 1000, "seed": 1}

VALUE, COST = 6_000_000, 120_000
THRESHOLDS = {
    "drift": {"cracked": 0.007, "yielded": 0.015},
    "acceleration": {"ceilings fall": 0.5},  # in g
}
LOSSES = {"drift": [0.1, {"mean": 0.4, "cov": 0.3}], "acceleration": [{"mean": 0.04, "cov": 0.5}]}


def shake(trial, strengths, damping):
    """The peak drift and floor acceleration of a shear building whose storeys yield and soften."""
    import openseespy.opensees as ops

    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.fix(0, 1)
    for floor, strength in enumerate(strengths, 1):
        backbone = [strength, strength / STIFFNESS, 1.1 * strength, 0.02 * HEIGHT]
        backbone += [0.4 * strength, 0.08 * HEIGHT]
        ops.node(floor, 0.0, "-mass", MASS)
        ops.uniaxialMaterial("Hysteretic", floor, *backbone, *(-x for x in backbone), 1, 1, 0, 0)
        ops.element("zeroLength", floor, floor - 1, floor, "-mat", floor, "-dir", 1)
    ops.rayleigh(2 * damping * 2 * np.pi / 0.6, 0, 0, 0)
    ops.timeSeries("Path", 1, "-dt", trial.dt, "-filePath", str(trial.file), "-factor", GRAVITY)
    ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("BandGeneral")
    ops.test("NormDispIncr", 1e-8, 50)
    ops.algorithm("Newton")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")

    peaks = {"drift": 0.0, "acceleration": 0.0}
    for ground in trial.acceleration[1:]:
        if ops.analyze(1, trial.dt):
            return fragilis.Stopped(peaks)  # it did not converge
        floors = [ops.nodeDisp(floor, 1) for floor in range(STOREYS + 1)]
        relative = np.array([ops.nodeAccel(floor, 1) for floor in range(1, STOREYS + 1)])
        peaks["drift"] = max(peaks["drift"], np.abs(np.diff(floors)).max() / HEIGHT)
        peaks["acceleration"] = max(
            peaks["acceleration"], np.abs(relative / GRAVITY + ground).max()
        )
        if peaks["drift"] > COLLAPSE_DRIFT:
            return peaks | {"drift": np.inf}
    return peaks


def annual_loss(design, study):
    groups = [
        {"name": demand, "curves": {"job": study, "demand": demand}, "losses": losses}
        for demand, losses in LOSSES.items()
    ]
    spec = {"kind": "loss", "name": design, "groups": groups, "collapse": study.curve("collapse")}
    return fragilis.run(spec | {"hazard": HAZARD, "value": VALUE})


def main(folder="retrofit", pool=None, solver=shake, runs=150, parallel=2):
    """`pool` is a zip or a folder of your accelerograms. Without it, some are simulated."""
    pool = pool or fragilis.run(SIMULATED_POOL)
    selection = fragilis.run(
        {"kind": "record_selection", "pool": pool, "im": "SA(0.6)", "levels": LEVELS, "seed": 1}
        | {"target": TARGET, "max_scale": 10}
    )
    records = {"pool": pool, "candidates": selection, "hazard": HAZARD}
    check = fragilis.run({"kind": "hazard_consistency", "other_hazards": OTHER_HAZARDS, **records})
    print("The records fit the site:", check.result.is_consistent)

    losses = []
    for design, properties in DESIGNS.items():
        study = fragilis.study(
            solver=partial(solver, **properties),
            **records,
            im="SA(0.6)",
            demands=THRESHOLDS,
            collapse_curve=True,
            runs=runs,
            batch=25,
            progress=False,
            folder=Path(folder, design),
            parallel=parallel,
            processes=parallel > 1,  # OpenSees holds one model in each process
        )
        losses.append(annual_loss(design, study))
        print(f"Annual loss, {design}: {losses[-1].result.expected_annual_loss:,.0f}")

    comparison = fragilis.run(
        {"kind": "comparison", "name": "Adding dampers"}
        | {"before": losses[0], "after": losses[1], "cost": COST, "discount_rate": 0.03}
    )
    comparison.save(Path(folder, "report.html"))
    print(comparison.result.conclusion())


if __name__ == "__main__":
    main(*sys.argv[1:])
