"""What the OpenAPI document says that each kind can do, from which the page builds its forms."""

import pytest

from fragilis.analyses.columns import as_name_list
from fragilis.analyses.registry import ANALYSES


@pytest.fixture(scope="module")
def schemas(embedded):
    return embedded.get("/openapi.json").json()["components"]["schemas"]


@pytest.mark.parametrize("kind", ANALYSES)
def test_a_kind_is_described_as_its_examples_use_it(embedded, schemas, kind):
    analysis = ANALYSES[kind]
    schema = schemas[analysis.spec.__name__]
    assert schema["x-title"] == analysis.title
    assert schema["x-outputs"] == list(analysis.outputs)
    assert schema["description"].startswith(schema["x-summary"])
    for example in analysis.examples.values():
        table_id = example.get(schema.get("x-table-field"))
        columns = embedded.get(f"/v1/datasets/{table_id}").json()["columns"] if table_id else []
        column_names = [column["name"] for column in columns] + list(example.get("derive", ()))
        for name, value in example.items():
            field = schema["properties"][name]
            if field.get("format") == "dataset" and isinstance(value, str):
                stored = embedded.get(f"/v1/datasets/{value}").json()
                assert stored["type"] in field["x-dataset-types"], name
            # A study's form is filled in before it has a table of runs.
            if isinstance(value, str | list) and kind != "study":
                names_columns = all(each in column_names for each in as_name_list(value))
                assert names_columns == field.get("x-column", False), name


@pytest.mark.parametrize(
    ("place", "types"),
    [
        ("StudySpec.pool", ["table", "records"]),
        ("StudySpec.hazard", ["hazard"]),
        ("SimulationSpec.records", ["records"]),
        ("SystemSpec.tree", ["fault_tree"]),
        ("SystemSpec.hazard", ["hazard"]),
        ("Branch.dataset", ["hazard"]),
        ("Publication.hazard", ["hazard"]),
        ("CurveReference.dataset", ["curves"]),
    ],
)
def test_a_field_says_which_datasets_it_takes(schemas, place, types):
    owner, name = place.split(".")
    assert schemas[owner]["properties"][name]["x-dataset-types"] == types


@pytest.mark.parametrize(
    ("owner", "names"),
    [
        (
            "IdaSpec",
            "by confirmed unconverged collapse worst_of record im demand capacity censored",
        ),
        ("SelectionSpec", "demand candidates magnitude distance"),
        ("LearningCurveSpec", "inputs output"),
        ("SensitivitySpec", "output"),
        ("IntensitySpec", "record scale"),
        ("SampleSpec", ""),
    ],
)
def test_the_fields_that_name_columns_are_marked(schemas, owner, names):
    marked = [name for name, field in schemas[owner]["properties"].items() if "x-column" in field]
    assert set(marked) == set(names.split())
