"""What honest customers do, including the things that look like fraud from afar."""

from dataclasses import replace
from random import Random

from streams.offline.simulation.addresses import OFFICE_SHAPES
from streams.offline.simulation.countries import Country, countries, ip_in, networks
from streams.offline.simulation.world import HOUR_S, MINUTE_S, Person, Story, World

_ICLOUD_PRIVATE_RELAY = networks("146.75.128.0/23 146.75.134.0/23 146.75.148.0/23 172.224.237.0/24 172.224.241.0/24")
_COMPANY_GATEWAYS = networks("3.80.0.0/12 20.40.0.0/13 35.192.0.0/12 159.65.0.0/16")


def honest_story(world: World) -> Story:
    tell = world.rng.choices(list(_STORIES), list(_STORIES.values()))[0]
    return tell(world)


def _newcomer(world: World) -> Story:
    person = _customer(world)
    story = [(0.0, world.signup(person))]
    if world.rng.random() < 0.35:
        story += _purchase(world, person, at=world.rng.uniform(20, 40 * MINUTE_S))
    return story


def _returning_customer(world: World) -> Story:
    """Most signed up before the simulation began."""
    is_recent = len(world.customers) > 200 and world.rng.random() < 0.3
    return _purchase(world, world.rng.choice(world.customers) if is_recent else _customer(world), at=0)


def _referred_friend(world: World) -> Story:
    referrer = world.rng.choice(world.customers) if world.customers else world.person()
    kind = "business" if world.rng.random() < 0.3 else "customer"
    return [(0, world.referred_signup(_customer(world), referrer, kind))]


def household(world: World) -> Story:
    """Two or three people at one address, half of the time on one computer."""
    rng, first = world.rng, world.person()
    others = [replace(world.person(first.country), ip=first.ip) for _ in range(rng.choice((1, 1, 1, 2)))]
    if rng.random() < 0.5:
        others = [replace(other, device=first.device) for other in others]
    return [(0, world.signup(first))] + [(rng.uniform(MINUTE_S, 3 * HOUR_S), world.signup(other)) for other in others]


def second_account(world: World) -> Story:
    """Someone signs up again, with a tag on the same address."""
    person = world.person()
    again = replace(person, user_id=world.new_id("user"), email=_tagged(world.rng, person.email))
    return [(0, world.signup(person)), (world.rng.uniform(2 * MINUTE_S, 2 * HOUR_S), world.signup(again))]


def office(world: World) -> Story:
    """A team on one domain and one IP address, during a meeting or over a morning."""
    rng, country = world.rng, world.rng.choice(countries())
    domain, shape, ip = world.mailboxes.company_domain(country), rng.choice(OFFICE_SHAPES), ip_in(rng, country.home)
    span = rng.choice((20 * MINUTE_S, HOUR_S, 4 * HOUR_S))
    emails = [world.mailboxes.at_work(country, domain, shape) for _ in range(rng.randint(6, 20))]
    return [
        (rng.uniform(0, span), world.signup(replace(world.person(country), email=email, ip=ip))) for email in emails
    ]


def _customer(world: World) -> Person:
    person = world.person()
    person.email = usual_email(world, person)
    person.ip = usual_ip(world.rng, person)
    world.customers.append(person)
    return person


def usual_email(world: World, person: Person) -> str:
    draw = world.rng.random()
    if draw < 0.04:
        return world.mailboxes.relayed()
    if draw < 0.07:
        return _tagged(world.rng, person.email)
    if draw < 0.14:
        domain = world.mailboxes.company_domain(person.country)
        return world.mailboxes.at_work(person.country, domain, world.rng.choice(OFFICE_SHAPES))
    return person.email


def _tagged(rng: Random, email: str) -> str:
    return email.replace("@", f"+{rng.choice(('shop', 'news', 'orders', 'app', '2026'))}@")


def usual_ip(rng: Random, person: Person) -> str:
    draw = rng.random()
    if draw < 0.2:
        return carrier_gateway(rng, person.country)
    if draw < 0.23:
        return ip_in(rng, _ICLOUD_PRIVATE_RELAY)
    if draw < 0.235:
        return ip_in(rng, _COMPANY_GATEWAYS)
    return person.ip


def carrier_gateway(rng: Random, country: Country) -> str:
    """Carrier NAT: all of a country's phones share 40 addresses in each of 12 subnets."""
    return str(country.carrier[0][rng.randrange(12) * 256 + rng.randint(1, 40)])


def _purchase(world: World, person: Person, at: float) -> Story:
    rng = world.rng
    order = world.order(person, cents=round(rng.lognormvariate(8.3, 0.8)) + 199)
    story = [(at, order)]
    if rng.random() < 0.06:
        story.append((at + 3, world.charge(person, order, "declined", rng.randint(5, 55))))
        at += rng.uniform(30, 120)
    risk_score = rng.randint(65, 74) if rng.random() < 0.005 else rng.randint(0, 50)
    return [*story, (at + 4, world.charge(person, order, "paid", risk_score))]


_STORIES = {
    _newcomer: 700,
    _returning_customer: 200,
    _referred_friend: 70,
    household: 20,
    second_account: 5,
    office: 1,
}
