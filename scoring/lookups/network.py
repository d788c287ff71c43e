"""A batch's look-ups: read the cache once, ask for the rest, and wait no longer than the budget."""

import asyncio
import time
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

from scoring.errors import StoreUnavailable
from scoring.lookups import metrics
from scoring.lookups.built_in import PROVIDERS
from scoring.lookups.cache import Cache, cache_key
from scoring.lookups.datasets.catalog import Datasets
from scoring.lookups.datasets.mail_providers import is_provider
from scoring.lookups.findings import Findings, Lookups, Subject
from scoring.lookups.provider import LookupProvider
from scoring.lookups.resolver import Resolver
from scoring.lookups.settings import LookupSettings
from scoring.lookups.single_flight import InFlight, LookupRequest, SingleFlight
from scoring.lookups.tools import LookupTools
from scoring.lookups.web import Web
from scoring.store.connection import Store
from scoring.store.keys import Hasher


@asynccontextmanager
async def open_lookups(
    settings: LookupSettings, store: Store, hasher: Hasher, datasets: Datasets
) -> AsyncIterator[Lookups]:
    """Sends nothing until asked. Leaving cancels the look-ups that are still under way."""
    async with AsyncExitStack() as stack:
        cache = await stack.enter_async_context(Cache.open(store))
        web = await stack.enter_async_context(Web())
        tools = LookupTools(settings, datasets, Resolver(settings), web, store, hasher)
        providers = [provider(tools) for provider in PROVIDERS.values() if provider.is_enabled(settings)]
        flights = [SingleFlight(provider, cache, settings.lookup_backlog) for provider in providers]
        for flight in flights:
            stack.push_async_callback(flight.close)
        yield NetworkLookups(flights, cache, hasher)


class NetworkLookups:
    def __init__(self, flights: Sequence[SingleFlight], cache: Cache, hasher: Hasher) -> None:
        self._flights = flights
        self._cache = cache
        self._hasher = hasher

    async def gather(self, subjects: Sequence[Subject], budget_s: float | None) -> list[Findings]:
        until = time.monotonic() + (budget_s or 0)
        findings = [
            Findings(takes_mail=True if s.address and is_provider(s.address.domain) else None) for s in subjects
        ]
        requests = {flight: wanted for flight in self._flights if (wanted := self._requests(flight.provider, subjects))}
        answers = await self._read_cache(requests)
        misses = {
            flight: missed for flight in requests if (missed := _misses(flight.provider, requests[flight], answers))
        }
        started = await asyncio.gather(
            *(
                flight.to_the_end(missed) if budget_s is None else flight.within(missed, budget_s, until)
                for flight, missed in misses.items()
            )
        )
        for (flight, missed), calls in zip(misses.items(), started, strict=True):
            for key in _collect(flight.provider, calls, answers):
                for position in missed[key].positions:
                    findings[position].late = True
        for flight, wanted in requests.items():
            for key in wanted.keys() & answers.keys():
                for position in wanted[key].positions:
                    flight.provider.record(wanted[key].key, answers[key], findings[position])
        return findings

    def _requests(self, provider: LookupProvider, subjects: Sequence[Subject]) -> dict[bytes, LookupRequest]:
        requests: dict[str, LookupRequest] = {}
        for position, subject in enumerate(subjects):
            if key := provider.key(subject):
                requests.setdefault(key, LookupRequest(key, subject, [])).positions.append(position)
        return {cache_key(self._hasher, provider.name, key): request for key, request in requests.items()}

    async def _read_cache(
        self, requests: Mapping[SingleFlight, Mapping[bytes, LookupRequest]]
    ) -> dict[bytes, dict[str, Any]]:
        try:
            cached = await self._cache.read([key for wanted in requests.values() for key in wanted])
        except StoreUnavailable:
            for flight, wanted in requests.items():
                metrics.CACHE.labels(flight.provider.name, "error").inc(len(wanted))
            raise
        return {
            key: cached[key]
            for flight, wanted in requests.items()
            for key, request in wanted.items()
            if key in cached and flight.provider.is_current(request.key, cached[key])
        }


def _misses(
    provider: LookupProvider, requests: Mapping[bytes, LookupRequest], answers: Mapping[bytes, object]
) -> dict[bytes, LookupRequest]:
    misses = {key: request for key, request in requests.items() if key not in answers}
    metrics.CACHE.labels(provider.name, "hit").inc(len(requests) - len(misses))
    metrics.CACHE.labels(provider.name, "miss").inc(len(misses))
    return misses


def _collect(
    provider: LookupProvider, calls: Mapping[bytes, InFlight | None], answers: dict[bytes, dict[str, Any]]
) -> list[bytes]:
    """Add the answers that have come to `answers`, and return the keys that are late."""
    shed, slow = [], []
    for key, call in calls.items():
        if call is None:
            shed.append(key)
        elif not call.task.done() or call.task.cancelled():
            slow.append(key)
        elif isinstance(value := call.task.result(), StoreUnavailable):
            raise value
        elif value:
            answers[key] = value
    metrics.LATE.labels(provider.name, "shed").inc(len(shed))
    metrics.LATE.labels(provider.name, "slow").inc(len(slow))
    return shed + slow
