"""A friction pendulum designed from its targets."""

import numpy as np
import pytest

import fragilis
from examples.moeindarbari import BUILDING, TARGETS
from tests.refusals import refused


def shaken(variables=None, **structure):
    spec = {"kind": "simulation", "structure": BUILDING | structure, "variables": variables}
    return fragilis.run(spec | {"size": 2, "measures": [], "seed": 1}, threads=1)


def test_the_papers_bearing_meets_its_targets_and_is_the_one_shaken():
    designed = shaken(bearing=TARGETS)
    design = designed.result.bearing
    assert [design.radius, design.displacement] == pytest.approx([1, 0.212], rel=0.007)
    # The loop's area over 2π times the peak force times the displacement, for a weight of 1.
    force = design.friction + design.displacement / design.radius
    assert 4 * design.friction / (2 * np.pi * force) == pytest.approx(0.2)
    given = shaken(radius=design.radius, friction=design.friction)
    assert designed.to_frame().equals(given.to_frame())
    assert not designed.to_frame().equals(shaken().to_frame())


@pytest.mark.parametrize(
    ("options", "code", "cause"),
    [
        ({"radius": 2}, "conflicting_fields", "sets the radius and the friction"),
        (
            {"variables": [{"name": "friction", "distribution": "constant", "value": 0.1}]},
            "conflicting_fields",
            "friction, which then cannot vary",
        ),
        (
            {"bearing": TARGETS | {"spectral_acceleration": 4}},
            "infeasible_bearing",
            "`spectral_acceleration` is in g",
        ),
    ],
)
def test_a_bearing_that_cannot_be_is_refused(options, code, cause):
    with refused(code, cause):
        shaken(**{"bearing": TARGETS} | options)
