"""The filter language: from its text to terms whose values are checked and canonical. Pure."""

import difflib
import ipaddress
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from schemas.parsing.address import parse_address
from scoring.clock import DAY_S, HOUR_S, MINUTE_S, microseconds
from scoring.entities.inbox import canonical_inbox
from scoring.lists import ListValueInvalid, tidy_value
from streams.history.errors import FilterInvalid
from streams.history.keys import ENTITY_OF_COLUMN

Network = ipaddress.IPv4Network | ipaddress.IPv6Network

LONGEST_FILTER, MOST_TERMS = 4000, 30
ENTITY_TERMS = ENTITY_OF_COLUMN | {"ip": "ip_address", "subnet": "subnet", "domain": "email_domain"}
"""The terms that name an entity, each with the name of its entity key."""

_TERM = re.compile(
    r'(?P<not>-(?=\S))?(?:(?P<name>[A-Za-z_]+):)?(?:"(?P<quoted>(?:[^"\\]|\\.)*)"(?!\S)|(?P<plain>\S*))', re.DOTALL
)
_OPERATORS = ("AND", "OR", "NOT")
_SPACE = re.compile(r"\s*")
_NEEDS_NO_QUOTES = re.compile(r'[^\s"\\“”]+')
_SCORE = re.compile(r"(?P<operator>[<>]=?|=)?(?P<first>\d{1,3})(?:\.\.(?P<last>\d{1,3}))?", re.ASCII)
_AGO = re.compile(r"(\d{1,5})([mhdw])", re.ASCII)
_UNITS_S = {"m": MINUTE_S, "h": HOUR_S, "d": DAY_S, "w": 7 * DAY_S}


class Term(NamedTuple):
    name: str
    value: Any
    """A tuple where the term takes several, of which any will do."""
    is_negated: bool = False


def _id(text: str) -> str:
    return tidy_value("user", text)


def _email(text: str) -> str:
    address = parse_address(text)
    return canonical_inbox(address) if address else text.strip().lower()


def _network(text: str, bits_v4: int, bits_v6: int) -> Network:
    network = ipaddress.ip_network(tidy_value("ip", text))
    return network if "/" in text else network.supernet(new_prefix=bits_v4 if network.version == 4 else bits_v6)


def _domain(text: str) -> str:
    return text.lower() if re.fullmatch(r"[A-Za-z]{2,63}", text) else tidy_value("domain", text)


def _choices(*allowed: str) -> Callable[[str], tuple[str, ...]]:
    def read(text: str) -> tuple[str, ...]:
        spellings = {each.lower(): each for each in allowed}
        if not all(word in spellings for word in text.lower().split(",")):
            raise ValueError(f"the value must be one of {', '.join(allowed)}")
        return tuple(dict.fromkeys(spellings[word] for word in text.lower().split(",")))

    return read


def _names(in_its_case: Callable[[str], str]) -> Callable[[str], tuple[str, ...]]:
    def read(text: str) -> tuple[str, ...]:
        if not re.fullmatch(r"\w+(,\w+){0,49}", text, re.ASCII):
            raise ValueError("the value must be a name, or up to 50 with commas between them")
        return tuple(dict.fromkeys(in_its_case(text).split(",")))

    return read


def _scores(text: str) -> tuple[int, int]:
    """The lowest and the highest."""
    if not (match := _SCORE.fullmatch(text)) or (match["operator"] and match["last"]):
        raise ValueError("the value must look like 70, >=70, <40 or 40..70")
    first = int(match["first"])
    ranges = {">": (first + 1, 100), ">=": (first, 100), "<": (0, first - 1), "<=": (0, first)}
    return ranges.get(match["operator"], (first, int(match["last"] or first)))


def _length(ago: re.Match[str]) -> timedelta:
    return timedelta(seconds=int(ago[1]) * _UNITS_S[ago[2]])


def _time_us(text: str) -> int:
    if ago := _AGO.fullmatch(text):
        return microseconds(datetime.now(UTC) - _length(ago))
    try:
        at = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError("the value must look like 2026-11-03, 2026-11-03T14:30Z, 15m, 2h or 7d") from None
    return microseconds(at if at.tzinfo else at.replace(tzinfo=UTC))


def _anything(text: str) -> tuple[Term, ...]:
    """Each term that the text can be the value of."""
    names = ("id", "user", "customer", "email", "phone", "ip", "device", "card", "order", "referrer")
    found = []
    for name in (*names, *(["domain"] if "." in text else [])):
        with suppress(ValueError, ListValueInvalid):
            found.append(Term(name, _DEFINITIONS[name][0](text)))
    return tuple(found)


_DEFINITIONS: dict[str, tuple[Callable[[str], Any], str]] = {
    "user": (_id, "An account's id."),
    "email": (_email, "An inbox, in any spelling."),
    "phone": (lambda text: tidy_value("phone", text), "A phone number with its country code."),
    "ip": (lambda text: _network(text, 32, 64), "An IP address or a CIDR block. An IPv6 address finds its /64."),
    "subnet": (lambda text: _network(text, 24, 48), "A CIDR block, or the /24 or /48 around an address."),
    "device": (_id, "A device's fingerprint."),
    "card": (_id, "A card's fingerprint."),
    "order": (_id, "An order's id."),
    "referrer": (_id, "The account that referred a signup."),
    "customer": (_id, "A Stripe customer's id."),
    "domain": (_domain, "An email address's domain, with its subdomains."),
    "id": (_id, "An event's id."),
    "any": (_anything, "An event's id or any entity. A word with no name before it means the same."),
    "type": (_names(str.lower), "The event's type, such as signup."),
    "kind": (_names(str.lower), "Its type, or customer_referral or business_referral."),
    "action": (_choices("ALLOW", "CHALLENGE", "BLOCK"), "ALLOW, CHALLENGE or BLOCK, after any review."),
    "scored": (_choices("ALLOW", "CHALLENGE", "BLOCK"), "The action before any review, which the figures count."),
    "score": (_scores, "Such as 70, >=70, <40 or 40..70."),
    "reason": (_names(str.upper), "The code of a rule that fired."),
    "shadow": (_names(str.upper), "The code of a rule that fired in shadow mode."),
    "rule": (_names(str.upper), "The code of a rule that fired in either mode."),
    "policy": (str, "The version of the policy that decided."),
    "credit": (_choices("credited", "pending", "rejected"), "A referral's credit: credited, pending or rejected."),
    "label": (_choices("fraud", "legit", "none"), "The verdict that stands: fraud, legit or none."),
    "reviewer": (str, "Who gave that verdict."),
    "batch": (str, "The id of a batch of verdicts."),
    "wave": (str, "The alert_id of an attack wave of the last day."),
    "claimed": (str, "Who has claimed it."),
    "is": (
        _choices("open", "queued", "flagged", "reviewed", "claimed"),
        "open (flagged, and not reviewed), queued (open, and waiting for a person), flagged, reviewed or claimed.",
    ),
    "after": (_time_us, "It occurred at or after this: a date or time in UTC, or 15m, 2h or 7d ago."),
    "before": (_time_us, "It occurred before this."),
    "decided_after": (_time_us, "It was first decided at or after this."),
    "decided_before": (_time_us, "It was first decided before this."),
}
TERMS = {name: meaning for name, (_, meaning) in _DEFINITIONS.items()}
"""Each term's name, and what its value is."""


def term(name: str, value: object) -> str:
    """One term as text, whatever the value holds."""
    text = value.isoformat().replace("+00:00", "Z") if isinstance(value, datetime) else str(value)
    if _NEEDS_NO_QUOTES.fullmatch(text):
        return f"{name}:{text}"
    escaped = re.sub(r'["\\]', r"\\\g<0>", text)
    return f'{name}:"{escaped}"'


def word(text: str) -> str:
    """A term that tries the text as an event's id and as every entity."""
    return text if re.fullmatch(r"\w[\w.@+/-]*", text) and text not in _OPERATORS else term("any", text)


def pinned(text: str, now: datetime) -> str:
    """The filter with each time such as `15m` written out as it is at `now`, so that it goes on meaning the same."""

    def pin(match: re.Match[str]) -> str:
        is_time = match["name"] and match["name"].lower().endswith(("after", "before"))
        if not is_time or not (ago := _AGO.fullmatch(match["plain"] or match["quoted"] or "")):
            return match[0]
        return (match["not"] or "") + term(match["name"], now - _length(ago))

    parse(text)
    return _TERM.sub(pin, text)


def parse(text: str) -> list[Term]:
    """Raises `FilterInvalid`."""
    if len(text) > LONGEST_FILTER:
        raise FilterInvalid(f"a filter has at most {LONGEST_FILTER:,} characters")
    text, terms, position = text.encode(errors="replace").decode().strip(), [], 0
    while position < len(text):
        match = _TERM.match(text, position)
        space = match and _SPACE.match(text, match.end())
        assert match and space
        terms.append(_read(match))
        position = space.end()
    if len(terms) > MOST_TERMS:
        raise FilterInvalid(f"a filter has at most {MOST_TERMS} terms")
    return terms


def _read(match: re.Match[str]) -> Term:
    name, is_negated = (match["name"] or "any").lower(), bool(match["not"])
    value = match["plain"] if match["quoted"] is None else re.sub(r"\\(.)", r"\1", match["quoted"], flags=re.DOTALL)
    if name not in _DEFINITIONS:
        with suppress(ListValueInvalid):  # An IPv6 address can start with letters and a colon.
            return Term("ip", _network(match[0].removeprefix("-"), 32, 64), is_negated)
        near = difflib.get_close_matches(name[:40], _DEFINITIONS, n=1)
        hint = f"did you mean {near[0]}?" if near else "put a value that has a colon in quotes"
        raise FilterInvalid(f"{name[:40]}: there is no such term; {hint}")
    if match["quoted"] is None and value.startswith(('"', "“")):
        raise FilterInvalid(f'{name}: a quoted value needs a plain " at each end, and a space after it')
    if match["name"] is None and value in _OPERATORS and match["quoted"] is None:
        raise FilterInvalid(f"{value}: all terms must hold; write action:BLOCK,CHALLENGE for either, and -term for not")
    if not value.strip():
        raise FilterInvalid(f"{name}: the value is missing; write it straight after the colon")
    try:
        return Term(name, _DEFINITIONS[name][0](value), is_negated)
    except (ValueError, OverflowError, ListValueInvalid) as error:
        raise FilterInvalid(f"{name}: {error}") from None
