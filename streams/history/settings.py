from pydantic import Field, SecretStr

from scoring.environment import EnvSettings


class HistorySettings(EnvSettings):
    """The history"""

    database_url: SecretStr | None = None
    """`postgresql://user:password@host/database`, or `sqlite:///FILE`. Default: a file in the working folder."""
    database_timeout_s: float = Field(default=15, gt=0, le=3600)
    """How long one query or write may take."""
    history_in_api: bool = True
    """Whether the API reads the topic of decisions into the history. Turn it off where `fraudstream history` runs."""
