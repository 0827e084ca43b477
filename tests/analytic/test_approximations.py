import numpy as np
import pytest
from oracles import assert_measures
from scipy import integrate, stats

import simqueue as sq
from simqueue.analytic import Evaluator
from simqueue.model import Measure

TABLE_ROWS = [sq.PowerLaw(b, d).queue(s) for b in (1, 0.1) for d in (0.6, 0.8) for s in (5, 10, 50, 100, 500)]


def test_robust_equals_theorem_2_integrated_directly():
    queue = sq.PowerLaw(1, 0.8).queue(50)
    b, rho, beta = queue.demand.b, queue.rho, queue.robust_beta
    h, scale = beta**2 / 2, (b + rho) / (1 - rho)

    def integral(f):
        return integrate.quad(f, 0, 12, epsabs=0, epsrel=1e-12)[0] / np.pi

    empty = np.exp(
        (b + rho) / (b + 1) * integral(lambda t: beta / 2**0.5 / (h + t * t) * np.log1p(-np.exp(-h - t * t)))
    )
    mean = 2**0.5 * beta * scale * integral(lambda t: t * t / (h + t * t) / np.expm1(h + t * t))
    variance = beta**3 / 2**0.5 * scale**2 * ((b + 1) / (b + rho) + 1)
    variance *= integral(lambda t: t * t / (h + t * t) ** 2 / np.expm1(h + t * t))
    expected = {"mean": mean, "variance": variance, "p_empty": empty, "p_backlog": 1 - empty}
    assert_measures(sq.approximate(queue, "robust"), expected, rel=1e-10)


@pytest.mark.parametrize(
    ("method", "worst"), [("robust", [0.058, 0.105, 0.22]), ("uniform", [0.00094, 0.00033, 0.0044])]
)
def test_worst_errors_on_the_papers_rows(method, worst):
    for name, expected in zip(("mean", "variance", "p_empty"), worst, strict=True):
        errors = [
            getattr(sq.approximate(q, method), name) / getattr(sq.solve(q), name) - 1 for q in TABLE_ROWS
        ]
        assert np.abs(errors).max() == pytest.approx(expected, rel=0.03)


def test_uniform_takes_a_table():
    table = sq.Tabulated(stats.nbinom.pmf(np.arange(600), 55, 0.4))
    expected = sq.approximate(sq.Queue(sq.GammaPoisson(55, 1.5), 85), "uniform")
    assert_measures(sq.approximate(sq.Queue(table, 85), "uniform"), expected, rel=1e-9)


def test_only_the_classical_approximation_takes_every_law():
    queue = sq.Queue(sq.MixedPoisson(stats.lognorm(0.2, scale=80)), 100)
    assert (
        sq.approximate(queue, "classical").mean
        == queue.demand.std * sq.solve(sq.GaussianWalk(queue.beta)).mean
    )
    with pytest.raises(sq.InvalidInputError, match="Gamma-Poisson or Poisson demand only"):
        sq.approximate(queue, "robust")
    with pytest.raises(sq.InvalidInputError, match="generating function"):
        sq.approximate(queue, "uniform")


@pytest.mark.parametrize("method", ["classical", "robust"])
@pytest.mark.parametrize("name", ["quantile:0.99", "tail:2sigma"])
def test_quantiles_and_tails_approach_the_exact_ones(method, name):
    queue, measure = sq.PowerLaw(1, 0.6).queue(10**10), Measure.parse(name)
    assert Evaluator(queue, method)(measure) == pytest.approx(Evaluator(queue)(measure), rel=2e-3)
