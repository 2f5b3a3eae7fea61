"""Three buildings in OpenSeesPy under the 1,828 records, unlike those of the reference data.

Each takes a minute or two, and is then kept in `.populations`.
"""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import fragilis
from benchmarks.common import reference, reference_path

FOLDER = Path(__file__).parents[1] / ".populations"
GRAVITY = 9.80665
STEP = 0.01
GROUND = 0
CABINET = 99


@cache
def library():
    return fragilis.read_dataset(reference_path("records/nga_1828.zip"), unit="g", dt=STEP)


def spring(ops, tag, below, mass, material, *arguments):
    """Add a mass, joined to the one below it by a spring that takes part in Rayleigh damping."""
    ops.node(tag, 0.0, "-mass", mass)
    ops.uniaxialMaterial(material, tag, *arguments)
    ops.element("zeroLength", tag, below, tag, "-mat", tag, "-dir", 1, "-doRayleigh", 1)


def cabinet(ops, floor, frequency, damping):
    """Add a light oscillator, with a dashpot of its own."""
    mass = 1e-3
    omega = 2 * np.pi * frequency
    ops.node(CABINET, 0.0, "-mass", mass)
    ops.uniaxialMaterial("Elastic", CABINET, mass * omega**2, 2 * damping * omega * mass)
    ops.element("zeroLength", CABINET, floor, CABINET, "-mat", CABINET, "-dir", 1)


def reactor(ops):
    """Five heavy floors on squat walls that crack and pinch, on a soil spring: 3.5 Hz in all.

    A 9 Hz cabinet with 3% damping stands on the third floor. The walls fail at a drift of 1%.
    """
    height = 6.0
    masses = np.array([9000.0, 8000, 7000, 5000, 2500])
    ops.node(1, 0.0, "-mass", 15000.0)
    ops.uniaxialMaterial("Elastic", 1, 5.5e7, 4e5)
    ops.element("zeroLength", 1, GROUND, 1, "-mat", 1, "-dir", 1)
    carried = np.cumsum(masses[::-1])[::-1]
    for k, mass in enumerate(masses):
        stiffness = 5.2e7 * (carried[k] / carried[0]) ** 0.6
        ultimate = 1.5 * GRAVITY * carried[0] * (carried[k] / carried[0]) ** 0.7
        cracking = ultimate / 3
        backbone = [cracking, cracking / stiffness, 0.9 * ultimate, 2.2 * ultimate / stiffness]
        backbone += [ultimate, 0.01 * height]
        laws = [*backbone, *(-value for value in backbone), 0.6, 0.3, 0.0, 0.0, 0.3]
        spring(ops, k + 2, k + 1, mass, "Hysteretic", *laws)
    cabinet(ops, floor=4, frequency=9, damping=0.03)
    ops.rayleigh(0, 0, 2 * 0.04 / (2 * np.pi * 5), 0)
    return {"storeys": [2, 3, 4, 5, 6], "floors": [2, 3, 4, 5, 6], "height": height, "limit": 0.01}


def isolated(ops):
    """Four floors on lead-rubber bearings of 2.7 s, with a 5.6 Hz cabinet on the roof.

    Its drift is the bearings' shear strain, and they fail at 3.
    """
    mass = 500.0
    total = 5 * mass
    rubber = total * (2 * np.pi / 2.7) ** 2
    lead = 0.06 * GRAVITY * total
    ops.node(1, 0.0, "-mass", mass)
    ops.uniaxialMaterial("Steel02", 1, lead / 0.9, 10 * rubber, 0.1, 12.0, 0.925, 0.15)
    ops.element("zeroLength", 1, GROUND, 1, "-mat", 1, "-dir", 1)
    for k, share in enumerate([1.0, 0.9, 0.7, 0.5]):
        strength = 0.35 * GRAVITY * 4 * mass * share
        spring(ops, k + 2, k + 1, mass, "Steel01", strength, 1.1e6 * share, 0.05)
    cabinet(ops, floor=5, frequency=5.6, damping=0.05)
    ops.rayleigh(0, 0, 2 * 0.02 / (2 * np.pi * 4), 0)
    return {"storeys": [1], "floors": [1, 2, 3, 4, 5], "height": 0.25, "limit": 3.0}


def tower(ops):
    """Ten steel storeys of 1.8 s that lean on gravity, with a 3.6 Hz cabinet on the seventh floor.

    The storeys yield smoothly, and collapse at a drift of 8%.
    """
    mass = 400.0
    height = 3.8
    for k in range(10):
        share = 1 - (k / 10) ** 2
        stiffness = 2.6e5 * (0.25 + 0.75 * share)
        strength = 0.13 * GRAVITY * 10 * mass * (0.2 + 0.8 * share)
        spring(ops, k + 1, k, mass, "Steel02", strength, stiffness, 0.03, 18.0, 0.925, 0.15)
        ops.uniaxialMaterial("Elastic", 50 + k, -(10 - k) * mass * GRAVITY / height)  # P-delta
        ops.element("zeroLength", 50 + k, k, k + 1, "-mat", 50 + k, "-dir", 1)
    cabinet(ops, floor=7, frequency=3.6, damping=0.02)
    low, high = 2 * np.pi / 1.9, 2 * np.pi / 0.4
    ops.rayleigh(2 * 0.025 * low * high / (low + high), 0, 2 * 0.025 / (low + high), 0)
    storeys = list(range(1, 11))
    return {"storeys": storeys, "floors": storeys, "height": height, "limit": 0.08}


BUILDINGS = {"reactor": reactor, "isolated": isolated, "tower": tower}


def analyse(build, record, folder):
    """Return the peak drift, floor acceleration and cabinet's acceleration under one record."""
    import openseespy.opensees as ops

    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(GROUND, 0.0)
    ops.fix(GROUND, 1)
    model = build(ops)
    ops.timeSeries("Path", 1, "-dt", STEP, "-values", *record.acceleration.tolist())
    ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
    drifts, accelerations = f"{folder}/drifts", f"{folder}/accelerations"
    ops.recorder("EnvelopeElement", "-file", drifts, "-ele", *model["storeys"], "deformation")
    nodes = ["-node", *model["floors"], CABINET, "-dof", 1, "accel"]
    ops.recorder("EnvelopeNode", "-file", accelerations, "-timeSeries", 1, *nodes)
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("BandGeneral")
    ops.test("NormDispIncr", 1e-7, 50)
    ops.algorithm("Newton")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    has_failed = ops.analyze(record.acceleration.size, STEP)
    ops.wipe()
    drift = np.loadtxt(drifts, ndmin=2)[-1].max() / model["height"]
    peaks = np.loadtxt(accelerations)[-1] / GRAVITY
    if has_failed or drift > model["limit"]:
        return np.inf, np.inf, np.inf
    return drift, peaks[:-1].max(), peaks[-1]


@cache
def population(name):
    """The records' IMs and a building's demands. `inf` is a collapse, or a failure to converge."""
    if name not in BUILDINGS:
        return reference(f"populations/nga_{name}.csv.gz")
    path = FOLDER / f"{name}.csv"
    if not path.exists():
        ims = population("wall").drop(columns=["drift", "cabinet"])
        by_name = {record.name: record for record in library().records}
        with tempfile.TemporaryDirectory() as folder:
            demands = [analyse(BUILDINGS[name], by_name[each], folder) for each in ims.record]
        ims[["drift", "floor_acceleration", "cabinet"]] = demands
        FOLDER.mkdir(exist_ok=True)
        ims.to_csv(path, index=False)
    return pd.read_csv(path)
