import base64
import difflib
from itertools import filterfalse

import httpx
from pydantic import Field, SecretStr, field_validator
from rapidfuzz.distance import DamerauLevenshtein
from standardwebhooks import Webhook as Signer

from schemas.alerts import HIGH_RISK, OTHER_DECISION_KINDS
from schemas.events import BUILT_IN_TYPES
from schemas.parsing.readers import TYPE_NAME
from scoring.environment import CommaSeparated, EnvSettings

KINDS = (*(HIGH_RISK + name for name in BUILT_IN_TYPES), *OTHER_DECISION_KINDS, "attack_wave", "daily_digest")


class DeliverySettings(EnvSettings):
    """Webhooks and Slack"""

    webhook_urls: CommaSeparated[SecretStr] = Field(default_factory=list)
    """Where alerts are posted. To choose an endpoint's kinds, end its URL like `#attack_wave+daily_digest`."""
    webhook_secret: CommaSeparated[SecretStr] = Field(default_factory=list)
    """Signs webhooks. Make one with `echo whsec_$(openssl rand -base64 32)`. Without it they go unsigned."""
    webhook_secrets: CommaSeparated[SecretStr] = Field(default_factory=list)
    """More secrets, while rotating. Each adds its signature."""
    webhook_verify_ssl: bool = True
    """Check the endpoints' certificates. To trust an authority of your own instead, set `SSL_CERT_FILE`."""
    slack_webhook_url: CommaSeparated[SecretStr] = Field(default_factory=list)
    """One or more of Slack's incoming webhooks. Kinds are chosen as in `WEBHOOK_URLS`."""
    webhook_timeout_s: float = Field(default=15, gt=0)
    """How long an endpoint may take to answer."""
    webhook_retry_for_s: float = Field(default=3 * 86_400, ge=0, le=30 * 86_400)
    """How long an alert is retried before it goes to the dead letters. Keep it below the alerts' retention."""
    webhook_queue_limit: int = Field(default=100_000, ge=1)
    """The most alerts that wait for one endpoint. Further ones go to the dead letters."""
    alert_max_age_s: float = Field(default=12 * 3600, ge=0)
    """An alert about something older goes to the dead letters, and to no endpoint. 0 sends them all."""

    @field_validator("webhook_urls", "slack_webhook_url")
    @classmethod
    def _usable_urls(cls, urls: list[SecretStr]) -> list[SecretStr]:
        for number, url in enumerate(urls, 1):
            address, kinds = split_url(url)
            if not _is_web_address(address):
                raise ValueError(f"URL {number} must look like https://host/path; separate URLs with commas")
            for kind in sorted(filterfalse(_may_be_a_kind, kinds)):
                nearest = difflib.get_close_matches(kind, KINDS, 1, 0)[0]
                raise ValueError(f"URL {number} names an unknown kind of alert after its #; did you mean {nearest}?")
        if len({split_url(url)[0] for url in urls}) < len(urls):
            raise ValueError("a URL is there twice; give it once, with its kinds joined by +")
        return urls

    @field_validator("webhook_secret", "webhook_secrets")
    @classmethod
    def _usable_secrets(cls, secrets: list[SecretStr]) -> list[SecretStr]:
        if not all(map(_key_of, secrets)):
            raise ValueError("must be whsec_ and then base64; make one with `echo whsec_$(openssl rand -base64 32)`")
        return secrets

    @property
    def signers(self) -> list[Signer]:
        return [Signer(key) for key in dict.fromkeys(map(_key_of, (*self.webhook_secret, *self.webhook_secrets)))]


def split_url(url: SecretStr) -> tuple[str, frozenset[str]]:
    """The address to post to, and the kinds of alert that it chose. None chosen means all."""
    address, _, kinds = url.get_secret_value().partition("#")
    return address, frozenset(kinds.lower().replace("+", " ").split())


def _may_be_a_kind(kind: str) -> bool:
    """A policy can declare any type at any time, so only a slip away from a built-in kind counts as a mistake."""
    if kind in KINDS:
        return True
    names_a_type = kind.startswith(HIGH_RISK) and TYPE_NAME.fullmatch(kind.removeprefix(HIGH_RISK)) is not None
    return names_a_type and all(DamerauLevenshtein.distance(kind, known, score_cutoff=1) > 1 for known in KINDS)


def _is_web_address(address: str) -> bool:
    try:
        url = httpx.URL(address)
        return url.scheme in ("http", "https") and bool(url.host) and 0 < (url.port or 1) < 65536
    except (httpx.InvalidURL, UnicodeError):
        return False


def _key_of(secret: SecretStr) -> bytes:
    text = secret.get_secret_value().removeprefix("whsec_").rstrip("=")
    try:
        return base64.b64decode(text + "=" * (-len(text) % 4), validate=True)
    except ValueError:
        return b""
