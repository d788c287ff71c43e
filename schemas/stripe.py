"""Stripe's webhook bodies, of every API version, read into the two shapes that the engine needs."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from schemas.errors import EventRejected
from schemas.events import Amount, BaseEvent, Country, Currency, Id, Ignored, OptionalId, Score, UserEvent
from schemas.lenient import LenientModel, ReadBy

Flag = Annotated[bool, ReadBy(bool)]
_CHARGE_TYPES = ("charge.succeeded", "charge.failed", "charge.pending")
_INTENT_TYPES = ("payment_intent.succeeded", "payment_intent.payment_failed")


class Radar(LenientModel):
    """A charge's `outcome`."""

    risk_level: OptionalId = None
    risk_score: Score = None
    type: OptionalId = None
    reason: OptionalId = None
    rule: OptionalId = None
    network_status: OptionalId = None


class CardChecks(LenientModel):
    """Each is `pass`, `fail`, `unavailable`, `unchecked` or null."""

    cvc_check: OptionalId = None
    address_line1_check: OptionalId = None
    address_postal_code_check: OptionalId = None


class StripePayment(UserEvent):
    """One Stripe event about one attempt to pay, or to save a card."""

    type: Literal["stripe_payment"] = "stripe_payment"
    stripe_type: Id
    attempt_id: Id
    """The charge's id; the event's own when the attempt failed before there was a charge."""
    charge_id: OptionalId = None
    payment_intent: OptionalId = None
    failed: Flag = False
    failure_code: OptionalId = None
    livemode: Flag = True
    stripe_account: OptionalId = None
    order_id: OptionalId = None
    amount: Amount = None
    currency: Currency = None
    billing_country: Country = None
    card_fingerprint: OptionalId = None
    card_country: Country = None
    radar: Annotated[Radar | None, ReadBy(Radar)] = None
    checks: Annotated[CardChecks | None, ReadBy(CardChecks)] = None

    @property
    def is_charge(self) -> bool:
        return self.stripe_type in _CHARGE_TYPES


class StripeFraudReport(BaseEvent):
    """A dispute, an early fraud warning or a closed review that says a charge was fraud."""

    type: Literal["stripe_fraud_report"] = "stripe_fraud_report"
    report_id: Id
    """The same for every event about one dispute, warning or review."""
    target: Id
    """The charge's id, or the payment intent's when Stripe names no charge."""
    note: Id
    livemode: Flag = True
    stripe_account: OptionalId = None


def stripe_envelope(body: Mapping[str, Any]) -> Mapping[str, Any] | None:
    """The Stripe event in `body`, unwrapped from EventBridge or Event Grid. None if there is none."""
    wrapped = body.get("detail") if "detail-type" in body else body.get("data") if "specversion" in body else None
    if isinstance(wrapped, Mapping):
        body = wrapped
    if body.get("object") in ("event", "v2.core.event"):
        return body
    return body if isinstance(body.get("type"), str) and "." in body["type"] and _at(body, "data", "object") else None


def read_stripe(envelope: Mapping[str, Any]) -> StripePayment | StripeFraudReport | Ignored:
    """May raise `EventRejected` or pydantic's `ValidationError`."""
    kind, subject = envelope.get("type"), _at(envelope, "data", "object")
    if envelope.get("object") == "v2.core.event":
        return Ignored("stripe_thin_event", "a thin Stripe event has no snapshot to score")
    if not isinstance(kind, str):
        raise EventRejected("missing_field", "a Stripe event needs its type")
    is_payment = kind in (*_CHARGE_TYPES, *_INTENT_TYPES, "setup_intent.setup_failed")
    if is_payment and not isinstance(subject, Mapping):
        raise EventRejected("missing_field", f"a {kind} event needs data.object")
    common = {
        "event_id": envelope.get("id"),
        "occurred_at": envelope.get("created"),
        "livemode": envelope.get("livemode") is not False,
        "stripe_account": envelope.get("account"),
    }
    if is_payment:
        return StripePayment.model_validate(common | _payment(kind, subject, envelope.get("id")))
    if note := _fraud_note(kind, subject):
        target = _id(subject.get("charge")) or _id(subject.get("payment_intent"))
        if target:
            report_id = subject.get("id") or f"{note} of {target}"
            return StripeFraudReport.model_validate(common | {"report_id": report_id, "target": target, "note": note})
    return Ignored("stripe_type", f"Stripe's {ascii(kind[:80])[1:-1]} is neither a payment attempt nor a fraud report")


def _fraud_note(kind: str, subject: Any) -> str | None:
    if kind.startswith("charge.dispute.") and _at(subject, "reason") == "fraudulent":
        return "Disputed as fraudulent"
    if kind.startswith("radar.early_fraud_warning.") and isinstance(subject, Mapping):
        return "Early fraud warning"
    if kind == "review.closed" and "refunded_as_fraud" in (_at(subject, "closed_reason"), _at(subject, "reason")):
        return "Refunded as fraud after a Radar review"
    return None


def _payment(kind: str, subject: Mapping[str, Any], event_id: Any) -> dict[str, Any]:
    failed = kind.endswith("failed")
    error = subject.get("last_payment_error") or subject.get("last_setup_error") if failed else None
    charge = subject if kind in _CHARGE_TYPES else _charge_of_intent(subject, error, failed)
    method = _at(error, "payment_method") or subject.get("payment_method")
    source = charge.get("source") or charge.get("card") or _at(error, "source")  # Before payment methods existed.
    card = _at(charge, "payment_method_details", "card") or _at(method, "card") or _at(source, "card") or source
    billing = charge.get("billing_details") or _at(method, "billing_details")
    metadata = _object(charge.get("metadata")) | _object(subject.get("metadata"))
    outcome = _object(charge.get("outcome"))
    return {
        "stripe_type": kind,
        "attempt_id": charge.get("id") or event_id,
        "charge_id": charge.get("id"),
        "payment_intent": subject.get("id") if kind in _INTENT_TYPES else _id(subject.get("payment_intent")),
        "failed": failed,
        "failure_code": charge.get("failure_code") or _at(error, "decline_code") or _at(error, "code"),
        "user_id": metadata.get("user_id")
        if metadata.get("user_id") not in (None, "")
        else _id(subject.get("customer")),
        "order_id": metadata.get("order_id"),
        "ip_address": metadata.get("ip_address"),
        "device_fingerprint": metadata.get("device_fingerprint"),
        "metadata": metadata,
        "email": _at(billing, "email") or charge.get("receipt_email") or subject.get("receipt_email"),
        "amount": subject.get("amount"),
        "currency": subject.get("currency"),
        "billing_country": _at(billing, "address", "country") or _at(source, "address_country"),
        "card_fingerprint": _at(card, "fingerprint"),
        "card_country": _at(card, "country"),
        "radar": outcome and outcome | {"rule": _id(outcome.get("rule"))},
        "checks": _at(card, "checks") or _checks_of_source(card),
    }


def _charge_of_intent(intent: Mapping[str, Any], error: Any, failed: bool) -> Mapping[str, Any]:
    """The charge of this attempt, as far as the intent tells.

    After a failure only the error's own charge counts: `latest_charge` may be an earlier attempt.
    """
    listed = _at(intent, "charges", "data")
    candidates: list[Any] = [*(listed if isinstance(listed, list) else ()), intent.get("latest_charge")]
    known = [charge for charge in candidates if _at(charge, "id")]
    named = (
        _id(_at(error, "charge")) if failed else _id(intent.get("latest_charge")) or _id(known[0] if known else None)
    )
    return next((charge for charge in known if charge["id"] == named), {"id": named})


def _checks_of_source(card: Any) -> dict[str, Any] | None:
    checks = {
        "cvc_check": _at(card, "cvc_check"),
        "address_line1_check": _at(card, "address_line1_check"),
        "address_postal_code_check": _at(card, "address_zip_check"),
    }
    return checks if any(checks.values()) else None


def _at(value: Any, *path: str) -> Any:
    for step in path:
        value = value.get(step) if isinstance(value, Mapping) else None
    return value


def _object(value: Any) -> dict[str, Any]:
    return dict(value) if isinstance(value, Mapping) else {}


def _id(reference: Any) -> Any:
    """Webhooks name related objects by id. API reads may expand them."""
    return reference.get("id") if isinstance(reference, Mapping) else reference
