"""Compromised merchants. Their fraud is drawn from the customers' own orders, so nothing but the shop sets it apart."""

from typing import NamedTuple

from streams.offline.simulation.shoppers.marketplace import Marketplace, Shop
from streams.offline.simulation.world import DAY_S, Event

_CATCH_UP_DAYS = 10


class Compromise(NamedTuple):
    end_s: float
    fraud_share: float
    fraud_per_day: float


class CompromisedMerchants:
    """Keeps as many shops compromised as yield `fraud_per_day` out of the customers' `orders_per_day`."""

    def __init__(self, market: Marketplace, orders_per_day: float, fraud_per_day: float, start_s: float) -> None:
        self._market, self._rng = market, market.rng
        self._orders_per_day, self._fraud_per_day, self._start_s = orders_per_day, fraud_per_day, start_s
        self._compromises: dict[str, Compromise] = {}
        self._fraud = 0
        self._next_update_s = start_s

    def makes_fraud_of(self, order: Event, now_s: float) -> bool:
        if now_s >= self._next_update_s:
            self._update(now_s)
            self._next_update_s = now_s + self._rng.uniform(0, DAY_S)
        compromise = self._compromises.get(order["metadata"]["shop"])
        if compromise is None or self._rng.random() >= compromise.fraud_share:
            return False
        self._fraud += 1
        return True

    def _update(self, now_s: float) -> None:
        self._compromises = {name: each for name, each in self._compromises.items() if each.end_s > now_s}
        shortfall = self._fraud_per_day * (now_s - self._start_s) / DAY_S - self._fraud
        missing_per_day = self._fraud_per_day + shortfall / _CATCH_UP_DAYS
        missing_per_day -= sum(each.fraud_per_day for each in self._compromises.values())
        while missing_per_day > 0 and (shop := self._next_shop()):
            share = self._rng.uniform(0.5, 0.9)
            end_s = now_s + self._rng.uniform(14, 42) * DAY_S
            compromise = Compromise(end_s, share, share * shop.popularity * self._orders_per_day)
            self._compromises[shop.name] = compromise
            missing_per_day -= compromise.fraud_per_day

    def _next_shop(self) -> Shop | None:
        """Not so large that it makes all the fraud alone, unless there is too little fraud to share out."""
        most_orders_per_day = min(self._fraud_per_day, max(self._fraud_per_day / 2, 1))
        free = [shop for shop in self._market.shops if shop.name not in self._compromises]
        if small := [shop for shop in free if shop.popularity * self._orders_per_day <= most_orders_per_day]:
            return self._rng.choices(small, [shop.popularity for shop in small])[0]
        return min(free, key=lambda shop: shop.popularity, default=None)
