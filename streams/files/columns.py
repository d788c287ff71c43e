"""Which field each column, or each key of a JSON record, feeds."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence

from streams.files.options import FileOptions, FileUnreadable, shown

# Letter case, spaces and punctuation do not count. Of two columns for one field, the name listed first wins.
USUAL_NAMES = {
    "type": "event_type",
    "event_id": "signup_id registration_id id uuid",
    "occurred_at": "event_timestamp event_time event_datetime timestamp created_at created signup_time signup_at "
    "signed_up_at registered_at order_time ordered_at purchase_time transaction_time datetime ts event_date "
    "signup_date registration_date order_date transaction_date date_created date_joined created_on date time",
    "time_of_day": "time",
    "user_id": "customer_id account_id entity_id member_id client_id buyer_id uid user",
    "email": "email_address customer_email user_email billing_email buyer_email contact_email mail",
    "ip_address": "ip ip_addr client_ip customer_ip user_ip remote_ip remote_addr source_ip signup_ip browser_ip",
    "user_agent": "http_user_agent browser_user_agent ua",
    "phone": "phone_number billing_phone customer_phone telephone mobile mobile_number tel",
    "device_fingerprint": "device_id device_hash visitor_id fingerprint",
    "country": "country_code",
    "billing_country": "billing_country_code billing_address_country",
    "ip_country": "ip_country_code",
    "order_id": "order_number order_no order_ref transaction_id txn_id purchase_id",
    "amount": "amount_cents amount_minor amount_in_cents total_cents price_cents order_amount transaction_amount "
    "order_total order_price order_value purchase_value total_amount total_price grand_total total price amt "
    "amount_usd amount_eur amount_gbp",
    "currency": "currency_code payment_currency order_currency",
    "card_fingerprint": "",
    "stripe_account": "",
    "stripe_event": "",
    "referral": "",
    "referral.referrer_id": "referrer_id referred_by referrer_user_id",
    "referral.kind": "referral_type",
    "referral.referrer_ip": "referrer_ip",
    "referral.credit": "",
    "scores": "",
    "scores.email": "ipqs_email_score",
    "scores.ip": "ipqs_ip_score",
    "scores.phone": "ipqs_phone_score",
    "metadata": "",
    "label": "event_label is_fraud fraud_label is_fraudulent fraud fraud_flag fraudulent review_label",
    "labelled_at": "labeled_at label_timestamp label_time label_at label_date reviewed_at review_at",
    "target_event_id": "",
    "target_event_type": "",
    "reviewer": "",
    "note": "",
    "schema_version": "",
}
LABEL_FIELDS = ("label", "labelled_at")
PAST_DECISION = ("decision_score", "decision_action", "decision_reasons", "decision_policy")
"""Columns that `export` writes for people to read, and that no rule may see."""
_HINDSIGHT = re.compile(
    r"fraud|label|legit|chargeback|charged_?back|dispute|refunded|verdict|(^|_)(review|ban(ned)?(_|$)|outcome|class$)"
)
_WORD_BREAK = re.compile(r"[\W_]+|(?<=[a-z0-9])(?=[A-Z])")
_NOT_OF_A_NAME = re.compile(r"[\W_]+utc\W*$|[\W_]+")


def squeezed(name: str) -> str:
    return _NOT_OF_A_NAME.sub("", unicodedata.normalize("NFKC", name).lower())


_NAMES = {field: [squeezed(name) for name in (field, *usual.split())] for field, usual in USUAL_NAMES.items()}
_KNOWN = frozenset(name for names in _NAMES.values() for name in names)


def is_known(column: str, options: FileOptions) -> bool:
    name = squeezed(column)
    return name in _KNOWN or any(name == squeezed(mapped) for mapped in options.mapped.values())


def is_label(column: str) -> bool:
    return squeezed(column) in _NAMES["label"]


def tells_the_outcome(column: str) -> bool:
    """Whether the column was probably filled in after the event, and would give its label away."""
    name = squeezed(column)
    return name in _NAMES["label"] or name in _NAMES["labelled_at"] or bool(_HINDSIGHT.search(metadata_key(column)))


def metadata_key(column: str) -> str:
    """`Product Category` becomes `product_category`, which a rule can name."""
    return _WORD_BREAK.sub("_", unicodedata.normalize("NFKC", column)).strip("_").lower()


def assign(columns: Sequence[str], options: FileOptions) -> dict[str, str]:
    """Field to column. `--map` comes first, then a field's own name, then its usual ones."""
    dropped = {squeezed(column) for column in options.dropped}
    by_name = {name: column for column in reversed(columns) if (name := squeezed(column)) not in dropped}
    assigned = {
        field: by_name[name] for field, column in options.mapped.items() if (name := squeezed(column)) in by_name
    }
    for field, column in list(assigned.items()):
        # A column named for one field may feed a second (`user_id=email`), unless the second must take it away.
        if squeezed(column) not in map(squeezed, USUAL_NAMES) or field.startswith("metadata.") or field in LABEL_FIELDS:
            by_name.pop(squeezed(column), None)
    for field, names in _NAMES.items():
        found = field if field in columns and names[0] in by_name else next(filter(None, map(by_name.get, names)), None)
        if found and field not in assigned:
            assigned[field] = found
    if assigned.get("time_of_day") == assigned.get("occurred_at"):
        assigned.pop("time_of_day", None)
    return assigned


def parse_map(pairs: Iterable[str]) -> dict[str, str]:
    """`FIELD=COLUMN` pairs. The other way round is taken too, where only that makes sense."""
    mapped = {}
    for pair in pairs:
        left, equals, right = (part.strip() for part in pair.partition("="))
        if not (left and equals and right):
            raise FileUnreadable(f"--map takes FIELD=COLUMN, such as --map email=Contact, not {shown(pair)}")
        if not _is_field(left) and _is_field(right):
            left, right = right, left
        if not _is_field(left):
            raise FileUnreadable(f"--map: there is no field {shown(left)}{nearest(left, USUAL_NAMES)}")
        mapped[left] = right
    return mapped


def nearest(name: str, choices: Iterable[str]) -> str:
    """The end of a message about a name that is not among the choices."""
    choices = list(choices)
    if close := difflib.get_close_matches(name, choices, n=1):
        return f"; did you mean {shown(close[0])}?"
    return f"; there are {', '.join(map(shown, choices[:40]))}"


def _is_field(name: str) -> bool:
    return name in USUAL_NAMES or (name.startswith("metadata.") and name != "metadata.")
