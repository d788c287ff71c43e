"""Signup campaigns. Every field that a campaign does not name is drawn as for an honest person."""

from collections.abc import Callable
from dataclasses import replace
from string import ascii_lowercase

from streams.offline.simulation.addresses import WORDS, random_name
from streams.offline.simulation.attacks import CLOUD_HOSTS
from streams.offline.simulation.countries import ip_in, network_around, networks
from streams.offline.simulation.evasive.browsers import WEBKIT, WINDOWS
from streams.offline.simulation.evasive.campaign import Attempt, EvasiveCampaign
from streams.offline.simulation.evasive.phones import mobile_number
from streams.offline.simulation.evasive.schedules import daily, paced, ramp
from streams.offline.simulation.evasive.world import EvasiveWorld
from streams.offline.simulation.world import Event, Person

_BIG_PROVIDERS = ("outlook.com", "hotmail.com", "gmail.com", "yahoo.com")
_SMALL_PROVIDERS = ("rambler.ru", "inbox.lv", "onet.eu", "gmx.us", "seznam.cz", "abv.bg", "mail.ee")
_CHEAP_TLDS = ("xyz", "top", "shop", "icu", "site", "click", "cfd")
_TEXT_GATEWAYS = ("vtext.com", "txt.att.net", "tmomail.net", "vzwpix.com", "mms.att.net", "msg.fi.google.com")
_PUMPED_REGIONS = ("ID", "PK", "BD", "UZ", "AZ", "LK", "NG", "VN", "EG", "GB")
_NAME_TEMPLATES = ("{f}.{l}{n}", "{f}.{l}{n}", "{f}{l}{n}", "{f}_{l}{n}", "{l}{f}{n}", "{f}{l}{x}{n}")
_RARE_BROWSERS = (
    f"{WINDOWS} {WEBKIT} Chrome/{{chrome}}.0.0.0 Safari/537.36 Vivaldi/7.6.3797.58",
    f"{WINDOWS} {WEBKIT} Chrome/{{chrome}}.0.0.0 YaBrowser/25.8.0.0 Safari/537.36",
    f"Mozilla/5.0 (Windows NT 10.0; WOW64) {WEBKIT} Chrome/{{chrome}}.0.0.0 Safari/537.36",
    f"Mozilla/5.0 (X11; Linux aarch64) {WEBKIT} Chrome/{{chrome}}.0.0.0 Safari/537.36",
    "Mozilla/5.0 (X11; Ubuntu; Linux x86_64; rv:{firefox}.0) Gecko/20100101 Firefox/{firefox}.0",
)
_SCRIPTS = (
    "python-requests/2.32.3",
    "curl/8.5.0",
    "Go-http-client/2.0",
    "axios/1.7.7",
    "node",
    "Python/3.12 aiohttp/3.10.5",
    f"Mozilla/5.0 (X11; Linux x86_64) {WEBKIT} HeadlessChrome/141.0.0.0 Safari/537.36",
    f"{WINDOWS} {WEBKIT} HeadlessChrome/138.0.7204.23 Safari/537.36",
)


def rare_user_agent(world: EvasiveWorld) -> str:
    """A current browser that no honest visitor happens to use."""
    return world.browsers.current(world.rng.choice(_RARE_BROWSERS), world.now_s)


def _signups(world: EvasiveWorld, fields: Callable[[Person], Event]) -> Attempt:
    def attempt() -> Event:
        person = world.person()
        return world.signup(person) | fields(person)

    return attempt


def _emails(world: EvasiveWorld, email: Callable[[Person], str]) -> Attempt:
    return _signups(world, lambda person: {"email": email(person)})


def _local_part(world: EvasiveWorld, person: Person) -> str:
    return world.mailboxes.personal(person.country).partition("@")[0]


def _from_network(world: EvasiveWorld, prefix: int, **fields: str) -> Attempt:
    """People of one country, from one of its home networks."""
    rng, country = world.rng, world.country()
    network = network_around(ip_in(rng, country.home), prefix)

    def attempt() -> Event:
        ip = str(network[0].network_address) if prefix == 32 else ip_in(rng, network)
        return world.signup(replace(world.person(country), ip=ip)) | fields

    return attempt


def _old_browser(world: EvasiveWorld) -> Attempt:
    version = world.rng.randint(60, 112)
    user_agent = world.rng.choice(
        (
            f"{WINDOWS} {WEBKIT} Chrome/{version}.0.{version * 49}.{world.rng.randint(50, 150)} Safari/537.36",
            f"Mozilla/5.0 (Windows NT 6.1; Win64; x64; rv:{version}.0) Gecko/20100101 Firefox/{version}.0",
        )
    )
    return _signups(world, lambda _: {"user_agent": user_agent})


def _rare_browser(world: EvasiveWorld) -> Attempt:
    user_agent = rare_user_agent(world)
    return _signups(world, lambda _: {"user_agent": user_agent})


def _script_user_agent(world: EvasiveWorld) -> Attempt:
    user_agents = world.rng.sample(_SCRIPTS, world.rng.randint(1, 3))
    return _signups(world, lambda _: {"user_agent": world.rng.choice(user_agents)})


def _name_template(world: EvasiveWorld) -> Attempt:
    rng = world.rng
    template, digits = f"{rng.choice(_NAME_TEMPLATES)}@{rng.choice(_BIG_PROVIDERS)}", rng.choice((3, 4, 4, 5))

    def email(person: Person) -> str:
        first, last = rng.choice(person.country.first_names), rng.choice(person.country.last_names)
        letters = "".join(rng.choices(ascii_lowercase, k=2))
        return template.format(f=first, l=last, x=letters, n=rng.randrange(10 ** (digits - 1), 10**digits))

    return _emails(world, email)


def _small_provider(world: EvasiveWorld) -> Attempt:
    domain = world.rng.choice(_SMALL_PROVIDERS)
    return _emails(world, lambda person: f"{_local_part(world, person)}@{domain}")


def _cheap_tld(world: EvasiveWorld) -> Attempt:
    rng, tld = world.rng, world.rng.choice(_CHEAP_TLDS)
    domains = [f"{rng.choice(WORDS)}{rng.choice(WORDS)}.{tld}" for _ in range(rng.randint(30, 150))]
    return _emails(world, lambda person: f"{_local_part(world, person)}@{rng.choice(domains)}")


def _catch_all_domain(world: EvasiveWorld) -> Attempt:
    domain = world.mailboxes.company_domain(world.country())
    return _emails(world, lambda person: f"{_local_part(world, person)}@{domain}")


def _network_and_browser(world: EvasiveWorld) -> Attempt:
    user_agent = world.browsers.user_agent(world.now_s)
    if world.rng.random() < 0.5:
        return _from_network(world, 16, user_agent=user_agent)
    host = networks(world.rng.choice(CLOUD_HOSTS))
    return _signups(world, lambda _: {"ip_address": ip_in(world.rng, host), "user_agent": user_agent})


def _phone_range(world: EvasiveWorld) -> Attempt:
    """Numbers that differ in their last 3 or 4 digits. Nobody reads the codes, so none is verified."""
    rng, digits = world.rng, world.rng.choice((3, 4))
    prefix = mobile_number(rng, rng.choice(_PUMPED_REGIONS))[:-digits]

    def attempt() -> Event:
        event = world.signup(world.person()) | {"phone": f"{prefix}{rng.randrange(10**digits):0{digits}}"}
        event.pop("phone_verified", None)
        return event | ({"phone_verified": False} if rng.random() < 0.6 else {})

    return attempt


def _one_phone(world: EvasiveWorld) -> Attempt:
    country = world.country()
    phone = mobile_number(world.rng, country.code)
    return lambda: world.signup(world.person(country)) | {"phone": phone}


def _inbox_flood(world: EvasiveWorld) -> Attempt:
    """A victim's address is entered from many IP addresses, to bury their mail under confirmations."""
    victim = world.mailboxes.personal(world.country())

    def attempt() -> Event:
        event = world.signup(world.person()) | {"email": victim}
        return event | ({"email_verified": False} if "email_verified" in event else {})

    return attempt


def _dotted_gmail(world: EvasiveWorld) -> Attempt:
    """Each address is another inbox, with 3 to 6 dots in its name."""
    rng = world.rng

    def email(person: Person) -> str:
        name = f"{rng.choice(person.country.first_names)}{rng.choice(person.country.last_names)}{rng.randint(10, 999)}"
        dots = rng.sample(range(1, len(name)), min(rng.randint(3, 6), len(name) - 1))
        return "".join(f".{letter}" if index in dots else letter for index, letter in enumerate(name)) + "@gmail.com"

    return _emails(world, email)


def _text_gateway(world: EvasiveWorld) -> Attempt:
    rng, gateways = world.rng, world.rng.sample(_TEXT_GATEWAYS, world.rng.randint(2, 5))
    return _emails(world, lambda _: f"{mobile_number(rng, 'US').removeprefix('+1')}@{rng.choice(gateways)}")


def _random_names(world: EvasiveWorld) -> Attempt:
    rng, shortest, has_digits = world.rng, world.rng.randint(8, 13), world.rng.random() < 0.5
    providers = rng.sample(_BIG_PROVIDERS, rng.randint(1, 4))

    def email(_: Person) -> str:
        length = shortest + rng.randrange(4)
        name = random_name(rng, length) if has_digits else "".join(rng.choices(ascii_lowercase, k=length))
        return f"{name}@{rng.choice(providers)}"

    return _emails(world, email)


def _instant_form(world: EvasiveWorld) -> Attempt:
    rng, typical_ms = world.rng, world.rng.uniform(150, 1_500)

    def form(_: Person) -> Event:
        fill_ms = round(typical_ms * rng.lognormvariate(0, 0.3))
        return {"form_fill_ms": fill_ms, "captcha_score": rng.choice((0.0, 0.1, 0.1, 0.2, 0.3, 0.3, 0.4))}

    return _signups(world, form)


def _any_trait(world: EvasiveWorld) -> Attempt:
    return world.rng.choice((_rare_browser, _name_template, _small_provider, _cheap_tld))(world)


SIGNUP_CAMPAIGNS = {
    "old_browser": EvasiveCampaign("signup", _old_browser),
    "rare_browser": EvasiveCampaign("signup", _rare_browser),
    "name_template": EvasiveCampaign("signup", _name_template),
    "small_provider": EvasiveCampaign("signup", _small_provider),
    "cheap_tld": EvasiveCampaign("signup", _cheap_tld),
    "slow_domain": EvasiveCampaign("signup", _catch_all_domain, paced(2, 8)),
    "slow_ip": EvasiveCampaign("signup", lambda world: _from_network(world, 32), paced(9, 10)),
    "slow_subnet": EvasiveCampaign("signup", lambda world: _from_network(world, 24), paced(2, 8)),
    "network_and_browser": EvasiveCampaign("signup", _network_and_browser),
    "phone_range": EvasiveCampaign("signup", _phone_range),
    "one_phone": EvasiveCampaign("signup", _one_phone),
    "inbox_flood": EvasiveCampaign("signup", _inbox_flood),
    "dotted_gmail": EvasiveCampaign("signup", _dotted_gmail),
    "text_gateway": EvasiveCampaign("signup", _text_gateway),
    "random_names": EvasiveCampaign("signup", _random_names),
    "script_user_agent": EvasiveCampaign("signup", _script_user_agent),
    "instant_form": EvasiveCampaign("signup", _instant_form),
    "ramp_up": EvasiveCampaign("signup", _any_trait, ramp),
    "daily_return": EvasiveCampaign("signup", _any_trait, daily),
    "mimic": EvasiveCampaign("signup", lambda world: _signups(world, lambda _: {})),
}
