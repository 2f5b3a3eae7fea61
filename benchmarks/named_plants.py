"""A plant on a server: how soon it is up to date after a refit, and how fast it answers `as_of`.

python -m benchmarks.named_plants
"""

import statistics
import tempfile
import time
from pathlib import Path

from benchmarks.common import race, reference_path, show
from examples.dashboard import PLANT
from fragilis.client import Client
from tests.services import Server

RELEASES = ["struct-LER", "loca-LER", "feed-LER"]
EDGES = [0.3, 0.6, 1]


def refit(client):
    spec = {
        "tree": reference_path("plants/unit_100/model.xml"),
        "equipment": reference_path("plants/unit_100/equipment.csv"),
        "hazard": PLANT["hazard"],
        "end_states": {"core damage": ["struct", "loca", "feed", *RELEASES], "release": RELEASES},
        "events": {
            "OP-RESET": {"steps": {"edges": EDGES, "probabilities": [0.01, 0.05, 0.3, 1]}},
            "OP-FB": {"steps": {"edges": EDGES, "probabilities": [0.02, 0.05, 0.2, 1]}},
        },
        "groups": [{"where": {"building": "aux"}, "correlation": 0.3}],
    }
    client.publish_plant("unit 100", spec).wait()
    seconds = []
    for median in (2.0, 2.2, 2.4, 2.6, 3.0):
        start = time.perf_counter()
        client.publish("AUXB", {"median": median, "beta": 0.25, "beta_u": 0.35}, plant="unit 100")
        assert not client.plant("unit 100", wait=120)["stale"]
        seconds.append(time.perf_counter() - start)
    row = {"median": statistics.median(seconds), "longest": max(seconds)}
    show("Seconds from a refit of unit_100 until it is up to date", [row])


def as_of(client):
    runners = {}
    for count in (10, 1000):
        name = f"{count} versions"
        spec = {"tree": {"gates": {"top": "tank"}}, "hazard": "example-hazard", "members": 20}
        client.publish_plant(name, spec | {"events": {"tank": {"median": 1, "beta": 0.3}}})
        for number in range(1, count):
            client.publish("tank", {"median": 1 + number / count, "beta": 0.3}, plant=name)
            if number % 50 == 0:
                client.plant(name, wait=600)
        client.plant(name, wait=600)
        middle = client.plant_history(name)[count // 2]["created_at"]
        runners[name] = lambda name=name, middle=middle: client.plant(name, as_of=middle)
    seconds, _ = race(200, **runners)
    show("Milliseconds to answer as_of", [{name: 1000 * each for name, each in seconds.items()}])


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(Path(folder, "data")) as server,
        Client(str(server.base_url)) as client,
    ):
        refit(client)
        as_of(client)
