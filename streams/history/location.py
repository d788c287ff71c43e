"""Which database holds the history."""

import os
import tempfile
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from scoring.store.keys import Hasher
from streams.history.settings import HistorySettings


class Location(NamedTuple):
    url: URL
    schema: str
    """On PostgreSQL, the schema that holds our tables."""
    warning: str | None = None
    """Why it is not where the settings ask for it."""

    @property
    def file(self) -> Path | None:
        return Path(str(self.url.database)) if self.url.drivername == "sqlite" else None

    def __str__(self) -> str:
        if self.file:
            return f"SQLite file {self.file}"
        host = self.url.host or self.url.query.get("host", "localhost")
        return f"PostgreSQL at {host}:{self.url.port or 5432}/{self.url.database or ''}"


def locate(settings: HistorySettings, namespace: str | None, hasher: Hasher) -> Location:
    """It never fails: `DATABASE_URL` may be meant for another program, and the working folder may be read-only."""
    schema = f"fraudstream_{namespace}"[:63] if namespace else "fraudstream"
    warnings = []
    if settings.database_url:
        if url := _supported(settings.database_url.get_secret_value()):
            return Location(url, schema)
        warnings.append("DATABASE_URL is neither a postgresql:// nor a sqlite:/// address, so it is not used")
    file = Path.cwd() / f"{schema}-history.sqlite3"
    if not os.access(file.parent, os.W_OK):
        file = _temporary_folder() / f"{schema}-history-{hasher.digest('history').hex()}.sqlite3"
        warnings.append(
            "the working folder cannot be written, so the history is a temporary file, and its notes, claims and "
            "record of changes may be lost at a restart; set DATABASE_URL"
        )
    return Location(URL.create("sqlite", database=str(file)), schema, "; ".join(warnings) or None)


def _supported(text: str) -> URL | None:
    try:
        url = make_url(text.strip())
    except (ArgumentError, ValueError):
        return None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return URL.create("sqlite", database=str(Path(str(url.database)).absolute()))
    return None


def _temporary_folder() -> Path:
    try:
        return Path(tempfile.gettempdir())
    except FileNotFoundError:  # A read-only container still has this one.
        return Path("/dev/shm")
