import json
from contextlib import AsyncExitStack

import pytest

from schemas import EventRejected, read_event
from scoring import Engine, Settings
from tests.support.asking import IP
from tests.support.events import START, address, signup
from tests.support.processes import fraudstream

VPN_IP = "73.99.0.9"


@pytest.fixture
async def engine(servers, redis_url):
    async with AsyncExitStack() as stack:

        async def engine(everything=False, **overrides):
            values = servers.settings(everything) | {"dns_timeout_s": 60, "domain_age_timeout_s": 60} | overrides
            settings = Settings.load(redis_url=redis_url, environment="dev", **values)
            return await stack.enter_async_context(Engine.open(settings, clock=lambda: START))

        yield engine


def points(decision):
    return {reason.code: reason.points for reason in decision.reasons}


async def test_a_random_name_at_a_new_domain_behind_a_vpn_is_blocked(servers, engine):
    servers.add_domain("newdomain.com", age_days=5, now=START)
    servers.ipwhois.reply = {"success": True, "country_code": "US", "security": {"vpn": True}}
    scorer = await engine(ip_intel_provider="ipwhois")
    decision = await scorer.score(signup(email="a8f3k2@newdomain.com", ip_address=VPN_IP))
    assert points(decision) == {"HIGH_ENTROPY_LOCAL_PART": 30, "VPN_OR_PROXY": 50, "NEW_DOMAIN": 60}
    assert (decision.risk_summary.score, decision.risk_summary.action) == (100, "BLOCK")
    assert (decision.signals.domain_age_days, decision.signals.mx_found) == (5, True)


@pytest.mark.parametrize(
    ("email", "expected"),
    [
        ("ana@shop.com", {}),
        ("bo@shop.com", {"SMTP_UNDELIVERABLE": 70}),
        ("ana@gone.com", {"NO_MX_RECORD": 100}),
        ("ana@front.com", {"DISPOSABLE_DOMAIN": 90}),
    ],
)
async def test_findings_become_reasons(servers, engine, email, expected):
    servers.add_domain("shop.com")
    servers.add_domain("front.com", mail_host="mail.mailinator.com")
    servers.smtp.replies |= {"ana@shop.com": "250 OK", "ana@front.com": "250 OK"}
    assert points(await (await engine(everything=True)).score(signup(email=email))) == expected


async def test_scores_in_the_event_take_precedence_over_ipqs(servers, engine):
    servers.ipqs_scores = {IP: 90, "alice.martin@gmail.com": 99}
    decision = await (await engine(everything=True)).score(signup(ip_address=IP, scores={"email": 10}))
    assert (decision.tri_risk.email, decision.tri_risk.ip, decision.tri_risk.category) == (10, 90, "HIGH")
    assert [request.path for request in servers.ipqs.requests] == ["/api/json/ip"]


async def test_forgetting_drops_the_score_of_a_phone_number_that_is_named(servers, engine):
    scoring = await engine(everything=True)

    async def phone_requests_after_signup(n):
        await scoring.score(signup(n, phone="(202) 555-0123", country="US"))
        return sum(request.path.endswith("/phone") for request in servers.ipqs.requests)

    assert [await phone_requests_after_signup(n) for n in (0, 1)] == [1, 1]
    with pytest.raises(EventRejected, match="country code"):
        await scoring.forget(email=address(0), phone="555-0123")
    assert (await scoring.forget(email=address(0), phone="+1 202 555 0123")).decisions == 1
    assert await phone_requests_after_signup(2) == 2


async def test_servers_that_never_answer_score_nothing(servers, engine):
    servers.hold()
    deadlines = ["dns_timeout_s", "domain_age_timeout_s", "ip_intel_timeout_s", "smtp_timeout_s", "ipqs_timeout"]
    scorer = await engine(everything=True, **dict.fromkeys(deadlines, 0.2))
    decision = await scorer.score(signup(email="ana@shop.com"))
    assert (points(decision), decision.enrichment.status) == ({}, "COMPLETE")
    assert (decision.signals.mx_found, decision.signals.domain_age_days, decision.tri_risk) == (None, None, None)


async def test_a_late_answer_becomes_a_revision_without_a_second_request(servers, engine):
    servers.add_domain("fresh.com", age_days=5, now=START)
    servers.rdap.hold()
    first_worker, second_worker = await engine(), await engine()
    (pending,) = await first_worker.process([read_event(signup(email="ana@fresh.com"))])
    assert (points(pending.decision), pending.decision.enrichment.status) == ({}, "PENDING")
    servers.release()
    (revised,) = await second_worker.enrich([pending.decision.enrichment.job_id])
    assert (points(revised.decision), revised.decision.revision) == ({"NEW_DOMAIN": 60}, 2)
    assert len(servers.rdap.requests) == 1


@pytest.mark.parametrize(("flags", "mx_found"), [([], False), (["--offline"], None)])
def test_the_score_command_asks_unless_it_is_offline(servers, flags, mx_found):
    event = json.dumps(signup(email="ana@gone.com"))
    result = fraudstream("score", "-", *flags, stdin=event, **servers.environment(everything=True))
    assert json.loads(result.stdout)["signals"]["mx_found"] is mx_found
    assert any(server.requests for server in servers.all) == (not flags)
