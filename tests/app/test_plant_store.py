"""When plants are quantified, and what stands meanwhile."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from fragilis import InputError, read_dataset
from fragilis.analyses.risk.published.components import ListPublication, build_listed_components
from fragilis.analyses.risk.published.plants import PlantSpec
from fragilis_app.errors import ConflictError, NotFoundError
from fragilis_app.settings import Settings
from fragilis_app.store import components, datasets, jobs, submission
from fragilis_app.store.database import Database
from fragilis_app.store.inputs import StoredInputs
from fragilis_app.store.jobs import JobFilter
from fragilis_app.store.pages import Paging
from fragilis_app.store.plants import plant_state, requantification, versions
from fragilis_app.store.removal import Deletion, Pruning, prune, remove
from fragilis_app.store.scope import Scope
from tests.app.one_worker import claim, run_next, run_task
from tests.app.test_removal import age, publish, upload, work
from tests.risk.hazards import LEVELS, closed_form

PLANT = {
    "tree": {"gates": {"top": {"and": ["a", "b"]}}},
    "events": {"a": {"component": "pump"}, "b": {"component": "tank"}},
    "groups": [{"events": ["a", "b"]}],
    "members": 20,
}


def frequency(*medians):
    """Both must fail, and the weaker always fails first."""
    return closed_form(max(medians), 0.4)


def refit(scope, name, median, im="PGA"):
    publish(scope, name, curve={"median": median, "beta": 0.4, "im": im, "unit": "g"})


def store(scope, text):
    files = [("", text.encode())]
    return datasets.create(scope, read_dataset(files[0][1]), files, None, {}, None).id


def put(scope, name="unit", **fields):
    return versions.publish(scope, name, PlantSpec(**PLANT | fields), Settings())[1]


def settle(db):
    requantification.catch_up(db)
    while run_next(db):
        requantification.catch_up(db)


@pytest.fixture
def scope(db, monkeypatch):
    monkeypatch.setattr(requantification, "QUIET", timedelta(0))
    scope = Scope(db, "plant", "lead")
    refit(scope, "pump", 0.8), refit(scope, "tank", 0.7)
    return scope


@pytest.fixture
def hazard(scope):
    return store(
        scope, "PGA (g),annual rate\n" + "".join(f"{x},{1e-4 * x**-2.5}\n" for x in LEVELS)
    )


def test_many_publications_make_one_job_which_says_what_moved_the_risk(
    db, scope, hazard, monkeypatch
):
    first = put(scope, hazard=hazard)
    assert plant_state.get(scope, "unit").annual_frequency is None
    refit(scope, "unrelated", 1), work(db)
    assert (plant_state.get(scope, "unit").stale, requantification.catch_up(db)) == (False, [])

    refit(scope, "pump", 0.9), refit(scope, "tank", 1.2), refit(scope, "pump", 1.0)
    waiting = plant_state.get(scope, "unit")
    assert (waiting.stale, waiting.job) == (True, first)
    assert waiting.annual_frequency.value == pytest.approx(frequency(0.8), rel=2e-3)
    with monkeypatch.context() as patient:
        patient.setattr(requantification, "QUIET", timedelta(minutes=1))
        assert requantification.catch_up(db) == []
        patient.setattr(requantification, "MAX_WAIT", timedelta(0))
        with ThreadPoolExecutor(4) as servers:
            ((second,),) = filter(None, servers.map(requantification.catch_up, [db] * 4))
    assert plant_state.get(scope, "unit").pending_job == second

    refit(scope, "tank", 1.5)
    assert requantification.catch_up(db) == []  # not until that job has ended
    work(db)
    plant = plant_state.get(scope, "unit")
    assert (plant.job, plant.stale, plant.components) == (second, True, {"pump": 3, "tank": 2})
    assert [(c.name, c.from_version, c.to_version) for c in plant.changes] == [
        ("tank", 1, 2),
        ("pump", 1, 3),
    ]
    effects = [frequency(1.2) - frequency(1.0), 0]
    assert [change.effect for change in plant.changes] == pytest.approx(effects, rel=0.01, abs=1e-8)

    (third,) = requantification.catch_up(db)
    work(db)
    plant = plant_state.get(scope, "unit")
    assert (plant.job, plant.stale) == (third, False)
    assert plant.ratio == pytest.approx(frequency(1.5) / frequency(1.2), rel=2e-3)
    assert plant.changes[0].effect == pytest.approx(frequency(1.5) - frequency(1.2), rel=0.01)
    history = plant_state.history(scope, "unit", Paging()).items
    assert [entry.job for entry in history] == [third, second, first]
    assert len(jobs.search(scope, JobFilter(tag=["plant:unit"])).items) == 3


def test_a_failed_cancelled_or_late_job_never_replaces_the_result(db, scope, hazard):
    first = put(scope, hazard=hazard)
    work(db)
    refit(scope, "tank", 2, im="SA(1.0)")
    requantification.catch_up(db), work(db)
    plant = plant_state.get(scope, "unit")
    assert (plant.job, plant.stale, requantification.catch_up(db)) == (first, True, [])
    assert "cannot be read at levels of 'PGA'" in plant.error

    refit(scope, "tank", 2)
    (cancelled,) = requantification.catch_up(db)
    jobs.cancel(scope, cancelled)
    assert "cancelled" in plant_state.get(scope, "unit").error
    submission.retry(scope, cancelled, Settings())
    late = claim(db)
    newest = put(scope, hazard=hazard, years=1)
    work(db)
    run_task(db, late)
    assert jobs.get(scope, cancelled).status == "succeeded"
    plant = plant_state.get(scope, "unit")
    assert (plant.job, plant.version, plant.stale, plant.error) == (newest, 2, False, None)
    assert [(change.of, change.fields) for change in plant.changes] == [("plant", ["years"])]
    assert [version.job for version in versions.list_versions(scope, "unit")] == [newest, cancelled]


def test_a_row_is_followed_once_it_is_published_and_a_named_version_is_not(db, scope, hazard):
    rows = store(
        scope, "name,median PGA (g),beta_r,beta_u,event\nvalve,0.9,0.4,0,a\nfan,0.5,0.4,0,b\n"
    )
    put(scope, hazard=hazard, equipment=rows, events={"b": {"component": "tank", "version": 1}})
    work(db)
    refit(scope, "tank", 3), refit(scope, "fan", 3)
    assert (plant_state.get(scope, "unit").stale, requantification.catch_up(db)) == (False, [])
    refit(scope, "valve", 1.1)
    requantification.catch_up(db), work(db)
    plant = plant_state.get(scope, "unit")
    assert plant.annual_frequency.value == pytest.approx(frequency(1.1), rel=2e-3)
    assert [(change.name, change.from_version) for change in plant.changes] == [("valve", None)]
    assert [warning.code for warning in plant.warnings] == ["rows_replaced"]
    for name in ("valve", "tank"):
        with pytest.raises(ConflictError, match=f"'{name}' is used by the plant 'unit'"):
            components.retire(scope, name)


def test_one_equipment_list_never_overrules_another(db, scope, hazard):
    header = "name,median PGA (g),beta_r,beta_u,event\nfan,0.5,0.4,0,b\n"
    lists = {median: store(scope, f"{header}valve,{median},0.4,0,a\n") for median in (0.9, 0.6)}

    def publish_list(median):
        wanted = ListPublication(equipment=lists[median])
        inputs = StoredInputs(scope)
        components.publish_changed(scope, build_listed_components(wanted, inputs), inputs.used, "")

    def check(name, median, *codes):
        settle(db)
        plant = plant_state.get(scope, name)
        assert plant.annual_frequency.value == pytest.approx(frequency(median), rel=2e-3)
        assert [warning.code for warning in plant.warnings] == list(codes)

    publish_list(0.9), refit(scope, "valve", 1.1)
    for name, median in (("strong", 0.9), ("weak", 0.6)):
        put(scope, name, hazard=hazard, equipment=lists[median], events={})
    check("strong", 1.1, "rows_replaced"), check("weak", 0.6, "lists_differ")
    publish_list(0.9)
    check("strong", 1.1, "rows_replaced")
    publish_list(0.6)
    check("strong", 0.9, "lists_differ"), check("weak", 0.6)


def test_one_refit_for_two_plants_different_rows_is_doubted(db, scope, hazard):
    for median in (0.9, 0.6):
        rows = f"name,median PGA (g),beta_r,beta_u,event\nfan,0.5,0.4,0,b\nCST,{median},0.4,0,a\n"
        put(scope, f"unit {median}", hazard=hazard, equipment=store(scope, rows), events={})
    settle(db), refit(scope, "CST", 1.1), settle(db)
    for plant in plant_state.list_plants(scope):
        assert [warning.code for warning in plant.warnings] == ["rows_replaced", "name_shared"]


def test_what_a_plant_rests_on_stays_until_it_goes(db, scope, hazard):
    with pytest.raises(InputError, match="no event 'c'"):
        put(scope, events={"c": 0.1})
    with pytest.raises(NotFoundError, match="no component 'pump'"):
        put(Scope(db, "other"))
    assert plant_state.list_plants(scope) == []
    first, second, unused = put(scope, hazard=hazard), put(scope, hazard=hazard), upload(scope)
    work(db), work(db), age(db, 100)
    pruned = prune(scope, Pruning(older_than_days=1))
    assert (pruned.jobs, pruned.datasets) == ([], [unused])
    for wanted in ({"jobs": [second]}, {"datasets": [hazard], "with_jobs": True}):
        with pytest.raises(ConflictError, match="The plant 'unit' rests on"):
            remove(scope, Deletion(**wanted))
    remove(scope, Deletion(jobs=[first]))
    oldest = plant_state.history(scope, "unit", Paging()).items[-1]
    assert oldest.annual_frequency.value == pytest.approx(frequency(0.8), rel=2e-3)
    versions.remove(scope, "unit")
    components.retire(scope, "pump")
    assert remove(scope, Deletion(jobs=[second], datasets=[hazard])).jobs == [second]


def test_a_store_from_before_plants_takes_one(url):
    db = Database(url)
    db.migrate("0004")
    scope = Scope(db)
    refit(scope, "pump", 0.8), refit(scope, "tank", 0.7)
    db.migrate()
    put(scope), work(db)
    assert plant_state.get(scope, "unit").median == pytest.approx(0.8, rel=1e-3)
    db.engine.dispose()
