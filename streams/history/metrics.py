from prometheus_client import Counter, Gauge

REVISIONS = Counter(
    "fraudstream_history_revisions_total", "Revisions of decisions that this process entered in the history."
)
UNREADABLE = Counter(
    "fraudstream_history_unreadable_total", "Records that the history skipped because they are no decision."
)
BEHIND = Gauge(
    "fraudstream_history_behind_seconds",
    "How far the history is behind the topic of decisions, in a process that keeps it or stands by to.",
)
