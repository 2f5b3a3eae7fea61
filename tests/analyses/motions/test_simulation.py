"""The `simulation` kind, and a structure as a model."""

import pytest

from tests.analyses.motions.shaking import BUILDING, ROOF, run, shaken, under
from tests.curves.test_classical import holds
from tests.refusals import refused


def test_simulating_equals_shaking_with_the_simulated_records():
    motions = run("motions", size=70)
    direct, replayed = shaken(BUILDING, size=70), shaken(BUILDING, records=motions)
    assert replayed.iloc[:, -4:].to_numpy() == pytest.approx(direct.iloc[:, -4:].to_numpy())
    alone = under(BUILDING, motions._outputs()["dataset"].records[7].acceleration)
    assert alone.tolist()[1:] == pytest.approx(direct.iloc[7, -4:].tolist(), rel=1e-4)


def test_parameters_follow_variables_and_expressions():
    variables = [
        {"name": "radius", "distribution": "constant", "value": 2},
        {"name": "mu", "distribution": "constant", "value": 0.1},
    ]
    bound = shaken(BUILDING | {"friction": "mu / 2"}, variables=variables, size=9)
    assert bound.iloc[:, -4:].equals(
        shaken(BUILDING | {"radius": 2, "friction": 0.05}, size=9).iloc[:, -4:]
    )
    with refused("variables_do_not_match", "variable 'mu'"):
        shaken(BUILDING, variables=variables, size=9)
    with refused("parameter_out_of_range", "`radius` is -1"):
        shaken(BUILDING | {"radius": -1}, size=9)


def test_a_structure_is_a_model():
    share = (shaken(BUILDING, size=4000).floor_acceleration_3 > 0.1).mean()
    assert holds(
        run(
            "reliability", model=ROOF, failure={"above": 0.1}, samples=2000, confidence=0.99
        ).result.probability,
        share,
    )
    variables = [{"name": "friction", "distribution": "lognormal", "mean": 0.11, "std": 0.011}]
    friction, motion = run(
        "sensitivity", variables=variables, model=ROOF, samples=512
    ).result.indices
    assert (motion.name, motion.total.value) == ("ground_motion", pytest.approx(1, abs=0.15))
    assert 0 < friction.total.value < 0.03
