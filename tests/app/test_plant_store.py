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
from fragilis_app.store.plants import history, plant_state, requantification, versions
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
    return publish(scope, name, curve={"median": median, "beta": 0.4, "im": im, "unit": "g"})


def store(scope, text):
    files = [("", text.encode())]
    return datasets.create(scope, read_dataset(files[0][1]), files, None, {}, None).id


def put(scope, name="unit", **fields):
    return versions.publish(scope, name, PlantSpec(**PLANT | fields), Settings()).standing.job_id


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
    assert [entry.job for entry in history.all_entries(scope, "unit")] == [third, second, first]
    assert len(jobs.search(scope, JobFilter(tag=["plant:unit"])).items) == 3


def test_a_failed_cancelled_or_late_job_never_replaces_the_result(db, scope, hazard):
    groups = [{"events": ["a", "b"], "common": {"beta": 0.2}}]
    first = put(scope, hazard=hazard, groups=groups)
    work(db)
    with pytest.raises(InputError, match=r"'unit' follows.*cannot be read at levels of 'PGA'"):
        refit(scope, "tank", 2, im="SA(1.0)")
    assert not plant_state.get(scope, "unit").stale
    publish(scope, "tank", curve={"median": 2, "beta": 0.1, "im": "PGA", "unit": "g"})
    requantification.catch_up(db), work(db)
    plant = plant_state.get(scope, "unit")
    assert (plant.job, plant.stale, requantification.catch_up(db)) == (first, True, [])
    assert "A shared part cannot exceed the whole" in plant.error

    refit(scope, "tank", 2)
    (cancelled,) = requantification.catch_up(db)
    jobs.cancel(scope, cancelled)
    assert "cancelled" in plant_state.get(scope, "unit").error
    submission.retry(scope, cancelled, Settings())
    late = claim(db)
    newest = put(scope, hazard=hazard, groups=groups, years=1)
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
    assert [warning.code for warning in plant.warnings] == []
    for name in ("valve", "tank"):
        with pytest.raises(ConflictError, match=f"'{name}' is used by the plant 'unit'"):
            components.retire(scope, name)


def test_the_library_reaches_rows_only_where_it_is_clear_which_is_meant(db, scope, hazard):
    header = "name,median PGA (g),beta_r,beta_u,event\nfan,0.5,0.4,0,b\n"
    lists = {median: store(scope, f"{header}valve,{median},0.4,0,a\n") for median in (0.9, 0.6)}

    def publish_list(median):
        inputs = StoredInputs(scope)
        listed = build_listed_components(ListPublication(equipment=lists[median]), inputs)
        return components.publish_changed(scope, listed, inputs.used, "").items[1]

    def check(**medians):
        settle(db)
        plants = plant_state.list_plants(scope)
        found = {plant.name: plant.annual_frequency.value for plant in plants}
        expected = {name: frequency(median) for name, median in medians.items()}
        assert found == pytest.approx(expected, rel=2e-3)

    for name in ("one", "twin"):
        put(scope, name, hazard=hazard, equipment=lists[0.9], events={})
    assert refit(scope, "valve", 1.1).warnings == []
    assert publish_list(0.9).warnings == []  # which says nothing new about the rows
    check(one=1.1, twin=1.1)
    put(scope, "weak", hazard=hazard, equipment=lists[0.6], events={})
    for published in (publish_list(0.6), refit(scope, "valve", 2)):
        assert [warning.code for warning in published.warnings] == ["plants_not_changed"]
    check(one=1.1, twin=1.1, weak=0.6)


def test_a_new_row_goes_before_an_older_curve_of_the_library_and_says_so(db, scope, hazard):
    rows = store(
        scope, "name,median PGA (g),beta_r,beta_u,event\ntank,0.5,0.4,0,b\nfan,0.4,0.4,0,a\n"
    )
    put(scope, hazard=hazard, equipment=rows, events={}), work(db)
    plant = plant_state.get(scope, "unit")
    assert plant.annual_frequency.value == pytest.approx(frequency(0.5), rel=2e-3)
    assert [warning.code for warning in plant.warnings] == ["library_not_used"]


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
    oldest = history.all_entries(scope, "unit")[-1]
    assert oldest.annual_frequency.value == pytest.approx(frequency(0.8), rel=2e-3)
    versions.remove(scope, "unit")
    components.retire(scope, "pump")
    assert remove(scope, Deletion(jobs=[second], datasets=[hazard])).jobs == [second]


def test_a_store_from_before_plants_takes_one(url):
    db = Database(url)
    db.migrate("0004")
    db.migrate()
    scope = Scope(db)
    refit(scope, "pump", 0.8), refit(scope, "tank", 0.7)
    put(scope), work(db)
    assert plant_state.get(scope, "unit").median == pytest.approx(0.8, rel=1e-3)
    db.engine.dispose()
