"""The pages of figures: what is happening, and how the reviews turn out."""

from datetime import timedelta

from fastapi import Request, Response

from schemas import AttackWaveAlert
from streams.api.services import ApiServices, Services
from streams.dashboard.chart import stacked_bars
from streams.dashboard.rendering import render
from streams.dashboard.routing import page_router
from streams.history.errors import FilterInvalid
from streams.history.figures import Period, Timeline
from streams.history.filters import term
from streams.history.rankings import DIMENSIONS, MOST_RANKED
from streams.history.search import Breakdown

router = page_router()

_ROWS = 8


@router.get("")
async def overview(services: Services, request: Request, period: Period | None = None) -> Response:
    history = services.history
    timeline = last_day = await history.timeline("24h")
    if period is None and not any(step.figures.decisions for step in last_day.steps[:-2]):
        # A new installation would show one bar at the edge of an empty day.
        last_hour = await history.timeline("1h")
        if last_hour.total.decisions >= last_day.total.decisions:
            period, timeline = "1h", last_hour
    elif period and period != "24h":
        timeline = await history.timeline(period)
    counts = [(step.start, step.figures.by_action) for step in timeline.steps]
    return render(
        request,
        "overview.html",
        period=period or "24h",
        figures=timeline.total,
        in_period=_filter_of(timeline),
        in_last_day=_filter_of(last_day),
        chart=stacked_bars(counts, timedelta(seconds=timeline.step_s)),
        rankings={dimension: await history.busiest(dimension, limit=6) for dimension in DIMENSIONS},
        most_ranked=MOST_RANKED,
        queued=await history.count("is:queued"),
        waves=await _waves(services),
        signups=[item.decision for item in (await history.latest("type:signup", limit=_ROWS)).items],
        lag=await services.lag.by_topic(),
    )


@router.get("/figures")
async def figures(services: Services, request: Request, period: Period = "30d") -> Response:
    timeline = await services.history.timeline(period)
    return render(request, "figures.html", period=period, figures=timeline.total, in_period=_filter_of(timeline))


def _filter_of(timeline: Timeline) -> str:
    return term("decided_after", timeline.steps[0].start)


async def _waves(services: ApiServices) -> list[tuple[AttackWaveAlert, Breakdown]]:
    """The latest waves, each with its decisions as they stand now."""
    waves = []
    for alert in await services.engine.waves.recent(_ROWS):
        try:
            waves.append((alert, await services.history.breakdown(term("wave", alert.alert_id))))
        except FilterInvalid:  # It has just expired.
            continue
    return waves
