import json
from ipaddress import IPv4Address

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scoring.lookups.datasets.lists import ip_number, read_domains, read_networks

AROUND = ["73.40.1.4", "73.40.1.5", "73.40.1.200", "73.40.2.9", "73.40.2.10"]


def held(text, addresses=AROUND):
    networks = read_networks(text.encode(), "tor_ip_lists:1")
    return [ip for ip in addresses if networks.holds(*ip_number(ip))]


@pytest.mark.parametrize(
    "text",
    [
        "73.40.1.5-73.40.2.9",
        "73.40.1.5 - 73.40.2.9 ; ours",
        "73.40.1.5\t-\t73.40.2.9",
        "73.40.1.5 \u2013 73.40.2.9",
        "073.040.001.005 - 073.040.002.009 , 000 , a host",
        'first,last,name\n"73.40.1.5","73.40.2.9","A host"',
        "73.40.1.5\t73.40.2.9\t24",
        '["73.40.1.5 - 73.40.2.9"]',
    ],
)
def test_a_range_holds_all_from_first_to_last(caplog, text):
    assert held(text) == AROUND[1:4]
    assert not caplog.records


@given(st.integers(0, 300), st.integers(0, 300))
def test_any_range_holds_exactly_its_addresses(first, size):
    networks = read_networks(f"{IPv4Address(first)}-{IPv4Address(first + size)}".encode())
    assert [n for n in range(700) if networks.holds(4, n)] == list(range(first, first + size + 1))


TOR = """\
ExitNode 00AA00AA00AA00AA00AA00AA00AA00AA00AA00AA
Published 2026-12-01 10:00:00
LastStatus 2026-12-01 11:00:00
ExitAddress 73.40.1.5 2026-12-01 11:10:00
ExitAddress 73.40.2.9 2026-12-01 11:20:00
"""
DROP = """\
{"cidr":"73.40.1.5/32","sblid":"SBL1","rir":"arin"}
{"cidr":"73.40.2.9/32","sblid":"SBL2","rir":"arin"}
{"type":"metadata","timestamp":1790000000,"size":100,"records":2,"terms":"https://feeds.example/terms"}
"""
FORMATS = {
    "tor": TOR,
    "drop": DROP,
    "drop as text": "; A list\n73.40.1.5/32 ; SBL1\n73.40.2.9/32 ; SBL2\n",
    "ports": "73.40.1.5:8080\n73.40.2.9:3128:user:password\n",
    "urls": "socks5://user:password@73.40.1.5:1080\nhttp://73.40.2.9:80/\n",
    "objects": json.dumps([{"ip": "73.40.1.5", "gateway": "73.40.1.4"}, {"ip_address": "73.40.2.9"}]),
    "a cloud's feed": json.dumps({"prefixes": [{"ip_prefix": "73.40.1.5/32"}, {"ipv4Prefix": "73.40.2.9"}]}, indent=1),
    "mapped": "::ffff:73.40.1.5\n[::ffff:73.40.2.9]:80\n",
    "notes": "73.40.1.5 - seen twice\n73.40.2.9 - 3 reports\n",
}


@pytest.mark.parametrize("text", FORMATS.values(), ids=FORMATS)
def test_ip_lists_as_people_publish_them(caplog, text):
    assert held(text) == ["73.40.1.5", "73.40.2.9"]
    assert not caplog.records


@pytest.mark.parametrize(
    "text", ["[2601:646::5]:8080", "2601:646::5", "2601:646::5-2601:646::5", "2601:646::5 - 2601:646::5"]
)
def test_ipv6_entries(text):
    assert held(text, ["2601:646::4", "2601:646::5", "2601:646::5:8080"]) == ["2601:646::5"]


@pytest.mark.parametrize("second", ["73.40.1.4", "200.1.1.1", "255.255.255.255", "2601::1", "73.40.2.11,73.40.2.12"])
def test_two_addresses_that_are_no_range_make_no_line_a_range(caplog, second):
    assert held(f"73.40.1.5,73.40.2.9\n73.40.2.10,{second}") == ["73.40.1.5", "73.40.2.10"]
    assert "line 2 has several addresses" in caplog.text


@pytest.mark.parametrize("bad", ["73.40.2.9-73.40.1.5", "73.40.1.5-2601::1", "73.40.1.5-", "73.40.1:80:me:hunter2"])
def test_an_unreadable_line_is_reported_by_its_number(caplog, bad):
    assert held(f"# ours\n73.40.1.4\n{bad}\n") == ["73.40.1.4"]
    assert caplog.messages == ["tor_ip_lists:1: left out 1 unreadable lines, of which line 3 is the first"]


@pytest.mark.parametrize(
    ("text", "why"),
    [
        (DROP[:70], "line 2 is not valid JSON"),
        ('[\n"73.40.1.5",\n"73.40.2.9",', "line 3 is not valid JSON"),
        ("[" * 100_000, "nested too deeply"),
        ('{"error": "no such key"}', "empty"),
    ],
    ids=["cut lines", "cut array", "deep", "an error"],
)
def test_bad_json_is_refused_whole(text, why):
    with pytest.raises(ValueError, match=why):
        held(text)


def test_domains_in_json_lines_and_an_overlong_one(caplog):
    lines = [json.dumps({"domain": domain}) for domain in ("burner.test", "ü." * 200 + "test")]
    assert read_domains("\n".join(lines).encode()) == {"burner.test"}
    assert "line 2" in caplog.text
