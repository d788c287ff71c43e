"""The history behind real processes: a worker, the API and `fraudstream history`."""

import signal
from contextlib import ExitStack

import pytest

from streams.kafka.embedded import embedded_broker
from tests.support.api import site_on
from tests.support.events import address, signup
from tests.support.kafka import Deployment
from tests.support.ports import free_port
from tests.support.postgres import PASSWORD, installed_postgres
from tests.support.processes import eventually


@pytest.fixture
def deployment(redis_url, tmp_path):
    with embedded_broker(free_port()) as broker, Deployment(broker, redis_url, tmp_path, OFFLINE="true") as ours:
        ours.create_topics()
        yield ours


def signups(numbers):
    return [
        signup(n, occurred_at=None, email=address(n, "mailinator.com") if n % 2 else None, phone=f"+1202555{n:04}")
        for n in numbers
    ]


def found(site, text="", **more):
    return site.admin.get("/api/v1/admin/decisions", params={"filter": text, **more})


def history_health(site):
    return site.admin.get("/api/v1/admin/health").json()["history"]


def test_it_follows_a_worker_through_a_kill_and_counts_each_decision_once(deployment, database_url):
    deployment.env["DATABASE_URL"] = database_url
    deployment.start("worker", ready=False)
    with site_on(deployment, HISTORY_IN_API="false") as site:
        deployment.send(*signups(range(200)), partition=-1)
        deployment.read("decisions", 200)
        assert "no process reads decisions" in history_health(site)["problem"]

        alone = deployment.start("history")
        eventually(lambda: found(site).json()["total"] == 200)
        deployment.produce("decisions", [b"not a decision", None])
        deployment.send(*signups(range(100, 600)), partition=-1)
        eventually(lambda: found(site).json()["total"] > 200)
        alone.process.kill()
        deployment.send(*signups(range(600, 700)), partition=-1)

        again = deployment.start("history")
        eventually(lambda: found(site).json()["total"] == 700 and history_health(site)["behind_s"] == 0)
        assert again.metric("fraudstream_history_revisions_total") <= 500
        assert site.admin.get("/api/v1/admin/stats/overview").json()["decisions"] == 700
        page = found(site, "type:signup reason:DISPOSABLE_DOMAIN", limit=200, offset=100).json()
        assert (page["total"], len(page["items"]), page["next_offset"]) == (350, 200, 300)
        assert found(site, "acton:BLOCK").json()["error"]["code"] == "invalid_filter"


def test_what_the_topic_no_longer_holds_comes_from_the_store(deployment):
    def decide_on_a_topic_that_is_lost(numbers, topic):
        worker = deployment.start("worker", KAFKA_TOPIC_DECISIONS=topic)
        deployment.send(*signups(numbers))
        deployment.wait_until_committed()
        worker.process.terminate()

    decide_on_a_topic_that_is_lost(range(30), "lost")
    with site_on(deployment) as site:
        assert found(site).json()["total"] == 30
        assert site.admin.get("/api/v1/admin/reviews").json()["total"] == 15
        decide_on_a_topic_that_is_lost(range(30, 40), "lost")
        assert "holds 40" in deployment.run("history", "--import-only").stdout
        assert found(site).json()["total"] == 40


def test_two_apis_on_files_of_their_own_agree_and_doctor_warns(deployment, tmp_path):
    with site_on(deployment) as one, site_on(deployment, DATABASE_URL=f"sqlite:///{tmp_path}/other.db") as other:
        one.score(signups([1])[0])
        verdict = {"target_event_id": "s1", "label": "legit"}
        other.admin.post("/api/v1/feedback", json=verdict).raise_for_status()
        assert [found(site, "label:legit").json()["total"] for site in (one, other)] == [1, 1]
        assert "2 histories" in deployment.run("doctor").stdout


@pytest.mark.system
def test_scoring_goes_on_while_postgresql_is_away_and_the_history_catches_up(deployment):
    with installed_postgres() as postgres, ExitStack() as stack:
        deployment.env["DATABASE_URL"] = postgres.url()
        deployment.start("worker", ready=False)
        site = stack.enter_context(site_on(deployment))
        site.score(signups([0])[0])
        assert found(site).json()["error"]["code"] == "history_unavailable"
        with postgres.running():
            eventually(lambda: found(site).json().get("total") == 1 and history_health(site)["behind_s"] == 0)

        site.score(signups([1])[0])
        deployment.send(*signups(range(2, 50)))
        deployment.read("decisions", 50)
        assert site.admin.post("/api/v1/admin/forget", json={"user_id": "u0"}).json()["decisions"] == 1
        assert site.stranger.get("/readyz").status_code == 200
        health = eventually(lambda: (now := history_health(site))["behind_s"] and now)
        assert "PostgreSQL at 127.0.0.1" in health["problem"]
        assert "behind" in site.logged_in().get("/dashboard/lists").text
        with postgres.running():
            eventually(lambda: found(site).json().get("total") == 49)
            site.service.process.send_signal(signal.SIGTERM)
            assert site.service.process.wait(30) == 0
        assert PASSWORD not in site.service.output + str(health)
