"""The ways in which a look-up can fail. Each makes its answer unknown."""


class Unanswered(Exception):
    """The answer is unknown. The message is our own wording, since others' may quote an address or a key."""


class ServiceFailed(Unanswered):
    """The service is at fault, which counts towards its circuit breaker."""


class Refused(Unanswered):
    """The service wants no requests for a while; None if it did not say how long."""

    def __init__(self, why: str, pause_s: float | None = None) -> None:
        super().__init__(why)
        self.pause_s = pause_s
