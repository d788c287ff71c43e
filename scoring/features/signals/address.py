"""The email address: its domain, its name, and how it compares with recent ones."""

from datetime import timedelta
from functools import lru_cache
from typing import Any

from schemas.parsing.address import Address
from scoring.entities.inbox import is_alias
from scoring.entities.typos import suggested_address
from scoring.features import patterns
from scoring.features.facts import Facts
from scoring.features.names import looks_machine_made, shannon_entropy
from scoring.features.signals.registry import RuleLimits, signals
from scoring.lookups.datasets.mail_providers import is_institution, is_provider, is_relay, is_sms_gateway


@signals()
def address(facts: Facts, limits: RuleLimits) -> dict[str, Any]:
    if facts.address is None:
        return {}
    found, age_days = facts.findings, _domain_age_days(facts)
    return _of_spelling(facts.address) | {
        "is_disposable": bool(facts.disposable_domain or found.disposable_mail_host),
        "mx_found": found.takes_mail,
        "domain_age_days": age_days,
        "is_new_domain": None if age_days is None else age_days < limits["NEW_DOMAIN"]["younger_than_days"],
        "smtp_deliverable": found.smtp_deliverable,
        "smtp_valid": found.smtp_valid,
        "catch_all_domain": found.catch_all,
    }


@signals()
def name_pattern(facts: Facts, limits: RuleLimits) -> dict[str, Any]:
    if facts.address is None or facts.event_type != "signup":
        return {}
    name, state = facts.address.untagged, facts.state
    is_chosen = not is_relay(facts.address.domain)  # A relay makes up its users' names.
    _, digits = patterns.split_number(name)
    found = {
        "SEQUENTIAL": is_chosen and (state.numbered_siblings > 0 or patterns.is_placeholder(name)),
        "NUMBER_SUFFIX": is_chosen and len(digits) >= 2,
        "SIMILAR_TO_RECENT": bool(state.likeness_link) and state.likeness >= limits["SIMILAR_TO_RECENT"]["likeness"],
    }
    return {
        "is_sequential": found["SEQUENTIAL"],
        "has_number_suffix": found["NUMBER_SUFFIX"],
        "is_similar_to_recent": found["SIMILAR_TO_RECENT"],
        "pattern_detected": next(filter(found.get, found), None),
    }


@lru_cache(maxsize=4096)  # An order and its payment share an address, and so do a customer's logins.
def _of_spelling(address: Address) -> dict[str, Any]:
    name, relay, suggested = address.untagged, is_relay(address.domain), suggested_address(address)
    return {
        "is_alias": is_alias(address),
        "is_mail_provider": is_provider(address.domain),
        "is_privacy_relay": relay,
        "is_sms_gateway": is_sms_gateway(address.domain),
        "is_institution": is_institution(address.domain),
        "suggested_email": str(suggested) if suggested else None,
        "entropy_score": round(shannon_entropy(name), 2),
        "is_machine_made": not relay and looks_machine_made(name),
    }


def _domain_age_days(facts: Facts) -> int | None:
    """None for a domain that was registered well after the event: it has changed hands since."""
    registered_at, occurred_at = facts.findings.registered_at, facts.event.occurred_at
    if registered_at is None or occurred_at is None or registered_at - occurred_at >= timedelta(days=1):
        return None
    return max(0, (occurred_at - registered_at).days)
