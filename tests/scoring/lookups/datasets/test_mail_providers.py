import pytest
from disposable_email_domains import blocklist

from scoring.lookups.datasets.mail_providers import is_provider, is_relay, registrable_domain


@pytest.mark.parametrize(
    "domain",
    [
        "gmail.com",
        "web.de",
        "qq.com",
        "naver.com",
        "uol.com.br",
        "hotmail.co.uk",
        "yahoo.com.vn",
        "nc.rr.com",
        "ana.sent.com",
    ],
)
def test_providers(domain):
    assert is_provider(domain)
    assert not is_relay(domain)


@pytest.mark.parametrize("domain", ["privaterelay.appleid.com", "private.icloud.com", "duck.com", "ana.anonaddy.com"])
def test_relays_are_providers_too(domain):
    assert is_relay(domain)
    assert is_provider(domain)


@pytest.mark.parametrize(
    "domain", ["acme.com", "gmail.com.evil.shop", "notduck.com", "yahoo.shop", "appleid.com", "ne.jp"]
)
def test_look_alikes_are_neither(domain):
    assert not is_provider(domain)
    assert not is_relay(domain)


def test_no_throwaway_service_passes_for_a_provider():
    assert [domain for domain in blocklist if is_provider(domain)] == []


@pytest.mark.parametrize(
    ("domain", "registered"),
    [
        ("acme.com", "acme.com"),
        ("a.b.acme.com", "acme.com"),
        ("mail.acme.co.uk", "acme.co.uk"),
        ("mail.ana.github.io", "ana.github.io"),
        ("k12.ca.us", "k12.ca.us"),
    ],
)
def test_registrable_domain(domain, registered):
    assert registrable_domain(domain) == registered
