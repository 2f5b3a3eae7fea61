"""No guess runs by itself: it is asked about, or the result warns of it.

The expected figures were computed apart from Fragilis, by probit fits unless the kind is `ida`.
"""

import json
import shlex
import unicodedata
from typing import NamedTuple

import pytest
from typer.testing import CliRunner

from fragilis import examples
from fragilis.analyses.curves.suggestions.proposals import with_changes
from fragilis.errors import InputError
from fragilis_app.cli import app
from tests.app.test_datasets import problem
from tests.app.test_owners import FAULTS, result_of


class Case(NamedTuple):
    file: str
    answers: list[str]
    """The start of the right answer to each question."""
    fields: dict
    medians: list[float]


def probit(threshold):
    return {"method": "likelihood", "thresholds": [threshold]}


WORST = "Storeys or directions"
CASES = [
    Case("three_frames.mat", ["Yes: fit 'peakDrift_1'"], probit(0.008), [0.64]),
    Case("three_frames.mat", ["Yes: fit 'peakDrift_2'"], probit(0.008), [0.169]),
    Case("three_frames.mat", ["Yes: fit 'peakDrift_3'"], probit(0.008), [0.135]),
    Case("stripe_numbers.csv", ["'column_1'", "The largest", WORST], probit(0.015), [4.17]),
    Case("panel_tests.csv", ["'edp_value'"], {}, [0.00597, 0.0110, 0.0222]),
    Case("shares_by_grade.csv", ["Yes"], {}, [0.157, 0.259, 0.411, 0.654]),
    Case(
        "unknown_flag_name.csv", ["They did not converge: count"], {"thresholds": [0.017]}, [0.73]
    ),
    Case("stopped_past_limit.csv", ["Yes"], probit(0.1), [1.50]),
    Case("outcome_flag.csv", ["'state'"], {}, [23.97]),
    Case("sd_as_demand.csv", ["'Sdmax_m'"], {"thresholds": [0.1]}, [0.321]),
    Case("step_levee.csv", ["'Stage'"], {}, [56.5]),
    Case("stripes_named_acceleration.csv", [], {}, [0.918]),
]
each_case = pytest.mark.parametrize("case", CASES, ids=[case.file for case in CASES])


def check_medians(result, expected):
    curves = [each for each in result["curves"] if (each["group"] or {}).get("wall") != "block"]
    medians = sorted(each["median"]["value"] for each in curves)
    assert medians == pytest.approx(expected, rel=6e-3)
    assert not {"guessed", "flag_unused", "structures_pooled", "demands_jump"} & codes(result)


def codes(result):
    return {warning["code"] for warning in result["warnings"]}


def upload(server, path):
    return server.post("/v1/datasets", files={"file": (path.name, path.read_bytes())}).json()


def first_suggestion(server, path):
    return upload(server, path)["suggestions"][0]


def answered(suggestion, answers):
    spec = suggestion["spec"]
    for question, answer in zip(suggestion["questions"], answers, strict=True):
        [choice] = [each for each in question["choices"] if each["label"].startswith(answer)]
        spec = with_changes(spec, choice["spec"])
    return spec


def post_fit(server, path, fields):
    files = {"file": (path.name, path.read_bytes())}
    return server.post("/v1/fit", data={"spec": json.dumps(fields)}, files=files)


def fit(path, fields, *options, typed=None):
    sets = [f"--set={name}={json.dumps(value)}" for name, value in fields.items()]
    arguments = ["fit", str(path), "--json", *sets, *options]
    return CliRunner().invoke(app, arguments, input=typed, catch_exceptions=False)


def result_in(ended):
    return json.loads(ended.stdout[ended.stdout.index("{") :])


@pytest.fixture
def terminal(monkeypatch):
    monkeypatch.setattr("fragilis_app.cli.asking.is_at_terminal", lambda: True)


@pytest.fixture
def answering(terminal, monkeypatch):
    """The answers that a person at the terminal has ready. Each is taken off once given."""
    answers = []

    def ask(question):
        answer = answers.pop(0)
        return next(each for each in question.choices if each.label.startswith(answer))

    monkeypatch.setattr("fragilis_app.cli.asking.ask", ask)
    return answers


@each_case
def test_an_uploads_questions_lead_to_the_right_curves(embedded, case):
    suggestion = first_suggestion(embedded, FAULTS / case.file)
    assert suggestion["certain"] == (not case.answers)
    spec = answered(suggestion, case.answers) | case.fields
    check_medians(result_of(embedded, spec), case.medians)


@each_case
def test_a_terminal_asks_each_question_once_and_says_how_to_skip_it(answering, case):
    answering += case.answers
    ended = fit(FAULTS / case.file, case.fields)
    assert answering == []
    check_medians(result_in(ended), case.medians)
    options = shlex.split(ended.stderr.partition("without being asked, add:")[2].partition("\n")[0])
    assert bool(options) == bool(case.answers)
    check_medians(result_in(fit(FAULTS / case.file, case.fields, *options)), case.medians)


@pytest.mark.parametrize(
    ("file", "fields", "rival"),
    [
        ("three_frames.mat", probit(0.008), "peakDrift_2"),
        ("stripe_numbers.csv", probit(0.015), "the worst governs"),
        ("no_im.csv", probit(12), "No column is named as an intensity measure"),
        ("unknown_flag_name.csv", {"thresholds": [0.017]}, "They collapsed"),
        ("stopped_past_limit.csv", probit(0.1), "count them as collapses"),
    ],
)
def test_a_guess_that_nobody_answers_is_a_warning_with_its_rival(embedded, file, fields, rival):
    path = FAULTS / file
    as_suggested = result_of(embedded, first_suggestion(embedded, path)["spec"] | fields)
    in_one_request = post_fit(embedded, path, fields).raise_for_status().json()
    for result in (as_suggested, in_one_request, result_in(fit(path, fields))):
        guesses = [each["message"] for each in result["warnings"] if each["code"] == "guessed"]
        assert rival in " ".join(guesses)


def test_a_terminal_shows_values_and_runs_nothing_if_no_answer_fits(terminal):
    arguments = ["fit", str(FAULTS / "no_im.csv")]
    ended = CliRunner().invoke(app, arguments, input="9\n0\n")
    assert "1. 'lower floor' (5.3, 18.08, 10.74, ...)" in ended.stderr
    assert isinstance(ended.exception, InputError)
    assert ended.exception.code == "no_job_suits"


def test_a_threshold_below_the_gap_raises_no_question(answering):
    result = result_in(fit(FAULTS / "stopped_past_limit.csv", probit(0.02)))
    assert not {"guessed", "demands_jump"} & codes(result)


def test_a_threshold_that_was_left_out_is_a_warning(embedded):
    path = FAULTS / "ida_stops_at_collapse.csv"
    for result in (post_fit(embedded, path, {}).json(), result_in(fit(path, {}))):
        assert codes(result) & {"threshold_assumed", "guessed"} == {"threshold_assumed"}


def test_a_table_that_no_reading_fits_is_refused_and_not_kept(embedded, tmp_path):
    path = tmp_path / "pool.csv"
    path.write_text("record,PGA,PGV\nA,0.1,0.2\nB,0.3,0.2\nC,0.4,0.5\n")
    before = embedded.get("/v1/usage").json()["datasets"]
    assert "No job is evident" in problem(post_fit(embedded, path, {}), 422)
    assert embedded.get("/v1/usage").json()["datasets"] == before
    ended = fit(path, {})
    assert ended.exit_code == 2
    assert "No job is evident" in ended.stderr


def test_shares_times_their_total_are_counts_despite_rounding(embedded):
    fields = {"kind": "stripes", "im": "pga", "trials": "n", "failures": "reached"}
    fields |= {"derive": {"reached": "p * n"}, "by": ["wall", "k"]}
    path = FAULTS / "shares_by_grade.csv"
    for result in (post_fit(embedded, path, fields).json(), result_in(fit(path, fields))):
        assert [group["error"] for group in result["groups"]] == [None] * 8


def test_grades_that_a_whole_class_reached_are_said_to_be_bounded(embedded):
    path = FAULTS / "survey_missing_grades.csv"
    for result in (post_fit(embedded, path, {}).json(), result_in(fit(path, {}))):
        for curve in ("class=masonry: 1", "class=masonry: 2"):
            said = {each["code"]: each for each in result["warnings"] if each["curve"] == curve}
            assert "All 120" in said["all_failed"]["message"]
            assert "below 0.211 g" in said["no_finite_fit"]["message"]


@pytest.mark.parametrize(
    "misspelt", ["Maçonnerie", "maçonnerie.", unicodedata.normalize("NFD", "maçonnerie")]
)
def test_a_class_that_is_typed_in_two_ways_is_asked_about(embedded, answering, tmp_path, misspelt):
    survey = examples.content("example-survey").decode().replace("masonry", "maçonnerie")
    path = tmp_path / "survey.csv"
    path.write_text(survey.replace("maçonnerie", misspelt, 1), "utf-8")
    over_http = result_of(embedded, answered(first_suggestion(embedded, path), ["Yes"]))
    answering.append("Yes")
    for result in (over_http, result_in(fit(path, {}))):
        assert [group["error"] for group in result["groups"]] == [None, None]
    named = {"kind": "damage", "im": "PGA", "grade": "grade", "by": "class"}
    assert "groups_alike" in codes(post_fit(embedded, path, named).json())


def test_a_cell_may_repeat_its_headers_unit(embedded, tmp_path):
    plain = tmp_path / "plain.csv"
    plain.write_bytes(examples.content("example-survey"))
    with_unit = tmp_path / "with_unit.csv"
    with_unit.write_text(plain.read_text().replace(",0.202,", ",0.202 g,"))
    assert with_unit.read_text() != plain.read_text()
    assert first_suggestion(embedded, with_unit)["certain"]
    expected = result_in(fit(plain, {"seed": 1}))["curves"]
    assert post_fit(embedded, with_unit, {"seed": 1}).json()["curves"] == expected
    assert result_in(fit(with_unit, {"seed": 1}))["curves"] == expected


def annual_frequency(result):
    return result["annual_frequency"]["value"]


def run_command(spec):
    return result_in(CliRunner().invoke(app, ["run", json.dumps(spec), "--json"]))


def test_an_equipment_lists_cell_may_repeat_its_headers_unit(embedded, tmp_path):
    path = tmp_path / "equipment.csv"
    spec = {"kind": "system", "tree": {"gates": {"top": {"or": ["tank"]}}}, "seed": 1}
    spec |= {"hazard": "example-hazard"}
    path.write_text("name,median PGA (g),beta_r,beta_u\ntank,0.3,0.25,0.35\n")
    expected = annual_frequency(run_command(spec | {"equipment": str(path)}))
    path.write_text(path.read_text().replace("0.3,", "0.3 g,"))
    over_http = result_of(embedded, spec | {"equipment": upload(embedded, path)["id"]})
    assert annual_frequency(over_http) == pytest.approx(expected)
    assert annual_frequency(run_command(spec | {"equipment": str(path)})) == expected


def test_a_levee_fails_as_often_as_its_step_is_passed(embedded, tmp_path):
    levee = FAULTS / "step_levee.csv"
    stages = tmp_path / "stages.csv"
    stages.write_text("Stage (m),annual rate of exceedance\n50,0.1\n56.4995,0.002\n62,0.00001\n")
    hazard = embedded.post("/v1/datasets?im=Stage", content=stages.read_bytes()).json()["id"]
    uploaded = {"curve": {"dataset": upload(embedded, levee)["id"]}, "hazard": hazard}
    local = {"curve": {"dataset": str(levee)}, "hazard": {"file": str(stages), "im": "Stage"}}
    risk = {"kind": "risk"}
    for result in (result_of(embedded, risk | uploaded), run_command(risk | local)):
        assert annual_frequency(result) == pytest.approx(0.002, rel=1e-3)
