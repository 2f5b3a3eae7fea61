"""What the page does when the sign-in provider refuses, or is away."""

import json

import httpx
import pytest
from playwright.sync_api import expect

from tests.app.page.browsing import IMAGE, press
from tests.app.test_sign_in import running_provider
from tests.services import Server


@pytest.fixture(scope="module")
def provider():
    with running_provider() as running:
        yield running


@pytest.fixture(scope="module")
def guarded(provider, tmp_path_factory):
    """A server that lets in the provider's engineers."""
    settings = {
        "public_url": "http://127.0.0.1",
        "oidc_issuer": provider.url,
        "oidc_client_id": "fragilis",
        "oidc_groups": json.dumps({"engineers": {"plant": "analyst"}}),
    }
    with Server(tmp_path_factory.mktemp("data"), workers=0, **settings) as server:
        yield server


@pytest.fixture
def page(browser, guarded):
    with browser.new_context(base_url=str(guarded.base_url)) as context:
        opened = context.new_page()
        opened.goto("/#/jobs")
        expect(opened.locator("h1")).to_have_text("Sign in")
        yield opened


def leave_for_provider(page, provider):
    """Start a sign-in, and return the parameters that the provider is given."""
    press(page, "Sign in with your organisation")
    page.wait_for_url(f"{provider.url}/**")
    return httpx.URL(page.url).params


def come_back(page, **answer):
    page.goto(f"/?{httpx.QueryParams(answer)}")


def sign_in_and_expire(page, provider):
    asked = leave_for_provider(page, provider)
    tokens = {"id_token": provider.token(nonce=asked["nonce"]), "refresh_token": "r"}
    provider.token_reply = 200, tokens
    come_back(page, code="c", state=asked["state"])
    expect(page.locator("h1")).to_have_text("Jobs")
    page.evaluate("(token) => sessionStorage.setItem('token', token)", provider.token(exp=1))


def test_a_provider_that_is_away_signs_nobody_out(page, provider):
    sign_in_and_expire(page, provider)
    provider.token_reply = 503, {}
    page.get_by_role("link", name="Datasets").click()
    expect(page.get_by_role("alert")).to_contain_text("provider is away")
    expect(page.locator("#who")).to_contain_text("u · analyst")
    page.reload()
    expect(page.get_by_role("alert")).to_contain_text("provider is away")
    expect(page.get_by_role("button", name="Sign out")).to_be_visible()

    provider.token_reply = 200, {"id_token": provider.token()}
    page.get_by_role("link", name="Jobs").click()
    expect(page.locator("h1")).to_have_text("Jobs")


def test_a_refused_renewal_shows_its_cause(page, provider):
    sign_in_and_expire(page, provider)
    provider.token_reply = 400, {"error": "invalid_grant", "error_description": "Locked; call IT."}
    page.get_by_role("link", name="Datasets").click()
    expect(page.locator("h1")).to_have_text("Sign in")
    expect(page.get_by_role("alert")).to_contain_text("invalid_grant: Locked; call IT.")
    expect(page.get_by_role("alert")).not_to_contain_text("Bearer")


def test_a_refused_code_shows_its_cause(page, provider):
    state = leave_for_provider(page, provider)["state"]
    provider.token_reply = 401, {"error": "invalid_client", "error_description": "Old secret."}
    come_back(page, code="c", state=state)
    expect(page.get_by_role("alert")).to_contain_text("invalid_client: Old secret.")


@pytest.mark.parametrize("returns_state", [True, False])
def test_the_providers_own_error_is_shown_as_text(page, provider, returns_state):
    state = leave_for_provider(page, provider)["state"]
    answer = {"error": "access_denied", "error_description": IMAGE}
    come_back(page, **answer, **({"state": state} if returns_state else {}))
    expect(page.get_by_role("alert")).to_contain_text(f"access_denied: {IMAGE}")
    assert page.url.endswith("/#/jobs")

    come_back(page, **answer)  # from a link, with no sign-in under way
    expect(page.locator("h1")).to_have_text("Sign in")
    expect(page.locator("main")).not_to_contain_text("access_denied")
