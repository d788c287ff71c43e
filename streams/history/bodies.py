"""Each revision is kept as the JSON that was published, compressed as it is in Redis."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import zstandard
from sqlalchemy import Connection, select

from schemas import Decision
from scoring.store.records import DICTIONARIES
from streams.history.statements import chunks, upsert
from streams.history.tables import revisions

_DICTIONARY = DICTIONARIES[2]


def write(connection: Connection, bodies: Iterable[tuple[int, int, bytes]]) -> None:
    """Each is a row's id, a revision and its JSON."""
    compressor = zstandard.ZstdCompressor(level=3, dict_data=_DICTIONARY, write_dict_id=False)
    rows = [{"decision": row, "revision": revision, "body": compressor.compress(raw)} for row, revision, raw in bodies]
    upsert(connection, revisions, rows)


def read_raw(connection: Connection, ids: Sequence[int]) -> dict[int, dict[int, bytes]]:
    """For each row's id, its revisions by number, oldest first."""
    decompressor = zstandard.ZstdDecompressor(dict_data=_DICTIONARY)
    found: dict[int, dict[int, bytes]] = defaultdict(dict)
    for some in chunks(ids):
        query = select(revisions).where(revisions.c.decision.in_(some)).order_by(*revisions.primary_key)
        for row_id, revision, body in connection.execute(query):
            found[row_id][revision] = decompressor.decompress(body)
    return found


def read_all(connection: Connection, ids: Sequence[int]) -> list[list[Decision]]:
    """The revisions of each row."""
    found = read_raw(connection, ids)
    return [[Decision.model_validate_json(raw) for raw in found[row_id].values()] for row_id in ids]


def read_each(connection: Connection, wanted: Sequence[tuple[int, int]]) -> list[Decision]:
    """For each row's id and revision, that revision."""
    found = read_raw(connection, list({row_id for row_id, _ in wanted}))
    return [Decision.model_validate_json(found[row_id][revision]) for row_id, revision in wanted]
