"""The `intensity` kind."""

import numpy as np
import pandas as pd
import pytest

import fragilis
from tests.motions.samples import SHORT, WAVE, at2, intensity, measured, records
from tests.populations import message


def test_two_components_combine():
    files = {
        "st090.at2": at2(WAVE),
        "st360.at2": at2(0.75 * WAVE, component="360"),
        "stUP.at2": at2(9 * WAVE, component="UP"),
    }
    names = ["PGA", "SA(0.5)", "CAV"]
    alone = np.array(measured(records(at2(WAVE)), names))
    for how, factor in (("maximum", 1), ("geometric_mean", 0.75**0.5), ("rotd50", 1.25 * 0.5**0.5)):
        assert measured(records(files), names, components=how) == pytest.approx(
            factor * alone, rel=0.002
        )
    assert "stUP" in message(
        intensity(records(files), names, components="maximum").result, "vertical_left_out"
    )
    with pytest.raises(fragilis.InputError, match="together in `pairs`"):
        intensity(records(at2(WAVE)), names, components="rotd50")


def test_ims_are_joined_to_the_demands_and_scaled():
    runs = pd.DataFrame(
        {"GM": ["C:\\runs\\A.AT2", "lost", "a"], "SF": [2, 1, 0.5], "drift (%)": [1, 2, np.inf]}
    )
    files = records({"a.at2": at2(WAVE), "b.at2": at2(SHORT)})
    outcome = intensity(files, ["PGA", "Ia", "D5-95"], demands=runs, record="GM", scale="SF")
    table, alone = outcome.to_frame(), np.array(measured(files, ["PGA", "Ia", "D5-95"]))
    assert table.iloc[[0, 2], 3:].to_numpy() == pytest.approx(alone * [[2, 4, 1], [0.5, 0.25, 1]])
    assert table.drift.tolist() == [1, 2, np.inf]
    assert table.PGA.isna().tolist() == [False, True, False]
    assert "'lost'" in message(outcome.result, "unmatched_runs")
    assert "'b'" in message(outcome.result, "unmatched_records")
