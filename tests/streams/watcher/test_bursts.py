from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from streams.watcher.waves.bursts import bounded, bursts, unsuppressed
from streams.watcher.waves.sightings import Sighting

LIMIT, WINDOW = 4, 100


def seen(times, line=None):
    return [Sighting(at, f"{line}-{n}", (), None, "", line) for n, at in enumerate(times)]


def found(sightings, quiets=()):
    return list(bursts(unsuppressed(sightings, quiets), LIMIT, WINDOW))


def test_the_window_slides_and_leaves_out_its_far_end():
    assert [len(burst.seen) for burst in found(seen([98, 99, 100, 101, 197]))] == [5]
    assert found(seen([98, 99, 100, 101, 198])) == []


def test_an_attack_that_goes_on_raises_a_wave_a_window():
    assert [burst.tripped_at_s for burst in found(seen(range(300)))] == [4, 108, 212]


def test_a_stray_event_before_a_burst_does_not_split_it():
    assert len(found(seen([0, *range(96, 130)]))) == 1


def test_the_late_half_of_a_burst_is_no_second_wave():
    early, late = seen(range(20))[:10], seen(range(20))[10:]
    (burst,) = found(late)
    assert found(early, [burst.quiet]) == []


def test_a_subnet_needs_more_than_one_busy_address():
    busy = seen(range(50), "a")
    assert found(busy + seen([7], "b")) == []
    assert len(found(busy + seen([7], "b") + seen([8], "c"))) == 1
    assert len(found(seen(range(3), "a") + seen(range(2), "b"))) == 1


def test_a_busy_address_is_kept_only_up_to_the_limit():
    kept = bounded(unsuppressed(seen(range(50), "a") + seen([7], "b"), []), LIMIT)
    assert [each.at_s for each in kept] == [7, 45, 46, 47, 48, 49]


@given(st.lists(st.integers(0, 500), max_size=60), st.randoms())
def test_any_order_with_repeats_finds_a_wave_exactly_when_a_window_is_over_the_limit(times, random):
    arrivals = seen(times) * 2
    random.shuffle(arrivals)
    kept, raised = [], []
    for each in arrivals:
        raised += found([*kept, each], [burst.quiet for burst in raised])
        kept = unsuppressed([*kept, each], [burst.quiet for burst in raised])

    assert bool(raised) == any(sum(end - WINDOW < at <= end for at in times) > LIMIT for end in times)
    assert all(later - earlier >= WINDOW for earlier, later in pairwise(sorted(b.tripped_at_s for b in raised)))
    assert len(kept) <= LIMIT * (500 // WINDOW + 1)
