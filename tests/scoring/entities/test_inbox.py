import pytest

from schemas.parsing.address import parse_address
from scoring.entities.inbox import canonical_inbox, is_alias
from scoring.entities.typos import suggested_address


@pytest.mark.parametrize(
    ("written", "inbox", "alias"),
    [
        (" Ana.Berg@Gmail.com. ", "anaberg@gmail.com", False),
        ("a.na.berg+one+two@googlemail.com", "anaberg@gmail.com", True),
        ("ana-berg@gmail.com", "ana-berg@gmail.com", False),
        ("+ana+x@gmail.com", "+ana+x@gmail.com", False),
        ("ana.berg+x@outlook.com", "ana.berg@outlook.com", True),
        ("ana@hotmail.com", "ana@hotmail.com", False),
        ("ana+x@me.com", "ana@me.com", True),
        ("ana-shop-2@yahoo.co.uk", "ana@yahoo.co.uk", True),
        ("ana-shop@myyahoo.com", "ana@myyahoo.com", True),
        ("ana+shop@ymail.com", "ana+shop@ymail.com", False),
        ("ana-berg+x@yahoo.co.jp", "ana-berg@yahoo.co.jp", True),
        ("ana-berg@rocketmail.com", "ana-berg@rocketmail.com", False),
        ("a.na+x@pm.me", "a.na@protonmail.com", True),
        ("a.na@ya.ru", "a.na@yandex.ru", False),
        ("shop@ana.fastmail.com", "ana@fastmail.com", True),
        ("shop+x@ana.fastmail.co.uk", "ana@fastmail.co.uk", True),
        ("ana@fastmail.com.au", "ana@fastmail.com.au", False),
        ("shop@ana.acme.com", "shop@ana.acme.com", False),
        ("jose\u0301+x@bücher.de", "josé@xn--bcher-kva.de", True),
    ],
)
def test_each_provider_has_its_own_rules(written, inbox, alias):
    address = parse_address(written)
    assert (canonical_inbox(address), is_alias(address)) == (inbox, alias)


@pytest.mark.parametrize(
    ("domain", "meant"),
    [
        *((domain, "gmail.com") for domain in ("gmial.com", "gmail.con", "gmail.com.com", "84gmail.com", "gamil.vom")),
        *((domain, "gmail.com") for domain in ("gmail.comm", "gmail.co", "gmai.com", "gmaill.com", "gnail.com")),
        *((domain, "hotmail.com") for domain in ("hotmial.com", "hotmai.com", "hotmal.com", "homail.com")),
        ("hotmial.co.uk", "hotmail.co.uk"),
        ("yaho.com", "yahoo.com"),
        ("outlok.com", "outlook.com"),
        ("iclould.con", "iclould.com"),
        ("acme.con", "acme.com"),
    ],
)
def test_a_slip_is_an_inbox_of_its_own_with_a_suggestion(domain, meant):
    address = parse_address(f"a.na@{domain}")
    assert (canonical_inbox(address), str(suggested_address(address))) == (f"a.na@{domain}", f"a.na@{meant}")


@pytest.mark.parametrize(
    "domain",
    [
        *("gmail.com", "acme.com", "acme.co", "acme.cam", "acme.cm", "acme.com.co", "mygmail.com"),
        *("ymail.com", "email.com", "mail.com", "grail.com", "cloud.com", "wahoo.com", "hotmail.ca", "yahoo.co.jp"),
    ],
)
def test_real_domains_near_a_slip_get_no_suggestion(domain):
    assert suggested_address(parse_address(f"a.na@{domain}")) is None
