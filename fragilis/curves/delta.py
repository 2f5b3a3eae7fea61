"""A network with delta-method intervals, run on sampled IMs (Wang et al. 2018, section 3.5)."""

from dataclasses import dataclass, replace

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
from fragilis.curves.runs import Runs
from fragilis.curves.tails import curve_with_tails
from fragilis.notices import Notice
from fragilis.reliability.designs import draw_normals
from fragilis.runtime import Runtime
from fragilis.schema import Model
from fragilis.surrogates.delta_method import fit_delta_network
from fragilis.surrogates.noise import Noise
from fragilis.surrogates.resampling import bootstrap_counts, split_groups
from fragilis.surrogates.scaling import Standardiser, Warp
from fragilis.surrogates.surrogate import Metrics, Surrogate

_SPLIT = (0.8, 0.2)
_PERCENTILES = 39
_NODES = 33
_LARGEST_LOG = 700  # that a double holds


class DemandRegression(Model):
    """The line ln demand = ln b + c · ln IM, through the network's predictions at sampled IMs."""

    b: float
    """The median demand at an IM of 1, in the table's units."""
    c: float
    """The slope."""
    beta_given_im: float
    """β_R|IM: the predictions' scatter about the line, in ln demand."""
    beta_total: float
    """√(β_R|IM² + σ_ANN²), in ln demand (eq. 15)."""


class FeatureLaw(Model):
    """An input of the network, as it was sampled."""

    name: str
    """Its column."""
    median: float
    """In the column's unit."""
    beta: float
    """The standard deviation of its logarithm; in a copula, half its central 68% range."""
    correlations: list[float]
    """With each feature in this list's order: of the logarithms, or in a copula the normal
    scores."""
    demand_correlation: float | None
    """Of its logarithm with ln demand, over the measured runs. Null if either is constant."""


class DeltaDetails(Model):
    """Errors and dispersions are in logarithms of the demand."""

    hidden: int
    cross_validation: dict[int, float]
    """The RMS error of each hidden size, over four folds."""
    aleatory: float
    """σ_ANN: the scatter that the features leave."""
    statistical: float
    """σ_ANN,stat, averaged over the test rows."""
    residual_normality: Normality
    lognormality: dict[str, Normality]
    """By feature."""
    copula: bool
    """Whether some feature kept its own distribution, in a Gaussian copula."""
    regression: DemandRegression | None = None
    """The line behind `modified_regression`. Like it, it leaves out collapses and zero demands."""
    features: list[FeatureLaw] | None = None
    """The joint law that the features were sampled from, the curve's IM first."""

    def inverted(self) -> "DeltaDetails":
        """For the demand's inverse."""
        line = self.regression and self.regression.model_copy(
            update={"b": 1 / self.regression.b, "c": -self.regression.c}
        )
        features = [
            law.model_copy(
                update={"demand_correlation": law.demand_correlation and -law.demand_correlation}
            )
            for law in self.features or ()
        ]
        return self.model_copy(update={"regression": line, "features": features})


@dataclass(frozen=True)
class DeltaFit:
    summary: DeltaDetails
    regression: list[ProbitLines | None]
    """The modified regression (eq. 15); None where the demand does not rise with the IM."""
    without_error: list[ProbitLines | None]
    """The same without σ_ANN (eq. 7)."""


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
    """`law` is that of the features; without it, it is fitted to the runs."""
    measured = runs[runs.measured]
    standardise, log_demand = Standardiser.fit(runs.features), np.log(measured.demand)
    warp, scale = Warp.standard(log_demand), float(log_demand.std()) or 1.0
    x, y = standardise(measured.features), warp(log_demand)
    test = split_groups(measured.records, _SPLIT, rng) == 1
    model, errors = fit_delta_network(
        x[:, ~test],
        y[~test],
        measured.records[~test],
        (hidden,) if hidden else None,
        rng,
        runtime.stage(0, 0.5),
    )
    predicted = model.networks.predict(x)[0]
    checks = {
        q.name: Normality.from_sample(row)
        for q, row in zip(runs.inputs, runs.features, strict=True)
    }
    skewed = [] if law else [repr(name) for name, check in checks.items() if not check.passed]
    law = law or Copula.fit(runs.features, [check.passed for check in checks.values()])
    normals = draw_normals("sobol", len(x), samples, rng)

    # Versions: the estimate, the band's two edges, and even percentiles of the statistical term.
    tail = (1 - confidence) / 2
    scores = ndtri(np.append([0.5, tail, 1 - tail], np.linspace(0, 1, _PERCENTILES + 2)[1:-1]))
    resamples = np.vstack([np.ones(len(runs)), bootstrap_counts(runs.records, 200, rng)])
    extremes = fit_logistic_parts(standardise(runs.features)[:1], runs, resamples)
    betas = (0 * thresholds if betas is None else betas) / scale
    sigmas = np.hypot(model.sigma, betas)
    limits = np.where(
        (thresholds < runs.collapse_above) | (betas > 0), warp(np.log(thresholds)), np.inf
    )

    def at_level(level: float) -> Floats:
        """Eqs. 16 and 17, with the aleatory residual integrated and not sampled."""
        z = standardise(law.sample(normals, level))
        shifted = model.networks.predict(z) + scores[:, None] * model.standard_error(z)
        exceeds = np.array(
            [
                ndtr((shifted - limit) / sigma).mean(axis=1)
                for limit, sigma in zip(limits, sigmas, strict=True)
            ]
        )
        if not extremes:
            return exceeds
        collapse, standing = (share[:, 0] for share in extremes.probabilities(z[:1, :1]))
        mixed = collapse + standing * exceeds[..., None]
        quantiles = [np.quantile(mixed[:, k, 1:], ndtr(s), axis=1) for k, s in enumerate(scores)]
        return np.array([mixed[:, 0, 0], *quantiles[1:]]).T

    stages = iter([runtime.stage(0.5, 0.95)])
    grid, probabilities = grids.refine_grid(
        np.linspace(runs.log_im.min(), runs.log_im.max(), _NODES),
        lambda levels: np.stack(
            next(stages, runtime.stage(0.95, 0.95)).map(at_level, levels.tolist()), axis=-1
        ),
    )
    curves = [_curve(grid, grids.probit(versions), confidence) for versions in probabilities]

    logs = law.sample(normals)
    sampled = model.networks.predict(standardise(logs))[0]
    slope, intercept = np.polyfit(logs[0], sampled, 1)
    scatter = float(np.std(sampled - slope * logs[0], ddof=2))

    def lognormals(dispersions: Floats) -> list[ProbitLines | None]:
        return [
            ProbitLines.with_min_slope(
                0.0, np.array([(intercept - limit) / total]), np.array([slope / total])
            )
            if slope / total > 0.1 and np.isfinite(limit)
            else None
            for limit, total in zip(limits, np.hypot(scatter, dispersions).clip(1e-9), strict=True)
        ]

    log_b, line = float(warp.inverse(np.array(intercept))), None
    if abs(log_b) < _LARGEST_LOG:
        line = DemandRegression(
            b=np.exp(log_b),
            c=slope * scale,
            beta_given_im=scatter * scale,
            beta_total=np.hypot(scatter, model.sigma) * scale,
        )
    details = DeltaDetails(
        hidden=model.networks.sizes[1],
        cross_validation={size[0]: error * scale for size, error in errors.items()},
        aleatory=model.sigma * scale,
        statistical=model.standard_error(x[:, test]).mean() * scale,
        residual_normality=Normality.from_sample((y - predicted)[~test]),
        lognormality=checks,
        copula=bool(skewed),
        regression=line,
        features=_laws(law, measured),
    )
    surrogate = Surrogate(
        runs.inputs,
        runs.output,
        standardise,
        warp,
        model,
        Noise.normal(model.sigma),
        confidence,
        extremes=fit_logistic_parts(standardise(runs.features), runs, resamples[:1]),
    )
    metrics = Metrics.from_predictions(warp.inverse(predicted[test]), log_demand[test])
    fit = DeltaFit(details, lognormals(sigmas), lognormals(betas))
    return Fit(curves, fit, _warnings(details, skewed), surrogate, metrics)


def _laws(law: Copula, measured: Runs) -> list[FeatureLaw]:
    """Tables 2 and 5."""
    laws, log_demand = [], np.log(measured.demand)
    for k, (quantity, logs) in enumerate(zip(measured.inputs, measured.features, strict=True)):
        low, centre, high = law.marginals[k].inverse(np.array([-1.0, 0.0, 1.0]))
        varies = min(np.ptp(logs), np.ptp(log_demand)) > 1e-9
        laws.append(
            FeatureLaw(
                name=quantity.name,
                median=np.exp(centre),
                beta=(high - low) / 2,
                correlations=law.correlation[k].tolist(),
                demand_correlation=np.corrcoef(logs, log_demand)[0, 1] if varies else None,
            )
        )
    return laws


def _curve(grid: Floats, probits: Floats, confidence: float) -> ProbitCurve:
    curve = curve_with_tails(grid, np.delete(probits, [1, 2], axis=0), confidence)
    band = curve_with_tails(grid, probits[:3], confidence)  # two members: the edges
    return replace(curve, lower=band.lower, upper=band.upper)


def _warnings(details: DeltaDetails, skewed: list[str]) -> list[Notice]:
    warnings = []
    if skewed:
        message = f"not lognormal: {join_names(skewed)}; sampled through a Gaussian copula"
        warnings.append(Notice(code="not_lognormal_features", message=message))
    if not details.residual_normality.passed:
        message = (
            f"the residuals are not normal (p = {details.residual_normality.p_value:.2g}), as "
            "the delta method assumes; the method 'ensemble' does not assume it"
        )
        warnings.append(Notice(code="residuals_not_normal", message=message))
    return warnings
