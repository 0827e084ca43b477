import math

import pytest
from scipy import stats

import simqueue as sq

QUEUES = [sq.Queue(sq.GammaPoisson(55, 1.5), capacity) for capacity in (90, 100)]


def test_several_formulas_and_measures():
    def twice(queue):
        return {"mean": 2 * sq.solve(queue).mean, "tail:20": 2 * sq.distribution(queue).sf(20)}

    table = sq.compare({"mine": twice, "theirs": "classical"}, QUEUES, ["mean", "tail:20"])
    assert list(table.method) == ["mine", "mine", "theirs", "theirs"] * 2
    assert list(table.relative_error[table.method == "mine"]) == pytest.approx([1] * 4)
    assert table.value[6] == sq.approximate(QUEUES[1], "classical").mean
    assert list(sq.compare([twice, "robust"], QUEUES[0]).method) == ["twice", "robust"]


def test_your_own_truth_takes_any_objects():
    table = sq.compare(lambda x: x, [0.1, 1, -2], exact=math.log1p)
    assert list(table.system) == [0.1, 1, -2]
    assert table.relative_error[1] == pytest.approx(1 / math.log(2) - 1)
    assert table.status[2].startswith("error: no exact value: ValueError")
    against_robust = sq.compare("exact", QUEUES, exact=sq.approximate)
    assert against_robust.exact[0] == sq.approximate(QUEUES[0]).mean
    assert against_robust.value[0] == sq.solve(QUEUES[0]).mean


@pytest.mark.parametrize("formula", ["uniform", "exact", lambda queue: 0.0])
@pytest.mark.parametrize("capacity", [3820, 9000])
def test_an_exact_value_that_has_underflowed_is_no_truth(formula, capacity):
    row = sq.compare(formula, sq.Queue(sq.Poisson(1910), capacity)).iloc[0]
    assert row.status.startswith("undefined")
    assert math.isnan(row.relative_error)


def test_true_zeros_and_infinities():
    assert sq.compare(lambda queue: 0, sq.Queue(stats.binom(5, 0.5), 5)).status[0] == "ok"
    heavy = sq.compare("classical", sq.Queue(stats.zipf(3.5), 2), ["mean", "variance"])
    assert list(heavy.status) == ["ok", "undefined: the exact value is infinite"]


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        (([lambda q: 1, lambda q: 2], QUEUES), {}, "name them in a dict"),
        (({}, QUEUES), {}, "at least one formula"),
        (("robust", QUEUES, []), {}, "at least one measure"),
        (({"a": 3}, QUEUES), {}, "must be a function"),
        (("robust", QUEUES), {"exact": 1.0}, "exact must be a function"),
        (("robust", [1, 2]), {}, "expected a Queue"),
    ],
)
def test_bad_input(arguments, options, cause):
    with pytest.raises(sq.InvalidInputError, match=cause):
        sq.compare(*arguments, **options)


def test_a_measure_that_a_method_lacks_is_named():
    table = sq.compare("klb", sq.GG1(stats.expon(), 0.5), ["mean", "variance"])
    assert list(table.status) == ["ok", "error: method 'klb' gives no variance"]
