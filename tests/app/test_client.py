"""`fragilis.client`, against a real server; and its retries, against one that misbehaves."""

import io
import json
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pytest

import fragilis
from examples import plant
from fragilis.client import Client, JobError, ServerError
from tests.app.test_jobs import LONG, RUNS, SPEC

FRAME = pd.read_csv(io.BytesIO(RUNS))


@pytest.fixture
def client(embedded):
    with Client(str(embedded.base_url)) as opened:
        yield opened


def test_a_job_there_reads_as_the_same_job_here(client):
    spec = SPEC | {"dataset": FRAME, "levels": np.array([0.1, 0.3]), "seed": 1}
    there, here = client.run(spec), fragilis.run(spec)
    client.close()
    assert there.result.curves == here.result.curves
    assert there.evaluate([0.2]) == here.evaluate([0.2])
    assert there.predict(FRAME[:3], above=2) == here.predict(FRAME[:3], above=2)
    assert there.chart("cloud") == here.chart("cloud")
    pd.testing.assert_frame_equal(there.to_frame("figures"), here.to_frame("figures"))
    assert there.to_frame("summary")["figure"].equals(here.to_frame("summary")["figure"])
    assert there.to_frame().attrs["units"]["level"] == "g"
    assert there._repr_svg_().startswith("<svg")
    assert client.jobs(limit=1)[0].id == there.id


def test_a_table_comes_back_as_it_went(client):
    frame = pd.DataFrame(
        {"record": ["=1+1", "NA x", "b"], "drift (%)": [0.1 + 0.2, np.inf, np.nan]}
    )
    dataset = client.upload(frame, name="runs")
    back = client.dataset(dataset.id).to_frame()
    pd.testing.assert_frame_equal(back, frame.set_axis(["record", "drift"], axis=1))
    assert back.attrs["units"] == {"drift": "%"}
    assert client.datasets(type="table")[0].name == "runs"
    dataset.delete()
    with pytest.raises(ServerError, match="no dataset") as raised:
        client.dataset(dataset.id)
    assert raised.value.status == 404


def test_a_studys_next_records_come_scaled_as_files_and_whole_as_arrays(client):
    made = client.run({"kind": "motions", "size": 12, "seed": 1})
    pool = client.dataset(made.result.dataset)
    fields = {"im": "PGA", "demand": "drift", "thresholds": [0.01], "features": ["PGV"]}
    job = client.run({"kind": "study", "pool": pool, "scales": [1, 2, 3], "batch": 3} | fields)
    with zipfile.ZipFile(io.BytesIO(job.export("zip"))) as files:
        scaled = [pd.read_csv(files.open(name)).to_numpy().T for name in files.namelist()]
    assert len(scaled) == 3
    for run, file in zip(job.result.next, scaled, strict=True):
        time, acceleration = pool.record(run.record)
        assert file == pytest.approx(np.array([time, run.scale * acceleration]), abs=1e-6)
    assert b"Run next" in job.export("report")


def test_errors_are_the_servers_words(client):
    with pytest.raises(ServerError, match="Did you mean 'ductility'"):
        client.run(SPEC | {"demand": "ductilty"})
    with pytest.raises(fragilis.InputError, match=r"cannot open 'nowhere\.csv'"):
        client.run(SPEC | {"dataset": "nowhere.csv"})
    job = client.submit(LONG)
    with pytest.raises(JobError, match="still"):
        job.wait(timeout=0)
    job.cancel()
    with pytest.raises(JobError, match="cancelled"):
        job.wait()


def test_the_example_plant_gives_one_frequency_here_and_on_a_server(client, embedded):
    there, here = plant.publish(str(embedded.base_url)), plant.solve()
    frequency = there.result.annual_frequency
    assert frequency.value == pytest.approx(here.result.annual_frequency.value, rel=1e-3)
    # The sequences exclude each other, and each needs a component whose own frequency is listed.
    assert there.to_frame("sequences")["annual_frequency"].sum() == pytest.approx(
        frequency.value, rel=0.01
    )
    listed = client.components().set_index("name")["annual_frequency"]
    assert listed["containment"] < frequency.value < listed[["grid", "containment", "piping"]].sum()
    assert client.evaluate({"PGA": 0.31}, tags={"origin": "generic"}).items[0].name == "grid"
    assert there.export("csv", table="end_states").startswith(b"name,probability")
    for name in (*plant.ANALYSED, *plant.GENERIC):
        embedded.delete(f"/v1/components/{name}").raise_for_status()


@pytest.fixture
def flaky():
    """Answers with each of `replies` in turn; None drops the connection."""

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            server.keys.append(self.headers.get("Idempotency-Key"))
            if status := server.replies.pop(0):
                self.send_response(status)
                self.send_header("Retry-After", "0")
                self.end_headers()
                self.wfile.write(json.dumps(server.body).encode())

        do_POST = do_PUT = do_GET = answer

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.keys, server.client = [], Client(f"http://127.0.0.1:{server.server_port}")
        server.body = {"id": "1", "kind": "motions", "spec": {}, "version": 1, "detail": "away"}
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def test_a_submission_is_repeated_under_one_key(flaky):
    flaky.replies = [None, 503, 429, 202]
    assert flaky.client.submit({"kind": "motions", "size": 1}).id == "1"
    assert flaky.keys == [flaky.keys[0] or "missing"] * 4


@pytest.mark.parametrize("fault", [None, 503])
def test_what_may_have_been_stored_is_not_sent_twice(flaky, fault):
    flaky.replies = [429, fault, 200]
    with pytest.raises(ServerError, match=r"away|no answer"):
        flaky.client.publish("pump", {"median": 1, "beta": 0.3})
    assert flaky.replies == [200]


def test_a_later_servers_new_fields_are_passed_over(flaky):
    warning = {"code": "a", "message": "b", "rank": 2}
    flaky.replies, flaky.body = [200], {"items": [], "warnings": [warning], "new": 1}
    assert flaky.client.evaluate({"PGA": 1}).warnings[0].message == "b"
