"""Pages name an event by its ref in hex, which is safe in any address or form, and names nobody."""

import re
from collections.abc import Iterable

from schemas import Decision
from scoring.archive import Archive
from streams.api.errors import Refusal

_REF = re.compile(r"[0-9a-f]{22}")


def read_refs(texts: Iterable[str]) -> list[bytes]:
    """Each ref once, without the texts that are none."""
    return [bytes.fromhex(text) for text in dict.fromkeys(texts) if _REF.fullmatch(text)]


def not_stored() -> Refusal:
    return Refusal(404, "not_found", "this decision is not stored; it may have expired, or its person was forgotten")


async def stored_decisions(archive: Archive, texts: Iterable[str]) -> dict[bytes, Decision]:
    """The latest revision of those that the store still holds, by ref. Refuses if it holds none."""
    if found := await archive.latest(read_refs(texts)):
        return {archive.ref(each.event_type, each.event_id): each for each in found}
    raise not_stored()
