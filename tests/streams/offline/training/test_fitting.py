"""The learner, the search for leaks and the cut-offs, on tables of numbers."""

import numpy as np
import pytest
from sklearn.metrics import average_precision_score, roc_auc_score
from threadpoolctl import threadpool_limits

from scoring.model.inputs import FeatureKey
from streams.offline.backtest.figures import ranking
from streams.offline.training import validation
from streams.offline.training.candidates import Candidate
from streams.offline.training.dataset import Dataset
from streams.offline.training.fitting import fit
from streams.offline.training.options import CannotTrain, TrainingOptions
from streams.offline.training.screening import check_kept, screen

ROWS = 3000


@pytest.fixture
def rng():
    with threadpool_limits(1):
        yield np.random.default_rng(0)


def number(name, source="number", made_from=()):
    return Candidate(FeatureKey(source, name), name, made_from=made_from)


def dataset(is_fraud, columns=None, weight=1.0):
    columns, zeros = columns or {number("none"): np.zeros(len(is_fraud))}, np.zeros(len(is_fraud))
    return Dataset(
        features=list(columns),
        values=np.column_stack(list(columns.values())).astype(float),
        categories=[[] for _ in columns],
        identities=[("order", str(n)) for n in range(len(is_fraud))],
        is_fraud=is_fraud,
        weights=np.where(is_fraud, 1.0, weight),
        at_s=np.arange(len(is_fraud), dtype=float),
        spend=zeros,
        currencies=frozenset(),
        policy_scores=zeros,
        policy_stops=zeros > 0,
    )


def test_a_pair_learns_what_neither_feature_says_alone(rng):
    a, b = rng.integers(0, 2, (2, ROWS))
    data = dataset((a != b) & (rng.random(ROWS) < 0.2), {number("a"): a, number("b"): b})
    fitted = fit(data, [0, 1], {}, 0)
    assert roc_auc_score(a != b, fitted.log_odds(data)) == 1
    assert np.ptp(fitted.tables.pairs[0, 1].scores) > 5 * max(map(np.ptp, fitted.tables.alone.values()))


def test_a_sharp_limit_is_found_and_missing_is_learned_apart_from_zero(rng):
    amounts = rng.integers(0, 1000, ROWS).astype(float)
    amounts[:40], amounts[40:400] = np.nan, 0
    data = dataset(np.isnan(amounts) | (amounts >= 983), {number("spend"): amounts})
    assert average_precision_score(data.is_fraud, fit(data, [0], {}, 0).log_odds(data)) == 1


def test_a_feature_that_was_never_missing_scores_nothing_when_it_is(rng):
    amounts = rng.random(ROWS)
    fitted = fit(dataset(rng.random(ROWS) < amounts**8 / 3, {number("spend"): amounts}), [0], {}, 0)
    assert fitted.tables.alone[0][0] == 0 < fitted.tables.alone[0][-2]


def test_a_table_that_adds_little_is_kept_only_if_it_costs_nothing(rng):
    strong, weak = rng.integers(0, 2, ROWS), rng.random(ROWS) < 0.012
    is_fraud = rng.random(ROWS) < 0.002 + 0.1 * strong + 0.1 * strong * weak
    data = dataset(is_fraud, {number("strong", "table"): strong, number("weak", "table"): weak})
    assert list(fit(data, [0, 1], {0: "a"}, 0).bins) == [0, 1]
    assert list(fit(data, [0, 1], {0: "a", 1: "b"}, 0).bins) == [0]


def test_leaks_are_named_and_left_out_with_all_that_is_made_from_them(rng):
    is_fraud, noise = rng.random(ROWS) < 0.05, rng.random(ROWS)
    columns = {
        number("metadata.has_cbk"): is_fraud,
        number("metadata.nearly"): is_fraud ^ (noise < 0.02),
        number("metadata.case_no"): np.where(is_fraud & (noise < 0.5), noise, np.nan),
        number("metadata.dispute_count"): noise < 0.3,
        number("metadata.row"): np.arange(ROWS),
        number("captcha_score"): is_fraud + noise / 2,
        number("MINE", "rule", made_from=("metadata.has_cbk",)): noise < 0.5,
        number("metadata.items"): rng.normal(1.5 * is_fraud),
        number("spend"): is_fraud + noise,
    }
    data = dataset(is_fraud, columns)
    usable, suspects = screen(data, kept=())
    assert usable == [7, 8]
    assert [(each.name, each.is_left_out, each.why.split()[1]) for each in suspects] == [
        ("metadata.has_cbk", True, "it"),
        ("metadata.nearly", True, "it"),
        ("metadata.case_no", True, "marks"),
        ("metadata.dispute_count", True, "name"),
        ("metadata.row", True, "follows"),
        ("captcha_score", True, "it"),
        ("spend", False, "it"),
    ]
    assert screen(data, kept=("has_cbk", "captcha_score"))[0] == [0, 5, 6, 7, 8]
    with pytest.raises(CannotTrain, match="did you mean 'has_cbk'"):
        check_kept(data.features, ["has_cbq"])


def test_chance_makes_no_leak_among_few_labels(rng):
    columns = {number(f"metadata.m{n}"): rng.random(150) for n in range(50)}
    assert screen(dataset(np.arange(150) % 5 == 0, columns), kept=())[1] == []


def test_calibration_corrects_scores_that_are_too_sure_and_counts_a_sample_in_full(rng):
    true = rng.normal(-3, 1.5, 40_000)
    is_fraud = rng.random(len(true)) < validation.probabilities(true)
    sampled = is_fraud | (rng.random(len(true)) < 0.2)
    slope, shift = validation.calibration(2 * true[sampled] + 4, dataset(is_fraud[sampled], weight=5))
    assert (slope, shift) == (pytest.approx(0.5, abs=0.03), pytest.approx(-2, abs=0.1))


def test_scores_that_point_the_wrong_way_are_flattened_to_the_average(rng):
    scores = rng.normal(0, 1, ROWS)
    is_fraud = rng.random(ROWS) < validation.probabilities(-2 - scores)
    slope, shift = validation.calibration(scores, dataset(is_fraud))
    assert slope > 0
    assert validation.probabilities(slope * scores + shift) == pytest.approx(is_fraud.mean(), abs=0.05)


@pytest.mark.parametrize(("honest", "stopped", "blocked"), [(10_000, 49, 4), (1000, 4, None), (300, 0, None)])
def test_cut_offs_stop_at_most_the_stated_share_of_honest_events(honest, stopped, blocked):
    chances, is_fraud = np.append(np.geomspace(1e-9, 0.9, honest), 1), np.arange(honest + 1) == honest
    found = validation.cut_offs(chances, dataset(is_fraud), TrainingOptions())
    assert (chances[:-1] >= found.challenge).sum() == stopped
    assert (found.block and (chances[:-1] >= found.block).sum()) == blocked


def test_fraud_and_honest_events_from_different_times_are_refused():
    with pytest.raises(CannotTrain, match="different times"):
        validation.split_by_time(dataset(np.arange(200) < 50))


def test_a_backtest_ranks_probabilities_as_the_library_does(rng):
    chances = rng.integers(0, 20, 500) / 20
    is_fraud = rng.random(500) < chances
    found = ranking(zip(chances.tolist(), is_fraud.tolist(), strict=True))
    assert found.auc == pytest.approx(roc_auc_score(is_fraud, chances))
    assert found.average_precision == pytest.approx(average_precision_score(is_fraud, chances))
    assert ranking([(0.5, True)]).auc is None
