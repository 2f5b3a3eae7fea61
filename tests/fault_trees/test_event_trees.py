"""Open-PSA event trees, against sums by hand and published values."""

import zipfile

import pytest

import fragilis
from fragilis import InputError
from tests.populations import codes
from tests.refusals import refused

FAULTS = """<define-fault-tree name="F">
<define-gate name="power"><or><basic-event name="a"/><basic-event name="b"/></or></define-gate>
<define-gate name="cooling"><or><basic-event name="b"/><basic-event name="c"/></or></define-gate>
<define-basic-event name="a"><label>Diesel</label><float value="0.1"/></define-basic-event>
<define-basic-event name="b"><float value="0.2"/></define-basic-event>
<define-basic-event name="c"><float value="0.3"/></define-basic-event></define-fault-tree>"""


def fork(event, works, fails, collected=None):
    gate = f'<gate name="{event}"/>'
    first, second = (
        [f'<collect-expression><float value="{p}"/></collect-expression>' for p in collected]
        if collected
        else [f"<collect-formula>{f}</collect-formula>" for f in (f"<not>{gate}</not>", gate)]
    )
    return (
        f'<fork functional-event="{event}"><path state="works">{first}{works}</path>'
        f'<path state="fails">{second}{fails}</path></fork>'
    )


def end(name):
    return f'<sequence name="{name}"/>'


def event_tree(name, start, definitions=""):
    events = "".join(f'<define-functional-event name="{n}"/>' for n in ("power", "cooling"))
    ends = "".join(f'<define-sequence name="{n}"/>' for n in ("ok", "hot", "dark"))
    return (
        f'<define-initiating-event name="start of {name}" event-tree="{name}"/>'
        f'<define-event-tree name="{name}">{events}{ends}{definitions}'
        f"<initial-state>{start}</initial-state></define-event-tree>"
    )


def solve(*trees, **fields):
    model = f"<opsa-mef>{''.join(trees)}{FAULTS}</opsa-mef>".encode()
    return fragilis.run({"kind": "system", "tree": model, **fields}).result


def sequences(result):
    return {sequence.name: sequence.probability.value for sequence in result.sequences}


COOLING = fork("cooling", end("ok"), end("hot"))
PLAIN = event_tree("E", fork("power", COOLING, end("dark")))
EXPECTED = {"ok": 0.9 * 0.8 * 0.7, "hot": 0.9 * 0.8 * 0.3, "dark": 1 - 0.9 * 0.8}


def test_sequences_count_what_the_systems_share_and_what_succeeds():
    result = solve(PLAIN, end_states={"damage": ["hot", "dark"]})
    assert sequences(result) == pytest.approx(EXPECTED)
    assert (result.top, result.warnings) == ("damage", [])
    assert result.probability.value == pytest.approx(1 - EXPECTED["ok"])
    assert [sequence.end_state for sequence in result.sequences] == ["", "damage", "damage"]
    assert solve(PLAIN, top="hot").probability.value == pytest.approx(EXPECTED["hot"])
    assert solve(PLAIN, top="cooling").probability.value == pytest.approx(0.44)


def test_a_top_that_includes_success_is_a_warning():
    by_expressions = event_tree("E", fork("power", end("ok"), end("dark"), (0.9, 0.1)))
    for tree in (PLAIN, by_expressions):
        (warning,) = solve(tree).warnings
        assert "end safely" in warning.message


def test_branches_and_links_are_followed():
    branch = f'<define-branch name="B">{COOLING}</define-branch>'
    branched = event_tree("E", fork("power", '<branch name="B"/>', end("dark")), branch)
    assert sequences(solve(branched)) == pytest.approx(EXPECTED)
    link = '<define-sequence name="on"><event-tree name="L"/></define-sequence>'
    linked = event_tree("E", fork("power", end("on"), end("dark")), link), event_tree("L", COOLING)
    assert sequences(solve(*linked, event_tree="start of E")) == pytest.approx(EXPECTED)
    assert sequences(solve(*linked, event_tree="L")) == pytest.approx({"ok": 0.56, "hot": 0.44})
    with pytest.raises(InputError, match="`event_tree` as one of 'E', 'L'"):
        solve(*linked)


def test_expressions_multiply_along_a_path_and_paths_add_up():
    later = fork("cooling", end("ok"), end("hot"), (0.75, 0.25))
    tree = event_tree("E", fork("power", later, later.replace("ok", "dark"), (0.6, 0.4)))
    assert sequences(solve(tree)) == pytest.approx({"ok": 0.45, "hot": 0.25, "dark": 0.3})
    mixed = event_tree("E", fork("power", end("ok"), later.replace("ok", "dark")))
    assert sequences(solve(mixed)) == pytest.approx({"ok": 0.72, "dark": 0.21, "hot": 0.07})


def test_an_event_goes_by_its_label_too():
    result = solve(PLAIN, top="dark", events={"Diesel": 0.5})
    assert result.probability.value == pytest.approx(0.6)
    assert (result.importances[0].name, result.importances[0].label) == ("a", "Diesel")
    assert (result.cut_sets[0].events, result.cut_sets[0].labels) == (["a"], ["Diesel"])
    assert "sum to 117% of the risk" in result.cut_sets_note


def test_loose_ends_that_change_no_number_are_noted():
    orphan = '<define-gate name="spare"><gate name="lost"/></define-gate>'
    loose = PLAIN.replace('functional-event="power"', 'functional-event="pwr"')
    result = solve(loose, f'<define-fault-tree name="X">{orphan}</define-fault-tree>', top="hot")
    assert sequences(result) == pytest.approx(EXPECTED)
    gate, heading = (warning.message for warning in result.warnings)
    assert ("'X.lost'" in gate, "'pwr'" in heading) == (True, True)


@pytest.mark.parametrize(
    ("tree", "fields", "code", "cause"),
    [
        (
            event_tree("E", end("lost")),
            {},
            "definition_missing",
            "Event tree 'E': There is no sequence 'lost'",
        ),
        (
            event_tree("E", fork("water", end("ok"), end("hot"))),
            {},
            "definition_missing",
            "gate 'water'",
        ),
        (
            event_tree(
                "E",
                '<branch name="B"/>',
                '<define-branch name="B"><branch name="B"/></define-branch>',
            ),
            {},
            "circular_definition",
            "form a loop",
        ),
        (
            event_tree("E", '<set-house-event name="h"/>' + end("ok")),
            {},
            "unsupported_construct",
            "<set-house-event> is not",
        ),
        (
            event_tree("E", fork("power", end("ok"), end("hot"), (0.9, 0.2))),
            {},
            "invalid_probability",
            "sum to 1.1",
        ),
        (PLAIN, {"end_states": {"damage": ["hoot"]}}, "unknown_name", "Did you mean 'hot'"),
        (
            PLAIN,
            {"end_states": {"x": ["hot", "hot"]}},
            "conflicting_fields",
            "'hot' is twice in the end state 'x'",
        ),
        ("", {"event_tree": "E"}, "unused_field", "has no event tree"),
    ],
    ids=range(8),
)
def test_refusals(tree, fields, code, cause):
    with refused(code, cause):
        solve(tree, **fields)


def test_the_generic_pwr(reference):
    with zipfile.ZipFile(reference / "plants/generic_pwr.zip") as archive:
        large_break, fire = (
            fragilis.run({"kind": "system", "tree": archive.read(f"{name}_Grp-1.xml")}).result
            for name in ("LLOCA", "FRI-MCR")
        )
    assert sequences(large_break)["S6"] == pytest.approx(0.0049738, rel=1e-5)
    assert sum(sequences(fire).values()) == pytest.approx(0.283081, rel=1e-5)
    assert not codes(fire)
