import ssl
import time
from email.utils import formatdate

import pytest
import trustme

from scoring.lookups.findings import Findings
from tests.support.asking import IP, RELAY_IP, ask
from tests.support.loopback_services import HttpServer, Reply

US = Findings(ip_country_code="US")
SERVERS = {"ipapi.co": "ipapi_co", "ipwho.is": "ipwhois", "ip-api.com": "ip_api_com"}


async def test_it_is_off_by_default_and_skips_private_relay(servers, start):
    assert await ask(await start(), ip=IP) == Findings()
    assert await ask(await start(ip_intel_provider="ipapi.co"), ip=RELAY_IP) == Findings()
    assert not any(server.requests for server in servers.all)


async def test_ipapi_co_gives_a_country_and_no_flags(servers, start, kept_s):
    assert await ask(await start(ip_intel_provider="ipapi", ipapi_co_key="k", ip_intel_cache_hours=2), ip=IP) == US
    (request,) = servers.ipapi_co.requests
    assert (request.path, request.query) == (f"/{IP}/json/", {"key": "k"})
    assert kept_s() == pytest.approx([7200], abs=60)


async def test_ipwhois_gives_flags_only_on_a_paid_plan(servers, start):
    assert await ask(await start(ip_intel_provider="ipwhois"), ip="73.40.2.9") == US
    security = {"vpn": True, "proxy": False, "tor": "N/A", "hosting": True}
    servers.ipwhois.reply = {"success": True, "country_code": "de", "security": security}
    found = await ask(await start(ip_intel_provider="ipwho.is", ipwhois_key="k"), ip=IP)
    assert found == Findings(ip_country_code="DE", is_vpn=True, is_proxy=False, is_datacenter=True)
    assert [request.query for request in servers.ipwhois.requests] == [{}, {"key": "k", "security": "1"}]


async def test_ip_api_com_is_asked_for_its_flags(servers, start):
    servers.ip_api_com.reply = {"status": "success", "countryCode": "EU", "proxy": True, "hosting": False}
    found = await ask(await start(ip_intel_fallback_providers="IPAPI_HTTP", ip_api_com_key="k"), ip=IP)
    assert found == Findings(is_proxy=True, is_datacenter=False)
    (request,) = servers.ip_api_com.requests
    assert (request.path, request.query["key"]) == (f"/json/{IP}", "k")
    assert {"proxy", "hosting"} <= set(request.query["fields"].split(","))


@pytest.mark.parametrize(
    ("provider", "reply", "paused"),
    [
        ("ipapi.co", {"error": True, "reason": "RateLimited"}, True),
        ("ipapi.co", {"error": True, "reason": "Reserved IP Address"}, False),
        ("ipapi.co", Reply(429, b"Too many requests"), True),
        ("ipapi.co", b"<html>", False),
        ("ipapi.co", {}, False),
        ("ipwho.is", {"success": False, "message": "Invalid IP address"}, False),
        ("ipwho.is", Reply(500), False),
        ("ipwho.is", Reply(503, headers={"Retry-After": "600"}), True),
        ("ip-api.com", {"status": "fail", "message": "reserved range"}, False),
        ("ip-api.com", Reply(429, headers={"X-Rl": "0", "X-Ttl": "600"}), True),
    ],
)
async def test_an_error_is_unknown_and_a_rate_limit_pauses(servers, start, provider, reply, paused):
    server = getattr(servers, SERVERS[provider])
    server.reply = reply
    lookups = await start(ip_intel_provider=provider)
    assert [await ask(lookups, ip=IP), await ask(lookups, ip=IP)] == [Findings()] * 2
    assert len(server.requests) == (1 if paused else 2)


async def test_the_chain_falls_back_past_a_hang_and_an_error(servers, start):
    servers.ipapi_co.hold()
    servers.ipwhois.reply = Reply(500)
    chain = {"ip_intel_provider": "ipapi.co", "ip_intel_fallback_providers": "ipwhois,ipapi_http"}
    assert await ask(await start(**chain, ip_intel_timeout_s=1.5), ip=IP) == US
    assert [len(getattr(servers, name).requests) for name in SERVERS.values()] == [1, 1, 1]


async def test_ip_api_com_is_left_alone_once_its_allowance_is_spent(servers, start):
    servers.ip_api_com.reply = Reply(200, {"status": "success", "countryCode": "DE"}, {"X-Rl": "0", "X-Ttl": "600"})
    lookups = await start(ip_intel_fallback_providers="ipapi_http,ipwhois", lookup_breaker_pause_s=0.001)
    assert [(await ask(lookups, ip=ip)).ip_country_code for ip in (IP, "73.40.2.9")] == ["DE", "US"]


@pytest.mark.parametrize(
    ("retry_after", "usual_pause_s", "requests"),
    [("600", 0.001, 1), (formatdate(time.time() + 86_400, usegmt=True), 0.001, 1), ("0", 600, 2), ("soon", 600, 1)],
    ids=["seconds", "date", "at once", "unreadable"],
)
async def test_retry_after_overrules_the_usual_pause(servers, start, retry_after, usual_pause_s, requests):
    servers.ipwhois.reply = Reply(429, headers={"Retry-After": retry_after})
    servers.ipapi_co.delay_s = 0.05
    lookups = await start(ip_intel_fallback_providers="ipwhois,ipapi", lookup_breaker_pause_s=usual_pause_s)
    assert [await ask(lookups, ip=ip) for ip in (IP, "73.40.2.9")] == [US, US]
    assert len(servers.ipwhois.requests) == requests


@pytest.mark.parametrize(("verify", "expected"), [(True, Findings()), (False, US)])
async def test_an_untrusted_certificate_is_refused_unless_checking_is_off(start, verify, expected):
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    trustme.CA().issue_cert("127.0.0.1").configure_cert(tls)
    with HttpServer({"country_code": "US"}, tls) as server:
        lookups = await start(ip_intel_provider="ipapi.co", ipapi_co_url=server.url, ip_intel_verify_ssl=verify)
        assert await ask(lookups, ip=IP) == expected
