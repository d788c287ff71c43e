import asyncio
import logging

import pytest
from prometheus_client import generate_latest

from scoring.lookups.findings import Findings
from scoring.lookups.forgetting import forget_answers
from scoring.store.connection import connect
from scoring.store.keys import Hasher
from scoring.store.settings import StoreSettings
from tests.support.asking import IP, RELAY_IP, ask, metric, subject, until
from tests.support.lookup_servers import IPQS_KEY
from tests.support.loopback_services import Reply

PERSON = {"email": "ana@shop.com", "ip": IP, "phone": "+12025550123", "user_agent": "Zoë/1.0"}
DAY = 86_400


@pytest.fixture
def under_test():
    return {"ipqs_api_key": IPQS_KEY}


def scored(**fields):
    return {"success": True, "fraud_score": 10, **fields}


def agent(request):
    return request.form.get("user_agent")


def forms(servers):
    return {request.path.removeprefix("/api/json/"): request.form for request in servers.ipqs.requests}


async def test_three_scores_are_fetched_with_the_key_outside_the_url(servers, start):
    servers.ipqs_scores = {"ana@shop.com": 10, IP: 80, "12025550123": 30}
    found = await ask(await start(ipqs_timeout=20), **PERSON)
    assert found.ipqs_scores == {"email": 10, "ip": 80, "phone": 30}
    common = {"key": IPQS_KEY, "strictness": "0"}
    assert forms(servers) == {
        "email": {"email": "ana@shop.com", "timeout": "14", **common},
        "ip": {"ip": IP, "user_agent": "Zoë/1.0", **common},
        "phone": {"phone": "12025550123", **common},
    }
    assert all(request.headers["ipqs-key"] == IPQS_KEY and not request.query for request in servers.ipqs.requests)


async def test_strictness_3_exists_only_for_ips(servers, start):
    await ask(await start(ipqs_strictness=3), **PERSON)
    assert {name: form["strictness"] for name, form in forms(servers).items()} == {
        "email": "2",
        "ip": "3",
        "phone": "2",
    }


@pytest.mark.parametrize(
    ("settings", "days"),
    [({}, [3, 90, 90]), ({"ipqs_email_cache_days": 1, "ipqs_ip_cache_days": 2, "ipqs_phone_cache_days": 4}, [1, 2, 4])],
)
async def test_scores_are_cached(servers, start, kept_s, settings, days):
    first = await ask(await start(**settings), **PERSON)
    assert await ask(await start(), **PERSON) == first
    assert len(servers.ipqs.requests) == 3
    assert kept_s() == pytest.approx([n * DAY for n in days], abs=60)


async def test_nothing_is_bought_that_is_known_or_useless(servers, start):
    known = subject(**PERSON, scored=frozenset({"email", "ip", "phone"}))
    useless = [subject("a@mailinator.com", ip=RELAY_IP)]
    await (await start()).gather([known, *useless], None)
    await ask(await start(ipqs_api_key=None), **PERSON)
    assert not servers.ipqs.requests


async def test_details_are_carried_and_placeholders_are_unknown(servers, start):
    servers.ipqs.reply = scored(
        valid=True, VOIP="N/A", line_type="Wireless", connection_type="Premium required.", abuse_velocity="none"
    )
    details = (await ask(await start(), **PERSON)).ipqs_details
    said = {name: {k: v for k, v in fields.items() if v is not None} for name, fields in details.items()}
    assert said == {
        "email": {"valid": True},
        "ip": {"abuse_velocity": "none"},
        "phone": {"valid": True, "line_type": "Wireless"},
    }


@pytest.mark.parametrize(
    ("said", "vpn_proxy_datacenter"),
    [
        ({"vpn": True, "connection_type": "Data Center", "active_vpn": False}, (False, None, True)),
        ({"vpn": True, "connection_type": "Data Center", "active_vpn": True}, (True, None, True)),
        ({"vpn": False, "connection_type": "Residential"}, (False, True, False)),
        ({"vpn": True, "connection_type": "Premium required."}, (None, None, None)),
        ({"vpn": True, "connection_type": "Premium required.", "active_vpn": False}, (None, None, None)),
        ({"vpn": True, "connection_type": "Premium required.", "active_vpn": True}, (True, None, None)),
        ({"vpn": False, "connection_type": "Premium required.", "active_vpn": False}, (False, True, None)),
    ],
)
async def test_a_data_centre_is_not_taken_for_a_vpn(servers, start, said, vpn_proxy_datacenter):
    servers.ipqs.reply = scored(proxy=True, **said)
    found = await ask(await start(), ip=IP)
    assert (found.is_vpn, found.is_proxy, found.is_datacenter) == vpn_proxy_datacenter


async def test_invalid_after_a_timeout_is_distrusted_and_kept_briefly(servers, start, kept_s):
    servers.ipqs.reply = scored(valid=False, timed_out=True)
    assert (await ask(await start(), "ana@shop.com")).ipqs_details["email"]["valid"] is None
    assert kept_s() == pytest.approx([3600], abs=60)


@pytest.mark.parametrize(
    ("reply", "paused"),
    [
        ({"success": False, "message": f"Invalid or unauthorized key {IPQS_KEY}.", "fraud_score": 0}, True),
        ({"success": False, "message": "You have exceeded your request quota of 200 per day."}, True),
        ({"success": False, "message": "You have insufficient credits to make this query."}, True),
        (Reply(429), True),
        ({"success": False, "message": f"Invalid IPv4 address {IP}"}, False),
        (scored(fraud_score="N/A"), False),
        (scored(fraud_score=101), False),
        (Reply(502, IPQS_KEY.encode()), False),
        (Reply(307, headers={"Location": "/elsewhere"}), False),
    ],
)
async def test_an_error_is_unknown_and_leaks_nothing(servers, start, kept_s, caplog, reply, paused):
    caplog.set_level(logging.DEBUG)
    servers.ipqs.reply = reply
    lookups = await start()
    assert [await ask(lookups, ip=IP), await ask(lookups, ip=IP)] == [Findings()] * 2
    assert (len(servers.ipqs.requests), kept_s()) == (1 if paused else 2, [])
    told = caplog.text + generate_latest().decode()
    assert IPQS_KEY not in told and IP not in told


async def test_a_hang_ends_at_the_timeout(servers, start):
    servers.ipqs.hold()
    assert await ask(await start(ipqs_timeout=0.2), **PERSON) == Findings()


async def test_workers_share_the_daily_budget(servers, start, store):
    workers = [await start(ipqs_daily_budget=5) for _ in range(2)]
    batches = [[subject(ip=f"73.40.{worker}.{n}") for n in range(6)] for worker in range(2)]
    found = await asyncio.gather(*(worker.gather(batch, None) for worker, batch in zip(workers, batches, strict=True)))
    assert sum(bool(findings.ipqs_scores) for batch in found for findings in batch) == len(servers.ipqs.requests) == 5
    assert await ask(workers[0], ip="73.41.0.1", budget_s=0) == Findings(late=False)
    assert metric("ipqs_budget_left") == 0
    assert all(store.ttl(key) > 0 for key in store.keys())  # noqa: SIM118


@pytest.mark.parametrize(
    ("connection_type", "said", "bot_status"),
    [("Premium required.", False, None), ("Premium required.", True, True), ("Mobile", False, False)],
)
async def test_the_free_plans_false_is_unknown(servers, start, connection_type, said, bot_status):
    servers.ipqs.reply = scored(connection_type=connection_type, bot_status=said)
    assert (await ask(await start(), ip=IP)).ipqs_details["ip"]["bot_status"] is bot_status


async def test_a_bots_score_is_not_its_neighbours(servers, start):
    servers.ipqs.reply = lambda request: scored(fraud_score={"curl/8": 95, "Safari": 5, None: 20}[agent(request)])
    visitors = [subject(ip=IP, user_agent=user_agent) for user_agent in ("curl/8", "Safari", None, "Safari")]
    for _ in range(2):
        found = await (await start()).gather(visitors, None)
        assert [findings.ipqs_scores["ip"] for findings in found] == [95, 5, 20, 5]
    assert len(servers.ipqs.requests) == 3


async def test_another_strictness_is_another_score(servers, start):
    for strictness in (0, 2, 3):
        await ask(await start(ipqs_strictness=strictness), **PERSON)
    assert sorted(request.form["strictness"] for request in servers.ipqs.requests) == list("0002223")


async def test_an_earlier_releases_scores_are_used_except_an_ips(servers, start, cached_by_release):
    cached_by_release("ipqs_email", "ana@shop.com", {"score": 40, "details": {}})
    cached_by_release("ipqs_ip", IP, {"score": 95, "details": {}, "origin": {}})
    assert (await ask(await start(), "ana@shop.com", ip=IP)).ipqs_scores == {"email": 40, "ip": 0}


async def test_forgetting_an_ip_reaches_every_user_agents_score(servers, start, store, redis_url, cached_by_release):
    lookups = await start()
    await ask(lookups, ip="73.41.0.1", user_agent="Safari")
    others = set(store.keys("*lookup*"))
    cached_by_release("ipqs_ip", IP, {"score": 95, "details": {}, "origin": {}})
    await lookups.gather([subject(ip=IP, user_agent=user_agent) for user_agent in ("curl/8", "Safari")], None)
    servers.ipqs.hold()
    under_way = asyncio.create_task(ask(lookups, ip=IP, user_agent="Firefox"))
    await until(lambda: len(servers.ipqs.requests) == 4)
    async with connect(redis_url, StoreSettings.load()) as erasers_store:
        await forget_answers(erasers_store, Hasher("secret"), [subject(ip=IP)])
    servers.ipqs.release()
    await under_way
    assert set(store.keys("*lookup*")) == others
    assert [store.ttl(key) for key in others] == pytest.approx([3 * DAY] * 2, abs=300)
