"""The pages of figures: what is happening, how the reviews turn out, and what each rule does."""

from datetime import UTC, datetime

from fastapi import Request, Response

from scoring import Engine
from scoring.board.counts import DIMENSIONS, Period
from scoring.model.inputs import TABLE_PREFIX
from streams.api.services import Services
from streams.dashboard.chart import stacked_bars
from streams.dashboard.rendering import render
from streams.dashboard.routing import page_router

router = page_router()

_ROWS = 8


@router.get("")
async def overview(services: Services, request: Request, period: Period | None = None) -> Response:
    board = services.engine.board
    timeline = await board.counts.timeline(period or "24h")
    if period is None and not any(step.figures.decisions for step in timeline.steps[:-2]):
        # A new installation would show one bar at the edge of an empty day.
        last_hour = await board.counts.timeline("1h")
        if last_hour.total.decisions >= timeline.total.decisions:
            period, timeline = "1h", last_hour
    return render(
        request,
        "overview.html",
        period=period or "24h",
        figures=timeline.total,
        chart=stacked_bars(timeline),
        rankings={dimension: await board.counts.busiest(dimension, limit=6) for dimension in DIMENSIONS},
        open_reviews=sum((await board.queue.sizes(services.engine.policy.event_types))["open"].values()),
        waves=await board.waves.recent(_ROWS),
        signups=await board.logs.recent(_ROWS, signups_only=True),
        lag=await services.lag.by_topic(),
    )


@router.get("/figures")
async def figures(services: Services, request: Request, period: Period = "30d") -> Response:
    total = (await services.engine.board.counts.timeline(period)).total
    return render(request, "figures.html", period=period, figures=total)


@router.get("/policy")
async def policy(services: Services, request: Request, period: Period = "24h") -> Response:
    engine = services.engine
    await engine.refresh()
    total = (await engine.board.counts.timeline(period)).total
    pushes = list(enumerate(await engine.policies.history(), 1))[::-1][:10]
    return render(
        request,
        "policy.html",
        period=period,
        figures=total,
        warm_at=await _warm_at(engine),
        policy=engine.policy,
        pushes=pushes,
        table_prefix=TABLE_PREFIX,
    )


async def _warm_at(engine: Engine) -> datetime | None:
    """When the model's warm-up will end, if the latest decisions show that it is under way."""
    if (in_use := engine.policy.model) is None:
        return None
    scores = (decision.model for decision in await engine.board.logs.recent(50))
    warm_at = next((score.warm_at for score in scores if score and score.version == in_use.model.version), None)
    return warm_at if warm_at and warm_at > datetime.now(UTC) else None
