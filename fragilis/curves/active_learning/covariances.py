"""The two covariances of a study's Gaussian process: from features alone, and about a guide.

Each has hyperparameters with lognormal priors, and gives the derivatives that their tuning needs.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from fragilis._util.arrays import Bools, Floats, Ints

Derivatives = Callable[[Floats], Floats]
"""Turns a loss's derivative by the runs' covariance into those by ln of each hyperparameter."""


@dataclass(frozen=True)
class Points:
    """Candidates or runs, as the process sees them. Indexing it selects some of them."""

    x: Floats
    """The standardised features, as (points, features)."""
    records: Ints
    """Each point's record."""

    def __len__(self) -> int:
        return self.records.size

    def __getitem__(self, rows: Ints | Bools | slice) -> Self:
        return replace(self, **{each.name: getattr(self, each.name)[rows] for each in fields(self)})

    @property
    def prior_mean(self) -> Floats:
        """What y is expected to be before the process has seen any run."""
        return np.zeros(len(self))


@dataclass(frozen=True)
class GuidedPoints(Points):
    """Points with what the cheap structures predict of their y."""

    guide: Floats
    """The weighted mean of the outputs' predictions."""
    deviations: Floats
    """Each output's prediction less that mean, times the root of its weight: (points, outputs)."""
    duration: Floats
    """The standardised logarithm of the record's duration."""
    noisiness: Floats
    """A factor on the noise, which is larger where the outputs disagree."""

    @property
    def prior_mean(self) -> Floats:
        """The guide."""
        return self.guide


AnyPoints = TypeVar("AnyPoints", bound=Points)


@dataclass(frozen=True)
class Covariance(ABC, Generic[AnyPoints]):
    """A covariance of y between points."""

    values: Floats
    """The hyperparameters. The first is the variance of a single run, and the second is the
    variance that the runs of one record have in common."""

    @staticmethod
    @abstractmethod
    def prior(features: int) -> tuple[Floats, Floats]:
        """Return the hyperparameters' prior medians, and the standard deviations of their logs."""

    @abstractmethod
    def between(self, a: AnyPoints, b: AnyPoints) -> tuple[Floats, Derivatives]:
        """Return the covariance without the noise, as (points of a, points of b).

        The derivatives include the noise's, and hold only if a and b are the same points.
        """

    @abstractmethod
    def variance(self, points: AnyPoints) -> Floats:
        """Return the prior variance at each point, without the noise."""

    def noise(self, points: AnyPoints) -> Floats:
        """Return the variance of a single run at each point."""
        return np.full(len(points), self.values[0])


class FeatureCovariance(Covariance[Points]):
    """A constant, a linear and a smooth term, a term for runs of one record, and noise (eq. 2).

    With the features' relevances r, it is

        k(x, x′) = 4 + a₁ Σ rⱼ xⱼ x′ⱼ + a₂ exp(−a₃/2 · Σ rⱼ (xⱼ − x′ⱼ)²)
                   + a₄ [same record] + a₅ [same run]

    The hyperparameters are a₅, a₄, a₁, a₂, a₃, and then each r.
    """

    _CONSTANT = 4.0  # the prior variance of the mean, for a y of unit size

    @staticmethod
    def prior(features: int) -> tuple[Floats, Floats]:
        medians = [0.2, 0.03, 1 / features, 0.1, 1 / features] + [1.0] * features
        sds = [1.5, 1.5, 1.5, 1.0, 1.0] + [1.0] * features
        return np.array(medians), np.array(sds)

    def between(self, a: Points, b: Points) -> tuple[Floats, Derivatives]:
        noise, same_record, linear, smooth, sharpness = self.values[:5]
        relevance = self.values[5:]
        roots = np.sqrt(relevance)
        exponent = -sharpness / 2 * _squared_distances(a.x * roots, b.x * roots)
        record_term = same_record * (a.records[:, None] == b.records)
        linear_term = linear * (a.x * relevance) @ b.x.T
        smooth_term = smooth * np.exp(exponent)

        def derivatives(by_covariance: Floats) -> Floats:
            x = a.x
            by_exponent = by_covariance * smooth_term
            linear_part = ((by_covariance @ x) * x).sum(axis=0)
            smooth_part = by_exponent.sum(axis=1) @ x**2 - ((by_exponent @ x) * x).sum(axis=0)
            by_scalars = [
                noise * np.trace(by_covariance),
                np.vdot(by_covariance, record_term),
                np.vdot(by_covariance, linear_term),
                by_exponent.sum(),
                np.vdot(by_exponent, exponent),
            ]
            by_relevance = relevance * (linear * linear_part - sharpness * smooth_part)
            return np.concatenate([by_scalars, by_relevance])

        return self._CONSTANT + record_term + linear_term + smooth_term, derivatives

    def variance(self, points: Points) -> Floats:
        _, same_record, linear, smooth = self.values[:4]
        linear_term = linear * points.x**2 @ self.values[5:]
        return np.asarray(self._CONSTANT + same_record + smooth + linear_term)


class _GuidedTerms(NamedTuple):
    """One value for each term of eq. 10 that has a variance to tune, in their order."""

    noise: float
    same_record: float
    smooth: float
    guide: float
    features: float
    deviations: float
    duration: float


class GuidedCovariance(Covariance[GuidedPoints]):
    """The covariance of what the guide leaves unexplained (eq. 10).

    It has linear terms in the guide, the features, the outputs' deviations and the duration. The
    term in the deviations lets the process mix the outputs otherwise than the guide did.
    """

    _CONSTANT = 0.3
    _GUIDE_IN_DISTANCE = 0.7
    _MEDIANS = _GuidedTerms(
        noise=0.22,
        same_record=0.03,
        smooth=0.05,
        guide=0.05,
        features=0.05,
        deviations=0.5,
        duration=0.02,
    )

    @staticmethod
    def prior(features: int) -> tuple[Floats, Floats]:
        return np.array(GuidedCovariance._MEDIANS), np.array([1.5, 1.5, 1.2, 1.2, 1.2, 1.2, 1.2])

    def between(self, a: GuidedPoints, b: GuidedPoints) -> tuple[Floats, Derivatives]:
        distances = _squared_distances(self._smooth_inputs(a), self._smooth_inputs(b))
        pairs = zip(self._linear_inputs(a), self._linear_inputs(b), strict=True)
        shapes = [a.records[:, None] == b.records, np.exp(-distances / 2)]
        shapes += [of_a @ of_b.T for of_a, of_b in pairs]
        terms = [value * shape for value, shape in zip(self.values[1:], shapes, strict=True)]

        def derivatives(by_covariance: Floats) -> Floats:
            by_noise = np.diag(by_covariance) @ self.noise(a)
            return np.array([by_noise, *(np.vdot(by_covariance, term) for term in terms)])

        return np.asarray(self._CONSTANT + sum(terms)), derivatives

    def variance(self, points: GuidedPoints) -> Floats:
        squares = [np.sum(inputs**2, axis=1) for inputs in self._linear_inputs(points)]
        return np.asarray(self._CONSTANT + self.values[1:3].sum() + self.values[3:] @ squares)

    def noise(self, points: GuidedPoints) -> Floats:
        return np.asarray(self.values[0] * points.noisiness)

    def _linear_inputs(self, points: GuidedPoints) -> list[Floats]:
        """Return the inputs of each linear term, as (points, inputs)."""
        features = points.x / np.sqrt(points.x.shape[1])
        return [points.guide[:, None], features, points.deviations, points.duration[:, None]]

    def _smooth_inputs(self, points: GuidedPoints) -> Floats:
        """Return the inputs in which the smooth term measures distance."""
        guide, features, *_ = self._linear_inputs(points)
        return np.hstack([self._GUIDE_IN_DISTANCE * guide, features])


def _squared_distances(a: Floats, b: Floats) -> Floats:
    """Return the squared distance from each row of a to each row of b."""
    return np.asarray(np.sum(a**2, axis=1)[:, None] + np.sum(b**2, axis=1) - 2 * a @ b.T)
