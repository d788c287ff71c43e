"""Talking to Kafka: settings, topics, publishing, and the Faust base that the worker and the watcher share."""
