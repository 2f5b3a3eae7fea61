"""Behind nginx: an open server stays shut, and a team's is served under a path, where users sign
in with an OpenID Connect provider."""

import json
import shutil
import time

import httpx
import pytest
from joserfc import jwt
from joserfc.jwk import KeySet, OctKey, RSAKey
from playwright.sync_api import expect
from pydantic import ValidationError

from fragilis.client import Client, ServerError
from fragilis_app.settings import Settings
from tests.app.test_datasets import problem
from tests.app.test_jobs import SPEC
from tests.conftest import need
from tests.services import Nginx, Server, free_port

RENEWAL = "oidc_provider_mock._app.RefreshTokenGrant.create_token_response"
GROUPS = {
    "engineers": {"plant": "analyst", "Süd": "reader"},
    "cn=leads,dc=example": {"plant": "admin"},
}


@pytest.fixture(scope="module")
def provider():
    """Its address."""
    import oidc_provider_mock

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")
        with oidc_provider_mock.run_server_in_thread(require_nonce=True) as running:
            yield f"http://127.0.0.1:{running.server_port}"


@pytest.fixture(scope="module")
def proxied(provider, tmp_path_factory):
    """The server, whose requests now go through the proxy, to /fragilis/."""
    need("nginx", shutil.which("nginx"))
    port = free_port()
    settings = {
        "public_url": f"http://127.0.0.1:{port}/fragilis",
        "oidc_issuer": provider,
        "oidc_client_id": "fragilis",
        "oidc_client_secret": "secret",
        "oidc_audience": "fragilis-api",
        "oidc_groups": json.dumps(GROUPS),
    }
    with (
        Server(tmp_path_factory.mktemp("data"), workers=0, **settings) as server,
        Nginx(
            port, f"location /fragilis/ {{ proxy_pass {server.base_url}/; proxy_buffering off; }}"
        ),
    ):
        server.direct, server.base_url = str(server.base_url), settings["public_url"]
        yield server


def enrol(provider, user, **claims):
    httpx.put(f"{provider}/users/{user}", json=claims, trust_env=False).raise_for_status()


def id_token(provider, user, client_id="fragilis", **claims):
    """As any other program of the organisation would get it."""
    enrol(provider, user, **claims)
    back = {"client_id": client_id, "redirect_uri": "http://127.0.0.1/back"}
    asked = back | {"response_type": "code", "scope": "openid profile", "nonce": str(time.time())}
    with httpx.Client(base_url=provider, trust_env=False) as http:
        sent = http.post("/oauth2/authorize", params=asked, data={"sub": user})
        grant = {"grant_type": "authorization_code", "redirect_uri": back["redirect_uri"]}
        grant["code"] = httpx.URL(sent.headers["Location"]).params["code"]
        return http.post("/oauth2/token", data=grant, auth=(client_id, "secret")).json()["id_token"]


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def test_a_bare_proxy_pass_does_not_open_a_server_without_tokens(embedded):
    need("nginx", shutil.which("nginx"))
    port = free_port()
    with Nginx(port, f"location / {{ proxy_pass {embedded.base_url}; }}"):
        for path in ("/", "/v1/me", "/v1/jobs"):
            assert "proxy" in problem(embedded.get(f"http://127.0.0.1:{port}{path}"), 403)
    for header in ("Via", "X-Forwarded-Proto", "X-Forwarded-Host", "CF-Connecting-IP"):
        assert "proxy" in problem(embedded.get("/v1/me", headers={header: "x"}), 403)


def test_groups_give_projects_and_roles(proxied, provider):
    problem(proxied.get(f"{proxied.direct}/v1/me"), 401)  # though no token exists
    token = id_token(provider, "u1", preferred_username="engineer", groups=["engineers", "other"])
    assert proxied.get("/v1/me", headers=bearer(token)).json() == {
        "name": "engineer",
        "project": "plant",
        "role": "analyst",
        "projects": {"plant": "analyst", "Süd": "reader"},
    }
    job = Client(str(proxied.base_url), token).submit(SPEC)
    assert [mine.id for mine in Client(str(proxied.base_url), token).jobs(author="engineer")] == [
        job.id
    ]
    south = Client(str(proxied.base_url), token, project="Süd")
    assert south.jobs() == []
    with pytest.raises(ServerError, match="needs the role analyst"):
        south.submit(SPEC)
    with pytest.raises(ServerError, match="no role in the project 'default'"):
        Client(str(proxied.base_url), token, project="default").jobs()

    lead = bearer(id_token(provider, "u2", "fragilis-api", groups=list(GROUPS)))
    made = proxied.post("/v1/tokens", json={"name": "board", "role": "reader"}, headers=lead).json()
    assert proxied.get(f"/v1/jobs/{job.id}", headers=bearer(made["token"])).is_success
    assert proxied.get("/v1/audit", headers=lead).json()["items"][0]["token_id"] == "oidc:u2"
    stranger = bearer(id_token(provider, "u3", groups=["engineer"]))
    assert "FRAGILIS_OIDC_GROUPS" in problem(proxied.get("/v1/me", headers=stranger), 403)


def test_only_the_providers_fresh_tokens_for_this_server_are_taken(proxied, provider):
    groups = ["engineers"]
    claims = {"iss": provider, "aud": "fragilis", "sub": "u4", "exp": 2**40, "groups": groups}
    published = KeySet.import_key_set(httpx.get(f"{provider}/jwks", trust_env=False).json()).keys[0]
    header = {"kid": published.kid}
    for token, cause in (
        (id_token(provider, "u4", "another-program", groups=groups), "aud"),
        (id_token(provider, "u5", groups=groups, exp=1), "expired"),
        (id_token(provider, "u6", groups=groups, iss="https://example.org"), "iss"),
        (jwt.encode(header | {"alg": "RS256"}, claims, RSAKey.generate_key(2048)), "has signed it"),
        (jwt.encode(header | {"alg": "HS256"}, claims, OctKey.generate_key()), "not valid"),
        ("eyJhbGciOiJub25lIn0.e30.", "not valid"),
        ("a.b", "not valid"),
        ("W10.W10.W10", "not valid"),
    ):
        assert cause in problem(proxied.get("/v1/me", headers=bearer(token)), 401)
    wrong = {"code": "a", "verifier": "b", "nonce": "c"}
    assert "refused" in problem(proxied.post("/page/sign-in/finish", json=wrong), 401)
    # Directly: nginx turns a refusal into a 502 if it comes while it is still sending the body.
    large = wrong | {"code": "a" * 100_000}
    problem(proxied.post(f"{proxied.direct}/page/sign-in/finish", json=large), 413)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"oidc_issuer": "https://example.org"}, "also needs FRAGILIS_OIDC_CLIENT_ID"),
        ({"oidc_issuer": "http://example.org"}, "TLS"),
        ({"oidc_groups": "engineers=plant"}, "as JSON"),
        ({"oidc_groups": '{"engineers": {"plant": "boss"}}'}, "'analyst'"),
        ({"public_url": "/fragilis"}, "as users type it"),
    ],
)
def test_half_made_settings_are_refused(settings, cause):
    with pytest.raises(ValidationError, match=cause):
        Settings(**settings)


def test_addresses_keep_the_path_and_a_stream_ends_with_its_token(proxied, provider):
    lead = bearer(id_token(provider, "u2", groups=list(GROUPS)))
    location = proxied.post("/v1/jobs", json=SPEC, headers=lead).headers["Location"]
    assert location.startswith("/fragilis/v1/jobs/")
    assert proxied.get(f"{proxied.direct}{location}", headers=lead).is_success
    assert proxied.get("/v1/jobs/", headers=lead).headers["Location"] == "/fragilis/v1/jobs"
    path = location.removeprefix("/fragilis")
    head, whole = proxied.head(path, headers=lead), proxied.get(path, headers=lead)
    assert (head.status_code, head.headers["Content-Length"]) == (200, str(len(whole.content)))
    assert proxied.head(f"{path}/events", headers=lead).status_code == 200
    assert proxied.head(path).status_code == 401

    made = proxied.post("/v1/tokens", json={"name": "brief"}, headers=lead).json()
    with proxied.stream("GET", f"{path}/events", headers=bearer(made["token"])) as stream:
        lines = stream.iter_lines()
        assert '"queued"' in next(lines)
        proxied.delete(f"/v1/tokens/{made['id']}", headers=lead).raise_for_status()
        assert not any(lines)


def test_the_page_signs_in_renews_and_changes_project(proxied, provider, browser, monkeypatch):
    enrol(provider, "u7", preferred_username="<b>engineer</b>", groups=["engineers"])
    with browser.new_context(base_url=str(proxied.base_url)) as context:
        # The provider's own form asks for a style sheet on the internet.
        context.route(lambda url: httpx.URL(url).host != "127.0.0.1", lambda route: route.abort())
        page = context.new_page()
        page.goto("?code=a&state=b#/jobs")
        expect(page.get_by_role("alert")).to_contain_text("not started in this tab", timeout=30_000)
        page.goto("#/jobs")
        page.get_by_role("button", name="Sign in with your organisation").click()
        page.locator("input[name=sub]").first.fill("u7")
        page.keyboard.press("Enter")
        expect(page.locator("#who")).to_contain_text("<b>engineer</b> · analyst", timeout=30_000)
        assert page.url == f"{proxied.base_url}#/jobs"

        # This provider renews no ID token by itself, as others do.
        fresh = id_token(provider, "u7", preferred_username="renewed", groups=["engineers"])
        reply = 200, {"id_token": fresh}, []
        monkeypatch.setattr(RENEWAL, lambda grant: reply)
        expired = id_token(provider, "u5", exp=1)
        page.evaluate("(token) => sessionStorage.setItem('token', token)", expired)
        page.get_by_label("Project").select_option("Süd")
        expect(page.locator("#who")).to_contain_text("renewed · reader", timeout=30_000)

        page.goto("docs")
        page.click("#operations-health-health button")
        with page.expect_response("**/healthz") as sent:
            page.click("button.execute")
        assert (sent.value.status, sent.value.url) == (200, f"{proxied.base_url}healthz")
