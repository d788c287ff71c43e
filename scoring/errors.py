"""What the engine can raise."""

from schemas import FraudstreamError


class ConfigurationError(FraudstreamError):
    """A setting, or the state it points at, cannot be used as it is."""


class StoreUnavailable(FraudstreamError):
    """Redis is away, full or read-only. Every engine call may be repeated safely once it is back."""


class PolicyInvalid(FraudstreamError):
    """A policy has mistakes. Each of `mistakes` names a file and a line."""

    def __init__(self, mistakes: list[str]) -> None:
        super().__init__("\n".join(mistakes))
        self.mistakes = mistakes
