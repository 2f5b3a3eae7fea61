"""Specs as MATLAB, Octave and R write them."""

import json

import pytest

import fragilis
from fragilis import InputError
from fragilis.analyses import registry
from fragilis.tables.reader import read_table_file
from tests.populations import codes, fit, linear

EXAMPLES = [spec for kind in registry.ANALYSES.values() for spec in kind.examples.values()]
BY_NAME = ("thresholds", "events", "gates", "ranges", "derive", "where")
FIT = {"kind": "fragility", "dataset": "d", "im": "PGA", "demand": "drift", "thresholds": [1]}


def as_matlab(value, name=None):
    if isinstance(value, list):
        return as_matlab(value[0]) if len(value) == 1 else list(map(as_matlab, value))
    if isinstance(value, dict) and name in BY_NAME:
        return [{"name": key, "value": member} for key, member in value.items()]
    if isinstance(value, dict):
        return {key: as_matlab(member, key) for key, member in value.items()}
    return value


@pytest.mark.parametrize("example", EXAMPLES, ids=range(len(EXAMPLES)))
@pytest.mark.parametrize("nothing", [[], {}], ids=["matlab", "r"])
def test_every_example_means_the_same_with_all_its_other_fields_empty(example, nothing):
    spec = registry.parse(example)
    left_out = {name: nothing for name, value in spec if value is None and name not in example}
    meant = registry.parse(as_matlab(example) | left_out).model_dump()
    assert {name: value or None for name, value in meant.items()} == {
        name: value or None for name, value in spec.model_dump().items()
    }


@pytest.mark.parametrize(
    ("sent", "meant"),
    [
        ({"thresholds": 0.01}, {"thresholds": [0.01]}),
        ({"thresholds": {"name": "DS 1", "value": 2}}, {"thresholds": {"DS 1": 2}}),
        ({"thresholds": {"name": 1, "value": 2}}, {"thresholds": {"name": 1, "value": 2}}),
        ({"features": "PGV", "levels": 0.3}, {"features": ["PGV"], "levels": [0.3]}),
        ({"derive": {"name": "a", "value": "b"}}, {"derive": {"name": "a", "value": "b"}}),
        ({"confidence": [], "of_another_kind": []}, {"confidence": 0.9}),
    ],
    ids=range(6),
)
def test_one_value_is_a_list_of_one(sent, meant):
    assert registry.parse(FIT | sent).model_dump(include=set(meant)) == meant


def test_what_may_be_empty_stays_so_and_what_is_needed_is_still_missed():
    risk = {"kind": "risk", "curve": {"median": 1, "beta": 0.3}, "hazard": "h"}
    assert registry.parse(risk).return_periods is None
    assert registry.parse(risk | {"return_periods": []}).return_periods == []
    with pytest.raises(InputError, match="thresholds"):
        registry.parse(FIT | {"thresholds": []})
    with pytest.raises(InputError, match="one name twice"):
        registry.parse(FIT | {"thresholds": [{"name": "a", "value": k} for k in (1, 2)]})


def test_nulls_in_a_json_demand_may_be_lost_collapses():
    runs = linear(60).assign(drift=lambda t: t.drift.mask(t.index == 3))
    columns = [
        {"name": name, "value": json.loads(runs[name].to_json(orient="values"))} for name in runs
    ]
    table = read_table_file(json.dumps({"columns": columns}).encode())
    assert "nulls_may_be_collapses" in codes(fit(table, demand="drift").result)
    assert "nulls_may_be_collapses" not in codes(fit(runs).result)


def test_a_name_that_is_a_number_leaves_a_csv_as_that_number():
    job = fragilis.fit(linear(60), im="PGA", demand="drift", thresholds={"0.01": 0.01, "=1": 0.02})
    lines = job.export("csv", table="figures").decode().splitlines()
    assert [line.split(",")[0] for line in lines[1:]] == ["0.01", "'=1"]
