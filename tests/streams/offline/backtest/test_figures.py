import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from sklearn.metrics import roc_auc_score, roc_curve

from streams.offline.backtest import figures

SCORES = st.lists(st.sampled_from([0, 25, 40, 100]) | st.integers(0, 100), min_size=1, max_size=300)


@given(SCORES, SCORES)
@example([50] * 3, [50] * 7)
@example([90, 40, 40], [40] + [0] * 99)
@example([90, 40, 40], [40] + [0] * 98)
@settings(deadline=None, max_examples=60)
def test_figures_agree_with_scikit_learn_ties_included(fraud, legit):
    truth, scores = [1] * len(fraud) + [0] * len(legit), fraud + legit
    rates, recalls, _ = roc_curve(truth, scores, drop_intermediate=False)
    steps = figures.thresholds(fraud, legit)
    assert figures.roc_curve(steps) == list(zip(rates, recalls, strict=True))
    assert figures.auc(steps) == pytest.approx(roc_auc_score(truth, scores))
    assert figures.recall_at_1pct_fpr(steps) == recalls[rates <= 0.01].max()


@pytest.mark.parametrize(("fraud", "legit"), [([10, 90], []), ([], [10, 90]), ([], [])])
def test_without_both_labels_there_is_no_curve(fraud, legit):
    steps = figures.thresholds(fraud, legit)
    assert (figures.auc(steps), figures.recall_at_1pct_fpr(steps)) == (None, None)


def test_a_rate_of_nothing_is_unknown():
    rates = figures.rates(0, 0, fraud=2, legit=0)
    assert (rates.recall, rates.precision, rates.false_positive_rate) == (0, None, None)
