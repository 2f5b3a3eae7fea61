"""The published ground-motion models that need no more than a magnitude, a distance and Vs30.

They are computed by `pygmm`.
"""

import warnings
from typing import Literal, NamedTuple

import numpy as np

from fragilis.motions.conditional_spectrum import ScenarioSpectrum

ModelName = Literal["BooreStewartSeyhanAtkinson2014", "AkkarSandikkayaBommer2014"]
Mechanism = Literal["strike_slip", "normal", "reverse"]

_MECHANISM_CODES: dict[Mechanism, str] = {"strike_slip": "SS", "normal": "NS", "reverse": "RS"}


class ModelFacts(NamedTuple):
    """What a model's authors say of it."""

    short_name: str
    reference: str
    ranges: dict[str, tuple[float, float]]
    """The magnitudes, the distances in km and the Vs30 in m/s for which it holds."""


MODELS: dict[ModelName, ModelFacts] = {
    "BooreStewartSeyhanAtkinson2014": ModelFacts(
        "BSSA14",
        "Boore, Stewart, Seyhan and Atkinson (2014). Earthquake Spectra 30(3), 1057–1085.",
        {"magnitude": (3, 8.5), "distance": (0, 300), "vs30": (150, 1500)},
    ),
    "AkkarSandikkayaBommer2014": ModelFacts(
        "ASB14",
        "Akkar, Sandıkkaya and Bommer (2014). Bulletin of Earthquake Engineering 12, 359–387.",
        {"magnitude": (4, 8), "distance": (0, 200), "vs30": (150, 1200)},
    ),
}


def predict_spectrum(
    model: ModelName, magnitude: float, distance: float, vs30: float, mechanism: Mechanism
) -> ScenarioSpectrum:
    """Compute a scenario's spectrum at all of a model's periods.

    Args:
        distance: The Joyner-Boore distance, in km.
    """
    import pygmm  # which is slow to import

    scenario = pygmm.Scenario(
        mag=magnitude, dist_jb=distance, v_s30=vs30, mechanism=_MECHANISM_CODES[mechanism]
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of the ranges, which the caller checks
        predicted = getattr(pygmm, model)(scenario)
    return ScenarioSpectrum(predicted.periods, np.log(predicted.spec_accels), predicted.ln_stds)
