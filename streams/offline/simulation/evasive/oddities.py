"""Honest behaviour that resembles an attack."""

from dataclasses import replace

from streams.offline.simulation import honest
from streams.offline.simulation.addresses import WORDS
from streams.offline.simulation.countries import countries, ip_in, network_around
from streams.offline.simulation.evasive.visits import as_seen_now, marked, purchase, visit
from streams.offline.simulation.evasive.world import EvasiveWorld
from streams.offline.simulation.world import DAY_S, HOUR_S, MINUTE_S, Story

_CAMPUS_DOMAINS = {"US": "{}.edu", "GB": "{}.ac.uk", "DE": "stud.uni-{}.de", "FR": "etu.univ-{}.fr", "IN": "{}.ac.in"}


def resent_form(world: EvasiveWorld) -> Story:
    """One form arrives 2 to 8 times. Half of the time, each copy makes a new account."""
    rng, first = world.rng, world.signup(world.customer())
    story, at, has_new_accounts = [(0.0, first)], 0.0, rng.random() < 0.5
    for _ in range(rng.choices(range(1, 8), (50, 20, 11, 7, 5, 4, 3))[0]):
        at += rng.uniform(0.3, 15)
        user_id = world.new_id("user") if has_new_accounts else first["user_id"]
        story.append((at, first | {"event_id": world.new_id("signup"), "user_id": user_id}))
    return marked("resent_form", story)


def university_class(world: EvasiveWorld) -> Story:
    """15 to 80 students with numbered addresses, three in four of them on the campus network."""
    rng, country = world.rng, world.country()
    pattern = _CAMPUS_DOMAINS.get(country.code, f"student.{{}}.{country.code.lower()}")
    domain = (pattern if rng.random() < 0.8 else "{}college.org").format(
        rng.choice(country.last_names) + rng.choice(WORDS)
    )
    subnet = network_around(ip_in(rng, country.home), 24)
    campus_ips = [ip_in(rng, subnet) for _ in range(rng.choice((1, 1, 4, 60)))]
    prefix, first_id = rng.choice(("s", "u", "st", "")), rng.randrange(200_000, 26_000_000)
    size, span_s = rng.randint(15, 80), rng.choice((10 * MINUTE_S, HOUR_S, 8 * HOUR_S))
    story = []
    for offset in rng.sample(range(size * rng.choice((1, 3, 50))), size):
        student = replace(world.customer(country), email=f"{prefix}{first_id + offset}@{domain}")
        if rng.random() < 0.75:
            student.ip = rng.choice(campus_ips)
        story.append((rng.uniform(0, span_s), world.signup(student)))
    return marked("university_class", story)


def office(world: EvasiveWorld) -> Story:
    return marked("office", honest.office(world))


def household(world: EvasiveWorld) -> Story:
    story = honest.household(world)
    first = story[0][1]
    for _, event in story:
        if event["device_fingerprint"] == first["device_fingerprint"]:
            event["user_agent"] = first["user_agent"]
    return marked("household", story)


def second_account(world: EvasiveWorld) -> Story:
    return marked("second_account", honest.second_account(world))


def three_cards(world: EvasiveWorld) -> Story:
    """Two cards are declined, once or twice each, and the third pays."""
    rng, person = world.rng, world.customer()
    order = world.order(person, world.basket_cents())
    story, at = [(0.0, order)], 3.0
    for _ in range(2):
        for _ in range(rng.choice((1, 1, 2))):
            story.append((at, world.declined(person, order)))
            at += rng.uniform(20, 150)
        person.card = world.new_id("card")
    return marked("three_cards", [*story, (at, world.paid(person, order))])


def big_purchase(world: EvasiveWorld) -> Story:
    """A regular spends 5 to 20 times their usual amount."""
    regular = world.regulars.visitor(world.country())
    cents = round(regular.usual_cents * world.rng.uniform(5, 20))
    return marked("big_purchase", purchase(world, as_seen_now(world, regular), cents, 0))


def traveller(world: EvasiveWorld) -> Story:
    """A regular is abroad for 2 to 10 days, with their usual devices and card."""
    rng, regular = world.rng, world.regulars.visitor(world.country())
    abroad = rng.choice([country for country in countries() if country is not regular.person.country])
    regular.trip_ip, regular.trip_ends_s = ip_in(rng, abroad.home), world.now_s + rng.uniform(2, 10) * DAY_S
    return visit(world, regular)


def new_phone(world: EvasiveWorld) -> Story:
    """A regular changes devices for good. Only the first visit is marked."""
    regular = world.regulars.visitor(world.country())
    regular.person.device, regular.person.user_agent = world.new_id("dev"), world.browsers.user_agent(world.now_s)
    return marked("new_phone", visit(world, replace(regular, other_device=None)))
