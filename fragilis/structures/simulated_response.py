"""A structure under simulated ground motions, as a model for reliability and sensitivity."""

from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.errors import InputError
from fragilis.motions.stochastic import NORMALS_PER_MOTION, Scenario
from fragilis.reliability.responses import ExactResponse
from fragilis.reliability.variables import JointDistribution
from fragilis.structures.structures import Structure

HISTORY_COST = 5_000_000
"""The rough number of multiplications that one motion and its time history are worth."""
HISTORIES_PER_CHUNK = 512


@dataclass(frozen=True)
class SimulatedResponse(ExactResponse):
    """A peak response of a structure with random parameters, under a random ground motion.

    A point's standard normals are first the random variables', and then the ground motion's.
    """

    joint: JointDistribution
    structure: Structure
    scenario: Scenario
    output: str
    """The name of the peak response that `mean` returns."""

    def __post_init__(self) -> None:
        if self.output not in self.structure.outputs:
            raise InputError(
                f"The structure has no output {self.output!r}. Set `output` to one of "
                f"{', '.join(self.structure.outputs)}.",
                code="unknown_name",
                field="output",
                choices=self.structure.outputs,
            )

    @property
    def dimensions(self) -> int:
        """The number of standard normals that define one sampled structure and ground motion."""
        return len(self.joint.random_names) + NORMALS_PER_MOTION

    @property
    def cost(self) -> int:
        """The rough number of multiplications that one time-history analysis takes."""
        return HISTORY_COST * self.structure.refinement

    @property
    def chunk_size(self) -> int:
        """The number of time-history analyses to run at a time."""
        return HISTORIES_PER_CHUNK

    def responses(self, normals: Floats) -> dict[str, Floats]:
        """Run a time history for each point, and return all the peak responses by name."""
        variable_normals = normals[:-NORMALS_PER_MOTION]
        motion_normals = normals[-NORMALS_PER_MOTION:]
        # A Saltelli design repeats most of its motions, so each is simulated only once.
        distinct_normals, motion_of_point = np.unique(motion_normals, axis=1, return_inverse=True)
        distinct_motions = self.scenario.accelerations(distinct_normals)
        motions = [distinct_motions[k] for k in motion_of_point]
        dts = np.full(len(motions), self.scenario.dt)
        return self.structure.peak_responses(self.joint(variable_normals), motions, dts)

    def mean(self, normals: Floats) -> Floats:
        """Run a time history for each point, and return the peak response named by `output`."""
        return self.responses(normals)[self.output]
