"""The loop with a function as the solver, and with a program."""

import json
import os
import signal
import subprocess
import sys
import time
from collections import Counter
from functools import partial

import numpy as np
import pandas as pd
import psutil
import pytest

import fragilis
from fragilis import InputError
from fragilis.solver_loop.command import Command
from fragilis.solver_loop.fingerprints import solver_fingerprint
from tests.populations import codes, linear, message
from tests.services import FRAGILIS, environment

TABLE = linear(300).assign(record=[f"{k:03}; $(x)" for k in range(300)])
DRIFT = dict(zip(TABLE.record, TABLE.drift, strict=True))


def study(solver, folder, pool=TABLE, **options):
    fields = {"im": "PGA", "thresholds": [0.01], "runs": 30, "progress": False} | options
    return fragilis.study(pool.drop(columns="drift"), solver, folder=folder, **fields).result


def test_it_goes_on_after_an_interruption_and_repeats_no_run(tmp_path):
    made = []

    def solver(trial):
        if len(made) == 13 and not (tmp_path / "once").exists():
            (tmp_path / "once").touch()
            raise KeyboardInterrupt
        made.append(trial.record)
        return {"demand": DRIFT[trial.record], "other": 1}

    with pytest.raises(KeyboardInterrupt):
        study(solver, tmp_path)
    result = study(solver, tmp_path, parallel=3)
    assert len(made) == len(set(made)) == result.rows == 30
    assert result.curves[0].median.value == pytest.approx(0.5, rel=0.4)
    assert list(pd.read_csv(tmp_path / "runs.csv")) == ["record", "scale", "demand", "other"]
    assert study(solver, tmp_path) == result
    assert "solver_changed" not in codes(result)
    assert "solver_changed" in codes(study(lambda trial: 2 * DRIFT[trial.record], tmp_path))
    with pytest.raises(InputError, match="another pool"):
        study(solver, tmp_path, TABLE[1:])


def solve(trial):
    return DRIFT[trial.record]


def outcomes(result):
    return Counter(run.outcome for run in result.runs)


@pytest.mark.parametrize(
    ("broken", "words"),
    [
        (lambda trial: 1 / 0, "ZeroDivisionError"),
        (lambda trial: None, "gave no number"),
        (lambda trial: "n/a", "'n/a' for 'demand'"),
        (lambda trial: sys.exit(3), "SystemExit"),
    ],
)
def test_a_solver_that_always_fails_stops_it_and_costs_no_candidate(broken, words, tmp_path):
    with pytest.raises(InputError, match=words):
        study(broken, tmp_path)
    assert outcomes(study(solve, tmp_path)) == {"finished": 30}


@pytest.mark.parametrize(
    ("answer", "words", "remedy"),
    [
        (lambda trial: {"drift": solve(trial)}, "They have 'drift'", {"demand": "drift"}),
        (lambda trial: -solve(trial), "is kept, but", {"derive": {"demand": "abs(demand)"}}),
    ],
)
def test_an_answer_that_cannot_be_used_is_kept_until_it_can(answer, words, remedy, tmp_path):
    with pytest.raises(InputError, match=words):
        study(answer, tmp_path)
    assert study(answer, tmp_path, **remedy).rows == 30
    assert len(list(tmp_path.glob("runs/*/ended.json"))) == 30


def test_runs_lost_in_an_outage_are_tried_again_and_never_count_as_collapses(tmp_path):
    calls = []

    def solver(trial):
        calls.append(trial.record)
        if 15 <= len(calls) < 22 or (trial.record == calls[0] and not (tmp_path / "ok").exists()):
            raise ConnectionError("no licence")
        return solve(trial)

    result = study(solver, tmp_path, unfinished_as="collapse")
    assert outcomes(result) == {"finished": 29, "lost": 1}
    assert (result.rows, calls.count(calls[0])) == (29, 2)
    assert "no licence" in message(result, "unfinished_runs")
    (tmp_path / "ok").touch()
    assert outcomes(study(solver, tmp_path)) == {"finished": 30}


def test_many_unfinished_runs_in_a_row_do_not_stop_it(tmp_path):
    made = []

    def solver(trial):
        made.append(trial.record)
        return None if 10 < len(made) <= 25 else solve(trial)

    assert outcomes(study(solver, tmp_path, runs=40, batch=5)) == {"finished": 25, "unfinished": 15}
    assert len(set(made)) == len(made) == 40


def test_each_of_the_solvers_answers_has_its_outcome(tmp_path):
    answers = {
        3: {"d": np.inf, "pfa": 0.5, "why": "=sidesway", "storeys": [1, 2]},
        4: fragilis.Stopped({"pfa": 0.004}),
        5: {"pfa": 0.02, "stopped": True},
        6: {"pfa": None, "why": "diverged"},
    }

    def solver(trial):
        return answers.get(int(trial.folder.name[:4]), {"d": 1, "pfa": solve(trial)})

    result = study(solver, tmp_path, demand="pfa")
    assert [run.outcome for run in result.runs[2:7]] == [
        *("collapsed", "stopped", "stopped", "unfinished", "finished")
    ]
    assert fragilis.read_table(tmp_path / "runs.csv").column("why").cells()[2] == "=sidesway"


def test_solvers_that_differ_only_in_their_settings_are_told_apart():
    def scaled(trial, factor):
        return factor * solve(trial)

    def make(factor):
        return lambda trial: factor * solve(trial)

    solvers = [
        partial(scaled, factor=1),
        partial(scaled, factor=2),
        partial(solve),
        make(1.0),
        make(2.0),
    ]
    assert len(set(map(solver_fingerprint, solvers))) == 5
    assert solver_fingerprint(partial(scaled, factor=1)) == solver_fingerprint(solvers[0])


def test_it_stops_at_the_wanted_precision_and_risk_takes_its_folder(tmp_path):
    levels = np.geomspace(0.05, 5, 20)
    hazard = tmp_path / "hazard.csv"
    rows = {"PGA (g)": levels, "annual_rate": 1e-4 * levels**-2}
    rows |= {"SA(1.0) (g)": levels, "annual rate": 1e-5 * levels**-2}
    pd.DataFrame(rows).to_csv(hazard, index=False)
    result = study(solve, tmp_path / "a", runs=200, hazard=hazard, precision=1.6)
    annual = result.frequencies[0].annual_frequency
    assert annual.upper <= 1.6 * annual.lower
    assert result.rows < 200
    risk = {
        "kind": "risk",
        "curve": {"job": tmp_path / "a"},
        "hazard": {"file": hazard, "im": "PGA"},
    }
    assert fragilis.run(risk).result.annual_frequency.value == pytest.approx(annual.value)
    table = tmp_path / "a/runs.csv"
    os.utime(table, (time.time() + 5,) * 2)
    with pytest.raises(InputError, match="no curves for the runs that it has now"):
        fragilis.run(risk)


def test_it_stops_at_the_wanted_width(tmp_path):
    result = study(lambda trial: DRIFT[trial.record], tmp_path, runs=200, width=0.25)
    assert result.progress[-1].width <= 0.25
    assert result.rows < 200


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("print('step 1'); print(np)", "neither a number"),
        ("print(3); sys.exit('diverged')", "code 1, saying 'diverged'"),
        ("print('inf')", np.inf),
        ("print('null')", None),
        ("print('1,5')", "neither a number"),
        ("print('{\"demand\": 2}')", {"demand": 2}),
        ("print(float(open(sys.argv[1]).read().split()[1]) / float(sys.argv[2]))", -25),
        ("import time; time.sleep(60)", "stopped after"),
    ],
)
def test_how_a_program_answers(code, expected, tmp_path):
    command = Command(
        [sys.executable, "-Sc", f"import sys; np = 'x'; {code}"], 1 + 9 * ("time" not in code)
    )
    trial = fragilis.Trial("a", 1, tmp_path, 0.01, np.array([0, -0.25]))
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            command(trial)
    else:
        assert command(trial) == expected


SOLVER = """
import json, os, sys, time
if os.path.exists("slow") and "0013" <= os.path.basename(sys.argv[2]):
    open("pid", "w").write(str(os.getpid()))
    time.sleep(100)
open(sys.argv[3], "w").write(str(json.load(open("drift.json"))[sys.argv[1]]))
"""


def test_the_command_resumes_after_ctrl_c_and_leaves_no_solver_running(tmp_path):
    TABLE.drop(columns="drift").to_csv(tmp_path / "pool.csv", index=False)
    for name, text in {"drift.json": json.dumps(DRIFT), "solver.py": SOLVER, "slow": ""}.items():
        (tmp_path / name).write_text(text)
    words = [FRAGILIS, "study", "pool.csv", "--im", "PGA", "--threshold", "0.01", "--runs", "24"]
    words += ["--json", "--", sys.executable, "-S", "solver.py", "{record}", "{folder}", "{output}"]
    where = {"cwd": tmp_path, "env": environment()}
    with subprocess.Popen(words, **where) as first:
        while first.poll() is None and not ((pid := tmp_path / "pid").exists() and pid.read_text()):
            time.sleep(0.05)
        first.send_signal(signal.SIGTERM)
    assert first.returncode == 130
    assert not psutil.pid_exists(int(pid.read_text()))
    assert len(pd.read_csv(tmp_path / "study/runs.csv")) == 12
    (tmp_path / "slow").unlink()
    assert json.loads(subprocess.check_output(words, **where))["rows"] == 24


def test_a_command_is_another_solver_once_its_script_has_changed(tmp_path):
    (script := tmp_path / "model.py").write_text("print(1)")
    first, same = (Command([sys.executable, str(script)]).fingerprint for _ in range(2))
    script.write_text("print(2)")
    assert first == same != Command([sys.executable, str(script)]).fingerprint


def test_a_misnamed_second_demand_stops_it_early(tmp_path):
    def solver(trial):
        return {"drift": solve(trial), "cabinet_g": 30 * solve(trial)}

    fields = {"thresholds": None, "demands": {"drift": [0.01], "cabinet": [0.3]}}
    with pytest.raises(InputError, match=r"first 3 answers have no 'cabinet'.*'cabinet_g'"):
        study(solver, tmp_path, **fields)


@pytest.mark.parametrize("factor", [1, 3])
def test_derive_replaces_a_solvers_value_and_says_so_if_they_differ(factor, tmp_path):
    def solver(trial):
        return {"demand": factor * solve(trial), "u": 4 * solve(trial)}

    result = study(solver, tmp_path, runs=3, derive={"half": "u / 2", "demand": "half / 2"})
    assert [run.demands["demand"] for run in result.runs] == [DRIFT[r.record] for r in result.runs]
    assert ("solver_overruled" in codes(result)) == (factor != 1)
