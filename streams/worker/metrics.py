from prometheus_client import Counter, Histogram

LATENCY = Histogram(
    "fraudstream_latency_seconds",
    "From a record's own time until the broker has confirmed its outputs.",
    ["topic"],
    buckets=(0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300),
)
IGNORED = Counter("fraudstream_ignored_total", "Valid records that need no decision.", ["kind"])
