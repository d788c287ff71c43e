"""An analyst's work through plain forms: filters, verdicts and their undoing, claims, labels and lists."""

import csv
import io
import re
import socket
import time

import pytest

from tests.support.api import own_site, site_on
from tests.support.events import HOUR, START, address, order, signup
from tests.support.identity_providers import StandInProvider, oidc_env
from tests.support.pages import follow, found, page, press, ref_of, refs, submit, words

THROWAWAY = "mailinator.com"
LATELY = int(time.time()) - HOUR - START  # Old events keep no IP address, and are no recent traffic.


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with own_site(tmp_path_factory.mktemp("site")) as running:
        yield running


@pytest.fixture(scope="module")
def ana(site):
    return site.logged_in("Ana")


@pytest.fixture(scope="module")
def ben(site):
    return site.logged_in("Ben")


@pytest.fixture(scope="module")
def crowd(site):
    """Sixty orders that were allowed, one from each /24 of 73.200.0.0/16."""
    for n in range(60):
        site.score(order(1000 + n, LATELY + n, ip_address=f"73.200.{n}.9", user_agent="=cmd()"))
    return "ip:73.200.0.0/16"


def ring(site, name, numbers):
    """Signups that are blocked, and that share a subnet's filter."""
    for n in numbers:
        site.score(signup(n, LATELY, email=address(n, THROWAWAY), ip_address=f"73.{name}.0.{n % 250}"))
    return f"ip:73.{name}.0.0/16"


def labels_of(site, numbers):
    reviews = (site.admin.get(f"/api/v1/decisions/s{n}").json().get("review") for n in numbers)
    return [review and review["label"] for review in reviews]


def test_a_filter_is_paged_sorted_and_exported(ana, crowd):
    first = page(ana, "/decisions", filter=crowd)
    newest = refs(first) + refs(follow(ana, first, "Next"))
    assert (found(first), len(refs(first)), len(set(newest))) == (60, 50, 60)
    assert refs(page(ana, "/decisions", filter=crowd, sort="oldest")) == newest[::-1][:50]
    assert refs(page(ana, "/decisions", filter=crowd, page=9)) == newest[50:]

    rows = list(csv.DictReader(io.StringIO(follow(ana, first, "Export CSV").removeprefix("\ufeff"))))
    assert [row["event_id"] for row in rows] == [f"o{1000 + n}" for n in range(60)]
    assert rows[0]["user_agent"] == "'=cmd()"
    assert found(page(ana, "/search", q=f"{crowd} type:order")) == 60


def test_a_mistake_in_a_filter_is_named_beside_it(ana):
    answer = ana.get("/dashboard/decisions", params={"filter": "type:order action:BLOK"})
    assert answer.status_code == 400 and 'value="type:order action:BLOK"' in answer.text
    assert "action" in re.search(r'id="problem"[^>]*>([^<]*)', answer.text)[1]
    for path in ("decisions.csv", "verdicts"):
        assert ana.get(f"/dashboard/{path}", params={"filter": "action:BLOK"}).status_code == 400
    assert ana.get("/dashboard/verdicts").status_code == 400


def test_a_bulk_verdict_reaches_what_its_preview_showed_and_is_undone_from_the_audit_trail(site, ana, ben):
    wanted = ring(site, 201, [10, 11, 12])
    site.score(signup(13, LATELY, ip_address="73.201.9.1", device_fingerprint="laptop"))
    submit(ben, "/reviews", label="legit", ref=ref_of(ben, "s10"))
    preview = follow(ana, page(ana, "/decisions", filter=wanted), "Judge all 4")
    for text in ("Were allowed 2", "Already reviewed 1", "labels 4 accounts, 4 inboxes and 1 device"):
        assert text in words(preview)
    assert "Judge 2 decisions" in follow(ana, preview, "Leave them out")

    ring(site, 201, [14])  # The attack goes on, and a colleague is quicker with one of its events.
    submit(ben, "/reviews", label="legit", ref=ref_of(ben, "s13"))
    done = press(ana, preview, "/verdicts", label="fraud", note="one ring")
    assert "3 decisions marked as fraud. 1 decision left as it is: a colleague was first" in words(done)
    assert labels_of(site, range(10, 15)) == ["fraud", "fraud", "fraud", "legit", None]
    assert found(follow(ana, done, "Show them")) == 3

    trail = page(ben, "/audit")
    assert "Ana Fraud 3 decisions one ring" in words(trail)
    trail = words(press(ben, trail, "/verdicts/undo"))
    assert "Ben Undo 3 decisions put back" in trail and "one ring Undone" in trail
    assert labels_of(site, range(10, 15)) == ["legit", None, None, "legit", None]


def test_a_count_that_has_changed_since_the_preview_is_shown_again(site, ana, ben):
    preview = page(ana, "/verdicts", filter=ring(site, 202, [20, 21, 22]) + " is:open")
    submit(ben, "/reviews", label="legit", ref=ref_of(ben, "s20"))
    again = press(ana, preview, "/verdicts", label="fraud", note="typed once")
    assert "matched 3, and now matches 2" in again and 'value="typed once"' in again
    assert labels_of(site, [21, 22]) == [None, None]
    assert "2 decisions marked as fraud" in press(ana, again, "/verdicts", label="fraud")


def test_a_verdict_from_a_stale_page_leaves_a_colleagues_and_a_fresh_one_can_be_undone(site, ana, ben):
    ring(site, 203, [30])
    path = f"/decisions/{ref_of(ana, 's30')}"
    stale = page(ana, path)
    press(ben, page(ben, path), "/reviews", label="legit")
    fresh = press(ana, stale, "/reviews", label="fraud")
    assert "a colleague was first" in fresh and labels_of(site, [30]) == ["legit"]
    done = press(ana, fresh, "/reviews", label="fraud")
    assert labels_of(site, [30]) == ["fraud"]
    assert "Verdict undone by Ana" in words(press(ana, done, "/verdicts/undo"))
    assert labels_of(site, [30]) == ["legit"]


def test_the_queue_leaves_out_settled_blocks_and_shows_claims_and_notes(site, ana, ben):
    ring(site, 204, [40])
    site.score(order(41, billing_country="FR"))
    blocked, doubtful = ref_of(ana, "s40"), ref_of(ana, "o41")
    queue = page(ana, "/reviews")
    assert doubtful in refs(queue) and blocked not in refs(queue)
    assert blocked in refs(follow(ana, queue, "Settled blocks"))
    assert {blocked, doubtful} <= set(refs(page(ana, "/reviews", state="open")))

    submit(ana, "/claims", ref=doubtful, note="calling them")
    refused = words(ben.get(submit(ben, "/claims", ref=doubtful).headers["Location"]).text)
    assert "a colleague claimed first" in refused and "Claimed by Ana 1 note" in refused
    assert refs(page(ana, "/reviews", claim="mine")) == [doubtful]
    assert doubtful not in refs(page(ben, "/reviews", claim="none"))

    taken = press(ben, page(ben, f"/decisions/{doubtful}"), "/claims", take_over="true")
    noted = press(ben, taken, "/notes", note="no answer")
    assert re.search("Claimed by you .* Ana .* calling them Ben .* no answer", words(noted))
    assert "Claimed by" not in press(ben, noted, "/claims/release")


def test_a_customer_who_is_cleared_but_still_held_is_told_why_and_freed(site, ana):
    site.score(signup(50, device_fingerprint="two\nlines"))
    submit(ana, "/reviews", label="fraud", ref=ref_of(ana, "s50"), note="chargeback")
    site.score(order(50, at=60, device_fingerprint="two\nlines"))
    held = page(ana, f"/decisions/{ref_of(ana, 'o50')}")
    assert re.search(r"FRAUD_ACCOUNT [^+]* The verdict on signup s50 by Ana", words(held))
    assert "Marked as fraud by Ana : chargeback" in words(follow(ana, held, "verdict on signup s50"))

    cleared = press(ana, held, "/reviews", label="legit")
    assert "still holds this customer" in words(cleared) and "This customer is still held" in cleared
    freed = press(ana, cleared, "/labels/lift")
    assert "3 labels lifted" in freed and "still held" not in freed
    again = site.score(order(50, at=120, event_id="again", device_fingerprint="two\nlines"))
    assert again["risk_summary"]["action"] == "ALLOW"
    assert "Ana Label Lifted the fraud labels of user u50" in words(page(ana, "/audit", topic="labels"))


def test_an_entitys_page_has_its_counts_links_and_labels(site, ana):
    for n in (60, 61):
        site.score(signup(n, device_fingerprint="a/b c"))
    submit(ana, "/reviews", label="fraud", ref=ref_of(ana, "s60"))
    device = follow(ana, page(ana, f"/decisions/{ref_of(ana, 's61')}"), "a/b c")
    for text in ("Device a/b c", "Decisions 2", "Marked as fraud 1", "verdict on signup s60", "Timeline", "u61"):
        assert text in words(device)
    assert "None in force" in press(ana, device, "/labels/lift")
    assert "verdict on signup s60" in follow(ana, device, "u60")


@pytest.mark.parametrize(
    ("kind", "value", "why"),
    [
        ("domain", "gmail.com", "is a mail provider"),
        ("ip", "0.0.0.0/0", "covers 4,294,967,296 addresses"),
        ("ip", "73.200.0.0/16", "would have blocked 60 events that were allowed"),
    ],
)
def test_a_broad_entry_needs_confirming(ana, crowd, kind, value, why):
    preview = ana.get(submit(ana, "/lists", list="block", kind=kind, value=value).headers["Location"]).text
    assert why in preview and "It would have matched" in preview
    assert "This entry is broad" in press(ana, preview, "/lists") and "No entries" in page(ana, "/lists")
    listed = press(ana, preview, "/lists", confirmed="true")
    assert "No entries" in press(ana, listed, "/lists/remove")
    assert f"Ana List Removed {kind} {value} from the block list" in words(page(ana, "/audit", topic="lists"))


def test_a_narrow_entry_shows_its_traffic_and_needs_no_more(ana, crowd):
    preview = page(ana, "/lists/new", list="allow", kind="ip", value="73.200.7.9", days="")
    assert "It would have matched 1 of the" in words(preview) and "broad" not in preview
    listed = press(ana, preview, "/lists")
    assert "Added." in listed and "No entries" in press(ana, listed, "/lists/remove")


def test_a_viewer_gets_no_control_that_changes_something(site, ana):
    site.score(order(80, billing_country="FR"))
    site.score(signup(80))
    submit(ana, "/reviews", label="fraud", ref=ref_of(ana, "s80"))
    submit(ana, "/lists", list="block", kind="user", value="u80")
    paths = ["", "/reviews", "/decisions?filter=u80&done=fraud&batch=b", f"/decisions/{ref_of(ana, 'o80')}", "/audit"]
    paths += ["/lists", "/lists/new?list=allow&kind=user&value=u80", "/verdicts?filter=u80", "/entities/user?value=u80"]
    control = r'method="post" action="/dashboard/(?!logout)[^>]*>\s*<input|name="ref"|/lists/new|Judge all \d|Undo…'
    with StandInProvider() as provider, site_on(site.deployment, **oidc_env(provider.url)) as with_roles:
        viewer = with_roles.client()
        approval = provider.approve(viewer.get("/dashboard/oidc/start").headers["Location"], roles="viewer")
        viewer.get("/dashboard/oidc/callback", params=approval)
        assert [path for path in paths if re.search(control, page(viewer, path))] == []
    assert [path for path in paths if re.search(control, page(ana, path))] == paths[1:]


def test_without_the_database_pages_say_so_and_a_decision_is_still_shown_and_judged(site, ana):
    ring(site, 207, [70])
    path = f"/decisions/{ref_of(ana, 's70')}"
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with site_on(site.deployment, DATABASE_URL=f"postgresql://127.0.0.1:{closed.getsockname()[1]}/away") as cut_off:
            analyst = cut_off.logged_in()
            overview, decision = analyst.get("/dashboard"), page(analyst, path)
            assert overview.status_code == 503 and "DISPOSABLE_DOMAIN" in decision
            assert all("Scoring goes on" in each for each in (overview.text, decision, page(analyst, "/lists")))
            assert "1 decision marked as fraud" in press(analyst, decision, "/reviews", label="fraud")
            assert "The history is away" in page(analyst, "/lists/new", list="block", kind="user", value="u70")
