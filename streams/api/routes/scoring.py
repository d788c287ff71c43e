"""Scoring events, sending feedback and reading decisions."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Header, Request, Response
from pydantic import BaseModel

from schemas import Decision, EventRejected, Feedback, Order, PaymentFailed, Signup
from schemas.decisions import Enrichment
from schemas.events import BUILT_IN_MODELS, SCORED_MODELS, EventType, model_of
from schemas.parsing.address import parse_address
from schemas.reading import declared_type, parse_object
from streams.api.bodies import takes
from streams.api.errors import Refusal, about_event, documented
from streams.api.guards import either_key, feedback_key, scoring_key
from streams.api.intake import Stamped, stamp
from streams.api.known_types import require_type
from streams.api.services import Services

router = APIRouter(prefix="/api/v1", tags=["Scoring"], dependencies=[Depends(scoring_key)])
shared_router = APIRouter(prefix="/api/v1", tags=["Decisions"], dependencies=[Depends(either_key)])

_Device = Annotated[
    str | None, Header(alias="X-Device-Fingerprint", description="Counts if the body has no `device_fingerprint`.")
]
_SCORES: dict[str, Any] = {"response_model": Decision, "responses": documented(400, 401, 410, 503)}
_A_SIGNUP = takes(Signup, example={"email": "ana@mailinator.com", "ip_address": "203.0.113.7", "user_id": "u-1"})
_AN_ORDER = takes(
    Order, PaymentFailed, example={"order_id": "1001", "user_id": "u-1", "amount": 4200, "currency": "usd"}
)
_SCORED_TYPES = [name for name, model in BUILT_IN_MODELS.items() if model in SCORED_MODELS]
_ANY_EVENT = takes(
    *SCORED_MODELS,
    example={"type": "login", "user_id": "u-1", "success": True, "ip_address": "203.0.113.7"},
)
_FEEDBACK = takes(Feedback, example={"target_event_id": "s-1", "label": "legit", "reviewer": "ana"})


class FeedbackReceipt(BaseModel):
    event_id: str
    status: Literal["applied", "target_unknown", "superseded", "forgotten"]
    decision: Decision | None
    warnings: list[str]


@router.post("/analyze", openapi_extra=_A_SIGNUP, **_SCORES)
async def analyze(services: Services, request: Request, device: _Device = None) -> Response:
    """Score a signup, waiting for its look-ups up to their deadlines."""
    revision = await services.intake.score(await _signup(request, device), wait=True)
    return Response(revision.raw, media_type="application/json")


@router.post("/analyze/fast", openapi_extra=_A_SIGNUP, **_SCORES)
async def analyze_fast(services: Services, request: Request, device: _Device = None) -> Decision:
    """Score a signup with what is known now. While `enrichment.status` is `PENDING`, poll `/results/{job_id}`."""
    decision = (await services.intake.score(await _signup(request, device), wait=False)).decision
    return _with_job(decision, services.engine.archive.ref(decision.event_type, decision.event_id).hex())


@router.get("/results/{job_id}", responses=documented(401, 404, 503))
async def result(services: Services, job_id: str) -> Decision:
    """The latest revision of a decision from `/analyze/fast`."""
    if (decision := await services.engine.archive.of_job(job_id)) is None:
        raise Refusal(404, "not_found", "no decision is stored for this job")
    return _with_job(decision, job_id)


@router.post("/orders", openapi_extra=_AN_ORDER, **_SCORES)
async def score_order(services: Services, request: Request, device: _Device = None) -> Response:
    """Score an order, or with `"type": "payment_failed"` a decline from a processor other than Stripe."""
    revision = await services.intake.score(stamp(await _body(request, device), "order", "payment_failed"), wait=True)
    return Response(revision.raw, media_type="application/json")


@router.post("/events", openapi_extra=_ANY_EVENT, **_SCORES)
async def score_event(services: Services, request: Request, device: _Device = None) -> Response:
    """Score a login, an event of one of the policy's `event_types`, or any other that names its `type`."""
    body, custom_types = await _body(request, device), services.engine.policy.document.event_types
    if model_of(declared_type(body), custom_types) is None:  # A policy that was pushed a moment ago may declare it.
        custom_types = await services.engine.custom_types()
    revision = await services.intake.score(stamp(body, "", *_SCORED_TYPES, custom_types=custom_types), wait=True)
    return Response(revision.raw, media_type="application/json")


@shared_router.post(
    "/feedback",
    status_code=202,
    dependencies=[Depends(feedback_key)],
    openapi_extra=_FEEDBACK,
    responses=documented(400, 401, 403, 409, 503),
)
async def send_feedback(services: Services, request: Request) -> FeedbackReceipt:
    """Label an event as `fraud` or `legit`. Feedback on an event that has not come yet waits for it."""
    stamped = await _feedback(services, request)
    feedback = stamped.event
    assert isinstance(feedback, Feedback) and feedback.event_id
    with about_event(feedback.event_id):
        await services.engine.refresh()
        target_type = (
            feedback.target_event_type if feedback.target_event_type in services.engine.policy.event_types else None
        )
        if len(await services.engine.archive.revisions(feedback.target_event_id, target_type)) > 1:
            raise EventRejected("ambiguous_target", "events of several types have this id; add target_event_type")
        (outcome,) = await services.intake.review([stamped])
        if outcome.error:
            raise outcome.error
    status: Any = outcome.ignored.kind if outcome.ignored else "applied"
    warnings, decision = list(feedback.warnings), outcome.decision
    if feedback.target_event_type != target_type:
        warnings.append("target_event_type is no type that the policy has, so every type was searched")
    if feedback.label and decision and decision.review and decision.review.label != feedback.label:
        warnings.append("event_id was already used for feedback with another label, so this changed nothing")
    return FeedbackReceipt(event_id=feedback.event_id, status=status, decision=decision, warnings=warnings)


@shared_router.get("/decisions/{event_id:path}", responses=documented(400, 401, 404, 409, 503))
async def read_decision(services: Services, event_id: str, event_type: EventType | None = None) -> Decision:
    """The latest revision for an event, whether it came by HTTP or by Kafka."""
    found = await services.engine.archive.revisions(event_id, event_type)
    if not found:
        await require_type(services.engine, "event_type", event_type)
        raise Refusal(404, "not_found", "no decision is stored for this event")
    if len(found) > 1:
        raise Refusal(409, "ambiguous_id", "events of several types have this id; add ?event_type=")
    return found[0][-1]


async def _body(request: Request, device: str | None = None) -> dict[str, Any]:
    body = parse_object(await request.body())
    if device and body.get("device_fingerprint") in (None, ""):
        body["device_fingerprint"] = device
    return body


async def _feedback(services: Services, request: Request) -> Stamped:
    body = await _body(request)
    stamped = stamp(body, "feedback")
    assert isinstance(stamped.event, Feedback)
    if services.provider and (reviewer := stamped.event.reviewer):
        unsigned = {name: value for name, value in body.items() if name.strip().lower() != "reviewer"}
        return stamp(unsigned | {"reviewer": services.typed_name(reviewer, "API key")}, "feedback")
    return stamped


async def _signup(request: Request, device: str | None) -> Stamped:
    stamped = stamp(await _body(request, device), "signup")
    assert isinstance(stamped.event, Signup)
    if stamped.event.email is not None and parse_address(stamped.event.email) is None:
        raise EventRejected("invalid_email", "email is not an email address")
    return stamped


def _with_job(decision: Decision, job_id: str) -> Decision:
    """A client may poll whenever enrichment is on, even if this decision happened to need none."""
    if decision.enrichment.status != "COMPLETE":
        return decision
    return decision.model_copy(update={"enrichment": Enrichment(status="COMPLETE", job_id=job_id)})
