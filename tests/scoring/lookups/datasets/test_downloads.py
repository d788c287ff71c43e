import bz2
import gzip
import io
import lzma
import tarfile
import time
import zipfile
from base64 import b64encode
from email.utils import formatdate
from pathlib import Path

import pytest

from scoring.lookups.datasets.archives import unpack
from scoring.lookups.datasets.lists import read_networks
from scoring.lookups.datasets.source import DataSource
from tests.scoring.lookups.datasets.test_operators_data import opened, write_mmdb
from tests.support.asking import IP, until
from tests.support.loopback_services import HttpServer, Reply

HOUR = 3600
LIST = IP.encode()


def tar(files):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return packed.getvalue()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


PACKERS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "tar": lambda data: tar({"list.txt": data}),
    "tar.gz": lambda data: gzip.compress(tar({"d/LICENSE.txt": b"terms", "d/._list": b"x", "d/list": data})),
    "zip": lambda data: zipped({"README.md": b"notes", "d/": b"", "d/list.csv": data, "d/list.csv.sha256": b"00"}),
}


async def test_maxminds_download_loads_and_its_key_goes_to_no_other_host(caplog):
    database = Path(write_mmdb("a.mmdb", {"73.40.1.0/24": {"country": {"iso_code": "FR"}}})).read_bytes()
    files = {"COPYRIGHT.txt": b"c", "LICENSE.txt": b"l", "GeoLite2-Country.mmdb": database}
    archive = gzip.compress(tar({f"GeoLite2-Country_20261222/{name}": content for name, content in files.items()}))
    with HttpServer(archive) as storage, HttpServer(Reply(302, headers={"Location": storage.url})) as maxmind:
        async with opened(mmdb_files=f"http://42:hunter2@{maxmind.endpoint}/download?suffix=tar.gz") as datasets:
            assert datasets.ip_origin(IP).country_code == "FR"
    assert maxmind.requests[0].headers["authorization"] == f"Basic {b64encode(b'42:hunter2').decode()}"
    assert "authorization" not in storage.requests[0].headers
    assert "hunter2" not in caplog.text


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
def test_each_kind_of_archive_unpacks_up_to_the_limit(pack):
    assert unpack(pack(LIST), 20_000) == LIST
    with pytest.raises(ValueError, match="unpacks to more than 20,000 bytes"):
        unpack(pack(b"0" * 20_001), 20_000)
    packed = pack(LIST * 1000)
    with pytest.raises(ValueError, match="damaged"):
        unpack(packed[: len(packed) // 3], 100_000)


REFUSED = {
    "holds 2 data files": zipped({"v4.txt": LIST, "v6.txt": b"::1"}),
    "holds 0 data files": tar({"LICENSE": b"terms"}),
    "more than 1,000 members": tar({f"{n}.txt": b"" for n in range(1001)}),
    "other than deflate": zipped({"list": LIST}, zipfile.ZIP_BZIP2),
    "more than 3 times": gzip.compress(gzip.compress(gzip.compress(gzip.compress(LIST)))),
}


@pytest.mark.parametrize("why", REFUSED)
def test_an_archive_that_cannot_be_used_says_why(why):
    with pytest.raises(ValueError, match=why):
        unpack(REFUSED[why], 10**6)


@pytest.fixture
def feed():
    with HttpServer(LIST) as feed:
        yield feed


@pytest.fixture
def source(feed):
    return DataSource("tor_ip_lists:1", feed.url, read_networks)


async def waits_s(source, refreshes):
    waits = []
    for _ in range(refreshes):
        await source.refresh(60)
        waits.append(source.wait_s(HOUR))
    return waits


def methods(feed):
    return [request.method for request in feed.requests]


async def test_a_failing_url_is_tried_less_and_less_often(feed, source):
    feed.reply = Reply(500)
    assert await waits_s(source, 8) == [60, 120, 240, 480, 960, 1920, HOUR, HOUR]
    feed.reply = LIST
    assert await waits_s(source, 1) == [HOUR]
    feed.reply = Reply(500)
    assert await waits_s(source, 1) == [60]


@pytest.mark.parametrize(
    ("status", "retry_after", "wait_s"),
    [(429, "7200", 7200), (503, "600", 600), (429, "9" * 400, 24 * HOUR), (429, "soon", HOUR), (429, "0", 60)],
    ids=["429", "503", "at most a day", "unreadable", "at least a minute"],
)
async def test_retry_after_is_honoured(feed, source, status, retry_after, wait_s):
    feed.reply = Reply(status, headers={"Retry-After": retry_after})
    assert await waits_s(source, 1) == [wait_s]


async def test_retry_after_may_be_a_date(feed, source):
    feed.reply = Reply(429, headers={"Retry-After": formatdate(time.time() + 5 * HOUR, usegmt=True)})
    assert await waits_s(source, 1) == pytest.approx([5 * HOUR], abs=60)


async def test_the_schedule_leaves_a_throttling_server_alone(feed):
    feed.reply = Reply(429, headers={"Retry-After": "600"})
    with HttpServer(LIST) as other:
        async with opened(tor_ip_lists=[feed.url, other.url], dataset_refresh_s=0.01):
            await until(lambda: len(other.requests) >= 4)
    assert len(feed.requests) == 1


@pytest.mark.parametrize("header", ["ETag", "Last-Modified"])
async def test_only_a_changed_file_is_downloaded_again(feed, source, header):
    feed.reply = Reply(200, LIST, {header: "1"})
    assert [await source.refresh(60) for _ in range(2)] == [True, False]
    feed.reply = Reply(200, b"73.50.0.1", {header: "2"})
    assert await source.refresh(60)
    assert methods(feed) == ["GET", "HEAD", "HEAD", "GET"]


async def test_a_server_that_refuses_head_is_still_refreshed(feed, source):
    feed.reply = Reply(200, LIST, {"ETag": "1"})
    await source.refresh(60)
    feed.reply = lambda request: Reply(405, headers={"ETag": "1"}) if request.method == "HEAD" else b"73.50.0.1"
    assert await source.refresh(60)


async def test_an_unusable_file_is_not_downloaded_again_and_stays_a_failure(feed, source, caplog):
    feed.reply = Reply(200, b"<html>", {"ETag": "1"})
    assert await waits_s(source, 2) == [HOUR, HOUR]
    assert (methods(feed), caplog.text.count("not a list"), source.age_s()) == (["GET", "HEAD"], 2, None)


async def test_a_redirect_loop_is_named(feed, source, caplog):
    feed.reply = Reply(302, headers={"Location": "/again"})
    assert not await source.refresh(60)
    assert "more than 5 redirects" in caplog.text
