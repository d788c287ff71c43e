"""The policy's pages as plain HTML and forms, with no script."""

import html
import re
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import httpx
import psutil
import pytest

from tests.support.api import csrf_token, own_site, site_on
from tests.support.events import DAY, HOUR, OWN_TYPE, START, feedback, home_ip, login, order, signup, withdrawal
from tests.support.models import model_policy, model_text
from tests.support.pages import words
from tests.support.processes import eventually
from tests.support.watching import with_engine

EDITOR = "/dashboard/policy/edit"
MARKUP = "</textarea><img src=x onerror=alert(1)>"
BIG = "rules:\n  BIG: {events: [order], when: event.amount > 50000, points: 90}\n"
RECENTLY = int(time.time()) - START - HOUR


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with own_site(tmp_path_factory.mktemp("site"), POLICY_TRIAL_MAX_EVENTS=12) as running:
        yield running


@pytest.fixture
def admin(site):
    push_as_ben(site, "")
    return site.logged_in()


def push_as_ben(site, text, **more):
    with_engine(site.deployment, lambda engine: engine.policies.push(text, "x", datetime.now(UTC), "Ben", None, **more))


def last_push(site):
    return with_engine(site.deployment, lambda engine: engine.policies.history())[-1]


def fields_of(markup):
    """What a browser would send from the page's hidden fields and textarea."""
    fields = dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', markup))
    fields |= dict(re.findall(r'<textarea[^>]* name="(text)"[^>]*>\n(.*?)</textarea>', markup, re.DOTALL))
    return {name: html.unescape(value) for name, value in fields.items()}


def press(client, button, text, opened=None, **more):
    form = fields_of((opened or client.get(EDITOR)).text) | {"text": text.replace("\n", "\r\n"), "step": button} | more
    return client.post("/dashboard/policy/push" if button == "push" else EDITOR, data=form)


def trials_of(site):
    children = psutil.Process(site.service.process.pid).children()
    return [child for child in children if "streams.offline.trial" in child.cmdline()]


def test_a_mistake_is_shown_with_its_line_and_stops_a_push(site, admin):
    draft = f"\n# {MARKUP}\nrules:\n  BIG: {{when: event.amont > 1, points: 5}} # {MARKUP}\n"
    for button, status in (("check", 200), ("trial", 200), ("push", 400)):
        answer = press(admin, button, draft)
        assert (answer.status_code, fields_of(answer.text)["text"]) == (status, draft)
        assert re.search(r"Line 4 : .*did you mean `[\w.]*amount`", words(answer.text))
        assert MARKUP not in answer.text
    assert "Line 2 : this is not valid YAML" in words(press(admin, "check", "rules:\n\tBIG: 1").text)
    assert last_push(site).text == ""


def test_a_check_shows_what_would_be_dropped_and_changes_nothing(site, admin):
    push_as_ben(site, BIG)
    assert fields_of(admin.get(EDITOR).text)["text"] == BIG
    answer = press(admin, "check", f"low_max: 12 # {MARKUP}")
    assert "this drops what was pushed for rule BIG" in words(answer.text)
    assert "Changed setting low_max 30 → 12" in words(answer.text)
    assert (MARKUP in answer.text, last_push(site).text) == (False, BIG)


def test_a_push_is_in_force_at_once_with_its_hits_as_links(site, admin):
    answer = press(admin, "push", BIG, note=MARKUP)
    pushed = last_push(site)
    assert (answer.status_code, pushed.text, pushed.by, pushed.note) == (303, BIG, "Ana", MARKUP)
    site.score(order(90, RECENTLY - 20 * DAY, amount=60_000))
    page = admin.get(answer.headers["Location"]).text
    assert (f"is in force, as policy version {pushed.version}" in words(page), MARKUP in page) == (True, False)
    (link,) = re.findall(r'href="([^"]*reason%3ABIG[^"]*)"', page)
    found = site.admin.get("/api/v1/admin/decisions", params=httpx.URL(link).params).json()
    assert found["total"] == 1
    assert "in force already" in press(admin, "push", BIG).text


def test_a_stale_editor_replaces_only_a_push_that_it_was_shown(site, admin):
    opened = admin.get(EDITOR)
    push_as_ben(site, BIG)
    checked = press(admin, "check", "low_max: 12", opened)
    refused = press(admin, "push", "low_max: 12", checked)
    assert (refused.status_code, last_push(site).text) == (409, BIG)
    assert "Ben put push" in words(refused.text) and "Dropped rule BIG" in words(refused.text)
    seen = re.search(r'name="replaces" value="(\d+)"', refused.text)[1]
    push_as_ben(site, "low_max: 13")
    assert press(admin, "push", "low_max: 12", refused, replaces=seen).status_code == 409
    assert press(admin, "push", "low_max: 12", refused, replaces=int(seen) + 1).status_code == 303
    assert last_push(site).text == "low_max: 12"


def test_a_rollback_shows_its_diff_and_is_refused_from_a_stale_page(site, admin):
    push_as_ben(site, BIG)
    push_as_ben(site, "low_max: 12")
    shown = admin.get("/dashboard/policy/rollback").text
    assert "Added rule BIG" in words(shown)
    push_as_ben(site, "medium_max: 66")
    refused = admin.post("/dashboard/policy/rollback", data=fields_of(shown))
    assert (refused.status_code, "Dropped setting medium_max" in words(refused.text)) == (409, True)
    assert admin.post("/dashboard/policy/rollback", data=fields_of(refused.text)).status_code == 303
    assert (last_push(site).text, last_push(site).by) == (BIG, "Ana")
    unknown = {"to": 9999, "base": 0, "csrf_token": csrf_token(admin)}
    assert admin.post("/dashboard/policy/rollback", data=unknown).status_code == 404


def test_a_draft_keeps_the_pushed_model_and_cannot_name_a_file_on_the_server(site, admin, tmp_path):
    push_as_ben(site, model_policy(), model_text=model_text())
    assert press(admin, "push", model_policy() + BIG).status_code == 303
    assert last_push(site).model_text == model_text()
    (tmp_path / "other.json").write_text(model_text())
    assert "did not come with the policy" in press(admin, "check", model_policy(file=str(tmp_path / "other.json"))).text


def test_a_trial_shows_only_the_drafts_effect_on_the_latest_events(site, admin):
    assert "holds no event of those days" in press(admin, "trial", BIG).text
    in_force = f"{OWN_TYPE}velocity: {{orders: {{events: [order], by: user_id, window: 1d}}}}\n"
    push_as_ben(site, in_force)
    listed = {"list": "block", "kind": "ip", "value": home_ip(5)}
    site.admin.post("/api/v1/admin/lists", json=listed).raise_for_status()
    events = [
        *(order(n, RECENTLY - 60 + n, amount=60_000) for n in (20, 21)),  # Beyond the limit of 12.
        *(order(n, RECENTLY + n, amount=60_000 if n > 2 else 100) for n in range(6)),
        *(order(7, RECENTLY + 10 + n, event_id=f"{MARKUP}{n}", order_id=f"again-{n}") for n in range(3)),
        signup(8, RECENTLY + 20, email="kim@mailinator.com"),
        withdrawal(9, RECENTLY + 21),
        login(10, RECENTLY + 22),
    ]
    for event in events:
        site.scoring.post("/api/v1/events", json=event).raise_for_status()
    site.scoring.post("/api/v1/feedback", json=feedback("o3", "legit", RECENTLY + 30)).raise_for_status()
    draft = f"""{in_force}{BIG}\
  AGAIN: {{events: [order], when: velocity.orders > 2, points: 40}}
  CASH: {{events: [withdrawal], when: event.amount > 1, points: 40, mode: shadow}}
"""
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(press, site.logged_in(), "trial", draft)
        eventually(lambda: trials_of(site))
        assert "another trial is running" in press(admin, "trial", draft).text
        assert site.score(order(30, RECENTLY - 20 * DAY))["risk_summary"]["action"] == "ALLOW"
        page = running.result().text
    told = words(page)
    assert "3 of 12 decisions would change" in told  # The listed address's order was blocked anyway.
    assert "Allow → Block 2 0 1 Allow → Challenge 1 0 0" in told
    assert "CASH – Shadow 1" in told and "really taken for 12 of 12" in told
    assert "Those days hold 14 events" in told and "not the one in force" not in told
    assert MARKUP not in page
    examples = re.findall(r'href="(/dashboard/decisions/\w+)"', page)
    assert [admin.get(example).status_code for example in examples] == [200] * 3
    assert last_push(site).text == in_force


def test_a_trial_ends_with_its_request_or_at_its_time_limit(site, admin):
    site.score(order(40, RECENTLY - 10 * DAY))
    leaving = site.logged_in()
    opened, leaving.timeout = leaving.get(EDITOR), 0.5
    with pytest.raises(httpx.ReadTimeout):
        press(leaving, "trial", BIG, opened, days=14)
    with site_on(site.deployment, POLICY_TRIAL_TIMEOUT_S=0.3) as hasty:
        answer = press(hasty.logged_in(), "trial", BIG, days=14)
        assert ("was stopped after 0.3 seconds" in answer.text, fields_of(answer.text)["text"]) == (True, BIG)
        assert not trials_of(hasty)
    eventually(lambda: f"POST {EDITOR} 400" in site.service.output)  # A trial that ran to its end would give 200.
    assert not trials_of(site)
