from playwright.sync_api import expect

from tests.app.page.browsing import downloaded, field, press, upload
from tests.app.test_raw_output import ENVELOPES, FILES


def test_a_proposed_pattern_shows_its_rows_and_is_read_in_a_later_visit(page, embedded):
    content = (FILES / "envelopes_in_folders.zip").read_bytes()
    page.goto(f"/#/datasets/{embedded.upload(content, name='tower')['id']}")
    question = page.locator(".question").first
    expect(question.get_by_label("Pattern of the paths")).to_have_value(ENVELOPES["pattern"])
    expect(question.locator(".rows-preview")).to_contain_text("90 rows")
    question.get_by_label("Names of the columns").fill("time,drift")
    question.get_by_label("Names of the columns").blur()
    expect(question.locator(".rows-preview th").last).to_have_text("drift")
    press(page, "Read it again")
    expect(page.locator(".figures").first).to_contain_text(ENVELOPES["pattern"])
    expect(page.locator("h1")).to_have_text("tower")
    assert downloaded(page, "original") == content


def test_a_folder_keeps_its_paths(page, tmp_path):
    for name in ("Kobe/Sa_0.2", "Kobe/Sa_0.4", "Loma/Sa_0.2", "Loma/Sa_0.4"):
        (tmp_path / "out" / name).mkdir(parents=True)
        (tmp_path / "out" / name / "drift.out").write_text("0.002\n0.003\n0.004\n")
    page.goto("/")
    page.get_by_label("Choose a folder").set_input_files(tmp_path / "out")
    pattern = page.locator(".question").first.get_by_label("Pattern of the paths")
    expect(pattern).to_have_value("out/{record}/Sa_{Sa}/drift.out")
    expect(page.locator(".rows-preview").first).to_contain_text("4 rows")


def test_the_form_starts_with_the_proposed_extraction(page):
    page.goto("/")
    upload(page, FILES / "level_in_case_name.csv")
    expect(page.locator("main")).to_contain_text("With that pattern, 576 of 579 rows")
    for question in page.locator("fieldset.question").all():
        question.get_by_role("radio").first.check()
    expect(field(page, "im").locator("option[value=level]")).to_have_count(1)
