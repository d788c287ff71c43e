"""Retention, the expiry of IP addresses and erasure reach the database."""

import re
from datetime import UTC, datetime

from scoring.lists import ListEntry
from streams.history import removal
from streams.history.importing import import_store
from streams.history.keys import Keys
from streams.history.writer import Writer
from tests.support.events import DAY, address, feedback, referred, signup
from tests.support.history import dump, history_of, ids

HERS = {"user_id": "u-zofia", "email": "zofia@zofia.mailinator.com", "device_fingerprint": "device-zofia"}


async def expire(history, engine, clock):
    writer = Writer(Keys(engine.hasher), engine.settings, clock)
    while await history.database.write(removal.expire_some, writer):
        pass
    await history.database.write(removal.expire_the_rest, writer)


async def messages_of(scorer, *events):
    return [revision.raw for outcome in await scorer.outcomes(*events) for revision in outcome.revisions]


async def empty_the_store(scorer):
    await scorer.engine.store.pipeline([("DEL", key) async for key in scorer.engine.store.scan(b"fs:{??}*")])


async def her_traffic(scorer, history):
    hers = [signup(n, occurred_at=None, ip_address="73.77.77.77", **HERS) for n in (0, 1)]
    messages = await messages_of(scorer, *hers, referred(2, by="u-zofia"), feedback("s0", "fraud", note="Zofia again"))
    await history.add_note(scorer.engine.archive.ref("signup", "s1"), "ana", "rang Zofia")
    entry = ListEntry(list="block", kind="email", value=HERS["email"], added_at=datetime.now(UTC))
    await scorer.engine.lists.add([entry])
    await scorer.engine.labels.lift("user", "u-zofia", by="ana")
    assert "zofia" in await dump(history)
    return messages


async def assert_she_is_gone(history):
    content = await dump(history)
    assert not re.findall(r".{0,80}(?:zofia|73\.77\.77)", content)
    assert await ids(history) == ["s2"] and await history.count("reason:DISPOSABLE_DOMAIN") == 0
    assert (await history.count("referrer:u-zofia"), (await history.reviews())[0]) == (0, 0)


async def test_a_forgotten_person_leaves_every_table_and_no_replay_brings_her_back(scorer, history, new_database):
    messages = await her_traffic(scorer, history)
    await scorer.engine.forget(email=HERS["email"])
    await assert_she_is_gone(history)
    assert [entry.summary for entry in (await history.audit()).entries] == ["Erased a person"]
    assert (await history.timeline("24h")).total.decisions == 3

    async with history_of(scorer.engine, new_database()) as rebuilt:
        await rebuilt.projection.add_messages(messages, {})
        await assert_she_is_gone(rebuilt)
    await empty_the_store(scorer)
    await history.projection.add_messages(messages, {})
    await assert_she_is_gone(history)


async def test_erasure_finds_what_only_the_database_still_holds(scorer, history, new_database):
    messages = await her_traffic(scorer, history)
    await empty_the_store(scorer)
    await scorer.engine.forget(email=HERS["email"], user_id=HERS["user_id"])
    await assert_she_is_gone(history)
    async with history_of(scorer.engine, new_database()) as late:
        await late.count("")
        await late.projection.add_messages(messages, {})
        await assert_she_is_gone(late)


async def test_an_erasure_that_left_no_word_is_found_in_the_store(scorer, history):
    await scorer.all(signup(0, **HERS), signup(1))
    assert await history.count("") == 2
    await scorer.engine.forget(email=HERS["email"])
    await scorer.engine.store.command("DEL", "fs:{config}changes")  # Release 0.1 writes none.
    assert await history.projection.remove_the_erased(0) == 2
    assert await ids(history) == ["s1"]


async def test_each_decision_leaves_at_the_end_of_its_retention_and_stays_out(scorer, history, clock):
    events = signup(0), signup(1, email=address(1, "mailinator.com")), signup(2), feedback("s2", "legit")
    messages = await messages_of(scorer, *events)
    await history.add_note(scorer.engine.archive.ref("signup", "s1"), "ana", "a note")
    for days, kept in ((34, ["s2", "s1", "s0"]), (2, ["s2", "s1"]), (55, [])):
        clock.now += days * DAY
        await expire(history, scorer.engine, clock)
        await history.projection.add_messages(messages, {})
        await import_store(scorer.engine, history.database, history.projection, clock.now)
        assert (await ids(history), await history.count("type:signup")) == (kept, len(kept))
    content = await dump(history)
    assert "a note" not in content and "mailinator" not in content and "signup" not in content


async def test_an_ip_address_goes_before_its_decision(open_scorer, database_url, clock):
    scorer = await open_scorer(ip_retention_days=2)
    async with history_of(scorer.engine, database_url, clock) as history:
        event = signup(0, occurred_at=clock.now, ip_address="73.77.77.77", metadata={"via": "73.77.77.78"})
        messages = await messages_of(scorer, event, signup(1, occurred_at=clock.now - 3 * DAY, ip_address="73.77.77.1"))
        await history.add_note(scorer.engine.archive.ref("signup", "s0"), "ana", "came from 73.77.77.77")
        assert await ids(history, "subnet:73.77.77.0/24") == ["s0"]
        clock.now += 2 * DAY + 1
        await expire(history, scorer.engine, clock)
        await history.projection.add_messages(messages + await messages_of(scorer, feedback("s0", "legit")), {})
        assert (await ids(history, "ip:0.0.0.0/0"), await history.count("")) == ([], 2)
        assert "73.77.77" not in await dump(history)
