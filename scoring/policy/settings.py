"""The settings that override single values of the policy."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic_settings import NoDecode

from scoring.environment import CommaSeparated, EnvSettings
from scoring.policy.layers import Layer


@dataclass(frozen=True)
class Overrides:
    path: str


class PolicySettings(EnvSettings):
    """The policy"""

    policy_file: Path | None = None
    """A YAML file that is laid over the default policy."""

    risk_low_max: Annotated[int | None, Overrides("low_max")] = None
    risk_medium_max: Annotated[int | None, Overrides("medium_max")] = None
    auto_block: Annotated[bool | None, Overrides("auto_block")] = None
    review_threshold: Annotated[str | None, Overrides("review_threshold")] = None
    block_threshold: Annotated[str | None, Overrides("block_threshold")] = None
    review_alerts: Annotated[CommaSeparated[str] | None, NoDecode, Overrides("review_alerts")] = None
    high_risk_countries: Annotated[CommaSeparated[str] | None, NoDecode, Overrides("high_risk_countries")] = None
    disabled_families: Annotated[CommaSeparated[str] | None, NoDecode, Overrides("disabled_families")] = None
    entropy_threshold: Annotated[float | None, Overrides("rules.HIGH_ENTROPY_LOCAL_PART.entropy")] = None
    velocity_ip_limit_per_hour: Annotated[int | None, Overrides("rules.VELOCITY_BREACH.ip_limit")] = None
    velocity_domain_limit_per_hour: Annotated[int | None, Overrides("rules.VELOCITY_BREACH.domain_limit")] = None
    new_domain_age_days: Annotated[int | None, Overrides("rules.NEW_DOMAIN.younger_than_days")] = None
    score_disposable_domain: Annotated[int | None, Overrides("rules.DISPOSABLE_DOMAIN.points")] = None
    score_no_mx: Annotated[int | None, Overrides("rules.NO_MX_RECORD.points")] = None
    score_high_entropy: Annotated[int | None, Overrides("rules.HIGH_ENTROPY_LOCAL_PART.points")] = None
    score_velocity_breach: Annotated[int | None, Overrides("rules.VELOCITY_BREACH.points")] = None
    score_vpn_or_proxy: Annotated[int | None, Overrides("rules.VPN_OR_PROXY.points")] = None
    score_datacenter_ip: Annotated[int | None, Overrides("rules.DATACENTER_IP.points")] = None
    score_new_domain: Annotated[int | None, Overrides("rules.NEW_DOMAIN.points")] = None
    score_pattern_sequential: Annotated[int | None, Overrides("rules.SEQUENTIAL_PATTERN.points")] = None
    score_pattern_number_suffix: Annotated[int | None, Overrides("rules.NUMBER_SUFFIX_PATTERN.points")] = None
    score_pattern_similar_to_recent: Annotated[int | None, Overrides("rules.SIMILAR_TO_RECENT.points")] = None
    score_smtp_undeliverable: Annotated[int | None, Overrides("rules.SMTP_UNDELIVERABLE.points")] = None
    score_smtp_catch_all: Annotated[int | None, Overrides("rules.SMTP_CATCH_ALL.points")] = None

    def override_layers(self) -> list[Layer]:
        """One layer for each variable that is set, so that a mistake is reported under the variable's name."""
        layers = []
        for name, field in PolicySettings.model_fields.items():
            content: Any = getattr(self, name)
            for overrides in field.metadata:
                if isinstance(overrides, Overrides) and content is not None:
                    for step in reversed(overrides.path.split(".")):
                        content = {step: content}
                    layers.append(Layer(name.upper(), content))
        return layers
