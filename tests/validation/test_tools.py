import math
import subprocess
import sys

import numpy as np
import pytest

import simqueue as sq

REGIME = sq.PowerLaw(1, 0.6)
QUEUES = [REGIME.queue(size) for size in (10, 100, 1000)]


def kingman(queue):
    return queue.demand.variance / (2 * (queue.capacity - queue.demand.mean))


def test_compare_gives_tidy_rows():
    frame = sq.compare(kingman, iter(QUEUES))
    assert frame.capacity.tolist() == [10, 100, 1000]
    assert set(zip(frame.method, frame.measure, frame.status, strict=True)) == {("kingman", "mean", "ok")}
    assert frame.relative_error.tolist() == [kingman(q) / sq.solve(q).mean - 1 for q in QUEUES]


@pytest.mark.parametrize(
    ("bad", "status"),
    [
        (lambda: 1 / 0, "error: ZeroDivisionError"),
        (sys.exit, "error: SystemExit"),
        (lambda: math.nan, "error: the formula gave nan"),
        (lambda: math.inf, "error: the formula gave inf"),
        (lambda: None, "error: the formula gave None"),
        (lambda: "1", "error: the formula gave '1'"),
        (lambda: np.complex128(1j), "error: the formula gave 1j"),
        (lambda: {"variance": 1}, "error: the formula's result has no 'mean'"),
    ],
)
def test_a_failing_formula_spoils_only_its_own_row(bad, status):
    frame = sq.compare(lambda queue: bad() if queue.capacity == 100 else np.float32(1), QUEUES)
    assert frame.status[[0, 2]].tolist() == ["ok", "ok"]
    assert frame.status[1].startswith(status)
    assert frame.exact[1] == sq.solve(QUEUES[1]).mean


def test_compare_takes_names_results_quantiles_and_tails():
    assert sq.compare("robust", QUEUES, "std").value.equals(sq.compare(sq.approximate, QUEUES, "std").value)
    law = sq.distribution(QUEUES[1])
    assert sq.compare("classical", QUEUES[1], "quantile:0.99").exact[0] == law.ppf(0.99)
    assert sq.compare("robust", QUEUES[1], "tail:20").exact[0] == law.sf(20)
    assert "gives no quantiles" in sq.compare("uniform", QUEUES[1], "tail:20").status[0]
    assert sq.compare(kingman, QUEUES[1], "quantile:0.1").status[0] == "undefined: the exact value is 0"


@pytest.mark.parametrize("measure", ["mean", "tail:10", "tail:200", "quantile:0.99"])
def test_simulation_serves_as_a_formula(measure):
    """Twice the interval's width is about 8 standard errors: false alarms are negligible."""
    row = sq.compare("simulation", QUEUES[1], measure, rng=1).iloc[0]
    assert abs(row.value - row.exact) <= 2 * (row.ci_high - row.ci_low) < 0.2 * row.exact


def test_a_true_claim_has_no_counterexample():
    assert sq.falsify(lambda queue: sq.solve(queue).mean <= kingman(queue), rng=1, max_examples=200) is None


def test_counterexamples_are_small_seeded_and_within_bounds():
    def close(queue):
        return abs(sq.approximate(queue).mean / sq.solve(queue).mean - 1) < 0.1

    found = sq.falsify(close, rng=3, min_capacity=20, min_b=2)
    assert not close(found)
    assert (found.capacity, found.demand.b) == (20, 2)
    assert len(f"{found.demand.a:g}") <= 5
    assert found == sq.falsify(close, rng=3, min_capacity=20, min_b=2)


@pytest.mark.parametrize(
    ("predicate", "options", "cause"),
    [
        (lambda q: 1 / (q.capacity < 5) > 0, {}, r"the predicate raised ZeroDivisionError.*capacity=5\)"),
        (lambda q: None, {}, "must return True or False"),
        (lambda q: True, {"max_capcity": 5}, "Did you mean 'max_capacity'"),
        (lambda q: True, {"min_a": 1e6, "max_capacity": 5, "max_examples": 5}, "no queue was found"),
    ],
)
def test_falsify_reports_what_is_not_a_counterexample(predicate, options, cause):
    with pytest.raises(sq.InvalidInputError, match=cause):
        sq.falsify(predicate, rng=1, **options)


def test_falsify_leaves_no_files(tmp_path):
    (tmp_path / "claim.py").write_text(
        "import simqueue as sq; print(sq.falsify(lambda q: q.capacity < 7).capacity)"
    )
    done = subprocess.run(
        [sys.executable, "claim.py"], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert (done.stdout, [path.name for path in tmp_path.iterdir()]) == ("7\n", ["claim.py"])
