"""The page, of reports that are made without training."""

from datetime import UTC, datetime
from html.parser import HTMLParser

import pytest
from hatchling.builders.wheel import WheelBuilder

from scoring.model.document import Bins, Feature
from streams.offline.backtest.history import Problem
from streams.offline.training import plots, wording
from streams.offline.training.figures import CalibrationBand, CutOff, Ranking, Stopped, Validation
from streams.offline.training.page import render_page
from streams.offline.training.report import LearnedFeature, TrainingReport
from streams.offline.training.screening import Suspect
from tests.support.processes import ROOT

HOSTILE = '"><script src=x>{{ 7 * 7 }}</script>'
NOTHING = {"fraud": 0, "honest": 0, "recall": 0, "precision": None, "honest_rate": 0}


class Page(HTMLParser):
    def __init__(self, report, file_name="history.csv"):
        super().__init__()
        self.elements, self.text = [], ""
        self.feed(render_page(report, file_name))
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data + " "

    def all(self, tag):
        return [attributes for name, attributes in self.elements if name == tag]


def stopped(**changes):
    counts = {"fraud": 20, "honest": 60, "recall": 0.5, "precision": 0.25, "honest_rate": 0.06}
    return counts | {"fraud_money": 123456, "honest_money": 7890} | changes


def learned(words="orders", source="table", **bins):
    bins = Bins(**bins)
    scores = [0.3 * n - 0.4 for n in range(bins.count)]
    feature = Feature(source=source, name="name", words=words, bins=bins, scores=scores)
    return LearnedFeature(feature=feature, importance=0.5, events=[10 * n for n in range(bins.count)])


def validation(**changes):
    fields = {
        "starts_at": datetime(2026, 3, 22, tzinfo=UTC),
        "fraud": 40,
        "honest": 1000,
        "model": Ranking(auc=0.9, average_precision=0.6, curve=[(0.25, 1), (0.75, 0.5), (1, 0.04)]),
        "policy": Ranking(auc=0.7, average_precision=0.2, curve=[(0.5, 0.25), (1, 0.04)]),
        "policy_stops": Stopped(**stopped()),
        "beats_policy": True,
        "is_sure": True,
        "cut_offs": [
            CutOff(probability=0.8, action="block", **stopped(recall=0.25, precision=1)),
            CutOff(probability=0.5, action=None, **stopped()),
            CutOff(probability=0.2, action="challenge", **stopped(recall=0.75, precision=0.5)),
        ],
        "calibration": [
            CalibrationBand(events=900, predicted=0.0004, observed=0),
            CalibrationBand(events=140, predicted=0.3, observed=0.2857),
        ],
    }
    return Validation(**fields | changes)


def report(**changes):
    fields = {
        "version": "882d124acff8",
        "policy": "defaults",
        "event_types": ["order"],
        "fraud": 160,
        "honest": 4000,
        "first_event_at": datetime(2026, 3, 1, tzinfo=UTC),
        "last_event_at": datetime(2026, 3, 30, tzinfo=UTC),
        "currency": "usd",
        "validation": validation(),
        "features": [learned(cuts=[2.0, 5.0]), learned("shop", "category", categories=["toys", "books"])],
        "pairs": 1,
        "tables": 1,
        "candidate_tables": 9,
        "warm_up_s": 86_400,
        "suspects": [],
        "notes": [],
        "problems": [],
        "errors": 0,
    }
    return TrainingReport(**fields | changes)


@pytest.mark.parametrize("beats_policy", [True, False])
def test_the_verdict_comes_first(beats_policy):
    shown = report(validation=validation(beats_policy=beats_policy))
    page = Page(shown)
    texts = (wording.verdict, wording.volumes, wording.validation_part, wording.warm_up)
    places = [page.text.index(text(shown)) for text in texts]
    assert places == sorted(places)
    assert page.all("section")[0]["class"] == ("verdict beats" if beats_policy else "verdict")


def test_users_text_stays_text_on_a_page_that_loads_nothing():
    shown = report(
        policy=f"policy {HOSTILE}",
        features=[learned(f"key {HOSTILE}", cuts=[1.0]), learned(categories=[f"value {HOSTILE}"])],
        suspects=[Suspect(name=f"leak {HOSTILE}", words="leak", why="it tells", is_left_out=True)],
        notes=[f"note {HOSTILE}"],
        problems=[Problem(message=f"problem {HOSTILE}", first_line=3)],
    )
    page = Page(shown, f"file {HOSTILE}")
    for source in ("file", "policy", "key", "value", "leak", "note", "problem"):
        assert f"{source} {HOSTILE}" in page.text
    assert not {tag for tag, _ in page.elements} & {"script", "link", "img"}
    assert not {name for _, attributes in page.elements for name in attributes} & {"src", "href"}


def test_the_cut_offs_and_the_policy_are_marked_on_their_curves():
    page = Page(report())
    policy, model = (line["points"].split() for line in page.all("polyline"))
    marks = [group["transform"].removeprefix("translate(")[:-1].replace(" ", ",") for group in page.all("g")]
    assert marks[0] in policy
    assert set(marks[1:3]) <= set(model)


@pytest.mark.parametrize(
    ("currency", "shown"),
    [("usd", "1,234.56 USD"), ("jpy", "123,456 JPY"), ("kwd", "123.456 KWD"), (None, "123,456 minor units")],
)
def test_money_is_in_its_currency(currency, shown):
    text = Page(report(currency=currency)).text
    assert f"Policy in force 20 50.0% 60 6.0% 25.0% {shown}" in text
    assert ("name no currency" in text) == (currency is None)


def test_it_says_why_there_is_no_money():
    row = stopped(fraud_money=None, honest_money=None)
    part = validation(policy_stops=Stopped(**row), cut_offs=[CutOff(probability=0.2, action="challenge", **row)])
    text = Page(report(currency=None, validation=part)).text
    assert "No money is shown" in text
    assert "Fraud money" not in text


@pytest.mark.parametrize(
    ("words", "cuts", "label"),
    [
        ("seconds since the last order", [90.0, 172_800.0], "1.5 minutes to under 2 days"),
        ("share of known fraud in orders", [0.007407, 0.5], "0.741% to under 50%"),
        ("mean spend on orders", [261.0, 144_200.0], "2.61 USD to under 1,442.00 USD"),
        ("orders", [0.0625, 25_620.0], "0.0625 to under 25,620"),
    ],
)
def test_a_bin_has_readable_bounds(words, cuts, label):
    text = Page(report(features=[learned(words, cuts=cuts)])).text
    assert f"{label}: +0.20, 20 events" in text
    assert "missing: -0.40, 0 events" in text


def test_every_feature_is_shown_in_order():
    text = Page(report(features=[learned(f"feature {n:02}", cuts=[1.0]) for n in range(15)])).text
    places = [text.index(f"feature {n:02}") for n in range(15)]
    assert places == sorted(places)
    assert "Pairs of features add to these curves" in text


@pytest.mark.parametrize("bins", [{"cuts": []}, {"categories": []}])
def test_a_feature_may_only_tell_a_value_from_none(bins):
    assert "any value: -0.10, 10 events" in Page(report(features=[learned(**bins)])).text


def test_low_probabilities_have_room():
    scale = plots.calibration_scale(validation().calibration)
    assert scale.place(0) == 0 < scale.place(0.0004)
    assert (scale.place(0.01), scale.place(1)) == (0.5, 1)


def test_a_model_and_a_policy_that_tell_nothing_apart():
    level = Ranking(auc=0.5, average_precision=0.04, curve=[(1, 0.04)])
    part = validation(
        model=level,
        policy=level,
        policy_stops=Stopped(**stopped(**NOTHING)),
        beats_policy=False,
        cut_offs=[CutOff(probability=0.04, action="challenge", **stopped(**NOTHING))],
        calibration=[CalibrationBand(events=1040, predicted=0.04, observed=0.04)],
    )
    page = Page(report(features=[], pairs=0, validation=part))
    assert "It reads no features" in page.text
    assert "the policy stops nothing" in page.text
    assert "cut-off to block" not in page.text
    assert [len(set(line["points"].split())) for line in page.all("polyline")] == [2, 2]


def test_the_wheel_carries_the_templates():
    carried = {file.distribution_path for file in WheelBuilder(str(ROOT)).recurse_included_files()}
    assert {"streams/offline/html_page.html", "streams/offline/training/report.html"} <= carried
