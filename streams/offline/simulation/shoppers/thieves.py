"""The campaigns that add orders of their own: stolen cards and accounts that were taken over."""

import math
from collections import deque
from dataclasses import replace

from streams.offline.simulation.shoppers.clock import LATE_HOURS, ORDINARY_HOURS
from streams.offline.simulation.shoppers.customers import Customers
from streams.offline.simulation.shoppers.marketplace import Marketplace
from streams.offline.simulation.world import DAY_S, MINUTE_S, Story


class Thieves:
    def __init__(self, market: Marketplace, customers: Customers) -> None:
        self._market, self._rng, self._customers = market, market.rng, customers
        self._devices: deque[str] = deque(maxlen=30)

    def stolen_cards(self, now_s: float) -> Story:
        """A new account runs through one or several cards, within minutes or over days."""
        market, rng = self._market, self._rng
        account = replace(market.new_account(), card=self._stolen_card(), device=self._device())
        usual_cents = market.usual_cents() * rng.uniform(1.2, 3)
        delay_s = market.clock.wait_for(LATE_HOURS, now_s)
        story: Story = []
        for _ in range(rng.choice((1, 1, 2, 2, 3, 3, 4, 5, 7, 10))):
            story.append((delay_s, market.order(account, market.shop_for_resale(), self._around(usual_cents))))
            if rng.random() < 0.3:
                account.card = self._stolen_card()
            if rng.random() < 0.6:
                delay_s += rng.lognormvariate(math.log(10 * MINUTE_S), 1.3)
            else:
                delay_s += rng.uniform(0, DAY_S)
                delay_s += market.clock.wait_for(LATE_HOURS, now_s + delay_s)
        return story

    def taken_over_account(self, now_s: float) -> Story:
        """Large orders on an established account's own card, while its owner goes on buying."""
        market, rng = self._market, self._rng
        owner = self._customers.established()
        account = replace(owner.account, device=self._device()) if rng.random() < 0.65 else owner.account
        usual_cents = owner.usual_cents * rng.uniform(2, 5)
        days = rng.randint(2, 7)
        story: Story = []
        for _ in range(rng.randint(2, 7)):
            delay_s = rng.randrange(days) * DAY_S + market.clock.wait_for(ORDINARY_HOURS, now_s)
            shop = rng.choice(owner.favourites) if rng.random() < 0.25 else market.any_shop()
            story.append((delay_s, market.order(account, shop, self._around(usual_cents))))
        return story

    def _around(self, cents: float) -> float:
        return cents * self._rng.lognormvariate(0, 0.5)

    def _stolen_card(self) -> str:
        """Most belong to people who never bought here."""
        return self._customers.someone().account.card if self._rng.random() < 0.15 else self._market.new_id("card")

    def _device(self) -> str:
        """Some thieves come back on a device that they used before."""
        if self._devices and self._rng.random() < 0.2:
            return self._rng.choice(self._devices)
        self._devices.append(self._market.new_id("dev"))
        return self._devices[-1]
