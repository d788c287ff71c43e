"""An analyst's work, in headless Chromium."""

import re
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from tests.support.api import ADMIN_KEY, own_site
from tests.support.events import HOUR, START, address, order, signup
from tests.support.models import model_policy, model_text
from tests.support.receiver import Receiver
from tests.support.watching import flagged, with_engine

pytestmark = pytest.mark.system

MARKUP = '<img id="planted" src="x"><b>bold</b>'
LATELY = int(time.time()) - HOUR - START
NEW_RULE = "rules:\n  RING_BROWSER: {events: [signup], when: 'event.user_agent == \"RingBot/1.0\"', points: 90}\n"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with own_site(tmp_path_factory.mktemp("site"), worker=True, DASHBOARD_REFRESH_S=0.3) as running:
        yield running


@pytest.fixture
def page(site, browser):
    """Logged in. A script's error, a breach of the content security policy or a foreign request fails the test."""
    with browser.new_context(base_url=site.url) as context:
        page, troubles = context.new_page(), []
        page.set_default_timeout(60_000)
        page.on("pageerror", troubles.append)
        page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
        page.on("request", lambda asked: asked.url.startswith((site.url, "data:")) or troubles.append(asked.url))
        page.goto("/dashboard")
        page.get_by_label("Your name").fill("Ana Costa")
        page.get_by_label("Admin key").fill(ADMIN_KEY)
        page.get_by_role("button", name="Log in").click()
        expect(page.get_by_role("heading", name="Overview")).to_be_visible()
        yield page
        assert not [each for each in troubles if "status of 400" not in str(each)]  # As for a mistyped filter.


@pytest.fixture
def push(site):
    """Puts a policy in force, with the hand-made model, until the test ends."""

    def push_policy(text):
        def work(engine):
            return engine.policies.push(text, "a file", datetime.now(UTC), None, None, model_text=model_text())

        with ThreadPoolExecutor(1) as thread:  # Playwright runs an event loop in this one.
            thread.submit(with_engine, site.deployment, work).result()

    yield push_policy
    push_policy("")


def row(page, text):
    return page.locator("tr[data-ref]", has_text=text)


def test_an_analyst_clears_a_suspicious_referral_and_it_is_credited(site, page):
    referral = {"referrer_id": "u0", "kind": "business", "credit": 50}
    site.deployment.send(signup(0, referral=referral), signup(1, email=address(1, "mailinator.com")))
    (held,) = site.deployment.read("decisions", where=lambda decision: "referral" in decision)
    assert (held["referral"]["is_suspicious"], held["referral"]["status"]) == (True, "pending")

    page.get_by_role("link", name="Review queue").click()
    page.get_by_role("link", name="Business referrals").click()
    expect(page.locator("tr[data-ref]")).to_have_count(1)
    page.get_by_role("link", name=address(0)).click()
    page.get_by_role("button", name="SELF_REFERRAL").press("Enter")
    expect(page.locator(":popover-open")).to_contain_text(re.compile("SELF_REFERRAL.*referr", re.DOTALL))
    page.keyboard.press("Escape")
    page.get_by_label("Note").fill("Their second shop")
    page.get_by_role("button", name="Legitimate").click()
    expect(page.get_by_text("Credited", exact=True)).to_be_visible()

    (cleared,) = site.deployment.read("decisions", where=lambda decision: "review" in decision)
    assert (cleared["event_id"], cleared["referral"]["status"]) == ("s0", "credited")
    assert (cleared["review"]["reviewer"], cleared["review"]["note"]) == ("Ana Costa", "Their second shop")
    assert page.evaluate("document.cookie") == ""


def test_the_queue_is_worked_by_keyboard_singly_and_in_bulk(site, page):
    for n in range(10, 15):
        site.score(order(n, billing_country="FR"))
    page.goto("/dashboard/reviews?kind=order&order=oldest")
    for key in "lfjxjxn":  # With nothing chosen, the first two do nothing.
        page.keyboard.press(key)
    page.keyboard.type("full of flags\n")  # In the note, letters are text and Enter is no verdict.
    expect(page.get_by_text("2 selected")).to_be_visible()
    page.keyboard.press("f")
    expect(page.get_by_text("2 decisions marked as fraud")).to_be_visible()
    expect(page.locator("tr.cursor")).to_contain_text(address(12))
    page.keyboard.press("l")
    expect(page.get_by_text("1 decision marked legitimate")).to_be_visible()
    expect(page.locator("tr.cursor")).to_contain_text(address(13))

    page.keyboard.press("c")
    expect(page.locator("tr.cursor")).to_contain_text(f"{address(13)} Claimed by you")

    reviews = [site.admin.get(f"/api/v1/decisions/o{n}").json().get("review") for n in range(10, 15)]
    told = [review and (review["label"], review["note"]) for review in reviews]
    assert told == [("fraud", "full of flags")] * 2 + [("legit", None), None, None]
    page.get_by_label("Select all on this page").check()
    page.get_by_role("button", name="Legitimate").click()
    expect(page.get_by_text("Nothing to review")).to_be_visible()
    page.keyboard.press("u")
    page.keyboard.press("Enter")
    expect(page.locator("tr[data-ref]")).to_have_count(2)


def test_a_refresh_brings_new_rows_and_loses_neither_note_nor_selection(site, page):
    def arrives(n):
        site.score(signup(n, referral={"referrer_id": f"u{n}"}))
        expect(page.get_by_role("link", name=f"Customer referrals {n - 19}")).to_be_visible()

    page.goto("/dashboard/reviews?kind=customer_referral")
    page.get_by_label("Note").press_sequentially("half a tho")
    arrives(20)
    row(page, address(20)).get_by_role("checkbox").check()
    page.get_by_label("Note").press("End")
    page.mouse.move(0, 0)
    arrives(21)
    page.keyboard.type("ught")
    expect(page.get_by_label("Note")).to_have_value("half a thought")
    expect(row(page, address(20)).get_by_role("checkbox")).to_be_checked()

    page.keyboard.press("Escape")
    page.keyboard.press("Escape")
    expect(row(page, address(21))).to_be_visible()


def test_markup_in_an_email_a_user_agent_and_a_note_shows_as_text(site, page):
    site.deployment.send(signup(30, email=f"{MARKUP}@gmail.com", user_agent=f"agent {MARKUP}"))
    expect(page.get_by_role("link", name=f"{MARKUP}@gmail.com")).to_be_visible()  # It came in by a refresh.
    page.get_by_role("link", name=f"{MARKUP}@gmail.com").click()
    expect(page.get_by_text(f"agent {MARKUP}")).to_be_visible()
    page.get_by_label("Note").fill(f"note {MARKUP}")
    page.get_by_role("button", name="Fraud").click()
    expect(page.get_by_text(f"note {MARKUP}")).to_be_visible()
    for path in (page.url, "/dashboard", "/dashboard/audit", "/dashboard/reviews?state=fraud"):
        page.goto(path)
        expect(page.locator("main")).to_contain_text(MARKUP)
        expect(page.locator("#planted, b")).to_have_count(0)


def test_a_decision_shows_what_moved_the_model_and_the_policy_shows_the_model(site, page, push):
    def shown(event):
        score = site.score(event)["model"]
        page.goto(f"/dashboard/search?q={event['event_id']}")
        page.get_by_role("link", name=event["email"]).click()
        return score

    push(model_policy(warm_up=None, challenge_at=0.125))
    card, factors = page.locator("#model"), page.locator("#model tbody tr")
    score = shown(order(40, amount=100_000, card_fingerprint="a", metadata={"channel": MARKUP}))
    warming = f"Warming up until {datetime.fromisoformat(score['warm_at']):%Y-%m-%d %H:%M:%S} UTC"
    for text in ("chance of fraud at 18.2%", score["version"], warming):
        expect(card).to_contain_text(text)
    expect(factors).to_have_text(
        [
            "the amount 100,000 Raises +3.00",
            f"the channel {MARKUP} Raises +0.75",
            "orders by this card in the last hour 1 Lowers -0.25",
        ]
    )
    for factor, start, width in zip(factors.all(), (50, 50, 45.8), (50.0, 12.5, 4.2), strict=True):
        expect(factor.locator(f'rect[x="{start}%"][width="{width}%"]')).to_be_visible()
    expect(page.locator("#planted, b")).to_have_count(0)
    expect(page.locator("section", has_text="The model's tables").locator("dt")).to_have_text(["orders_card_1h"])
    expect(page.locator("main")).not_to_contain_text("model.orders_card_1h")

    page.goto("/dashboard/policy")
    for text in (score["version"], warming, "Enforce", "12.5%", "70%", "50,000 events", "count by card_fingerprint"):
        expect(card).to_contain_text(text)

    push(model_policy(mode="shadow"))
    shown(order(41))
    expect(factors.last).to_have_text("orders by this card in the last hour missing Raises +0.30")
    expect(card).not_to_contain_text("Warming up")
    page.goto("/dashboard/policy")
    expect(card).to_contain_text("Mode Shadow")
    expect(card).not_to_contain_text("Warming up")


def test_an_attack_is_cleared_from_its_alert_to_a_rule_against_it(site, page, push):
    def attack(numbers, make=flagged):
        fields = {"user_agent": "RingBot/1.0", "device_fingerprint": "farm"}
        site.deployment.send(*(make(n, LATELY + n, **fields) for n in numbers))

    with Receiver() as receiver:
        watcher = site.deployment.start(
            "watcher", WEBHOOK_URLS=f"{receiver.url('waves')}#attack_wave", ALERT_MAX_AGE_S=0, digest=True
        )
        attack([100, 101], make=signup)  # These two look ordinary, and get in.
        attack(range(102, 114))
        (alert,) = (post.json for post in receiver.wait_for("waves"))
        watcher.stop()
    assert (alert["data"]["dimension"], alert["data"]["key"]) == ("device", "farm")

    wave = page.locator("#waves .alert", has_text="farm")
    expect(wave).to_contain_text("2 allowed")
    attack([114, 115])
    wave.get_by_role("link", name="16 decisions").click()
    expect(page.get_by_label("Filter")).to_have_value(f"wave:{alert['alert_id']}")
    page.get_by_label("Filter").fill(f"wave:{alert['alert_id']} tpye:signup")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("did you mean type?")
    page.get_by_label("Filter").fill(f"wave:{alert['alert_id']} type:signup after:2h")
    page.keyboard.press("Enter")

    page.get_by_role("link", name="Judge all 16").click()
    expect(page.locator("main")).to_contain_text("16 accounts, 16 inboxes and 1 device")
    site.score(flagged(116, LATELY + 116, device_fingerprint="farm"))  # Too late for the preview.
    page.get_by_label("Note").fill("A farm")
    page.get_by_role("button", name="Fraud: all 16").click()
    expect(page.get_by_text("16 decisions marked as fraud.")).to_be_visible()
    assert site.admin.get("/api/v1/admin/labels/user/u100").json()["total"] == 1
    page.get_by_role("button", name="Undo").click()
    expect(page.get_by_text("16 decisions put back")).to_be_visible()
    expect(page.get_by_role("link", name="2 allowed")).to_be_visible()
    assert site.admin.get("/api/v1/admin/labels/user/u100").json()["total"] == 0

    page.get_by_role("link", name="Policy", exact=True).click()
    page.get_by_role("link", name="Edit the policy").click()
    page.locator("textarea[name=text]").fill(NEW_RULE)
    page.get_by_role("button", name="Check").click()
    expect(page.get_by_text("The draft is valid")).to_be_visible()
    page.get_by_role("button", name="Trial").click()
    expect(page.get_by_role("heading", name=re.compile(r"Trial: 2 of \d+ decisions would change"))).to_be_visible()
    page.get_by_role("button", name="Push").click()
    expect(page.get_by_role("heading", name="Policy in force")).to_be_visible()

    site.deployment.send(signup(117, LATELY + 117, user_agent="RingBot/1.0"))
    page.goto("/dashboard/decisions?filter=reason:RING_BROWSER")
    expect(row(page, address(117))).to_contain_text("Block")
    page.get_by_role("link", name="Audit trail").click()
    told = ["Ana Costa Policy Pushed", "Ana Costa Undo 16 decisions", "Ana Costa Fraud 16 decisions A farm Undone"]
    expect(page.locator("tbody tr")).to_contain_text(told)


def test_no_page_scrolls_sideways_on_a_phone(site, page):
    long = "x" * 200
    site.score(flagged(50, LATELY, user_id=long, device_fingerprint=long, email=f"{long[:60]}@mailinator.com"))
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto(f"/dashboard/decisions?filter=device:{long}")
    page.get_by_role("button", name="DISPOSABLE_DOMAIN").click()
    expect(page.locator(":popover-open")).to_be_in_viewport(ratio=1)
    page.keyboard.press("Escape")
    row(page, "mailinator").get_by_role("checkbox").check()
    page.get_by_label("Note").fill(long)
    page.get_by_role("button", name="Fraud").click()
    decision = page.locator("a.subject").get_attribute("href").removeprefix("/dashboard")

    paths = ["", "/reviews?state=fraud", "/decisions", "/figures", "/policy", "/lists", "/audit", decision]
    paths += [f"/entities/device?value={long}", f"/verdicts?filter=device:{long}"]
    for path in [*paths, f"/lists/new?list=block&kind=user&value={long}"]:
        page.goto(f"/dashboard{path}")
        assert page.evaluate("document.documentElement.scrollWidth") == 375, path


def test_a_page_says_when_its_session_has_ended(page):
    page.context.clear_cookies()
    expect(page.get_by_text("The session has ended")).to_be_visible()


def test_the_api_documentation_renders_from_our_own_files(page):
    page.goto("/docs")
    page.get_by_text("/api/v1/orders").first.click()
    expect(page.get_by_text("Try it out")).to_be_visible()
    expect(page.locator(".errors-wrapper")).to_have_count(0)
