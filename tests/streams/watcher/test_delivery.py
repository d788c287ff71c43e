"""Intake and senders inside the test, on a real broker and store, with real endpoints."""

import asyncio
import base64
import json
import ssl
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime
from itertools import pairwise

import pytest
import redis
import trustme
from aiokafka import TopicPartition
from standardwebhooks import Webhook, WebhookVerificationError

from streams.kafka.admin import open_consumer
from streams.watcher.delivery.endpoints import endpoints
from streams.watcher.delivery.http import open_client
from streams.watcher.delivery.intake import AlertIntake
from streams.watcher.delivery.payload_cache import PayloadCache
from streams.watcher.delivery.sender import WebhookSender, backoff_s
from streams.watcher.delivery.settings import DeliverySettings
from tests.support.ports import free_port
from tests.support.receiver import Receiver

OUTBOX_KEYS = "fs:{" + "?" * 20 + "}"
SECRET, OLD_SECRET = (f"whsec_{base64.b64encode(letter * 32).decode()}" for letter in (b"n", b"o"))


def alert(n, kind="high_risk_signup"):
    return f'{{"alert_id": "a{n}",  "event": "{kind}", "data": {{"email": "zoë{n}@example.com"}}}}'.encode()


async def until(condition):
    async with asyncio.timeout(60):
        while not (value := condition()):
            await asyncio.sleep(0.02)
    return value


class Desk:
    """Stands where the watcher's agent does: it puts alerts in the topic and hands their records to the intake."""

    def __init__(self, deployment, servers):
        self._deployment, self._servers, self._offset = deployment, servers, 0

    @asynccontextmanager
    async def watcher(self, **options):
        settings, payloads = DeliverySettings.load(**options), PayloadCache(self._servers.kafka)
        async with open_client(settings) as client:
            senders = [WebhookSender(self._servers, each, settings, payloads) for each in endpoints(settings, client)]
            self._intake = AlertIntake(self._servers, senders, payloads, settings.alert_max_age_s)
            running = [asyncio.create_task(sender.run()) for sender in senders]
            try:
                yield
            finally:
                for task in running:
                    task.cancel()
                for task in running:
                    with suppress(asyncio.CancelledError):
                        await task

    async def raise_alerts(self, *values):
        self._deployment.produce("alerts", values)
        partition = TopicPartition(self._deployment.topic("alerts"), 0)
        async with open_consumer(self._servers.kafka) as consumer:
            consumer.assign([partition])
            consumer.seek(partition, self._offset)
            records = [await consumer.getone() for _ in values]
        self._offset += len(values)
        await self._intake.take(records)

    async def letters(self, count):
        await until(lambda: len(self._deployment.records("dead_letters")) >= count)
        return [json.loads(record.value()) for record in self._deployment.everything("dead_letters")]

    async def nothing_waits(self, but_for_endpoints=0):
        with redis.Redis.from_url(self._deployment.env["REDIS_URL"]) as client:
            await until(lambda: len(client.keys(OUTBOX_KEYS + "queue")) == but_for_endpoints)


@pytest.fixture
def desk(deployment, servers):
    return Desk(deployment, servers)


def bodies(receiver, name, status=None):
    return sorted(post.body for post in receiver.posts(name, status))


async def test_each_endpoint_gets_its_kinds_once_and_signed(desk, receiver):
    urls = f"{receiver.url('all')}, {receiver.url('some')}#attack_wave+daily_digest"
    sent = [alert(1), alert(2, "attack_wave"), alert(3, "of_a_later_release")]
    options = {"webhook_urls": urls, "webhook_secret": SECRET, "webhook_secrets": OLD_SECRET}
    async with desk.watcher(**options), desk.watcher(**options):
        await desk.raise_alerts(*sent, alert(1), b"garbage", None, b'{"alert_id": "a\\r\\nb", "event": "x"}')
        await desk.nothing_waits()
        await desk.raise_alerts(*sent)
        await desk.nothing_waits()

    assert (bodies(receiver, "all"), bodies(receiver, "some")) == (sent, [sent[1]])
    for post in receiver.posts("all"):
        assert post.headers["content-type"] == "application/json"
        for secret in (SECRET, OLD_SECRET):
            assert Webhook(secret).verify(post.body, post.headers)["alert_id"] == post.headers["webhook-id"]
        with pytest.raises(WebhookVerificationError):
            Webhook(b"another key").verify(post.body, post.headers)
    assert [letter["error"]["code"] for letter in await desk.letters(3)] == ["not_an_alert"] * 3


async def test_retries_survive_a_restart_with_no_alert_or_url_in_the_store(desk, receiver, redis_url, caplog):
    receiver.replies["hook"] = 503
    sent = [alert(n) for n in range(700)]
    async with desk.watcher(webhook_urls=receiver.url("hook") + "#attack_wave"):
        wanted = [alert(n, "attack_wave") for n in range(1000, 1020)]
        await desk.raise_alerts(alert(0), *wanted[:19], *sent, wanted[19])
        await until(lambda: receiver.posts("hook", 503))

    with redis.Redis.from_url(redis_url) as client:
        ours = client.keys(OUTBOX_KEYS + "*")
        (queue,) = [key for key in ours if key.endswith(b"queue")]
        stored = b" ".join([*ours, *client.zrange(queue, 0, -1), *filter(None, client.mget(ours))])
        assert client.zcard(queue) == 20
        assert all(client.pttl(key) != -1 for key in ours)
    assert b"example.com" not in stored
    assert receiver.TOKEN.encode() not in stored

    receiver.replies["hook"] = 200
    async with desk.watcher(webhook_urls=receiver.url("hook")):
        await desk.nothing_waits()
    assert bodies(receiver, "hook", 200) == wanted
    assert "webhook-1 did not take an alert: HTTP 503" in caplog.text
    assert receiver.TOKEN not in caplog.text


async def test_retry_after_is_honoured_and_one_bad_alert_holds_up_no_other(desk, receiver):
    receiver.replies["busy"] = lambda post: (429, {"Retry-After": "2"}) if len(receiver.posts("busy")) == 1 else 200
    receiver.replies["picky"] = lambda post: 500 if post.json["alert_id"] == "a0" else 200
    async with desk.watcher(webhook_urls=f"{receiver.url('busy')},{receiver.url('picky')}"):
        await desk.raise_alerts(alert(0))
        await until(lambda: receiver.posts("busy", 429) and receiver.posts("picky", 500))
        await desk.raise_alerts(alert(1))
        await until(lambda: len(receiver.posts("busy", 200)) == 2 and receiver.posts("picky", 200))

    first, second, _ = receiver.posts("busy")
    assert second.at - first.at >= 2


async def test_an_endpoint_that_is_being_deployed_gets_its_alerts_afterwards(desk, receiver, deployment):
    statuses = {str(status): status for status in (302, 401, 403, 404, 405)}
    receiver.replies |= statuses
    async with desk.watcher(webhook_urls=list(map(receiver.url, statuses))):
        await desk.raise_alerts(alert(1))
        await until(lambda: all(receiver.posts(name, status) for name, status in statuses.items()))
        receiver.replies.clear()
        await desk.nothing_waits()
    assert [bodies(receiver, name, 200) for name in statuses] == [[alert(1)]] * len(statuses)
    assert not deployment.everything("dead_letters")


async def test_an_alert_does_not_grow_stale_by_waiting_or_by_being_repeated(desk, receiver, deployment):
    fresh = {"alert_id": "a", "event": "high_risk_signup", "data": {"occurred_at": datetime.now(UTC).isoformat()}}
    receiver.replies["hook"] = 503
    async with desk.watcher(webhook_urls=receiver.url("hook")):
        await desk.raise_alerts(fresh)
        await until(lambda: receiver.posts("hook", 503))
    receiver.replies.clear()
    async with desk.watcher(webhook_urls=receiver.url("hook"), alert_max_age_s=0.001):
        await desk.raise_alerts(fresh)
        await desk.nothing_waits()
    assert [post.json for post in receiver.posts("hook", 200)] == [fresh]
    assert not deployment.everything("dead_letters")


def test_the_gaps_double_up_to_a_quarter_of_an_hour():
    assert backoff_s(0) == 1
    assert 45 <= backoff_s(60) <= 60
    assert 675 <= backoff_s(86_400) <= 900


async def test_what_is_given_up_is_dead_lettered_and_a_replay_reaches_only_those_who_lack_it(
    desk, receiver, deployment
):
    receiver.replies |= {"moved": (307, {"Location": receiver.url("elsewhere")}), "bad": 400, "gone": 410, "down": 500}
    names = ["fine", "moved", "bad", "gone", "down"]
    urls = [*map(receiver.url, names), f"http://127.0.0.1:{free_port()}/{receiver.TOKEN}"]
    async with desk.watcher(webhook_urls=urls, webhook_retry_for_s=2):
        await desk.raise_alerts(alert(1))
        letters = await desk.letters(5)
        assert sorted(letter["error"]["message"] for letter in letters) == [
            "webhook-2: HTTP 307",
            "webhook-3: HTTP 400",
            "webhook-4: HTTP 410",
            "webhook-5: HTTP 500",
            "webhook-6: ConnectError",
        ]
        for letter in letters:
            assert letter["error"]["code"] == "delivery_failed"
            assert letter["origin"] == {"topic": deployment.topic("alerts"), "partition": 0, "offset": 0}
            assert base64.b64decode(letter["value_base64"]) == alert(1)
        assert [len(receiver.posts(name)) for name in ("elsewhere", "bad", "gone")] == [0, 1, 1]

        receiver.replies.clear()
        await desk.raise_alerts(alert(1))
        await desk.nothing_waits()
    assert [len(receiver.posts(name, 200)) for name in names] == [1, 1, 1, 0, 1]


async def test_a_hanging_endpoint_delays_no_other_and_its_queue_is_bounded(desk, receiver):
    receiver.replies["hangs"] = None
    urls = [receiver.url("hangs"), receiver.url("fine")]
    async with desk.watcher(webhook_urls=urls, webhook_timeout_s=600, webhook_queue_limit=30):
        for done in (25, 50):
            await desk.raise_alerts(*map(alert, range(done - 25, done)))
            await until(lambda done=done: len(receiver.posts("fine", 200)) == done)
            await desk.nothing_waits(but_for_endpoints=1)
        letters = await desk.letters(20)
        assert 1 <= len(receiver.posts("hangs")) <= 8
        receiver.closing.set()
    assert [letter["error"]["message"][:30] for letter in letters] == ["webhook-1: WEBHOOK_QUEUE_LIMIT"] * 20


async def test_an_endpoint_that_does_not_answer_or_is_not_trusted_fails(desk, receiver):
    receiver.replies["hangs"] = None
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    trustme.CA().issue_cert("127.0.0.1").configure_cert(tls)
    with Receiver(tls) as private:
        async with desk.watcher(webhook_urls=receiver.url("hangs"), webhook_retry_for_s=0, webhook_timeout_s=0.2):
            await desk.raise_alerts(alert(1))
            await desk.nothing_waits()
        for verify in (True, False):
            async with desk.watcher(webhook_urls=private.url("tls"), webhook_retry_for_s=0, webhook_verify_ssl=verify):
                await desk.raise_alerts(alert(1))
                await desk.nothing_waits()
            assert len(private.posts("tls")) == (not verify)
    messages = sorted(letter["error"]["message"] for letter in await desk.letters(2))
    assert messages == ["webhook-1: ConnectError", "webhook-1: no answer within 0.2 s"]


async def test_a_flood_reaches_slack_as_summaries_a_second_apart(desk, receiver):
    options = {"slack_webhook_url": receiver.url("slack")}
    async with desk.watcher(**options), desk.watcher(**options):
        await desk.raise_alerts(*map(alert, range(600)))
        await desk.nothing_waits()

    posts = receiver.posts("slack")
    assert sum(int(post.json["text"].partition(" alerts: ")[0]) for post in posts) == 600
    assert len(posts) in (2, 3)
    assert all(later.at - earlier.at >= 1 for earlier, later in pairwise(posts))
    assert (posts[0].json["parse"], posts[0].json["mrkdwn"]) == ("none", False)
