"""Whatever is done to plants with the same names for their components, each keeps its own."""

import itertools

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import fragilis
from fragilis.analyses.risk.published.components import Publication
from fragilis.analyses.risk.published.plants import PlantSpec
from fragilis_app.routes.results import load_completed_job
from fragilis_app.settings import Settings
from fragilis_app.store.models import now
from fragilis_app.store.plants import own_components, plant_state, versions
from fragilis_app.store.scope import Scope
from tests.app.test_plant_store import settle, store

TREE = {"gates": {"top": {"or": ["a", {"and": ["b", "c"]}]}}}
FIXED = {"tree": TREE, "hazard": "example-hazard", "members": 20, "cut_sets": 0}
PROJECTS = itertools.count()
ACTIONS = ["refit", "refit", "revise", "rename row", "put back", "rename", "revert"]
STEPS = st.tuples(
    st.sampled_from(ACTIONS),
    st.integers(0, 2),
    st.sampled_from("abc"),
    st.sampled_from([0.5, 0.7, 0.9, 1.2]),
    st.integers(0, 100),
)


class ExpectedPlant:
    """What a plant must hold, kept by hand beside the store."""

    def __init__(self, scope, name, median):
        self.scope, self.name = scope, name
        self.rows = {"a": ("tank", median), "b": ("pump", 0.6), "c": ("fan", 0.8)}
        self.refits = {}
        self.past = []
        self.save_list()

    def save_list(self):
        lines = [f"{name},{median},0.4,0,{event}\n" for event, (name, median) in self.rows.items()]
        rows = store(self.scope, "name,median PGA (g),beta_r,beta_u,event\n" + "".join(lines))
        versions.publish(self.scope, self.name, PlantSpec(**FIXED, equipment=rows), Settings())

    def take(self, action, event, median, choice):
        self.past.append((now(), dict(self.rows), dict(self.refits)))
        name, listed = self.rows[event]
        if action == "refit":
            wanted = Publication(curve={"median": median, "beta": 0.4})
            own_components.refit(self.scope, self.name, name, wanted, Settings())
            self.refits[event] = median
        elif action == "put back" and self.refits.pop(event, None):
            own_components.put_back(self.scope, self.name, name, None, Settings())
        elif action in ("revise", "rename row"):
            self.rows[event] = (name, median) if action == "revise" else (f"{name}'", listed)
            if self.rows[event][1] != listed:
                self.refits.pop(event, None)
            self.save_list()
        elif action == "rename":
            versions.rename(self.scope, self.name, f"{self.name}'", None, Settings())
            self.name += "'"
        elif action == "revert":
            time, rows, refits = self.past[choice % len(self.past)]
            self.rows, self.refits = dict(rows), dict(refits)
            versions.revert(self.scope, self.name, time, None, Settings())

    def check(self):
        plant = plant_state.get(self.scope, self.name)
        events = load_completed_job(self.scope, plant.job).appendix()["events"]
        columns = (events[header] for header in ("event", "median [g]", "beta", "beta_u"))
        listed = {
            event: {"median": median, "beta": beta, "beta_u": beta_u}
            for event, median, beta, beta_u in zip(*columns, strict=True)
        }
        assert {event: curve["median"] for event, curve in listed.items()} == {
            event: self.refits.get(event, median) for event, (_, median) in self.rows.items()
        }
        fresh = fragilis.run({"kind": "system", **FIXED, "events": listed}).result
        assert plant.annual_frequency.value == pytest.approx(fresh.annual_frequency.value, rel=1e-9)
        assert not plant.stale
        return plant


def follow(db, steps):
    scope = Scope(db, f"project {next(PROJECTS)}")
    plants = [ExpectedPlant(scope, f"unit {k}", median) for k, median in enumerate((0.9, 0.9, 0.5))]
    settle(db)
    answers = [plant.check() for plant in plants]
    for action, k, *details in steps:
        plants[k].take(action, *details)
        settle(db)
        answers[k] = plants[k].check()
        assert [plant_state.get(scope, plant.name) for plant in plants] == answers


def _examples(count):
    checks = list(HealthCheck)
    return settings(
        max_examples=count, deadline=None, derandomize=True, suppress_health_check=checks
    )


@_examples(2)
@given(st.lists(STEPS, min_size=12, max_size=14))
def test_each_plant_keeps_its_own_components(db, steps):
    follow(db, steps)


@pytest.mark.slow
@_examples(10)
@given(st.lists(STEPS, min_size=20, max_size=30))
def test_each_plant_keeps_its_own_components_in_many_sequences(db, steps):
    follow(db, steps)
