"""The policy in force, with what each rule does."""

from datetime import UTC, datetime

from fastapi import Request, Response

from scoring.model.inputs import TABLE_PREFIX
from scoring.policy.compiled import Policy
from streams.api.services import Services
from streams.dashboard.rendering import render
from streams.dashboard.routing import page_router
from streams.history.errors import HistoryUnavailable
from streams.history.figures import Period
from streams.history.filters import term
from streams.history.history import History

router = page_router()

_PUSHES_SHOWN = 10


@router.get("/policy")
async def policy_page(services: Services, request: Request, period: Period = "24h") -> Response:
    """It is shown without figures while the history is away, since a rollback may be needed then too."""
    engine = services.engine
    await engine.refresh()
    try:
        timeline = await services.history.timeline(period)
        figures, in_period = timeline.total, term("decided_after", timeline.steps[0].start.isoformat())
        warm_at = await _warm_at(engine.policy, services.history)
    except HistoryUnavailable:
        figures, in_period, warm_at = None, "", None
    pushes = await engine.policies.history()
    return render(
        request,
        "policy.html",
        period=period,
        figures=figures,
        in_period=in_period,
        warm_at=warm_at,
        policy=engine.policy,
        pushes=list(enumerate(pushes, 1))[::-1][:_PUSHES_SHOWN],
        can_roll_back=bool(pushes) and pushes[-1].restores != 0,
        table_prefix=TABLE_PREFIX,
    )


async def _warm_at(policy: Policy, history: History) -> datetime | None:
    """When the model's warm-up will end, if the latest decisions show that it is under way."""
    if (in_use := policy.model) is None:
        return None
    scores = (item.decision.model for item in (await history.latest(limit=50)).items)
    warm_at = next((score.warm_at for score in scores if score and score.version == in_use.model.version), None)
    return warm_at if warm_at and warm_at > datetime.now(UTC) else None
