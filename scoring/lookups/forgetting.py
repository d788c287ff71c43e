"""Erasing cached answers about a person. It needs no network, and covers look-ups that have since been turned off."""

from collections.abc import Iterator, Sequence

from scoring.lookups.cache import cache_key
from scoring.lookups.findings import Subject
from scoring.lookups.variants import noted_variants, variants_key
from scoring.store.connection import Store
from scoring.store.keys import Hasher


async def forget_answers(store: Store, hasher: Hasher, subjects: Sequence[Subject]) -> None:
    keys = {cache_key(hasher, provider, key) for subject in subjects for provider, key in _personal(subject)}
    variants = list({variants_key(hasher, "ipqs_ip", subject.ip) for subject in subjects if subject.ip})
    keys.update(await noted_variants(store, variants))
    await store.pipeline([("DEL", key) for key in keys])
    # Last, so that an erasure that fails halfway finds the answers again.
    await store.pipeline([("DEL", key) for key in variants])


def _personal(subject: Subject) -> Iterator[tuple[str, str]]:
    if subject.address:
        yield "smtp", str(subject.address)
        yield "ipqs_email", str(subject.address)
    if subject.ip:
        yield "ip_intel", subject.ip
        yield "ipqs_ip", subject.ip
    if subject.phone:
        yield "ipqs_phone", subject.phone.removeprefix("+")
