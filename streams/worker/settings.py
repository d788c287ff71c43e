from pydantic import Field

from scoring.environment import EnvSettings


class WorkerSettings(EnvSettings):
    """The worker"""

    worker_batch_size: int = Field(default=500, ge=1, le=10_000)
    """The most events that are scored together. A batch never waits to fill."""
