"""Stripe's webhooks: check the signature, and hand the bytes to Kafka as they came."""

import hmac
import time
from collections.abc import Sequence
from typing import Annotated

from fastapi import APIRouter, Header, Request
from pydantic import SecretStr

from streams.api.bodies import takes
from streams.api.errors import Refusal, documented
from streams.api.services import Services

TOLERANCE_S = 300

router = APIRouter(tags=["Stripe"])


@router.post(
    "/webhooks/stripe",
    openapi_extra=takes(example={"id": "evt_1", "object": "event", "type": "charge.failed"}),
    responses=documented(400, 403, 503),
)
async def stripe_webhook(
    services: Services, request: Request, stripe_signature: Annotated[str, Header()] = ""
) -> dict[str, bool]:
    """Answers 200 once the broker has the event. Stripe retries on any other answer."""
    if not (secrets := services.settings.stripe_webhook_secrets):
        raise Refusal(403, "webhook_disabled", "STRIPE_WEBHOOK_SECRETS is not set")
    body = await request.body()
    verify_signature(body, stripe_signature, secrets, time.time())
    await services.intake.relay_stripe(body)
    return {"received": True}


def verify_signature(body: bytes, header: str, secrets: Sequence[SecretStr], now_s: float) -> None:
    """Raises a 400 unless a `v1` signature fits one of the secrets, and its time is within the tolerance."""
    pairs = [part.strip().partition("=")[::2] for part in header.split(",")]
    signed_at = next((value for name, value in pairs if name == "t"), "")
    if not (signed_at.isascii() and signed_at.isdecimal() and len(signed_at) < 20):
        raise Refusal(400, "invalid_signature", "Stripe-Signature is missing or has no time")
    signed = b"%b.%b" % (signed_at.encode(), body)
    expected = [hmac.digest(secret.get_secret_value().encode(), signed, "sha256").hex().encode() for secret in secrets]
    given = [value.encode() for name, value in pairs if name == "v1"]
    if not any(hmac.compare_digest(ours, theirs) for ours in expected for theirs in given):
        raise Refusal(400, "invalid_signature", "no signature fits a secret in STRIPE_WEBHOOK_SECRETS")
    if abs(now_s - int(signed_at)) > TOLERANCE_S:
        raise Refusal(400, "stale_signature", f"the signature's time is over {TOLERANCE_S} seconds from ours")
