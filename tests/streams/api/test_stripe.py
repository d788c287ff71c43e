import json
import time

import pytest
from pydantic import SecretStr

from streams.api.errors import Refusal
from streams.api.routes.stripe import verify_signature
from tests.support.api import site_on, stripe_signature
from tests.support.events import charge
from tests.support.processes import eventually

BODY, AT, SECRETS = b'{"id":"evt_1"}', 1_700_000_000, [SecretStr("whsec_old"), SecretStr("whsec_new")]


def signature(body=BODY, secret="whsec_new"):
    return stripe_signature(body, AT, secret)


@pytest.mark.parametrize(
    ("header", "age_s", "code"),
    [
        (f"t={AT},v1={signature()}", 300, None),
        (f"t={AT}, v0=00, v1={'0' * 64}, v1={signature(secret='whsec_old')}, payload=thin", 0, None),
        (f"t={AT},v1={signature()}", 301, "stale_signature"),
        (f"t={AT},v1={signature()}", -301, "stale_signature"),
        (f"t={AT + 1},v1={signature()}", 0, "invalid_signature"),
        (f"t={AT},v0={signature()}", 0, "invalid_signature"),
        (f"t={AT},v1={signature(secret='new')}", 0, "invalid_signature"),
        (f"t={AT},v1={signature(BODY + b' ')}", 0, "invalid_signature"),
        (f"t={AT},v1=é", 0, "invalid_signature"),
        (f"t={'9' * 5000},v1=0", 0, "invalid_signature"),
        ("", 0, "invalid_signature"),
    ],
    ids=range(11),
)
def test_signatures(header, age_s, code):
    try:
        verify_signature(BODY, header, SECRETS, AT + age_s)
    except Refusal as refusal:
        assert (refusal.status, refusal.code) == (400, code)
    else:
        assert code is None


def test_only_signed_bytes_reach_the_broker_and_they_are_unchanged(embedded_deployment):
    body, now = json.dumps(charge(), indent=3).encode() + b"\n", int(time.time())
    with site_on(embedded_deployment, STRIPE_WEBHOOK_SECRETS="whsec_old, whsec_new") as site:
        headers = {"Stripe-Signature": f"t={now},v1={stripe_signature(body, now, 'whsec_new')}"}
        assert site.stranger.post("/webhooks/stripe", content=body.strip(), headers=headers).status_code == 400
        assert site.stranger.post("/webhooks/stripe", content=body, headers=headers).status_code == 200
    assert [record.value() for record in eventually(lambda: embedded_deployment.records("stripe"))] == [body]
