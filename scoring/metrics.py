from prometheus_client import Counter

DECISIONS = Counter(
    "fraudstream_decisions_total",
    "First decisions, each counted once, by the process that stored it.",
    ["event_type", "action"],
)
REASONS = Counter("fraudstream_reasons_total", "Rules that fired in first decisions.", ["code", "mode"])
REPEATED_EVENTS = Counter(
    "fraudstream_repeated_events_total",
    "Events whose id was already decided: `same_event` (redelivered, or scored over HTTP) or `reused_id`.",
    ["cause"],
)
REVIEWS = Counter("fraudstream_reviews_total", "Revisions made by feedback.", ["label"])
ENRICHMENT_JOBS = Counter(
    "fraudstream_enrichment_jobs_total",
    "Enrichment jobs: `created`, `completed`, `repeated`, or `lost` when the decision is gone.",
    ["state"],
)
RULE_FAILURES = Counter(
    "fraudstream_rule_failures_total",
    "Conditions and plugins that gave no answer: `unknown_value` or `error`. The code is a rule's, or starts with "
    "`velocity.` for a table's filter, or with `signals.` or `lookups.` for a plugin's.",
    ["code", "cause"],
)
POLICIES_REFUSED = Counter(
    "fraudstream_policies_refused_total", "Pushed policies that this process could not use. It keeps the one it had."
)
LOSSES = Counter(
    "fraudstream_losses_total",
    "Times that data was found to be gone: `store_emptied`, `offsets_expired`, `topic_recreated` or "
    "`changelog_recreated`. Only the first process to notice counts it.",
    ["kind"],
)
LOST_ITEMS = Counter(
    "fraudstream_lost_items_total", "The Kafka records or Redis keys that those losses took, where known.", ["kind"]
)
