from prometheus_client import Counter, Gauge

CONSUMER_LAG = Gauge(
    "fraudstream_consumer_lag", "Records not yet finished, in the partitions that this process holds.", ["topic"]
)
RECORDS = Counter("fraudstream_records_total", "Records finished, repeats included.", ["topic"])
DEAD_LETTERS = Counter("fraudstream_dead_letters_total", "Records sent to the dead letters.", ["topic", "code"])
REBALANCES = Counter("fraudstream_rebalances_total", "Times that the consumer group has shared out its partitions.")
