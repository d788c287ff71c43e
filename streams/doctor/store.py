"""Will the store keep what it is given, and is it ours?"""

from collections.abc import AsyncIterator, Iterator
from typing import Any

from redis.exceptions import ResponseError

from schemas import FraudstreamError
from scoring import Settings
from scoring.policy.in_force import PolicyInForce
from scoring.store import marker
from scoring.store.connection import Store, connect
from scoring.store.keys import Hasher
from scoring.store.losses import recent_losses
from scoring.store.namespace import NAMESPACED
from streams.doctor.finding import Finding, expect

_FULL_ENOUGH = 0.85


async def check_store(settings: Settings) -> AsyncIterator[Finding]:
    if namespace := settings.namespace:
        starts = f"topics and groups start with `{namespace}.`, and keys with `{NAMESPACED.decode()}{namespace}:`"
        yield Finding("ok", "namespace", f"{namespace}: {starts}")
    if settings.store_url is None:
        yield Finding("FAIL", "store", "REDIS_URL is not set; point it at Redis or Valkey, version 7 or later")
        return
    async with connect(settings.store_url, settings) as store:
        yield Finding("ok", "store", f"Redis at {store.where} answers")
        for finding in await _servers(store):
            yield finding
        hasher = Hasher(settings.secret()) if settings.hash_secret is not None or settings.is_dev else None
        try:
            is_marked = await marker.check(store, hasher)
        except FraudstreamError as error:
            yield Finding("FAIL", "stored data", str(error))
            return
        yield Finding("ok", "stored data", _format_of(store) if is_marked else "the store is new")
        if hasher and (why := await marker.why_namespace_looks_unintended(store, hasher)):
            yield Finding("warn", "namespace", why)
        for loss in await recent_losses(store):
            yield Finding("warn", "lost data", f"{loss.noticed_at:%Y-%m-%d %H:%M} UTC: {loss.message}")
        policies = PolicyInForce(store, settings)
        if pushes := await policies.history():
            policy = policies.with_push(pushes[-1])
            yield Finding("ok", "pushed policy", f"push {len(pushes)} gives version {policy.version}")
            for warning in policy.warnings:
                if warning not in policies.policy.warnings:  # The policy file's own are shown with it.
                    yield Finding("warn", "pushed policy", warning)


async def _servers(store: Store) -> list[Finding]:
    """About each server that holds data, with like findings given once."""
    client: Any = store.client
    targets = [{"target_nodes": node} for node in client.get_primaries()] if store.is_cluster else [{}]
    with store.reachable():
        try:
            infos = [await client.info(**target) for target in targets]
        except ResponseError:
            unchecked = "persistence, eviction and memory are unchecked, since our user may not run INFO"
            return [Finding("warn", "store", f"{unchecked}; grant it `+info`")]
        try:
            is_configurable = bool(await client.config_get("appendonly"))
        except ResponseError:
            is_configurable = False
    return list(dict.fromkeys(finding for info in infos for finding in _server(info, is_configurable)))


def _server(info: dict[str, Any], is_configurable: bool) -> Iterator[Finding]:
    """A server that forbids CONFIG is taken for a hosted one, which may not offer an append-only file at all."""
    if info.get("aof_enabled"):
        yield Finding("ok", "persistence", "the append-only file is on")
    elif is_configurable:
        harm = "a restart of Redis would lose counts and decisions"
        yield Finding("FAIL", "persistence", f"{harm}; set `appendonly yes` in its configuration")
    else:
        hosted = "Redis keeps no append-only file and forbids CONFIG, as hosted services do"
        risk = "only its replicas guard" if info.get("connected_slaves") else "no replica guards"
        advice = "turn on your provider's persistence, or else a replica with automatic failover, and backups"
        yield Finding("warn", "persistence", f"{hosted}, and {risk} counts and decisions; {advice}")

    remedy = "set `maxmemory-policy noeviction`" + ("" if is_configurable else " in your provider's settings")
    if policy := info.get("maxmemory_policy"):
        harm = f"with `{policy}`, a full Redis silently drops counts and decisions"
        yield expect(policy == "noeviction", "eviction", "Redis evicts nothing", f"{harm}; {remedy}")
    else:
        yield Finding("warn", "eviction", f"Redis does not say whether it evicts keys; {remedy}")
    if limit := info.get("maxmemory"):
        share = info["used_memory"] / limit
        advice = "workers stop when it is full; raise `maxmemory` or shorten DECISION_RETENTION_DAYS"
        yield expect(share < _FULL_ENOUGH, "memory", f"{share:.0%} used", f"{share:.0%} used, and {advice}", "warn")


def _format_of(store: Store) -> str:
    if store.format_version == marker.FORMAT_VERSION:
        return f"format {store.format_version}"
    return f"format {store.format_version}; STORE_FORMAT=2 saves memory, once no process of release 0.1 is left"
