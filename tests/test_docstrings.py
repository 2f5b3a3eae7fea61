"""The examples in the docstrings of the public interface run."""

import doctest
from importlib import import_module

import pytest

import fragilis
from fragilis.analyses.registry import ANALYSES
from fragilis.client import Client, ServerError
from tests.app.test_jobs import SPEC
from tests.manual import ROOT
from tests.services import Server

(SYSTEM,) = ANALYSES["system"].examples.values()
MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "fragilis").rglob("*.py"))
    if ">>> " in path.read_text()
]


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("data")) as server:
        yield str(server.base_url)


@pytest.mark.parametrize("module", MODULES)
def test_examples_give_what_they_show(module, address, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    given = {
        "fragilis": fragilis,
        "Client": Client,
        "ServerError": ServerError,
        "address": address,
        "client": Client(address),
        "spec": SPEC | {"thresholds": [2]},
        "plant": {key: value for key, value in SYSTEM.items() if key != "kind"},
    }
    outcome = doctest.testmod(import_module(module), extraglobs=given, optionflags=doctest.ELLIPSIS)
    assert outcome.attempted
    assert not outcome.failed
