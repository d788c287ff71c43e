"""Honest customers and their habits."""

import math
from collections import deque
from dataclasses import dataclass, replace
from statistics import NormalDist

from streams.offline.simulation.shoppers.marketplace import Account, Marketplace, Shop
from streams.offline.simulation.world import MINUTE_S, Event, Story

_PASSER_BY_SHARE = 0.15
_MEAN_DAYS_BETWEEN_ORDERS = 12
_RATE_SIGMA = 1.1
"""The regulars' rates of buying are log-normal, with this spread."""
_NORMAL = NormalDist()


@dataclass
class Customer:
    account: Account
    usual_cents: float
    favourites: list[Shop]
    orders: int = 0


class Customers:
    """Passers-by come once. A regular holds a place, which sets their usual hour and their rate of buying.

    A place is filled when it is first drawn, so the traffic is steady from the first second without a warm-up.
    """

    def __init__(self, market: Marketplace, per_day: float) -> None:
        self._market, self._rng = market, market.rng
        self._places_per_hour = math.ceil(per_day * _MEAN_DAYS_BETWEEN_ORDERS / 24)
        self._regulars: dict[tuple[int, int], Customer] = {}
        self._recent: deque[Customer] = deque(maxlen=5_000)

    def visit(self, now_s: float) -> Story:
        """Somebody's order, or now and then a burst of them."""
        rng = self._rng
        customer = self._newcomer() if rng.random() < _PASSER_BY_SHARE else self._regular(now_s)
        self._recent.append(customer)
        if rng.random() < 0.015:
            customer.account.device = self._market.new_id("dev")
        delay_s, story = 0.0, [(0.0, self._order(customer))]
        another = 0.07
        while rng.random() < another:
            delay_s += rng.lognormvariate(math.log(10 * MINUTE_S), 1.3)
            story.append((delay_s, self._order(customer)))
            another = 0.4
        return story

    def someone(self) -> Customer:
        """A recent buyer. Frequent buyers are the likelier."""
        return self._rng.choice(self._recent) if self._recent else self._newcomer()

    def established(self) -> Customer:
        """Someone with five orders or more, or in the history's first days the nearest to that."""
        return max((self.someone() for _ in range(10)), key=lambda customer: min(customer.orders, 5))

    def _regular(self, now_s: float) -> Customer:
        rng = self._rng
        usual_hour = round(self._market.clock.hour(now_s) + rng.gauss(0, 2.5)) % 24
        # Weighting a log-normal by its own value shifts the underlying normal by sigma.
        rank = int(_NORMAL.cdf(rng.gauss(_RATE_SIGMA, 1)) * self._places_per_hour)
        place = (usual_hour, rank)
        has_left = rng.random() < 0.02
        if has_left or place not in self._regulars:
            self._regulars[place] = self._newcomer()
        return self._regulars[place]

    def _newcomer(self) -> Customer:
        market, rng = self._market, self._rng
        account = market.new_account()
        # Households share cards and devices, so a second account on one is no proof of fraud.
        if self._recent and rng.random() < 0.06:
            relative = self.someone().account
            account.card = rng.choice((account.card, relative.card))
            account.device = rng.choice((account.device, relative.device))
        return Customer(account, market.usual_cents(), [market.any_shop() for _ in range(rng.randint(1, 5))])

    def _order(self, customer: Customer) -> Event:
        market, rng = self._market, self._rng
        customer.orders += 1
        if rng.random() < 0.025:
            customer.account.card = market.new_id("card")
        account = customer.account
        if rng.random() < 0.04:
            account = replace(account, device=market.new_id("dev"))
        cents = customer.usual_cents * rng.lognormvariate(0, 0.5)
        if rng.random() < 0.04:
            cents *= rng.uniform(2, 8)
        shop = rng.choice(customer.favourites) if rng.random() < 0.6 else market.any_shop()
        return market.order(account, shop, cents)
