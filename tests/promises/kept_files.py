"""The files that users keep without a server: a study's folder, and a job saved as a bundle."""

import io
import json
import tarfile
import tempfile
from pathlib import Path

import pandas as pd

import fragilis
from fragilis import examples

TABLE = pd.read_csv(io.BytesIO(examples.content("example")), index_col="record")
RUNS = 30


def run_study(folder, solver, runs=RUNS):
    pool = TABLE.drop(columns="ductility").reset_index()
    fields = {"im": "PGA", "demand": "ductility", "thresholds": [2, 4], "progress": False}
    return fragilis.study(pool, solver, folder=folder, runs=runs, **fields)


def solve(trial):
    """Its runs end in each way that a study tells apart."""
    demand = TABLE.ductility[trial.record]
    if demand > 12:
        return float("inf")
    if int(trial.record[2:]) % 7 == 0:
        return {"ductility": demand / 2, "stopped": True}
    return None if int(trial.record[2:]) % 11 == 0 else demand


def _retrofit(study):
    """A comparison that rests on two losses, a fit, a study, their tables and a hazard."""
    fit = fragilis.fit(
        TABLE[:60], im="PGA", demand="ductility", thresholds=[3, 6], members=20, seed=1
    )
    fields = {"kind": "loss", "hazard": "example-hazard", "value": 1e6, "seed": 1}
    before, after = (
        fragilis.run(
            fields | {"groups": [{"name": "a", "curves": {"job": job}, "losses": [0.1, 0.5]}]}
        )
        for job in (study, fit)
    )
    spec = {"kind": "comparison", "before": before, "after": after, "seed": 1}
    return fragilis.run(spec | {"cost": 5000, "discount_rate": 0.03})


def record(path):
    """Write an archive of a folder and a bundle, each with the result that it gave."""
    with tempfile.TemporaryDirectory() as scratch:
        study = run_study(Path(scratch, "study"), solve)
        comparison = _retrofit(study)
        comparison.save(Path(scratch, "comparison.fragilis"))
        for name, job in (("study", study), ("comparison", comparison)):
            result = job.result.model_dump(mode="json")
            Path(scratch, f"{name}.json").write_text(json.dumps(result))
        with tarfile.open(path, "w:xz") as archive:
            archive.add(scratch, ".")
