"""Erasing cached answers about a person. It needs no network, and covers look-ups that have since been turned off."""

from collections.abc import Sequence

from scoring.lookups.cache import cache_key
from scoring.lookups.findings import Subject
from scoring.lookups.variants import noted_variants, variants_key
from scoring.store.connection import Store
from scoring.store.keys import Hasher


async def forget_answers(store: Store, hasher: Hasher, subjects: Sequence[Subject]) -> None:
    from scoring.lookups.built_in import PROVIDERS  # Their clients are slow to load.

    keys = {
        cache_key(hasher, name, key)
        for name, provider in PROVIDERS.items()
        for key in map(provider.personal_key, subjects)
        if key
    }
    variants = list({variants_key(hasher, "ipqs_ip", subject.ip) for subject in subjects if subject.ip})
    keys.update(await noted_variants(store, variants))
    await store.pipeline([("DEL", key) for key in keys])
    # Last, so that an erasure that fails halfway finds the answers again.
    await store.pipeline([("DEL", key) for key in variants])
