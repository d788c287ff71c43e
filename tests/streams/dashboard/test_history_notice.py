import pytest

from streams.dashboard.history_notice import history_notice
from streams.history.status import Status


@pytest.mark.parametrize(
    ("status", "start"),
    [
        (Status(180, 12_000, False, None), "The history is 3 min behind, with 12,000 records to read. Tables"),
        (Status(None, None, False, None), "The history has not caught up yet."),
        (Status(None, None, True, None), "Earlier decisions are still being copied into the history. Tables"),
        (Status(30, None, False, "the database is away"), "The database is away. The history is 30 s behind."),
    ],
)
def test_it_says_how_far_behind_the_history_is_or_what_is_wrong(status, start):
    assert history_notice(status).startswith(start)


def test_it_says_nothing_of_a_history_that_is_current():
    assert history_notice(Status(0, 0, False, None)) is None
