"""Login campaigns that stay within 10 failures an hour on an account, and from an IP address."""

from collections.abc import Callable
from dataclasses import replace

from streams.offline.simulation.attacks import CLOUD_HOSTS
from streams.offline.simulation.countries import countries, ip_in, network_around, networks
from streams.offline.simulation.evasive.campaign import Attempt, EvasiveCampaign
from streams.offline.simulation.evasive.schedules import paced
from streams.offline.simulation.evasive.signup_attacks import rare_user_agent
from streams.offline.simulation.evasive.world import EvasiveWorld
from streams.offline.simulation.world import MINUTE_S, Event, Person, Story


def _stranger_as(world: EvasiveWorld, owner: Person) -> Person:
    return replace(world.person(), user_id=owner.user_id, email=owner.email)


def _stuffing(world: EvasiveWorld, fields: Callable[[], Event]) -> Attempt:
    """Each leaked password is tried once. Three in ten belong to regulars, and 1% to 4% work."""
    rng, success_rate = world.rng, world.rng.uniform(0.01, 0.04)

    def attempt() -> Event:
        is_regular = rng.random() < 0.3
        person = _stranger_as(world, world.regulars.anyone(world.country()).person) if is_regular else world.person()
        return world.login(person, success=rng.random() < success_rate) | fields()

    return attempt


def _stuffing_ip(world: EvasiveWorld) -> Attempt:
    ip = ip_in(world.rng, world.country().home)
    return _stuffing(world, lambda: {"ip_address": ip})


def _stuffing_network(world: EvasiveWorld) -> Attempt:
    rng = world.rng
    blocks = networks(rng.choice(CLOUD_HOSTS)) if rng.random() < 0.5 else world.country().home
    network = network_around(ip_in(rng, blocks), rng.choice((24, 24, 22, 16)))
    return _stuffing(world, lambda: {"ip_address": ip_in(rng, network)})


def _stuffing_proxies(world: EvasiveWorld) -> Attempt:
    """The one user agent is rare half of the time, and otherwise any that honest people have."""
    user_agent = rare_user_agent(world) if world.rng.random() < 0.5 else world.browsers.user_agent(world.now_s)
    return _stuffing(world, lambda: {"user_agent": user_agent})


def _password_guessing(world: EvasiveWorld) -> Attempt:
    owner = world.regulars.well_known(world.country()).person
    return lambda: world.login(_stranger_as(world, owner), success=False)


def _takeover(world: EvasiveWorld) -> Attempt:
    """The right password comes from a new device in another country, and an order with the saved card follows."""
    rng = world.rng

    def attempt() -> Story:
        victim = world.regulars.well_known(world.country())
        owner = victim.person
        abroad = rng.choice([country for country in countries() if country is not owner.country])
        thief = replace(_stranger_as(world, owner), ip=ip_in(rng, abroad.home), country=owner.country, card=owner.card)
        order = world.order(thief, round(victim.usual_cents * rng.uniform(1, 8)))
        return [(0, world.login(thief, success=True)), (rng.uniform(MINUTE_S, 30 * MINUTE_S), order)]

    return attempt


LOGIN_CAMPAIGNS = {
    "stuffing_ip": EvasiveCampaign("login", _stuffing_ip, paced(6, 10)),
    "stuffing_network": EvasiveCampaign("login", _stuffing_network),
    "stuffing_proxies": EvasiveCampaign("login", _stuffing_proxies),
    "password_guessing": EvasiveCampaign("login", _password_guessing, paced(4, 10)),
    "takeover": EvasiveCampaign("login", _takeover),
}
