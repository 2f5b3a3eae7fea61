"""What a reliability or sensitivity analysis evaluates: an expression, or a surrogate."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from fragilis._util.arrays import Bools, Floats
from fragilis._util.text import join_names, normalize_name
from fragilis.errors import InputError
from fragilis.measures.units import conversion_factor, split_header
from fragilis.notices import Notice
from fragilis.reliability import expressions
from fragilis.reliability.variables import JointDistribution
from fragilis.schema import Quantity
from fragilis.surrogates.logistic_parts import LogisticParts
from fragilis.surrogates.surrogate import Surrogate

_HUGE = 1e150  # stands for infinity, and can still be squared


class Response(Protocol):
    """A function of independent standard normals, (dimensions, points)."""

    @property
    def dimensions(self) -> int: ...

    @property
    def cost(self) -> int:
        """Roughly, the multiplications that `members` takes for one point."""

    @property
    def chunk_size(self) -> int:
        """How many points to take at a time."""

    @property
    def warnings(self) -> list[Notice]: ...

    def mean(self, normals: Floats) -> Floats: ...

    def members(self, normals: Floats) -> Floats:
        """(members, points): the versions that a surrogate's data allow; one for an expression."""

    def combine(self, values: Floats, confidence: float) -> Floats:
        """The mean, and the interval, of something computed for each member."""

    def outside(self, normals: Floats) -> Bools:
        """The points at which it extrapolates."""


def _point(values: Mapping[str, Floats], index: int) -> str:
    return join_names(f"{name} = {column[index]:.6g}" for name, column in values.items())


class ExactResponse(ABC):
    """A response without surrogate error. It has one member: itself."""

    @property
    def warnings(self) -> list[Notice]:
        return []

    @abstractmethod
    def mean(self, normals: Floats) -> Floats: ...

    def members(self, normals: Floats) -> Floats:
        return self.mean(normals)[None]

    def combine(self, values: Floats, confidence: float) -> Floats:
        return values[[0, 0, 0]]

    def outside(self, normals: Floats) -> Bools:
        return np.zeros(normals.shape[1], dtype=bool)


@dataclass(frozen=True)
class ExpressionResponse(ExactResponse):
    joint: JointDistribution
    tree: expressions.Node
    cost: int

    @classmethod
    def parse(cls, joint: JointDistribution, text: str) -> "ExpressionResponse":
        tree = expressions.parse(text, [variable.name for variable in joint.variables])
        return cls(joint, tree, 5 * len(text) + 400 * len(joint.random_names))

    @property
    def dimensions(self) -> int:
        return len(self.joint.random_names)

    @property
    def chunk_size(self) -> int:
        return min(2**16, 2**20 // self.dimensions)

    def mean(self, normals: Floats) -> Floats:
        values = self.joint(normals)
        with np.errstate(all="ignore"):
            output = np.broadcast_to(expressions.evaluate(self.tree, values), normals.shape[1:])
        if (undefined := np.isnan(output)).any():
            raise InputError(
                f"the expression is NaN at {_point(values, int(undefined.argmax()))}; keep roots, "
                "logarithms and powers within their domain, or truncate the variable with min or "
                "max"
            )
        return np.asarray(output.clip(-_HUGE, _HUGE))


@dataclass(frozen=True)
class SurrogateResponse:
    joint: JointDistribution
    surrogate: Surrogate
    names: list[str]
    """The variable for each of the surrogate's inputs."""
    factors: Floats
    """From the units in the variables' names to the surrogate's."""
    residual: bool
    """Whether the surrogate's scatter is added, as one more variable."""

    @classmethod
    def from_surrogate(
        cls, joint: JointDistribution, surrogate: Surrogate, residual: bool
    ) -> "SurrogateResponse":
        given = {
            key(split_header(v.name)[0]): v.name
            for key in (normalize_name, str)
            for v in joint.variables
        }
        names = [
            given.get(quantity.name) or given.get(normalize_name(quantity.name), "")
            for quantity in surrogate.inputs
        ]
        if "" in names or len(names) < len(joint.variables):
            wanted = join_names((repr(quantity.name) for quantity in surrogate.inputs), 30)
            raise InputError(f"the variables must be the surrogate's inputs: {wanted}")
        stated = [Quantity(name=name, unit=split_header(name)[1]) for name in names]
        factors = np.array(list(map(conversion_factor, stated, surrogate.inputs)))
        return cls(joint, surrogate, names, factors, residual)

    @property
    def dimensions(self) -> int:
        return len(self.joint.random_names) + self.residual

    @property
    def cost(self) -> int:
        return self.surrogate.model.cost + 400 * self.dimensions

    @property
    def chunk_size(self) -> int:
        return self.surrogate.chunk_size

    def _inputs(self, normals: Floats) -> Floats:
        values = self.joint(normals[: len(self.joint.random_names)])
        inputs = np.array([values[name] for name in self.names]) * self.factors[:, None]
        if self.surrogate.log and (bad := (inputs <= 0).any(axis=0)).any():
            raise InputError(
                f"the surrogate works in logarithms, but the variables reach "
                f"{_point(values, int(bad.argmax()))}; give them a positive min, or train it "
                "with the transform 'none'"
            )
        return inputs

    def _outputs(
        self, x: Floats, standardised: Floats, normals: Floats, extremes: LogisticParts | None
    ) -> Floats:
        surrogate, mean = self.surrogate, standardised.mean(axis=0)
        if not self.residual:
            return surrogate.decode(standardised)
        if not extremes:
            return surrogate.decode(standardised + surrogate.noise.offset(x, mean, normals[-1]))
        # One normal draws all three outcomes: zeros at its low end, and collapses at its high end.
        collapse, standing = extremes.probabilities(x)
        below_collapse = (ndtr(-normals[-1]) - collapse) / np.maximum(standing, 1e-300)
        scores = -ndtri(below_collapse.clip(1e-300, 1 - 1e-16))
        outputs = surrogate.decode(standardised + surrogate.noise.offset(x, mean, scores))
        outputs = np.minimum(outputs, extremes.collapse_above or _HUGE)
        return np.where(below_collapse <= 0, _HUGE, np.where(below_collapse > 1, 0.0, outputs))

    def mean(self, normals: Floats) -> Floats:
        x, extremes = self.surrogate.encode(self._inputs(normals)), self.surrogate.extremes
        standardised = self.surrogate.model.mean(x)[None]
        return np.asarray(
            self._outputs(x, standardised, normals, extremes and extremes.for_estimate())[0]
        )

    def members(self, normals: Floats) -> Floats:
        x, extremes = self.surrogate.encode(self._inputs(normals)), self.surrogate.extremes
        members = self.surrogate.model.members(x)
        return self._outputs(x, members, normals, extremes and extremes.for_members(len(members)))

    @property
    def warnings(self) -> list[Notice]:
        if self.residual or not self.surrogate.extremes:
            return self.surrogate.warnings
        message = (
            "some of the surrogate's runs collapsed or had no demand. Its mean is that of the "
            "others, so collapses are left out here; `reliability` counts them, with `residual`"
        )
        return [*self.surrogate.warnings, Notice(code="collapses_left_out", message=message)]

    def combine(self, values: Floats, confidence: float) -> Floats:
        return self.surrogate.model.combine(values, confidence)

    def outside(self, normals: Floats) -> Bools:
        return np.asarray(self.surrogate.outside(self._inputs(normals)).any(axis=0))


def mean_in_chunks(response: Response, normals: Floats) -> Floats:
    """`response.mean`, in bounded memory."""
    starts = range(0, normals.shape[1], step := 8 * response.chunk_size)
    return np.concatenate([np.empty(0), *(response.mean(normals[:, k : k + step]) for k in starts)])
