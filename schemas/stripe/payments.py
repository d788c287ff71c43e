"""Charges and intents, of every API version, read as attempts to pay."""

from collections.abc import Mapping
from typing import Any

from schemas.stripe.models import CHARGE_TYPES
from schemas.stripe.objects import as_object, customer_of, id_of, value_at

_INTENT_TYPES = ("payment_intent.succeeded", "payment_intent.payment_failed")
_FIRST_INVOICE = "Subscription creation"
PAYMENT_TYPES = (*CHARGE_TYPES, *_INTENT_TYPES, "setup_intent.succeeded", "setup_intent.setup_failed")
STATED_3D_SECURE = "stated_by_source"
"""No key of Stripe's. In a charge that we wrote, it holds `authenticated` as the record had it, or null."""
STATED_FIELDS = "stated_by_export"
"""No key of Stripe's. In an exported payment, it holds the fields that the rest of the object would give otherwise."""


def payment_fields(kind: str, subject: Mapping[str, Any], event_id: Any) -> dict[str, Any]:
    failed = kind.endswith("failed")
    error = subject.get("last_payment_error") or subject.get("last_setup_error") if failed else None
    charge = subject if kind in CHARGE_TYPES else _charge_of_intent(subject, error, failed)
    method = value_at(error, "payment_method") or subject.get("payment_method")
    source = charge.get("source") or charge.get("card") or value_at(error, "source")  # Before payment methods existed.
    card = _instrument(charge.get("payment_method_details")) or _instrument(method) or _instrument(source) or source
    billing = charge.get("billing_details") or value_at(method, "billing_details")
    metadata = as_object(charge.get("metadata")) | as_object(subject.get("metadata"))
    outcome = as_object(charge.get("outcome"))
    return {
        "stripe_type": kind,
        "attempt_id": charge.get("id") or event_id,
        "charge_id": charge.get("id"),
        "payment_intent": subject.get("id") if kind in _INTENT_TYPES else id_of(subject.get("payment_intent")),
        "failed": failed,
        "failure_code": charge.get("failure_code") or value_at(error, "decline_code") or value_at(error, "code"),
        "user_id": customer_of(subject) if metadata.get("user_id") in (None, "") else metadata["user_id"],
        "customer": customer_of(subject),
        "order_id": metadata.get("order_id"),
        "ip_address": metadata.get("ip_address"),
        "device_fingerprint": metadata.get("device_fingerprint"),
        "metadata": metadata,
        "email": value_at(billing, "email") or charge.get("receipt_email") or subject.get("receipt_email"),
        "amount": subject.get("amount"),
        "currency": subject.get("currency"),
        "billing_country": value_at(billing, "address", "country") or value_at(source, "address_country"),
        "card_fingerprint": value_at(card, "fingerprint"),
        "card_country": value_at(card, "country"),
        "card_bin": value_at(card, "iin"),
        "card_brand": value_at(card, "brand"),
        "card_funding": value_at(card, "funding"),
        "wallet": value_at(card, "wallet", "type") or value_at(card, "tokenization_method"),
        "payment_method_type": _method_type(charge.get("payment_method_details"), method, source),
        "authenticated": _passed_3d_secure(charge, error),
        "off_session": _is_off_session(subject, metadata),
        "decline_code": value_at(error, "decline_code") or _issuers_reason(outcome),
        "advice_code": value_at(error, "advice_code") or outcome.get("advice_code"),
        "phone": value_at(billing, "phone"),
        "postal_code": value_at(billing, "address", "postal_code") or value_at(source, "address_zip"),
        "shipping_country": value_at(subject.get("shipping") or charge.get("shipping"), "address", "country"),
        "radar": outcome and outcome | {"rule": id_of(outcome.get("rule"))},
        "checks": value_at(card, "checks") or _checks_of_source(card),
    } | as_object(subject.get(STATED_FIELDS))


def _instrument(method: Any) -> Mapping[str, Any]:
    """The details of a payment method or source, which stand under the name of its type, such as `sepa_debit`."""
    kind = value_at(method, "type")
    return as_object(value_at(method, kind) if isinstance(kind, str) else None) or as_object(value_at(method, "card"))


def _method_type(*methods: Any) -> Any:
    for method in methods:
        if kind := value_at(method, "type"):
            return kind
        if value_at(method, "card") or value_at(method, "object") == "card":
            return "card"
    return None


def _passed_3d_secure(charge: Mapping[str, Any], error: Any) -> Any:
    """Only a charge tells, so it is unknown for most intents. An attempt that was only acknowledged has not passed."""
    if str(value_at(error, "code")).endswith("_authentication_failure"):
        return False
    details = charge.get("payment_method_details")
    if not isinstance(details, Mapping):
        return None
    check = as_object(_instrument(details).get("three_d_secure"))
    if STATED_3D_SECURE in check:
        return check[STATED_3D_SECURE]
    return check.get("result") == "authenticated" or check.get("authenticated") is True


def _is_off_session(subject: Mapping[str, Any], metadata: Mapping[str, Any]) -> Any:
    """Stripe takes `off_session` in a request, but leaves it out of webhooks. Billing's renewals show in other ways."""
    for stated in (metadata.get("off_session"), subject.get("off_session")):
        if stated not in (None, ""):
            return stated
    description = subject.get("description")
    return description == "Subscription update" or bool(subject.get("invoice") and description != _FIRST_INVOICE)


def _issuers_reason(outcome: Mapping[str, Any]) -> Any:
    """For any other outcome, `reason` is Radar's and no decline code."""
    is_declined = outcome.get("type") == "issuer_declined" or outcome.get("network_status") == "declined_by_network"
    return outcome.get("reason") if is_declined else None


def _charge_of_intent(intent: Mapping[str, Any], error: Any, failed: bool) -> Mapping[str, Any]:
    """The charge of this attempt, as far as the intent tells.

    After a failure only the error's own charge counts: `latest_charge` may be an earlier attempt.
    """
    listed = value_at(intent, "charges", "data")
    candidates: list[Any] = [*(listed if isinstance(listed, list) else ()), intent.get("latest_charge")]
    known = [charge for charge in candidates if value_at(charge, "id")]
    named = (
        id_of(value_at(error, "charge"))
        if failed
        else id_of(intent.get("latest_charge")) or id_of(known[0] if known else None)
    )
    return next((charge for charge in known if charge["id"] == named), {"id": named})


def _checks_of_source(card: Any) -> dict[str, Any] | None:
    checks = {
        "cvc_check": value_at(card, "cvc_check"),
        "address_line1_check": value_at(card, "address_line1_check"),
        "address_postal_code_check": value_at(card, "address_zip_check"),
    }
    return checks if any(checks.values()) else None
