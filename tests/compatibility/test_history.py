"""The release's admin routes, and this checkout's on the same store, give the same answers."""

import sqlite3
from contextlib import closing, suppress
from itertools import islice

import pytest

from streams.kafka.embedded import embedded_broker
from streams.offline.simulation import demo_events
from tests.compatibility.test_format_1 import without_additions
from tests.support.api import site_on
from tests.support.events import address, charge, failed_intent, feedback, referred, signup
from tests.support.kafka import Deployment
from tests.support.ports import free_port
from tests.support.processes import eventually

pytestmark = pytest.mark.system

PATHS = [
    *(f"reviews?state={state}&order={order}" for state in ("open", "legit", "fraud") for order in ("newest", "oldest")),
    "reviews?kind=payment",
    "reviews?kind=customer_referral&limit=2&offset=1",
    "audit",
    "stats/recent-emails?limit=90",
    "stats/recent-ips?limit=5",
    "stats/overview?period=7d",
    "stats/overview?period=30d",
]


def traffic():
    ours = [
        signup(n, occurred_at=None, email=address(n, "yopmail.com" if n == 2 else "mailinator.com")) for n in range(6)
    ]
    ours += [referred(n, occurred_at=None, by=f"u{n}") for n in range(6, 10)]
    ours += [failed_intent(0), charge(0, failed=True, outcome={"risk_level": "highest"})]
    demo = [each for each in islice(demo_events(), 250) if each.get("type") in ("signup", "order")]
    verdicts = [feedback("s0", "fraud", note="seen"), feedback("s1", "fraud"), feedback("s6", "legit", reviewer="ana")]
    return [*demo, *ours, *verdicts, feedback("s1", "legit", at=2 * 86_400), feedback(demo[0]["event_id"], "fraud")]


def answers(site):
    found = {path: site.admin.get(f"/api/v1/admin/{path}").raise_for_status().json() for path in PATHS}
    for answer in found.values():
        if "unique" in answer:
            del answer["consumer_lag"]
            for top in answer["busiest"].values():  # Which of the many with one event are named is chance.
                top[:] = [each for each in top if each["events"] > 1]
    return found


def rows_in(url):
    with suppress(sqlite3.OperationalError), closing(sqlite3.connect(url.removeprefix("sqlite:///"))) as database:
        return database.execute("SELECT count(*) FROM decisions").fetchone()[0]


def test_queue_audit_trail_and_figures_migrate_without_kafka(release, redis_url, tmp_path):
    with embedded_broker(free_port()) as broker, Deployment(broker, redis_url, tmp_path, OFFLINE="true") as deployment:
        release.score(*traffic(), **deployment.env)
        release.run("forget", "--user-id", "u2", **deployment.env)  # The figures go on counting that signup.
        with site_on(deployment, program=release.program) as old, site_on(deployment) as new:
            theirs, ours = answers(old), answers(new)
            assert theirs["reviews?state=open&order=newest"]["total"] > 10 and theirs["audit"]["total"] == 5
            for path in PATHS:
                if "unique" in ours[path]:  # Both are estimates.
                    assert ours[path].pop("unique") == pytest.approx(theirs[path].pop("unique"), abs=3)
                assert without_additions(ours[path], theirs[path]) == theirs[path], path


def test_an_interrupted_migration_is_run_again(release, redis_url, tmp_path):
    with embedded_broker(free_port()) as broker, Deployment(broker, redis_url, tmp_path, OFFLINE="true") as deployment:
        deployment.create_topics()
        release.python(_FILL, **deployment.env)
        first = deployment.start("history", ready=False)
        eventually(lambda: rows_in(deployment.env["DATABASE_URL"]))
        first.kill()
        assert rows_in(deployment.env["DATABASE_URL"]) < 7000
        assert "holds 7,000" in deployment.run("history", "--import-only").stdout
        with site_on(deployment) as site:
            assert site.admin.get("/api/v1/admin/stats/overview").json()["decisions"] == 7000


_FILL = """
import asyncio
from schemas import read_event
from scoring import Engine

async def main():
    async with Engine.open() as engine:
        await engine.process([read_event({"type": "signup", "email": f"a@shop{n}.com"}) for n in range(7000)])

asyncio.run(main())
"""
