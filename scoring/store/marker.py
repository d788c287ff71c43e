"""The key that says which format the store has, and which secret its hashes were made with."""

import json

from scoring.errors import ConfigurationError
from scoring.store.connection import Store
from scoring.store.keys import Hasher

FORMAT_VERSION = 1
KEY = b"fs:{config}format"


async def claim(store: Store, hasher: Hasher) -> None:
    """Mark an empty store as ours. Raise `ConfigurationError` for one that this process must not touch."""
    ours = {"version": FORMAT_VERSION, "secret_check": hasher.digest("secret check").hex()}
    stored = await store.command("GET", KEY)
    if stored is None:
        _, stored = await store.pipeline([("SET", KEY, json.dumps(ours), "NX"), ("GET", KEY)])
    theirs = json.loads(stored)
    if theirs["version"] > FORMAT_VERSION:
        raise ConfigurationError(
            f"the store at {store.where} has format {theirs['version']}, and this release reads up to "
            f"{FORMAT_VERSION}; upgrade fraudstream"
        )
    if theirs["secret_check"] != ours["secret_check"]:
        raise ConfigurationError(
            f"HASH_SECRET is not the one that the store at {store.where} was written with, so every count would "
            "silently start again; restore that secret, or use an empty store"
        )
