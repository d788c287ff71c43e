"""Quix Streams' way to count by four keys: for each a `group_by` and a window, in RocksDB with a changelog."""

from quixstreams import Application
from quixstreams.dataframe import StreamingDataFrame
from quixstreams.dataframe.windows import Count
from quixstreams.models import Topic

from benchmarks.peers.wiring import BROKER, GROUP, INPUT, KEYS, OUTPUT, WINDOW_S


def add_counter(events: StreamingDataFrame, dimension: str, sink: Topic) -> None:
    key_of = KEYS[dimension]
    keyed = events.apply(lambda event: {"key": key_of(event)}).group_by("key", name=dimension)
    counts = keyed.tumbling_window(WINDOW_S * 1000, name=dimension).agg(count=Count()).current()
    counts.apply(
        lambda window, key, *_: {"dimension": dimension, "key": key, "count": window["count"]}, metadata=True
    ).to_topic(sink)


if __name__ == "__main__":
    app = Application(BROKER, consumer_group=GROUP, auto_offset_reset="earliest", loglevel="WARNING")
    events, sink = app.dataframe(app.topic(INPUT)), app.topic(OUTPUT, key_serializer="str")
    for dimension in KEYS:
        add_counter(events, dimension, sink)
    app.run()
