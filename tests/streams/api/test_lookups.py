"""`/analyze` waits for look-ups, and `/analyze/fast` leaves them to a worker."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.api import own_site
from tests.support.events import signup
from tests.support.lookup_servers import lookup_servers
from tests.support.processes import eventually


@pytest.fixture(scope="module")
def servers():
    with lookup_servers() as running:
        yield running


@pytest.fixture(scope="module")
def site(tmp_path_factory, servers):
    settings = servers.environment() | {"OFFLINE": "false", "LOOKUP_BUDGET_MS": 0}
    with own_site(tmp_path_factory.mktemp("site"), worker=True, **settings) as running:
        running.deployment.services[0].wait_until_ready()
        yield running


def at_new_domain(servers, n):
    servers.add_domain(domain := f"fresh-{n}.com", age_days=5)
    return signup(n, occurred_at=None, email=f"kim@{domain}")


def test_analyze_answers_with_its_look_ups_done(site, servers):
    answer = site.score(at_new_domain(servers, 0))
    assert (answer["enrichment"]["status"], answer["signals"]["mx_found"]) == ("COMPLETE", True)
    assert answer["signals"]["is_new_domain"]


def test_fast_answers_at_once_and_its_job_has_the_rest(site, servers):
    servers.hold()
    answer = site.scoring.post("/api/v1/analyze/fast", json=at_new_domain(servers, 1)).json()
    servers.release()
    assert (answer["enrichment"]["status"], answer["signals"]["is_new_domain"]) == ("PENDING", None)
    path = f"/api/v1/results/{answer['enrichment']['job_id']}"
    eventually(lambda: site.scoring.get(path).json()["enrichment"]["status"] == "COMPLETE")
    result = site.scoring.get(path).json()
    assert (result["revision"], result["risk_summary"]["action"]) == (2, "CHALLENGE")
    assert site.deployment.read("decisions", where=lambda decision: decision == result)
    assert site.scoring.get("/api/v1/results/unknown").status_code == 404


def test_fast_names_a_job_even_when_nothing_was_late(site, servers):
    site.score(at_new_domain(servers, 2))
    answer = site.scoring.post("/api/v1/analyze/fast", json=signup(3, email="lee@fresh-2.com")).json()
    assert answer["enrichment"]["status"] == "COMPLETE"
    assert site.scoring.get(f"/api/v1/results/{answer['enrichment']['job_id']}").json() == answer


def test_analyze_finishes_what_a_worker_stored_as_pending(site, servers):
    event = at_new_domain(servers, 4)
    servers.hold()
    site.deployment.send(event)
    (first,) = site.deployment.read("decisions", where=lambda decision: decision["event_id"] == "s4")[:1]
    with ThreadPoolExecutor(1) as thread:
        asking = thread.submit(site.score, event)
        servers.release()
    answer = asking.result()
    assert (first["enrichment"]["status"], answer["enrichment"]["status"]) == ("PENDING", "COMPLETE")
    assert (answer["revision"], answer["velocity"]["signups_ip_1h"]) == (2, 1)
    assert site.score(event) == answer
