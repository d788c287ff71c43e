"""Honest explanations for what other rules see. The policy says which rules each of them silences or softens."""

import re

from schemas.events import FormEvent, Purchase
from scoring.features import patterns
from scoring.features.cohorts import DAY, HOUR
from scoring.features.facts import Facts
from scoring.features.table_inputs import TableInputs
from scoring.rules.payments import radar_of
from scoring.rules.registry import Hit, Limits, rule

_NETWORK_COHORTS = ("signup_ip", "signup_subnet")
_STUDENT_ID = re.compile(r"[a-z]{0,2}[0-9]{5,10}")
_ENOUGH_LOGINS = 5


@rule()
def common_fingerprint(facts: Facts, limits: Limits) -> Hit | None:
    """People have long come with this fingerprint at this pace, as when a whole phone model shares it."""
    return ("Many people share this fingerprint all the time", {}) if facts.has_common_fingerprint else None


@rule()
def always_busy(facts: Facts, limits: Limits) -> Hit | None:
    """The IP, the subnet and the mail domain are no busier than usual, and under `max_share` of all signups."""
    names = _NETWORK_COHORTS if facts.signals.is_mail_provider else (*_NETWORK_COHORTS, "signup_domain")
    levels = [level for name in names if (level := facts.state.cohorts.get(name))]
    baselines = [level.baseline for level in levels if level.baseline and not level.is_raised]
    if len(baselines) < len(levels) or any(baseline.share >= limits["max_share"] for baseline in baselines):
        return None
    return ("This network or domain is always this busy", {}) if any(each.is_steady for each in baselines) else None


@rule()
def own_client(facts: Facts, limits: Limits) -> Hit | None:
    """Over `share` of such events have always had this user agent, so it is your own server's or app's."""
    level = facts.state.cohorts.get(f"{facts.event_type}_browser")
    if level and level.members[DAY] > limits["share"] * level.population[DAY] and not level.is_raised:
        return "Much of the traffic always has this user agent", {}
    return None


@rule("signups_domain_24h")
def institution(facts: Facts, limits: Limits) -> Hit | None:
    """The address is a university's, school's or government's, with at most `limit` signups in 24 hours."""
    count, signals = facts.state.velocity.get("signups_domain_24h"), facts.signals
    if not signals.is_institution or signals.is_disposable or signals.is_masked or not count or count > limits["limit"]:
        return None
    return "The address belongs to a university, a school or a government", {"count": count}


@rule("signups_domain_24h", "signup_subnets_domain_24h", compared={"signups_domain_24h": "limit"})
def colleagues(facts: Facts, limits: Limits) -> Hit | None:
    """A private domain had at most `limit` signups in 24 hours, and most shared a subnet: an office or a class."""
    velocity, signals = facts.state.velocity, facts.signals
    count, subnets = velocity.get("signups_domain_24h") or 0, velocity.get("signup_subnets_domain_24h")
    if facts.address is None or not subnets or 3 * subnets > 2 * count or count > limits["limit"]:
        return None
    stem, _ = patterns.split_number(facts.address.untagged)
    if signals.is_disposable or signals.is_new_domain or signals.is_masked or patterns.is_placeholder(f"{stem}0"):
        return None
    return f"{count} signups at this domain came from few places, as an office's or a class's do", {"count": count}


@rule(
    "signups_domain_24h",
    "signup_subnets_domain_24h",
    "signups_device_24h",
    "signup_repeats_device_24h",
    compared={"signups_domain_24h": "limit"},
)
def office_or_class(facts: Facts, limits: Limits) -> Hit | None:
    """The same with at most `limit` signups, for a plain name or a student id that comes from a device of its own."""
    signals, velocity = facts.signals, facts.state.velocity
    people = (velocity.get("signups_device_24h") or 0) - (velocity.get("signup_repeats_device_24h") or 0)
    if facts.address is None or people != 1 or signals.client_kind in ("script", "headless"):
        return None
    is_plain = not (signals.has_number_suffix or signals.is_sequential or signals.is_machine_made)
    if (is_plain or _STUDENT_ID.fullmatch(facts.address.local)) and colleagues(facts, limits):
        return "An office or a class is signing up, each on their own device", {}
    return None


@rule()
def email_verified(facts: Facts, limits: Limits) -> Hit | None:
    """`email_verified` is true."""
    is_verified = isinstance(facts.event, FormEvent) and facts.event.email_verified
    return ("The email address is verified", {}) if is_verified else None


@rule()
def phone_verified(facts: Facts, limits: Limits) -> Hit | None:
    """`phone_verified` is true."""
    is_verified = isinstance(facts.event, FormEvent) and facts.event.phone_verified
    return ("The phone number is verified", {}) if is_verified else None


@rule()
def mostly_successful(facts: Facts, limits: Limits) -> Hit | None:
    """Most of the hour's logins from the IP, its subnet and its network succeed, as at a mobile carrier."""
    levels = [facts.state.cohorts.get(name) for name in ("login_ip", "login_subnet", "login_network")]
    busy = [level for level in levels if level and level.members[HOUR] >= _ENOUGH_LOGINS]
    if busy and all(2 * level.counts[HOUR] < level.members[HOUR] for level in busy):
        return "Most logins from this network succeed", {}
    return None


@rule(
    "failed_cards_ip_1h",
    "failed_people_ip_1h",
    "cards_account_24h",
    "cards_device_24h",
    compared={"cards_account_24h": "limit"},
)
def stranger_at_address(facts: Facts, limits: Limits) -> Hit | None:
    """Others tested cards from the IP. This payer has used at most `limit` cards, and paid or has an own account."""
    velocity = facts.state.velocity
    own_cards = max(velocity.get("cards_account_24h") or 0, velocity.get("cards_device_24h") or 0)
    cards, people = velocity.get("failed_cards_ip_1h") or 0, velocity.get("failed_people_ip_1h") or 0
    if own_cards > limits["limit"] or cards <= limits["limit"]:
        return None
    # A tester who makes a new account for each card looks like a stranger at each failure.
    is_one_of_few = velocity.get("cards_account_24h") and 2 * people <= cards
    if "payment_failed" in facts.selectors and not is_one_of_few:
        return None
    return "Only the IP address links this payer to the failed cards", {}


@rule()
def returning_customer(facts: Facts, limits: Limits) -> Hit | None:
    """The account bought something over a day ago. For a login: it succeeds, from a device that it used then."""
    return ("The customer was here before", {}) if facts.state.is_returning else None


@rule()
def usually_abroad(facts: Facts, limits: Limits) -> Hit | None:
    """Over `share` of the site's orders always come from another country than they are billed to."""
    level = facts.state.cohorts.get("order_abroad")
    is_abroad = TableInputs.of(facts).text("billed_from") == "abroad"
    if is_abroad and level and level.baseline and level.baseline.share > limits["share"]:
        return "Many orders here always come from abroad", {"share": round(level.baseline.share, 2)}
    return None


@rule()
def authenticated_regular(facts: Facts, limits: Limits) -> Hit | None:
    """The buyer passed 3-D Secure, and is [established](#established-buyers)."""
    is_authenticated = isinstance(facts.event, Purchase) and facts.event.authenticated
    return ("An established buyer passed 3-D Secure", {}) if is_authenticated and facts.state.is_established else None


@rule()
def radar_allowed(facts: Facts, limits: Limits) -> Hit | None:
    """One of your own Radar rules let the charge through."""
    radar = radar_of(facts)
    if radar.type == "authorized" and (radar.rule or radar.reason == "rule"):
        return "One of your Radar rules allowed the charge", {"rule": radar.rule}
    return None


@rule()
def account_taken_over(facts: Facts, limits: Limits) -> Hit | None:
    """The account was [established](#established-buyers) before its fraud, so its owner is probably the victim."""
    return ("The account had a settled history before the fraud", {}) if facts.state.is_victim else None
