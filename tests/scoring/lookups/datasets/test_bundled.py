import random
from ipaddress import IPv4Address

import iporigin
import pytest
from iporigin.core import dataset

from scoring.lookups.datasets.catalog import Datasets, IpOrigin, country_name
from scoring.lookups.datasets.settings import DatasetSettings
from tests.support.asking import RELAY_IP, metric

UNLISTED = IpOrigin(False, False, False, False)


@pytest.fixture
async def datasets():
    async with Datasets.open(DatasetSettings.load(), offline=True) as datasets:
        yield datasets


def address_of(provider):
    table = dataset()
    ranges = zip(table.v4_starts, table.v4_labels, strict=True)
    return next(str(IPv4Address(start)) for start, label in ranges if table.labels[label][0] == provider)


@pytest.mark.parametrize(
    ("domain", "parent"),
    [
        ("mailinator.com", "mailinator.com"),
        ("a.b.mailinator.com", "mailinator.com"),
        ("tempmail.com", "tempmail.com"),
        ("disposable.com", "disposable.com"),
        ("0-mailer.dynv6.net", "0-mailer.dynv6.net"),
        ("dynv6.net", None),
        ("mailinator.com.shop.org", None),
        ("duck.com", None),
    ],
)
def test_a_domain_is_throwaway_with_its_subdomains(datasets, domain, parent):
    assert datasets.disposable_parent(domain) == parent


@pytest.mark.parametrize(
    ("provider", "flags"),
    [
        ("DigitalOcean", {"is_datacenter"}),
        ("Mullvad", {"is_vpn"}),
        ("Tor", {"is_tor", "is_proxy"}),
        ("Apple Private Relay", {"is_relay"}),
        ("Cogent", set()),
    ],
)
def test_kinds_of_address(datasets, provider, flags):
    origin = datasets.ip_origin(address_of(provider))
    assert {name for name, value in origin._asdict().items() if value is True} == flags


def test_the_tests_relay_address_is_one(datasets):
    assert datasets.ip_origin(RELAY_IP).is_relay


@pytest.mark.parametrize("ip", ["73.40.1.9", "2601:646:7:1::1"])
def test_a_home_line_has_a_country_and_no_flags(datasets, ip):
    assert datasets.ip_origin(ip) == UNLISTED._replace(country_code="US", country_name="United States")


@pytest.mark.parametrize("ip", ["192.0.2.1", "198.51.100.1", "203.0.113.7", "2001:db8::1"])
def test_documentation_ranges_belong_to_nobody(datasets, ip):
    assert datasets.ip_origin(ip) == UNLISTED


@pytest.mark.parametrize("ip", ["37.161.3.4", "78.210.1.1", "81.57.255.9", "83.158.4.4", "2a01:e09::1", "2a01:e11::1"])
def test_iliad_italias_customers_are_at_home_in_italy(datasets, ip):
    assert iporigin.classify(ip).provider == "Scaleway"
    assert datasets.ip_origin(ip) == UNLISTED._replace(country_code="IT", country_name="Italy")


@pytest.mark.parametrize("ip", ["2001:41d0:fe90::1", "162.120.130.1", "2606:40::1"])
def test_a_hosting_companys_consumer_network_is_no_datacenter(datasets, ip):
    assert iporigin.classify(ip).is_datacenter
    assert datasets.ip_origin(ip)[:4] == UNLISTED[:4]


@pytest.mark.parametrize("ip", ["78.232.1.1", "51.15.1.1", "2001:bc8::1", "2001:41d0:1::1", "34.64.4.1"])
def test_those_companies_servers_are_still_datacenters(datasets, ip):
    assert datasets.ip_origin(ip).is_datacenter


def test_the_shortcut_agrees_with_iporigins_own_answers(datasets):
    addresses = [str(IPv4Address(n)) for n in random.Random(1).sample(range(2**32), 3000)] + ["2600:1f18::1"]
    listed = [o for o in iporigin.classify_many(addresses) if o.provider not in ("", "Cogent")]
    listed = [o for o in listed if datasets.ip_origin(o.ip).country_code != "IT" or o.provider != "Scaleway"]
    assert len(listed) > 50
    assert [datasets.ip_origin(origin.ip).provider for origin in listed] == [origin.provider for origin in listed]


def test_countries_have_everyday_names():
    names = [country_name(code) for code in ("GB", "kr", "RU", "XK", "EU", "ZZ", None)]
    assert names == ["United Kingdom", "South Korea", "Russia", "Kosovo", None, None, None]


def test_each_age_is_a_metric(datasets):
    ages = datasets.ages()
    assert set(ages) == {"iporigin", "iptocc", "disposable-email-domains"}
    for name, age_s in ages.items():
        assert metric("dataset_age_seconds", dataset=name) == pytest.approx(age_s, abs=60)
