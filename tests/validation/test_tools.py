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


def with_error(error):
    return lambda queue: sq.solve(queue).mean * (1 + error(queue.capacity))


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


@pytest.mark.parametrize("method", ["classical", "robust"])
@pytest.mark.parametrize("beta", [0.1, 1, 2])
@pytest.mark.parametrize("delta", [0.55, 0.6, 0.75, 0.8, 0.9])
def test_the_papers_means_have_order_one_minus_delta(method, beta, delta):
    result = sq.convergence(method, sq.PowerLaw(beta, delta))
    assert result.converges is True
    assert result.order == pytest.approx(1 - delta, abs=0.02)


@pytest.mark.parametrize("formula", [kingman, with_error(lambda s: 0.001), with_error(lambda s: s**0.1)])
@pytest.mark.parametrize("regime", [REGIME, sq.PowerLaw(0.1, 0.8)])
def test_wrong_formulas_do_not_converge(formula, regime):
    result = sq.convergence(formula, regime)
    assert (result.converges, result.order) == (False, None)


@pytest.mark.parametrize(
    ("error", "order"),
    [(lambda s: s**-0.3 - 100 * s**-0.7, 0.3), (lambda s: 5 * s**-2.0, 2), (lambda s: 0, math.inf)],
)
def test_known_orders_survive_a_change_of_sign_and_rounding_noise(error, order):
    assert sq.convergence(with_error(error), REGIME).order == pytest.approx(order, abs=0.01)


@pytest.mark.parametrize(
    "error", [lambda s: 1 / math.log(s), lambda s: 0.01 * math.sin(math.log(s)), lambda s: 5e-6 + s**-0.4]
)
def test_unclear_evidence_is_called_so(error):
    result = sq.convergence(with_error(error), REGIME)
    assert (result.converges, result.order, result.verdict) == (None, None, "undecided")


def test_too_few_sizes_decide_nothing():
    assert sq.convergence("classical", REGIME, capacities=[10, 100, 1000]).converges is None


def test_halfin_whitt_scaling_with_poisson_demand():
    result = sq.convergence("classical", lambda s: sq.Queue(sq.Poisson(s - 4 * s**0.5), s))
    assert result.order == pytest.approx(0.5, abs=0.02)
    assert result.table.status[0].startswith("error: mean must be")  # s = 10 has no such queue


@pytest.mark.parametrize("measure", ["quantile:0.99", "tail:1sigma"])
def test_quantiles_and_tails_converge(measure):
    assert sq.convergence("classical", REGIME, measure).order == pytest.approx(0.4, abs=0.02)


def test_the_plot_shows_every_error():
    result = sq.convergence("robust", REGIME)
    np.testing.assert_array_equal(
        result.plot().axes[0].lines[0].get_ydata(), result.table.relative_error.abs()
    )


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
