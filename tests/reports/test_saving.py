"""Saving a job's files."""

import hashlib
import json

import pytest

import fragilis
from fragilis import examples
from fragilis.reports.formats import format_of
from tests.refusals import refused
from tests.reports.jobs import fit


def test_files_are_saved_by_their_endings(tmp_path):
    job = fit(examples.content("example"))
    starts = {"png": b"\x89PNG", "pdf": b"%PDF", "svg": b"<svg", "xml": b"<?xml", "csv": b"curve,"}
    for ending, start in starts.items():
        job.save(tmp_path / f"a.{ending}")
        assert (tmp_path / f"a.{ending}").read_bytes().startswith(start)
    assert [format_of(name) for name in ("a.JSON", "a.vl.json", "pelicun.csv")] == [
        "json",
        "vega",
        "pelicun",
    ]
    assert json.loads(job.export("vega")) == job.chart().spec
    assert hashlib.sha256(examples.content("example")).hexdigest().encode() in job.export("report")
    with refused("unknown_name", "Did you mean 'cloud'"):
        job.export("svg", chart="clod")
    with refused("unused_field", "chart"):
        job.export("csv", chart="cloud")
    with refused("unknown_name", "'gif'"):
        job.export("gif")


def test_what_would_be_ignored_is_refused_or_warned_of(tmp_path):
    job = fit()
    with pytest.warns(fragilis.FragilisWarning, match="`table` has no effect"):
        job.save(tmp_path / "a.json", table="figures")
    with refused("unknown_name", "'jpg'"):
        job.chart().render("jpg")
    with pytest.warns(fragilis.FragilisWarning, match="`decimal` has no effect"):
        fragilis.suggest(examples.dataset("example"), decimal=",")
    with refused("unused_field", "`kind`"):
        fragilis.fit("example", im="PGA", demand="ductility", thresholds=[2], kind="ida")
