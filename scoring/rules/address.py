"""The email address and its domain."""

from scoring.features.cohorts import DAY
from scoring.features.facts import Facts
from scoring.rules.registry import Hit, Limits, rule

_SHORT_PIECE = 3


@rule()
def invalid_email(facts: Facts, limits: Limits) -> Hit | None:
    """The address is malformed."""
    return ("The email address is malformed", {}) if facts.event.email and not facts.address else None


@rule()
def email_typo(facts: Facts, limits: Limits) -> Hit | None:
    """The domain looks mistyped, as `gmial.com` does. `signals.suggested_email` has the correction."""
    if not (facts.address and facts.signals.suggested_email):
        return None
    written, meant = facts.address.domain, facts.signals.suggested_email.rpartition("@")[2]
    return f"{written} looks like a slip for {meant}", {"domain": written, "suggested_domain": meant}


@rule()
def disposable_domain(facts: Facts, limits: Limits) -> Hit | None:
    """The domain, a parent of it or its mail host is a throwaway service. Never a privacy relay."""
    if not (facts.address and facts.signals.is_disposable):
        return None
    if facts.disposable_domain:
        return f"{facts.disposable_domain} is a throwaway mail service", {"domain": facts.disposable_domain}
    meta = {"domain": facts.address.domain, "mail_host": facts.findings.disposable_mail_host}
    return f"Mail for {facts.address.domain} goes to a throwaway service", meta


@rule()
def no_mx_record(facts: Facts, limits: Limits) -> Hit | None:
    """DNS says for certain that the domain takes no mail."""
    if facts.address and facts.signals.mx_found is False:
        return f"DNS says that {facts.address.domain} takes no mail", {"domain": facts.address.domain}
    return None


@rule()
def new_domain(facts: Facts, limits: Limits) -> Hit | None:
    """The domain was registered under `younger_than_days` days before the event."""
    if facts.signals.is_new_domain:
        age_days = facts.signals.domain_age_days
        return f"The domain was registered {age_days} days earlier", {"domain_age_days": age_days}
    return None


@rule()
def high_entropy_local_part(facts: Facts, limits: Limits) -> Hit | None:
    """The name looks machine-made, or its Shannon entropy is over `entropy`. Not at privacy relays."""
    signals = facts.signals
    if signals.entropy_score is None or signals.is_privacy_relay:
        return None
    if signals.is_machine_made or signals.entropy_score > limits["entropy"]:
        return "The name before the @ looks machine-made", {"entropy": signals.entropy_score}
    return None


@rule()
def random_name(facts: Facts, limits: Limits) -> Hit | None:
    """Three or more machine-made names in a day, where that is not usual. Some honest people have such a name too."""
    level = facts.state.cohorts.get("signup_name_shape") if facts.signals.is_machine_made else None
    if level is None or level.is_always_busy:
        return None
    return f"{level.counts[DAY]} signups in a day have such random names", {"count": level.counts[DAY]}


@rule()
def dotted_gmail(facts: Facts, limits: Limits) -> Hit | None:
    """Over `limit` dots cut a Gmail name into short pieces. Gmail ignores dots, so bots use them to seem many."""
    if facts.address is None or facts.entities.get("email_domain") not in ("gmail.com", "googlemail.com"):
        return None
    pieces = facts.address.untagged.split(".")
    dots = len(pieces) - 1
    # A long real name has words between its dots, as in maria.de.los.angeles.garcia.
    if dots <= limits["limit"] or (min(map(len, pieces)) > 1 and sum(map(len, pieces)) > _SHORT_PIECE * len(pieces)):
        return None
    return f"The Gmail name is cut up by {dots} dots", {"dots": dots}


@rule()
def sms_gateway(facts: Facts, limits: Limits) -> Hit | None:
    """The address is a carrier's gateway, so mail to it arrives as a text message."""
    if facts.address and facts.signals.is_sms_gateway:
        return f"{facts.address.domain} turns mail into text messages", {"domain": facts.address.domain}
    return None


@rule()
def smtp_undeliverable(facts: Facts, limits: Limits) -> Hit | None:
    """SMTP probing is on, and the server knows no such mailbox."""
    return ("The mail server knows no such mailbox", {}) if facts.signals.smtp_deliverable is False else None


@rule()
def smtp_catch_all(facts: Facts, limits: Limits) -> Hit | None:
    """SMTP probing is on, and the server accepts any address."""
    return ("The mail server accepts any address", {}) if facts.signals.catch_all_domain else None
