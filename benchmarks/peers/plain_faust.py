"""A Faust app with Faust's own defaults."""

from collections.abc import Callable, Iterable

import faust
import uvloop

from benchmarks.peers.wiring import BROKER, GROUP, PARTITIONS
from streams.kafka.settings import KafkaSettings
from streams.kafka.topics import ensure_topics


def run(add_agents: Callable[[faust.App], None], own_topics: Iterable[str] = ()) -> None:
    """Without `faust worker`, which opens a port on every interface. uvloop is what the product runs on too."""

    async def serve() -> None:
        app = faust.App(
            GROUP, broker=f"kafka://{BROKER}", topic_partitions=PARTITIONS, web_enabled=False, topic_disable_leader=True
        )
        add_agents(app)
        # Left to itself, Faust creates these as it joins its group, and is sometimes never assigned the last of them.
        changelogs = {name: {"cleanup.policy": "compact"} for name in app.tables.changelog_topics}
        await ensure_topics(KafkaSettings.load(), changelogs | {name: {} for name in own_topics})
        await app.start()
        await app.wait_until_stopped()

    uvloop.run(serve())
