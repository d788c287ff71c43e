"""The shops, the accounts that buy from them, and the one shape that every order has."""

import math
from dataclasses import dataclass
from itertools import accumulate
from random import Random
from typing import NamedTuple

from streams.offline.simulation.shoppers.clock import Clock
from streams.offline.simulation.world import Event

_CATEGORIES = (
    "books",
    "clothing",
    "electronics",
    "games",
    "garden",
    "gift_cards",
    "groceries",
    "home",
    "sport",
    "toys",
)
_EASY_TO_RESELL = ("electronics", "games", "gift_cards")


class Shop(NamedTuple):
    name: str
    category: str
    popularity: float
    """Its expected share of the customers' orders."""


@dataclass
class Account:
    user_id: str
    card: str
    device: str
    untracked_share: float
    """The share of its orders that come without a device fingerprint."""


class Marketplace:
    """Everything random comes from `rng`. Honest people and fraudsters get their ids and orders here alike."""

    def __init__(self, seed: int, per_day: float, start_time_of_day_s: float) -> None:
        self.rng = rng = Random(seed)
        self.clock = Clock(rng, start_time_of_day_s)
        weights = [rng.lognormvariate(0, 1.3) for _ in range(round(min(max(per_day / 2, 200), 5_000)))]
        total = sum(weights)
        self.shops = [Shop(self.new_id("shop"), rng.choice(_CATEGORIES), weight / total) for weight in weights]
        self._by_popularity = list(accumulate(weights))
        self._by_resale = list(
            accumulate(shop.popularity * (4 if shop.category in _EASY_TO_RESELL else 1) for shop in self.shops)
        )

    def new_id(self, prefix: str) -> str:
        return f"{prefix}_{self.rng.getrandbits(64):016x}"

    def new_account(self) -> Account:
        untracked_share = 1 if self.rng.random() < 0.15 else 0.12
        return Account(self.new_id("user"), self.new_id("card"), self.new_id("dev"), untracked_share)

    def any_shop(self) -> Shop:
        return self.rng.choices(self.shops, cum_weights=self._by_popularity)[0]

    def shop_for_resale(self) -> Shop:
        """Any shop, but more often one whose goods are easy to sell on."""
        return self.rng.choices(self.shops, cum_weights=self._by_resale)[0]

    def usual_cents(self) -> float:
        """What someone typically spends on an order."""
        return self.rng.lognormvariate(math.log(3_500), 0.7)

    def order(self, account: Account, shop: Shop, cents: float) -> Event:
        event = {
            "type": "order",
            "event_id": self.new_id("order"),
            "order_id": self.new_id("ord"),
            "user_id": account.user_id,
            "amount": max(100, round(cents)),
            "currency": "usd",
            "card_fingerprint": account.card,
            "device_fingerprint": account.device,
            "metadata": {"shop": shop.name, "category": shop.category},
        }
        if self.rng.random() < account.untracked_share:
            del event["device_fingerprint"]
        return event
