"""The record of one event: every revision of its decision, as the bytes that were published."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib.resources import files
from typing import NamedTuple

import msgpack
import zstandard

from schemas import Decision
from scoring.store import operations
from scoring.store.connection import Store
from scoring.store.keys import DIGEST_BYTES, Hasher, key_name, parts_of

TYPE_OF_LETTER = {b"s": "signup", b"o": "order", b"p": "payment"}
"""The last byte of a ref. Every other type has `x`."""
_LETTER_OF_TYPE = {event_type: letter for letter, event_type in TYPE_OF_LETTER.items()}
FORGOTTEN = b"\0"
"""Takes the place of an erased record, so that a replay cannot bring it back."""
KEY_PATTERN = b"fs:{??}d*"

# What most decisions share, by the layout that a record's first byte names. The first is plain text, and the second was
# trained by zstd on synthetic decisions. A change to either makes its records unreadable: add a layout instead.
DICTIONARIES = {
    layout: zstandard.ZstdCompressionDict(files(__package__).joinpath(name).read_bytes(), kind)
    for layout, name, kind in (
        (1, "record_dictionary.bin", zstandard.DICT_TYPE_RAWCONTENT),
        (2, "record_dictionary_2.bin", zstandard.DICT_TYPE_FULLDICT),
    )
}
_COMPRESSORS = {
    layout: zstandard.ZstdCompressor(level=3, dict_data=dictionary, write_dict_id=False)
    for layout, dictionary in DICTIONARIES.items()
}
_DECOMPRESSORS = {
    layout: zstandard.ZstdDecompressor(dict_data=dictionary) for layout, dictionary in DICTIONARIES.items()
}


class StoredRevision(NamedTuple):
    cause: str
    """Empty for the event itself. A cause makes at most one revision."""
    raw: bytes
    alerts: dict[str, str]
    """The id of each alert that it raised, by kind."""
    is_published_with_event: bool
    """Whoever handles the event publishes it. True for the first revision, and for feedback that waited for it."""


@dataclass(frozen=True, slots=True)
class DecisionRecord:
    written_at_s: int
    scope: str
    revisions: tuple[StoredRevision, ...]
    unfinished: bytes = b""
    """While look-ups are pending: the event and its stored state, so that nothing is counted again."""
    layout: int = 1
    """The format that the store had when the record was first written."""

    def pack(self) -> bytes:
        return bytes([self.layout]) + _COMPRESSORS[self.layout].compress(
            msgpack.packb((self.written_at_s, self.scope, self.revisions, self.unfinished))
        )

    @classmethod
    def unpack(cls, value: bytes) -> "DecisionRecord | None":
        if value in (b"", FORGOTTEN):
            return None
        layout = value[0]
        written_at_s, scope, revisions, unfinished = msgpack.unpackb(_DECOMPRESSORS[layout].decompress(value[1:]))
        return cls(written_at_s, scope, tuple(StoredRevision(*revision) for revision in revisions), unfinished, layout)

    def latest(self) -> Decision:
        """The revision in force."""
        return Decision.model_validate_json(self.revisions[-1].raw)

    def decisions(self) -> list[Decision]:
        """Every revision, oldest first."""
        return [Decision.model_validate_json(revision.raw) for revision in self.revisions]

    def caused_by(self, cause: str) -> StoredRevision | None:
        return next((revision for revision in self.revisions if revision.cause == cause), None)


def event_ref(hasher: Hasher, event_type: str, event_id: str) -> bytes:
    """An event's identity in the store, in 11 bytes: a digest and a letter."""
    if letter := _LETTER_OF_TYPE.get(event_type):
        return id_digest(hasher, event_id) + letter
    return hasher.digest(f"typed event|{event_type}|{event_id}") + b"x"


def id_digest(hasher: Hasher, event_id: str) -> bytes:
    """Of an event's id, whatever its type. Feedback waits under it."""
    return hasher.digest(f"event|{event_id}")


def ref_of_job(job_id: str) -> bytes | None:
    """An enrichment job's id is its event's ref in hex. None for any other text."""
    with suppress(ValueError):
        if len(ref := bytes.fromhex(job_id)) == DIGEST_BYTES + 1 and ref[-1:] in b"sox":
            return ref
    return None


def record_key(ref: bytes) -> bytes:
    return key_name(b"d" + ref[-1:], ref[:-1])


def ref_of_key(key: bytes) -> bytes:
    family, digest = parts_of(key)
    return digest + family[-1:]


async def read_records(store: Store, refs: Sequence[bytes]) -> list[DecisionRecord | None]:
    """None for one that was never stored, has expired or was forgotten."""
    return [
        DecisionRecord.unpack(value) for value in await operations.get_all(store, [record_key(ref) for ref in refs])
    ]
