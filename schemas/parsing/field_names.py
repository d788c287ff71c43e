"""What other systems call our fields."""

import re
import unicodedata
from collections.abc import Iterable

from rapidfuzz.distance import DamerauLevenshtein

MAX_NAME_LENGTH = 300
"""Only so much of a key or a column's name is looked at."""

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
_NOT_OF_A_NAME = re.compile(r"[\W_]+utc\W*$|[\W_]+")
_SHORTEST_MISSPELT = 5


def squeezed(name: str) -> str:
    """The name in lower case, without spaces and punctuation."""
    return _NOT_OF_A_NAME.sub("", unicodedata.normalize("NFKC", name[:MAX_NAME_LENGTH]).lower())


def names_of(field: str) -> list[str]:
    """A field's own name and its usual ones, squeezed."""
    return [squeezed(name) for name in (field, *USUAL_NAMES.get(field, "").split())]


class NearMisses:
    """Finds the field that an unknown key was probably meant for: by another spelling, a usual name or one typo."""

    def __init__(self, fields: Iterable[str]) -> None:
        self._own = {squeezed(field): field for field in fields}
        self._usual = {name: field for field in self._own.values() for name in names_of(field)}

    def field_for(self, key: str) -> str | None:
        name = squeezed(key)
        if name in self._usual:
            return self._usual[name]
        for own, field in self._own.items() if len(name) >= _SHORTEST_MISSPELT else ():
            if DamerauLevenshtein.distance(name, own, score_cutoff=1) <= 1:
                return field
        return None
