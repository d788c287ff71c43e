"""What the engine can raise."""

from schemas import FraudstreamError


class ConfigurationError(FraudstreamError):
    """A setting, or the state it points at, cannot be used as it is."""


class StoreUnavailable(FraudstreamError):
    """Redis is away, full, read-only or closed to our user. Any engine call may then be repeated safely."""


class PolicyChanged(FraudstreamError):
    """Somebody else has pushed a policy since the one that a push was meant to replace."""


class PolicyInvalid(FraudstreamError):
    """A policy has mistakes. Each of `mistakes` names a file and a line."""

    def __init__(self, mistakes: list[str]) -> None:
        super().__init__("\n".join(mistakes))
        self.mistakes = mistakes
