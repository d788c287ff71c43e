from pydantic import Field, IPvAnyNetwork, SecretStr

from scoring.environment import CommaSeparated, EnvSettings
from scoring.errors import ConfigurationError


class ApiSettings(EnvSettings):
    """The API and the dashboard"""

    api_key: SecretStr | None = None
    """What `X-API-Key` must hold for scoring. Required outside `ENVIRONMENT=dev`."""
    admin_api_key: SecretStr | None = None
    """What `X-Admin-API-Key` and the dashboard's login must hold. Required outside `ENVIRONMENT=dev`."""
    feedback_needs_admin_key: bool = False
    """Refuse `POST /api/v1/feedback` with only `X-API-Key`, so that a service that scores cannot label anyone."""
    stripe_webhook_secrets: CommaSeparated[SecretStr] = Field(default_factory=list)
    """The signing secrets (`whsec_…`) of your Stripe endpoints. Without one, `/webhooks/stripe` refuses everything."""
    trusted_proxies: CommaSeparated[IPvAnyNetwork] = Field(default_factory=list)
    """Addresses or CIDR blocks of the proxies whose `X-Forwarded-For` is believed. Default: none."""
    login_max_failures: int = Field(default=10, ge=1)
    """Wrong admin keys from one address, after which it waits for the end of `LOGIN_WINDOW_S`."""
    login_window_s: float = Field(default=300, gt=0)
    """How long wrong admin keys count against an address."""
    dashboard_session_hours: float = Field(default=12, gt=0, le=8760)
    """How long a login lasts."""
    dashboard_refresh_s: float = Field(default=10, gt=0)
    """How often an open dashboard page refreshes itself."""
    policy_trial_max_events: int = Field(default=10_000, ge=1)
    """The most events that a trial in the policy editor replays. Of more, it takes the latest."""
    policy_trial_timeout_s: float = Field(default=120, gt=0)
    """How long a trial may take. A proxy in front of the API must wait as long for the page."""

    def require_keys(self) -> None:
        keys = {"API_KEY": self.api_key, "ADMIN_API_KEY": self.admin_api_key}
        if missing := [name for name, key in keys.items() if key is None or not key.get_secret_value().strip()]:
            raise ConfigurationError(
                f"outside ENVIRONMENT=dev the API needs {' and '.join(missing)}; make a key with `openssl rand -hex 32`"
            )
