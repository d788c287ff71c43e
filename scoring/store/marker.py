"""The key that says which format the store has, which secret its hashes were made with, and which store it is.

Format 1 is what release 0.1 reads and writes. Format 2 adds packed journals and a further layout of records, and holds
whatever format 1 wrote as it is.
"""

import json
import logging
import math
import time
import uuid

from scoring.errors import ConfigurationError, StoreUnavailable
from scoring.store import operations, packing
from scoring.store.connection import Store
from scoring.store.keys import Hasher

log = logging.getLogger(__name__)

FORMAT_VERSION = 2
"""The newest that this release can use."""
KEY = b"fs:{config}format"

_NAMESPACE_IS_NEW_FOR_S = 7 * 86_400
_OPEN_TO_OLD_RELEASES_FOR_S = 86_400
"""A store can be new or emptied in the middle of an upgrade, so it starts in the format that every release knows."""
_WRITTEN_BY_FIRST_RELEASE = b"fs:{board}recent"


async def check(store: Store, hasher: Hasher | None = None) -> bool:
    """Whether the store is marked. Raises `ConfigurationError` for one that this process must not touch."""
    stored = await store.command("GET", KEY)
    if stored is None:
        return False
    theirs = json.loads(stored)
    if theirs["version"] > FORMAT_VERSION:
        raise ConfigurationError(
            f"the store at {store.where} has format {theirs['version']}, and this release reads up to "
            f"{FORMAT_VERSION}; upgrade fraudstream"
        )
    if hasher and theirs["secret_check"] != _secret_check(hasher):
        raise ConfigurationError(
            f"HASH_SECRET is not the one that the store at {store.where} was written with, so every count would "
            "silently start again; restore that secret, or use an empty store or a new NAMESPACE"
        )
    store.format_version = theirs["version"]
    return True


async def claim(store: Store, hasher: Hasher) -> None:
    """Check the store, and mark it as ours if it is new."""
    while not await check(store, hasher):
        # The id tells a running process that the store was emptied, even if another has marked it again since.
        ours = {"version": 1, "secret_check": _secret_check(hasher), "store_id": uuid.uuid4().hex}
        ours["upgrade_at_s"] = int(time.time()) + _OPEN_TO_OLD_RELEASES_FOR_S
        if store.namespace:
            ours["created_at_s"] = int(time.time())
        await store.command("SET", KEY, json.dumps(ours), "NX")
    if why := await why_namespace_looks_unintended(store, hasher):
        log.warning("%s", why)


async def upgrade(store: Store) -> None:
    """Move a marked store to the newest format, for good. Release 0.1 will not start on it, and must not be running."""

    def with_newest_version(stored: bytes) -> bytes:
        if not stored or json.loads(stored)["version"] >= FORMAT_VERSION:
            return stored
        return json.dumps(json.loads(stored) | {"version": FORMAT_VERSION}).encode()

    if store.format_version < FORMAT_VERSION:
        await operations.update(store, KEY, with_newest_version)
        if await check(store):
            await packing.sweep(store)
            log.info("The store now has format %d", FORMAT_VERSION)


async def is_upgrade_due(store: Store) -> bool:
    """Whether the store moves to the newest format unasked: it is a day old, and release 0.1 has had no part in it."""
    stored, has_old_writer = await store.pipeline([("GET", KEY), ("EXISTS", _WRITTEN_BY_FIRST_RELEASE)])
    if stored is None or has_old_writer:
        return False
    return bool(time.time() >= json.loads(stored).get("upgrade_at_s", math.inf))


def is_same_store(earlier: bytes, later: bytes) -> bool:
    """Whether two values of the marker differ in their format at most."""
    return bool(earlier and later and json.loads(earlier) | {"version": 0} == json.loads(later) | {"version": 0})


async def why_namespace_looks_unintended(store: Store, hasher: Hasher) -> str | None:
    """A warning if the namespace is new, and the same secret has been used on this store without a namespace.

    Many Kubernetes manifests set `NAMESPACE` for other ends, and release 0.1 ignored it.
    """
    if store.namespace is None:
        return None
    ours = await store.command("GET", KEY)
    if ours and time.time() - json.loads(ours)["created_at_s"] > _NAMESPACE_IS_NEW_FOR_S:
        return None
    try:
        theirs = await store.without_namespace().command("GET", KEY)
    except StoreUnavailable:  # An ACL may keep our user within the namespace.
        return None
    if theirs is None or json.loads(theirs)["secret_check"] != _secret_check(hasher):
        return None
    return (
        f"NAMESPACE={store.namespace} is new on this store, which also holds an installation with no namespace and the "
        "same HASH_SECRET. Its topics, counts, labels, lists and policy are not used here. If NAMESPACE is set for "
        "another purpose, as in many Kubernetes manifests, unset it"
    )


def _secret_check(hasher: Hasher) -> str:
    return hasher.digest("secret check").hex()
