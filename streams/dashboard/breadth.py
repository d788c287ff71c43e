"""Whether a list entry is so broad that whoever adds it should confirm it."""

import ipaddress

from scoring.lists import ListKind, ListName
from scoring.lookups.datasets.mail_providers import is_provider
from streams.history.entities import Impact

_WIDEST_PREFIX = {4: 16, 6: 32}
_MANY_DECISIONS, _SOME_DECISIONS, _LARGE_SHARE = 200, 20, 0.01


def why_broad(name: ListName, kind: ListKind, value: str, impact: Impact | None) -> str | None:
    """A sentence, or None for a narrow entry. `value` is tidy, and `impact` is None while the history is away."""
    if kind == "domain" and is_provider(value):
        return f"{value} is a mail provider, which anybody may use."
    if kind == "ip" and (network := ipaddress.ip_network(value)).prefixlen < _WIDEST_PREFIX[network.version]:
        return f"{value} covers {network.num_addresses:,} addresses."
    if impact is None:
        is_range = kind == "domain" or (kind == "ip" and "/" in value)
        return "It can cover many people, and the history cannot say now how many." if is_range else None
    changed = decisions_changed(name, impact)
    if changed >= _MANY_DECISIONS or (changed >= _SOME_DECISIONS and changed >= impact.total * _LARGE_SHARE):
        became = "blocked" if name == "block" else "let in"
        were = "allowed" if name == "block" else "challenged or blocked"
        return f"It would have {became} {changed:,} events that were {were}."
    return None


def decisions_changed(name: ListName, impact: Impact) -> int:
    allowed = impact.matches.by_action.get("ALLOW", 0)
    return allowed if name == "block" else impact.matches.total - allowed
