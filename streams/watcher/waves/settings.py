from typing import Annotated, Self

from pydantic import Field, model_validator

from schemas.alerts import WaveDimension
from scoring.environment import EnvSettings

# A window holds about this many sightings, and must fit one changelog record.
_Limit = Annotated[int, Field(ge=1, le=200)]


class WaveSettings(EnvSettings):
    """Attack waves"""

    wave_window_s: int = Field(default=3600, ge=1)
    """The time within which flagged decisions count together, and for which a key is quiet after its wave."""
    wave_ip_limit: _Limit = 10
    """More flagged decisions than this from one IPv4 address or IPv6 /64 are a wave."""
    wave_subnet_limit: _Limit = 10
    """The same for a /24 or /48. At least half as many must come from other addresses than its busiest."""
    wave_device_limit: _Limit = 10
    """The same for a device."""
    wave_email_limit: _Limit = 10
    """The same for an inbox."""
    wave_referrals_limit: _Limit = 10
    """The same for suspicious referrals, whoever made them."""
    wave_surge_limit: _Limit = 2
    """More decisions than this that one cohort's surge has flagged are a wave."""
    wave_memory_s: int = Field(default=6 * 3600, ge=1)
    """How long after its last write a window stays in its table and changelog. At least twice `WAVE_WINDOW_S`.

    A surge has also ended when it has flagged nothing for this long.
    """

    @model_validator(mode="after")
    def _remembers_long_enough(self) -> Self:
        if self.wave_memory_s < 2 * self.wave_window_s:
            raise ValueError("WAVE_MEMORY_S must be at least twice WAVE_WINDOW_S")
        return self

    def limit(self, dimension: WaveDimension) -> int:
        return int(getattr(self, f"wave_{dimension}_limit"))
