"""For each account, a journal of where it signed up, logged in and ordered: a device's tag, and a country's code."""

from scoring.store.journal import HEAD, TAG_BYTES, Shape
from scoring.store.keys import key_name

SHAPE = Shape(HEAD.size + TAG_BYTES + 2, retention_s=90 * 86_400, capacity=200)


def places_key(account_digest: bytes) -> bytes:
    return key_name(b"p", account_digest)
