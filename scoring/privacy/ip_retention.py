"""Take IP addresses out of the records that outlive them."""

import ipaddress
import re
from typing import Any

from schemas import Decision
from scoring.entities.keys import entity_keys_of_decision
from scoring.privacy.rewriting import map_text, rewrite
from scoring.store import ip_expiry, journal
from scoring.store.connection import Store
from scoring.store.entity_index import IndexShapes, index_key
from scoring.store.keys import Hasher
from scoring.store.records import read_records

_PAGE = 200
_PENDING_GRACE_S = 3600
_IPV4 = re.compile(r"(?<![\d.])\d{1,3}(?:\.\d{1,3}){3}(?!\.?\d)")
_IPV6 = re.compile(r"(?<![0-9a-f])[0-9a-f]{0,4}(?::[0-9a-f]{0,4}){2,7}", re.IGNORECASE)


async def remove_old_ips(store: Store, hasher: Hasher, shapes: IndexShapes, now_s: float) -> None:
    shape = shapes.of["ip_address"]
    while refs := await ip_expiry.due(store, now_s, _PAGE):
        postponed = {}
        for ref, record in zip(refs, await read_records(store, refs), strict=True):
            if record and record.unfinished and now_s < record.written_at_s + _PENDING_GRACE_S:
                # An old event that was only just sent: its enrichment still needs the address.
                postponed[ref] = record.written_at_s + _PENDING_GRACE_S
            elif record:
                entities = entity_keys_of_decision(Decision.model_validate_json(record.revisions[0].raw))
                if "ip_address" in entities:
                    key = index_key(hasher.entity("ip_address", entities["ip_address"]))
                    await journal.remove(store, key, shape, {ref})
                await rewrite(store, ref, remove_ips)
        await ip_expiry.done(store, [ref for ref in refs if ref not in postponed])
        await ip_expiry.schedule(store, postponed, shapes.of["user_id"].retention_s)


def remove_ips(content: dict[str, Any]) -> None:
    content["ip_address"] = None
    if (content.get("referral") or {}).get("referrer_ip"):
        content["referral"]["referrer_ip"] = None
    for free_text in ("metadata", "review"):
        if content.get(free_text):
            content[free_text] = map_text(content[free_text], without_ips)


def without_ips(text: str) -> str:
    return _IPV6.sub(_blank, _IPV4.sub(_blank, text))


def _blank(match: re.Match[str]) -> str:
    for candidate in (match[0], match[0].strip(":"), match[0].removesuffix(":"), match[0].removeprefix(":")):
        try:
            ipaddress.ip_address(candidate)
        except ValueError:
            continue
        return match[0].replace(candidate, "[removed]")
    return match[0]
