import re
from ipaddress import ip_address
from typing import Annotated, Any, Literal, NamedTuple
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, IPvAnyNetwork, SecretStr

from scoring.environment import CommaSeparated, EnvSettings

_PROVIDER_SPELLINGS = {
    "ipapi": "ipapi.co",
    "ipapi_co": "ipapi.co",
    "ipwhois": "ipwho.is",
    "ipwho_is": "ipwho.is",
    "ipapi_http": "ip-api.com",
    "ip-api": "ip-api.com",
    "ip_api": "ip-api.com",
    "ip_api_com": "ip-api.com",
}


class HostPort(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, default_port: int) -> "HostPort":
        """Read `host`, `host:port`, an IPv6 address, or `[IPv6]:port`."""
        try:
            parts = urlsplit(f"//[{text}]" if text.count(":") > 1 and "[" not in text else f"//{text}")
            if parts.hostname and not parts.path:
                return cls(parts.hostname, parts.port or default_port)
        except ValueError:
            pass
        raise ValueError("must be host or host:port")


def _provider(name: Any) -> str:
    spelling = str(name).strip().lower()
    return _PROVIDER_SPELLINGS.get(spelling, spelling)


def _server(text: str) -> str:
    HostPort.parse(text, 0)
    return text


def _name_server(text: str) -> str:
    try:
        ip_address(HostPort.parse(text, 0).host)
    except ValueError:
        raise ValueError("must be IP addresses, each with an optional :port") from None
    return text


def _url(text: str) -> str:
    parts = urlsplit(text.strip())
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise ValueError("must be an http:// or https:// URL")
    HostPort.parse(parts.netloc.rpartition("@")[2], 0)
    return text.strip().rstrip("/")


def _word(text: str) -> str:
    if not re.fullmatch(r"[!-~]*", text.strip()):
        raise ValueError("must be ASCII with no spaces")
    return text.strip()


IpProvider = Annotated[Literal["ipapi.co", "ipwho.is", "ip-api.com"], BeforeValidator(_provider)]
Key = Annotated[SecretStr, AfterValidator(lambda key: SecretStr(_word(key.get_secret_value())))]
Positive = Annotated[float, Field(gt=0, le=1e6)]
Url = Annotated[str, AfterValidator(_url)]
Word = Annotated[str, AfterValidator(_word)]


class LookupSettings(EnvSettings):
    """Network look-ups"""

    lookup_concurrency: int = Field(default=32, ge=1)
    """How many requests one process has open to one service."""
    lookup_backlog: int = Field(default=256, ge=1)
    """How many look-ups of one kind may be open or queued before further ones are left to enrichment."""
    lookup_queue_s: Positive = 60
    """How long a request waits for its turn at a service before it counts as unknown."""
    lookup_breaker_failures: int = Field(default=5, ge=1)
    """How many failures in a row pause a service."""
    lookup_breaker_pause_s: Positive = 30
    """How long a failing service is left alone, unless it names a time itself."""
    lookup_allowed_networks: CommaSeparated[IPvAnyNetwork] = Field(default_factory=list)
    """Non-public networks that a mail host, an RDAP redirect or a WHOIS referral may lead to. Meant for tests."""

    enable_mx_lookup: bool = True
    """Ask DNS whether a domain takes mail, and at which host."""
    dns_servers: CommaSeparated[Annotated[str, AfterValidator(_name_server)]] = Field(default_factory=list)
    """Resolvers as `address` or `address:port`. By default the system's."""
    dns_timeout_s: Positive = 3
    """The deadline for one domain's mail records."""
    dns_rate_per_s: Positive = 500
    """How many domains one process asks DNS about each second."""
    dns_cache_hours: Positive = 6
    """How long mail records are kept. That a domain takes no mail is kept for 5 minutes at most."""

    enable_domain_age: bool = True
    """Ask RDAP, then WHOIS, when a domain was registered."""
    rdap_bootstrap_url: Url = "https://data.iana.org/rdap/dns.json"
    """The list of each top-level domain's RDAP server."""
    whois_server: Annotated[str, AfterValidator(_server)] = "whois.iana.org"
    """The `host` or `host:port` that names each top-level domain's WHOIS server."""
    domain_age_timeout_s: Positive = 5
    """The deadline for each RDAP or WHOIS request."""
    domain_age_rate_per_s: Positive = 5
    """How many requests one process sends to one registry each second."""
    domain_age_cache_days: Positive = 7
    """How long a registration date is kept."""

    ip_intel_provider: IpProvider | None = None
    """Turns on IP look-ups over HTTP, and is asked first: `ipapi.co`, `ipwho.is` or `ip-api.com`."""
    ip_intel_fallback_providers: CommaSeparated[IpProvider] = Field(default_factory=list)
    """Asked in turn until one answers; also turns the look-up on. `ipapi`, `ipwhois` and `ipapi_http` work too."""
    ip_intel_verify_ssl: bool = True
    """Check the IP providers' TLS certificates."""
    ip_intel_timeout_s: Positive = 3
    """The deadline for each IP provider."""
    ip_intel_rate_per_minute: Positive = 45
    """How many requests one process sends to one IP provider each minute."""
    ip_intel_cache_hours: Positive = 24
    """How long an IP provider's answer is kept."""
    ipapi_co_url: Url = "https://ipapi.co"
    """Where ipapi.co is."""
    ipapi_co_key: Key | None = None
    """The key of a paid ipapi.co plan."""
    ipwhois_url: Url | None = None
    """Where ipwho.is is. By default `https://ipwho.is`, or `https://ipwhois.pro` with a key."""
    ipwhois_key: Key | None = None
    """The key of a paid ipwho.is plan."""
    ip_api_com_url: Url | None = None
    """Where ip-api.com is. By default `http://ip-api.com`, or `https://pro.ip-api.com` with a key."""
    ip_api_com_key: Key | None = None
    """The key of a paid ip-api.com plan."""

    enable_smtp_verification: bool = False
    """Ask a domain's mail server whether the mailbox exists. No mail is sent."""
    smtp_port: int = Field(default=25, ge=1, le=65535)
    """The port on which mail servers are probed."""
    smtp_helo_name: Word | None = None
    """The name that a probe greets with. By default the machine's; it should match your reverse DNS."""
    smtp_mail_from: Word = ""
    """The sender that a probe names. By default none, as in a bounce."""
    smtp_timeout_s: Positive = 10
    """The deadline for one probe."""
    smtp_rate_per_s: Positive = 2
    """How many probes one process sends to one mail host each second."""
    smtp_cache_hours: Positive = 24
    """How long a mail server's verdict is kept."""

    ipqs_api_key: Key | None = None
    """Turns on IPQualityScore for email addresses, IPs and phone numbers."""
    ipqs_base_url: Url = "https://www.ipqualityscore.com/api/json"
    """Where IPQualityScore is."""
    ipqs_timeout: Positive = 10
    """The deadline for one IPQualityScore request, in seconds."""
    ipqs_strictness: int = Field(default=0, ge=0, le=3)
    """0 to 3. Email and phone checks go up to 2."""
    ipqs_daily_budget: int = Field(default=1000, ge=0)
    """How many IPQualityScore requests all processes together may send in a UTC day."""
    ipqs_rate_per_s: Positive = 20
    """How many requests one process sends to IPQualityScore each second."""
    ipqs_email_cache_days: Positive = 90
    """How long an email address's score is kept."""
    ipqs_ip_cache_days: Positive = 3
    """How long an IP's score is kept."""
    ipqs_phone_cache_days: Positive = 90
    """How long a phone number's score is kept."""
