"""Putting questions to the look-ups, and watching what they do."""

import asyncio

from prometheus_client import REGISTRY

from schemas.parsing.address import parse_address
from scoring.lookups.findings import Subject
from tests.support.processes import eventually

IP = "73.40.1.9"
RELAY_IP = "172.224.226.1"


def subject(email=None, **parts):
    return Subject(address=parse_address(email) if email else None, **parts)


async def ask(lookups, email=None, budget_s=None, **parts):
    (findings,) = await lookups.gather([subject(email, **parts)], budget_s)
    return findings


async def until(condition):
    """`eventually`, with the event loop left running."""
    return await asyncio.to_thread(eventually, condition)


def metric(name, **labels):
    return REGISTRY.get_sample_value(f"fraudstream_{name}", labels) or 0
