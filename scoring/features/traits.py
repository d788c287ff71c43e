"""Traits: what tables and cohorts can name beside entities and fields. Each follows from the event alone."""

from collections.abc import Callable, Mapping
from datetime import UTC
from typing import Any, NamedTuple

from schemas.parsing.address import Address
from scoring.entities.keys import EntityKeys
from scoring.entities.network import block_of
from scoring.entities.phone import line_type
from scoring.entities.user_agent import client_of
from scoring.features import name_shape as shapes
from scoring.features.patterns import split_number

ACCOUNT, PERSON = "account", "person"
_SMALLEST_BAND = 512


class EventValues(NamedTuple):
    entities: EntityKeys
    fields: Mapping[str, Any]
    event_type: str
    amount_usd: float | None
    has_unreadable_phone: bool
    address: Address | None
    is_masked: bool
    """Whether the IP address is a datacenter's, a VPN's or a proxy's."""
    ip_country: str | None


ReadTrait = Callable[[EventValues], Any]


class Trait(NamedTuple):
    read: ReadTrait
    sample: Any
    """A value of its type."""


TRAITS: dict[str, Trait] = {}


def trait(sample: Any = "a") -> Callable[[ReadTrait], ReadTrait]:
    """Declare the trait of the function's name. Its docstring is its line in `docs/rules.md`."""

    def declare(read: ReadTrait) -> ReadTrait:
        TRAITS[read.__name__] = Trait(read, sample)
        return read

    return declare


@trait()
def event_type(event: EventValues) -> str:
    """As the decision has it."""
    return event.event_type


@trait()
def account(event: EventValues) -> str | None:
    """The `user_id`, or else the inbox, or else the phone."""
    return event.entities.get("user_id") or event.entities.get("email") or event.entities.get("phone")


@trait()
def person(event: EventValues) -> str | None:
    """The address as typed, or else the `user_id`, or else the phone. It stays the same when a form is sent again."""
    return event.entities.get("email_spelling") or event.entities.get("user_id") or event.entities.get("phone")


@trait()
def name_shape(event: EventValues) -> str | None:
    """The template of the name before the @, such as `name.name9999`, `i.nameYYYY` or `random`."""
    return shapes.name_shape(event.address) if event.address and "email" in event.entities else None


@trait()
def name_digits(event: EventValues) -> str | None:
    """How many digits end the name before the @."""
    if event.address is None or "email" not in event.entities:
        return None
    _, digits = split_number(event.address.local)
    return f"{len(digits)} digits"


@trait()
def top_level_domain(event: EventValues) -> str | None:
    """Of the email address, such as `com`."""
    return domain.rpartition(".")[2] if (domain := event.entities.get("email_domain")) else None


@trait()
def browser(event: EventValues) -> str | None:
    """The user agent's program, major version and system, such as `Chrome 141 on Windows`."""
    return client_of(text).name if (text := event.fields.get("user_agent")) else None


@trait()
def network(event: EventValues) -> str | None:
    """The hosting company, or else the IPv4 /16 or IPv6 /32."""
    subnet = event.entities.get("subnet")
    return subnet and (event.entities.get("ip_host") or block_of(subnet))


@trait()
def network_kind(event: EventValues) -> str | None:
    """`masked` for a datacenter, VPN, proxy or Tor exit that the local data knows, and else `direct`."""
    if "subnet" not in event.entities:
        return None
    return "masked" if event.is_masked else "direct"


@trait()
def billed_from(event: EventValues) -> str | None:
    """`home` if the IP address is in the billing country, and else `abroad`."""
    billing_country = event.fields.get("billing_country")
    if not (billing_country and event.ip_country):
        return None
    return "home" if billing_country == event.ip_country else "abroad"


@trait()
def phone_range(event: EventValues) -> str | None:
    """The number without its last four digits."""
    return f"{phone[:-4]}xxxx" if (phone := event.entities.get("phone")) else None


@trait()
def phone_prefix(event: EventValues) -> str | None:
    """The first four digits with the country code, which mostly name an area or an operator."""
    return phone[:5] if (phone := event.entities.get("phone")) else None


@trait()
def phone_kind(event: EventValues) -> str | None:
    """`ordinary` for a mobile or fixed line, `invalid`, or else the line type, such as `voip`."""
    if (phone := event.entities.get("phone")) is None:
        return None
    return "ordinary" if (kind := line_type(phone)) in ("mobile", "fixed_line", "fixed_line_or_mobile") else kind


@trait()
def form_fill_band(event: EventValues) -> str | None:
    """`form_fill_ms`, in bands that double."""
    return f"under {2 ** int(ms).bit_length()} ms" if (ms := event.fields.get("form_fill_ms")) else None


@trait()
def captcha_band(event: EventValues) -> str | None:
    """`captcha_score`, in five bands."""
    score = event.fields.get("captcha_score")
    return None if score is None else f"from {min(int(score * 5), 4) / 5}"


@trait(sample=1)
def hour_of_day(event: EventValues) -> int | None:
    """From 0 to 23, in UTC."""
    return at.astimezone(UTC).hour if (at := event.fields.get("occurred_at")) else None


@trait(sample=1)
def day_of_week(event: EventValues) -> int | None:
    """From 1 for Monday to 7, in UTC."""
    return at.astimezone(UTC).isoweekday() if (at := event.fields.get("occurred_at")) else None


@trait(sample=1.0)
def amount_usd(event: EventValues) -> float | None:
    """In dollars, by the policy's `usd_rates`."""
    return event.amount_usd


@trait(sample=1)
def spend(event: EventValues) -> int | None:
    """The amount in US cents where `usd_rates` has its currency, and else as given."""
    return spend_of(event.fields.get("amount"), event.amount_usd)


@trait()
def spend_unit(event: EventValues) -> str:
    """The currency that `spend` is in, or `none`."""
    return "usd" if event.amount_usd is not None else event.fields.get("currency") or "none"


@trait()
def amount_band(event: EventValues) -> str | None:
    """`spend` with its currency, in bands that double from 512. An `off_session` payment has none."""
    if event.fields.get("off_session"):
        return None
    amount = spend_of(event.fields.get("amount"), event.amount_usd) or 0
    return f"under {max(_SMALLEST_BAND, 2 ** amount.bit_length())} {spend_unit(event)}"


def spend_of(amount: int | None, in_usd: float | None) -> int | None:
    return amount if in_usd is None else round(in_usd * 100)
