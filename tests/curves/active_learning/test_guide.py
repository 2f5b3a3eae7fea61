"""The guide and the choice of runs, on made-up structures whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest

from fragilis.curves.active_learning.batches import Aim, Choices, choose_by_gain
from fragilis.curves.active_learning.covariances import Points
from fragilis.curves.active_learning.guide import Guide
from fragilis.curves.active_learning.outcomes import predict_outcomes
from fragilis.curves.active_learning.smoothing import LocalRegression
from fragilis.curves.active_learning.study_data import CheapOutputs, StudyData

RNG = np.random.default_rng(0)
SIZE, STRUCTURES, TRUE = 600, 40, 7
X = RNG.normal(size=SIZE)
DRIFTS = X[:, None] + 0.6 * RNG.normal(size=(SIZE, STRUCTURES))
ACCELERATIONS = 0.2 * X[:, None] + 0.4 * RNG.normal(size=(SIZE, STRUCTURES))
OUTPUTS = np.hstack([DRIFTS, ACCELERATIONS])
NOISE = RNG.normal(size=SIZE)


def study(log_demand, count=40, other=None):
    """The first `count` candidates have been run."""
    pool = Points(X[:, None], np.arange(SIZE))
    outputs = CheapOutputs(
        of_runs=OUTPUTS[:count],
        of_pool=lambda some: OUTPUTS[:, some],
        structures=np.tile(np.arange(STRUCTURES), 2),
        drifts=np.arange(STRUCTURES),
        durations=np.zeros(SIZE),
        other_demands=np.empty((count, 0)) if other is None else other[:count, None],
    )
    is_stopped = np.zeros(count, dtype=bool)
    return StudyData(
        pool, pool[:count], log_demand[:count], is_stopped, np.arange(count), np.ones(SIZE), outputs
    )


def test_the_guide_finds_the_output_that_the_demand_follows():
    guide = Guide.find(study(2 + 0.8 * ACCELERATIONS[:, TRUE] + 0.05 * NOISE))
    assert guide.best_output == STRUCTURES + TRUE
    assert guide.weights[0] > 0.9
    assert (guide.intercepts[0], guide.slopes[0]) == pytest.approx((2, 0.8), abs=0.06)


def test_what_the_guide_says_of_a_run_is_what_the_other_runs_give():
    data = study(DRIFTS[:, TRUE] + 0.9 * NOISE)
    guide = Guide.find(data)
    for run in range(3):
        without = Guide.find(data.take(np.arange(40) != run))
        predictions = without.intercepts + without.slopes * OUTPUTS[run, without.outputs]
        left_out = guide.left_out[run] @ guide.left_out_weights[run]
        assert left_out == pytest.approx(predictions @ without.weights, abs=0.01)


def test_another_demand_of_the_same_structure_helps_and_one_of_another_does_little_harm():
    acceleration = ACCELERATIONS[:, TRUE] + 0.4 * NOISE

    def weight(other):
        guide = Guide.find(study(acceleration, 15, other))
        return guide.weights[guide.outputs == STRUCTURES + TRUE].item()

    assert weight(DRIFTS[:, TRUE]) > 5 * weight(None)
    assert weight(DRIFTS[:, TRUE + 1]) > 0.4 * weight(None)


def test_collapses_are_predicted_although_the_acceleration_does_not_show_them_coming():
    collapses = DRIFTS[:, TRUE] > 0.9
    log_demand = np.where(collapses, np.inf, ACCELERATIONS[:, TRUE] + 0.05 * NOISE)
    data = study(log_demand)
    failed = log_demand > 0.3

    def squared_error(data):
        return np.mean((predict_outcomes(data, np.exp(0.3)).probability - failed) ** 2)

    assert squared_error(data) < 0.35 * squared_error(replace(data, outputs=None))
    of_collapse = predict_outcomes(data, np.inf).probability
    assert of_collapse.mean() == pytest.approx(collapses.mean(), abs=0.04)


def aim_and_choices(rates=None):
    outcomes = predict_outcomes(study(DRIFTS[:, TRUE] + 0.4 * NOISE), 1.0)
    smoothed = LocalRegression.fit(X, outcomes.probability, np.ones(SIZE))
    choices = Choices(X, np.arange(SIZE), np.ones(SIZE), np.arange(SIZE) < 40)
    rates = rates and rates(smoothed.nodes)
    return Aim.of_curve(choices, outcomes, smoothed, rates, 1.0), choices


def test_a_runs_gain_is_the_variance_that_conditioning_on_it_removes():
    aim, _ = aim_and_choices()
    figures = aim.by_bin[:, aim.bins]
    covariance = aim.errors @ aim.errors.T + np.diag(aim.variances)
    assert np.trace(figures @ covariance @ figures.T) == pytest.approx(1)
    best = aim.gains(slice(None)).argmax()
    after = covariance - np.outer(covariance[best], covariance[best]) / covariance[best, best]
    assert 1 - np.trace(figures @ after @ figures.T) == pytest.approx(aim.gains([best]).item())


def test_with_a_hazard_the_runs_go_to_weaker_shaking():
    def median_level(rates):
        aim, choices = aim_and_choices(rates)
        chosen = choose_by_gain(choices, [aim], 30, 0, np.random.default_rng(0))
        assert chosen.min() >= 40
        return np.median(X[chosen])

    assert (
        median_level(lambda nodes: np.exp(-2.5 * nodes.clip(min=-1.5))) < median_level(None) - 0.4
    )
