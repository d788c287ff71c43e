"""What the engine needs of Stripe's events."""

from datetime import datetime
from typing import Annotated, Literal

from schemas.events.base import BaseEvent, Country, Id, Label, OptionalId, Purchase, Score
from schemas.parsing import readers
from schemas.parsing.lenient import LenientModel, ReadBy

Flag = Annotated[bool, ReadBy(bool)]
CHARGE_TYPES = ("charge.succeeded", "charge.failed", "charge.pending")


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


class StripePayment(Purchase):
    """One Stripe event about one attempt to pay, or to save a card."""

    event_type = "payment"

    type: Literal["stripe_payment"] = "stripe_payment"
    stripe_type: Id
    attempt_id: Id
    """The charge's id; the event's own when the attempt failed before there was a charge."""
    charge_id: OptionalId = None
    payment_intent: OptionalId = None
    customer: OptionalId = None
    """Stripe's id of the buyer. It is the `user_id` too, unless the merchant names an account."""
    checkout_session: OptionalId = None
    failed: Flag = False
    failure_code: OptionalId = None
    livemode: Flag = True
    stripe_account: OptionalId = None
    billing_country: Country = None
    ip_country: Country = None
    """From the joined order."""
    card_fingerprint: OptionalId = None
    """Of the card, bank account or other method."""
    card_country: Country = None
    radar: Annotated[Radar | None, ReadBy(Radar)] = None
    checks: Annotated[CardChecks | None, ReadBy(CardChecks)] = None

    @property
    def selectors(self) -> tuple[str, ...]:
        return ("payment", "payment_failed") if self.failed else ("payment",)

    @property
    def is_charge(self) -> bool:
        return self.stripe_type in CHARGE_TYPES


class StripeFraudReport(BaseEvent):
    """A verdict on a charge: a dispute, an early fraud warning, a closed review, or the merchant's own report."""

    type: Literal["stripe_fraud_report"] = "stripe_fraud_report"
    report_id: Id
    """The same for every event about one dispute, warning or review."""
    target: Id
    """The charge's id, or the payment intent's when Stripe names no charge."""
    note: Id
    label: Annotated[Label, ReadBy(readers.read_choice("fraud", "legit"))] = "fraud"
    is_follow_up: Flag = False
    """The event is a later step of the report, and no new evidence."""
    first_reported_at: Annotated[datetime | None, ReadBy(readers.read_time)] = None
    """For a follow-up, when the report was made."""
    livemode: Flag = True
    stripe_account: OptionalId = None


class StripeCheckout(BaseEvent):
    """A Checkout session that names the buyer's account or order. Stripe does not copy that to the payment."""

    type: Literal["stripe_checkout"] = "stripe_checkout"
    session_id: Id
    payment_intent: OptionalId = None
    customer: OptionalId = None
    client_reference_id: OptionalId = None
    """The merchant's id of an account or of an order."""
    user_id: OptionalId = None
    order_id: OptionalId = None
    livemode: Flag = True
    stripe_account: OptionalId = None
