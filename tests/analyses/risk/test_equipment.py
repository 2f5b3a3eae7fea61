"""Components by HCLPF, by factors and from an equipment list; and what-if cases."""

import math
import re

import pytest
from scipy.stats import norm

import fragilis
from fragilis import InputError
from tests.fault_trees.formulas import solve
from tests.populations import codes
from tests.refusals import refused
from tests.risk.hazards import closed_form, power_law, risk

HAZARD = power_law()
FORMULA = {"or": ["TANK", {"and": ["P-A", "P-B"]}, {"and": ["BUS-1", "BUS-2"]}]}
LIST = """Component,Description,Am (g),HCLPF (g),βR,βU,βC,Group,Correlation,Basic event
tank,Storage,1.4,,0.25,0.3,,,,TANK
pump A,,,0.4,0.25,0.35,,pumps,0.6,P-A
pump B,,,0.45,,,0.4,pumps,,P-B
switchgear,,1.6,0.6,,,,-,,BUS-1; BUS-2
"""


@pytest.mark.parametrize(
    ("given", "median", "beta", "beta_u"),
    [
        ({"hclpf": 0.32, "beta_c": 0.4}, 0.32 * math.exp(2.3263 * 0.4), 0.2828, 0.2828),
        ({"hclpf": 0.32, "beta_c": 0.4, "beta": 0.24}, 0.32 * math.exp(2.3263 * 0.4), 0.24, 0.32),
        ({"hclpf": 0.3242, "beta": 0.25, "beta_u": 0.35}, 0.87, 0.25, 0.35),
        ({"median": 0.9, "beta_c": 0.5, "beta_u": 0.4}, 0.9, 0.3, 0.4),
    ],
)
def test_a_curve_by_its_hclpf_or_its_composite_beta(given, median, beta, beta_u):
    result = solve("a", {"a": given}, hazard=HAZARD)
    (curve,) = result.curves
    figures = [curve.median.value, curve.beta.value, curve.beta_u]
    assert figures == pytest.approx([median, beta, beta_u], rel=0.005)
    exact = closed_form(median, math.hypot(beta, beta_u))
    assert result.annual_frequency.value == pytest.approx(exact, rel=2e-3)
    assert codes(result) == ({"beta_c_split"} if len(given) == 2 else set())
    if len(given) == 2:
        assert [curve.hclpf, curve.hclpf_composite] == pytest.approx([0.32, 0.32], rel=1e-3)


def test_separation_of_variables_keeps_its_factors_for_the_report():
    factors = [
        {"name": "strength", "median": 2, "beta_u": 0.3},
        {"name": "ductility <b>", "median": 1.5, "beta": 0.15, "beta_u": 0.4},
        {"name": "spectral shape", "median": 1.1, "beta": 0.2},
    ]
    curve = {"reference": 0.3, "factors": factors}
    run = fragilis.run({"kind": "risk", "curve": curve, "hazard": HAZARD})
    exact = closed_form(0.99, math.hypot(0.25, 0.5))
    assert run.result.annual_frequency.value == pytest.approx(exact, rel=1e-3)
    assert [factor.median for factor in run.result.factors] == [0.3, 2, 1.5, 1.1]
    assert b"lognormal,ductility <b>,1.5,0.15,0.4" in run.export("csv", table="factors")
    assert solve("pump", {"pump": curve}, members=20).factors[1].curve == "pump"


@pytest.mark.parametrize(
    ("curve", "cause"),
    [
        ({"hclpf": 0.3, "beta": 0.3}, "needs `beta_c`, or both"),
        ({"hclpf": 0.3, "beta_c": 0.3, "beta": 0.4}, "parts of `beta_c`"),
        ({"hclpf": 0.3, "median": 1, "beta_c": 0.3}, "in exactly one way"),
        (
            {"reference": 0.3, "factors": [{"name": "x", "median": 2}]},
            "at least one of them with a `beta`",
        ),
    ],
)
def test_what_curve_is_refused(curve, cause):
    with pytest.raises(InputError, match=cause):
        risk(curve, HAZARD)


def test_an_equipment_list_is_the_same_as_its_events_and_groups():
    listed = solve(FORMULA, {}, equipment=LIST.encode(), hazard=HAZARD, members=20)
    events = {
        "TANK": {"median": 1.4, "beta": 0.25, "beta_u": 0.3},
        "P-A": {"median": 0.4 * math.exp(1.6449 * 0.6), "beta": 0.25, "beta_u": 0.35},
        "P-B": {"median": 0.45 * math.exp(2.3263 * 0.4), "beta": 0.4},
    } | {bus: {"median": 1.6, "beta": math.log(1.6 / 0.6) / 2.3263} for bus in ("BUS-1", "BUS-2")}
    groups = [{"events": ["P-A", "P-B"], "correlation": 0.6}, {"events": ["BUS-1", "BUS-2"]}]
    typed = solve(FORMULA, events, groups=groups, hazard=HAZARD, members=20)
    assert listed.annual_frequency.value == pytest.approx(typed.annual_frequency.value, rel=1e-3)
    assert {(each.name, each.label) for each in listed.importances} >= {
        ("P-A", "pump A"),
        ("group pumps", None),
    }
    split, assumed = sorted(listed.warnings, key=lambda warning: warning.code)
    assert split.message.startswith("Each of the events 'P-B', 'BUS-1': βC is split")
    assert "is assumed to be 'PGA'" in assumed.message


def test_a_misspelt_group_does_not_pass_as_independence():
    def solved(group):
        text = LIST.replace("pumps,,", f"{group},,").encode()
        return solve(FORMULA, {}, equipment=text, members=20)

    assert solved("PUMPS.").curves == solved("pumps").curves
    assert "group_of_one" in codes(solved("pmups"))


def test_a_lists_headers_give_its_im_and_unit():
    text = b"name;Median PGA [m/s2];beta_r;beta_u;HCLPF\na;9,80665;0,3;0,4;9\n"
    result = solve("a", {}, equipment=text, hazard=HAZARD, members=20)
    assert result.annual_frequency.value == pytest.approx(closed_form(1, 0.5), rel=1e-3)
    assert codes(result) == {"unit_converted", "equipment_disagrees"}


@pytest.mark.parametrize(
    ("old", "new", "code", "cause"),
    [
        (
            ",P-A",
            ",P-X",
            "unknown_name",
            r"no basic event: 'pump A' in row 2 \(line 3 of the file\)",
        ),
        (
            ",P-A",
            ",P-B",
            "event_named_twice",
            "'pump A' and 'pump B' of the equipment list both stand for 'P-B'",
        ),
        ("pump B", "pump A", "invalid_equipment_list", "'pump A' is on several rows"),
        ("pumps,,", "pumps,0.5,", "invalid_equipment_list", "'pumps' has the correlation 0.5, 0.6"),
        (
            "1.4,,0.25,0.3",
            "1.4,,0.25,",
            "invalid_equipment_list",
            "'tank' in row 1 .*needs βR and βU",
        ),
        ("1.4,", "screened,", "column_not_numeric", "row 1 .* holds 'screened'"),
        ("1.4,", ",", "invalid_equipment_list", "'tank' in row 1 .*neither a median nor an HCLPF"),
        ("1.6,0.6", "0.6,1.6", "invalid_equipment_list", "HCLPF must lie between 0 and its median"),
        ("βU", "beta model", "invalid_equipment_list", "'beta model' is not understood"),
        ("Am (g)", "median factor", "invalid_equipment_list", "'factor' in the header"),
    ],
)
def test_what_list_is_refused(old, new, code, cause):
    with refused(code, cause):
        solve(FORMULA, {}, equipment=LIST.replace(old, new).encode())


@pytest.mark.parametrize(
    ("rows", "lacking"),
    [("Thing,Am,βC\na,1,0.4", "the components' names"), ("Name,βC\na,0.4", "the capacities")],
)
def test_a_list_is_told_which_column_it_lacks(rows, lacking):
    with refused("invalid_equipment_list", f"needs a column of {lacking}, headed [^.]*'. Its"):
        solve(FORMULA, {}, equipment=rows.encode())


def test_each_what_if_is_the_plant_with_that_change():
    weak, strong = ({"median": median, "beta": 0.3, "beta_u": 0.3} for median in (0.8, 1.2))
    formula, fields = {"and": ["a", "b"]}, {"groups": [{"events": ["a", "b"]}], "members": 20}
    cases = [
        {"stronger": {"a": 1.5}},
        {"name": "new", "curves": {"a": strong}},
        {"out_of_service": ["b"], "stronger": {"a": 0.5}},
        {"out_of_service": ["a", "b"]},
    ]
    result = solve(formula, {"a": weak, "b": weak}, hazard=HAZARD, what_if=cases, **fields)
    beta = math.hypot(0.3, 0.3)
    exact = [closed_form(1.2, beta)] * 2 + [closed_form(0.4, beta), 1e-4 * 0.01**-2.5]
    assert [case.annual_frequency for case in result.what_if] == pytest.approx(exact, rel=1e-3)
    first = result.what_if[0]
    assert (first.name, first.ratio) == ("a × 1.5", pytest.approx(1.5**-2.5, rel=1e-3))
    assert first.hclpf_composite == pytest.approx(1.2 * math.exp(-2.3263 * beta), rel=1e-3)
    result = solve(formula, {"a": weak, "b": weak}, what_if=cases[:1], **fields)
    assert result.what_if[0].probability == pytest.approx(norm.cdf(-math.log(1.5) / beta), rel=0.01)
    for case, code, cause in (
        ({"stronger": {"c": 2}}, "unknown_name", "'c × 2': There is no event 'c'"),
        ({"stronger": {"b": 2}}, "event_without_curve", "'b' has no fragility curve"),
        (
            {"stronger": {"a": 2}, "out_of_service": ["a"]},
            "event_named_twice",
            "changes the event 'a' twice",
        ),
    ):
        with refused(code, cause, field="what_if"):
            solve(formula, {"a": weak, "b": 0.1}, what_if=[case])


def listed(text, tree=None, **fields):
    equipment = fragilis.sources.read_dataset([("list.csv", text.encode())])
    tree = tree or {"gates": {"top": FORMULA}}
    spec = {"kind": "system", "tree": tree, "equipment": equipment, "hazard": HAZARD, "seed": 1}
    return fragilis.run(spec | {"members": 20} | fields).result


@pytest.mark.parametrize("cell", ["0.8*", "0.8 g", "TBD"])
def test_a_last_row_with_a_word_among_its_numbers_is_refused_and_not_skipped(cell):
    rows = [f"{name},1.2,0.3,0.3,{name}" for name in ("P-A", "P-B", "BUS-1", "BUS-2")]
    text = "\n".join(["name,median,beta_r,beta_u,event", *rows, f"tank,{cell},0.25,0.3,TANK"])
    with refused("column_not_numeric", re.escape(cell), field="equipment"):
        listed(text)


def test_a_forgotten_row_and_a_skipped_line_are_doubts():
    tree = {"gates": {"top": FORMULA}, "events": {"TANK": 0}}
    without = LIST.replace("tank,Storage,1.4,,0.25,0.3,,,,TANK\n", "")
    assert "events_never_occur" in codes(listed(without, tree))
    assert "events_never_occur" not in codes(listed(without, tree, events={"TANK": 0}))
    assert "rows_skipped" in codes(listed(LIST + "valve,screened out,,,,,,,,\n"))


def test_a_correlation_goes_by_its_short_names_and_a_group_can_be_made_stronger():
    cases = [{"stronger": {"pumps": 2}}, {"stronger": {"pump A": 2, "pump B": 2}}]
    short = listed(LIST.replace("Correlation", "Corr. coeff."), what_if=cases)
    assert short.annual_frequency == listed(LIST).annual_frequency
    assert short.what_if[0].ratio == short.what_if[1].ratio < 1


def test_a_curve_on_a_member_of_a_common_cause_group_is_a_doubt(tmp_path):
    members = '<basic-event name="a"/><basic-event name="b"/>'
    (model := tmp_path / "model.xml").write_text(
        f'<opsa-mef><define-fault-tree name="t"><define-gate name="top"><and>{members}</and>'
        '</define-gate></define-fault-tree><define-CCF-group name="g" model="beta-factor">'
        f'<members>{members}</members><distribution><float value="0.01"/></distribution>'
        '<factor level="2"><float value="0.1"/></factor></define-CCF-group></opsa-mef>'
    )
    assert "common_cause_replaced" in codes(listed("name,median,beta_c\na,1,0.4\n", model))
