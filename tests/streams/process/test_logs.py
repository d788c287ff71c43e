import pytest

from streams.process.logs import scrubbed


@pytest.mark.parametrize(
    ("text", "clean"),
    [
        ("KeyError: 'Ana+x@Mailinator.com'", "KeyError: '[email]'"),
        ("value=ana%40gmail.com, next", "value=[email], next"),
        ("from 203.0.113.7:443 and 73.20.1.15.", "from [ip]:443 and [ip]."),
        ("from [2601:646:7:1::9]:443 or ::ffff:73.20.1.15", "from [[ip]]:443 or [ip]"),
        ("redis://user:hunter2@cache:6379/0", "redis://cache:6379"),
        ("POST 'https://hooks.slack.com/services/T0/B0/secret?key=1'", "POST 'https://hooks.slack.com'"),
    ],
)
def test_addresses_and_secrets_are_removed(text, clean):
    assert scrubbed(text) == clean


@pytest.mark.parametrize("text", ["Kafka at 127.0.0.1:9092", "Redis at 10.1.2.3:6379", "at 12:30:45, version 0.15.3"])
def test_what_an_operator_needs_stays(text):
    assert scrubbed(text) == text
