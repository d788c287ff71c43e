from prometheus_client import Counter, Gauge

AGE = Gauge(
    "fraudstream_dataset_age_seconds",
    "Age of each bundled or configured data set; infinite until it has loaded.",
    ["dataset"],
)
REFRESHES = Counter(
    "fraudstream_dataset_refreshes_total",
    "Readings of configured data sets, by outcome: loaded, unchanged or failed.",
    ["dataset", "outcome"],
)
