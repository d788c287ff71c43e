"""What a registry's WHOIS reply says. There is no standard, so each line is read by its label or its wording."""

import re
from contextlib import suppress
from datetime import UTC, datetime

from dateutil import parser

from scoring.clock import HOUR_S
from scoring.lookups.errors import Refused, ServiceFailed, Unanswered
from scoring.lookups.registry import NotRegistered, believable, top_level

_MAX_LINE = 300
_MAX_DATE = 60

# Patterns see lines in lower case, with single spaces.
_CREATED = re.compile(
    r"(?:domain name |domain |domain_|record |entry |first )?"
    r"(?:created|creation|registered|registration|record activated|commencement|dateregistered"
    r"|date de création|fecha de creación)"
    r"(?: date| time| on)?(?:[ .]*:|\]|(?<= on) |(?= \d))(?P<date>.*)"
)
_DOMAIN = re.compile(r"domain(?:[ _]?name)?[ .]*[:\]]")
_DETAIL = re.compile(r"status|state|registrar|registrant|holder|owner|n(?:ame ?)?server|domain (?:status|servers)")
_NOT_FOUND = re.compile(
    r"not[ _]found|be found|nothing found|no found|no match|no such domain|returned 0 objects|not have an entry"
    r"|\bno (?:\w+ ){0,2}(?:data|entries|objects?|records?|information)\b|domain (?:name )?(?:unknown|not known)"
    r"|not (?:been )?registered|does ?n[o']t exist|no existe|no se encuentra|^available|\bis (?:free|available)\b"
    r"|status ?: ?(?:\d+ )?(?:free|available)|(?:reserved|restricted|prohibited) (?:domain|name|string)"
    r"|(?:domain|name) (?:is |has been )(?:reserved|not available)"
)
_OVER_LIMIT = re.compile(
    r"limit (?:exceeded|reached)|exceeded .{0,40}(?:limit|quota)|quota exceeded|too many|excessive quer|try again later"
)
_CONDITION = re.compile(r"\b(?:if|may|when|should)\b")

# dateutil reads GMT+6 as POSIX does, six hours behind.
_OFFSET = re.compile(r"(?:\(|GMT|UTC) ?([+-]\d{1,2}(?::?\d\d)?)")
_REMARK = re.compile(r"^BEFORE | ?#.*|[()]|(?<=Z)\.0Z$|(?<=[+-]\d\d:\d\d)Z$")
_ZONES_H = {"CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "MSK": 3, "JST": 9, "KST": 9, "CLT": -4, "CLST": -3}
# A missing day is the first, and a missing year is one that is not believable.
_NO_DATE = datetime(1, 1, 1, tzinfo=UTC)
_MONTH_FIRST = frozenset({"cf", "ga", "gq", "ml", "tk"})


def creation_date(domain: str, text: str) -> datetime | None:
    """None for a record with no believable date. Raises `NotRegistered`, or `Unanswered` if it is neither."""
    lines = _lines(text)
    fields = [line.lstrip("*[ ") for line in lines]
    for field, following in zip(fields, [*fields[1:], ""], strict=False):
        # The first one is the domain's. Later ones can be a registrar's or a contact's.
        if created := _CREATED.match(field):
            written = created["date"].strip() or following
            if any(character.isdigit() for character in written):
                return _read_date(written, month_first=top_level(domain) in _MONTH_FIRST)
    if _states(_NOT_FOUND, lines):
        raise NotRegistered
    if any(map(_DOMAIN.match, fields)) and any(map(_DETAIL.match, fields)):
        return None
    if not lines:
        raise ServiceFailed("the reply is empty")
    # Strangers choose the names, so a wording that we do not know must not pause the registry for everyone.
    raise refusal(text) or Unanswered("the reply holds no record")


def refusal(text: str) -> Refused | None:
    """The error to raise if the server says that we have asked too much."""
    return Refused("over its rate limit") if _states(_OVER_LIMIT, _lines(text)) else None


def _lines(text: str) -> list[str]:
    lines = (" ".join(line[:_MAX_LINE].lower().split()) for line in text.splitlines())
    return [line for line in lines if line]


def _states(wording: re.Pattern[str], lines: list[str]) -> bool:
    """Terms of use say what happens "if too many queries" arrive, which does not say that they have."""
    for line in lines:
        found = wording.search(line)
        if found and not _CONDITION.search(line[: found.start()].rpartition(". ")[2]):
            return True
    return False


def _read_date(written: str, *, month_first: bool) -> datetime | None:
    written = _REMARK.sub("", _OFFSET.sub(r" \1", written[:_MAX_DATE].upper()))
    day_first = not (month_first or written[:4].isdigit())
    with suppress(ValueError, ArithmeticError):
        return believable(parser.parse(written, default=_NO_DATE, dayfirst=day_first, tzinfos=_offset_s))
    return None


def _offset_s(zone: str | None, offset_s: int | None) -> int:
    """A zone that is unknown or unstated is taken for UTC."""
    return _ZONES_H.get(zone or "", 0) * HOUR_S if offset_s is None else offset_s
