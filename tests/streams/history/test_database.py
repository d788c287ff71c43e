"""Finding, migrating and sharing a database."""

import asyncio
import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text

from scoring import Engine, Settings
from scoring.lists import ListEntry
from scoring.store.keys import Hasher
from streams.history import tables
from streams.history.errors import HistoryUnavailable
from streams.history.location import locate
from streams.history.opening import open_history
from streams.history.settings import HistorySettings
from tests.support.events import feedback, signup
from tests.support.history import history_of, ids


def location(url=None, namespace=None):
    return locate(HistorySettings.load(database_url=url), namespace, Hasher("secret"))


async def test_the_migrations_give_the_tables_that_the_code_uses(history):
    def differences(connection):
        context = MigrationContext.configure(connection, opts={"version_table": tables.VERSION_TABLE})
        return context.get_current_revision(), compare_metadata(context, tables.metadata)

    assert await history.database.read(differences) == (str(tables.VERSION), [])


async def test_processes_that_start_and_write_at_once_count_each_event_once(scorer, database_url):
    await scorer.all(*map(signup, range(100)), feedback("s0", "fraud"))

    async def total():
        async with history_of(scorer.engine, database_url) as history:
            return (
                await history.count(""),
                (await history.timeline("24h")).total.decisions,
                (await history.audit()).total,
            )

    assert await asyncio.gather(total(), total(), total()) == [(100, 100, 1)] * 3


async def test_another_secret_or_a_later_release_is_refused(history, database_url):
    await history.count("")
    async with (
        Engine.open(Settings.load(offline=True, hash_secret="another")) as other,
        history_of(other, database_url) as theirs,
    ):
        with pytest.raises(HistoryUnavailable, match="another HASH_SECRET"):
            await theirs.count("")
        await history.database.write(lambda each: each.execute(text("UPDATE history_version SET version_num = '99'")))
        assert "a later release" in (await theirs.status()).problem


@pytest.mark.system
async def test_namespaces_share_a_postgresql_database_and_see_only_their_own(open_scorer, postgres):
    url, scorers = postgres.new_database(), [await open_scorer(), await open_scorer(namespace="Staging-1")]
    for n, scorer in enumerate(scorers):
        await scorer.all(signup(n))
        async with history_of(scorer.engine, url.replace("postgresql:", "postgres:")) as history:
            assert await ids(history) == [f"s{n}"]


async def test_another_programs_file_is_left_alone(scorer):
    with closing(sqlite3.connect("app.db")) as theirs:
        theirs.execute("CREATE TABLE users (id)")
    async with history_of(scorer.engine, "sqlite:///app.db") as history:
        with pytest.raises(HistoryUnavailable, match="another program"):
            await history.count("")


async def test_the_default_file_is_private_and_a_reader_does_not_make_one(scorer, tmp_path):
    with pytest.raises(HistoryUnavailable, match="there is no history"):
        await open_history(scorer.engine, HistorySettings.load()).__aenter__()
    async with history_of(scorer.engine, None) as history:
        await history.count("")
    assert (tmp_path / "fraudstream-history.sqlite3").stat().st_mode & 0o777 == 0o600


def test_an_address_that_is_not_ours_leaves_the_default_and_no_password_is_shown():
    assert location(namespace="eu").file.name == "fraudstream_eu-history.sqlite3"
    for url in ("mysql://app:hunter2@db/app", "hunter2", "sqlite://"):
        assert location(url).file == location().file
        assert "DATABASE_URL" in location(url).warning and "hunter2" not in location(url).warning
    assert str(location("postgresql+asyncpg://app:hunter2@db/app")) == "PostgreSQL at db:5432/app"


async def test_changes_to_lists_and_policy_are_in_the_audit_trail(scorer, history):
    engine, now = scorer.engine, datetime.now(UTC)
    entries = [ListEntry(list="block", kind="user", value=f"u{n}", added_by="ana", added_at=now) for n in range(30)]
    await engine.lists.add(entries[:1])
    await engine.lists.add(entries)
    await engine.lists.remove("block", "user", "u0", by="bo")
    _, push = await engine.policies.push("low_max: 20", "policy", now, "cy", "stricter")
    _, back = await engine.policies.roll_back(None, now, "di")
    assert [(each.actor, each.summary) for each in (await history.audit()).entries] == [
        ("di", f"Rolled the policy back to push 0, version {back.version}"),
        ("cy", f"Pushed policy {push.version} as push 1"),
        ("bo", "Removed user u0 from the block list"),
        ("ana", "Added 30 entries of kind user to the block list"),
        ("ana", "Added user u0 to the block list"),
    ]
    assert ((await history.audit(["policy"])).total, (await history.reviews())[0]) == (2, 0)
