"""What real OpenID Connect providers send, from a provider whose every answer the test sets."""

import contextlib
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from fastapi.testclient import TestClient
from joserfc import jws, jwt
from joserfc.jwk import RSAKey

from fragilis_app.api import create_app
from fragilis_app.settings import Settings
from tests.app.test_datasets import problem

OLD_KEY, NEW_KEY = (RSAKey.generate_key(2048) for _ in range(2))
ANY_HEADER = type("Registry", (jws.JWSRegistry,), {"max_header_length": 10**5})(
    algorithms=["RS256"], strict_check_header=False
)


class Provider(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Answering)
        self.url = self.issuer = f"http://127.0.0.1:{self.server_port}"
        self.keys = [OLD_KEY.as_dict() | {"kid": "old"}]
        self.token_reply = 200, {}

    def token(self, key=OLD_KEY, header=(("kid", "old"),), **claims):
        usual = {"iss": self.url, "aud": "fragilis", "sub": "u", "exp": 2**40, "nonce": "n"}
        claims = usual | {"groups": ["engineers"]} | claims
        return jwt.encode({"alg": "RS256", **dict(header)}, claims, key, registry=ANY_HEADER)


class Answering(BaseHTTPRequestHandler):
    def do_GET(self):
        provider = self.server
        paths = ("jwks_uri", "authorization_endpoint", "token_endpoint")
        document = {path: f"{provider.url}/{path}" for path in paths} | {"issuer": provider.issuer}
        self.answer(200, {"keys": provider.keys} if self.path == "/jwks_uri" else document)

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.answer(*self.server.token_reply)

    def answer(self, status, body):
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def running_provider():
    with Provider() as running:
        threading.Thread(target=running.serve_forever, args=(0.01,)).start()
        yield running
        running.shutdown()


@pytest.fixture
def provider():
    with running_provider() as running:
        yield running


@pytest.fixture
def api(provider, tmp_path):
    settings = Settings(
        data_dir=tmp_path,
        database_url=None,
        workers=0,
        side_processes=1,
        public_url="http://localhost",
        oidc_issuer=provider.url,
        oidc_client_id="fragilis",
        oidc_groups={"engineers": {"plant": "analyst"}},
    )
    with TestClient(create_app(settings, public=False), "http://localhost") as client:
        yield client


def me(api, token):
    return api.get("/v1/me", headers={"Authorization": f"Bearer {token}"})


def test_tokens_as_providers_write_them(api, provider):
    provider.keys.insert(0, {"kty": "EC", "crv": "brainpoolP256r1", "x": "AA", "y": "AA"})
    for token in (
        provider.token(header={"kid": "old", "nonce": "Entra's", "x5c": ["A" * 3000]}),
        provider.token(groups=["/engineers"]),
        provider.token(groups=[f"{k:036}" for k in range(150)] + ["engineers"]),
    ):
        assert me(api, token).json()["role"] == "analyst"
    overage = provider.token(groups=None, _claim_names={"groups": "src1"})
    problem(me(api, overage), 403, "groups_left_out")
    elsewhere = provider.token(iss="https://example.org")
    assert (
        f"https://example.org, and this server trusts only the sign-in provider {provider.url}"
        in problem(me(api, elsewhere), 401)
    )


@pytest.mark.parametrize("header", [{"kid": "new"}, {}])
def test_all_who_come_at_once_with_a_new_key_are_let_in(api, provider, header):
    if not header:
        provider.keys = [OLD_KEY.as_dict()]
    me(api, provider.token()).raise_for_status()
    provider.keys = [NEW_KEY.as_dict() | header]
    with ThreadPoolExecutor(8) as users:
        replies = users.map(lambda token: me(api, token), [provider.token(NEW_KEY, header)] * 8)
        assert [reply.status_code for reply in replies] == [200] * 8


def test_a_provider_of_another_name_is_named(api, provider):
    provider.issuer = "https://example.org/v2.0"
    assert provider.issuer in problem(me(api, provider.token()), 503, "provider_unavailable")


def test_each_answer_to_a_renewal_has_its_own_outcome(api, provider):
    def renew(status, **answer):
        provider.token_reply = status, answer
        return api.post("/page/sign-in/renew", json={"refresh_token": "r"})

    problem(renew(503), 503, "provider_unavailable")
    refusal = renew(400, error="invalid_grant", error_description="The account is locked.")
    assert "The account is locked." in problem(refusal, 401)
    problem(renew(200, access_token="opaque"), 401, "renewal_without_id_token")
    token = provider.token()
    assert renew(200, access_token=token).json() == {"token": token, "refresh_token": "r"}


def test_an_id_token_for_another_client_finishes_no_sign_in(api, provider):
    def finish(**claims):
        provider.token_reply = 200, {"id_token": provider.token(**claims)}
        return api.post("/page/sign-in/finish", json={"code": "c", "verifier": "v", "nonce": "n"})

    finish().raise_for_status()
    problem(finish(aud="another"), 401)
    assert "'another'" in problem(finish(aud=["another", "fragilis"], azp="another"), 401)
