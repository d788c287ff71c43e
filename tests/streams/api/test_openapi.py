import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.api import ADMIN_KEY, API_KEY, own_site
from tests.support.processes import environment


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    settings = {"STRIPE_WEBHOOK_SECRETS": "whsec_new", "LOGIN_MAX_FAILURES": 10**6, "LOG_LEVEL": "WARNING"}
    with own_site(tmp_path_factory.mktemp("site"), **settings) as running:
        yield running


def test_schemathesis_finds_no_server_error_and_no_undocumented_answer(site):
    command = [
        *(Path(sys.executable).with_name("schemathesis"), "run", f"{site.url}/openapi.json"),
        *("--header", f"X-API-Key: {API_KEY}", "--header", f"X-Admin-API-Key: {ADMIN_KEY}"),
        *("--checks", "not_a_server_error,status_code_conformance,response_schema_conformance"),
        *("--phases", "examples,fuzzing", "--max-examples", "20", "--seed", "1"),
        *("--suppress-health-check", "all", "--request-timeout", "60", "--no-color"),
    ]
    done = subprocess.run(command, capture_output=True, text=True, env=environment())
    assert done.returncode == 0, done.stdout[-8000:] + done.stderr
    assert site.service.metric("fraudstream_http_requests_total", route="/api/v1/orders", status="200") > 1


def test_the_documentation_page_loads_only_our_own_files(site):
    addresses = re.findall(r'(?:src|href)="([^"]+)"', site.stranger.get("/docs").text)
    assert len(addresses) >= 2 and all(re.match(r"/\w", address) for address in addresses)
    assert {site.stranger.get(address).status_code for address in addresses} == {200}


def test_the_manual_names_every_route(site):
    manual = (Path(__file__).parents[3] / "docs" / "api.md").read_text()
    paths = site.stranger.get("/openapi.json").json()["paths"]
    routes = [f"`{method.upper()} {path}`" for path, methods in paths.items() for method in methods]
    assert routes and not [route for route in routes if route not in manual]
