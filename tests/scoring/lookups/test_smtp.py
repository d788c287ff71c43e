import ssl
from ipaddress import ip_address

import pytest
import trustme

from scoring.lookups.findings import Findings
from scoring.lookups.resolver import is_public
from scoring.lookups.smtp_replies import MailboxStatus, mailbox_status
from tests.support.asking import ask, subject

ANA = "ana@shop.com"


@pytest.fixture
def under_test(servers):
    servers.add_domain("shop.com")
    return {"enable_smtp_verification": True}


@pytest.mark.parametrize(
    ("replies", "deliverable", "catch_all", "cached"),
    [
        ({ANA: "250 OK"}, True, False, True),
        ({ANA: "251 Will forward", "QUIT": None}, True, False, True),
        ({ANA: "250 OK", "others": "450 Later"}, True, None, True),
        ({"others": "250 OK"}, None, True, True),
        ({}, False, False, True),
        ({ANA: "552 5.2.2 Over quota"}, True, None, True),
        ({ANA: "451 4.7.1 Greylisted"}, None, None, False),
        ({ANA: "252 Cannot verify"}, None, None, False),
        ({ANA: "550 5.7.1 Go away"}, None, None, False),
    ],
)
async def test_what_the_server_says_of_the_mailbox(servers, start, kept_s, replies, deliverable, catch_all, cached):
    servers.smtp.replies |= replies
    found = await ask(await start(smtp_cache_hours=2), ANA)
    assert found == Findings(smtp_valid=True, smtp_deliverable=deliverable, catch_all=catch_all)
    assert kept_s() == pytest.approx([7200] if cached else [], abs=60)


@pytest.mark.parametrize(
    ("code", "message", "expected"),
    [
        (
            550,
            "5.1.1 <spam.block@shop.com>: Recipient address rejected: User unknown in relay table",
            MailboxStatus.MISSING,
        ),
        (550, "No such user here", MailboxStatus.MISSING),
        (550, "The mailbox you named does not exist", MailboxStatus.MISSING),
        (556, "5.1.10 Null MX", MailboxStatus.MISSING),
        (550, "5.2.1 Account disabled", MailboxStatus.FULL_OR_DISABLED),
        (452, "4.2.2 Full", MailboxStatus.FULL_OR_DISABLED),
        (450, "4.1.1 User unknown", MailboxStatus.UNKNOWN),
        (550, "", MailboxStatus.UNKNOWN),
        (550, "5.4.1 Recipient address rejected", MailboxStatus.UNKNOWN),
        (550, "5.1.1 Your IP is on a block list", MailboxStatus.UNKNOWN),
        (550, "Sender address unknown", MailboxStatus.UNKNOWN),
        (550, "5.1.8 Return address domain not found", MailboxStatus.UNKNOWN),
        (550, "Relaying denied, unknown user", MailboxStatus.UNKNOWN),
        (554, "No thanks, 10.5.1.1", MailboxStatus.UNKNOWN),
    ],
)
def test_only_a_clear_refusal_means_no_mailbox(code, message, expected):
    assert mailbox_status(code, message) is expected


@pytest.mark.parametrize(
    "replies",
    [
        {"greeting": "554 No service"},
        {"greeting": None},
        {"greeting": "220 " + "x" * 100_000},
        {"EHLO": "550 No", "HELO": "550 No"},
        {"MAIL": "550 5.1.1 No such user"},
        {ANA: None},
    ],
)
async def test_a_refusal_before_the_recipient_says_nothing(servers, start, kept_s, replies):
    servers.smtp.replies |= replies
    assert await ask(await start(), ANA) == Findings()
    assert servers.smtp.requests and kept_s() == []


@pytest.mark.parametrize("sender", ["", "probe@ours.test"])
async def test_the_conversation_sends_no_mail(servers, start, sender):
    await ask(await start(smtp_helo_name="ours.test", smtp_mail_from=sender), ANA)
    assert servers.smtp.requests == [["EHLO ours.test", f"MAIL FROM:<{sender}>", f"RCPT TO:<{ANA}>", "QUIT"]]


async def test_it_encrypts_where_offered_whatever_the_certificate(servers, start):
    servers.smtp.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    trustme.CA().issue_cert("another.test").configure_cert(servers.smtp.tls)
    servers.smtp.replies["EHLO"] = "250-shop.com\r\n250 STARTTLS"
    assert (await ask(await start(), ANA)).smtp_deliverable is False
    (commands,) = servers.smtp.requests
    assert [command.split()[0] for command in commands] == ["EHLO", "STARTTLS", "EHLO", "MAIL", "RCPT", "QUIT"]


async def test_a_hanging_host_is_unknown_and_then_paused(servers, start):
    servers.smtp.hold()
    lookups = await start(smtp_timeout_s=0.2, lookup_breaker_failures=1)
    assert await ask(lookups, ANA) == Findings()
    assert not (await ask(lookups, "bo@shop.com", budget_s=0)).late


async def test_a_host_that_says_slow_down_is_left_alone(servers, start):
    servers.smtp.replies[ANA] = "421 4.7.0 Too many connections"
    lookups = await start()
    assert [await ask(lookups, ANA), await ask(lookups, "bo@shop.com")] == [Findings()] * 2
    assert len(servers.smtp.requests) == 1


async def test_the_second_host_stands_in_for_the_first(servers, start):
    servers.dns.zone["shop.com"] = {"MX": ["5 gone.shop.com.", "10 mx.shop.com."]}
    assert (await ask(await start(), ANA)).smtp_deliverable is False


async def test_a_provider_that_accepts_every_name_is_no_catch_all(servers, start):
    servers.add_domain("yahoo.com")
    servers.smtp.replies["others"] = "250 OK"
    assert await ask(await start(), "ana@yahoo.com") == Findings(takes_mail=True, smtp_valid=True)


async def test_relays_throwaways_and_odd_spellings_are_not_probed_and_by_default_nothing_is(servers, start):
    await (await start()).gather([subject(e) for e in ("a@duck.com", "a@mailinator.com", "zoë@shop.com")], None)
    await ask(await start(enable_smtp_verification=False), ANA)
    assert not servers.dns.requests


@pytest.mark.parametrize(
    "zone",
    [
        {},
        {"shop.com": {"A": ["127.0.0.1"]}},
        {"shop.com": {"MX": ["10 127.0.0.1."]}},
        {"mx.shop.com": {"AAAA": ["::ffff:127.0.0.1"]}},
    ],
    ids=["mx", "implicit mx", "address as mx", "mapped"],
)
async def test_it_never_connects_to_a_private_address(servers, start, zone):
    servers.dns.zone |= zone
    assert await ask(await start(lookup_allowed_networks=""), ANA) == Findings()
    assert servers.dns.requests and not servers.smtp.requests


def test_which_addresses_are_public():
    public = ["73.40.1.9", "2601:646::1"]
    ipv4 = ["10.0.0.1", "100.64.0.1", "169.254.0.1", "0.0.0.0", "224.0.0.1", "203.0.113.7"]
    ipv6 = ["::1", "fd00::1", "fe80::1", "::ffff:10.0.0.1", "64:ff9b::10.0.0.1", "2002:a00:1::1", "ff0e::1"]
    assert [ip for ip in public + ipv4 + ipv6 if is_public(ip_address(ip))] == public


@pytest.mark.parametrize(("padding", "expected"), [(4000, MailboxStatus.MISSING), (4096, MailboxStatus.UNKNOWN)])
def test_only_the_start_of_a_long_refusal_is_read(padding, expected):
    assert mailbox_status(550, "x" * padding + " no such user") is expected
