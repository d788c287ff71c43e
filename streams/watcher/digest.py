"""One `daily_digest` a day, however many watchers run and however often they restart."""

import asyncio
from datetime import UTC, date, datetime
from typing import NoReturn

from pydantic import Field

from schemas.alerts import DailyDigestAlert
from scoring.environment import EnvSettings
from scoring.pipeline.decisions import stable_id
from streams.history.digest import MOST_LISTED, open_reviews
from streams.watcher.servers import Servers

_LOOK_EVERY_S = 30
_CLAIM_S, _REMEMBER_S = 120, 3 * 86_400


class DigestSettings(EnvSettings):
    """The daily digest"""

    digest_hour_utc: int = Field(default=8, ge=0, le=23)
    """The hour at which open reviews are listed. A watcher that starts later that day makes up for it."""
    digest_size: int = Field(default=20, ge=1, le=MOST_LISTED)
    """How many of the oldest open reviews it names."""


def claim_key(day: date) -> str:
    return f"fs:digest:{day.isoformat()}"


async def publish_digests(servers: Servers, settings: DigestSettings) -> NoReturn:
    while True:
        await servers.health.retrying(lambda: publish_if_due(servers, settings, datetime.now(UTC)))
        await asyncio.sleep(_LOOK_EVERY_S)


async def publish_if_due(servers: Servers, settings: DigestSettings, now: datetime) -> None:
    """A day with no open review has no digest. After a crash the claim lapses, and the same id goes out again."""
    store, day = servers.engine.store, now.date()
    key = claim_key(day)
    if now.hour < settings.digest_hour_utc or not await store.command("SET", key, "claimed", "NX", "EX", _CLAIM_S):
        return
    digest = await open_reviews(servers.engine, settings.digest_size)
    if digest.open_reviews:
        alert = DailyDigestAlert(alert_id=stable_id("daily_digest", day.isoformat()), timestamp=now, data=digest)
        await servers.publish([(servers.kafka.kafka_topic_alerts, alert.alert_id, alert.model_dump_json().encode())])
    await store.command("SET", key, "done", "EX", _REMEMBER_S)
