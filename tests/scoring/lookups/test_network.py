"""The mechanism that all look-ups share."""

import asyncio
import logging
from contextlib import AsyncExitStack, ExitStack

import pytest

from scoring.errors import StoreUnavailable
from scoring.lookups.findings import Findings
from scoring.lookups.forgetting import forget_answers
from scoring.store.connection import connect
from scoring.store.embedded import embedded_store
from scoring.store.keys import Hasher
from scoring.store.settings import StoreSettings
from tests.support.asking import IP, ask, metric, subject, until
from tests.support.lookup_servers import IPQS_KEY
from tests.support.loopback_services import Reply
from tests.support.ports import free_port
from tests.support.redis_servers import redis_cluster

US, LATE = Findings(ip_country_code="US"), Findings(late=True)
FOREVER_S = 3600
"""A budget that would outlast the test, were it waited for."""
PERSON = {"email": "ana.costa@shop.com", "ip": IP, "phone": "+12025550123"}


@pytest.fixture
def under_test():
    return {"ip_intel_provider": "ipapi.co"}


@pytest.fixture
def provider(servers):
    return servers.ipapi_co


@pytest.fixture
def everything(servers):
    servers.add_domain("shop.com")
    return servers.settings(everything=True) | {"enable_mx_lookup": True, "enable_domain_age": True}


def ips(count, block=0):
    return [subject(ip=f"73.50.{block}.{n}") for n in range(count)]


async def forget(url, subjects):
    async with connect(url, StoreSettings.load()) as store:
        await forget_answers(store, Hasher("secret"), subjects)


def in_flight():
    return metric("lookups_in_flight", lookup="ip_intel")


async def test_a_late_look_up_goes_on_and_fills_the_cache(provider, start, kept_s):
    provider.hold()
    lookups = await start()
    assert await lookups.gather([subject(ip=IP), subject()], 0.05) == [LATE, Findings()]
    provider.release()
    await until(lambda: not in_flight())
    assert await ask(await start(), ip=IP, budget_s=0) == US
    assert len(provider.requests) == 1


async def test_what_answered_in_time_is_kept_beside_what_is_late(servers, provider, start):
    servers.add_domain("shop.com")
    lookups = await start(enable_mx_lookup=True)
    await ask(lookups, "ana@shop.com")
    provider.hold()
    assert await ask(lookups, "ana@shop.com", ip=IP, budget_s=0.05) == Findings(late=True, takes_mail=True)


async def test_batches_and_workers_share_one_flight(provider, start):
    provider.hold()
    workers = [await start(), await start()]
    for worker in workers:
        assert await worker.gather([subject(ip=IP)] * 3, 0.05) == [LATE] * 3
    jobs = asyncio.gather(*(ask(worker, ip=IP) for worker in workers * 2))
    provider.release()
    assert await jobs == [US] * 4
    assert len(provider.requests) == 1


async def test_a_cancelled_caller_leaves_the_flight_to_the_others(provider, start):
    provider.hold()
    lookups = await start()
    leaver, stayer = (asyncio.create_task(ask(lookups, ip=IP)) for _ in range(2))
    await until(lambda: provider.requests)
    leaver.cancel()
    provider.release()
    assert await stayer == US


async def test_a_claim_lasts_only_while_its_worker_renews_it(provider, start, store, kept_s):
    provider.hold()
    await ask(await start(), ip=IP, budget_s=0)
    (key,) = await until(store.keys)
    assert 0 < store.pttl(key) <= 5000
    store.pexpire(key, 4000)
    await until(lambda: store.pttl(key) > 4000)

    store.set(key, "?a killed worker", px=200)
    provider.reply = {"country_code": "DE"}
    provider.release()
    assert (await ask(await start(), ip=IP)).ip_country_code == "DE"
    assert len(provider.requests) == 2


async def test_closing_ends_every_flight_and_frees_its_claim(servers, start, everything, kept_s):
    servers.hold()
    before = asyncio.all_tasks()
    async with AsyncExitStack() as stack:
        await ask(await start(stack=stack, **everything), **PERSON, budget_s=0)
        await until(lambda: len(servers.ipqs.requests) == 3 and len(servers.dns.requests) == 2)
        assert len(kept_s()) == 7
    assert (kept_s(), asyncio.all_tasks()) == ([], before)


async def test_a_slow_service_is_not_waited_for_until_it_is_prompt_again(provider, start):
    provider.hold()
    lookups = await start()
    await lookups.gather(ips(3), 1)
    assert await ask(lookups, ip=IP, budget_s=FOREVER_S) == LATE
    provider.release()
    await until(lambda: not in_flight())
    assert await ask(lookups, ip="73.40.2.9", budget_s=FOREVER_S) == US


async def test_one_slow_key_does_not_make_the_service_slow(provider, start):
    provider.hold()
    lookups = await start()
    for _ in range(5):
        assert await ask(lookups, ip=IP, budget_s=0.02) == LATE
    other = asyncio.create_task(ask(lookups, ip="73.40.2.9", budget_s=FOREVER_S))
    await until(lambda: len(provider.requests) == 2)
    provider.release()
    assert await other == US


async def test_load_beyond_the_backlog_is_late_and_its_job_waits_its_turn(provider, start):
    provider.hold()
    lookups = await start(lookup_backlog=4, lookup_concurrency=2)
    shed = metric("lookups_late_total", lookup="ip_intel", cause="shed")
    assert await lookups.gather(ips(20), 0.2) == [LATE] * 20
    job = asyncio.create_task(lookups.gather(ips(20), None))
    await until(lambda: len(provider.requests) >= 2)
    assert (in_flight(), len(provider.requests)) == (4, 2)
    assert metric("lookups_late_total", lookup="ip_intel", cause="shed") == shed + 16
    provider.release()
    assert await job == [US] * 20
    assert len(provider.requests) == 20


async def test_the_breaker_opens_after_failures_in_a_row(provider, start):
    lookups = await start(lookup_breaker_failures=2)
    for n, reply in enumerate([Reply(500), {"country_code": "US"}, Reply(500), Reply(500), Reply(500)]):
        provider.reply = reply
        await ask(lookups, ip=f"73.50.0.{n}")
    assert len(provider.requests) == 4
    assert await lookups.gather(ips(2), 0) == [Findings(late=False), US]


async def test_one_failing_key_does_not_open_the_breaker(provider, start):
    provider.reply = Reply(500)
    lookups = await start(lookup_breaker_failures=2)
    for _ in range(4):
        await ask(lookups, ip=IP)
    assert len(provider.requests) == 4


async def test_the_breaker_closes_after_its_pause(provider, start):
    provider.reply = Reply(500)
    lookups = await start(lookup_breaker_failures=1, lookup_breaker_pause_s=0.1)
    pauses = metric("lookup_pauses_total", service="ipapi.co")
    await ask(lookups, ip=IP)
    assert metric("lookup_pauses_total", service="ipapi.co") == pauses + 1
    provider.reply = {"country_code": "US"}
    async with asyncio.timeout(20):
        while await ask(lookups, ip=IP) != US:
            await asyncio.sleep(0.02)


@pytest.mark.parametrize(
    ("server", "settings"),
    [
        ("dns", {"enable_mx_lookup": True, "dns_rate_per_s": 0.001}),
        ("rdap", {"enable_domain_age": True, "domain_age_rate_per_s": 0.001}),
        ("smtp", {"enable_smtp_verification": True, "smtp_rate_per_s": 0.001}),
        ("ipapi_co", {"ip_intel_rate_per_minute": 0.1}),
        ("ipqs", {"ipqs_api_key": IPQS_KEY, "ipqs_rate_per_s": 0.001}),
    ],
)
async def test_a_request_over_the_rate_gives_up_when_no_turn_comes(servers, start, server, settings):
    lookups = await start(**settings, lookup_queue_s=0.1)
    for n in range(2):
        servers.add_domain(f"shop{n}.com")
        assert not (await ask(lookups, f"ana@shop{n}.com", ip=f"73.50.0.{n}")).late
    assert len(getattr(servers, server).requests) == 1


async def test_cache_and_latency_metrics(start):
    def counts():
        cache = [metric("lookup_cache_total", lookup="ip_intel", result=result) for result in ("hit", "miss")]
        answered = metric("lookup_requests_total", service="ipapi.co", outcome="answered")
        return [*cache, answered, metric("lookup_seconds_count", service="ipapi.co")]

    lookups, before = await start(), counts()
    for _ in range(3):
        await ask(lookups, ip=IP)
    assert [now - then for now, then in zip(counts(), before, strict=True)] == [2, 1, 1, 1]


async def test_a_cached_batch_is_one_command(start, store):
    lookups = await start()
    await lookups.gather(ips(10), None)
    store.config_resetstat()
    assert await lookups.gather(ips(10), 0) == [US] * 10
    calls = {name: stats["calls"] for name, stats in store.info("commandstats").items() if "config" not in name}
    assert calls == {"cmdstat_mget": 1}


async def test_neither_the_store_nor_the_log_holds_an_address_or_a_key(start, everything, store, caplog):
    caplog.set_level(logging.DEBUG)
    await ask(await start(**everything, ipapi_co_key="paid-key"), **PERSON)
    kept = {key: store.get(key) for key in store.scan_iter()}
    assert len(kept) == 8 and all(key.startswith(b"fs:") and store.ttl(key) > 0 for key in kept)
    for private in ("ana.costa", "shop.com", IP, "2025550123", "paid-key", IPQS_KEY):
        assert private not in f"{kept} {caplog.text}"


async def test_forgetting_drops_personal_answers(start, everything, redis_url, kept_s):
    await ask(await start(**everything), **PERSON)
    assert len(kept_s()) == 7
    await forget(redis_url, [subject(**PERSON)])
    assert len(kept_s()) == 2  # The domain's mail records and age.


async def test_an_answer_that_arrives_after_forgetting_is_not_kept(provider, start, redis_url, kept_s):
    provider.hold()
    await ask(await start(), ip=IP, budget_s=0)
    await until(lambda: provider.requests)
    await forget(redis_url, [subject(ip=IP)])
    provider.release()
    await until(lambda: not in_flight())
    assert kept_s() == []


async def test_a_store_outage_is_raised_before_and_during_a_flight(provider, start):
    provider.hold()
    with ExitStack() as running:
        lookups = await start(running.enter_context(embedded_store(free_port())))
        job = asyncio.create_task(ask(lookups, ip=IP))
        await until(lambda: provider.requests)
    provider.release()
    for attempt in (job, ask(lookups, ip=IP)):
        with pytest.raises(StoreUnavailable):
            await attempt


@pytest.mark.system
async def test_the_cache_and_the_budget_work_on_a_cluster(servers, start, tmp_path):
    with redis_cluster(tmp_path) as ports:
        async with AsyncExitStack() as stack:
            url = f"redis://127.0.0.1:{next(iter(ports))}"
            lookups = await start(url, stack, ip_intel_provider=None, ipqs_api_key=IPQS_KEY)
            found = await lookups.gather(ips(15), None)
            assert [findings.ipqs_scores for findings in found] == [{"ip": 0}] * 15
            assert await lookups.gather(ips(15), 0) == found
            await forget(url, ips(15))
            await lookups.gather(ips(15), None)
    assert len(servers.ipqs.requests) == 30
