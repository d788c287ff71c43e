"""Why a sign-in failed. Each message is for the person who tried, and holds no token, code or secret."""

from streams.api.errors import Refusal


class ProviderUnavailable(Refusal):
    """The provider gave no usable answer. `cause` is for the operator's log."""

    def __init__(self, cause: str) -> None:
        message = "the identity provider is not available, and the API's log says why; try again, or use the admin key"
        super().__init__(503, "provider_unavailable", message)
        self.cause = cause


class SignInRefused(Refusal):
    """The provider refused, or its answer did not pass a check."""

    def __init__(self, message: str) -> None:
        super().__init__(401, "sign_in_refused", message)


class NoRole(Refusal):
    """The provider knows the person, but gives them no role here."""

    def __init__(self, message: str) -> None:
        super().__init__(403, "no_role", message)
