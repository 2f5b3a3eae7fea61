"""Bundles: saved here and on a server, opened elsewhere, and run again."""

import contextlib
import io
import json
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import fragilis
from fragilis.analyses.registry import ANALYSES
from fragilis.client import Client
from fragilis.reports.bundle import read_bundle
from fragilis.tables.options import TableLimits
from fragilis_app import cli
from tests.app.test_datasets import problem
from tests.app.test_jobs import SPEC
from tests.populations import linear
from tests.refusals import accepts_at_least, may_be_refused, refused

HISTORIES = {"kind": "simulation", "structure": {"type": "oscillator"}, "size": 60}


def chain(run):
    """Two curves of one job, on a table that another job made."""
    fit = run(SPEC | {"dataset": HISTORIES, "method": "cloud", "name": "Tower"})
    events = {name: {"job": fit, "curve": name} for name in ("2", "4")}
    tree = {"gates": {"top": {"or": ["2", "4"]}}}
    return run({"kind": "system", "tree": tree, "events": events, "hazard": "example-hazard"})


@pytest.fixture(scope="module")
def content():
    return chain(fragilis.run).export("bundle")


def entries(content):
    archive = zipfile.ZipFile(io.BytesIO(content))
    return {name: archive.read(name) for name in archive.namelist()}


def zipped(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return file.getvalue()


@pytest.mark.parametrize("kind", [kind for kind in ANALYSES if ANALYSES[kind].examples])
def test_every_kind_opens_whole_and_runs_again_to_the_same_numbers(kind):
    job = fragilis.run(next(iter(ANALYSES[kind].examples.values())))
    opened = fragilis.load(job.export("bundle"))
    assert opened.result == job.result
    assert opened.export("csv") == job.export("csv")
    assert opened.chart().spec == job.chart().spec
    assert fragilis.run(opened.spec).result == job.result


def test_what_is_named_twice_is_held_once(content):
    index = json.loads(entries(content)["bundle.json"])
    assert [job["spec"]["kind"] for job in index["jobs"]] == ["simulation", "fragility", "system"]
    assert [dataset["type"] for dataset in index["datasets"]] == ["table", "hazard"]
    assert fragilis.load(content).export("bundle") == content


def test_a_bundle_moves_between_servers(server, embedded):
    here, there = Client(str(embedded.base_url)), Client(str(server.base_url))
    original = chain(here.run)
    moved = there.import_bundle(original, tags={"from": "a colleague"})
    assert moved.result == original.result == fragilis.load(moved.export("bundle")).result
    assert moved.tags["imported"].startswith(f"Job {original.id}")
    assert b"from a bundle" in moved.export("report")
    assert there.run(moved.spec).result == original.result
    fit = there.job(moved.spec["events"]["2"]["job"])
    histories = there.job(fit.spec["dataset"])
    assert (fit.name, histories.result.dataset, len(histories.to_frame())) == (
        "Tower",
        histories.id,
        60,
    )
    assert moved.id in {thing["id"] for thing in fit.delete(dry_run=True)}
    histories.delete()
    assert len(json.loads(entries(moved.export("bundle"))["bundle.json"])["jobs"]) == 2
    fit.delete()
    assert "'Tower'" in problem(server.get(f"/v1/jobs/{moved.id}/export/bundle"), 404)


def test_a_component_travels_with_its_job_and_not_by_its_name(embedded):
    client = Client(str(embedded.base_url))
    client.publish("bundled tank", client.run(SPEC).curve("4"))
    job = client.run(
        {"kind": "risk", "curve": {"component": "bundled tank"}, "hazard": "example-hazard"}
    )
    content = job.export("bundle")
    client.publish("bundled tank", {"median": 9, "beta": 0.3, "im": "PGA"})
    moved = client.import_bundle(fragilis.load(content))
    client.retire("bundled tank")
    for again in (fragilis.run(fragilis.load(content).spec), client.run(moved.spec)):
        assert again.result.annual_frequency == job.result.annual_frequency


def test_the_command_line_shows_it_runs_it_and_takes_it_for_a_job(tmp_path, embedded):
    def result_of(*arguments):
        ended = CliRunner().invoke(cli.app, [*arguments, "--json"], catch_exceptions=False)
        return json.loads(ended.stdout)

    risk = {
        "kind": "risk",
        "curve": {"job": "a.fragilis", "curve": "4"},
        "hazard": "example-hazard",
    }
    with contextlib.chdir(tmp_path):
        saved = result_of("run", json.dumps(SPEC), "--output", "a.fragilis")
        frequency = fragilis.load("a.fragilis").curve("4").annual_frequency("example-hazard")
        for place in ([], ["--server", str(embedded.base_url)]):
            assert result_of("show", "a.fragilis", *place) == saved
            assert result_of("run", "a.fragilis", *place) == saved
            assert result_of("run", json.dumps(risk), *place)["annual_frequency"] == dict(frequency)


def test_what_is_no_whole_bundle_is_refused_and_nothing_is_stored(content, embedded):
    files = entries(content)
    index = json.loads(files["bundle.json"])
    before = embedded.get("/v1/usage").json()
    for data, code in [
        (b"PGA,drift\n", "damaged_file"),
        (content[: len(content) // 2], "damaged_file"),
        (zipped({name: files[name] for name in files if "curves" not in name}), "damaged_file"),
        (
            zipped(files | {"bundle.json": json.dumps(index | {"jobs": index["jobs"][::-1]})}),
            "damaged_file",
        ),
        (zipped(files | {"bundle.json": json.dumps(index | {"format": 2})}), "bundle_too_new"),
    ]:
        problem(embedded.post("/v1/bundles", content=data), 422, code)
    problem(embedded.post("/v1/datasets", content=content), 422, "file_is_a_bundle")
    assert embedded.get("/v1/usage").json()["datasets"] == before["datasets"]
    for limits in (TableLimits(max_unpacked_bytes=10_000), TableLimits(max_rows=50)):
        with refused("too_large"):
            read_bundle(content, limits)


@accepts_at_least(0.1)
@settings(max_examples=settings().max_examples // 2)
@given(st.data())
def test_an_edited_bundle_opens_or_is_refused(content, data):
    files = entries(content)
    name = data.draw(st.sampled_from(sorted(files)))
    place = data.draw(st.integers(0, len(files[name]) - 1))
    patch = data.draw(st.sampled_from([b"0", b"7", b"A", b"", b"null"]))
    files[name] = files[name][:place] + patch + files[name][place + 1 :]
    with may_be_refused():
        assert fragilis.load(zipped(files)).export("csv")


def test_a_job_keeps_its_data_when_the_frame_is_edited_afterwards():
    frame = linear(60)
    job = fragilis.fit(frame, im="PGA", demand="drift", thresholds=[0.01], method="cloud")
    frame.loc[:, "drift"] *= 2
    assert fragilis.run(fragilis.load(job.export("bundle")).spec).result == job.result
