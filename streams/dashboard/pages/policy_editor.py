"""Changing the policy: check a draft, try it on history, push it, or roll back."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Literal

from fastapi import Depends, Form, Query, Request, Response
from starlette.requests import ClientDisconnect

from schemas import FraudstreamError
from schemas.parsing.readers import MAX_TEXT_LENGTH
from scoring.errors import PolicyChanged, PolicyInvalid
from scoring.policy.diff import PushedText, diff_of, text_of
from scoring.policy.in_force import Push, rollback_target
from streams.api.errors import Refusal, refusal_for
from streams.api.services import ApiServices, Services
from streams.dashboard.drafts import DRAFT, CheckedDraft, check_draft, overtaken_since
from streams.dashboard.rendering import render
from streams.dashboard.routing import HOME, back_to, page_router
from streams.dashboard.session import Administrator, Reviewer
from streams.dashboard.trials import Trial, run_trial

router = page_router()

_POLICY = f"{HOME}/policy"
_DISCONNECT_POLL_S = 0.25


@dataclass
class EditorForm:
    base: Annotated[int, Form(ge=0)]
    """The number of the last push when the editor was opened."""
    text: Annotated[str, Form()] = ""
    replaces: Annotated[int | None, Form(ge=0)] = None
    """The number of a colleague's later push, which the user has seen and agreed to replace."""
    days: Annotated[int, Form(ge=1, le=30)] = 3
    note: Annotated[str, Form(max_length=MAX_TEXT_LENGTH)] = ""

    def __post_init__(self) -> None:
        self.text = self.text.replace("\r\n", "\n")

    @property
    def seen(self) -> int:
        return self.base if self.replaces is None else self.replaces


_Form = Annotated[EditorForm, Depends()]


@router.get("/policy/edit")
async def editor(services: Services, request: Request) -> Response:
    pushes = await services.engine.policies.history()
    form = EditorForm(base=len(pushes), text=text_of(pushes, len(pushes)).text)
    return await _editor_page(services, request, form, pushes)


@router.post("/policy/edit")
async def check_or_try(
    services: Services,
    request: Request,
    _: Reviewer,
    form: _Form,
    step: Annotated[Literal["check", "trial"], Form()] = "check",
) -> Response:
    pushes = await services.engine.policies.history()
    checked = await asyncio.to_thread(check_draft, services.engine.policies, pushes, form.text)
    if step == "check" or checked.mistakes:
        return await _editor_page(services, request, form, pushes, checked)
    try:
        trial = await _trial(services, request, text_of(pushes, len(pushes)), checked.pushed, form.days)
    except FraudstreamError as error:
        return await _editor_page(services, request, form, pushes, checked, refusal=refusal_for(error))
    return await _editor_page(services, request, form, pushes, checked, trial=trial)


@router.post("/policy/push")
async def push(services: Services, request: Request, administrator: Administrator, form: _Form) -> Response:
    """Whatever stops the push, the answer is the editor with the draft still in it."""
    policies = services.engine.policies
    pushes = await policies.history()
    checked = await asyncio.to_thread(check_draft, policies, pushes, form.text)
    if checked.mistakes:
        refusal = Refusal(400, "invalid_policy", "nothing was pushed, because the draft has mistakes")
    elif checked.pushed == text_of(pushes, len(pushes)):
        refusal = Refusal(409, "no_change", "nothing was pushed, because this text is in force already")
    else:
        if overtaken_since(pushes, form.seen) is None:
            at, note, model_text = datetime.now(UTC), form.note.strip() or None, checked.pushed.model_text
            with suppress(PolicyChanged):
                await policies.push(
                    form.text, DRAFT, at, administrator, note, model_text=model_text, replaces=len(pushes)
                )
                return back_to(_POLICY, done="pushed")
            pushes = await policies.history()
            checked = await asyncio.to_thread(check_draft, policies, pushes, form.text)
        refusal = Refusal(409, "policy_changed", "nothing was pushed, because the policy changed while you edited")
    return await _editor_page(services, request, form, pushes, checked, refusal=refusal)


@router.get("/policy/rollback")
async def rollback_page(
    services: Services, request: Request, to: Annotated[int | None, Query(ge=0)] = None
) -> Response:
    return await _rollback_page(services, request, to)


@router.post("/policy/rollback")
async def roll_back(
    services: Services,
    request: Request,
    administrator: Administrator,
    to: Annotated[int, Form(ge=0)],
    base: Annotated[int, Form(ge=0)],
) -> Response:
    policies = services.engine.policies
    _target(await policies.history(), to)
    try:
        await policies.roll_back(str(to), datetime.now(UTC), administrator, replaces=base)
    except PolicyChanged:
        message = "nothing was rolled back, because the policy changed in the meantime; this is what would change now"
        return await _rollback_page(services, request, to, Refusal(409, "policy_changed", message))
    except PolicyInvalid:
        return await _rollback_page(services, request, to, Refusal(400, "invalid_policy", "nothing was rolled back"))
    return back_to(_POLICY, done="rolled_back")


async def _trial(services: ApiServices, request: Request, in_force: PushedText, draft: PushedText, days: int) -> Trial:
    """It is stopped if the browser leaves, so that the next trial need not wait for it."""
    settings = services.settings
    running = asyncio.create_task(
        run_trial(
            services.engine,
            services.history,
            in_force,
            draft,
            days=days,
            max_events=settings.policy_trial_max_events,
            timeout_s=settings.policy_trial_timeout_s,
        )
    )
    try:
        while not (await asyncio.wait([running], timeout=_DISCONNECT_POLL_S))[0]:
            if await request.is_disconnected():
                raise ClientDisconnect
        return running.result()
    finally:
        running.cancel()
        await asyncio.wait([running])


async def _editor_page(
    services: ApiServices,
    request: Request,
    form: EditorForm,
    pushes: list[Push],
    checked: CheckedDraft | None = None,
    *,
    trial: Trial | None = None,
    refusal: Refusal | None = None,
) -> Response:
    engine = services.engine
    await engine.refresh()
    return render(
        request,
        "policy_editor.html",
        refusal.status if refusal else 200,
        form=form,
        checked=checked,
        overtaken=overtaken_since(pushes, form.base),
        trial=trial,
        refusal=refusal,
        policy=engine.policy,
        max_events=services.settings.policy_trial_max_events,
        ref_of=lambda example: engine.archive.ref(example.event_type, example.event_id).hex(),
    )


async def _rollback_page(
    services: ApiServices, request: Request, to: int | None, refusal: Refusal | None = None
) -> Response:
    policies = services.engine.policies
    pushes = await policies.history()
    number = _target(pushes, to)
    diff, mistakes = None, []
    try:
        diff = await asyncio.to_thread(diff_of, policies, text_of(pushes, len(pushes)), text_of(pushes, number))
    except PolicyInvalid as error:
        mistakes = error.mistakes
    return render(
        request,
        "policy_rollback.html",
        refusal.status if refusal else 200,
        number=number,
        push=pushes[number - 1] if number else None,
        base=len(pushes),
        diff=diff,
        mistakes=mistakes,
        refusal=refusal,
    )


def _target(pushes: list[Push], to: int | None) -> int:
    try:
        return rollback_target(pushes, None if to is None else str(to))
    except FraudstreamError as error:
        raise Refusal(404, "not_found", str(error)) from None
