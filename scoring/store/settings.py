from typing import Annotated

from pydantic import Field, SecretStr

from scoring.environment import CommaSeparated, EnvSettings, Namespace

Days = Annotated[float, Field(gt=0, le=36_500)]


class StoreSettings(EnvSettings):
    """The store"""

    namespace: Namespace | None = None
    """Lets installations share a store: with `staging`, every key starts with `fs:ns:staging:`. Also see Kafka."""
    redis_url: SecretStr | None = None
    """`redis://`, `rediss://` (TLS) or `unix://`, with any password in it. A Redis Cluster is recognised by itself."""
    redis_host: str | None = None
    """With `REDIS_PORT`, another way to say `REDIS_URL`."""
    redis_port: int = Field(default=6379, ge=1, le=65535)
    """The port on `REDIS_HOST`. The `tcp://` address that Kubernetes injects under this name is ignored."""
    redis_sentinels: CommaSeparated[str] = Field(default_factory=list)
    """`host:port` of each Sentinel. The host in `REDIS_URL` is then the name of the master."""
    redis_sentinel_password: SecretStr | None = None
    """The Sentinels' own password."""
    redis_timeout_s: float = Field(default=5, gt=0)
    """How long a silent store is waited for, before a retry."""
    hash_secret: SecretStr | None = None
    """Keys the hashes in the store. Required outside `ENVIRONMENT=dev`, and fixed for the life of the store."""
    store_format: int | None = Field(default=None, ge=1, le=2)
    """`2` moves the store, for good, to a format that takes half the memory and that release 0.1 cannot use. Unset, a
    new store moves after a day, and one of 0.1 stays. With `1`, this process moves none."""

    decision_retention_days: Days = 35
    """How long decisions are kept. Keep it above the retention of the input topics, and Stripe's 30 days of resends."""
    flagged_retention_days: Days = 90
    """How long flagged or reviewed decisions are kept."""
    charge_index_retention_days: Days = 180
    """How long a dispute can still find its charge. The index holds only hashes."""
    ip_retention_days: Days = 90
    """How long after an event its IP address is removed from the store."""
    fraud_mark_retention_days: Days = 730
    """How long after its verdict a fraud label counts against an account, device, inbox and card."""
    referral_retention_days: Days = 730
    """How long it is remembered that an account was referred. The index holds only hashes."""
    forget_retention_days: Days = 730
    """How long a forgotten person's old events are refused."""
    window_grace_days: Days = 3
    """How late an event may come and still see its whole window. Stripe retries for 3 days."""

    @property
    def store_url(self) -> str | None:
        if self.redis_url is not None:
            return self.redis_url.get_secret_value()
        return f"redis://{self.redis_host}:{self.redis_port}" if self.redis_host else None
