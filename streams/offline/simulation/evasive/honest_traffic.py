"""The honest side of the evasive scenario: everyday visits, surges and renewal days."""

import heapq
from collections.abc import Callable, Iterator
from itertools import count

from streams.offline.simulation.countries import countries
from streams.offline.simulation.evasive import oddities, visits
from streams.offline.simulation.evasive.world import EvasiveWorld, sender_fields
from streams.offline.simulation.timeline import TimedStory, Traffic, only
from streams.offline.simulation.world import DAY_S, HOUR_S, Story

ODDITIES = {
    "shared_fingerprint": "One of six fingerprints that a phone model shares: 4% of people.",
    "resent_form": "One form sent 2 to 8 times: 4% of signups.",
    "university_class": "Numbered addresses from one campus: 1.5% of signups.",
    "office": "A team on one domain and IP address: 1.5% of signups.",
    "household": "Two or three people at one address: 4% of signups.",
    "second_account": "The same inbox again, with a tag: 1% of signups.",
    "mistyped_password": "One or two failures, then success: 7% of those who log in.",
    "forgotten_password": "Three to eight failures, then a reset: 2% of those who log in.",
    "three_cards": "Two cards fail and a third pays: 0.7% of orders.",
    "big_purchase": "A regular spends 5 to 20 times the usual: 0.7% of orders.",
    "traveller": "A regular abroad: 1% to 3% of orders and logins.",
    "new_phone": "A regular's first visit on a new device: 1% of orders and logins.",
    "browser_release": "A new Chrome, every 28 days: up to half of the events for two or three days.",
    "launch": "Three to six times the traffic for 3 to 8 hours, every 21 days.",
    "sale": "The same, with every extra order at one price under 5 dollars.",
    "renewal_day": "Off-session charges at one price, 15% declined: a third of a day's events, every 30 days.",
}
"""The values of `oddity`, with their rough shares. An event that has several names only one."""

_RENEWAL_DECLINE_CODES = ("insufficient_funds", "insufficient_funds", "expired_card", "do_not_honor", "generic_decline")
_SIGNUP, _PURCHASE = {"signup"}, {"order", "payment"}
_VISIT = _PURCHASE | {"login"}
_STORIES: list[tuple[Callable[[EvasiveWorld], Story], float, set[str]]] = [
    (visits.newcomer, 880, _SIGNUP | _PURCHASE),
    (visits.referred_friend, 70, {"referral"}),
    (visits.guest, 150, _PURCHASE),
    (visits.rare_visitor, 350, _VISIT),
    (visits.regular_visitor, 1_100, _VISIT),
    (oddities.resent_form, 12, _SIGNUP),
    (oddities.university_class, 0.3, _SIGNUP),
    (oddities.office, 1.2, _SIGNUP),
    (oddities.household, 18, _SIGNUP),
    (oddities.second_account, 5, _SIGNUP),
    (oddities.three_cards, 8, _PURCHASE),
    (oddities.big_purchase, 8, _PURCHASE),
    (oddities.traveller, 10, _VISIT),
    (oddities.new_phone, 15, _VISIT),
]
"""Each story, its weight, and the kinds of event that it can hold."""


def honest_stories(world: EvasiveWorld, traffic: Traffic) -> Iterator[TimedStory]:
    """Endless stories in order of their starts. The first launch, sale and renewal day all come in the first week."""
    launch_day, sale_day, renewal_day = world.rng.sample(range(2, 7), 3)
    sources = [
        _visits(world, traffic, 0, float("inf"), traffic.per_day),
        _surges(world, traffic, "launch", launch_day),
        _surges(world, traffic, "sale", sale_day),
    ]
    if "payment" in traffic.kinds:
        sources.append(_renewals(world, traffic.per_day, renewal_day))
    for timed in heapq.merge(*sources, key=lambda timed: timed.start_s):
        _mark_devices(world, timed)
        yield timed


def _visits(
    world: EvasiveWorld, traffic: Traffic, now_s: float, end_s: float, per_day: float, sale_cents: int | None = None
) -> Iterator[TimedStory]:
    rng = world.rng
    weights = {tell: weight for tell, weight, kinds in _STORIES if not kinds.isdisjoint(traffic.kinds)}
    backlog = 0.0
    while now_s < end_s:
        world.now_s, world.sale_cents = now_s, sale_cents
        tell = rng.choices(list(weights), list(weights.values()))[0]
        if story := only(traffic.kinds, tell(world)):
            yield TimedStory(now_s, story)
            # The time that a long story's events take up is spread over the next gaps, so that no silence follows it.
            backlog += len(story)
            events = max(1, backlog / 20)
            backlog -= events
            now_s += events * rng.expovariate(per_day / DAY_S * world.rhythm.busyness(now_s))


def _surges(world: EvasiveWorld, traffic: Traffic, oddity: str, first_day: int) -> Iterator[TimedStory]:
    """The visits that a launch or a sale adds to the everyday ones."""
    rng = world.rng
    for day in count(first_day, 21):
        start_s = day * DAY_S + rng.uniform(0, 16) * HOUR_S
        end_s, extra_per_day = start_s + rng.uniform(3, 8) * HOUR_S, traffic.per_day * rng.uniform(2, 5)
        sale_cents = rng.choice((100, 199, 299, 499)) if oddity == "sale" else None
        yield TimedStory(start_s, [])  # This keeps the merge from drawing visitors days ahead of their time.
        for timed in _visits(world, traffic, start_s, end_s, extra_per_day, sale_cents):
            visits.marked(oddity, timed.story)
            yield timed


def _renewals(world: EvasiveWorld, per_day: float, first_day: int) -> Iterator[TimedStory]:
    """Nobody is at a browser, so the charges have no IP address or device."""
    rng = world.rng
    cents = rng.choice((299, 499, 999, 1_499))
    for day in count(first_day, 30):
        now_s, span_s = day * DAY_S + rng.uniform(0, 16) * HOUR_S, rng.uniform(1, 6) * HOUR_S
        end_s = now_s + span_s
        while now_s < end_s:
            world.now_s = now_s
            person = world.person(rng.choice(countries()))
            order = world.order(person, cents)
            if rng.random() < 0.15:
                event = world.declined(person, order, rng.choice(_RENEWAL_DECLINE_CODES))
            else:
                event = world.paid(person, order)
            charge = event["data"]["object"]
            charge |= {"description": "Subscription update", "metadata": {"user_id": person.user_id}}
            charge["payment_method_details"]["card"]["checks"] = {"cvc_check": None}
            yield TimedStory(now_s, visits.marked("renewal_day", [(0, event)]))
            now_s += rng.expovariate(per_day / 3 / span_s)


def _mark_devices(world: EvasiveWorld, timed: TimedStory) -> None:
    for _, event in timed.story:
        if sender_fields(event).get("device_fingerprint") in world.phone_models:
            event.setdefault("oddity", "shared_fingerprint")
        elif world.browsers.is_new_release(event.get("user_agent", ""), timed.start_s):
            event.setdefault("oddity", "browser_release")
