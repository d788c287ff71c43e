"""A dashboard of the release and one of this checkout, behind one address."""

import pytest

from scoring.store.embedded import embedded_store
from streams.dashboard.session import COOKIE, PROVIDER_COOKIE
from streams.kafka.embedded import embedded_broker
from tests.support.api import site_on
from tests.support.identity_providers import StandInProvider, oidc_env
from tests.support.kafka import Deployment
from tests.support.ports import free_port

pytestmark = pytest.mark.system


def status(site, name, value):
    return site.client({"Cookie": f"{name}={value}"}).get("/dashboard/lists").status_code


def test_the_keys_sessions_work_in_both_and_a_viewers_only_in_the_checkout(release, tmp_path):
    with (
        StandInProvider() as provider,
        embedded_broker(free_port()) as broker,
        embedded_store(free_port()) as store,
        Deployment(broker, store, tmp_path) as deployment,
        site_on(deployment, program=release.program) as old,
        site_on(deployment, **oidc_env(provider.url)) as new,
    ):
        of_old, of_new = (site.logged_in().cookies[COOKIE] for site in (old, new))
        assert (status(new, COOKIE, of_old), status(old, COOKIE, of_new)) == (200, 200)
        assert ">Push<" in new.client({"Cookie": f"{COOKIE}={of_old}"}).get("/dashboard/policy/edit").text

        viewer = new.client()
        answer = provider.approve(viewer.get("/dashboard/oidc/start").headers["Location"], roles="viewer")
        cookie = viewer.get("/dashboard/oidc/callback", params=answer).cookies[PROVIDER_COOKIE]
        assert [status(old, name, cookie) for name in (PROVIDER_COOKIE, COOKIE)] == [303, 303]
        viewer.get(f"{old.url}/dashboard/login")  # The release sets a cookie of its own.
        assert viewer.get("/dashboard/lists").status_code == 200
