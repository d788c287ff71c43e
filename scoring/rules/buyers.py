"""An order beside the buyer's own past. Each sign is weak and common, so it takes several to challenge.

A buyer is an account or a card. A rule fires if it holds for either.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from schemas.events import Transaction
from scoring.features.facts import Facts
from scoring.features.traits import spend_of
from scoring.rules.registry import STRENGTH, Check, Hit, Limits, limit_rule, rule

_DAY_S = 86_400
_TABLES_OF = {
    holder: (
        f"since_order_{holder}",
        f"since_first_order_{holder}",
        *(f"{what}_{holder}_{window}" for what in ("orders", "spend") for window in ("1h", "24h", "90d")),
    )
    for holder in ("account", "card")
}
_SITE_TABLES = ("usual_spend_site", "recent_spend_site")
_ENOUGH_SITE_ORDERS = 20


class Buyer(NamedTuple):
    """One that has ordered before. The counts and sums include the current order."""

    holder: str
    since_last_s: float
    since_first_s: float
    orders_1h: float
    orders_24h: float
    orders_90d: float
    spend_1h: float
    spend_24h: float
    spend_90d: float

    @property
    def orders_a_day(self) -> float:
        """Before the last 24 hours, which may be a thief's. A short history is taken as a week."""
        return (self.orders_90d - self.orders_24h) / max(self.since_first_s / _DAY_S - 1, 7)

    @property
    def usual_spend(self) -> float | None:
        """Of an order before the last 24 hours."""
        orders = self.orders_90d - self.orders_24h
        return (self.spend_90d - self.spend_24h) / orders if orders > 0 else None


def buyer_rule(judge: Callable[[Facts, Buyer, Limits], Hit | None]) -> Check:
    """Declare a rule that judges each of the order's buyers."""

    def check(facts: Facts, limits: Limits) -> Hit | None:
        velocity = facts.state.velocity
        for holder, tables in _TABLES_OF.items():
            if velocity.get(tables[0]) is not None:
                buyer = Buyer(holder, *[velocity.get(table) or 0 for table in tables])
                if hit := judge(facts, buyer, limits):
                    return hit
        return None

    check.__name__, check.__doc__ = judge.__name__, judge.__doc__
    return rule(*_TABLES_OF["account"], *_TABLES_OF["card"], *_SITE_TABLES)(check)


@buyer_rule
def early_reorder(facts: Facts, buyer: Buyer, limits: Limits) -> Hit | None:
    """The buyer's last order was within `within_s` seconds, and under a quarter of their usual gap ago."""
    if buyer.since_last_s > limits["within_s"] or buyer.since_last_s / _DAY_S * buyer.orders_a_day > 0.25:
        return None
    return f"This {buyer.holder} ordered again sooner than usual", {"seconds_since": round(buyer.since_last_s)}


@buyer_rule
def busy_hour(facts: Facts, buyer: Buyer, limits: Limits) -> Hit | None:
    """Over `most` orders in an hour, and over `times` as many as in the buyer's usual day."""
    return _more_than_usual(buyer, buyer.orders_1h, limits, "an hour")


@buyer_rule
def busy_day(facts: Facts, buyer: Buyer, limits: Limits) -> Hit | None:
    """Over `most` orders in 24 hours, and over `times` as many as in the buyer's usual day."""
    return _more_than_usual(buyer, buyer.orders_24h, limits, "24 hours")


def _more_than_usual(buyer: Buyer, count: float, limits: Limits, span: str) -> Hit | None:
    if count <= max(limits["most"], limits["times"] * buyer.orders_a_day):
        return None
    usual = round(buyer.orders_a_day, 1)
    return f"{count} orders for this {buyer.holder} in {span}; {usual:g} a day is usual", {
        "count": count,
        "usual": usual,
    }


@buyer_rule
def amount_above_usual(facts: Facts, buyer: Buyer, limits: Limits) -> Hit | None:
    """The amount is over `times` the buyer's own mean. The points are full at `full_at` times."""
    spend = _spend(facts)
    usual = buyer.usual_spend or (buyer.spend_90d - spend) / max(buyer.orders_90d - 1, 1)
    return _times(spend, usual, limits, f"The amount is {{}} times this {buyer.holder}'s usual")


@buyer_rule
def spending_spree(facts: Facts, buyer: Buyer, limits: Limits) -> Hit | None:
    """Several large orders in 24 hours come to over `times` the buyer's usual day, or order if that is more.

    A new buyer is compared with the site's mean order. The points are full at `full_at` times.
    """
    return _spent(facts, buyer, buyer.spend_24h, limits, "24 hours")


@buyer_rule
def spending_burst(facts: Facts, buyer: Buyer, limits: Limits) -> Hit | None:
    """The same within an hour, for over `times` the usual. The points are full at `full_at` times."""
    return _spent(facts, buyer, buyer.spend_1h, limits, "an hour")


def _spent(facts: Facts, buyer: Buyer, total: float, limits: Limits, span: str) -> Hit | None:
    """One big purchase beside small ones is no spree: this order and the others must each exceed a usual one."""
    usual, spend = buyer.usual_spend or _usual_on_site(facts), _spend(facts)
    if usual is None or min(spend, total - spend) <= usual:
        return None
    message = f"In {span} this {buyer.holder} spent {{}} times the usual"
    return _times(total, usual * max(buyer.orders_a_day, 1), limits, message)


@rule(*_SITE_TABLES)
def large_order(facts: Facts, limits: Limits) -> Hit | None:
    """The amount is over `times` the mean of the site's latest orders in that currency. Full at `full_at` times."""
    return _times(_spend(facts), _usual_on_site(facts), limits, "The amount is {} times the site's usual")


limit_rule("SECOND_CARD", "cards_account_24h", "different cards for this account in 24 hours")
limit_rule("SHARED_CARD", "order_people_card_30d", "people ordered with this card in 30 days")


def _spend(facts: Facts) -> int:
    return (spend_of(facts.event.amount, facts.amount_usd) if isinstance(facts.event, Transaction) else None) or 0


def _usual_on_site(facts: Facts) -> float | None:
    velocity = facts.state.velocity
    mean, total = velocity.get("usual_spend_site"), velocity.get("recent_spend_site")
    return mean if mean and total and total / mean >= _ENOUGH_SITE_ORDERS else None


def _times(spend: float, usual: float | None, limits: Limits, message: str) -> Hit | None:
    """The strength grows by the same step with each doubling."""
    if not usual or usual < 0 or spend <= limits["times"] * usual:
        return None
    times, least, full = spend / usual, limits["times"], limits["full_at"]
    strength = math.log(times / least) / math.log(full / least) if least and times < full else 1
    meta = {"spend": spend, "usual": round(usual), STRENGTH: max(round(strength, 2), 0.01)}
    return message.format(f"{times:.1f}"), meta
