import pytest

from scoring.errors import ConfigurationError
from streams.watcher.delivery.settings import DeliverySettings
from streams.watcher.waves.settings import WaveSettings


@pytest.mark.parametrize(
    ("name", "value", "advice"),
    [
        ("WEBHOOK_URLS", "https://a.example/x,b.example/hunter2", "URL 2 must look like"),
        ("WEBHOOK_URLS", "https://a.example:99999/hunter2", "URL 1 must look like"),
        ("WEBHOOK_URLS", "https://a.example/hunter2,https://a.example/hunter2#attack_wave", "twice"),
        ("SLACK_WEBHOOK_URL", "https://a.example/hunter2#attack_waves", "did you mean attack_wave?"),
        ("WEBHOOK_SECRET", "hunter2!", "whsec_ and then base64"),
        ("WEBHOOK_SECRETS", "whsec_", "whsec_ and then base64"),
    ],
)
def test_a_mistake_is_named_without_quoting_a_credential(monkeypatch, name, value, advice):
    monkeypatch.setenv(name, value)
    with pytest.raises(ConfigurationError, match=name) as raised:
        DeliverySettings.load()
    assert advice in str(raised.value)
    assert "hunter2" not in str(raised.value)


def test_credentials_are_masked():
    settings = DeliverySettings.load(webhook_urls="https://a.example/hunter2", webhook_secret="whsec_hunter22")
    assert "hunter2" not in repr(settings)


def test_the_tables_must_outlast_the_window():
    with pytest.raises(ConfigurationError, match="WAVE_MEMORY_S"):
        WaveSettings.load(wave_window_s=86_400)
