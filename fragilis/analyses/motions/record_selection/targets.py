"""The conditional spectrum that the records of each level are to match."""

from dataclasses import replace

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names
from fragilis.analyses.motions.record_selection.pool import SpectraPool
from fragilis.analyses.motions.record_selection.spec import Target
from fragilis.errors import InputError
from fragilis.motions.conditional_spectrum import (
    MAX_PERIOD,
    MIN_PERIOD,
    ConditionalSpectrum,
    ScenarioSpectrum,
    condition,
)
from fragilis.motions.ground_motion_models import MODELS, predict_spectrum
from fragilis.notices import Notice

_DEFAULT_PERIOD_COUNT = 20
_DEFAULT_REACH = np.array([0.1, 3])  # times the IM's period
_MIN_DEFAULT_LONGEST = 1.0  # in seconds, so that a spectrum on the PGA reaches past its plateau
_MAX_EPSILON = 3.5


def conditional_target(
    target: Target, pool: SpectraPool, period: float, level: float
) -> tuple[ConditionalSpectrum, float]:
    """Compute a target's conditional spectrum, given the IM's period and level.

    Returns:
        The spectrum, and the mean number ε of standard deviations by which the level lies above
        the scenarios' medians.
    """
    scenarios = _scenario_spectra(target)
    own_periods = scenarios[0].periods
    owner = f"the model {target.model}" if target.model else "the target's `periods`"
    _check_within(np.array([period]), own_periods, owner, field="im")
    if target.periods:
        periods = np.array(target.periods)
        _check_within(periods, own_periods, owner)
        _check_within(periods, np.array([MIN_PERIOD, MAX_PERIOD]), "the model of correlations")
        if pool.table_periods is not None:
            _check_within(periods, pool.table_periods, "the pool's columns")
    else:
        periods = _default_periods(period, own_periods, pool)
    periods = np.union1d(periods[~np.isclose(periods, period, rtol=1e-6)], [period])
    epsilons = [scenario.epsilon(period, level) for scenario in scenarios]
    epsilon = float(np.average(epsilons, weights=[scenario.weight for scenario in scenarios]))
    return condition(scenarios, periods, period, level), epsilon


def _scenario_spectra(target: Target) -> list[ScenarioSpectrum]:
    """Return the target's own spectrum, or those that its model predicts."""
    if not (target.scenarios and target.model):
        periods, medians, sigmas = np.array([target.periods, target.median, target.sigma])
        return [ScenarioSpectrum(periods, np.log(medians), sigmas)]
    spectra = []
    for each in target.scenarios:
        spectrum = predict_spectrum(
            target.model, each.magnitude, each.distance, each.vs30, each.mechanism
        )
        spectra.append(replace(spectrum, weight=each.weight or 1))
    return spectra


def _check_within(periods: Floats, known: Floats, owner: str, field: str = "target") -> None:
    """Refuse periods that lie outside the range of some others."""
    outside = periods[(periods < known[0] * (1 - 1e-6)) | (periods > known[-1] * (1 + 1e-6))]
    if outside.size:
        raise InputError(
            f"The period {join_names(f'{each:g}' for each in outside)} s is outside the range of "
            f"{owner}, {known[0]:g} to {known[-1]:g} s. Keep the IM and the target's periods "
            "within that range.",
            code="period_out_of_range",
            field=field,
        )


def _default_periods(period: float, model_periods: Floats, pool: SpectraPool) -> Floats:
    """Choose the periods of the higher modes and of a softened structure, or a table's own."""
    low, high = period * _DEFAULT_REACH
    low, high = np.clip([low, max(high, _MIN_DEFAULT_LONGEST)], model_periods[0], model_periods[-1])
    if pool.table_periods is None:
        spaced = np.array(
            [float(f"{each:.3g}") for each in np.geomspace(low, high, _DEFAULT_PERIOD_COUNT)]
        )
        return np.delete(spaced, np.abs(np.log(spaced / period)).argmin())
    own = pool.table_periods
    own = own[(own >= model_periods[0]) & (own <= model_periods[-1])]
    near = own[(own >= low) & (own <= high)]
    return np.asarray(near if near.size > 2 else own)


def warn_of_model_ranges(targets: list[Target]) -> list[Notice]:
    """Warn of each magnitude, distance or Vs30 for which its model does not hold."""
    messages = {}
    for target in targets:
        for name, (low, high) in MODELS[target.model].ranges.items() if target.model else ():
            for value in (getattr(scenario, name) for scenario in target.scenarios or ()):
                if not low <= value <= high:
                    messages[target.model, name, value] = (
                        f"The model {target.model} holds for a {name} from {low:g} to {high:g}, "
                        f"and a scenario has {value:g}. Its spectrum is extrapolated. Check the "
                        "unit, or give the target as numbers from a model that fits."
                    )
    return [
        Notice(code="scenario_beyond_model", message=message, field="target")
        for message in messages.values()
    ]


def warn_of_epsilons(epsilons: dict[float, float]) -> list[Notice]:
    """Warn of the levels that their scenarios would hardly ever give. `epsilons` is by level."""
    unlikely = [
        f"{level:g} g (ε = {epsilon:.1f})"
        for level, epsilon in epsilons.items()
        if abs(epsilon) > _MAX_EPSILON
    ]
    if not unlikely:
        return []
    message = (
        f"The level {join_names(unlikely)} lies over {_MAX_EPSILON:g} standard deviations from its "
        "scenario's median, so the target's shape is extreme. Check that the levels and the target "
        "are in g, and give each level the scenario that the hazard's disaggregation shows for it."
    )
    return [Notice(code="level_far_from_scenario", message=message, field="target")]
