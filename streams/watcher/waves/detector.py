"""Count sightings in the windowed tables, and raise an alert for each wave.

The order is: changelog, alert, acknowledgement. A wave enters the changelog with the bytes of its alert and the offset
that raised it, so a record that is delivered again publishes those bytes again, and never a second wave.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple, cast, get_args

from pydantic import BaseModel, ValidationError

from schemas.alerts import AttackWaveAlert, WaveDimension
from streams.agents.app import BatchApp
from streams.agents.inbox import Record
from streams.agents.outlet import letter_for
from streams.watcher import metrics
from streams.watcher.servers import Servers
from streams.watcher.waves.bursts import Quiet, bounded, bursts, unsuppressed
from streams.watcher.waves.description import describe, describe_surge
from streams.watcher.waves.settings import WaveSettings
from streams.watcher.waves.sightings import Sighting, Sightings, WaveKey
from streams.watcher.waves.table import WaveTable

# A wave is kept where it tripped. It silences up to two windows back, and a sighting looks one further.
_REACH = 3


class Raised(NamedTuple):
    quiet: Quiet
    offset: int
    alert: str


class Window(BaseModel):
    """A value in a table: one key in one tumbling window. Waves trip at least a window apart, so one is the most."""

    seen: list[Sighting] = []
    wave: Raised | None = None


class Detector:
    def __init__(self, app: BatchApp, servers: Servers, settings: WaveSettings) -> None:
        self._app, self._servers, self._settings = app, servers, settings
        self.tables: dict[WaveDimension, WaveTable] = {}
        for dimension in get_args(WaveDimension):
            windowed = app.Table(dimension, value_type=bytes).tumbling(settings.wave_window_s, settings.wave_memory_s)
            table = self.tables[dimension] = cast(WaveTable, windowed.table)
            metrics.WAVES.labels(dimension)
            metrics.WAVE_WINDOWS.labels(dimension).set_function(partial(len, table))

    async def count(self, batch: list[Record]) -> None:
        records, seen, unreadable = defaultdict(list), defaultdict[WaveKey, list[Sighting]](list), []
        for record in batch:
            try:
                sightings = Sightings.model_validate_json(record.value or b"")
            except ValidationError:
                unreadable.append(letter_for(record, "not_a_sighting", "only watchers write to this topic"))
            else:
                records[sightings.key].append(record)
                seen[sightings.key] += sightings.seen
        alerts = []
        for key in seen:
            count = self._count_surge if key.is_surge else self._count
            alerts += await count(key, seen[key], records[key])
        for table in self.tables.values():
            await self._servers.health.retrying(table.confirm)
        await self._announce(alerts)
        await self._servers.dead_letter(unreadable)

    async def _count(self, key: WaveKey, new: list[Sighting], records: Sequence[Record]) -> list[str]:
        """Update one key's windows. Returns the alerts that these records raise, or raised before a crash."""
        engine, window_s, limit = (
            self._servers.engine,
            self._settings.wave_window_s,
            self._settings.limit(key.dimension),
        )
        table, name = self.tables[key.dimension], key.digest(engine)
        before = self._windows_around(table, name, new)
        waves = {number: window.wave for number, window in before.items() if window.wave}
        seen = unsuppressed([*(each for window in before.values() for each in window.seen), *new], _quiets(waves))
        for burst in bursts(seen, limit, window_s):
            alert = await self._servers.health.retrying(partial(describe, engine, key, burst, window_s))
            waves[self._number(burst.tripped_at_s)] = Raised(burst.quiet, records[-1].offset, alert.model_dump_json())
            metrics.WAVES.labels(key.dimension).inc()

        after = self._into_windows(unsuppressed(seen, _quiets(waves)), waves, limit)
        with self._app.handling(records[-1]):
            # Waves first: a crash between two writes must not leave the sightings gone and their wave unwritten.
            for number in sorted(before.keys() | after.keys(), key=lambda number: number not in waves):
                if (window := after.get(number, Window())) != before.get(number):
                    table[name, self._range(number)] = window.model_dump_json().encode()
        return [wave.alert for wave in waves.values() if wave.offset >= records[0].offset]

    async def _count_surge(self, key: WaveKey, new: list[Sighting], records: Sequence[Record]) -> list[str]:
        """The same for a cohort. Its one wave stands for as long as the surge goes on, so it has a single window."""
        engine, gap_s = self._servers.engine, self._settings.wave_memory_s
        table, place = self.tables[key.dimension], (key.digest(engine), self._range(0))
        window = Window.model_validate_json(table.data.get(place) or "{}")
        seen, wave = window.seen, window.wave
        alerts = [wave.alert] if wave and wave.offset >= records[0].offset else []
        for each in sorted(new, key=lambda each: each.at_s):
            if wave and each.at_s < wave.quiet.until_s:
                wave = wave._replace(quiet=wave.quiet._replace(until_s=max(wave.quiet.until_s, each.at_s + gap_s)))
                continue
            seen = unsuppressed([*(other for other in seen if other.at_s > each.at_s - gap_s), each], ())
            if len(seen) > self._settings.wave_surge_limit:
                alert = await self._servers.health.retrying(partial(describe_surge, engine, key, seen))
                wave = Raised(Quiet(0, seen[-1].at_s + gap_s), records[-1].offset, alert.model_dump_json())
                alerts.append(wave.alert)
                metrics.WAVES.labels(key.dimension).inc()
                seen = []
        with self._app.handling(records[-1]):
            table[place] = Window(seen=seen, wave=wave).model_dump_json().encode()
        return alerts

    def _windows_around(self, table: WaveTable, name: str, seen: Iterable[Sighting]) -> dict[int, Window]:
        numbers = {self._number(each.at_s) for each in seen}
        near = {number + step for number in numbers for step in range(-_REACH, _REACH + 1)}
        stored = ((number, table.data.get((name, self._range(number)))) for number in near)
        return {number: Window.model_validate_json(value) for number, value in stored if value}

    def _into_windows(self, seen: list[Sighting], waves: dict[int, Raised], limit: int) -> dict[int, Window]:
        by_number: dict[int, list[Sighting]] = {number: [] for number in waves}
        for each in seen:
            by_number.setdefault(self._number(each.at_s), []).append(each)
        return {number: Window(seen=bounded(each, limit), wave=waves.get(number)) for number, each in by_number.items()}

    def _number(self, at_s: float) -> int:
        return int(at_s // self._settings.wave_window_s)

    def _range(self, number: int) -> tuple[int, int]:
        return number * self._settings.wave_window_s, (number + 1) * self._settings.wave_window_s

    async def _announce(self, raw_alerts: Sequence[str]) -> None:
        servers = self._servers
        for raw in raw_alerts:
            alert = AttackWaveAlert.model_validate_json(raw)
            await servers.health.retrying(partial(servers.engine.waves.note, alert))
            await servers.publish([(servers.kafka.kafka_topic_alerts, alert.alert_id, raw.encode())])


def _quiets(waves: dict[int, Raised]) -> list[Quiet]:
    return [wave.quiet for wave in waves.values()]
