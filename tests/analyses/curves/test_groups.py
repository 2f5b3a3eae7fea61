"""`by`, and what later jobs make of groups and filters."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import fragilis
from fragilis import InputError, stored
from fragilis.curves.curve_set import CurveSet
from tests.populations import codes, linear, message
from tests.refusals import refused

STRONG = linear(60, 1).assign(PGA=lambda runs: 3 * runs.PGA, site="rock", storeys=2)
RUNS = pd.concat([STRONG, linear(40, 2).assign(site="soil", storeys=10)])
FIT = {"kind": "fragility", "im": "PGA", "demand": "drift", "method": "cloud", "seed": 3}
FIT |= {"thresholds": {"light": 0.005, "heavy": 0.01}, "members": 40, "dataset": RUNS}
STRIPES = pd.DataFrame({"PGA": [1, 2, 3] * 2, "n": 9, "k": [1, 4, 8, 0, 2, 5], "site": [*"aaabbb"]})


def with_halves(name):
    frame = pd.DataFrame({c.name: c.cells() for c in fragilis.examples.dataset(name).columns})
    return frame.assign(site=pd.factorize(frame.record)[0] % 2)


@pytest.fixture(scope="module")
def grouped():
    return fragilis.run(FIT | {"by": ["site", "storeys"]})


@pytest.mark.parametrize("kind", ["cloud", "ensemble", "stripes", "ida", "damage", "collapse"])
def test_a_group_gets_what_a_job_of_its_own_would(kind):
    from fragilis.analyses.registry import ANALYSES

    if kind in ("ida", "collapse"):
        [spec] = ANALYSES[kind].examples.values()
        spec = spec | {"dataset": with_halves(spec["dataset"])}
    elif kind in ("stripes", "damage"):
        fields = {"trials": "n", "failures": "k"} if kind == "stripes" else {"count": ["ok", "k"]}
        spec = {"kind": kind, "dataset": STRIPES.assign(ok=9 - STRIPES.k), "im": "PGA", **fields}
    else:
        spec = FIT | {"method": kind}
    spec = spec | {"levels": [0.3, 1.2], "seed": 3}
    job = fragilis.run(spec | {"by": "site"})
    last = job.result.curves[-1]
    alone = fragilis.run(spec | {"where": last.group}).result.curves[-1]
    naming = {"name", "group", "supported_range"}
    assert last.model_dump(exclude=naming) == alone.model_dump(exclude=naming)
    again = job.evaluate([0.3, 1.2]).curves[-1]
    assert (again.upper, again.confidence_curves) == (alone.upper, alone.confidence_curves)


def test_groups_in_the_result_the_tables_and_the_exports(grouped):
    result = grouped.result
    assert [curve.group for curve in result.curves[1:3]] == [
        {"site": "rock", "storeys": 2},
        {"site": "soil", "storeys": 10},
    ]
    assert (result.rows, result.cloud, result.provenance.shaping.by[0]) == (100, None, "site")
    assert result.groups[1].details["cloud"]["slope"] == pytest.approx(1, abs=0.2)
    table = pd.read_csv(io.BytesIO(grouped.export("csv")))
    low = table[table.level == table.level.min()]
    assert dict(zip(low["group site"], low.extrapolated, strict=True)) == {"rock": 1, "soil": 0}
    assert "extrapolation" not in codes(result)
    assert "site=rock" in message(grouped.evaluate([result.levels[0]]), "extrapolation")
    catalogue = fragilis.read_dataset(grouped.export("nrml", unit="g"))
    assert [states.names for states in catalogue.sets] == [["light", "heavy"]] * 2
    charts, failures = grouped._completed.charts()
    assert (len(charts), failures) == (3, [])
    family = grouped._curve_set()
    assert stored.load(CurveSet, stored.dump(family)).groups == family.groups
    assert type(result).model_validate(json.loads(result.model_dump_json())) == result


def test_a_later_job_takes_a_groups_curve_with_its_warnings_alone(grouped):
    def risk(job, name):
        curve = {"job": job, "curve": name}
        return fragilis.run({"kind": "risk", "curve": curve, "hazard": "example-hazard"}).result

    rock, soil = (risk(grouped, grouped.result.curves[k].name) for k in (1, 3))
    alone = risk(fragilis.run(FIT | {"where": {"site": "soil"}}), "heavy")
    assert (soil.annual_frequency, codes(soil)) == (alone.annual_frequency, codes(alone))
    assert "few_rows" in codes(soil) - codes(rock)


def test_other_rows_of_one_table_are_not_states_of_one_item(grouped):
    def both(*curves):
        events = {name: {"job": j, "curve": c} for name, (j, c) in zip("ab", curves, strict=True)}
        tree = b"<opsa-mef><define-fault-tree name='t'><define-gate name='g'><and>"
        tree += b"<basic-event name='a'/><basic-event name='b'/></and></define-gate>"
        tree += b"</define-fault-tree></opsa-mef>"
        spec = {"kind": "system", "tree": tree, "events": events, "levels": [0.5], "seed": 1}
        return codes(fragilis.run(spec).result)

    names = [curve.name for curve in grouped.result.curves]
    rock, soil = (fragilis.run(FIT | {"where": {"site": site}}) for site in ("rock", "soil"))
    assert "nested_states" in both((grouped, names[0]), (grouped, names[1]))
    assert "nested_states" not in both((grouped, names[0]), (grouped, names[3]))
    assert "nested_states" not in both((rock, "light"), (soil, "heavy"))


def test_a_group_that_cannot_be_fitted_is_named_and_the_rest_go_on():
    runs = pd.concat([RUNS, linear(5).assign(site=["fill"] * 3 + [None] * 2)])
    result = fragilis.run(FIT | {"dataset": runs, "by": "site"}).result
    assert (
        "'site=fill': No fragility curve could be fitted to this group of rows. The table has 3"
        in message(result, "group_failed")
    )
    assert "2 rows with a blank in 'site'" in message(result, "rows_dropped")
    assert (len(result.curves), [bool(g.error) for g in result.groups]) == (4, [True, False, False])


@pytest.mark.parametrize(
    ("fields", "code", "fact"),
    [
        ({"by": "PGV"}, "too_few_runs", "None of the 100 groups"),
        ({"by": "soil"}, "unknown_column", "`by`: .*no column 'soil'"),
        (
            {"by": "k", "dataset": linear(600).assign(k=np.arange(600.0))},
            "too_large",
            "makes 600 groups",
        ),
    ],
)
def test_refusals(fields, code, fact):
    with refused(code, fact) as refusal:
        fragilis.run(FIT | fields)
    assert isinstance(refusal.value, InputError)
