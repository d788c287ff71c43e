"""The names of Redis keys. They hold keyed hashes, never an address or an id."""

import hashlib
from binascii import a2b_base64, b2a_base64

SHARDS = 64
DIGEST_BYTES = 10

_BASE64_BYTES = 14  # Of a digest, without the padding.
_PREFIXES = [b"fs:{%02x}" % (byte % SHARDS) for byte in range(256)]
SHARD_PREFIXES = _PREFIXES[:SHARDS]


class Hasher:
    """Keyed BLAKE2b. Without the secret, a digest cannot be traced to its input by trying inputs."""

    def __init__(self, secret: str) -> None:
        self._keyed = hashlib.blake2b(key=hashlib.sha256(secret.encode()).digest(), digest_size=DIGEST_BYTES)

    def digest(self, text: str) -> bytes:
        state = self._keyed.copy()
        state.update(text.encode())
        return state.digest()

    def entity(self, name: str, value: str, scope: str = "") -> bytes:
        """The digest of an entity key, such as an inbox, from which the keys of its index and its labels are made."""
        state = self._keyed.copy()
        state.update(f"{scope}|{name}|{value}".encode())
        return state.digest()

    def key(self, family: bytes, text: str) -> bytes:
        return key_name(family, self.digest(text))


def key_name(family: bytes, digest: bytes) -> bytes:
    """`fs:{shard}` + family + digest. The braces put each shard in one Redis Cluster slot."""
    return _PREFIXES[digest[0]] + family + b2a_base64(digest)[:_BASE64_BYTES]


def parts_of(key: bytes) -> tuple[bytes, bytes]:
    """The family and the digest that `key_name` was given."""
    return key[len(_PREFIXES[0]) : -_BASE64_BYTES], a2b_base64(key[-_BASE64_BYTES:] + b"==")
