"""Warnings and errors are data: each has a code in the catalogue, and nothing rests on its text."""

import ast
import json
import lzma
import re

import numpy as np
import pytest

import fragilis
from fragilis import codes, examples
from fragilis.analyses.references import map_references
from fragilis.analyses.registry import ANALYSES
from fragilis.notices import Notice
from tests.manual import ROOT
from tests.populations import fit, linear
from tests.promises import record
from tests.scrambling import scramble_messages
from tests.tables import files

SOURCES = [path for top in ("fragilis", "app", "workers") for path in (ROOT / top).rglob("*.py")]
NEEDING_A_CODE = {"FragilisError", "InputError", "ConflictError", "HttpError", "Notice"}
PROSE = {"message", "error", "reason"}


@pytest.fixture(scope="module")
def nodes():
    return [(path, node) for path in SOURCES for node in ast.walk(ast.parse(path.read_text()))]


def test_every_warning_and_error_is_made_with_a_code_of_the_catalogue(nodes):
    faults = []
    for path, call in nodes:
        name = isinstance(call, ast.Call) and ast.unparse(call.func)
        if name not in NEEDING_A_CODE:
            continue
        keywords = {keyword.arg: keyword.value for keyword in call.keywords}
        known = codes.entries("warnings" if name == "Notice" else "errors")
        code = keywords.get("code", keywords.get(None))
        if code is None or (isinstance(code, ast.Constant) and code.value not in known):
            faults.append(f"{path.relative_to(ROOT)}:{call.lineno}")
    assert faults == []


def test_every_code_of_the_catalogue_can_arise_and_is_explained_in_sentences(nodes):
    texts = {node.value for _, node in nodes if isinstance(node, ast.Constant)}
    warnings, errors = codes.entries("warnings"), codes.entries("errors")
    assert warnings.keys() & errors.keys() == set()
    assert (warnings.keys() | errors.keys()) - texts == set()
    for code, entry in (warnings | errors).items():
        for text in (entry["meaning"], entry["remedy"]):
            assert re.fullmatch(r"[^a-z].*\.", text, re.S), code


def test_the_server_lists_the_catalogue(embedded):
    listed = {each["code"]: each for each in embedded.get("/v1/codes").json()["items"]}
    assert len(listed) == len(codes.entries("warnings")) + len(codes.entries("errors"))
    severities = [listed[code]["severity"] for code in ("collapses", "few_rows", "unknown_column")]
    assert severities == ["note", "doubt", "error"]


def test_what_was_done_is_a_note_and_what_may_be_wrong_is_a_doubt():
    runs = linear(30)
    runs.loc[runs.PGA.idxmax(), "drift"] = np.inf
    severities = {warning.code: warning.severity for warning in fit(runs).result.warnings}
    assert (severities["collapses"], severities["few_rows"]) == ("note", "doubt")


def test_a_sound_table_raises_no_doubt():
    warnings = [warning for k in range(10) for warning in fit(linear(150, k)).result.warnings]
    assert sum(warning.severity == "doubt" for warning in warnings) <= 2


def test_a_warning_stored_without_a_severity_gets_its_codes():
    assert Notice.model_validate({"code": "collapses", "message": ""}).severity == "note"


def test_warnings_that_a_release_stored_get_their_curve():
    replies = json.loads(lzma.decompress((record.HERE / "format-2.json.xz").read_bytes()))[
        "replies"
    ]
    results = [reply for path, _, reply in replies if path.endswith("/result")]
    restored = [
        ANALYSES[r["kind"]].result.model_validate(r).with_subjects_restored() for r in results
    ]
    about_curves = [w for result in restored for w in result.warnings if w.curve]
    assert len(about_curves) >= 3
    assert all(warning.message.startswith(f"curve {warning.curve!r}") for warning in about_curves)


def without_prose(value):
    if isinstance(value, dict):
        return {key: without_prose(each) for key, each in value.items() if key not in PROSE}
    return [*map(without_prose, value)] if isinstance(value, list) else value


def outcome(action):
    try:
        return without_prose(action())
    except fragilis.FragilisError as error:
        return vars(error)


def run_job(spec):
    spec = map_references(
        ANALYSES[spec["kind"]].spec, spec, lambda *name: examples.dataset(name[2])
    )
    run = fragilis.run(spec | {"seed": 1}, threads=1)
    result = run.result.model_dump(mode="json", exclude={"provenance"})
    return [
        result,
        run._completed.summary(5).model_dump()["warnings"],
        list(run._completed.charts()[0]),
    ]


def read_file(content):
    table = fragilis.read_table(content.encode() if isinstance(content, str) else content)
    warnings = [warning.model_dump() for warning in table.warnings]
    specs = [{**spec, "dataset": None} for spec in fragilis.suggest(table)]
    return [[column.name for column in table.columns], warnings, specs]


def test_changing_the_text_of_every_message_changes_nothing_else(monkeypatch):
    doubtful = {"kind": "fragility", "dataset": "example", "im": "PGA", "demand": "ductility"}
    doubtful |= {"method": "likelihood", "thresholds": [0.01, 4, 500]}
    grouped = doubtful | {"derive": {"band": "round(2 * PGA)"}, "by": "band"}
    specs = [doubtful, grouped, doubtful | {"demand": "drift"}, grouped | {"by": "soil"}]
    specs += [next(iter(each.examples.values())) for each in ANALYSES.values() if each.examples]
    contents = [*files.QUIET.values(), files.ROWS, "a,a\n1,2\n3,4\n", "GM,0.1,0.2\nA,1,2\nB,2,3\n"]
    contents += ["", "a,b\n1,x\n", "PGA;drift\n1,000;2,000\n", '{"a": ']

    def outcomes():
        examples.dataset.cache_clear()
        jobs = [outcome(lambda spec=spec: run_job(spec)) for spec in specs]
        return jobs + [outcome(lambda content=content: read_file(content)) for content in contents]

    plain = outcomes()
    with monkeypatch.context() as patch:
        scramble_messages(patch.setattr)
        assert fit(linear(30)).result.warnings[0].message.startswith("Scrambled")
        scrambled = outcomes()
    examples.dataset.cache_clear()
    assert scrambled == plain
    assert {"curve", "group"} <= {key for w in plain[1][0]["warnings"] for key in w if w[key]}
