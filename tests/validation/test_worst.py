import math

import numpy as np
import pytest

import simqueue as sq


def bump(x, width):
    return math.exp(-((x / width) ** 2))


def near(value, target, width):
    return bump(math.log(value / target), width)


def test_it_is_at_least_the_worst_of_a_dense_grid():
    def queue(capacity, b, beta):
        root = (math.sqrt(beta**2 * (1 + b) + 4 * capacity) - beta * math.sqrt(1 + b)) / 2
        return sq.Queue(sq.GammaPoisson(root**2 / b, b), capacity)

    grid = [
        queue(capacity, b, beta)
        for capacity in (3, 4, 6, 100, 10**6)
        for b in np.geomspace(0.01, 3, 8)
        for beta in np.linspace(0.01, 1, 34)
    ]
    on_grid = sq.compare("robust", grid, "variance").relative_error.min()
    found = sq.worst_case("robust", "variance", rng=1, min_capacity=3, max_beta=1, max_b=3, max_examples=2000)
    assert 1.001 * on_grid < found.error <= on_grid
    assert found.error == sq.approximate(found.queue).variance / sq.solve(found.queue).variance - 1
    assert found.warning is None


PLANTED = {
    "corner": lambda q: 0.15 * (q.beta / 5) * (q.demand.b / 100) * q.capacity / 10**6,
    "ridge": lambda q: -0.15 * near(q.beta, 0.7 * q.demand.b**0.1, 0.02) * near(q.demand.b, 3, 5),
    "one capacity": lambda q: 0.15 * (q.capacity == 7) * near(q.beta, 0.3, 2) * near(q.demand.b, 2, 3),
    "one load": lambda q: 0.15 * bump(q.rho - 0.8, 0.004) * near(q.capacity, 12, 2) * near(q.demand.b, 2, 3),
}


@pytest.mark.parametrize("name", PLANTED)
def test_a_planted_peak_is_found_beside_a_broad_lower_one(name):
    def formula(queue):
        return 1 + max(PLANTED[name](queue), 0.1 * near(queue.capacity, 1e4, 3), key=abs)

    found = sq.worst_case(formula, exact=lambda queue: 1, rng=1)
    assert found.error == pytest.approx(-0.15 if name == "ridge" else 0.15, rel=1e-5)


def test_failures_are_reported_and_the_search_goes_up_to_them():
    def formula(queue):
        return 1 + queue.beta + 0 * math.sqrt(2 - queue.beta)

    with pytest.warns(sq.SimqueueWarning, match=r"leaves out .* Queue\(demand=.*ValueError"):
        found = sq.worst_case(formula, exact=lambda queue: 1, rng=1, max_examples=1000)
    assert found.error == pytest.approx(2, rel=1e-4)
    assert found.warning in str(found)


def test_a_function_of_keywords_spans_any_systems():
    def queue(mean, capacity):
        return sq.Queue(sq.Poisson(mean), capacity)

    def kingman(queue):
        return queue.demand.variance / (2 * queue.slack)

    # Only a whole capacity builds a queue, and the unstable ones are left out.
    found = sq.worst_case(kingman, system=queue, mean=(1, 4), capacity=(2, 5), rng=1)
    assert found.parameters == {"mean": 1, "capacity": 5}
    assert found.warning is None
    assert str(found).startswith(f"error    {found.error:+.4g} (relative)")


def test_ranges_may_be_whole_fixed_or_across_zero_and_errors_absolute():
    def height(p):
        return p["c"] * bump(p["n"] - 41, 30) * bump(p["x"] + 0.3, 1) * bump(p["y"] - 1.5, 1)

    ranges = {"n": range(1000), "x": (-2, 3), "y": (1, 2), "c": -4}
    found = sq.worst_case(height, system=dict, exact=lambda p: 0, error="absolute", rng=1, **ranges)
    assert found.error == pytest.approx(-4, rel=1e-7)
    assert found == sq.worst_case(height, system=dict, exact=lambda p: 0, error="absolute", rng=1, **ranges)


def test_bounds_that_leave_one_queue_give_it():
    ends = {"capacity": 10, "b": 1, "a": 8}
    bounds = {f"{end}_{name}": value for name, value in ends.items() for end in ("min", "max")}
    assert sq.worst_case("robust", **bounds).queue == sq.Queue(sq.GammaPoisson(8, 1), 10)


@pytest.mark.parametrize(
    ("formula", "options", "cause"),
    [
        ("robust", {"max_bta": 1}, "Did you mean 'max_beta'"),
        ("robust", {"beta": (0.1, 1)}, "give system="),
        ("robust", {"min_rho": 0.999, "max_capacity": 20, "min_beta": 1}, "no queue was found"),
        ("robust", {"system": sq.GaussianWalk, "bta": (1, 2)}, "do not fit"),
        ("robust", {"system": sq.GaussianWalk, "beta": (2, 1)}, r"must be \(low, high\)"),
        ("robust", {"system": lambda x: x, "x": (1, 2)}, "expected a Queue"),
        ("simulation", {}, "noise"),
        (lambda queue: math.nan, {"max_examples": 20}, "no system within the bounds gave an error.*nan"),
    ],
)
def test_bad_input_is_refused(formula, options, cause):
    with pytest.raises(sq.InvalidInputError, match=cause):
        sq.worst_case(formula, **options)
