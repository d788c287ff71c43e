"""A running `fraudstream api`, with clients that hold its keys."""

import hmac
import re
import sqlite3
from contextlib import ExitStack, closing, contextmanager

import httpx

from scoring.store.embedded import embedded_store
from scoring.stored_config import CONFIG_KEYS
from streams.history.tables import metadata
from streams.kafka.embedded import embedded_broker
from tests.support.kafka import Deployment
from tests.support.ports import free_port

API_KEY, ADMIN_KEY = "scoring-key-for-tests", "admin-key-for-tests"
KEYS = {"API_KEY": API_KEY, "ADMIN_API_KEY": ADMIN_KEY}


class Site:
    """`scoring` and `admin` send their key. `stranger` sends none."""

    def __init__(self, deployment, stack, **settings):
        self.deployment, self._stack = deployment, stack
        self.service = deployment.start("api", **{"OFFLINE": "true", **KEYS, **settings})
        self.url = self.service.url
        self.stranger = self.client()
        self.scoring = self.client({"X-API-Key": API_KEY})
        self.admin = self.client({"X-Admin-API-Key": ADMIN_KEY})

    def client(self, headers=None):
        client = httpx.Client(base_url=self.url, headers=headers, timeout=60, trust_env=False)
        return self._stack.enter_context(client)

    def score(self, event):
        path = "/api/v1/analyze" if event.get("type", "signup") == "signup" else "/api/v1/orders"
        return self.scoring.post(path, json=event).raise_for_status().json()

    def logged_in(self, name="Ana"):
        """A client with a dashboard session."""
        client = self.client()
        assert log_in(client, name=name).status_code == 303
        return client


def clear_data(client, site):
    """Empty a running site's store and history, but for what would make the site notice a loss."""
    site.admin.get("/api/v1/admin/decisions?limit=1").raise_for_status()  # It takes in what is on its way.
    for key in set(client.keys()) - set(CONFIG_KEYS):
        client.delete(key)
    with closing(sqlite3.connect(site.deployment.env["DATABASE_URL"].removeprefix("sqlite:///"))) as database, database:
        for table in metadata.tables.keys() - {"progress"}:
            database.execute(f"DELETE FROM {table}")


def stripe_signature(body, at, secret):
    return hmac.new(secret.encode(), f"{at}.".encode() + body, "sha256").hexdigest()


def csrf_token(client, page="/dashboard/login"):
    return re.search(r'name="csrf_token" value="([^"]+)"', client.get(page).text)[1]


def log_in(client, **fields):
    form = {"name": "Ana", "key": ADMIN_KEY, "csrf_token": csrf_token(client)}
    return client.post("/dashboard/login", data=form | fields)


@contextmanager
def site_on(deployment, **settings):
    with ExitStack() as stack:
        yield Site(deployment, stack, **settings)


@contextmanager
def own_site(folder, *, worker=False, port=None, **settings):
    """On an embedded broker and store of its own, so that the tests of a module can share it."""
    with (
        embedded_broker(free_port()) as broker,
        embedded_store(free_port()) as store,
        Deployment(broker, store, folder, **{"OFFLINE": "true", **settings}) as deployment,
    ):
        deployment.create_topics()
        if worker:
            deployment.start("worker", ready=False)
        with site_on(deployment, port=port, **settings) as site:
            yield site
