"""The loop with a function as the solver, and with a program."""

import json
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import psutil
import pytest

import fragilis
from fragilis import InputError
from fragilis.solver_loop.command import Command
from tests.populations import codes, linear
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
    assert result.curves[0].median.value == pytest.approx(0.5, rel=0.2)
    assert list(pd.read_csv(tmp_path / "runs.csv")) == ["record", "scale", "demand", "other"]
    assert study(solver, tmp_path) == result
    assert "solver_changed" not in codes(result)
    assert "solver_changed" in codes(study(lambda trial: 2 * DRIFT[trial.record], tmp_path))
    with pytest.raises(InputError, match="another pool"):
        study(solver, tmp_path, TABLE[1:])


def test_a_run_that_raises_is_unfinished_but_a_broken_solver_stops_it(tmp_path):
    with pytest.raises(InputError, match="ZeroDivisionError"):
        study(lambda trial: 1 / 0, tmp_path)
    result = study(lambda t: DRIFT[t.record] / (t.folder.name[:4] != "0015"), tmp_path)
    assert (result.rows, "unfinished_runs" in codes(result)) == (29, True)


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
