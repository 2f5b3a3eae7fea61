import os
import shutil
import tempfile
from collections import defaultdict
from pathlib import Path

import pytest
from hypothesis import settings

from tests.services import Postgres, Server, postgres_program

settings.register_profile("quick", derandomize=True, deadline=None, database=None, max_examples=100)
settings.register_profile("thorough", deadline=None, database=None, max_examples=5000)
settings.load_profile("quick")

# No test, and no process that one starts, uses the user's own cache.
_CACHE = tempfile.TemporaryDirectory()
os.environ["FRAGILIS_CACHE_DIR"] = _CACHE.name


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file's tests run in one process. So do all that share Chromium, and all that share the
    session's servers, or each process would start its own."""
    used = defaultdict(set)
    for item in items:
        used[item.path].update(item.fixturenames)
    for item in items:
        group = "served" if used[item.path] & {"server", "embedded"} else item.path.stem
        item.add_marker(pytest.mark.xdist_group("page" if "/page/" in item.nodeid else group))


def need(program, found):
    if not found:
        stop = pytest.fail if os.environ.get("FRAGILIS_REQUIRE_SERVICES") else pytest.skip
        stop(f"{program} is not installed")
    return found


@pytest.fixture(scope="session")
def reference():
    folder = os.environ.get("FRAGILIS_REFERENCE_DATA")
    if not folder:
        pytest.skip("FRAGILIS_REFERENCE_DATA does not name a folder of reference data")
    return Path(folder)


@pytest.fixture(scope="session")
def postgres():
    need("PostgreSQL", postgres_program("initdb"))
    need("Redis", shutil.which("redis-server"))
    cluster = Postgres()
    yield cluster
    cluster.remove()


@pytest.fixture(scope="session", params=["embedded", "team"])
def cluster(request):
    """PostgreSQL for a team server, and None for an embedded one."""
    return request.getfixturevalue("postgres") if request.param == "team" else None


@pytest.fixture(scope="session")
def embedded(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("data")) as running:
        yield running


@pytest.fixture(scope="session")
def team(postgres, tmp_path_factory):
    with Server(tmp_path_factory.mktemp("data"), postgres) as running:
        yield running


@pytest.fixture(scope="session")
def server(cluster, request):
    return request.getfixturevalue("team" if cluster else "embedded")


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import sync_playwright

    program = need("Chromium", shutil.which("chromium") or shutil.which("chromium-browser"))
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)
