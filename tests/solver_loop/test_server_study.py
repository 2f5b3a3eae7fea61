"""A solver's results, as they are sent to a study that a server keeps."""

from fragilis.client import Client
from fragilis.solver_loop.run_folders import Ending
from fragilis.solver_loop.server_study import ServerStudy
from tests.app.test_studies import Study


def test_derive_replaces_a_solvers_value_as_it_does_in_a_folder(embedded):
    study = Study(embedded, derive={"ductility": "u / 2"})
    said = []
    with Client(str(embedded.base_url)) as client:
        worker = ServerStudy(client, study.name, holder="a", runs=5, hours=1, say=said.append)
        worker.tell(Ending("GM0463", 1.0, {"ductility": 99.0, "u": 4.0}))
    assert study.result()["runs"][0]["demands"] == {"ductility": 2}
    assert "The derived value is used" in said[0]
