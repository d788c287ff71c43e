"""The shoppers scenario: a marketplace's orders, with fraud that shows only against each entity's history."""

from collections.abc import Iterator
from typing import NamedTuple

from schemas import FraudstreamError
from streams.offline.simulation.shoppers.customers import Customers
from streams.offline.simulation.shoppers.labels import with_late_labels
from streams.offline.simulation.shoppers.marketplace import Marketplace
from streams.offline.simulation.shoppers.merchants import CompromisedMerchants
from streams.offline.simulation.shoppers.thieves import Thieves
from streams.offline.simulation.timeline import TimedStory, Traffic
from streams.offline.simulation.world import DAY_S

__all__ = ["SHOPPER_CAMPAIGNS", "SHOPPER_KINDS", "ShopperCampaign", "shopper_stories", "with_late_labels"]


class ShopperCampaign(NamedTuple):
    kind: str = "order"


_THEFTS = {"stolen_cards": Thieves.stolen_cards, "taken_over_accounts": Thieves.taken_over_account}
_MERCHANTS = "compromised_merchants"

SHOPPER_KINDS = ("order",)
SHOPPER_CAMPAIGNS = dict.fromkeys((*_THEFTS, _MERCHANTS), ShopperCampaign())


def shopper_stories(seed: int, traffic: Traffic, start_time_of_day_s: float) -> Iterator[TimedStory]:
    """The campaigns make about equal parts of the fraud. A theft starts whenever fraud falls below its share."""
    if traffic.fraud_share > 0.5:
        raise FraudstreamError("the share of fraud among shoppers must be between 0 and 0.5")
    return _stories(Marketplace(seed, traffic.per_day, start_time_of_day_s), traffic)


def _stories(market: Marketplace, traffic: Traffic) -> Iterator[TimedStory]:
    quiet_s = traffic.quiet_days * DAY_S
    fraud_per_honest = traffic.fraud_share / (1 - traffic.fraud_share)
    merchants_part = 1 / len(traffic.campaigns) if _MERCHANTS in traffic.campaigns else 0
    merchant_fraud_per_day = traffic.per_day * fraud_per_honest * merchants_part
    # The merchants' fraud is taken out of the customers' orders, so these must be more than the honest ones.
    orders_per_day = traffic.per_day + merchant_fraud_per_day
    customers = Customers(market, traffic.per_day)
    merchants = CompromisedMerchants(market, orders_per_day, merchant_fraud_per_day, quiet_s)
    thieves = Thieves(market, customers)
    thefts = {name: 0 for name in traffic.campaigns if name in _THEFTS}
    honest = fraud = 0
    now_s = market.clock.next_arrival(0, traffic.per_day)
    while True:
        visit = customers.visit(now_s)
        for delay_s, order in visit:
            is_fraud = merchants.makes_fraud_of(order, now_s)
            yield TimedStory(now_s, [(delay_s, order)], _MERCHANTS if is_fraud else None)
            if is_fraud:
                fraud += 1
            elif now_s >= quiet_s:
                honest += 1
        while thefts and fraud < fraud_per_honest * honest:
            name = min(thefts, key=lambda name: thefts[name])
            story = _THEFTS[name](thieves, now_s)
            thefts[name] += len(story)
            fraud += len(story)
            yield TimedStory(now_s, story, name)
        for _ in visit:
            now_s = market.clock.next_arrival(now_s, orders_per_day if now_s >= quiet_s else traffic.per_day)
