from ipaddress import IPv4Address, IPv6Address

import pytest
from iporigin.core import dataset

from scoring.lookups.datasets.cdn import cdn_of, is_cdn_edge
from tests.support.asking import IP, RELAY_IP


@pytest.mark.parametrize(
    ("ip", "cdn"),
    [
        ("162.158.90.14", "Cloudflare"),
        ("172.70.1.1", "Cloudflare"),
        ("2400:cb00:12:1024::1", "Cloudflare"),
        ("2a06:98c0:1::1", "Cloudflare"),
        ("130.176.88.7", "CloudFront"),
        ("64.252.70.1", "CloudFront"),
        ("2600:9000:1000::1", "CloudFront"),
        ("157.52.64.1", "Fastly"),
        ("2a04:4e40::1", "Fastly"),
        ("23.32.1.1", "Akamai"),
        ("2a02:26f0::1", "Akamai"),
        ("147.243.1.1", "Azure Front Door"),
        ("35.191.1.1", "Google Cloud Load Balancing"),
        ("199.83.128.1", "Imperva"),
        ("185.93.228.1", "Sucuri"),
    ],
)
def test_an_edge_address_names_its_cdn(ip, cdn):
    assert (is_cdn_edge(ip), cdn_of(ip)) == (True, cdn)


NO_EDGE = {
    "home": IP,
    "private": "10.0.0.1",
    "relay at Akamai": RELAY_IP,
    "relay at Fastly": "140.248.1.1",
    "WARP": "104.28.200.5",
    "WARP by IPv6": "2a09:bac5::1",
    "a Cloudflare Worker": "2a06:98c0:3600::103",
    "EC2": "3.80.0.1",
    "Compute Engine": "130.211.4.1",
    "Linode": "172.232.1.1",
    "Linode filed under Akamai": "2600:3c11::1",
    "DataPacket": "89.187.160.1",
}


@pytest.mark.parametrize("ip", NO_EDGE.values(), ids=NO_EDGE)
def test_an_address_that_a_visitor_can_have_is_no_edge(ip):
    assert (is_cdn_edge(ip), cdn_of(ip)) == (False, None)


def test_no_bundled_relay_vpn_or_rented_range_starts_at_an_edge():
    table = dataset()
    starts = [(IPv4Address(start), label) for start, label in zip(table.v4_starts, table.v4_labels, strict=True)]
    starts += [(IPv6Address(start), label) for start, label in zip(table.v6_starts, table.v6_labels, strict=True)]
    owners = {table.labels[label][0] for address, label in starts if is_cdn_edge(str(address))}
    assert owners <= {"Akamai", "Amazon AWS", "Cloudflare", "Fastly", "Gcore", "Google", "Microsoft Azure"}
    assert "Gcore" in owners
