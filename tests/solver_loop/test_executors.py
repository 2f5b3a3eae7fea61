"""Making a study's runs on threads, on processes, and on a Dask cluster."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

from fragilis import InputError
from fragilis.solver_loop.slurm import parse_minutes
from tests.solver_loop.test_rounds import outcomes, solve, study


def test_a_slow_run_holds_up_no_other(tmp_path):
    others_done = threading.Event()

    def solver(trial):
        if trial.folder.name.startswith("0001"):
            assert others_done.wait(60)
        if trial.folder.name.startswith("0030"):
            others_done.set()
        return solve(trial)

    result = study(solver, tmp_path, parallel=2, retries=0)
    assert outcomes(result) == {"finished": 30}


def test_ctrl_c_calls_off_what_is_queued_and_a_run_that_goes_on_is_collected_later(tmp_path):
    made, may_end = [], threading.Event()

    def solver(trial):
        made.append(trial.record)
        if trial.folder.name.startswith("0001"):
            assert may_end.wait(60)
        elif trial.folder.name.startswith("0002"):
            raise KeyboardInterrupt
        elif not may_end.is_set() and trial.folder.name < "0011":
            may_end.wait(60)
        return solve(trial)

    with ThreadPoolExecutor(2) as executor:
        with pytest.raises(KeyboardInterrupt):
            study(solver, tmp_path, executor=executor, runs=12)
        assert len(made) <= 3
        threading.Timer(1, may_end.set).start()
        result = study(solver, tmp_path, runs=12)
    assert outcomes(result) == {"finished": 12}
    assert len(made) == 13  # only the interrupted one is in addition
    assert made.count(made[0]) == 1 or made.count(made[1]) == 1


def test_the_machines_need_no_shared_disk(tmp_path):
    class Elsewhere(ThreadPoolExecutor):
        def submit(self, function, solver, fingerprint, trial, demands):
            unseen = replace(trial, folder=tmp_path / "another machine")
            return super().submit(function, solver, fingerprint, unseen, demands)

    def solver(trial):
        (trial.folder / "input").touch(exist_ok=False)
        return solve(trial)

    with Elsewhere(2) as executor:
        assert study(solver, tmp_path / "study", executor=executor, runs=12).rows == 12
    assert not list(tmp_path.glob("**/input"))


def crashing(trial):
    if trial.folder.name.startswith("0003"):
        os._exit(1)
    return solve(trial)


def test_a_process_that_crashes_loses_only_its_own_run(tmp_path):
    result = study(crashing, tmp_path, processes=True, runs=6, retries=0)
    assert outcomes(result) == {"finished": 5, "lost": 1}
    with pytest.raises(InputError, match="top level of a module"):
        study(lambda trial: 1, tmp_path, processes=True)


def reporting(trial):
    if trial.folder.name.startswith("0004"):
        raise ConnectionError("no licence")
    return {"demand": solve(trial), "process": os.getpid()}


def test_a_dask_cluster_makes_the_runs(tmp_path):
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": tmp_path,
    }
    with (
        LocalCluster(n_workers=1, threads_per_worker=3, **settings) as cluster,
        Client(cluster) as client,
    ):
        result = study(reporting, tmp_path / "study", executor=client.get_executor(), runs=20)
    assert outcomes(result) == {"finished": 20}
    assert f",{os.getpid()}\n" not in Path(tmp_path / "study/runs.csv").read_text()


@pytest.mark.parametrize(
    ("text", "minutes"),
    [("90", 90), ("1:30", 2), ("1:30:00", 90), ("2-12", 3600), ("1-0:30", 1470), ("0-0:0:1", 1)],
)
def test_a_time_limit_is_read_as_slurm_does(text, minutes):
    assert parse_minutes(text) == minutes
