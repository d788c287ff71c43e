"""Does Kafka answer, and are the topics as the promises need them?"""

from collections.abc import AsyncIterator

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from scoring import Settings
from streams.doctor.finding import Finding, expect
from streams.kafka.admin import open_admin, partitions_of, worker_topics
from streams.kafka.settings import KafkaSettings

_DAY_MS = 86_400_000


async def check_broker(settings: Settings) -> AsyncIterator[Finding]:
    kafka = KafkaSettings.load()
    names = set(kafka.topics.values())
    async with open_admin(kafka) as admin:
        present = {partition.topic for partition in await partitions_of(admin, names)}
        configs = await _configs(admin, sorted(present))
    yield Finding("ok", "broker", f"Kafka at {', '.join(kafka.kafka_bootstrap_servers)} answers")
    yield expect(
        present == names,
        "topics",
        f"all {len(names)} exist",
        f"missing: {', '.join(sorted(names - present))}; start a worker, which creates them, or create them yourself",
        "warn",
    )
    for name, config in configs.items():
        is_input = name in worker_topics(kafka)
        most_days = min(settings.ip_retention_days, settings.decision_retention_days if is_input else 1e9)
        if not 0 <= int(config.get("retention.ms") or 0) <= most_days * _DAY_MS:
            harm = "a replay could decide an event anew" if is_input else "it outlasts IP_RETENTION_DAYS"
            advice = f"set its `retention.ms` to {int(most_days * _DAY_MS)} or less"
            yield Finding("warn", "retention", f"{name} keeps records over {most_days:g} days, so {harm}; {advice}")
        if "compact" in (config.get("cleanup.policy") or ""):
            advice = "set its `cleanup.policy` to delete"
            yield Finding("FAIL", "topics", f"{name} is compacted, which drops records that share a key; {advice}")


async def _configs(admin: AIOKafkaAdminClient, topics: list[str]) -> dict[str, dict[str, str | None]]:
    """Empty for a topic whose configuration we may not read."""
    responses = (
        await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, t) for t in topics]) if topics else []
    )
    return {
        name: {entry[0]: entry[1] for entry in entries}
        for response in responses
        for _, _, _, name, entries in response.resources
    }
