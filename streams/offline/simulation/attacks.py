"""Fraud campaigns. Each signup campaign keeps one thing the same, and otherwise looks like honest people."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count, islice
from typing import NamedTuple

from streams.offline.simulation.addresses import WORDS, random_name
from streams.offline.simulation.countries import countries, ip_in, network_around, networks
from streams.offline.simulation.world import Event, Person, Story, World

CLOUD_HOSTS = (
    "159.65.0.0/16 167.99.0.0/16 138.68.0.0/16",
    "3.80.0.0/12 54.144.0.0/12",
    "95.216.0.0/16 135.181.0.0/16",
    "51.68.0.0/16 51.75.0.0/16",
)
_THROWAWAY_SERVICES = ("mailinator.com", "yopmail.com", "guerrillamail.com", "dropmail.me")


class Campaign(NamedTuple):
    kind: str
    """The kind of event that carries the attack."""
    events: Callable[[World], Iterator[Event]]
    relative_size: float = 1.0


def attack_story(world: World, name: str, size: int, seconds: float) -> Story:
    """About `size` events of the named campaign, at random moments within `seconds`."""
    campaign, rng = CAMPAIGNS[name], world.rng
    length = max(2, round(size * campaign.relative_size * rng.uniform(0.9, 1.1)))
    moments = sorted(rng.uniform(0, seconds * campaign.relative_size) for _ in range(length))
    return list(zip(moments, islice(campaign.events(world), length), strict=True))


def _signups(world: World, **disguise: Callable[[Person], str]) -> Iterator[Event]:
    """Endless strangers, each with the given fields replaced."""
    while True:
        person = world.person()
        for field, choose in disguise.items():
            setattr(person, field, choose(person))
        yield world.signup(person)


def _home_ip(world: World) -> str:
    return ip_in(world.rng, world.rng.choice(countries()).home)


def _one_ip(world: World) -> Iterator[Event]:
    ip = _home_ip(world)
    return _signups(world, ip=lambda _: ip)


def _one_ipv6_line(world: World) -> Iterator[Event]:
    country = world.rng.choice([country for country in countries() if country.home_v6])
    line = network_around(ip_in(world.rng, country.home_v6), 64)
    return _signups(world, ip=lambda _: ip_in(world.rng, line))


def _one_subnet(world: World) -> Iterator[Event]:
    subnet = network_around(_home_ip(world), 24)
    return _signups(world, ip=lambda _: ip_in(world.rng, subnet))


def _one_device(world: World) -> Iterator[Event]:
    device = world.new_id("dev")
    return _signups(world, device=lambda _: device)


def _one_inbox(world: World) -> Iterator[Event]:
    rng, country = world.rng, world.rng.choice(countries())
    name = rng.choice(country.first_names) + rng.choice(WORDS) + rng.choice(country.last_names)

    def spelling(_: Person) -> str:
        dotted = name[0] + "".join(rng.choice(("", "", "", ".")) + letter for letter in name[1:])
        return f"{dotted}{rng.choice(('', f'+{random_name(rng, 4)}'))}@{rng.choice(('gmail.com', 'googlemail.com'))}"

    return _signups(world, email=spelling)


def _numbered_name(world: World) -> Iterator[Event]:
    rng, country = world.rng, world.rng.choice(countries())
    name, domain = f"{rng.choice(country.first_names)}.{rng.choice(WORDS)}", rng.choice(country.providers)
    numbers = count(rng.choice((1, 10, 100, rng.randrange(1_000, 9_000))))
    return _signups(world, email=lambda _: f"{name}{next(numbers)}@{domain}")


def _own_domain(world: World) -> Iterator[Event]:
    rng = world.rng
    domain = f"{rng.choice(WORDS)}{rng.choice(WORDS)}-mail.{rng.choice(('shop', 'xyz', 'site', 'com'))}"
    return _signups(world, email=lambda person: f"{person.email.partition('@')[0]}@{domain}")


def _throwaway_subdomain(world: World) -> Iterator[Event]:
    rng, service = world.rng, world.rng.choice(_THROWAWAY_SERVICES)
    return _signups(world, email=lambda person: f"{person.email.partition('@')[0]}@{random_name(rng, 6)}.{service}")


def _cloud_host(world: World) -> Iterator[Event]:
    host = networks(world.rng.choice(CLOUD_HOSTS))
    return _signups(world, ip=lambda _: ip_in(world.rng, host))


def _referral_ring(world: World) -> Iterator[Event]:
    """One person refers themselves again and again, from home or from next door."""
    rng = world.rng
    referrer, kind = replace(world.person(), ip=_home_ip(world)), rng.choice(("customer", "business"))
    yield world.signup(referrer)
    while True:
        ip = referrer.ip if rng.random() < 0.7 else ip_in(rng, network_around(referrer.ip, 24))
        yield world.referred_signup(replace(world.person(referrer.country), ip=ip), referrer, kind)


def _card_testing(world: World) -> Iterator[Event]:
    """One account tries stolen cards on small amounts. Few work."""
    rng, tester = world.rng, world.person()
    while True:
        tester.card = world.new_id("card")
        outcome = rng.choices(("declined", "blocked", "paid"), (85, 8, 7))[0]
        risk_score = rng.randint(75, 99) if outcome == "blocked" else rng.randint(20, 70)
        yield world.charge(tester, world.order(tester, cents=rng.randint(100, 300)), outcome, risk_score)


def _stolen_cards(world: World) -> Iterator[Event]:
    """One device places large orders under several accounts, billed to other countries."""
    thief = world.person()
    while True:
        victim = replace(world.person(), ip=thief.ip, device=thief.device)
        yield world.order(victim, cents=world.rng.randint(40_000, 150_000))


CAMPAIGNS = {
    "referral_ring": Campaign("referral", _referral_ring, relative_size=0.5),
    "card_testing": Campaign("payment", _card_testing, relative_size=0.7),
    "one_device": Campaign("signup", _one_device),
    "throwaway_subdomain": Campaign("signup", _throwaway_subdomain),
    "numbered_name": Campaign("signup", _numbered_name),
    "one_ip": Campaign("signup", _one_ip),
    "stolen_cards": Campaign("order", _stolen_cards, relative_size=0.3),
    "one_inbox": Campaign("signup", _one_inbox),
    "cloud_host": Campaign("signup", _cloud_host),
    "one_subnet": Campaign("signup", _one_subnet),
    "own_domain": Campaign("signup", _own_domain),
    "one_ipv6_line": Campaign("signup", _one_ipv6_line),
}
