"""Transactions on SQLite or PostgreSQL. They run in threads, so a slow database never holds up the event loop."""

import asyncio
import os
import sqlite3
import threading
import time
import zlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, Concatenate, ParamSpec, TypeVar

from sqlalchemy import Connection, Engine, create_engine, event, func, select
from sqlalchemy.exc import DBAPIError

from scoring.store.keys import Hasher
from streams.history.errors import HistoryUnavailable
from streams.history.location import Location
from streams.history.schema import check, prepare

_P = ParamSpec("_P")
_T = TypeVar("_T")
_READERS = 4
_CONNECT_TIMEOUT_S = 5


class Database:
    """It connects, and migrates, at its first use. A read sees one moment, and writes take turns across processes."""

    def __init__(self, location: Location, hasher: Hasher, timeout_s: float) -> None:
        self.location, self._hasher, self._timeout_s = location, hasher, timeout_s
        self._engine: Engine | None = None
        self._opening = threading.Lock()
        self._readers = ThreadPoolExecutor(_READERS, "history-read")
        self._writer = ThreadPoolExecutor(1, "history-write")

    async def read(self, work: Callable[Concatenate[Connection, _P], _T], *args: _P.args, **kwargs: _P.kwargs) -> _T:
        return await self._transaction(lambda connection: work(connection, *args, **kwargs), is_write=False)

    async def write(self, work: Callable[Concatenate[Connection, _P], _T], *args: _P.args, **kwargs: _P.kwargs) -> _T:
        return await self._transaction(lambda connection: work(connection, *args, **kwargs), is_write=True)

    async def check(self) -> None:
        """Raises `HistoryUnavailable` unless it answers, and is new or ours. It migrates nothing."""

        def look() -> None:
            engine = self._new_engine()
            try:
                self._transact(engine, lambda each: check(each, self.location, self._hasher), is_write=False)
            finally:
                engine.dispose()

        await self._run(self._readers, look)

    async def aclose(self) -> None:
        await asyncio.to_thread(self._close)

    def _close(self) -> None:
        for threads in (self._readers, self._writer):
            threads.shutdown(cancel_futures=True)
        if self._engine:
            self._engine.dispose()

    async def _transaction(self, work: Callable[[Connection], _T], is_write: bool) -> _T:
        threads = self._writer if is_write else self._readers
        return await self._run(threads, lambda: self._transact(self._opened(), work, is_write))

    async def _run(self, threads: ThreadPoolExecutor, work: Callable[[], _T]) -> _T:
        try:
            # The database enforces the limit. This catches one that has gone silent.
            async with asyncio.timeout(self._timeout_s + 2):
                return await asyncio.wrap_future(threads.submit(work))
        except TimeoutError:
            raise HistoryUnavailable(f"the history in {self.location} gave no answer in time") from None
        except (DBAPIError, OSError) as error:
            raise HistoryUnavailable(f"the history in {self.location} is not available ({_cause(error)})") from None

    def _opened(self) -> Engine:
        with self._opening:
            if self._engine is None:
                engine = self._new_engine()
                try:
                    self._transact(engine, lambda each: prepare(each, self.location, self._hasher), True)
                except BaseException:
                    engine.dispose()
                    raise
                self._engine = engine
            return self._engine

    def _transact(self, engine: Engine, work: Callable[[Connection], _T], is_write: bool) -> _T:
        with engine.connect() as connection:
            if self.location.file:
                self._begin_on_sqlite(connection, is_write)
            else:
                self._begin_on_postgresql(connection, is_write)
            result = work(connection)
            connection.commit()
            return result

    def _new_engine(self) -> Engine:
        return self._sqlite() if self.location.file else self._postgresql()

    def _sqlite(self) -> Engine:
        assert self.location.file
        if not self.location.file.exists():  # Closing any handle on the file would drop this process's locks on it.
            os.close(os.open(self.location.file, os.O_CREAT | os.O_WRONLY, 0o600))
        options = {"timeout": self._timeout_s, "isolation_level": None}
        engine = create_engine(self.location.url, connect_args=options, hide_parameters=True)
        event.listen(engine, "connect", _set_up_sqlite)
        return engine

    def _postgresql(self) -> Engine:
        # Prepared statements fail behind a pooler, and would plan a rare value like a common one.
        options = {"connect_timeout": _CONNECT_TIMEOUT_S, "prepare_threshold": None, "keepalives_idle": 15}
        return create_engine(self.location.url, connect_args=options, pool_pre_ping=True, hide_parameters=True)

    def _begin_on_sqlite(self, connection: Connection, is_write: bool) -> None:
        driver: Any = connection.connection.driver_connection
        driver.set_progress_handler(partial(_is_past, time.monotonic() + self._timeout_s), 1_000_000)
        connection.exec_driver_sql("BEGIN IMMEDIATE" if is_write else "BEGIN")

    def _begin_on_postgresql(self, connection: Connection, is_write: bool) -> None:
        if not is_write:
            connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        timeout_ms = str(round(self._timeout_s * 1000))
        settings = {
            "search_path": f'"{self.location.schema}"',
            "statement_timeout": timeout_ms,
            "idle_in_transaction_session_timeout": timeout_ms,  # Or a frozen process would keep the lock.
            "jit": "off",
        }
        connection.execute(select(*(func.set_config(name, value, True) for name, value in settings.items())))
        if is_write:
            connection.execute(select(func.pg_advisory_xact_lock(zlib.crc32(self.location.schema.encode()))))


def _set_up_sqlite(driver: sqlite3.Connection, _: object) -> None:
    # `secure_delete` overwrites what is erased. A crash of the machine may undo the last writes, with their offsets.
    for pragma in ("journal_mode=WAL", "synchronous=NORMAL", "secure_delete=ON", "cache_size=-65536"):
        driver.execute(f"PRAGMA {pragma}")
    driver.execute("PRAGMA wal_autocheckpoint=20000")


def _is_past(deadline: float) -> bool:
    return time.monotonic() > deadline


def _cause(error: Exception) -> str:
    """Later lines can quote a row."""
    first_line = str(getattr(error, "orig", error)).partition("\n")[0]
    return "a query took longer than DATABASE_TIMEOUT_S" if first_line == "interrupted" else first_line
