from pathlib import Path

import pytest

from scoring.errors import ConfigurationError
from scoring.lookups.settings import HostPort, LookupSettings


def test_a_dotenv_file_is_read_and_its_key_is_masked():
    Path(".env").write_text(
        "ENABLE_SMTP_VERIFICATION=true\nIP_INTEL_VERIFY_SSL=false\nIP_INTEL_FALLBACK_PROVIDERS=ipwhois, ipapi_http\n"
        "IPQS_API_KEY=very-secret\nIPQS_BASE_URL=https://ipqs.test/api/json/  # optional\nIPQS_STRICTNESS=3\n"
    )
    settings = LookupSettings.load()
    assert (settings.enable_smtp_verification, settings.ip_intel_verify_ssl) == (True, False)
    assert settings.ip_intel_fallback_providers == ["ipwho.is", "ip-api.com"]
    assert (settings.ipqs_base_url, settings.ipqs_strictness) == ("https://ipqs.test/api/json", 3)
    assert "very-secret" not in repr(settings)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("dns_servers", "resolver.test"),
        ("whois_server", "whois.test:port"),
        ("ip_intel_fallback_providers", "ipwhois,nobody"),
        ("ipqs_base_url", "ipqs.test/api"),
        ("ipqs_strictness", "44"),
        ("ipqs_api_key", "two words"),
        ("smtp_helo_name", "a\r\nDATA"),
        ("lookup_allowed_networks", "everywhere"),
    ],
)
def test_a_bad_value_is_named_and_not_quoted(name, value):
    with pytest.raises(ConfigurationError, match=name.upper()) as raised:
        LookupSettings.load(**{name: value})
    assert value not in str(raised.value)


def test_servers_are_read_with_or_without_a_port():
    read = [HostPort.parse(text, 53) for text in ("10.0.0.2", "10.0.0.2:5353", "::1", "[::1]:5353")]
    assert read == [("10.0.0.2", 53), ("10.0.0.2", 5353), ("::1", 53), ("::1", 5353)]
