"""Octave, R and generated clients against a real server: make clients

On Debian it needs:
octave gnuplot-nox fonts-freefont-otf r-base-core r-cran-httr r-cran-jsonlite npm
"""

import json
import os
import re
import shutil
import subprocess

import pytest

import fragilis
from fragilis import examples
from fragilis.analyses.registry import ANALYSES
from tests.manual import ADDRESS, ROOT, blocks
from tests.services import Server

PAGE = (ROOT / "docs/other-tools.md").read_text()
TOOLS = ROOT / ".clients"
SPEC = {"im": "PGA", "demand": "ductility", "thresholds": [2, 4], "seed": 1}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("data")) as running:
        running.headers.update(running.bearer())
        yield running


@pytest.fixture
def run(server, tmp_path):
    shutil.copytree(ROOT / "clients", tmp_path, dirs_exist_ok=True)
    (tmp_path / "runs.csv").write_bytes(examples.content("example"))
    token = server.headers["Authorization"].split()[1]

    def printed(name, script, *command):
        (tmp_path / name).write_text(script.replace(ADDRESS, str(server.base_url)))
        variables = os.environ | {"FRAGILIS_TOKEN": token, "no_proxy": "*", "LC_ALL": "C.UTF-8"}
        ended = subprocess.run([*command, name], cwd=tmp_path, env=variables, capture_output=True)
        assert ended.returncode == 0, (ended.stdout + ended.stderr).decode()[-3000:]
        return ended.stdout.decode().splitlines(), ended.stderr.decode()

    return printed


def median():
    return pytest.approx(fragilis.fit("example", **SPEC).result.curves[1].median.value, 1e-3)


def test_octave_goes_from_a_table_to_a_curve(run, tmp_path):
    more = """
    print('curves.svg', '-dsvg');
    pga = logspace(-1, 0, 40)'; drift = pga .* exp(0.3 * sin(1:40)'); drift(39:40) = Inf;
    runs = client.upload({'SA(0.3) [g]', 'Dérive "x"'}, [pga, drift], 'name', 'a "b" $(c)');
    spec = struct('kind', 'fragility', 'dataset', runs.id, 'im', 'SA(0.3)', 'demand', 'Dérive "x"');
    spec.record = []; spec.thresholds = struct('name', 'severe (2 %)', 'value', 0.3);
    curve = client.result(client.run(spec)).curves;
    printf('%s\\n%s\\n%d\\n', runs.name, curve.name, runs.columns(2).infinite);
    spec.im = 'PGV'; try, client.run(spec); catch fault, disp(fault.message); end
    """
    script = "set(0, 'defaultfigurevisible', 'off');\n" + blocks("matlab", PAGE)[0] + more
    lines, _ = run("script.m", script, "octave", "--no-gui", "--quiet")
    assert float(lines[0]) == median()
    assert lines[1:4] == ['a "b" $(c)', "severe (2 %)", "2"]
    assert "no column 'PGV'" in lines[4]
    assert "severe" in (tmp_path / "curves.svg").read_text()


def test_r_goes_from_a_table_to_a_curve(run, tmp_path):
    more = """
    pga <- 10^seq(-1, 0, length.out = 40); drift <- c((pga * exp(0.3 * sin(1:40)))[1:38], Inf, NA)
    runs <- fragilis_upload(client, data.frame(`SA(0.3)` = pga, drift, check.names = FALSE))
    spec <- list(kind = "fragility", dataset = runs$id, im = "SA(0.3)", demand = "drift",
                 thresholds = 0.300001, record = NULL, levels = 0.3)
    cat(fragilis_result(client, fragilis_run(client, spec))$curves[[1]]$name, "\\n")
    cat(runs$columns[[2]]$infinite, "\\n")
    spec$im <- "PGV"; cat(tryCatch(fragilis_run(client, spec), error = conditionMessage))
    """
    lines, warnings = run("script.R", blocks("r", PAGE)[0] + more, "Rscript")
    assert [float(line) for line in lines[:3]] == [median(), 0.300001, 1]
    assert "no column 'PGV'" in lines[3]
    assert "1 row" in warnings
    assert (tmp_path / "Rplots.pdf").stat().st_size > 4000


def assert_wrote_safely(lines, name):
    assert lines[:3] == ["1", name, "2"]
    assert "has changed since you read it" in lines[3]
    assert "There is already" in lines[4]
    assert lines[5:7] == [name, "2"]
    assert "(404)" in lines[7]


def test_octave_writes_safely(run):
    script = f"""
    client = Fragilis('{ADDRESS}'); name = 'Süd/tank "2" %41';
    for k = 1:2
      runs = client.upload('runs.csv', 'idempotency_key', 'octave runs');
      spec = struct('kind', 'fragility', 'dataset', runs.id, 'im', 'PGA', 'demand', 'ductility');
      spec.thresholds = 2;
      job = client.run(spec, 'idempotency_key', 'octave fit'); ids{{k}} = job.id;
    end
    disp(strcmp(ids{{:}})); curve = struct('curve', struct('job', job.id));
    put = @(varargin) client.publish('components', name, curve, varargin{{:}});
    disp(put('dry_run', true).affected.name); put('overwrite', false);
    tag = client.read('components', name).etag; disp(put('if_match', tag).version);
    try, put('if_match', tag); catch fault, disp(fault.message); end
    try, put('overwrite', false); catch fault, disp(fault.message); end
    disp(client.remove('components', name, 'dry_run', true).name);
    disp(client.read('components', name).version); client.remove('components', name);
    try, client.read('components', name); catch fault, disp(fault.message); end
    """
    lines, _ = run("script.m", script, "octave", "--no-gui", "--quiet")
    assert_wrote_safely(lines, 'Süd/tank "2" %41')


def test_r_writes_safely(run):
    script = f"""
    source("fragilis.R"); client <- fragilis("{ADDRESS}"); name <- 'Nord/tank "2" %41'
    say <- function(value) cat(tryCatch(value, error = conditionMessage), "\\n", sep = "")
    ids <- sapply(1:2, function(k) {{
      runs <- fragilis_upload(client, "runs.csv", idempotency_key = "R runs")
      spec <- list(kind = "fragility", dataset = runs$id, im = "PGA", demand = "ductility")
      fragilis_run(client, c(spec, thresholds = 2), idempotency_key = "R fit")$id
    }})
    say(length(unique(ids))); curve <- list(curve = list(job = ids[1]))
    put <- function(...) fragilis_publish(client, "components", name, curve, ...)
    say(put(dry_run = TRUE)$affected[[1]]$name); first <- put(overwrite = FALSE)
    tag <- fragilis_read(client, "components", name)$etag; say(put(if_match = tag)$version)
    say(put(if_match = tag)); say(put(overwrite = FALSE))
    say(fragilis_remove(client, "components", name, dry_run = TRUE)[[1]]$name)
    say(fragilis_read(client, "components", name)$version)
    fragilis_remove(client, "components", name); say(fragilis_read(client, "components", name))
    """
    assert_wrote_safely(run("script.R", script, "Rscript")[0], 'Nord/tank "2" %41')


@pytest.fixture(scope="module")
def specs():
    return [example for analysis in ANALYSES.values() for example in analysis.examples.values()]


def test_a_generated_python_client_runs_and_reads_every_kind(run, server, specs, tmp_path):
    (tmp_path / "openapi.json").write_bytes(server.get("/openapi.json").content)
    generator = [TOOLS / "bin/openapi-python-client", "generate", "--meta", "none"]
    options = ["--path", "openapi.json", "--output-path", "made"]
    variables = os.environ | {"PATH": f"{TOOLS / 'bin'}:{os.environ['PATH']}"}
    made = subprocess.run([*generator, *options], cwd=tmp_path, env=variables, capture_output=True)
    # It passes over one of the three forms in which these take a table, the raw text/csv.
    said = (made.stdout + made.stderr).decode()
    passed_over = re.findall(r"WARNING parsing (\w+ \S+)", said)
    assert passed_over == ["POST /v1/datasets", "POST /v1/studies/{name}/runs"]
    assert "Unable to process" not in said
    script = f"""
import json, os
from made import AuthenticatedClient, models
from made.api.jobs import submit_job
from made.api.results import get_result

client = AuthenticatedClient({ADDRESS!r}, os.environ["FRAGILIS_TOKEN"])
for spec in json.loads({json.dumps(specs)!r}):
    stem = spec["kind"].title().replace("_", "")
    body = getattr(models, stem + "Spec").from_dict(spec)
    job = submit_job.sync(client=client, body=body, wait=100)
    result = get_result.sync(job.id, client=client)
    sent = json.loads(get_result.sync_detailed(job.id, client=client).content)
    print(type(result).__name__ == stem + "Result", result.to_dict() == sent)
"""
    assert run("script.py", script, TOOLS / "bin/python")[0] == ["True True"] * len(specs)


def test_generated_types_hold_every_kinds_spec_and_result(run, server, specs, tmp_path):
    (tmp_path / "openapi.json").write_bytes(server.get("/openapi.json").content)
    programs = TOOLS / "node_modules/.bin"
    command = ["openapi.json", "--default-non-nullable=false", "-o", "fragilis.ts"]
    subprocess.run([programs / "openapi-typescript", *command], cwd=tmp_path, check=True)
    lines = [
        'import type { operations } from "./fragilis";',
        'type Spec = operations["submit_job"]["requestBody"]["content"]["application/json"];',
        'type Result = operations["get_result"]["responses"][200]["content"]["application/json"];',
    ]
    for k, spec in enumerate(specs):
        result = server.result(server.submit(spec, wait=100))
        lines.append(f"const spec{k}: Spec = {json.dumps(spec)};")
        lines.append(f"const result{k}: Result = {json.dumps(result)};")
    lines += ["// @ts-expect-error", 'const wrong: Spec = {"kind": "fragility"};']
    assert run("script.ts", "\n".join(lines), programs / "tsc", "--strict", "--noEmit")[0] == []
