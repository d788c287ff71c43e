"""What a user can say about training, and the error that asks them to."""

from dataclasses import dataclass
from datetime import timedelta

from schemas import FraudstreamError


@dataclass(frozen=True)
class TrainingOptions:
    """Each attribute is a flag of `fraudstream train`."""

    entities: tuple[str, ...] = ()
    label_delay: timedelta = timedelta(days=7)
    honest_after: timedelta | None = None
    """The age at which an event without a label counts as honest."""
    kept: tuple[str, ...] = ()
    """Features to use even though they seem to give the label away."""
    challenge_rate: float = 0.005
    block_rate: float = 0.0005
    """The shares of honest events that the model may stop, and block."""
    most_honest: int = 30_000
    """Of more honest events than this, a sample is taken. Rare fraud gains little from more, and each costs time."""
    seed: int = 0


class CannotTrain(FraudstreamError):
    """The history cannot give a model. The message says what it lacks."""
