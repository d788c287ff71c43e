"""The engine, the publisher and the rest, which FastAPI hands to each route that asks for `Services`."""

from dataclasses import dataclass, field
from typing import Annotated, cast

from fastapi import Depends, Request

from schemas.parsing.readers import MAX_ID_LENGTH
from scoring import Engine
from streams.api.intake import Intake
from streams.api.keys import Keys
from streams.api.lag import Lag
from streams.api.oidc.provider import Provider
from streams.api.settings import ApiSettings
from streams.api.verdicts import Verdicts
from streams.history.history import History
from streams.kafka.publisher import Publisher
from streams.process.health import Health


@dataclass(frozen=True)
class ApiServices:
    settings: ApiSettings
    engine: Engine
    publisher: Publisher
    intake: Intake
    keys: Keys
    lag: Lag
    health: Health
    history: History
    provider: Provider | None = field(default=None, kw_only=True)
    """The identity provider, if sign-in by OpenID Connect is on."""

    @property
    def verdicts(self) -> Verdicts:
        return Verdicts(self.engine, self.intake, self.history)

    def typed_name(self, name: str, key: str = "admin key") -> str:
        """A name that came with a key, marked so that it cannot pass for one from the identity provider."""
        return f"{key}: {name}"[:MAX_ID_LENGTH] if self.provider else name


async def services_of(request: Request) -> ApiServices:
    return cast(ApiServices, request.app.state.services)


Services = Annotated[ApiServices, Depends(services_of)]
