"""Fuzzes `read_event`, and takes each accepted event through the engine to a decision that can be written.

python -m fuzz.events -max_total_time=120

With `--readers-only` it leaves the engine out, and tries many more records.
"""

import asyncio
import copy
import json
import sys
from collections.abc import Iterator
from contextlib import AsyncExitStack
from typing import Any

import atheris

with atheris.instrument_imports(include=["schemas", "scoring"]):
    from schemas import Decision, Event, EventRejected, Ignored, read_event
    from scoring import Engine, Settings

from tests.support.events import charge, dispute, failed_intent, feedback, order, referred, stripe_event

_EXTRAS = {"user_agent": "a", "phone": "+1", "device_fingerprint": "d", "scores": {"ip": 80}, "metadata": {"a": 1}}
_SEEDS = [
    referred(event_id=None, country="US", **_EXTRAS),
    order(event_id=None, ip_country="DE", stripe_account="acct_1", **_EXTRAS),
    {"type": "payment_failed", "user_id": "u0", "card_fingerprint": "c", "amount": 1, "occurred_at": 0},
    feedback("s0", "fraud", event_id=None, target_event_type="signup", note="n", reviewer="r"),
    *(event | {"id": None} for event in (charge(failed=True), failed_intent(), dispute())),
    stripe_event(None, "payment_intent.succeeded", {"id": "pi_0", "charges": {"data": [charge()["data"]["object"]]}}),
    {"detail-type": "charge.succeeded", "detail": charge()},
]
_STARTS = ("", "2026-03-02T10:00:00", "Mon, 02 Mar 2026 ", "2001:db8::", "203.0.113.", "1e", "ana@", "a@xn--", '"')
_ENDS = ("", "", "@gmail.com", "@example.org", ".com")


def _value(source: atheris.FuzzedDataProvider, depth: int = 0) -> Any:
    kind = source.ConsumeIntInRange(0, 8 if depth < 3 else 6)
    if kind < 3:
        consume = source.ConsumeUnicode if kind else source.ConsumeUnicodeNoSurrogates
        text = consume(source.ConsumeIntInRange(0, 24)) * source.PickValueInList([1, 1, 1, 60])
        return source.PickValueInList(list(_STARTS)) + text + source.PickValueInList(list(_ENDS))
    if kind < 7:
        numbers = [source.ConsumeInt(source.ConsumeIntInRange(1, 12)), source.ConsumeFloat(), source.ConsumeBool()]
        return [*numbers, None][kind - 3]
    return (
        [_value(source, depth + 1)]
        if kind == 7
        else {source.PickValueInList(["id", "\ud800"]): _value(source, depth + 1)}
    )


def _places(node: Any) -> Iterator[tuple[Any, Any]]:
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        yield from _places(node[key])


def _record(data: bytes) -> bytes:
    """Mostly a real event with a few values replaced: raw bytes alone seldom get past the JSON parser."""
    source = atheris.FuzzedDataProvider(data)
    if data.startswith(b"{"):
        return data
    event = copy.deepcopy(source.PickValueInList(_SEEDS))
    for _ in range(source.ConsumeIntInRange(1, 3)):
        holder, key = source.PickValueInList(list(_places(event)))
        holder[key] = _value(source)
    return json.dumps(event).encode()


def check_reading(record: bytes) -> Event | None:
    try:
        event = read_event(record, origin="fuzz")
    except EventRejected as error:
        error.message.encode()
        return None
    if isinstance(event, Ignored):
        event.why.encode()
        return None
    event.model_dump_json()
    return event


async def check_deciding(record: bytes, engine: Engine) -> None:
    if (event := check_reading(record)) is None:
        return
    (outcome,) = await engine.process([event])
    assert outcome.revisions or outcome.ignored or outcome.error
    for revision in outcome.revisions:
        Decision.model_validate_json(revision.raw)
        for message in (revision.raw, *revision.alerts):
            assert len(message) < 1_000_000
            json.dumps(json.loads(message), allow_nan=False, ensure_ascii=False).encode()


def main() -> None:
    if "--readers-only" in sys.argv:  # libFuzzer passes over flags with two dashes.
        atheris.Setup(sys.argv, lambda data: check_reading(_record(data)) and None)
        atheris.Fuzz()
    with asyncio.Runner() as runner:
        # libFuzzer ends the process itself, and the embedded store goes with it.
        stack = AsyncExitStack()
        engine = runner.run(stack.enter_async_context(Engine.open(Settings.load(offline=True).throwaway())))
        runner.run(engine.score(referred()))
        atheris.Setup(sys.argv, lambda data: runner.run(check_deciding(_record(data), engine)))
        atheris.Fuzz()


if __name__ == "__main__":
    main()
