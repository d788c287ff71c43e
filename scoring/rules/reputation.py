"""What others have said: IPQualityScore, reviewers and the operator's lists."""

from scoring.features.facts import Facts
from scoring.rules.registry import Hit, Limits, rule

_NOUNS = {"email": "inbox", "phone": "phone", "device_fingerprint": "device", "card_fingerprint": "card"}


def _tri_risk(facts: Facts, category: str) -> Hit | None:
    risk = facts.tri_risk
    if risk is None or risk.category != category:
        return None
    return f"IPQualityScore rates the risk {category.lower()}", risk.model_dump(exclude={"details", "category"})


@rule()
def tri_risk_medium(facts: Facts, limits: Limits) -> Hit | None:
    """The IPQualityScore category is MEDIUM."""
    return _tri_risk(facts, "MEDIUM")


@rule()
def tri_risk_high(facts: Facts, limits: Limits) -> Hit | None:
    """The IPQualityScore category is HIGH."""
    return _tri_risk(facts, "HIGH")


@rule()
def fraud_account(facts: Facts, limits: Limits) -> Hit | None:
    """Another event of the account was confirmed as fraud."""
    return (
        ("An earlier event of this account was confirmed as fraud", {}) if "user_id" in facts.state.labelled else None
    )


@rule()
def linked_to_fraud(facts: Facts, limits: Limits) -> Hit | None:
    """Confirmed fraud used the same inbox, phone, device or card. Not a fingerprint that many people always share."""
    shared = [_NOUNS[entity] for entity in facts.state.labelled if entity in _NOUNS]
    if "device" in shared and facts.has_common_fingerprint:
        shared.remove("device")
    return (f"Confirmed fraud used the same {' and '.join(shared)}", {"shared": shared}) if shared else None


@rule()
def block_listed(facts: Facts, limits: Limits) -> Hit | None:
    """The event matches the block list. The score becomes 100."""
    kinds = facts.state.block_listed
    return (f"On the block list by {' and '.join(kinds)}", {"matched": kinds}) if kinds else None


@rule()
def allow_listed(facts: Facts, limits: Limits) -> Hit | None:
    """The event matches the allow list. The score becomes 0."""
    kinds = facts.state.allow_listed
    return (f"On the allow list by {' and '.join(kinds)}", {"matched": kinds}) if kinds else None
