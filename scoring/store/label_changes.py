"""The three journals by which a review reaches the tables of known fraud. All hold only hashes.

- An event's *memberships* name the keys that have counted it. They last as long as the longest such window, so a
  dispute still counts after the decision has expired.
- An event's *reviews* tell whether another one changes its label.
- A key's *label changes* say which of its events became fraud or stopped being so, and when.
"""

import struct
from typing import NamedTuple

from scoring.store.journal import HEAD, TAG_BYTES, JournalEntry, Shape, pack_head
from scoring.store.keys import DIGEST_BYTES, Hasher, key_name

_MEMBERSHIP = struct.Struct(f">{TAG_BYTES}s{DIGEST_BYTES + 1}s")
_CHANGE = struct.Struct(f">q{TAG_BYTES}s?")
_MOST_MEMBERSHIPS, _MOST_REVIEWS = 1000, 128
CHANGE_WIDTH = HEAD.size + _CHANGE.size


class Membership(NamedTuple):
    key_digest: bytes
    at_us: int
    series_tag: bytes
    entry_id: bytes
    """What the key counted the event as."""

    def pack(self, now_s: float) -> bytes:
        return pack_head(now_s, self.at_us, self.key_digest + b"f") + _MEMBERSHIP.pack(self.series_tag, self.entry_id)

    @classmethod
    def unpack(cls, entry: JournalEntry) -> "Membership":
        return cls(entry.id[:-1], entry.at_us, *_MEMBERSHIP.unpack(entry.value))


class LabelChange(NamedTuple):
    labelled_at_us: int
    event_at_us: int
    event_tag: bytes
    is_fraud: bool

    def pack(self, mark_us: int, change_id: bytes) -> bytes:
        value = _CHANGE.pack(self.event_at_us, self.event_tag, self.is_fraud)
        return pack_head(mark_us // 10**6, self.labelled_at_us, change_id) + value

    @classmethod
    def unpack(cls, entry: JournalEntry) -> "LabelChange":
        return cls(entry.at_us, *_CHANGE.unpack(entry.value))


def event_tag(hasher: Hasher, entry_id: bytes) -> bytes:
    return hasher.digest(f"counted|{entry_id.hex()}")[:TAG_BYTES]


def series_tag(hasher: Hasher, identity: str) -> bytes:
    return hasher.digest(f"series|{identity}")[:TAG_BYTES]


def memberships_shape(retention_s: int) -> Shape:
    return Shape(HEAD.size + _MEMBERSHIP.size, retention_s, _MOST_MEMBERSHIPS)


def reviews_shape(retention_s: int) -> Shape:
    """A review's value is one byte: 0 for legit, 1 for fraud, and 2 for the withdrawal of another."""
    return Shape(HEAD.size + 1, retention_s, _MOST_REVIEWS)


def memberships_key(ref: bytes) -> bytes:
    return key_name(b"f" + ref[-1:], ref[:-1])


def reviews_key(entry_id: bytes) -> bytes:
    return key_name(b"g" + entry_id[-1:], entry_id[:-1])


def changes_key(key_digest: bytes) -> bytes:
    return key_name(b"l", key_digest)
