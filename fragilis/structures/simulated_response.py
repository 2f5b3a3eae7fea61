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
"""Roughly, the multiplications that one motion and its time history are worth."""
HISTORIES_PER_CHUNK = 512


@dataclass(frozen=True)
class SimulatedResponse(ExactResponse):
    """The variables' normals come first, and then the ground motion's."""

    joint: JointDistribution
    structure: Structure
    scenario: Scenario
    output: str

    def __post_init__(self) -> None:
        if self.output not in self.structure.outputs:
            raise InputError(
                f"no output {self.output!r}; the structure gives "
                f"{', '.join(self.structure.outputs)}"
            )

    @property
    def dimensions(self) -> int:
        return len(self.joint.random_names) + NORMALS_PER_MOTION

    @property
    def cost(self) -> int:
        return HISTORY_COST * self.structure.refinement

    @property
    def chunk_size(self) -> int:
        return HISTORIES_PER_CHUNK

    def responses(self, normals: Floats) -> dict[str, Floats]:
        # A Saltelli design repeats most of its motions.
        distinct, which = np.unique(normals[-NORMALS_PER_MOTION:], axis=1, return_inverse=True)
        motions = self.scenario.accelerations(distinct)
        dts = np.full(which.size, self.scenario.dt)
        return self.structure.peak_responses(
            self.joint(normals[:-NORMALS_PER_MOTION]), [motions[k] for k in which], dts
        )

    def mean(self, normals: Floats) -> Floats:
        return self.responses(normals)[self.output]
