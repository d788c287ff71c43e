"""Values that stand where an identity is missing. Strangers share them, so they are never an entity."""

import hashlib
import ipaddress
import re
from collections.abc import Collection, Mapping
from typing import Literal

from schemas import Decision
from schemas.parsing.address import parse_address
from scoring.entities.keys import EntityKeys, entity_keys_of_decision
from scoring.entities.phone import canonical_phone
from scoring.lookups.datasets.cdn import cdn_of, is_cdn_edge
from scoring.lookups.datasets.lists import Networks, ip_number

PlaceholderField = Literal[
    "user_id", "order_id", "device_fingerprint", "card_fingerprint", "email", "phone", "ip_address"
]
ValuesByField = Mapping[PlaceholderField, Collection[str]]

_WORDS = {
    # How languages, databases and spreadsheets spell nothing.
    *("undefined", "null", "(null)", "<null>", "nil", "<nil>", "none", "nan", "\\n", "n/a", "#n/a", "na", "<na>"),
    *("false", "true", "-1", "[object object]", "[object promise]", "optional.empty", "dbnull"),
    # What people write for it.
    *("guest", "anonymous", "anonymoususer", "anon", "visitor", "nobody", "unknown", "(unknown)", "default", "empty"),
    *("missing", "unset", "not set", "(not set)", "not_set", "unavailable", "not available", "not_available"),
    *("unidentified", "error", "blocked", "redacted", "[redacted]", "[filtered]", "placeholder", "string"),
    # The MAC address that Android and iOS give every app, an id that many Android phones share, and the maximal UUID.
    *("02:00:00:00:00:00", "9774d56d682e549c", "ffffffff-ffff-ffff-ffff-ffffffffffff"),
}
# Ids are often hashed before they are sent, whether or not there is one.
_HASHES = {
    hashlib.new(algorithm, word.encode(), usedforsecurity=False).hexdigest()
    for algorithm in ("md5", "sha1", "sha256")
    for word in ("", "0", "undefined", "null", "None", "unknown", "guest", "00000000-0000-0000-0000-000000000000")
}
_BUILT_IN_IDS = frozenset(_WORDS | _HASHES)
_FILLERS = "0-_.:?*/ '\"{}[]()"
_FILLER_PHONE = re.compile(r"\+\d{1,3}(?:(\d)\1{6,}|0?1234567890?)")
_UNRENDERED_TEMPLATES = ("{{", "${", "<%")
_BUILT_IN_LOCAL_PARTS = frozenset(
    {"noemail", "no-email", "no_email", "no.email", "nomail", "noreply", "no-reply", "donotreply", "do-not-reply"}
    | {"none", "null", "undefined", "unknown", "guest", "anonymous"}
)

_FIELD_OF_ID: dict[str, PlaceholderField] = {
    "user_id": "user_id",
    "referrer_id": "user_id",
    "order_id": "order_id",
    "device_fingerprint": "device_fingerprint",
    "card_fingerprint": "card_fingerprint",
}
_DERIVED_ENTITIES = {"email": ("email_spelling", "private_domain"), "ip_address": ("subnet",)}


class Placeholders:
    """The built-in placeholders, with a policy's changes. Raises `ValueError` for a value that it cannot read."""

    def __init__(self, added: ValuesByField, removed: ValuesByField) -> None:
        self._added, self._removed = _tidy(added), _tidy(removed)
        self._changes_ips = "ip_address" in added or "ip_address" in removed
        self._added_ips, self._removed_ips = _networks(added), _networks(removed)

    def holds_id(self, field: PlaceholderField, value: str) -> bool:
        """Letter case does not count. Any run of zeros and punctuation is a placeholder."""
        text = value.lower()
        is_built_in = text in _BUILT_IN_IDS or not text.strip(_FILLERS) or text.startswith(_UNRENDERED_TEMPLATES)
        return (is_built_in or (field, text) in self._added) and (field, text) not in self._removed

    def holds_email(self, spelling: str) -> bool:
        """`spelling` is a well-formed address in lower case."""
        is_listed = spelling.rpartition("@")[0] in _BUILT_IN_LOCAL_PARTS or ("email", spelling) in self._added
        return is_listed and ("email", spelling) not in self._removed

    def holds_phone(self, phone: str) -> bool:
        """`phone` is in E.164. What people type to get past a form is a placeholder: one digit repeated, or 1 to 9."""
        is_listed = _FILLER_PHONE.fullmatch(phone) is not None or ("phone", phone) in self._added
        return is_listed and ("phone", phone) not in self._removed

    def holds_ip(self, ip: str) -> bool:
        if not self._changes_ips:
            return is_cdn_edge(ip)
        version, number = ip_number(ip)
        is_listed = is_cdn_edge(ip) or self._added_ips.holds(version, number)
        return is_listed and not self._removed_ips.holds(version, number)

    def entities_of(self, decision: Decision) -> EntityKeys:
        """The decision's entity keys, without placeholders."""
        entities, _ = self.split(entity_keys_of_decision(decision), decision.ip_address)
        return entities

    def split(self, entities: EntityKeys, ip: str | None) -> tuple[EntityKeys, EntityKeys]:
        """An event's real entities, and those that are placeholders or follow from one. `ip` is its whole address."""
        found = [
            name for name, field in _FIELD_OF_ID.items() if name in entities and self.holds_id(field, entities[name])
        ]
        if "email" in entities and self.holds_email(entities["email_spelling"]):
            found.append("email")
        if "phone" in entities and self.holds_phone(entities["phone"]):
            found.append("phone")
        if ip and "ip_address" in entities and self.holds_ip(ip):
            found.append("ip_address")
        if not found:
            return entities, {}
        found += [derived for name in found for derived in _DERIVED_ENTITIES.get(name, ()) if derived in entities]
        return {name: value for name, value in entities.items() if name not in found}, {n: entities[n] for n in found}


def warnings_about(placeholders: EntityKeys, ip: str | None) -> list[str]:
    """One for each field among an event's placeholder entities."""
    effect = "so it is not counted, labelled or linked"
    warnings = [
        f"{name} is a placeholder, {effect}" for name in (*_FIELD_OF_ID, "email", "phone") if name in placeholders
    ]
    if ip and "ip_address" in placeholders:
        owner = cdn_of(ip) or "a proxy"
        warnings.append(f"ip_address is a placeholder, {effect}: it belongs to {owner}; send the customer's own")
    return warnings


def _tidy(values: ValuesByField) -> set[tuple[PlaceholderField, str]]:
    tidy = set()
    for field, texts in values.items():
        for text in texts:
            tidy.add((field, _tidy_value(field, text)))
    return tidy


def _tidy_value(field: PlaceholderField, text: str) -> str:
    if field == "email":
        if (address := parse_address(text)) is None:
            raise ValueError(f"`{text}` is not an email address")
        return str(address)
    if field == "phone":
        if (phone := canonical_phone(text)) is None:
            raise ValueError(
                f'`{text}` is not a phone number with its country code; write it in quotes: "+12025550123"'
            )
        return phone
    return text.strip().lower()


def _networks(values: ValuesByField) -> Networks:
    networks = []
    for text in values.get("ip_address", ()):
        try:
            networks.append(ipaddress.ip_network(text.strip(), strict=False))
        except ValueError:
            raise ValueError(f"`{text}` is not an IP address or CIDR block") from None
    return Networks(networks)
