"""The features of a study's candidates and runs, with the oscillators that explain the demand."""

from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.analyses.curves.study.data import FEWEST_RUNS, Study, check_range
from fragilis.analyses.curves.study.sources import Source
from fragilis.curves.active_learning.gaussian_process import Points
from fragilis.curves.active_learning.outcomes import StudyData
from fragilis.motions.oscillator_bank import Bank, Oscillator

_MOST_OSCILLATORS = 3
_LEAST_GAIN = 12.0  # in n · ln of the residual variance: about 2 ln(oscillators), as chance gives


@dataclass(frozen=True)
class Features:
    names: list[str]
    known: StudyData
    log_im: Floats
    """Of the candidates."""
    run_log_im: Floats


def features_of(study: Study, source: Source) -> Features:
    tried = study.tried
    done = np.flatnonzero(~np.isnan(tried.demand))
    rows, scales = tried.rows[done], tried.scales[done]
    with np.errstate(divide="ignore"):
        log_demand = np.log(tried.demand[done])
    pool, runs = source.scaled(study.rows, study.scales), tried.strangers[done]
    runs[rows >= 0] = source.scaled(rows[rows >= 0], scales[rows >= 0])
    check_range(pool[:, 0], source.im.name)
    names = [feature.name for feature in source.features]
    if (bank := source.bank) and done.size >= FEWEST_RUNS:
        every = bank.oscillators(float(np.median(study.scales)))
        peaks = np.array([bank.log_peaks(oscillator, rows, scales) for oscillator in every])
        chosen = _explaining(peaks, log_demand)
        names += [every[k].name for k in chosen]
        runs = np.column_stack([runs, *peaks[chosen]])
        pool = np.column_stack([pool, *(_of_pool(study, bank, every[k]) for k in chosen)])
    labels = [source.names[row] for row in study.rows] + [tried.names[run] for run in done]
    records = np.unique(labels, return_inverse=True)[1]
    mean, sd = pool.mean(axis=0), np.maximum(pool.std(axis=0), 1e-6)
    known = StudyData(
        Points((pool - mean) / sd, records[: len(pool)]),
        Points(((runs - mean) / sd).clip(-20, 20), records[len(pool) :]),
        log_demand,
        tried.places[done],
    )
    return Features(names, known, pool[:, 0], runs[:, 0])


def _of_pool(study: Study, bank: Bank, oscillator: Oscillator) -> Floats:
    return bank.log_peaks(oscillator, study.rows, study.scales)


def _explaining(peaks: Floats, log_demand: Floats) -> list[int]:
    """Forward selection by least squares: the best one, then each that gains more than chance."""
    measured, chosen = np.isfinite(log_demand), list[int]()
    if measured.sum() < FEWEST_RUNS // 2:
        return chosen
    # Runs near collapse reach any demand, and must not decide the choice.
    y = log_demand[measured].clip(max=np.quantile(log_demand[measured], 0.95))
    x, y = peaks[:, measured] - peaks[:, measured].mean(axis=1, keepdims=True), y - y.mean()
    while len(chosen) < _MOST_OSCILLATORS and y @ y > 1e-12:
        explained = (x @ y) ** 2 / (np.sum(x * x, axis=1) + 1e-9)
        best = int(explained.argmax())
        if chosen and explained[best] / (y @ y) < -np.expm1(-_LEAST_GAIN / y.size):
            break
        chosen.append(best)
        direction = x[best] / (np.linalg.norm(x[best]) + 1e-12)
        x, y = x - np.outer(x @ direction, direction), y - y @ direction * direction
    return chosen
