from typing import Annotated, Literal

from pydantic import Field

from scoring.environment import EnvSettings, InCapitals


class ProcessSettings(EnvSettings):
    """Long-running processes"""

    log_level: Annotated[Literal["DEBUG", "INFO", "WARNING", "ERROR"], InCapitals] = "INFO"
    """`DEBUG`, `INFO`, `WARNING` or `ERROR`. Libraries never log below `WARNING`."""
    listen_host: str = "127.0.0.1"
    """The address on which `--port` is opened. The Docker image sets `0.0.0.0`."""
    stuck_after_s: float = Field(default=120, gt=0)
    """`/healthz` fails once the consuming loop has made no progress for this long while its servers answer."""
    drain_timeout_s: float = Field(default=15, ge=0)
    """How long after SIGTERM the batches in hand may take. What is unfinished then is delivered again."""
