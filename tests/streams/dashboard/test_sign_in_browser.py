"""Signing in at a real provider, and then changing the policy, in headless Chromium."""

import time

import pytest
from playwright.sync_api import expect

from tests.support.api import own_site
from tests.support.events import START, order
from tests.support.identity_providers import oidc_env, real_provider
from tests.support.ports import free_port

pytestmark = pytest.mark.system

ACCOUNTS = {
    "ana": {"email": "ana@example.com", "email_verified": True, "realm_access": {"roles": ["risk-lead"]}},
    "vic": {"preferred_username": "vic", "realm_access": {"roles": ["viewer"]}},
    "sam": {"email": "sam@example.com", "realm_access": {"roles": ["sales"]}},
}
PHONE = {"width": 375, "height": 700}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder, port, provider_port = tmp_path_factory.mktemp("site"), free_port(), free_port()
    settings = oidc_env(f"http://127.0.0.1:{provider_port}", f"http://127.0.0.1:{port}")
    settings |= {"OIDC_ROLES_CLAIM": "realm_access.roles", "OIDC_ADMIN_VALUES": "risk-lead"}
    with (
        real_provider(folder, provider_port, settings["OIDC_REDIRECT_URL"], ACCOUNTS),
        own_site(folder, port=port, **settings) as running,
    ):
        yield running


@pytest.fixture
def page(site, browser):
    """At phone width. A script's error or a breach of the content security policy fails the test."""
    with browser.new_context(base_url=site.url, viewport=PHONE) as context:
        page, troubles = context.new_page(), []
        page.set_default_timeout(60_000)
        page.on("pageerror", troubles.append)
        page.on("console", lambda message: "Content Security Policy" in message.text and troubles.append(message.text))
        yield page
        assert not troubles


def sign_in(page, account, link="Sign in with"):
    page.get_by_role("link", name=link).click()
    page.get_by_label("Account", exact=True).fill(account)
    page.keyboard.press("Enter")


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


def test_only_an_account_with_a_role_gets_in(page):
    page.goto("/dashboard/policy/edit")
    sign_in(page, "stranger")
    expect(page.get_by_role("alert")).to_contain_text("access_denied")
    sign_in(page, "sam")
    expect(page.get_by_role("alert")).to_contain_text("you signed in as sam@example.com, but have no role")
    sign_in(page, "vic", link="Use another account")
    expect(page.get_by_text("Your role is viewer")).to_be_visible()
    expect(page.get_by_role("button", name="Push")).to_have_count(0)


def test_an_admin_corrects_tries_pushes_and_rolls_back_a_rule_by_keyboard(site, page):
    site.score(order(0, int(time.time()) - START, amount=60_000))
    page.goto("/dashboard/policy/edit")
    sign_in(page, "ana")
    expect(page.locator("#line-numbers")).to_be_visible()
    expect(page.get_by_label("Pushed policy")).to_be_focused()
    page.keyboard.type("# jk/lf\nrules:\n  BIG: {when: event.amont > 50000, points: 90}")
    page.keyboard.press("Control+Enter")
    expect(page.locator("#line-numbers .wrong")).to_have_text("3")
    expect(page.get_by_label("Mistakes")).to_be_focused()
    assert fits(page)

    for key in ("Tab", "Enter"):  # The link to the line, which selects it.
        page.keyboard.press(key)
    page.keyboard.type("  BIG: {when: event.amount > 50000, points: 90}")
    expect(page.locator("#line-numbers .wrong")).to_have_count(0)
    page.get_by_role("button", name="Trial").press("Enter")
    expect(page.get_by_role("heading", name="1 of 1 decision would change")).to_be_in_viewport()
    assert fits(page)

    page.get_by_role("button", name="Push").press("Enter")
    expect(page.get_by_text("Push 1 is in force")).to_be_visible()
    expect(page.locator("#push-1")).to_contain_text("ana@example.com")
    expect(page.locator("#push-1")).to_contain_text("# jk/lf")
    assert fits(page)
    page.get_by_role("link", name="Roll back", exact=True).press("Enter")
    expect(page.get_by_text("Dropped")).to_be_visible()
    page.get_by_role("button", name="Roll back").press("Enter")
    expect(page.get_by_text("Push 2 is in force")).to_be_visible()
    page.goto("/dashboard/audit")
    expect(page.get_by_role("main")).to_contain_text("ana@example.com")
