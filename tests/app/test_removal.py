"""Deleting in bulk, pruning and quotas, in the store itself."""

from datetime import timedelta

import pytest
from sqlalchemy import update

from fragilis import LimitError, examples
from fragilis.analyses.registry import parse
from fragilis.analyses.risk.published.components import Publication, build_component
from fragilis_app.errors import ConflictError, NotFoundError
from fragilis_app.settings import Settings
from fragilis_app.store import components, datasets, jobs, submission, usage
from fragilis_app.store.inputs import StoredInputs
from fragilis_app.store.models import DatasetRow, JobRow, now
from fragilis_app.store.pages import Paging
from fragilis_app.store.removal import Deletion, Pruning, prune, remove
from fragilis_app.store.scope import Scope, audit_trail
from tests.app.one_worker import run_next
from tests.app.test_jobs import SPEC

CLOUD = SPEC | {"method": "cloud"}
TREE = {"gates": {"top": {"or": ["pump"]}}}


@pytest.fixture
def plant(db):
    return Scope(db, "plant", "lead")


def upload(scope, name="example"):
    files = [("", examples.content(name))]
    return datasets.create(scope, examples.dataset(name), files, None, {}, None).id


def queue(scope, spec):
    return submission.submit(scope, [parse(spec)], Settings())[0][0].id


def work(db):
    assert run_next(db)


def run(scope, spec):
    job_id = queue(scope, spec)
    work(scope.db)
    return jobs.get_succeeded(scope, job_id).id


def publish(scope, name, **fields):
    inputs = StoredInputs(scope)
    about, curve = build_component(Publication(**fields), inputs)
    return components.publish(scope, name, about, curve, inputs.used)


def age(db, days):
    with db.writing() as session:
        then = now() - timedelta(days)
        session.execute(update(DatasetRow).values(created_at=then))
        ended = update(JobRow).where(JobRow.finished_at.is_not(None))
        session.execute(ended.values(finished_at=then))


def risk(job_id):
    return {"kind": "risk", "curve": {"job": job_id, "curve": "2"}, "hazard": "example-hazard"}


def test_pruning_spares_all_that_a_component_a_plant_or_newer_work_rests_on(db, plant):
    simulated = run(plant, {"kind": "simulation", "structure": {"type": "oscillator"}, "size": 30})
    behind_component = run(plant, CLOUD | {"dataset": simulated, "thresholds": [2]})
    hazard = upload(plant, "example-hazard")
    publish(plant, "pump", curve={"job": behind_component}, hazard=hazard)
    publish(plant, "pump", curve={"median": 1, "beta": 0.3, "im": "PGA"})

    behind_plant = run(plant, CLOUD | {"dataset": upload(plant)})
    events = {"pump": {"job": behind_plant, "curve": "2"}}
    system = {"kind": "system", "tree": TREE, "events": events, "members": 20}
    superseded, _ = run(plant, system), run(plant, system)

    behind_newer = run(plant, CLOUD | {"dataset": upload(plant)})
    unused = upload(plant)
    stale = run(plant, CLOUD | {"dataset": unused})
    foreign = upload(Scope(db, "other"))
    age(db, 100)
    run(plant, risk(behind_newer))
    queue(plant, CLOUD)

    before = usage.project_usage(plant, None)
    assert prune(plant, Pruning(older_than_days=101)).bytes == 0
    planned = prune(plant, Pruning(older_than_days=99, dry_run=True))
    assert (planned.jobs, planned.datasets) == ([superseded, stale], [unused])
    assert usage.project_usage(plant, None) == before
    assert prune(plant, Pruning(older_than_days=99)).jobs == planned.jobs
    assert usage.project_usage(plant, None).bytes == before.bytes - planned.bytes < before.bytes
    assert datasets.get(Scope(db, "other"), foreign)
    trail = audit_trail(plant, Paging(limit=3)).items
    assert {(write.action, write.target) for write in trail} == {
        ("prune job", superseded),
        ("prune job", stale),
        ("prune dataset", unused),
    }
    with pytest.raises(ConflictError, match=f"{behind_component}.* behind the component 'pump'"):
        remove(plant, Deletion(datasets=[simulated], with_jobs=True))


def test_many_are_deleted_together_or_not_at_all(db, plant):
    dataset, foreign = upload(plant), upload(Scope(db, "other"))
    fitted = run(plant, CLOUD | {"dataset": dataset})
    waiting = queue(plant, risk(fitted))
    before = usage.project_usage(plant, None)
    for wanted, error, cause in (
        ({"datasets": [dataset, foreign], "with_jobs": True}, NotFoundError, foreign),
        ({"datasets": [dataset]}, ConflictError, "with_jobs"),
        ({"datasets": [dataset], "with_jobs": True}, ConflictError, f"{waiting} still needs"),
        ({"jobs": [fitted, waiting]}, ConflictError, "has not ended"),
    ):
        with pytest.raises(error, match=cause):
            remove(plant, Deletion(**wanted))
        assert usage.project_usage(plant, None) == before
    work(db)
    removed = remove(plant, Deletion(jobs=[waiting], datasets=[dataset], with_jobs=True))
    assert (removed.jobs, removed.datasets) == ([fitted, waiting], [dataset])
    assert usage.project_usage(plant, None).bytes == 0


def test_a_full_project_takes_no_more_and_loses_nothing(db, plant):
    dataset = upload(plant)
    first, second = queue(plant, CLOUD), queue(plant, CLOUD)
    usage.set_quota(plant, usage.project_usage(plant, None).bytes + 100)
    with pytest.raises(LimitError, match=r"quota.*needs"):
        upload(plant)
    work(db), work(db)
    assert jobs.get(plant, first).status == "succeeded"  # though its result did not fit
    assert "quota" in jobs.get(plant, second).error
    with pytest.raises(LimitError, match="quota"):
        queue(plant, CLOUD)
    assert upload(Scope(db, "other"))
    assert datasets.get(plant, dataset)

    usage.set_quota(plant, None)
    with pytest.raises(LimitError, match="quota of 5\\."):
        submission.retry(plant, second, Settings(max_project_bytes=5))
    submission.retry(plant, second, Settings())
    work(db)
    assert jobs.get(plant, second).status == "succeeded"
