import pytest
from hypothesis import find, given

import simqueue as sq
from simqueue.strategies import demands, queues


@given(
    queues(min_capacity=7, max_capacity=5000, min_beta=0.33, max_beta=0.77, min_b=2.345, max_b=9, min_rho=0.8)
)
def test_queues_respect_their_bounds(queue):
    assert 7 <= queue.capacity <= 5000
    assert 0.33 <= queue.beta <= 0.77
    assert 2.345 <= queue.demand.b <= 9
    assert 0.8 <= queue.rho < 1


@given(queues(min_beta=1, max_beta=1))
def test_equal_bounds_fix_the_hedge(queue):
    assert queue.beta == pytest.approx(1, rel=1e-9)


@given(demands(min_a=3.333, max_a=3.444, max_b=0.5))
def test_demands_respect_their_bounds(demand):
    assert 3.333 <= demand.a <= 3.444
    assert demand.b <= 0.5


def test_examples_shrink_to_readable_ones():
    queue = find(queues(), lambda queue: queue.capacity > 36)
    assert (queue.capacity, queue.demand.b) == (37, 1)
    assert len(f"{queue.demand.a:g}") <= 4


def test_crossed_bounds_are_refused():
    with pytest.raises(sq.InvalidInputError, match="min_beta = 2 is above max_beta = 1"):
        queues(min_beta=2, max_beta=1)
