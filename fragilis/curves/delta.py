"""A network with delta-method intervals, run on sampled IMs (Wang et al. 2018, section 3.5).

The curve is the paper's modified Monte Carlo one (eqs. 16 and 17). At each level the other IMs are
drawn N times, and the network's aleatory residual is integrated rather than sampled:

    P = (1/N) Σᵢ Φ((ln ŷᵢ − ln threshold) / σ_ANN)

The band comes from moving every ŷᵢ by a percentile of its statistical error.
"""

from dataclasses import dataclass, replace
from itertools import chain, repeat

import numpy as np
from scipy.special import ndtr, ndtri

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names
from fragilis.curves import grids
from fragilis.curves.copula import Copula, Normality
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.fit import Fit
from fragilis.curves.logistic_parts import fit_logistic_parts
from fragilis.curves.lognormal import ProbitLines
from fragilis.curves.modified_regression import DemandRegression, PredictionLine
from fragilis.curves.runs import Runs
from fragilis.curves.tails import curve_with_tails
from fragilis.notices import Notice
from fragilis.reliability.designs import draw_normals
from fragilis.runtime import Runtime
from fragilis.schema import Model
from fragilis.surrogates.delta_method import fit_delta_network
from fragilis.surrogates.logistic_parts import LogisticParts
from fragilis.surrogates.noise import Noise
from fragilis.surrogates.regressors import DeltaNetwork
from fragilis.surrogates.resampling import bootstrap_counts, split_groups
from fragilis.surrogates.scaling import Standardiser, Warp
from fragilis.surrogates.surrogate import Metrics, Surrogate

_TRAINING_AND_TEST_SHARES = (0.8, 0.2)
_MEMBERS = 39
_NODES = 33
_LOGISTIC_RESAMPLES = 200


class FeatureLaw(Model):
    """The distribution from which one input of the network was sampled."""

    name: str
    """The name of its column."""
    median: float
    """Its median, in the column's unit."""
    beta: float
    """The standard deviation of its logarithm. If it is not lognormal, this is half the central
    68% range of its logarithm."""
    correlations: list[float]
    """Its correlation with each feature, in the order of this list. These are correlations of the
    logarithms, or of the normal scores for features that are not lognormal."""
    demand_correlation: float | None
    """The correlation of its logarithm with ln demand, over the runs with a measured demand. It is
    null if either is constant."""


class DeltaDetails(Model):
    """Details of the method `delta`. Errors and dispersions are in logarithms of the demand."""

    hidden: int
    cross_validation: dict[int, float]
    """The RMS error over four folds, for each number of hidden units that was tried."""
    aleatory: float
    """The scatter σ_ANN of the demand that the features leave unexplained."""
    statistical: float
    """The network's statistical error σ_ANN,stat, averaged over the test rows."""
    residual_normality: Normality
    lognormality: dict[str, Normality]
    """A test of whether each feature is lognormal, by the feature's name."""
    copula: bool
    """Whether some feature kept its own distribution, in a Gaussian copula."""
    regression: DemandRegression | None = None
    """The line behind `modified_regression`. Both leave out collapses and zero demands."""
    features: list[FeatureLaw] | None = None
    """The joint distribution that the features were sampled from. The curve's IM is the first."""

    def inverted(self) -> "DeltaDetails":
        """Restate the details for 1/demand, which is what is fitted if low demands fail."""
        line = self.regression
        if line is not None:
            line = line.model_copy(update={"b": 1 / line.b, "c": -line.c})
        features = []
        for feature in self.features or ():
            correlation = feature.demand_correlation
            opposite = -correlation if correlation else correlation
            features.append(feature.model_copy(update={"demand_correlation": opposite}))
        return self.model_copy(update={"regression": line, "features": features})


@dataclass(frozen=True)
class DeltaFit:
    """What the method gives beside its curves. Each list has one item for each threshold."""

    summary: DeltaDetails
    regression: list[ProbitLines | None]
    """The modified regression (eq. 15), or None where the demand does not rise with the IM."""
    without_error: list[ProbitLines | None]
    """The same regression without σ_ANN (eq. 7)."""


def fit_delta(
    runs: Runs,
    thresholds: Floats,
    *,
    samples: int,
    confidence: float,
    rng: np.random.Generator,
    runtime: Runtime,
    hidden: int | None = None,
    law: Copula | None = None,
    betas: Floats | None = None,
) -> Fit[DeltaFit]:
    """Train one network on the runs, and fit the curves by Monte Carlo on it.

    Args:
        samples: How many sets of IMs are drawn.
        hidden: The number of hidden units. By default cross-validation chooses it.
        law: The joint distribution of the features. By default it is fitted to the runs.
        betas: The dispersion of each threshold, as in `uncertain_capacity`.
    """
    measured = runs[runs.measured]
    log_demand = np.log(measured.demand)
    log_demand_sd = float(log_demand.std()) or 1.0
    standardise = Standardiser.fit(runs.features)
    warp = Warp.standard(log_demand)
    x = standardise(measured.features)
    y = warp(log_demand)
    test = split_groups(measured.records, _TRAINING_AND_TEST_SHARES, rng) == 1
    layers = (hidden,) if hidden else None
    network, errors_by_size = fit_delta_network(
        x[:, ~test], y[~test], measured.records[~test], layers, rng, runtime.stage(0, 0.5)
    )

    lognormality = {
        quantity.name: Normality.from_sample(logs)
        for quantity, logs in zip(runs.inputs, runs.features, strict=True)
    }
    not_lognormal = []
    if law is None:
        law = Copula.fit(runs.features, [check.passed for check in lognormality.values()])
        not_lognormal = [name for name, check in lognormality.items() if not check.passed]
    normals = draw_normals("sobol", len(x), samples, rng)

    all_x = standardise(runs.features)
    resamples = bootstrap_counts(runs.records, _LOGISTIC_RESAMPLES, rng)
    weights = np.vstack([np.ones(len(runs)), resamples])
    capacity_betas = (0 * thresholds if betas is None else betas) / log_demand_sd
    reachable = (thresholds < runs.collapse_above) | (capacity_betas > 0)
    monte_carlo = _MonteCarlo(
        network=network,
        standardise=standardise,
        law=law,
        normals=normals,
        parts=fit_logistic_parts(all_x[:1], runs, weights),
        limits=np.where(reachable, warp(np.log(thresholds)), np.inf),
        sigmas=np.hypot(network.sigma, capacity_betas),
        scores=_version_scores(confidence),
    )
    curves = monte_carlo.curves(runs.log_im, confidence, runtime)

    sampled_logs = law.sample(normals)
    line = PredictionLine.fit(sampled_logs[0], network.mean(standardise(sampled_logs)))
    predicted = network.mean(x)
    details = DeltaDetails(
        hidden=network.networks.sizes[1],
        cross_validation={size[0]: error * log_demand_sd for size, error in errors_by_size.items()},
        aleatory=network.sigma * log_demand_sd,
        statistical=network.standard_error(x[:, test]).mean() * log_demand_sd,
        residual_normality=Normality.from_sample((y - predicted)[~test]),
        lognormality=lognormality,
        copula=bool(not_lognormal),
        regression=line.in_demand_units(warp, log_demand_sd, network.sigma),
        features=_describe_features(law, measured),
    )
    delta_fit = DeltaFit(
        summary=details,
        regression=line.lognormals(monte_carlo.limits, monte_carlo.sigmas),
        without_error=line.lognormals(monte_carlo.limits, capacity_betas),
    )
    surrogate = Surrogate(
        inputs=runs.inputs,
        output=runs.output,
        standardise=standardise,
        warp=warp,
        model=network,
        noise=Noise.normal(network.sigma),
        confidence=confidence,
        extremes=fit_logistic_parts(all_x, runs, weights[:1]),
    )
    metrics = Metrics.from_predictions(warp.inverse(predicted[test]), log_demand[test])
    return Fit(curves, delta_fit, _assumption_warnings(details, not_lognormal), surrogate, metrics)


def _version_scores(confidence: float) -> Floats:
    """Return the normal scores of the statistical error that make the versions of a curve.

    They are for the estimate, the band's two edges, and then the members at even percentiles.
    """
    tail = (1 - confidence) / 2
    member_shares = np.linspace(0, 1, _MEMBERS + 2)[1:-1]
    return np.asarray(ndtri(np.append([0.5, tail, 1 - tail], member_shares)))


@dataclass(frozen=True)
class _MonteCarlo:
    """All that the modified Monte Carlo curves need. Demands are standardised logarithms."""

    network: DeltaNetwork
    standardise: Standardiser
    law: Copula
    normals: Floats
    """The draws that give the IMs, as (features, samples). Every level uses the same ones."""
    parts: LogisticParts
    """The models of collapse and zero demand in the curve's IM alone, with their resamples."""
    limits: Floats
    """The thresholds. One that only a collapse can pass is infinite."""
    sigmas: Floats
    """For each threshold, σ_ANN combined with the capacity's own dispersion."""
    scores: Floats
    """The scores from `_version_scores`."""

    def curves(self, log_im: Floats, confidence: float, runtime: Runtime) -> list[ProbitCurve]:
        """Compute each threshold's curve over the range of the runs' ln IM."""
        # Only the first pass over the grid advances the progress, since refining it is quick.
        stages = chain([runtime.stage(0.5, 0.95)], repeat(runtime.stage(0.95, 0.95)))

        def compute(levels: Floats) -> Floats:
            return np.stack(next(stages).map(self._probabilities_at, levels.tolist()), axis=-1)

        nodes = np.linspace(log_im.min(), log_im.max(), _NODES)
        grid, probabilities = grids.refine_grid(nodes, compute)
        return [_make_curve(grid, grids.probit(versions), confidence) for versions in probabilities]

    def _probabilities_at(self, log_im: float) -> Floats:
        """Return the probabilities of failure at one level, as (thresholds, versions)."""
        x = self.standardise(self.law.sample(self.normals, log_im))
        demands = self.network.mean(x) + self.scores[:, None] * self.network.standard_error(x)
        exceeds = np.array(
            [
                ndtr((demands - limit) / sigma).mean(axis=1)
                for limit, sigma in zip(self.limits, self.sigmas, strict=True)
            ]
        )
        if not self.parts:
            return exceeds

        # Each version but the estimate takes the same percentile of the logistic parts' resamples
        # as it has of the network's error. `mixed` is (thresholds, versions, 1 + resamples).
        collapse, measured = self.parts.probabilities(x[:1, :1])
        mixed = collapse[:, 0] + measured[:, 0] * exceeds[..., None]
        versions = [mixed[:, 0, 0]]
        for k in range(1, self.scores.size):
            versions.append(np.quantile(mixed[:, k, 1:], ndtr(self.scores[k]), axis=1))
        return np.array(versions).T


def _make_curve(grid: Floats, probits: Floats, confidence: float) -> ProbitCurve:
    """Make a curve from probits of (versions, nodes), in the order of `_version_scores`."""
    estimate_and_members = np.delete(probits, [1, 2], axis=0)
    curve = curve_with_tails(grid, estimate_and_members, confidence)
    band = curve_with_tails(grid, probits[:3], confidence)  # whose only members are the two edges
    return replace(curve, lower=band.lower, upper=band.upper)


def _describe_features(law: Copula, measured: Runs) -> list[FeatureLaw]:
    """List each feature's distribution and correlations, as in the paper's Tables 2 and 5."""
    log_demand = np.log(measured.demand)
    features = []
    for k, (quantity, logs) in enumerate(zip(measured.inputs, measured.features, strict=True)):
        low, centre, high = law.marginals[k].inverse(np.array([-1.0, 0.0, 1.0]))
        both_vary = min(np.ptp(logs), np.ptp(log_demand)) > 1e-9
        features.append(
            FeatureLaw(
                name=quantity.name,
                median=np.exp(centre),
                beta=(high - low) / 2,
                correlations=law.correlation[k].tolist(),
                demand_correlation=np.corrcoef(logs, log_demand)[0, 1] if both_vary else None,
            )
        )
    return features


def _assumption_warnings(details: DeltaDetails, not_lognormal: list[str]) -> list[Notice]:
    """Report features that are not lognormal, and residuals that are not normal."""
    warnings = []
    if not_lognormal:
        message = (
            f"These IMs are not lognormal: {join_names(map(repr, not_lognormal))}. Each was "
            "sampled from its own observed distribution, through a Gaussian copula."
        )
        warnings.append(Notice(code="not_lognormal_features", message=message))
    if not details.residual_normality.passed:
        message = (
            f"The network's residuals are not normal (p = {details.residual_normality.p_value:.2g})"
            ", which the delta method assumes, so the curve's tails and its band may be wrong. The "
            "method 'ensemble' does not assume it."
        )
        warnings.append(
            Notice(
                code="residuals_not_normal", message=message, field="method", choices=["ensemble"]
            )
        )
    return warnings
