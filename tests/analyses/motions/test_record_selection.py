"""The kind record_selection, against a published conditional spectrum and the records' own."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

import fragilis
from fragilis.analyses.registry import ANALYSES
from tests.populations import codes, message
from tests.refusals import refused

PERIODS = [0.10, 0.16, 0.25, 0.39, 0.61, 0.97, 1.52, 2.39]
SCENARIO = {"magnitude": 7, "distance": 12, "vs30": 760}
MODELLED = {"scenarios": [SCENARIO], "model": "bssa14", "periods": PERIODS}
# Boore et al. (2014) for that scenario, and Baker's (2011) spectrum given SA(0.97) = 0.8 g.
NUMBERS = {
    "periods": PERIODS,
    "median": [0.425, 0.5075, 0.4662, 0.3627, 0.2533, 0.1586, 0.0924, 0.0521],
    "sigma": [0.7088, 0.6524, 0.6082, 0.6159, 0.6523, 0.6919, 0.6946, 0.7038],
}
MEDIAN = [0.6836, 0.9163, 0.9823, 0.9557, 0.8998, 0.8, 0.3596, 0.1583]
SIGMA = [0.679, 0.602, 0.518, 0.456, 0.363, 0, 0.381, 0.519]


def spectra(size=1500):
    """Random walks about the scenario's spectrum."""
    steps = np.random.default_rng(1).normal(0, 0.35, (size, len(PERIODS)))
    values = 2 * np.array(NUMBERS["median"]) * np.exp(steps.cumsum(axis=1))
    table = pd.DataFrame(values, columns=[f"SA({period}) (g)" for period in PERIODS])
    return table.assign(record=[f"R{k}" for k in range(size)])


POOL = spectra()


def select(**fields):
    spec = {"kind": "record_selection", "pool": POOL, "im": "SA(0.97)", "levels": [0.8], "seed": 1}
    return fragilis.run(spec | {"target": NUMBERS} | fields)


@pytest.mark.parametrize("target", [NUMBERS, MODELLED])
def test_the_conditional_spectrum_and_the_records_that_match_it(target):
    result = select(target=target).result
    [selection] = result.selections
    assert selection.target_median == pytest.approx(MEDIAN, rel=0.002)
    assert selection.target_sigma == pytest.approx(SIGMA, rel=0.002)
    assert selection.epsilon == pytest.approx(2.34, abs=0.005)
    scales = pd.Series({each.record: each.scale for each in selection.records})
    logs = np.log(POOL.set_index("record").loc[scales.index].mul(scales, axis=0))
    assert (len(scales), scales.max() <= 5, result.warnings) == (32, True, [])
    assert list(logs.mean()) == pytest.approx(np.log(MEDIAN), abs=0.03)
    assert list(logs.std()) == pytest.approx(SIGMA, abs=0.03)
    assert list(logs.std()) == pytest.approx(selection.sigma, abs=1e-4)


def test_real_records_match_within_three_hundredths(reference):
    pool = fragilis.read_dataset(reference / "records/nga_1828.zip", unit="g", dt=0.01)
    [selection] = select(pool=pool, target={"scenarios": [SCENARIO]}).result.selections
    assert len(selection.periods) == 20
    assert max(selection.largest_errors()) < 0.03


def test_scenarios_mix_by_their_weights_and_each_level_may_have_its_own():
    other = SCENARIO | {"magnitude": 5.8, "distance": 5}
    mixed = [SCENARIO | {"weight": 0.3}, other | {"weight": 0.7}]
    targets = [MODELLED | {"scenarios": each} for each in ([SCENARIO], [other], mixed)]
    *parts, both = select(levels=[0.5, 0.500001, 0.500002], target=targets).result.selections
    means = np.log([each.target_median for each in parts])
    mean = np.dot([0.3, 0.7], means)
    variance = np.dot(
        [0.3, 0.7], np.square([each.target_sigma for each in parts]) + (means - mean) ** 2
    )
    assert np.log(both.target_median) == pytest.approx(mean, abs=1e-4)
    assert both.target_sigma == pytest.approx(np.sqrt(variance), abs=1e-4)


@pytest.mark.parametrize("im", ["SA(0.5)", "PGA"])
def test_the_exported_records_have_the_level_and_a_study_takes_them(im):
    pool = fragilis.run({"kind": "motions", "size": 60, "seed": 1})
    target = {"scenarios": [SCENARIO]}
    job = select(pool=pool, im=im, levels=[0.1, 0.2], count=16, max_scale=30, target=target)
    content = job.export("zip")
    listed = pd.read_csv(io.BytesIO(zipfile.ZipFile(io.BytesIO(content)).read("list.csv")))
    scaled = fragilis.read_dataset(content, type="records")
    measured = fragilis.run({"kind": "intensity", "dataset": scaled, "measures": [im]}).to_frame()
    by_file = measured.set_index(measured.record + ".csv")[im]
    assert list(by_file[listed.file]) == pytest.approx(list(listed["level [g]"]), rel=1e-3)

    fields = {"kind": "study", "pool": pool, "im": im, "demand": "drift", "thresholds": [0.01]}
    study = fragilis.run(fields | {"candidates": job, "features": [im]}).result
    assert study.candidates == 32
    assert {round(each.level, 3) for each in study.next} == {0.1, 0.2}


def test_a_table_in_another_unit_gives_the_same_records():
    in_si = (POOL.set_index("record") * 9.80665).rename(
        columns=lambda c: c.replace("(g)", "(m/s2)")
    )
    assert select(pool=in_si.reset_index()).to_frame().equals(select().to_frame())


@pytest.mark.parametrize(
    ("fields", "code", "facts"),
    [
        ({"pool": POOL[:20]}, "pool_too_small", "20 records, and 32"),
        ({"levels": [30], "max_scale": 2}, "pool_too_weak", "Only 0 of the pool's 1,500"),
        ({"target": MODELLED | {"periods": [1, 12]}}, "period_out_of_range", "12 s.*0.01 to 10 s"),
        ({"target": MODELLED | {"periods": [1, 4]}}, "period_out_of_range", "pool's columns"),
        ({"target": {k: v[:4] for k, v in NUMBERS.items()}}, "period_out_of_range", "0.97 s"),
        ({"im": "SA(1.0)"}, "invalid_pool", "SA\\(0.97\\)"),
        ({"im": "PGV"}, "unknown_intensity_measure", "PGV"),
        ({"target": [NUMBERS, NUMBERS]}, "conflicting_fields", "has 1 and `target` has 2"),
        ({"target": {"scenarios": [SCENARIO, SCENARIO]}}, "invalid_value", "sum to 2"),
        ({"target": NUMBERS | {"sigma": [0.6]}}, "invalid_value", "1 of `sigma`"),
        ({"pool": pd.concat([POOL, POOL[:1]])}, "repeated_candidate", "'R0'"),
    ],
)
def test_bad_input_is_refused(fields, code, facts):
    with refused(code, facts):
        select(**fields)


def test_what_makes_a_selection_doubtful():
    assert "0.8 g (by 0." in message(select(pool=POOL[:60], max_scale=50).result, "target_missed")
    soft = MODELLED | {"scenarios": [SCENARIO | {"vs30": 100}]}
    assert "150 to 1500, and a scenario has 100" in message(
        select(target=soft).result, "scenario_beyond_model"
    )
    assert "level_far_from_scenario" in codes(select(levels=[2.5]).result)
    assert "0.25 s" in message(
        select(pool=POOL.drop(columns="SA(0.25) (g)")).result, "spectra_interpolated"
    )


def test_a_named_study_hands_out_only_the_selected_records(embedded):
    [example] = ANALYSES["record_selection"].examples.values()
    job = embedded.submit(example, wait=60)
    fields = {"pool": "example-library", "candidates": job["id"], "im": "SA(0.6)"}
    path = "/v1/studies/selected"
    embedded.put(path, json=fields | {"demand": "drift", "thresholds": [0.01]}).raise_for_status()
    embedded.get(path, params={"wait": 60}).raise_for_status()
    handed_out = embedded.post(f"{path}/next", json={"count": 6}).raise_for_status().json()["items"]
    embedded.delete(path).raise_for_status()
    levels = embedded.result(job)["selections"]
    selected = {(one["record"], one["scale"]) for each in levels for one in each["records"]}
    assert len({(run["record"], run["scale"]) for run in handed_out} & selected) == 6
