import ssl
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from scoring.environment import CommaSeparated, EnvSettings, InCapitals
from scoring.errors import ConfigurationError
from scoring.store.settings import Days

DEFAULT_PORT = 9092
METADATA_MAX_AGE_S = 10
"""How soon a client learns of an added partition."""

_EVENTS_TOPIC = "fraud.events"

Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]{1,200}$")]


class KafkaSettings(EnvSettings):
    """Kafka"""

    kafka_bootstrap_servers: CommaSeparated[str] = Field(default=[f"127.0.0.1:{DEFAULT_PORT}"], min_length=1)
    """`host:port` of one or more brokers. The default is where `fraudstream dev` listens."""
    kafka_security_protocol: Annotated[Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"], InCapitals] = (
        "PLAINTEXT"
    )
    """`PLAINTEXT`, `SSL`, `SASL_PLAINTEXT` or `SASL_SSL`."""
    kafka_ssl_ca_file: Path | None = None
    """PEM file of the authority that signed the brokers' certificates. Default: the system's authorities."""
    kafka_ssl_cert_file: Path | None = None
    """PEM file of our own certificate, for mutual TLS."""
    kafka_ssl_key_file: Path | None = None
    """PEM file of that certificate's key, if it is not in the same file."""
    kafka_ssl_key_password: SecretStr | None = None
    """The password of that key."""
    kafka_sasl_mechanism: Annotated[Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"], InCapitals] = "PLAIN"
    """`PLAIN`, `SCRAM-SHA-256` or `SCRAM-SHA-512`."""
    kafka_sasl_username: str | None = None
    """The SASL user."""
    kafka_sasl_password: SecretStr | None = None
    """The SASL user's password."""
    kafka_timeout_s: float = Field(default=10, ge=1)
    """How long a silent broker is waited for, before a retry or an error. A slow link is not silence."""

    kafka_group_id: Name = "fraudstream"
    """The workers' consumer group. The watchers' group and internal topics start with it too."""
    kafka_start_from: Literal["earliest", "latest"] | datetime = "earliest"
    """Where a new group starts: `earliest`, `latest`, or a time such as `2026-03-02T09:00Z`. Others ignore it."""
    kafka_session_timeout_s: float = Field(default=10, ge=1)
    """How long after a process dies its partitions move to another. Brokers allow no less than 6 by default."""

    kafka_topic_signups: Name = "fraud.signups"
    """Where signups are read from."""
    kafka_topic_orders: Name = "fraud.orders"
    """Where orders and failed payments are read from."""
    kafka_topic_events: Name = _EVENTS_TOPIC
    """Where logins and your own types are read from. If another setting names `fraud.events`: `fraud.other-events`."""
    kafka_topic_stripe: Name = "fraud.stripe"
    """Where Stripe's webhook bodies are read from."""
    kafka_topic_feedback: Name = "fraud.feedback"
    """Where reviews are read from."""
    kafka_topic_enrichment: Name = "fraud.enrichment"
    """Where workers queue decisions that wait for slow look-ups."""
    kafka_topic_decisions: Name = "fraud.decisions"
    """Where decisions are published."""
    kafka_topic_alerts: Name = "fraud.alerts"
    """Where alerts are published."""
    kafka_topic_dead_letters: Name = "fraud.dead-letters"
    """Where records that cannot be handled are published."""

    kafka_partitions: int = Field(default=6, ge=1)
    """Partitions of each topic that fraudstream creates, and so the most workers that can share it."""
    kafka_replication_factor: int | None = Field(default=None, ge=1)
    """Replicas of each topic that fraudstream creates. Default: 3, or the number of brokers if that is less."""
    kafka_input_retention_days: Days = 7
    """Retention of input and enrichment topics when created. Keep it below `DECISION_RETENTION_DAYS`."""
    kafka_output_retention_days: Days = 14
    """Retention of the decision and alert topics when created."""
    kafka_dead_letter_retention_days: Days = 30
    """Retention of the dead-letter topic when created."""

    @field_validator("kafka_bootstrap_servers")
    @classmethod
    def _hosts_and_ports(cls, servers: list[str]) -> list[str]:
        addresses = [server.rpartition("://")[2] for server in servers]
        addresses = [address if ":" in address else f"{address}:{DEFAULT_PORT}" for address in addresses]
        for host, _, port in (address.rpartition(":") for address in addresses):
            if not host or "@" in host or not port.isdecimal() or not 0 < int(port) < 65536:
                raise ValueError("must be host:port, separated by commas")
        return addresses

    @field_validator("kafka_start_from", mode="before")
    @classmethod
    def _a_word_or_a_past_time(cls, value: object) -> str | datetime:
        text = str(value).strip()
        if text.lower() in ("earliest", "latest"):
            return text.lower()
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise ValueError("must be earliest, latest, or a time such as 2026-03-02T09:00Z") from None
        moment = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
        if not 0 <= moment.timestamp() <= time.time():
            raise ValueError("must be a time between 1970 and now; one without a zone is read as UTC")
        return moment

    @model_validator(mode="before")
    @classmethod
    def _events_topic_gives_way(cls, given: dict[str, Any]) -> dict[str, Any]:
        """Release 0.1 had no such topic, so its default name may be in use for another."""
        is_taken = any(value == _EVENTS_TOPIC for name, value in given.items() if name.startswith("kafka_topic_"))
        return {"kafka_topic_events": "fraud.other-events", **given} if is_taken else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.uses_sasl and not (self.kafka_sasl_username and self.kafka_sasl_password):
            raise ValueError(f"{self.kafka_security_protocol} needs KAFKA_SASL_USERNAME and KAFKA_SASL_PASSWORD")
        if len(set(self.topics.values())) < len(self.topics):
            raise ValueError("each KAFKA_TOPIC_* setting must name a topic of its own")
        return self

    @property
    def uses_sasl(self) -> bool:
        return self.kafka_security_protocol.startswith("SASL")

    @property
    def topics(self) -> dict[str, str]:
        """Each topic's name by its role: `signups`, `decisions`, `dead_letters` and so on."""
        prefix = "kafka_topic_"
        return {field.removeprefix(prefix): name for field, name in self if field.startswith(prefix)}

    @property
    def default_types(self) -> dict[str, str]:
        """For each input topic, the `default_type` with which `schemas.read_event` reads its records."""
        return {
            self.kafka_topic_signups: "signup",
            self.kafka_topic_orders: "order",
            self.kafka_topic_events: "",
            self.kafka_topic_stripe: "stripe",
            self.kafka_topic_feedback: "feedback",
        }

    def client_options(self) -> dict[str, Any]:
        """The arguments that connect any of aiokafka's clients. They hold the password: never log them."""
        return {
            "bootstrap_servers": self.kafka_bootstrap_servers,
            "client_id": "fraudstream",
            "request_timeout_ms": int(self.kafka_timeout_s * 1000),
            "metadata_max_age_ms": METADATA_MAX_AGE_S * 1000,
            **self.security_options(),
        }

    def security_options(self) -> dict[str, Any]:
        return {
            "security_protocol": self.kafka_security_protocol,
            "ssl_context": self._tls_context() if self.kafka_security_protocol.endswith("SSL") else None,
            "sasl_mechanism": self.kafka_sasl_mechanism,
            "sasl_plain_username": self.kafka_sasl_username,
            "sasl_plain_password": self.kafka_sasl_password and self.kafka_sasl_password.get_secret_value(),
        }

    def _tls_context(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.kafka_ssl_ca_file)
            if self.kafka_ssl_cert_file:
                # With no password at all, OpenSSL would prompt for one.
                password = self.kafka_ssl_key_password.get_secret_value() if self.kafka_ssl_key_password else ""
                context.load_cert_chain(self.kafka_ssl_cert_file, self.kafka_ssl_key_file, password)
        except OSError as error:
            raise ConfigurationError(f"cannot load the KAFKA_SSL_* files: {error.strerror or error}") from None
        return context
