"""Where an event stands with the reviewers. Pure."""

from collections.abc import Sequence
from typing import Literal, get_args

from schemas import Decision
from schemas.events import EventType
from streams.history.tally import Revisions, is_flagged

Kind = EventType
"""An event type, or for a referred signup `customer_referral` or `business_referral`."""
State = Literal["open", "legit", "fraud"]

KINDS: tuple[Kind, ...] = ("signup", "order", "payment", "customer_referral", "business_referral")
STATES: tuple[State, ...] = get_args(State)


def kind_of(decision: Decision) -> Kind:
    if decision.referral:
        return "business_referral" if decision.referral.kind == "business" else "customer_referral"
    return decision.event_type


def state_of(decision: Decision) -> State | None:
    if decision.review:
        return decision.review.label
    return "open" if is_flagged(decision) and not (decision.payment and decision.payment.repeats) else None


def needs_a_person(decision: Decision) -> bool:
    """Whether an open item waits for somebody. A BLOCK is settled, unless a credit or a charge hangs on it."""
    if decision.risk_summary.action != "BLOCK":
        return True
    is_charged = decision.payment is not None and not decision.payment.failed
    holds_credit = decision.referral is not None and decision.referral.status == "pending"
    return is_charged or holds_credit


def open_item(attempt: Sequence[Revisions]) -> Revisions | None:
    """Of the events of one payment attempt at most one is open: the charge, or else the first. None after a review."""
    if any(event[-1].review for event in attempt):
        return None
    candidates = [event for event in attempt if state_of(event[-1]) == "open"]
    return min(candidates, key=lambda event: (not _is_charge(event[-1]), event[0].decided_at), default=None)


def attempt_of(decision: Decision) -> str | None:
    payment = decision.payment
    return f"{payment.account}|{payment.livemode}|{payment.attempt_id}" if payment else None


def _is_charge(decision: Decision) -> bool:
    return decision.payment is not None and (decision.payment.stripe_type or "").startswith("charge.")
