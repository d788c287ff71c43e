"""Numbers, times and codes as a page shows them."""

import json
import re
from datetime import UTC, datetime
from typing import Any

from pydantic import BaseModel

from streams.offline.number_wording import cut_off as cut_off
from streams.offline.number_wording import money as money

_UNITS = ((86_400, "d"), (3600, "h"), (60, "min"))
_ENTITY_NOUNS = {"ip": "IP address", "phone": "phone number"}
_DIRECTION_CONTROLS = re.compile("[\u202a-\u202e\u2066-\u2069]")


def number(value: float) -> str:
    return f"{value:,.0f}" if value == int(value) else f"{value:,.2f}"


def percent(share: float | None) -> str:
    if share is None:
        return "–"
    return "<0.1%" if 0 < share < 0.001 else f"{share * 100:.1f}".removesuffix(".0") + "%"


def probability(share: float) -> str:
    """A model is never certain, so nothing is rounded up to 100%."""
    return ">99.9%" if share > 0.999 else percent(share)


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "–"
    return next((f"{seconds / size:.0f} {unit}" for size, unit in _UNITS if seconds >= size), f"{seconds:.0f} s")


def ago(moment: datetime) -> str:
    seconds = (datetime.now(UTC) - moment).total_seconds()
    return "just now" if seconds < 5 else f"{duration(seconds)} ago"


def utc(moment: datetime) -> str:
    try:
        return f"{moment.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC"
    except OverflowError:
        return moment.isoformat()


def words(code: str) -> str:
    """`customer_referral` as "Customer referral"."""
    text = code.replace("_", " ").capitalize()
    return re.sub(r"\b(ip|id|mx|vpn|smtp|cvc)\b", lambda match: match[0].upper(), text, flags=re.IGNORECASE)


def plural(noun: str, count: int = 2) -> str:
    if count == 1:
        return noun
    return noun + ("es" if noun.endswith(("s", "x")) else "s")


def some(count: int, noun: str) -> str:
    """As "1 inbox" or "1,200 inboxes"."""
    return f"{count:,} {plural(noun, count)}"


def capital(text: str) -> str:
    """Unlike `str.capitalize`, it leaves the other letters as they are."""
    return text[:1].upper() + text[1:]


def entity_noun(term: str) -> str:
    return _ENTITY_NOUNS.get(term, term)


def plain(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else str(value)


def as_json(model: BaseModel) -> str:
    """In ASCII, so that `in_reading_order` leaves it as it is."""
    return json.dumps(model.model_dump(mode="json"))


def in_reading_order(value: Any) -> Any:
    """Spell out the characters with which a text could pass for another, by reversing part of itself."""
    return _DIRECTION_CONTROLS.sub(lambda match: ascii(match[0])[1:-1], value) if type(value) is str else value
