"""A curve that is given by its points, such as a levee's step, serves wherever a curve does."""

from pathlib import Path

import numpy as np
import pytest

import fragilis
from tests.refusals import refused

pytestmark = pytest.mark.filterwarnings("ignore::fragilis.FragilisWarning")

LEVEE = Path(__file__).parents[2] / "faults" / "tables" / "step_levee.csv"
STRIPES = {"kind": "stripes", "dataset": LEVEE, "im": "Stage"}
STRIPES["probability"] = "Probability of failure"


def rate(stage):
    return 0.5 * (stage / 50) ** -40


STAGES = np.linspace(50, 62, 25)
HAZARD = {"file": {"Stage (m)": STAGES, "annual rate of exceedance": rate(STAGES)}, "im": "Stage"}
CURVES = {
    "a job": {"job": STRIPES},
    "a table": {"dataset": LEVEE},
    "a dataset of curves": {"dataset": {"file": LEVEE, "type": "curves"}},
    "two rows at one level": {"dataset": b"p (%),Stage (m)\n100,56.4995\n0,56.4995\n0,51\n"},
}


@pytest.mark.parametrize("curve", CURVES.values(), ids=CURVES)
def test_a_step_fails_as_often_as_its_level_is_passed(curve):
    risk = fragilis.run({"kind": "risk", "curve": curve, "hazard": HAZARD}).result
    assert risk.annual_frequency.value == pytest.approx(rate(56.4995), rel=1e-6)
    tree = {"gates": {"flood": {"or": ["levee", "gate"]}}}
    spec = {"kind": "system", "tree": tree, "events": {"levee": curve, "gate": 0}, "hazard": HAZARD}
    assert fragilis.run(spec).result.annual_frequency.value == pytest.approx(
        rate(56.4995), rel=1e-3
    )


def test_points_that_no_lognormal_fits_are_joined_by_straight_lines():
    result = fragilis.run(STRIPES | {"levels": [40, 56.4, 56.49925, 57]}).result
    assert result.curves[0].probability == pytest.approx([0, 0, 0.25, 1], abs=1e-3)
    assert result.curves[0].median.value == pytest.approx(56.4995, abs=1e-6)
    assert "curve_tabulated" in [warning.code for warning in result.warnings]


@pytest.mark.parametrize(
    ("table", "fact"),
    [
        (b"PGA,p\n0.1,0.5\n0.2,0.4\n", "'p' over 'PGA'.*never fall"),
        (b"PGA,p\n,0\n1,1\n2,1\n", "row 1"),
    ],
)
def test_a_table_that_is_no_curve_is_refused(table, fact):
    with refused("wrong_dataset_type", fact):
        fragilis.run({"kind": "risk", "curve": {"dataset": table}, "hazard": "example-hazard"})
