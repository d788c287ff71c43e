import gzip
import logging
import math
import os
import time
from ipaddress import ip_network
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from mmdb_writer import MMDBWriter
from netaddr import IPSet

from scoring.errors import ConfigurationError
from scoring.lookups.datasets.catalog import Datasets
from scoring.lookups.datasets.lists import Networks
from scoring.lookups.datasets.settings import DatasetSettings
from tests.support.asking import IP, RELAY_IP, metric, until
from tests.support.loopback_services import HttpServer, Reply


def opened(offline=False, **settings):
    return Datasets.open(DatasetSettings.load(**settings), offline=offline)


def write(name, content):
    Path("partial").write_bytes(content.encode() if isinstance(content, str) else content)
    return str(Path("partial").replace(name))


def write_mmdb(name, records):
    writer = MMDBWriter()
    for network, record in records.items():
        writer.insert_network(IPSet([network]), record)
    writer.to_db_file("partial")
    return str(Path("partial").replace(name))


def failures(name):
    return metric("dataset_refreshes_total", dataset=name, outcome="failed")


@pytest.mark.parametrize("kind", ["vpn", "proxy", "tor", "datacenter"])
async def test_each_ip_list_raises_its_flag(kind):
    listed = write("ips.txt", "# ours\nnetwork,note\n73.40.1.5/24 ; a range\n2601:646::/32\n73.40.3.1,one\n")
    async with opened(**{f"{kind}_ip_lists": listed}) as datasets:
        addresses = ["73.40.1.0", "73.40.1.255", "2601:646::9", "73.40.3.1", "73.40.2.0", "2601:647::"]
        assert [getattr(datasets.ip_origin(ip), f"is_{kind}") for ip in addresses] == [True] * 4 + [False] * 2


@given(st.lists(st.tuples(st.integers(0, 63), st.integers(26, 32))))
def test_merged_ranges_hold_what_their_networks_hold(pairs):
    networks = [ip_network(pair, strict=False) for pair in pairs]
    merged = Networks(networks)
    assert {n for n in range(70) if merged.holds(4, n)} == {int(ip) for network in networks for ip in network}


async def test_residential_lists_and_private_relay_overrule_other_lists():
    lists = {"vpn_ip_lists": write("all.txt", "0.0.0.0/0"), "residential_ip_lists": write("ok.txt", "159.65.10.0/24")}
    async with opened(**lists) as datasets:
        assert [any(datasets.ip_origin(ip)[:4]) for ip in (IP, "159.65.10.20", RELAY_IP)] == [True, False, False]


@pytest.mark.parametrize(
    "content",
    [
        "\ufeff# list\r\n *.Burner.test \r\n\r\nbücher.test # why\r\n",
        '["burner.test", "bücher.test"]',
        'domain,added\n"burner.test",today\n@bücher.test,today',
        "burner.test\nbücher.test".encode("utf-16"),
        gzip.compress("burner.test\nbücher.test".encode(), mtime=0),
    ],
    ids=["text", "json", "csv", "utf-16", "gzip"],
)
async def test_domain_lists_as_people_publish_them(content):
    async with opened(disposable_domain_lists=write("domains", content)) as datasets:
        found = [
            datasets.disposable_parent(d) for d in ("a.burner.test", "xn--bcher-kva.test", "yopmail.com", "b.test")
        ]
    assert found == ["burner.test", "xn--bcher-kva.test", "yopmail.com", None]


async def test_relays_providers_and_cleared_domains_are_never_throwaway():
    bad, good = write("bad.txt", "duck.com\ngmail.com"), write("good.txt", "yopmail.com")
    async with opened(disposable_domain_lists=bad, lasting_domain_lists=good) as datasets:
        assert not any(map(datasets.disposable_parent, ["duck.com", "gmail.com", "a.yopmail.com"]))


async def test_databases_give_country_and_flags():
    countries = {"73.40.1.0/24": {"country": {"iso_code": "FR"}}, "73.40.2.0/24": {"country": "EU"}}
    anonymous = {"73.40.1.0/24": {"is_anonymous_vpn": True}, "73.40.2.0/24": {"hosting": "true", "vpn": ""}}
    async with opened(mmdb_files=[write_mmdb("a.mmdb", countries), write_mmdb("b.mmdb", anonymous)]) as datasets:
        Path("a.mmdb").write_bytes(b"")  # As a careless update would.
        origins = map(datasets.ip_origin, [IP, "73.40.2.9", "2601:646::1"])
        found = [(origin.country_name, origin.is_vpn, origin.is_datacenter) for origin in origins]
    assert found == [("France", True, False), ("United States", False, True), ("United States", False, False)]


async def test_a_database_may_hold_its_flags_under_traits():
    record = {"country": {"iso_code": "FR"}, "traits": {"is_anonymous_vpn": True, "is_hosting_provider": True}}
    async with opened(mmdb_files=[write_mmdb("a.mmdb", {"73.40.1.0/24": record})]) as datasets:
        origin = datasets.ip_origin(IP)
    assert (origin.country_name, origin.is_vpn, origin.is_datacenter) == ("France", True, True)


@pytest.mark.parametrize("setting", ["vpn_ip_lists", "disposable_domain_lists", "mmdb_files"])
@pytest.mark.parametrize("content", [None, "", "<html>\n<p>Sorry</p>", b"\x1f\x8bbroken"])
async def test_a_bad_file_at_the_start_is_a_mistaken_setting(setting, content):
    if content is not None:
        write("data", content)
    with pytest.raises(ConfigurationError, match=f"{setting.upper()}: cannot use the file data: ."):
        async with opened(**{setting: "data"}):
            pass


async def test_a_changed_file_is_taken_up_and_a_lost_one_is_kept():
    write("vpn.txt", "73.50.0.0/16")
    os.utime("vpn.txt", (0, time.time() - 5000))
    async with opened(vpn_ip_lists="vpn.txt", dataset_refresh_s=0.02) as datasets:
        assert not datasets.ip_origin(IP).is_vpn
        assert datasets.ages()["vpn_ip_lists:1"] == pytest.approx(5000, abs=60)
        write("vpn.txt", "73.40.0.0/16")
        await until(lambda: datasets.ip_origin(IP).is_vpn)
        before = failures("vpn_ip_lists:1")
        Path("vpn.txt").unlink()
        await until(lambda: failures("vpn_ip_lists:1") > before)
        assert datasets.ip_origin("73.40.9.9").is_vpn


@pytest.mark.parametrize("reply", [Reply(500, b"other.test"), b"", b"# nothing\n", b"<html>\n<p>\nhelp.test\n</html>"])
async def test_a_failed_or_empty_download_keeps_the_last_good_list(caplog, reply):
    caplog.set_level(logging.DEBUG)
    with HttpServer(b"burner.test") as feed:
        async with opened(disposable_domain_lists=f"{feed.url}/?token=secret", dataset_refresh_s=0.05) as datasets:
            before, feed.reply = failures("disposable_domain_lists:1"), reply
            await until(lambda: failures("disposable_domain_lists:1") > before)
            assert datasets.disposable_parent("burner.test")
            feed.reply = b"newer.test"
            await until(lambda: not datasets.disposable_parent("burner.test"))
            assert datasets.disposable_parent("newer.test")
    assert "disposable_domain_lists:1" in caplog.text and "secret" not in caplog.text


async def test_a_hanging_url_does_not_stop_the_start():
    with HttpServer(IP.encode()) as feed:
        feed.hold()
        async with opened(tor_ip_lists=feed.url, dataset_timeout_s=0.2) as datasets:
            assert datasets.ages()["tor_ip_lists:1"] is None
            assert metric("dataset_age_seconds", dataset="tor_ip_lists:1") == math.inf


async def test_a_redirect_is_followed():
    with HttpServer(lambda r: IP.encode() if r.path == "/new" else Reply(301, headers={"Location": "/new"})) as feed:
        async with opened(tor_ip_lists=feed.url) as datasets:
            assert datasets.ip_origin(IP).is_tor


async def test_offline_reads_files_and_fetches_nothing():
    with HttpServer(IP.encode()) as feed:
        async with opened(offline=True, tor_ip_lists=feed.url, vpn_ip_lists=write("vpn.txt", IP)) as datasets:
            assert (datasets.ip_origin(IP).is_vpn, datasets.ip_origin(IP).is_tor) == (True, False)
        assert not feed.requests
