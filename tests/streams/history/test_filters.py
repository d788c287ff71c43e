"""The filter language, against plain Python over the same decisions."""

import ipaddress
import random
from collections import Counter
from datetime import UTC, datetime, timedelta
from itertools import islice

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streams.history.errors import FilterInvalid
from streams.history.filters import TERMS, parse, pinned, term, word
from streams.offline.simulation import demo_events
from tests.scoring.test_waves import wave
from tests.support.events import DAY, HOUR, START, charge, feedback, order, referred, signup
from tests.support.history import ids

SHADOW = "rules: {ANY_ORDER: {events: [order], when: 'true', points: 5, mode: shadow}}"


@pytest.fixture
async def scorer(open_scorer):
    """The tests' events are old, and keep their IP addresses."""
    return await open_scorer(ip_retention_days=36_500)


def codes(reasons):
    return {reason.code for reason in reasons}


def in_network(decision, network):
    return bool(decision.ip_address) and ipaddress.ip_address(decision.ip_address) in ipaddress.ip_network(network)


def meanings(latest, first):
    """Terms, each with what it means."""
    code, other = (name for name, _ in Counter(r.code for d in latest for r in d.reasons).most_common(2))
    device = Counter(d.device_fingerprint for d in latest if d.device_fingerprint).most_common(1)[0][0]
    ip = Counter(d.ip_address for d in latest if d.ip_address).most_common(1)[0][0]
    early, late = (sorted(d.occurred_at for d in latest)[n] for n in (40, -40))
    decided = sorted(d.decided_at for d in first.values())[len(first) // 2]
    return {
        "type:signup": lambda d: d.event_type == "signup",
        "type:order,payment": lambda d: d.event_type in ("order", "payment"),
        "action:block": lambda d: d.risk_summary.action == "BLOCK",
        "scored:CHALLENGE,BLOCK": lambda d: first[d.event_id].risk_summary.action != "ALLOW",
        "label:fraud": lambda d: bool(d.review) and d.review.label == "fraud",
        "label:none": lambda d: d.review is None,
        "is:reviewed": lambda d: d.review is not None,
        "reviewer:ana": lambda d: bool(d.review) and d.review.reviewer == "ana",
        "score:>=30": lambda d: d.risk_summary.score >= 30,
        "score:1..60": lambda d: 1 <= d.risk_summary.score <= 60,
        f"reason:{code.lower()}": lambda d: code in codes(d.reasons),
        f"reason:{code},{other}": lambda d: bool({code, other} & codes(d.reasons)),
        "shadow:ANY_ORDER": lambda d: "ANY_ORDER" in codes(d.shadow),
        f"rule:ANY_ORDER,{other}": lambda d: bool({"ANY_ORDER", other} & codes(d.shadow + d.reasons)),
        term("device", device): lambda d: d.device_fingerprint == device,
        word(device): lambda d: d.device_fingerprint == device,
        "domain:gmail.com": lambda d: (d.email or "").lower().endswith("@gmail.com"),
        "ip:64.0.0.0/2": lambda d: in_network(d, "64.0.0.0/2"),
        term("ip", ip): lambda d: d.ip_address == ip,
        term("after", early): lambda d: d.occurred_at >= early,
        term("before", late): lambda d: d.occurred_at < late,
        term("decided_after", decided): lambda d: first[d.event_id].decided_at >= decided,
        term("decided_before", decided): lambda d: first[d.event_id].decided_at < decided,
    }


async def test_any_combination_of_terms_finds_counts_and_orders_what_it_says(open_scorer, history, clock):
    scorer, chance, first = await open_scorer(SHADOW), random.Random(16), {}
    events = [each for each in islice(demo_events(), 300) if each.get("type") in ("signup", "order")]
    events += [signup(n, occurred_at=clock.now - chance.uniform(0, 5 * DAY)) for n in range(60)]
    for start in range(0, len(events), 30):
        first |= {each.event_id: each for each in await scorer.all(*events[start : start + 30])}
        clock.now += 7 * HOUR + 1
    await history.count("")
    judged = chance.sample(sorted(first), 60)
    reviews = [
        feedback(each, chance.choice(["fraud", "legit"]), reviewer=chance.choice(["ana", "bo"])) for each in judged
    ]
    latest = list((first | {each.event_id: each for each in await scorer.all(*reviews)}).values())

    terms = meanings(latest, first)
    assert all(0 < sum(map(meaning, latest)) < len(latest) for meaning in terms.values())
    terms |= {f"-{text}": lambda d, meaning=meaning: not meaning(d) for text, meaning in terms.items()}
    for chosen in [[each] for each in terms] + [chance.sample(sorted(terms), chance.randint(2, 4)) for _ in range(90)]:
        text, expected = " ".join(chosen), [d for d in latest if all(terms[each](d) for each in chosen)]
        sort = chance.choice(["newest", "oldest", "highest_score", "lowest_score"])
        page = await history.find(text, sort, limit=1000)
        assert (page.total, {i.decision.event_id for i in page.items}) == (
            len(expected),
            {d.event_id for d in expected},
        ), text
        keys = [("score" in sort and i.decision.risk_summary.score, i.decision.occurred_at) for i in page.items]
        assert keys == sorted(keys, reverse=sort in ("newest", "highest_score")), text
        assert (await history.breakdown(text)).by_type == Counter(d.event_type for d in expected), text


async def test_each_entity_is_found_in_any_spelling_and_by_a_bare_word(scorer, history):
    await scorer.all(
        signup(0, email="Ana.Berg+x@gmail.com", phone="+1 202 555 0143", ip_address="2601:1:2:3::9"),
        signup(1, email="kim@mail.firm.co.uk", ip_address="73.20.9.200", user_id="is:open"),
        signup(2, email="NOT an address", ip_address="fd00::1"),
        referred(3, by="u0"),
        order(4, card_fingerprint="card-b"),
        charge(5, metadata={}) | {"created": START + 1},
    )
    expected = {
        "email:anaberg@googlemail.com": ["s0"],
        'phone:"+1 (202) 555-0143"': ["s0"],
        "ip:2601:1:2:3::1": ["s0"],
        "subnet:2601:1:2:ff::1": ["s0"],
        "subnet:73.20.9.0/24": ["s1"],
        "subnet:73.20.9.1": ["s1"],
        "73.20.0.0/16": ["s1"],
        "domain:firm.co.uk": ["s1"],
        "domain:irm.co.uk": [],
        "firm.co.uk": ["s1"],
        word("is:open"): ["s1"],
        'email:"not an address"': ["s2"],
        "fd00::1": ["s2"],
        "referrer:u0 credit:credited": ["s3"],
        "u0": ["s3", "s0"],
        "order:order-4 card:card-b id:o4": ["o4"],
        "card:card-a": ["evt_charge_5"],
    }
    assert {text: await ids(history, text) for text in expected} == expected


async def test_text_stays_text(scorer, history):
    values = ["'; DROP TABLE decisions; --", "100%", "a_b", 'say "hi" \\', "two words", "-u1", "雪", ":name", "%(x)s"]
    await scorer.all(*(signup(n, user_id=value) for n, value in enumerate(values)), signup(20, user_id="axb"))
    for n, value in enumerate(values):
        assert await ids(history, term("user", value)) == await ids(history, word(value)) == [f"s{n}"]
    for name in ("reviewer", "claimed", "batch", "policy", "email"):
        assert await ids(history, term(name, "\0' OR 1=1 --\ud800")) == []


async def test_streaming_gives_each_match_once_even_when_times_are_equal(scorer, history):
    await scorer.all(*(signup(n, at=n // 400, email=None, phone=f"+4477009{n:05}") for n in range(1100)), order(0))
    for text in ("type:signup", "ip:73.0.0.0/8 -type:order", f"policy:{scorer.engine.policy.version} type:signup"):
        streamed = [revisions[-1] async for revisions in history.stream(text)]
        assert [each.event_id for each in streamed] == [f"s{n}" for n in range(1100)]


async def test_a_wave_finds_its_events_and_goes_on_counting(scorer, history, clock):
    def on_the_address(n, ago_s):
        return signup(n, occurred_at=clock.now - ago_s, ip_address="73.9.9.9")

    await scorer.all(on_the_address(0, DAY), on_the_address(1, 1.5 * HOUR), on_the_address(2, 60), signup(3))
    await scorer.engine.waves.note(wave(clock.now, key="73.9.9.9"))
    assert await ids(history, "wave:w1") == ["s2", "s1"]
    await scorer.all(on_the_address(4, 0))
    assert await history.count("wave:w1") == 3
    with pytest.raises(FilterInvalid, match="kept for a day"):
        await history.count("wave:w2")


async def test_an_entity_has_its_counts_days_and_links(scorer, history):
    events = [
        order(n, at=n * DAY / 2, device_fingerprint="shared", user_id=["u1", "u2", "guest"][n % 3]) for n in range(4)
    ]
    await scorer.all(*events, signup(9), feedback("o0", "fraud", 9 * DAY))
    summary = await history.entity("device", "shared")
    assert (summary.breakdown.total, summary.breakdown.by_label["fraud"], summary.is_partial) == (4, 1, False)
    assert (summary.first_seen.timestamp(), summary.last_seen.timestamp()) == (START, START + 1.5 * DAY)
    assert [sum(day.by_action.values()) for day in summary.days] == [2, 2]
    assert [(each.value, each.events) for each in summary.linked["user"]] == [("u1", 2), ("u2", 1)]


async def test_a_list_entry_shows_how_much_recent_traffic_it_would_hit(scorer, history):
    now = [signup(n, occurred_at=None) for n in range(3)]
    await scorer.all(*now, signup(3, occurred_at=None, email="a@firm.com", ip_address="2601::1"), signup(4))
    entries = [("domain", "@Gmail.com"), ("ip", "0.0.0.0/0"), ("ip", "2601::2"), ("user", "u1")]
    impacts = [await history.list_impact(*entry) for entry in entries]
    assert [(each.matches.total, each.total) for each in impacts] == [(3, 4), (3, 4), (0, 4), (1, 4)]


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("acton:BLOCK", "did you mean action"),
        ("action:DENY", "one of ALLOW, CHALLENGE, BLOCK"),
        ("type: signup", "value is missing"),
        ('user:"open', "at each end"),
        ("subnet:73.20", "not an IP address"),
        ("after:yesterday", "must look like"),
        ("score:high", "must look like"),
        ("type:signup OR type:order", "all terms must hold"),
        ("x " * 31, "at most 30 terms"),
        ("x" * 4001, "at most 4,000"),
    ],
)
def test_a_mistake_is_named(text, why):
    with pytest.raises(FilterInvalid, match=why):
        parse(text)


@given(
    st.lists(st.sampled_from([f"{name}:" for name in TERMS] + list('"\\- ,/.0\n')) | st.text(max_size=5)).map("".join)
)
def test_any_text_is_a_filter_or_a_named_mistake(text):
    try:
        terms = parse(text)
    except FilterInvalid as error:
        assert str(error)
    else:
        assert {each.name for each in terms} <= TERMS.keys()


def test_pinning_writes_out_relative_times_and_nothing_else():
    now = datetime(2026, 11, 3, 12, tzinfo=UTC)
    assert pinned('after:2h user:"after:1d" -before:1d', now) == (
        f'after:2026-11-03T10:00:00Z user:"after:1d" -{term("before", now - timedelta(days=1))}'
    )
