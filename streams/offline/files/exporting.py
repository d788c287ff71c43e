"""Stored decisions as history: each event as far as its decision recalls it, with its review as the label."""

import csv
import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TextIO

from schemas import Decision
from schemas.decisions import Payment
from schemas.events import SCORED_MODELS, Referral
from schemas.stripe import StripePayment
from schemas.stripe.payments import STATED_FIELDS, payment_fields
from scoring.entities.phone import canonical_phone
from streams.offline.files.columns import PAST_DECISION
from streams.offline.files.spreadsheet import guarded

Row = dict[str, Any]

_REVIEW = ("label", "labelled_at", "reviewer", "note")
_FIRST_COLUMNS = [
    *("type", "event_id", "occurred_at", *_REVIEW, *PAST_DECISION),
    *("user_id", "order_id", "email", "ip_address", "device_fingerprint", "user_agent"),
    *("amount", "currency", "billing_country", "ip_country", "card_fingerprint"),
    *("referral", "scores", "metadata", "stripe_event"),
]
_EVENT_FIELDS = [name for model in SCORED_MODELS for name in model.readers]
COLUMNS = list(dict.fromkeys((*_FIRST_COLUMNS, *_EVENT_FIELDS)))
"""The columns of release 0.1 keep their places."""
_IN_THE_ENVELOPE = ("type", "schema_version", "event_id", "occurred_at", "livemode", "stripe_account")
_PAYMENT_FIELDS = [name for name in StripePayment.readers if name not in (*_IN_THE_ENVELOPE, "radar", "checks")]


def history_row(revisions: Sequence[Decision]) -> Row:
    """`revisions` are one event's, oldest first. The `decision_*` fields are for people: reading leaves them out."""
    last = revisions[-1]
    unreviewed = next((decision for decision in reversed(revisions) if decision.review is None), revisions[0])
    review = last.review.model_dump(mode="json") if last.review else {}
    row = _event(last) | {
        "label": review.get("label"),
        "labelled_at": review.get("at"),
        "reviewer": review.get("reviewer"),
        "note": review.get("note"),
        "decision_score": unreviewed.risk_summary.score,
        "decision_action": unreviewed.risk_summary.action,
        "decision_reasons": " ".join(reason.code for reason in unreviewed.reasons),
        "decision_policy": unreviewed.policy_version,
    }
    return {name: row[name] for name in COLUMNS if row.get(name) not in (None, "", {})}


def _event(decision: Decision) -> Row:
    row = decision.model_dump(mode="json", include=set(COLUMNS) - {"referral"}) | {"type": decision.event_type}
    row |= (decision.attributes or {}) | {"phone": _phone(decision)}
    if decision.referral:
        row["referral"] = decision.referral.model_dump(include=set(Referral.model_fields), exclude_none=True)
    if decision.tri_risk:
        row["scores"] = decision.tri_risk.model_dump(include={"email", "ip", "phone"}, exclude_none=True)
    if decision.event_type == "order" and decision.ip_address is None:  # Its country cannot be found again.
        row["ip_country"] = decision.signals.ip_country_code
    if payment := decision.payment:
        row["card_fingerprint"] = payment.card_fingerprint
        row |= {"stripe_event": _stripe_event(decision, payment)} if payment.stripe_type else {"type": "payment_failed"}
    return row


def _phone(decision: Decision) -> str | None:
    """As typed, unless it took `DEFAULT_PHONE_COUNTRY` to read it."""
    country = decision.billing_country or (decision.attributes or {}).get("country")
    if decision.phone and canonical_phone(decision.phone, country) == decision.normalized_phone:
        return decision.phone
    return decision.normalized_phone or decision.phone


def _stripe_event(decision: Decision, payment: Payment) -> Row:
    """The smallest webhook body that reads as the original did."""
    told = decision.attributes or {}
    card = {
        "fingerprint": payment.card_fingerprint,
        "country": payment.card_country,
        "iin": told.get("card_bin"),
        "brand": told.get("card_brand"),
        "funding": told.get("card_funding"),
        "wallet": {"type": told.get("wallet")},
        "three_d_secure": {"result": "authenticated" if told.get("authenticated") else None},
        "checks": payment.checks and payment.checks.model_dump(),
    }
    details = {"type": told.get("payment_method_type"), "card": card}
    address = {"country": decision.billing_country, "postal_code": told.get("postal_code")}
    billing = {"email": decision.email, "phone": _phone(decision), "address": address}
    advice = {"advice_code": told.get("advice_code")}
    charge: Row = {
        "id": payment.charge_id,
        "payment_intent": payment.payment_intent,
        "failure_code": payment.failure_code,
        "outcome": payment.radar and payment.radar.model_dump() | advice,
        "payment_method_details": details,
        "billing_details": billing,
    }
    subject = charge
    if not (payment.stripe_type or "").startswith("charge."):
        method = details | {"billing_details": billing}
        error = {"charge": payment.charge_id, "code": payment.failure_code, "payment_method": method}
        error |= advice | {"decline_code": told.get("decline_code")}
        subject = {
            "id": payment.payment_intent,
            "latest_charge": charge if payment.charge_id else None,
            "last_payment_error": error if payment.failed else None,
            "payment_method": None if payment.failed or payment.charge_id else method,
        }
    metadata = decision.metadata or {}
    customer = payment.customer or (None if metadata.get("user_id") else decision.user_id)
    subject |= {"amount": decision.amount, "currency": decision.currency, "customer": customer}
    subject["shipping"] = {"address": {"country": told.get("shipping_country")}}
    subject["off_session"] = told.get("off_session") or None
    envelope = {
        "id": decision.event_id,
        "object": "event",
        "type": payment.stripe_type,
        "created": int(decision.occurred_at.timestamp()),
        "livemode": payment.livemode,
        "account": payment.account,
    }
    body: Row = _without_nulls(envelope | {"data": {"object": subject}})
    written = body["data"]["object"]
    written["metadata"] = metadata
    if stated := _not_in_webhook(decision, written):
        written[STATED_FIELDS] = stated
    return body


def _not_in_webhook(decision: Decision, subject: Row) -> Row:
    """The fields that Stripe's object would not give back, such as what a Checkout session or an order had added."""
    known = decision.event_fields() | {"phone": _phone(decision)}
    read = payment_fields(str(known["stripe_type"]), subject, decision.event_id)
    known["metadata"] = known["metadata"] or {}
    known["off_session"] = known.get("off_session", False)  # Release 0.1 did not tell.
    return {name: known.get(name) for name in _PAYMENT_FIELDS if known.get(name) != read.get(name)}


def _without_nulls(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    return {name: kept for name, item in value.items() if (kept := _without_nulls(item)) not in (None, {})}


def json_lines_writer(out: TextIO) -> Callable[[Row], object]:
    def write(row: Row) -> None:
        if "stripe_event" in row:  # In JSON a Stripe event stands as itself.
            row = row["stripe_event"] | {name: row[name] for name in (*_REVIEW, *PAST_DECISION) if name in row}
        out.write(json.dumps(row, separators=(",", ":")) + "\n")

    return write


def csv_writer(out: TextIO) -> Callable[[Row], object]:
    """Writes the header at once, after the byte-order mark by which Excel knows UTF-8."""
    out.write("\ufeff")
    writer = csv.DictWriter(out, COLUMNS)
    writer.writeheader()
    return lambda row: writer.writerow({name: _cell(value) for name, value in row.items()})


def _cell(value: Any) -> str:
    return guarded(json.dumps(value, ensure_ascii=False) if isinstance(value, dict) else str(value))
