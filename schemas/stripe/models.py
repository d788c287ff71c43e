"""What the engine needs of Stripe's events."""

from datetime import datetime
from typing import Annotated, Literal

from schemas import declines
from schemas.events.base import BaseEvent, Id, Label, OptionalId, Purchase, Score, Word
from schemas.parsing import readers
from schemas.parsing.lenient import LenientModel, ReadBy

Flag = Annotated[bool, ReadBy(readers.read_flag)]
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

    topic_role = "stripe"
    selected_by = declines.FAILURE_SELECTORS

    type: Literal["stripe_payment"] = "stripe_payment"
    stripe_type: Id
    """The webhook's type, such as `charge.failed`."""
    attempt_id: Id
    """The charge's id; the event's own when the attempt failed before there was a charge."""
    charge_id: OptionalId = None
    """Stripe's id of the charge."""
    payment_intent: OptionalId = None
    """Stripe's id of the payment intent."""
    customer: OptionalId = None
    """Stripe's id of the buyer. It is the `user_id` too, unless the merchant names an account."""
    checkout_session: OptionalId = None
    """The Checkout session that named the payment's account or order."""
    failed: Flag = False
    """Whether the attempt failed."""
    failure_code: OptionalId = None
    """Stripe's code of the failure, such as `card_declined`."""
    decline_code: Word = None
    """Why the issuer declined, such as `insufficient_funds`."""
    advice_code: Word = None
    """What the issuer advises: `try_again_later`, `do_not_try_again` or `confirm_card_data`."""
    payment_method_type: Word = None
    """Such as `card`, `link` or `sepa_debit`."""
    wallet: Word = None
    """Such as `apple_pay` or `google_pay`. Absent for a card that was typed in."""
    off_session: Flag = False
    """Whether the buyer was away, as at a renewal."""
    livemode: Flag = True
    """False in Stripe's test mode."""
    stripe_account: OptionalId = None
    """The Stripe Connect account that takes the payment."""
    radar: Annotated[Radar | None, ReadBy(Radar)] = None
    """The charge's `outcome`: `{risk_level, risk_score, type, reason, rule, network_status}`."""
    checks: Annotated[CardChecks | None, ReadBy(CardChecks)] = None
    """`{cvc_check, address_line1_check, address_postal_code_check}`: `pass`, `fail`, `unavailable` or `unchecked`."""

    @property
    def event_type(self) -> str:
        return "payment"

    @property
    def selectors(self) -> tuple[str, ...]:
        if not self.failed:
            return ("payment",)
        has_wrong_code = self.checks is not None and self.checks.cvc_check == "fail"
        is_named = not declines.WRONG_DETAILS.isdisjoint((self.decline_code, self.failure_code))
        return declines.failure_selectors(has_wrong_code or is_named)

    @property
    def is_charge(self) -> bool:
        return self.stripe_type in CHARGE_TYPES


class StripeFraudReport(BaseEvent):
    """A verdict on a charge: a dispute, an early fraud warning, a closed review, or the merchant's own report."""

    topic_role = "stripe"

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

    topic_role = "stripe"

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
