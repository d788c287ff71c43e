"""The root of the project's exceptions, and the one that reading an event raises."""


class FraudstreamError(Exception):
    """A failure whose message is fit to show a user: it says what is wrong and what to do."""


class EventRejected(FraudstreamError):
    """The input cannot be an event, and no retry will change that.

    `code` is stable and machine-readable. The message never quotes personal data, so it may be logged.
    """

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code
        self.message = message
