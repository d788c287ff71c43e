"""Signups that the fixed limits miss, and honest ones that they used to stop."""

import pytest

from tests.support.crowds import actions, background, chrome, crowd, score_in_order, stopped, stranger
from tests.support.events import DAY, HOUR, MINUTE, feedback, order, signup
from tests.support.scorer import codes, verdict

CAMPUS = "128.2.4.9"


@pytest.fixture
def store_url(redis_url):
    return redis_url


@pytest.mark.parametrize(
    ("fields", "fired", "action"),
    [
        ({"email": "k.i.mwe.b.er@gmail.com"}, {"DOTTED_GMAIL"}, "CHALLENGE"),
        ({"email": "k.i.mwe.b.er@outlook.com"}, set(), "ALLOW"),
        ({"email": "maria.de.los.angeles.garcia@gmail.com"}, set(), "ALLOW"),
        ({"email": "j.r.r.martin@gmail.com"}, set(), "ALLOW"),
        ({"email": "2025550143@txt.att.net"}, {"SMS_GATEWAY", "NUMBER_SUFFIX_PATTERN"}, "CHALLENGE"),
        (
            {"email": "2025550143@vtext.com", "email_verified": "yes"},
            {"EMAIL_VERIFIED", "NUMBER_SUFFIX_PATTERN"},
            "ALLOW",
        ),
        ({"user_agent": "python-httpx/0.28.1"}, {"AUTOMATED_CLIENT"}, "CHALLENGE"),
        ({"user_agent": "okhttp/4.12.0"}, set(), "ALLOW"),
        ({"form_fill_ms": 420}, {"INSTANT_FORM"}, "CHALLENGE"),
        ({"form_fill_ms": 0, "captcha_score": 0.3, "email_verified": False}, set(), "ALLOW"),
        ({"captcha_score": 0.1}, {"LOW_CAPTCHA_SCORE"}, "ALLOW"),
        ({"captcha_score": "0", "phone": "+15550001234"}, {"LOW_CAPTCHA_SCORE", "INVALID_PHONE"}, "CHALLENGE"),
        ({"phone": "+15550001234", "phone_verified": True}, {"PHONE_VERIFIED"}, "ALLOW"),
        ({"phone": "+19005550143"}, {"SERVICE_PHONE"}, "CHALLENGE"),
    ],
)
async def test_a_signup_by_itself(scorer, fields, fired, action):
    decision = await scorer.last(signup(**fields))
    assert (codes(decision), decision.risk_summary.action) == (fired, action)


async def test_the_form_and_the_phone_show_in_the_decision(scorer):
    decision = await scorer.last(
        signup(phone="+447911123456", user_agent=chrome(141), captcha_score=90, form_fill_ms=9000)
    )
    signals = decision.signals
    assert (signals.phone_valid, signals.phone_line_type, signals.browser) == (True, "mobile", "Chrome 141 on Windows")
    assert decision.attributes == {"form_fill_ms": 9000}
    assert decision.warnings == ["captcha_score is not a number from 0 to 1, and was left out"]


async def test_one_random_name_passes_and_a_run_of_them_does_not(scorer):
    names = ["x7k2m9qp4z", "q3vz8rk1wt", "b9f4j2xw7m", "zk5r1n8vq3"]
    assert (
        actions(await scorer.all(*crowd("x", 4, 0, 9 * HOUR, lambda n: {"email": f"{names[n]}@gmail.com"}))) == "..cc"
    )


async def test_one_phone_for_many_people_however_it_is_written(scorer):
    spellings = ["+12025550143", "+1 (202) 555-0143"]
    assert actions(await scorer.all(*crowd("x", 5, 0, 9 * DAY, lambda n: {"phone": spellings[n % 2]}))) == "...cc"


async def test_one_inbox_flooded_from_many_places(scorer):
    assert actions(await scorer.all(*crowd("x", 7, 0, HOUR, email="kim.weber@gmail.com"))) == "....ccc"


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("email", ["kim.weber@gmail.com", "kim@weber-dental.com"])
async def test_a_form_sent_again_counts_once_and_against_nobody_else(scorer, email, step):
    same = stranger("kim") | {"email": email, "phone": "+12025550143"}
    resent = crowd("x", 14, 0, MINUTE, lambda n: {"user_id": f"new{n}"}, **same)[::step]
    partner = crowd("y", 1, 2 * MINUTE, 1, **same | {"email": "leo.stein@aol.com"})
    assert stopped(await scorer.all(*resent, *partner)) == 0


async def test_endless_resending_is_stopped_in_the_end(scorer):
    assert actions(await scorer.all(*crowd("x", 27, 0, MINUTE, **stranger("kim")))) == "." * 24 + "ccc"


def students(domain, count=30, **fields):
    return crowd(
        "x", count, 0, 20 * MINUTE, lambda n: {"email": f"s{4100200 + n}@{domain}"}, **{"ip_address": CAMPUS} | fields
    )


@pytest.mark.parametrize("domain", ["andrew.cmu.edu", "cam.ac.uk", "student.ethz.ch"])
async def test_a_class_is_let_in(scorer, domain):
    assert stopped((await score_in_order(scorer, background(), students(domain)))[1]) == 0


@pytest.mark.parametrize("device", [None, "lab-computer"])
async def test_a_class_without_devices_of_its_own_is_challenged_and_not_blocked(scorer, device):
    assert set(actions(await scorer.all(*students("student.ethz.ch", device_fingerprint=device)))[10:]) == {"c"}


async def test_what_only_looks_like_a_class_is_blocked(scorer):
    hosted = students("student.ethz.ch", ip_address="159.65.1.1")
    scripted = crowd("y", 14, 0, HOUR // 2, lambda n: {"email": f"user{n}@deals-post.com"}, ip_address="24.6.7.8")
    assert [actions(each)[-1] for each in await score_in_order(scorer, hosted, scripted)] == ["B", "B"]


async def test_an_office_or_class_has_a_size(scorer):
    assert actions(await scorer.all(*students("student.ethz.ch", 82))) == "." * 50 + "c" * 30 + "BB"


def phone_model(n):
    return {"device_fingerprint": "one-model"} if n % 10 == 0 else {}


async def test_a_fingerprint_that_is_always_shared_is_no_device(scorer):
    usual = await scorer.all(*background(differs=phone_model))
    assert stopped(usual[:120]) > 0 == stopped(usual[120:])
    buyer = order(1, DAY, device_fingerprint="one-model")
    assert verdict(await scorer.last(feedback("usual900", "fraud"), buyer)) == (0, "ALLOW")


async def test_a_burst_on_that_fingerprint_is_still_stopped(scorer):
    burst = crowd("x", 30, 0, 20 * MINUTE, device_fingerprint="one-model")
    _, found = await score_in_order(scorer, background(differs=phone_model), burst)
    assert stopped(found) >= 24


async def test_a_gateway_that_is_always_busy_passes_unless_it_is_most_of_the_traffic(scorer):
    gateway = crowd("g", 360, 0, DAY, ip_address="172.56.1.1")
    _, busy = await score_in_order(scorer, crowd("usual", 1400, 0, DAY), gateway)
    assert (stopped(busy[:60]) > 0, stopped(busy[120:])) == (True, 0)
    alone = await scorer.all(*crowd("x", 360, 20 * DAY, DAY, ip_address="24.6.7.8"))
    assert stopped(alone) == 350


async def test_a_user_agent_that_most_events_always_have_is_the_senders_own(scorer):
    assert stopped((await scorer.all(*crowd("x", 300, 0, DAY, user_agent="node-fetch/1.0")))[160:]) == 0
