"""Card testing that never shows many failed cards on one account, email address or IP address."""

from dataclasses import replace

from streams.offline.simulation.evasive.campaign import Attempt, EvasiveCampaign
from streams.offline.simulation.evasive.schedules import spread
from streams.offline.simulation.evasive.world import EvasiveWorld, as_guest
from streams.offline.simulation.world import HOUR_S, MINUTE_S, Event, Person, Story

_DECLINE_CODES = ("generic_decline",) * 4 + ("do_not_honor",) * 2
_RARER_DECLINE_CODES = ("incorrect_number", "incorrect_cvc", "expired_card", "insufficient_funds", "stolen_card")


def _small_cents(world: EvasiveWorld) -> list[int]:
    """A tester uses one small price, or any amount in a small range."""
    if world.rng.random() < 0.5:
        return [world.rng.choice((99, 100, 199, 299, 499))]
    return list(range(50, world.rng.randint(200, 600)))


def _test(world: EvasiveWorld, person: Person, order: Event, success_rate: float = 0.07) -> Event:
    if world.rng.random() < success_rate:
        return world.paid(person, order)
    return world.declined(person, order, world.rng.choice(_DECLINE_CODES + _RARER_DECLINE_CODES))


def _cards_on_intent(world: EvasiveWorld) -> Attempt:
    """One guest checkout is confirmed again and again. Every card fails, because a success would end the intent."""
    buyer = world.person()
    order = world.order(buyer, world.basket_cents())

    def attempt() -> Event:
        person = world.person(buyer.country)
        via_proxy = order | {"ip_address": person.ip, "device_fingerprint": person.device}
        return as_guest(_test(world, person, via_proxy, success_rate=0))

    return attempt


def _cards_on_device(world: EvasiveWorld) -> Attempt:
    device, amounts = world.new_id("dev"), _small_cents(world)

    def attempt() -> Event:
        person = replace(world.person(), device=device)
        return _test(world, person, world.order(person, world.rng.choice(amounts)))

    return attempt


def _card_guessing(world: EvasiveWorld) -> Attempt:
    """Guests try one card number with one security code, or one expiry date, after another."""
    owner, amounts = world.person(), _small_cents(world)
    code = world.rng.choice(("incorrect_cvc", "expired_card"))

    def attempt() -> Event:
        person = replace(world.person(owner.country), card=owner.card)
        return as_guest(world.declined(person, world.order(person, world.rng.choice(amounts)), code))

    return attempt


def _valid_cards(world: EvasiveWorld) -> Attempt:
    """One account pays with one good card after another, which no limit on failures counts."""
    buyer, amounts = world.person(), _small_cents(world)
    keeps_device = world.rng.random() < 0.5

    def attempt() -> Event:
        person = replace(world.person(buyer.country), user_id=buyer.user_id, email=buyer.email)
        if keeps_device:
            person.device = buyer.device
        return world.paid(person, world.order(person, world.rng.choice(amounts)))

    return attempt


def _decline_burst(world: EvasiveWorld) -> Attempt:
    amounts = _small_cents(world)

    def attempt() -> Event:
        person = world.person()
        return _test(world, person, world.order(person, world.rng.choice(amounts)))

    return attempt


def _tested_card_used(world: EvasiveWorld) -> Attempt:
    """One device tests cards for under 6 dollars. Hours later, strangers spend 150 or more with each that worked."""
    rng, device, amounts = world.rng, world.new_id("dev"), _small_cents(world)

    def attempt() -> Story:
        tester = replace(world.person(), device=device)
        test = _test(world, tester, world.order(tester, rng.choice(amounts)), success_rate=0.25)
        story = [(0.0, test)]
        if test["type"] == "charge.succeeded":
            buyer = replace(world.person(tester.country), card=tester.card)
            for _ in range(rng.randint(1, 2)):
                charge = world.paid(buyer, world.order(buyer, rng.randint(15_000, 90_000)))
                story.append((rng.uniform(2, 36) * HOUR_S, charge))
        return story

    return attempt


PAYMENT_CAMPAIGNS = {
    "cards_on_intent": EvasiveCampaign("payment", _cards_on_intent, spread(20 * MINUTE_S, 24 * HOUR_S)),
    "cards_on_device": EvasiveCampaign("payment", _cards_on_device),
    "card_guessing": EvasiveCampaign("payment", _card_guessing),
    "valid_cards": EvasiveCampaign("payment", _valid_cards),
    "decline_burst": EvasiveCampaign("payment", _decline_burst, spread(20 * MINUTE_S, 3 * HOUR_S)),
    "tested_card_used": EvasiveCampaign("payment", _tested_card_used, spread(20 * MINUTE_S, 6 * HOUR_S)),
}
