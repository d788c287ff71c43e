"""Talking to Kafka: settings, topics, publishing and reading."""

import logging

# aiokafka logs each failed attempt, and a command with no log handler would print them all above its own one line.
logging.getLogger("aiokafka").addHandler(logging.NullHandler())
