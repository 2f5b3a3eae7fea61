"""Whatever is asked of whatever table, the answer is a valid result or an InputError."""

import json

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

import fragilis
from fragilis import stored
from tests.refusals import accepts_at_least, count_refusal

NUMBERS = st.sampled_from([1e-12, 0.3, 1, 2, 1e12])


def one_of(*values):
    return st.sampled_from(values)


@st.composite
def tables(draw, usual=("base", "other", "near")):
    """Of the usual columns, at most one is replaced by an awkward one."""
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    rows = draw(one_of(60, 60, 60, 24, 24, 10, 3))
    base = rng.lognormal(size=rows)
    kinds = {
        "base": base,
        "near": base * rng.lognormal(0, 0.3, rows),
        "other": base * rng.lognormal(0, 0.5, rows),
        "trials": np.full(rows, 20),
        "failures": rng.binomial(20, base / (1 + base)),
        "signed": rng.normal(size=rows),
        "levels": rng.integers(1, 4, rows),
        "counts": np.arange(rows) % 5,
        "one odd": np.r_[2.0, np.ones(rows - 1)],
        "wide": rng.lognormal(0, 15, rows),
        "gaps": np.where(rng.random(rows) < 0.2, np.nan, base),
        "collapses": np.where(base > 2, np.inf, base),
    }
    columns = dict(zip(("PGA", "PGV", "y"), usual, strict=True))
    columns[draw(one_of(None, *columns))] = draw(one_of(*kinds))
    return pd.DataFrame({name: kinds[each] for name, each in columns.items() if name})


@st.composite
def variables(draw, names):
    forms = [
        {
            "distribution": one_of("normal", "lognormal", "gumbel", "weibull"),
            "mean": NUMBERS,
            "std": NUMBERS,
        },
        {"distribution": one_of("lognormal"), "median": NUMBERS, "beta": one_of(1e-9, 0.4, 10)},
        {"distribution": one_of("uniform"), "min": one_of(-1, 0.1), "max": NUMBERS},
        {"distribution": one_of("gumbel"), "mean": NUMBERS, "std": NUMBERS, "min": NUMBERS},
    ]
    return [{"name": name, **draw(st.one_of(map(st.fixed_dictionaries, forms)))} for name in names]


def kind(name, **fields):
    fields = {k: v if isinstance(v, st.SearchStrategy) else st.just(v) for k, v in fields.items()}
    return st.fixed_dictionaries({"kind": st.just(name), "seed": st.just(1), **fields})


IMS = ["PGA", "PGV"]
TRAINING = {"dataset": tables(), "inputs": one_of(IMS, IMS[:1]), "output": "y"}
METHODS = one_of("delta", "gmdh", "kriging", "quadratic", "linear")
FORMULAS = one_of(
    "PGA", "1", "PGA*PGV - 9", "exp(PGA**4)", "1/PGV", "max(PGA - 3, 0)", "sin(9*PGA) + PGV"
)
MODEL = {"variables": variables(IMS), "model": FORMULAS.map(lambda text: {"expression": text})}
SPECS = st.one_of(
    kind(
        "stripes",
        dataset=tables(("base", "trials", "failures")),
        im="PGA",
        trials="PGV",
        failures="y",
    ),
    kind("stripes", dataset=tables(), im="PGA", probability="y", derive={"y": "y / (1 + y)"}),
    kind(
        "damage",
        dataset=tables(("base", "levels", "counts")),
        im="PGA",
        grade="y",
        by=one_of(None, "PGV"),
    ),
    kind("ida", dataset=tables(), capacity="y"),
    kind(
        "ida",
        dataset=tables(("base", "counts", "near")),
        record="PGV",
        im="PGA",
        demand="y",
        thresholds=[0.5, 3],
    ),
    kind("selection", dataset=tables(), demand="y", method=one_of("semipartial", "genetic")),
    kind("selection", dataset=tables(), demand="y", magnitude="PGV", distance="PGA"),
    kind("surrogate", **TRAINING, method=METHODS),
    kind("surrogate", **TRAINING, method=one_of("bootstrap", "bayesian"), members=one_of(2, 20)),
    kind("learning_curve", **TRAINING, method=one_of("bootstrap", "quadratic"), repeats=2),
    kind("sample", **MODEL, size=one_of(2, 9), design=one_of("lhs", "sobol", "grid", "saltelli")),
    kind("sensitivity", **MODEL, samples=one_of(8, 100)),
    kind("sensitivity", dataset=tables(), output="y"),
    kind(
        "reliability",
        **MODEL,
        samples=one_of(1000, 20_000),
        method=one_of("monte_carlo", "importance", "subset", "line"),
        failure=st.dictionaries(
            one_of("below", "above"), NUMBERS | one_of(0, -1), min_size=1, max_size=1
        ),
    ),
    kind(
        "collapse",
        dataset=tables(),
        capacity="y",
        variables=variables(["PGV"]),
        method=one_of("response_surface", "fosm", "asosm", "neglect"),
    ),
)


@accepts_at_least(0.5)
@settings(max_examples=3 * settings().max_examples)
@given(SPECS)
def test_a_result_or_a_clear_refusal(spec):
    try:
        outcome = fragilis.run(spec, threads=1)
    except fragilis.InputError:
        count_refusal()
        return
    result = outcome.result
    assert type(result).model_validate(json.loads(result.model_dump_json())) == result
    assert len(outcome.to_frame())
    charts, failures = outcome._completed.charts()
    assert not failures
    assert all(json.loads(chart.render("vega"))["layer"] for chart in charts.values())
    assert outcome._completed.summary(5).figures
    assert all(
        stored.load(type(model), stored.dump(model)) for model in outcome._outputs().values()
    )
