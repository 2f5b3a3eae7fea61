"""Spectra and time histories beside pyrotd and OpenSeesPy, and a long run's memory."""

import tempfile
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import fragilis
from benchmarks.common import alone, race, show
from fragilis.measures.units import GRAVITY
from fragilis.motions.spectra import response_spectrum
from fragilis.motions.stochastic import NORMALS_PER_MOTION, Scenario
from fragilis.structures.structures import IsolatedBuilding

SCENARIO = Scenario(magnitude=7, distance=10, scatter=False, dt=0.005)
MASS, STIFFNESS, STEP = 40_500, 32.4e6, 0.0025


def spectra(motion):
    import pyrotd

    pyrotd.processes = 1
    periods = np.geomspace(0.01, 10, 100)
    seconds, spectra = race(
        15,
        ours=lambda: response_spectrum(motion[None], SCENARIO.dt, periods, 0.05),
        peer=lambda: pyrotd.calc_spec_accels(SCENARIO.dt, motion, 1 / periods, 0.05).spec_accel,
    )
    return row(
        "a spectrum of 100 periods",
        "pyrotd",
        seconds["ours"],
        seconds["peer"],
        spectra["ours"] / spectra["peer"],
    )


def opensees_history(motion, folder):
    import openseespy.opensees as ops

    weight, dashpot = 4 * MASS * GRAVITY, 0.1 * np.sqrt(STIFFNESS * MASS) / (2 * np.sin(np.pi / 14))
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    for node in range(5):  # the ground, the slab and three floors
        ops.node(node, 0, 0, "-mass", MASS * (node > 0), 0, 0)
        ops.fix(node, node == 0, node != 1, 1)
    ops.frictionModel("VelDependent", 1, 0.055, 0.11, 50.0)
    ops.uniaxialMaterial("Elastic", 1, 1e13)
    ops.uniaxialMaterial("Elastic", 2, weight / 1.0)
    ops.uniaxialMaterial("Elastic", 3, STIFFNESS, dashpot)
    # OpenSees' slider sticks with one stiffness, where ours sticks over one displacement.
    ops.element(
        "flatSliderBearing",
        1,
        0,
        1,
        1,
        0.075 * weight / 0.00025,
        "-P",
        1,
        "-Mz",
        1,
        "-orient",
        0,
        1,
        0,
        -1,
        0,
        0,
    )
    for below, material in enumerate((2, 3, 3, 3)):
        ops.element("zeroLength", below + 2, below, below + 1, "-mat", material, "-dir", 1)
    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(1, 0, -weight, 0)
    ops.timeSeries("Path", 2, "-dt", SCENARIO.dt, "-values", *motion)
    ops.pattern("UniformExcitation", 2, 1, "-accel", 2)
    files = [str(Path(folder, name)) for name in ("slide", "floors")]
    ops.recorder("EnvelopeNode", "-file", files[0], "-node", 1, "-dof", 1, "disp")
    ops.recorder(
        "EnvelopeNode", "-file", files[1], "-timeSeries", 2, "-node", 2, 3, 4, "-dof", 1, "accel"
    )
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("BandGeneral")
    ops.test("NormDispIncr", 1e-10, 50)
    ops.algorithm("Newton")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    assert ops.analyze(round((motion.size * SCENARIO.dt + 2) / STEP), STEP) == 0
    ops.wipe()
    return np.append(np.loadtxt(files[0])[-1], np.loadtxt(files[1])[-1] / GRAVITY)


def histories(motions):
    building, dts = IsolatedBuilding(type="isolated_building"), np.full(len(motions), SCENARIO.dt)
    with tempfile.TemporaryDirectory() as folder:
        seconds, peaks = race(
            5,
            ours=lambda: np.array(list(building.peak_responses({}, motions, dts).values())).T,
            peer=lambda: np.array([opensees_history(motion, folder) for motion in motions[:4]]),
        )
    task = f"a history of {motions[0].size * SCENARIO.dt:.0f} s at {1000 * STEP} ms"
    return row(
        task,
        "OpenSeesPy",
        seconds["ours"] / len(motions),
        seconds["peer"] / 4,
        peaks["ours"][:4] / peaks["peer"],
    )


def row(task, peer, ours, theirs, ratios):
    apart = np.abs(ratios - 1)
    return {
        "task": task,
        "peer": peer,
        "ours (ms)": 1000 * ours,
        "theirs / ours": round(theirs / ours),
        "apart: median, most": f"{np.median(apart):.1%}, {apart.max():.1%}",
    }


def many_histories():
    spec = {"kind": "simulation", "structure": {"type": "isolated_building"}, "size": 100_000}
    return f"{fragilis.run(spec | {'measures': ['PGA']}).result.rows:,} rows"


if __name__ == "__main__":
    drawn = SCENARIO.accelerations(np.random.default_rng(0).normal(size=(NORMALS_PER_MOTION, 512)))
    with threadpool_limits(1):
        show("One thread", [spectra(drawn[0]), histories(drawn)])
    show(
        "In a process of its own, on every core",
        [alone("100,000 histories", "motions", many_histories)],
    )
