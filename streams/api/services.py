"""The engine, the publisher and the rest, which FastAPI hands to each route that asks for `Services`."""

from dataclasses import dataclass
from typing import Annotated, cast

from fastapi import Depends, Request

from scoring import Engine
from streams.api.intake import Intake
from streams.api.keys import Keys
from streams.api.lag import Lag
from streams.api.settings import ApiSettings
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


async def services_of(request: Request) -> ApiServices:
    return cast(ApiServices, request.app.state.services)


Services = Annotated[ApiServices, Depends(services_of)]
