"""Order campaigns that stay within 5 orders an hour from an IP address, and 10 a day from an email address."""

from dataclasses import replace

from streams.offline.simulation.attacks import CLOUD_HOSTS
from streams.offline.simulation.countries import ip_in, networks
from streams.offline.simulation.evasive.campaign import Attempt, EvasiveCampaign
from streams.offline.simulation.evasive.schedules import spread
from streams.offline.simulation.evasive.world import EvasiveWorld
from streams.offline.simulation.world import DAY_S, HOUR_S, MINUTE_S, Event, Story

_OVER_HOURS = spread(2 * HOUR_S, 1.5 * DAY_S)


def _account_spree(world: EvasiveWorld) -> Attempt:
    """On each stolen account, a new device places 4 to 9 large orders with the saved card, from the owner's country."""
    rng, robbed = world.rng, set[str]()

    def attempt() -> Story:
        victim = world.regulars.well_known(world.country())
        if victim.person.user_id in robbed:
            victim = world.regular(world.person())
        owner, span_s = victim.person, rng.uniform(10 * MINUTE_S, 3 * HOUR_S)
        robbed.add(owner.user_id)
        thief = replace(world.person(owner.country), user_id=owner.user_id, email=owner.email, card=owner.card)
        story = []
        for _ in range(rng.randint(4, 9)):
            thief.ip = ip_in(rng, owner.country.home)
            story.append((rng.uniform(0, span_s), world.order(thief, round(victim.usual_cents * rng.uniform(2, 8)))))
        return story

    return attempt


def _cards_on_account(world: EvasiveWorld) -> Attempt:
    """Each account places 6 to 10 ordinary orders, every one with another card."""
    rng = world.rng

    def attempt() -> Story:
        buyer, span_s = world.person(), rng.uniform(20 * MINUTE_S, 12 * HOUR_S)
        story = []
        for _ in range(rng.randint(6, 10)):
            buyer.ip, buyer.card = ip_in(rng, buyer.country.home), world.new_id("card")
            story.append((rng.uniform(0, span_s), world.order(buyer, world.basket_cents())))
        return story

    return attempt


def _card_on_accounts(world: EvasiveWorld) -> Attempt:
    owner = world.person()
    return lambda: world.order(replace(world.person(owner.country), card=owner.card), world.basket_cents())


def _cheap_cloud_orders(world: EvasiveWorld) -> Attempt:
    rng = world.rng
    host, most_cents = networks(rng.choice(CLOUD_HOSTS)), rng.randint(150, 500)

    def attempt() -> Event:
        return world.order(replace(world.person(), ip=ip_in(rng, host)), rng.randint(99, most_cents))

    return attempt


ORDER_CAMPAIGNS = {
    "account_spree": EvasiveCampaign("order", _account_spree, _OVER_HOURS),
    "cards_on_account": EvasiveCampaign("order", _cards_on_account, _OVER_HOURS),
    "card_on_accounts": EvasiveCampaign("order", _card_on_accounts),
    "cheap_cloud_orders": EvasiveCampaign("order", _cheap_cloud_orders),
}
