import random
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import assume, configuration, given, settings
from hypothesis import strategies as st

import simqueue as sq


def classical_is_low(queue):
    return sq.approximate(queue, "classical").mean <= sq.solve(queue).mean


def test_other_laws_break_what_gamma_poisson_laws_do_not():
    assert sq.falsify(classical_is_low, rng=1, max_examples=200) is None
    found = sq.falsify(classical_is_low, laws="any", rng=1)
    assert not classical_is_low(found)
    assert found.capacity < 10


def test_any_strategy_serves_even_with_unhashable_examples():
    assert sq.falsify(lambda numbers: sum(numbers) < 5, strategy=st.lists(st.integers(0, 9)), rng=1) == [5]


def test_it_works_inside_a_property_test():
    @settings(max_examples=3)
    @given(st.integers(2, 40))
    def outer(limit):
        assert sq.falsify(lambda queue: queue.capacity < limit, rng=1).capacity == limit

    outer()


def test_two_searches_overlap_and_leave_the_process_as_it_was():
    both_started = threading.Barrier(2, timeout=60)

    def search(limit):
        calls = []

        def predicate(queue):
            if not calls:
                calls.append(both_started.wait())
            return queue.capacity < limit

        return sq.falsify(predicate, rng=1)

    def process_state():
        storage = configuration.storage_directory(intent_to_write=False)
        return getattr(storage, "path", storage), random.getstate()

    before = process_state()
    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(search, (7, 500)))
    assert process_state() == before
    assert found == [sq.falsify(lambda queue, n=n: queue.capacity < n, rng=1) for n in (7, 500)]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"laws": "all"}, "unknown laws 'all'"),
        ({"strategy": sq.strategies.queues}, "must be a Hypothesis strategy"),
        ({"strategy": st.integers(), "max_beta": 1}, "give max_beta to the strategy"),
        ({"max_examples": 5}, "nothing was tested"),
    ],
)
def test_a_search_that_cannot_be_made_is_refused(options, cause):
    with pytest.raises(sq.InvalidInputError, match=cause):
        sq.falsify(lambda queue: assume(False), rng=1, **options)


def test_a_predicate_that_changes_its_mind_gives_no_counterexample():
    answers = iter([True, False])
    with pytest.raises(sq.InvalidInputError, match="two different answers"):
        sq.falsify(lambda queue: next(answers, True), rng=1)
