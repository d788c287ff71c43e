"""What every route works with."""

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
class Parts:
    settings: ApiSettings
    engine: Engine
    publisher: Publisher
    intake: Intake
    keys: Keys
    lag: Lag
    health: Health


async def parts_of(request: Request) -> Parts:
    return cast(Parts, request.app.state.parts)


Using = Annotated[Parts, Depends(parts_of)]
