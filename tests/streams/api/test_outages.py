import time
from contextlib import ExitStack

from streams.kafka.embedded import embedded_broker
from tests.support.api import site_on, stripe_signature
from tests.support.durable_store import DurableStore
from tests.support.events import address, login, signup
from tests.support.kafka import Deployment
from tests.support.ports import free_port
from tests.support.processes import eventually

EVENT = {"email": address(0), "ip_address": "203.0.113.5"}


def test_without_kafka_nothing_is_counted_and_a_retry_is_safe(redis_url, tmp_path):
    port = free_port()
    with ExitStack() as broker, ExitStack() as rest:
        where = broker.enter_context(embedded_broker(port))
        deployment = rest.enter_context(Deployment(where, redis_url, tmp_path))
        site = rest.enter_context(site_on(deployment, KAFKA_TIMEOUT_S=3, STRIPE_WEBHOOK_SECRETS="whsec_new"))
        broker.close()

        refused = site.scoring.post("/api/v1/analyze", json=EVENT)
        assert (refused.status_code, refused.json()["error"]["code"]) == (503, "kafka_unavailable")
        event_id, now = refused.json()["event_id"], int(time.time())
        assert site.scoring.get(f"/api/v1/decisions/{event_id}").status_code == 404
        headers = {"Stripe-Signature": f"t={now},v1={stripe_signature(b'{}', now, 'whsec_new')}"}
        assert site.stranger.post("/webhooks/stripe", content=b"{}", headers=headers).status_code == 503
        eventually(lambda: site.service.status("/readyz") == 503)
        assert site.service.status("/healthz") == site.logged_in().get("/dashboard").status_code == 200

        broker.enter_context(embedded_broker(port))
        deployment.create_topics()
        retry = EVENT | {"event_id": event_id}
        eventually(lambda: site.scoring.post("/api/v1/analyze", json=retry).is_success)
        assert site.score(EVENT | {"email": address(1)})["velocity"]["signups_ip_1h"] == 2


def test_without_the_store_the_event_is_kept_and_a_retry_is_safe(embedded_address, tmp_path):
    with (
        DurableStore(tmp_path) as store,
        Deployment(embedded_address, store.url, tmp_path) as deployment,
        site_on(deployment) as site,
    ):
        analyst = site.logged_in()
        site.score(signup(1, occurred_at=None, ip_address=EVENT["ip_address"]))
        store.kill()

        refused = site.scoring.post("/api/v1/analyze", json=EVENT)
        assert (refused.status_code, refused.json()["error"]["code"]) == (503, "store_unavailable")
        assert "Retry-After" in refused.headers
        event_id = refused.json()["event_id"]
        assert deployment.read("signups", where=lambda event: event["event_id"] == event_id)
        kept = site.scoring.post("/api/v1/events", json=login(2))
        assert (kept.status_code, kept.json().get("event_id")) == (503, "l2")
        assert deployment.read("events", where=lambda event: event["event_id"] == "l2")
        health, page = site.admin.get("/api/v1/admin/health"), analyst.get("/dashboard")
        assert (health.status_code, health.json()["kafka"], "not available" in health.json()["redis"]) == (
            503,
            "ok",
            True,
        )
        assert (page.status_code, "the store is not available" in page.text) == (503, True)
        eventually(lambda: site.service.status("/readyz") == 503)

        store.start()
        site.service.wait_until_ready()
        assert site.score(EVENT | {"event_id": event_id})["velocity"]["signups_ip_1h"] == 2
