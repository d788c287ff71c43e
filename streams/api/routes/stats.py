"""Figures for an operator's own tools."""

import asyncio
from collections.abc import Awaitable
from datetime import datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Response
from pydantic import BaseModel

from schemas import FraudstreamError
from schemas.alerts import AttackWave
from schemas.decisions import RiskSummary
from streams.api.errors import documented
from streams.api.guards import admin_key
from streams.api.services import Services
from streams.history.figures import Period
from streams.history.history import catching_up_once
from streams.history.rankings import DIMENSIONS, MOST_RANKED, Busy, Dimension
from streams.history.review_state import KINDS, Kind
from streams.history.tally import RuleFigures

router = APIRouter(
    prefix="/api/v1/admin", tags=["Admin"], dependencies=[Depends(admin_key)], responses=documented(400, 401, 429, 503)
)

_Limit = Annotated[int, Query(ge=1, le=MOST_RANKED)]


class Step(BaseModel):
    start: datetime
    by_action: dict[str, int]


class Overview(BaseModel):
    """About the events first decided in the period. `unique`, `busiest` and `attack_waves` cover the last day."""

    period: Period
    decisions: int
    by_action: dict[str, int]
    by_type: dict[str, int]
    flagged_share: float | None
    reviewed: int
    legit_share: float | None
    mean_review_wait_s: float | None
    credit_withheld: float
    timeline: list[Step]
    rules: list[RuleFigures]
    open_reviews: dict[Kind, int]
    unique: dict[Dimension, int]
    busiest: dict[Dimension, list[Busy]]
    attack_waves: list[AttackWave]
    consumer_lag: dict[str, int] | None


class RecentIp(BaseModel):
    ip_address: str
    events: int
    flagged: int


class RecentEmail(BaseModel):
    email: str | None
    event_id: str
    ip_address: str | None
    decided_at: datetime
    risk_summary: RiskSummary


class HistoryReport(BaseModel):
    """Scoring does not need the history, so it has no part in `status`."""

    behind_s: float | None
    """0 when it is current. Null if it has never read the topic of decisions."""
    behind_records: int | None
    is_importing: bool
    problem: str | None


class HealthReport(BaseModel):
    status: Literal["ok", "degraded"]
    redis: str
    kafka: str
    policy_version: str
    consumer_lag: dict[str, int] | None
    history: HistoryReport


@router.get("/stats/overview")
async def overview(services: Services, period: Period = "24h") -> Overview:
    with catching_up_once():
        timeline = await services.history.timeline(period)
        rankings = {dimension: await services.history.busiest(dimension) for dimension in DIMENSIONS}
        open_reviews = await services.history.count_by_kind("is:open")
    total = timeline.total
    return Overview(
        period=period,
        decisions=total.decisions,
        by_action=total.by_action,
        by_type=total.by_type,
        flagged_share=total.flagged_share,
        reviewed=total.reviewed,
        legit_share=total.legit_share,
        mean_review_wait_s=total.mean_review_wait_s,
        credit_withheld=total.credit_withheld,
        timeline=[Step(start=step.start, by_action=step.figures.by_action) for step in timeline.steps],
        rules=total.rules(),
        open_reviews=dict.fromkeys(KINDS, 0) | open_reviews,
        unique={dimension: ranking.unique for dimension, ranking in rankings.items()},
        busiest={dimension: ranking.top for dimension, ranking in rankings.items()},
        attack_waves=[alert.data for alert in await services.engine.waves.recent()],
        consumer_lag=await services.lag.by_topic(),
    )


@router.get("/stats/recent-ips")
async def recent_ips(services: Services, limit: _Limit = 20) -> list[RecentIp]:
    """The busiest IP addresses of the last day. An IPv6 address counts as its /64."""
    ranking = await services.history.busiest("ip", limit=limit)
    return [RecentIp(ip_address=each.name, events=each.events, flagged=each.flagged) for each in ranking.top]


@router.get("/stats/recent-emails")
async def recent_emails(services: Services, limit: _Limit = 20) -> list[RecentEmail]:
    """The latest signups, newest first."""
    signups = await services.history.latest("type:signup", limit=limit)
    return [RecentEmail.model_validate(each.decision, from_attributes=True) for each in signups.items]


@router.get("/health", responses={503: {"model": HealthReport, "description": "A server is away."}})
async def health(services: Services, response: Response) -> HealthReport:
    """Asks Redis and Kafka now."""
    redis, kafka = await asyncio.gather(_state(services.engine.ping()), _state(services.publisher.ping()))
    is_ok = redis == kafka == "ok"
    response.status_code = 200 if is_ok else 503
    return HealthReport(
        status="ok" if is_ok else "degraded",
        redis=redis,
        kafka=kafka,
        policy_version=services.engine.policy.version,
        consumer_lag=await services.lag.by_topic(),
        history=HistoryReport(**(await services.history.status())._asdict()),
    )


async def _state(ping: Awaitable[None]) -> str:
    try:
        await ping
    except FraudstreamError as error:
        return str(error)
    return "ok"
