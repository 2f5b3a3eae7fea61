import json
import socket
import subprocess

import pytest

import fragilis
from fragilis_app.cli.serve import worker
from tests.app.test_jobs import RUNS, SPEC
from tests.refusals import refused
from tests.services import FRAGILIS, environment

COLUMNS = ["--im", "PGA", "--demand", "ductility"]


def command(*arguments, **settings):
    return subprocess.run(
        [FRAGILIS, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=environment(**settings),
        timeout=300,
    )


@pytest.fixture
def runs(tmp_path):
    path = tmp_path / "runs.csv"
    path.write_bytes(RUNS)
    return path


def test_fit_gives_the_librarys_result(runs):
    done = command(
        "fit",
        runs,
        *COLUMNS,
        "--threshold",
        "a=2",
        "--threshold",
        4,
        "--seed",
        3,
        "--set",
        "hidden=3",
        "--json",
    )
    expected = fragilis.fit(
        runs, im="PGA", demand="ductility", thresholds={"a": 2, "4": 4}, seed=3, hidden=3
    )
    assert json.loads(done.stdout) == expected.result.model_dump(mode="json")


def test_fit_prints_figures_names_and_warnings_as_they_are(runs):
    done = command(
        "fit", runs, *COLUMNS, "--threshold", "[red]x=2", "--threshold", 900, "--seed", 1
    )
    median = (
        fragilis.fit(runs, im="PGA", demand="ductility", thresholds=[2], seed=1)
        .result.curves[0]
        .median
    )
    for text in (
        "HCLPF (g)",
        "[red]x",
        f"{median.value:.3g} [{median.lower:.3g},",
        "None of the 240 runs",
    ):
        assert text in done.stdout


@pytest.mark.parametrize(
    ("arguments", "settings", "cause"),
    [
        (["fit", "nowhere.csv", *COLUMNS, "--threshold", 2], {}, "cannot open 'nowhere.csv'"),
        (["fit", "RUNS", *COLUMNS, "--threshold", "two"], {}, "`thresholds`, item 1"),
        (["run", "nowhere.json"], {}, "'nowhere.json' cannot be opened"),
        (["run", "RUNS"], {}, "not valid JSON"),
        (["run", '{"kind": "risks"}'], {}, "needs a `kind`"),
        (["run", "{}", "--output", "curve.gif"], {}, "End it in one of"),
        (["run", '{"kind": "motions"}'], {"server": "localhost"}, "is not a server's address"),
        (["worker"], {}, "needs FRAGILIS_BROKER_URL"),
        (["serve"], {"workers": "many"}, "FRAGILIS_WORKERS"),
        (
            ["serve"],
            {
                "database_url": "postgresql://a:secret@127.0.0.1:CLOSED/b?password=secret",
                "port": "tcp://10.0.0.1:80",
            },
            "cannot be opened",
        ),
    ],
)
def test_errors_are_one_message_and_no_traceback(runs, arguments, settings, cause):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        settings = {
            k: v.replace("CLOSED", str(closed.getsockname()[1])) for k, v in settings.items()
        }
        done = command(
            *(runs if argument == "RUNS" else argument for argument in arguments), **settings
        )
    assert done.returncode == 1
    assert done.stderr.startswith("fragilis: ")
    assert cause in done.stderr
    assert "secret" not in done.stderr


def test_run_takes_files_and_specs_in_place_of_ids_here_and_on_a_server(runs, embedded, tmp_path):
    (tmp_path / "site.txt").write_text("level rate\n0.01 0.1\n0.1 0.003\n1 1e-5\n5 1e-7\n")
    fit = SPEC | {"dataset": "runs.csv", "thresholds": [2], "seed": 1}
    hazard = {"file": "site.txt", "im": "PGA", "unit": "g"}
    spec = tmp_path / "risk.json"
    spec.write_text(json.dumps({"kind": "risk", "curve": {"job": fit}, "hazard": hazard}))
    options = ["--set", "years=1", "--set", "seed=1", "-o", tmp_path / "risk.html"]
    here = command("run", spec, "--json", *options)
    there = command("run", spec, *options, "-o", tmp_path / "out.json", server=embedded.base_url)
    result = json.loads(here.stdout)
    assert result == json.loads((tmp_path / "out.json").read_text())
    assert result["years"] == 1
    assert f"Annual frequency: {result['annual_frequency']['value']:.3g} [" in there.stdout
    assert "site.txt" in (tmp_path / "risk.html").read_text()


def test_help_loads_neither_numba_nor_the_server(monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    imported = command("--help").stderr
    assert "typer" in imported
    assert not [name for name in ("numba", "fastapi", "sqlalchemy") if name in imported]


def test_a_worker_refuses_windows_by_name(monkeypatch):
    monkeypatch.setattr("sys.platform", "win32")
    with refused("unsupported_system", "Windows"):
        worker()
