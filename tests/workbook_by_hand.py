"""A plant's annual frequencies from its workbook alone, by simulation. It uses none of Fragilis.

python -m tests.workbook_by_hand unit-1-v1.xlsx
"""

import io
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm, qmc

SAMPLES = 2**18


def read_sheets(content):
    """The sheets, without the units in their headers."""
    sheets = pd.read_excel(io.BytesIO(content), sheet_name=None, engine="calamine")
    return {
        name: sheet.rename(columns=lambda header: header.split(" [")[0])
        for name, sheet in sheets.items()
    }


def draw_shaking(hazard, uniform):
    """Levels that are even in their logarithm, each with the annual rate that it stands for."""
    log_levels, log_rates = np.log(hazard.level.to_numpy()), np.log(hazard.annual_rate.to_numpy())
    span = log_levels[-1] - log_levels[0]
    drawn = log_levels[0] + 1.02 * span * uniform
    is_beyond = drawn > log_levels[-1]
    slopes = -(np.diff(log_rates) / np.diff(log_levels))
    slope = slopes[np.searchsorted(log_levels[1:-1], drawn)]
    rates = slope * np.exp(np.interp(drawn, log_levels, log_rates)) * 1.02 * span / uniform.size
    rates[is_beyond] = np.exp(log_rates[-1]) / is_beyond.sum()
    return np.exp(np.minimum(drawn, log_levels[-1])), rates


def probability_of(event, sheets, levels):
    if event.type == "probability":
        return event.probability
    if event.type == "lognormal":
        return norm.cdf(np.log(levels / event.median) / np.hypot(event.beta, event.beta_u))
    points = sheets["event_curves"].query("event == @event.event")
    if event.type == "steps":
        return points.probability.to_numpy()[np.searchsorted(points.level, levels, "right") - 1]
    return np.interp(levels, points.level, points.probability)


def annual_frequencies(content):
    sheets = read_sheets(content)
    events, gates = sheets["events"], sheets["logic"].set_index("gate")
    uniform = qmc.Sobol(len(events) + 1, seed=1).random(SAMPLES)
    levels, rates = draw_shaking(sheets["hazard"], uniform[:, 0])

    position = {name: k for k, name in enumerate(events.event)}
    correlations = np.eye(len(events))
    for group in sheets.get("groups", pd.DataFrame()).itertuples():
        pairs = np.ix_(*[[position[name] for name in group.events.split("; ")]] * 2)
        correlations[pairs] = np.maximum(correlations[pairs], min(group.correlation, 1 - 1e-9))
    scores = norm.ppf(uniform[:, 1:].clip(1e-12)) @ np.linalg.cholesky(correlations).T
    occurs = {
        event.event: scores[:, k] < norm.ppf(probability_of(event, sheets, levels))
        for k, event in enumerate(events.itertuples())
    }

    @cache
    def is_true(name):
        if name in occurs:
            return occurs[name]
        gate = gates.loc[name]
        inputs = gate.inputs.split("; ") if isinstance(gate.inputs, str) else []
        count = sum(map(is_true, inputs), np.zeros(SAMPLES, int))
        ranges = {"and": (len(inputs),) * 2, "or": (1, len(inputs)), "not": (0, 0), "xor": (1, 1)}
        least, most = ranges.get(gate.operator, (gate.least, gate.most))
        return (least <= count) & (count <= most)

    return {
        name: float(rates @ is_true(f"end state {name}" if "sequences" in sheets else name))
        for name in sheets["end_states"].name
    }


if __name__ == "__main__":
    print(annual_frequencies(Path(sys.argv[1]).read_bytes()))
