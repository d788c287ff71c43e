"""The entity index: for each account, inbox, phone, device, IP, order, referrer and charge, its events.

It serves the rules that ask which events came before, joins, a wave's accounts and erasure. It holds only hashes.
Its entries expire by the time of writing and not by event time, as the decisions that they lead to do.
"""

from typing import NamedTuple

from scoring.clock import seconds
from scoring.store.journal import HEAD, TAG_BYTES, Shape
from scoring.store.keys import DIGEST_BYTES, key_name
from scoring.store.settings import StoreSettings

CAPACITY = 2000
_ABSENT = bytes(DIGEST_BYTES)

# The values in an account's index. In every other index, the value is the tag of the event's account.
SIGNED_UP, SEEN = b"sign", b"seen"
WITH_IP, WITHOUT_IP = b"+", b"-"

_IN_CHARGE_INDEX = ("user_id", "email", "device_fingerprint", "card_fingerprint")
"""Its entries have a fixed width, so this list is part of the stored format."""
LABELLED = (*_IN_CHARGE_INDEX, "phone")
"""The entities that confirmed fraud labels."""
INDEXED = (*LABELLED, "ip_address", "order_id", "referrer_id")
"""Only release 0.1 indexes cards, but erasure must still clear what it wrote."""
REFERRED = ("user_id", "email")
"""The entities that have an index of the times that they were referred. Its values are the tags of accounts."""


class Attempt(NamedTuple):
    """The value in the charge index. It outlives the decision, so that a late dispute can still label entities."""

    is_charge: bool
    label_digests: dict[str, bytes]

    def pack(self) -> bytes:
        return bytes([self.is_charge]) + b"".join(self.label_digests.get(name, _ABSENT) for name in _IN_CHARGE_INDEX)

    @classmethod
    def unpack(cls, value: bytes) -> "Attempt":
        digests = (value[start : start + DIGEST_BYTES] for start in range(1, len(value), DIGEST_BYTES))
        return cls(bool(value[0]), {name: d for name, d in zip(_IN_CHARGE_INDEX, digests, strict=True) if d != _ABSENT})


class IndexShapes:
    def __init__(self, settings: StoreSettings) -> None:
        kept_s = seconds(max(settings.decision_retention_days, settings.flagged_retention_days))
        self.of = dict.fromkeys(INDEXED, Shape(HEAD.size + TAG_BYTES, kept_s, CAPACITY))
        # An entry is dropped only at the key's next write or expiry, so it can last twice its retention.
        self.of["ip_address"] = Shape(
            HEAD.size + TAG_BYTES, min(kept_s, seconds(settings.ip_retention_days / 2)), CAPACITY
        )
        self.referrals = Shape(HEAD.size + TAG_BYTES, seconds(settings.referral_retention_days), 16)
        self.attempt = Shape(
            HEAD.size + 1 + len(_IN_CHARGE_INDEX) * DIGEST_BYTES, seconds(settings.charge_index_retention_days), 16
        )


def index_key(digest: bytes) -> bytes:
    return key_name(b"t", digest)


def referral_key(digest: bytes) -> bytes:
    return key_name(b"r", digest)
