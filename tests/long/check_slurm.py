"""A study on a real SLURM, with a run and then the study itself killed: `make slurm`.

It needs Debian's slurmctld, slurmd, slurm-client and munge, and starts its own on loopback.
"""

import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import pytest

from tests.conftest import need
from tests.services import FRAGILIS, Process, environment, eventually, free_port
from tests.solver_loop.test_rounds import DRIFT, TABLE

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
SlurmUser={user}
SlurmdUser={user}
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SchedulerParameters=batch_sched_delay=0
KillWait=2
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
NodeName=node NodeHostname={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000
PartitionName=short Nodes=node Default=YES State=UP
"""
SOLVER = """
import json, os, sys, time
record, number = sys.argv[1], os.path.basename(sys.argv[2])[:4]
open(f"started.{number}", "w").write(os.environ["SLURM_JOB_ID"])
while os.path.exists(f"hold.{number}"):
    time.sleep(0.1)
open("finished.txt", "a").write(record + "\\n")
print(json.load(open("drift.json"))[record])
"""


@pytest.fixture(scope="module")
def slurm():
    """The environment in which SLURM's commands reach a cluster of one node."""
    for program in ("munged", "slurmctld", "slurmd", "sbatch"):
        need(program, shutil.which(program))
    host = socket.gethostname().partition(".")[0]
    if not socket.gethostbyname(host).startswith("127."):
        pytest.fail(f"SLURM listens where {host!r} resolves to, so give that name 127.0.0.1")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "munge.key").write_bytes(os.urandom(128))
        ports = [free_port(), free_port()]
        text = CONFIGURATION.format(host=host, ports=ports, folder=folder, user=getpass.getuser())
        (folder / "slurm.conf").write_text(text)
        env = environment() | {"SLURM_CONF": str(folder / "slurm.conf")}
        files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
        munge = [f"--{option}={folder}/munge.{ending}" for option, ending in files.items()]
        daemons = [Process(["munged", "-F", "-f", *munge], env=env)]
        try:
            eventually((folder / "munge.socket").exists)
            daemons.append(Process(["slurmctld", "-D"], env=env))
            daemons.append(Process(["slurmd", "-D", "-N", "node"], env=env))
            eventually(lambda: "idle" in run(env, "sinfo", "--noheader"), 60)
            yield env
        finally:
            if len(daemons) > 1:
                run(env, "scancel", "--partition=short")
            for daemon in reversed(daemons):
                daemon.kill()


def run(env, *words):
    return subprocess.run(words, env=env, capture_output=True, text=True).stdout


def start_study(folder, env, runs):
    TABLE.drop(columns="drift").to_csv(folder / "pool.csv", index=False)
    (folder / "drift.json").write_text(json.dumps(DRIFT))
    (folder / "solver.py").write_text(SOLVER)
    words = [FRAGILIS, "study", "pool.csv", "--im", "PGA", "--threshold", "0.01", "--json"]
    words += ["--runs", str(runs), "--parallel", "4", "--slurm", "--queue", "short"]
    words += ["--time", "0:05:00", "--memory", "500M"]
    words += ["--", sys.executable, "-S", "solver.py", "{record}", "{folder}"]
    return subprocess.Popen(words, cwd=folder, env=env, stdout=subprocess.PIPE)


def job_of(folder, number):
    """Wait until the run of this number has started, and return its SLURM job's id."""
    path = folder / f"started.{number}"
    eventually(lambda: path.exists() and path.read_text(), 300)
    return path.read_text()


def test_no_finished_run_is_lost_or_repeated(slurm, tmp_path):
    for number in ("0003", "0008", "0009"):
        (tmp_path / f"hold.{number}").touch()
    with start_study(tmp_path, slurm, 20) as first:
        try:
            job = job_of(tmp_path, "0003")
            described = run(slurm, "scontrol", "show", "job", job)
            assert all(part in described for part in ("TimeLimit=00:05:00", "MinMemoryNode=500M"))
            run(slurm, "scancel", "--signal=KILL", "--full", job)
            job_of(tmp_path, "0008")
            job_of(tmp_path, "0009")
        finally:
            first.kill()
    (tmp_path / "hold.0008").unlink()  # which ends while no study is there
    eventually(lambda: list(tmp_path.glob("study/runs/0008_*/ended.json")), 60)
    with start_study(tmp_path, slurm, 20) as second:
        try:
            eventually(lambda: len(list(tmp_path.glob("started.*"))) >= 14, 300)
            (tmp_path / "hold.0009").unlink()  # which the second study has found at work
            result = json.loads(second.communicate(timeout=600)[0])
        finally:
            second.kill()
    assert Counter(run["outcome"] for run in result["runs"]) == {"finished": 20}
    finished = (tmp_path / "finished.txt").read_text().splitlines()
    assert sorted(finished) == sorted(run["record"] for run in result["runs"])


def test_ctrl_c_cancels_what_is_queued(slurm, tmp_path):
    for number in ("0001", "0002"):
        (tmp_path / f"hold.{number}").touch()
    with start_study(tmp_path, slurm, 4) as study:
        try:
            started = {job_of(tmp_path, "0001"), job_of(tmp_path, "0002")}
            eventually(lambda: len(run(slurm, "squeue", "--noheader").splitlines()) == 4, 60)
            study.send_signal(signal.SIGINT)
            assert study.wait(60) == 130
        finally:
            study.kill()
    assert set(run(slurm, "squeue", "--noheader", "--format=%i").split()) == started
