"""The addresses from which CDNs and reverse proxies connect to their customers' origins."""

from functools import lru_cache

from scoring.lookups.datasets import bundled
from scoring.lookups.datasets.lists import Networks, ip_number

# The bundled data has these CDNs' own lists of edge addresses. Its other CDNs share their ranges with rented servers.
_BUNDLED = frozenset({"Cloudflare", "Fastly", "Gcore"})

# The ranges that each of the others tells its customers to let through their firewalls, as of late 2026. For these,
# the bundled data has either nothing or the whole company's ranges, rented machines included.
_PUBLISHED = {
    "Akamai": Networks.parse("""
        2.16.0.0/13 23.0.0.0/12 23.32.0.0/11 23.192.0.0/11 95.100.0.0/15 184.24.0.0/13
        2405:9600::/32 2600:1400::/24 2a02:26f0::/32
    """),
    "Azure Front Door": Networks.parse("147.243.0.0/16 2a01:111:2050::/44"),
    # Neighbouring origin-facing ranges are joined where all that lies between them is CloudFront's too.
    "CloudFront": Networks.parse("""
        3.29.57.0/26 3.172.0.0/17 13.124.199.0/24 15.158.0.0/16 18.68.0.0/16 24.110.128.0/17 51.74.20.0/23
        51.74.22.0/24 52.46.0.0/18 52.82.128.0/21 54.182.128.0/17 54.239.128.0/18 54.239.192.0/19 64.252.64.0/18
        64.252.128.0/18 70.132.0.0/18 130.176.0.0/17 130.176.128.0/18 130.176.192.0/19 204.246.166.0/24
        205.251.218.0/24 2600:9000:1000::/36 2600:9000:5200::/40 2600:9000:6000::/36
    """),
    "Google Cloud Load Balancing": Networks.parse("35.191.0.0/16 130.211.0.0/22"),
    "Imperva": Networks.parse("""
        45.60.0.0/16 45.64.64.0/22 45.223.0.0/16 103.28.248.0/22 107.154.0.0/16 131.125.128.0/17 149.126.72.0/21
        185.11.124.0/22 192.230.64.0/18 198.143.32.0/19 199.83.128.0/21 2a02:e980::/29
    """),
    "Sucuri": Networks.parse("66.248.200.0/22 185.93.228.0/22 192.88.134.0/23 2a02:fe80::/29"),
}
# Who may own a published range in the bundled data. Any other owner has taken that part over for another use.
_OWNERS = frozenset({"Akamai", "Amazon AWS", "Google", "Microsoft Azure"})

# Cloudflare names this as the visitor when the request comes from a Worker, which anybody can run.
_CLOUDFLARE_WORKERS = Networks.parse("2a06:98c0:3600::103")


def is_cdn_edge(ip: str) -> bool:
    """Whether this is a CDN's own address, and so says nothing about the visitor. `ip` must be well-formed."""
    return cdn_of(ip) is not None


@lru_cache(maxsize=8192)
def cdn_of(ip: str) -> str | None:
    """The name of the CDN that connects to origins from `ip`, which must be well-formed and not IPv4-mapped.

    None for the exits of iCloud Private Relay and Cloudflare WARP, and for ranges in which machines are rented out.
    """
    version, number = ip_number(ip)
    _, provider = bundled.kind_and_provider(version, number) or (None, None)
    if provider in _BUNDLED:
        return None if _CLOUDFLARE_WORKERS.holds(version, number) else provider
    if provider is not None and provider not in _OWNERS:
        return None
    return next((name for name, networks in _PUBLISHED.items() if networks.holds(version, number)), None)
