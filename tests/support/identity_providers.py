"""OpenID Connect providers on loopback: npm's `oidc-provider`, and a stand-in whose answers a test can spoil."""

import base64
import json
import secrets
import shutil
import socketserver
import subprocess
import time
from contextlib import contextmanager
from hashlib import sha256
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from urllib.parse import parse_qsl, unquote_plus, urlsplit

from joserfc import jwt
from joserfc.jwk import ECKey

from scoring.store.child import tethered, wait_until_listening
from tests.support.downloads import fetched_once
from tests.support.loopback_services import Reply, _Service

CLIENT_ID, CLIENT_SECRET = "dashboard", "correct:horse+/=%41"

_PROJECT = Path(__file__).with_name("oidc_provider")


def oidc_env(issuer, site_url="http://127.0.0.1"):
    return {
        "OIDC_ISSUER": issuer,
        "OIDC_CLIENT_ID": CLIENT_ID,
        "OIDC_CLIENT_SECRET": CLIENT_SECRET,
        "OIDC_REDIRECT_URL": f"{site_url}/dashboard/oidc/callback",
    }


def installed_provider():
    """The folder of the real provider, installed on first use. Needs Node and npm."""
    files = sorted(_PROJECT.glob("*.js*"))

    def install(home):
        (home / "partial").mkdir(exist_ok=True)
        for file in files:
            shutil.copy(file, home / "partial")
        command = ["npm", "ci", "--ignore-scripts", "--no-audit", "--no-fund", "--loglevel=error"]
        subprocess.run(command, cwd=home / "partial", check=True)

    return fetched_once("oidc-provider", sha256(b"".join(map(Path.read_bytes, files))).hexdigest()[:12], install)


@contextmanager
def real_provider(folder, port, redirect_url, accounts):
    """`accounts` maps what is typed on its login page to claims. Any other account is denied."""
    client = {"client_id": CLIENT_ID, "client_secret": CLIENT_SECRET, "redirect_uris": [redirect_url]}
    configuration, log = json.dumps({"port": port, "client": client, "accounts": accounts}), folder / "provider.log"
    with tethered(["node", installed_provider() / "server.js", configuration], log) as server:
        wait_until_listening(server, port, log, "oidc-provider")
        yield


class StandInProvider(_Service, socketserver.TCPServer):
    """`discovery` and `userinfo` are laid over its answers, and a path in `replies` gets that reply in their place."""

    def __init__(self, tls=None):
        super().__init__(_Handler)
        self.url = f"{'https' if tls else 'http'}://{self.endpoint}"
        self.key = ECKey.generate_key(auto_kid=True)
        self.reset()
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True, do_handshake_on_connect=False)

    def reset(self):
        self.discovery, self.userinfo, self.replies, self.requests, self._grants = {}, {}, {}, [], {}

    def approve(self, authorization_url, sign=None, **claims):
        """The query with which the browser would come back. A claim of None is left out of the ID token."""
        asked, now = dict(parse_qsl(urlsplit(authorization_url).query)), int(time.time())
        usual = {"iss": self.url, "aud": CLIENT_ID, "sub": "u-1", "iat": now, "exp": now + 300, "nonce": asked["nonce"]}
        usual |= {"email": "ana@example.com", "roles": ["analyst"]}
        token = (sign or self._sign)({name: value for name, value in (usual | claims).items() if value is not None})
        self._grants[code := secrets.token_urlsafe()] = asked["code_challenge"], token
        return {"code": code, "state": asked["state"]}

    def _sign(self, claims):
        return jwt.encode({"alg": "ES256", "kid": self.key.kid}, claims, self.key)

    def answer(self, path, form, authorization):
        if path == "/.well-known/openid-configuration":
            names = ("authorization_endpoint", "token_endpoint", "userinfo_endpoint", "jwks_uri")
            return Reply(200, {"issuer": self.url} | {name: f"{self.url}/{name}" for name in names} | self.discovery)
        if path == "/jwks_uri":
            return Reply(200, {"keys": [self.key.as_dict(private=False)]})
        if path == "/userinfo_endpoint" and authorization == "Bearer access-token":
            return Reply(200, {"sub": "u-1"} | self.userinfo)
        return self._tokens(form, authorization) if path == "/token_endpoint" else Reply(404)

    def _tokens(self, form, authorization):
        basic = base64.b64decode(authorization.removeprefix("Basic ")).decode()
        client = [*map(unquote_plus, basic.split(":"))] if basic else [form["client_id"], form.get("client_secret")]
        if client not in ([CLIENT_ID, CLIENT_SECRET], [CLIENT_ID, None]):
            return Reply(401, {"error": "invalid_client", "error_description": f"{client} is unknown"})
        challenge, id_token = self._grants.pop(form["code"], (None, None))
        if challenge != base64.urlsafe_b64encode(sha256(form["code_verifier"].encode()).digest()).decode().rstrip("="):
            return Reply(400, {"error": "invalid_grant"})
        return Reply(200, {"id_token": id_token, "access_token": "access-token", "token_type": "Bearer"})


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()))
        self.server.take((self.path, form))
        spoiled = self.server.replies.get(self.path)
        reply = spoiled or self.server.answer(self.path, form, self.headers.get("Authorization", ""))
        body = reply.body if isinstance(reply.body, bytes) else json.dumps(reply.body).encode()
        self.send_response(reply.status)
        self.send_header("Content-Length", len(body))
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_GET

    def log_message(self, *_):
        pass
