"""What training found. `--json` prints this model, and the terminal and the page show it."""

from datetime import datetime

from pydantic import BaseModel

from scoring.model.document import Feature
from streams.offline.backtest.history import Problem
from streams.offline.training.figures import Validation
from streams.offline.training.screening import Suspect


class LearnedFeature(BaseModel):
    feature: Feature
    """As in the model file."""
    importance: float
    """Its share of how far all features move the log-odds."""
    events: list[int]
    """How many examples are in each of its bins."""


class TrainingReport(BaseModel):
    version: str
    policy: str
    event_types: list[str]
    fraud: int
    honest: int
    first_event_at: datetime
    last_event_at: datetime
    currency: str | None
    """Of the validation's money, where the events name one."""
    validation: Validation
    features: list[LearnedFeature]
    """Most important first."""
    pairs: int
    tables: int
    candidate_tables: int
    warm_up_s: int
    """The longest that a live store may hold the model in shadow."""
    suspects: list[Suspect]
    notes: list[str]
    """What bears on how far the model can be trusted."""
    problems: list[Problem]
    errors: int
    """Lines of the file that were left out."""
