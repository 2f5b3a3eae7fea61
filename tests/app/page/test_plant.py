"""From a plant's files to its dashboard."""

import re
import zipfile

import pytest
from playwright.sync_api import expect

from examples.dashboard import FILES, PLANT
from tests.app.page.browsing import IMAGE, check_view, choose, downloaded, field, press, upload
from tests.app.test_plant_ownership import SMALL, SMALL_LIST, WEAK_TANK
from tests.app.test_plants import tidy  # noqa: F401


@pytest.fixture
def server(embedded):
    return embedded


def define(page, name, **files):
    page.goto("/#/plant")
    page.get_by_role("link", name="New plant").click()
    expect(field(page, "name").locator("input")).to_have_value("")
    field(page, "name").locator("input").fill(name)
    for role, file in files.items():
        upload(field(page, role), file)
        expect(field(page, role).locator("option:checked").last).to_contain_text(" · ")


def tile(page):
    return float(page.locator(".tile strong").first.text_content())


@pytest.mark.usefixtures("tidy")
def test_a_plant_is_defined_watched_and_questioned(page, embedded):
    equipment = (FILES / "equipment.csv").read_bytes().replace(b"\ntank,", f"\n{IMAGE},".encode())
    files = {"tree": FILES / "model.xml", "hazard": FILES / "hazard.csv"}
    define(page, IMAGE, **files, equipment=("list.csv", equipment))
    press(page, "Save the plant")
    expect(page.get_by_role("alert").last).to_contain_text("even those that end safely")
    field(page, "end_states").get_by_role("button", name="Add").click()
    page.get_by_label("End state", exact=True).fill("core damage")
    for sequences in ("collapse", "blackout, overheating"):
        page.get_by_label("Its sequences").fill(sequences)
        page.keyboard.press("Enter")
    check_view(page)
    press(page, "Save the plant")
    address = f"/v1/plants/{IMAGE}"
    before = tile(page)
    assert before == pytest.approx(embedded.get(address).json()["annual_frequency"]["value"], 0.01)

    page.get_by_label("PGA (g)", exact=True).fill("0.5")
    press(page, "What probably failed?")
    plants = embedded.get("/v1/evaluate?PGA=0.5").json()["plants"]
    (plant,) = (each for each in plants if each["name"] == IMAGE)
    expect(page.locator("form tbody tr").first).to_contain_text(f"{plant['probability']:.3f}")
    page.get_by_label("Shaking, PGA").fill("0.5")
    press(page, "Redraw")
    top = page.locator(".tree").last.locator(".node").first
    expect(top).to_contain_text(f"core damage{plant['probability']:.3g}")
    press(page, "cooling: fails")
    expect(page.locator("h3").last).to_have_text("Fault tree of cooling: fails")
    expect(page.locator(".tree .seismic", has_text=IMAGE)).to_be_visible()

    page.get_by_label("Component or event").fill("diesel A")
    page.get_by_label("Change", exact=True).select_option("out")
    page.get_by_label("For how many hours").fill("72")
    press(page, "Calculate")
    outage = page.get_by_role("row", name="diesel A out of service")
    expect(outage).to_contain_text("× 1.245.08e-08 in 72 h1420 h")
    expect(page.locator("form .warnings")).to_have_count(0)
    page.get_by_label("Component or event").fill("containment")
    page.get_by_label("Change", exact=True).select_option("stronger")
    page.get_by_label("Factor on its capacity").fill("0.01")
    press(page, "Calculate")
    expect(page.locator("form .warnings")).to_contain_text("first level")
    check_view(page)

    page.get_by_role("link", name="Components").click()
    page.get_by_text("Add a component by hand").click()
    form = page.locator("details[open] form")
    for label, value in {
        "Name": IMAGE,
        "Median": "3",
        "βR": "0.3",
        "Intensity measure (IM)": "PGA",
    }.items():
        form.get_by_label(label, exact=True).fill(value)
    check_view(page)
    press(page, "Put in force")
    expect(page.get_by_role("row", name=IMAGE)).to_contain_text("PGA3")
    page.set_viewport_size({"width": 375, "height": 700})
    page.get_by_role("link", name="Plants").click()
    expect(page.locator("main")).to_contain_text("to 3, βR 0.3, βU 0 on PGA (library): -")
    assert tile(page) < before
    assert b", which multiplied the risk by 0." in downloaded(page, "Report")
    check_view(page)


@pytest.mark.usefixtures("tidy")
def test_a_change_is_shown_before_it_is_saved_and_can_be_undone(page, embedded):
    spec = {
        role: embedded.upload(PLANT[role].read_bytes())["id"]
        for role in ("tree", "equipment", "hazard")
    }
    spec |= {"end_states": PLANT["end_states"] | {"release": ["collapse"]}, "members": 20}
    spec["events"] = {"OPERATOR": {"mean": 0.002, "error_factor": 3}}
    spec["groups"] = [{"where": {"description": "Battery racks"}, "correlation": 0.5}]
    embedded.put("/v1/plants/north?wait=60", json=spec).raise_for_status()
    page.goto("/#/plant?plant=north")
    expect(page.locator(".tile", has_text="Annual frequency of release")).to_be_visible()
    preview, main = page.locator("section.card", has_text="What will change"), page.locator("main")

    def save(*shown, version):
        for text in shown:
            expect(preview).to_contain_text(text)
        press(page, "Save the change")
        expect(main).to_contain_text(f"Up to date. Version {version},")

    press(page, "Refit tank")
    page.get_by_label("Median", exact=True).fill("1.5")
    page.get_by_label("Reason for the change").fill(IMAGE)
    press(page, "Show what will change")
    check_view(page)
    save("tank changes from 0.9 g", "× 0.70", version=2)
    expect(page.get_by_role("row", name=IMAGE)).to_contain_text("(refit): -7.7")
    press(page, "Compare tank")
    expect(page.get_by_role("row", name="2, in force")).to_contain_text("1.5")
    press(page, "Put back tank")
    press(page, "Show what will change")
    save("(refit) to 0.9 g", "× 1.4", version=3)
    press(page, "Retire tank")
    press(page, "Show what will change")
    save("tank is retired", "× 0.6", version=4)
    expect(main).to_contain_text("a year on core damage, no effect on release")
    press(page, "Bring back tank")
    press(page, "Show what will change")
    expect(preview).to_contain_text("tank is brought back, with 0.9 g")
    page.locator("tbody time").nth(2).click()
    press(page, "Go back to this state")
    page.get_by_label("Reason for the change").fill("The tank stays")
    press(page, "Show what will change")
    save("tank is brought back, with 1.5 g", "(refit), in place of 0.9 g", version=5)
    expect(page.get_by_role("row", name="The tank stays").last).to_contain_text("brought back")
    press(page, "Revise the equipment list")
    renamed = WEAK_TANK.replace("\ncontainment,", "\nwall,")
    upload(field(page, "equipment"), ("weak.csv", renamed.encode()))
    expect(field(page, "equipment").locator("option:checked")).to_contain_text("weak.csv")
    press(page, "Show what will change")
    save("(refit) to 0.6 g", "wall replaces containment", "× 2.4", version=6)
    expect(main).not_to_contain_text("is taken out")

    page.get_by_role("link", name="Change", exact=True).click()
    field(page, "name").locator("input").fill("unit 1")
    press(page, "Show what will change")
    expect(preview.locator("div").first).to_have_text("The plant is renamed from north")
    save(version=7)
    assert [plant["name"] for plant in embedded.get("/v1/plants").json()["items"]] == ["unit 1"]

    page.evaluate("() => dispatchEvent(new Event('beforeprint'))")
    page.set_viewport_size({"width": 700, "height": 900})
    page.emulate_media(media="print")
    is_cut = "(e) => e.scrollWidth > e.clientWidth + 1 || e.scrollHeight > e.clientHeight + 1"
    assert page.locator(".tree, .scroll").evaluate_all(f"(all) => all.filter({is_cut}).length") == 0
    expect(page.get_by_role("heading", name="What if")).to_be_hidden()
    page.emulate_media(media="screen")

    define(page, "unit 1", tree=PLANT["tree"])
    press(page, "Save the plant")
    press(page, "Count every sequence")
    expect(page.locator(".question")).to_contain_text("There is already a plant unit 1")
    page.refusals = ["412"]


@pytest.mark.usefixtures("tidy")
def test_a_model_of_hundreds_of_gates_stays_readable(page, reference):
    with zipfile.ZipFile(reference / "plants/generic_pwr.zip") as archive:
        model = archive.read("EQK-BIN4_Grp-1.xml")
    events = re.findall(rb'basic-event name="(\w+)">\s*<label>([^<]*-EQ4[^<]*)<', model)[:20]
    rows = b"".join(b"%s,%s,1.5,0.3,0.4\n" % (label, name) for name, label in events)
    equipment = "list.csv", b"name,event,median PGA (g),beta_r,beta_u\n" + rows
    define(page, "pwr", tree=("pwr.xml", model), equipment=equipment, hazard=FILES / "hazard.csv")
    press(page, "Save the plant")
    press(page, "Count every sequence")
    assert tile(page) > 0
    nodes = page.locator(".tree").last.locator(".node")
    expect(nodes.nth(5)).to_be_visible()
    shown = nodes.count()
    assert shown < 40
    expect(page.get_by_role("button", name="LOOP-EQ4-FT: Success")).to_be_visible()
    page.locator(".tree").last.locator(".fold[aria-expanded=false]").last.click()
    expect(nodes.nth(shown)).to_be_visible()
    check_view(page)


def test_a_plants_files_are_known_when_they_are_dropped_on_the_first_view(page):
    choose(page, "site.csv", b"0.1,3e-3\n0.2,8e-4\n0.5,9e-5\n1,9e-6\n")
    press(page, "Read it as a hazard curve")
    page.locator(".question").get_by_label("Intensity measure").fill("PGA")
    page.locator(".question").get_by_label("Values").select_option("rate")
    press(page, "Read it again")
    expect(page.locator(".chart svg")).to_contain_text("Hazard")
    choose(page, "list.csv", (FILES / "equipment.csv").read_bytes())
    page.get_by_role("link", name="A new plant").click()
    expect(field(page, "equipment").locator("option:checked")).to_contain_text("list.csv")
    page.refusals = ["422"]


@pytest.mark.usefixtures("tidy")
def test_a_plant_is_one_of_an_uploads_several_models(page, tmp_path):
    model = (FILES / "model.xml").read_bytes()
    with zipfile.ZipFile(tmp_path / "units.zip", "w") as archive:
        for name in ("north.xml", "south.xml"):
            archive.writestr(name, model)
    define(page, "south", tree=tmp_path / "units.zip", equipment=PLANT["equipment"])
    press(page, "Save the plant")
    expect(field(page, "model")).to_contain_text("holds 2 separate models")
    field(page, "model").locator("select").select_option("south.xml")
    press(page, "Save the plant")
    press(page, "Count every sequence")
    expect(page.locator("main")).to_contain_text("Up to date. Version 1")
    page.refusals = ["422"]


@pytest.mark.usefixtures("tidy")
def test_a_plant_is_solved_for_a_recorded_spectrum_and_for_another_end_state(page, embedded):
    spec = SMALL | {"equipment": embedded.upload(SMALL_LIST.encode())["id"]}
    embedded.put("/v1/plants/small?wait=60", json=spec).raise_for_status()
    page.clock.install()
    page.goto("/#/plant?plant=small&PGA=0.1&SA(0.2)=3")
    expect(page.locator("main")).to_contain_text("small: damage (without the recorded SA(0.2))")
    press(page, "Solve the plant with the recorded SA(0.2)")
    # The relay is at its median, and nothing else fails at that PGA.
    solved = page.get_by_role("row", name="damage, with the recorded")
    expect(solved).to_contain_text(re.compile(r"\)0\.50?0?\d"))
    press(page, "What drives release?")
    expect(page.get_by_role("row", name=re.compile("^wall.*100"))).to_be_visible()
    check_view(page)

    embedded.delete("/v1/plants/small").raise_for_status()
    page.clock.fast_forward(11_000)
    expect(page.locator("main")).to_contain_text("This plant has been deleted or renamed")
    page.refusals = ["404"]
