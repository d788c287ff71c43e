"""Recent signups that are linked to a new one by a subnet, a device or a name's stem, for judging likeness.

A key for each link would cost more memory than its content, so the links share a fixed number of journals.
"""

import struct
from typing import NamedTuple

from scoring.store.journal import Shape, View
from scoring.store.keys import SHARD_PREFIXES, SHARDS

RECENT_S = 86_400
LOCAL_BYTES = 28
_ENTRY = struct.Struct(f">4xq11x5s3s{LOCAL_BYTES}s")
"""Time, then the value: a tag of the link, one of the domain, and the local part."""
SHAPE = Shape(_ENTRY.size, RECENT_S, 48)

_BUCKETS = 8192
_MOST_PER_LINK = 12


class Neighbour(NamedTuple):
    link: str
    local: str
    """Its inbox's local part. Of a long one, the end."""
    same_domain: bool
    apart_s: float


def bucket_key(link: str, digest: bytes) -> bytes:
    bucket = int.from_bytes(digest[-2:]) % _BUCKETS
    return b"%bn%b%x" % (SHARD_PREFIXES[bucket % SHARDS], link[:2].encode(), bucket)


def shortened(local: str) -> str:
    return local.encode()[-LOCAL_BYTES:].decode(errors="ignore")


def pack_value(link_digest: bytes, domain_digest: bytes, local: str) -> bytes:
    return link_digest[:5] + domain_digest[:3] + local.encode().ljust(LOCAL_BYTES, b"\0")


def neighbours_in(view: View, link: str, own_value: bytes, at_us: int) -> list[Neighbour]:
    """The recent signups with the same link. Those at other domains count only when the link is the name's stem."""
    own_link, own_domain, own_local = own_value[:5], own_value[5:8], own_value[8:]
    data = view.journal.data
    if data.find(own_link) == data.rfind(own_link):  # The usual case: it is alone.
        return []
    start, end = view.bounds()
    linked = [entry for entry in _ENTRY.iter_unpack(data[start:end]) if entry[1] == own_link]
    return [
        Neighbour(link, local.rstrip(b"\0").decode(), domain == own_domain, apart_s)
        for other_us, _, domain, local in linked[-_MOST_PER_LINK - 1 :]
        if (local != own_local if domain == own_domain else link == "stem")
        and (apart_s := abs(other_us - at_us) / 1e6) < RECENT_S
    ]
