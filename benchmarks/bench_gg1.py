"""The GI/G/1 queue: the simulator against NumPy, SimPy and Ciw, and the cost of `solve` as ρ → 1."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import ciw
import numpy as np
import simpy
from scipy import stats

import simqueue as sq
from benchmarks.bench_simulation import numpy_scan
from benchmarks.harness import Ratio, best_times
from simqueue.montecarlo.walk import forget_walks

CUSTOMERS, NUMPY_CUSTOMERS = 10**8, 2**23
SCALE = 0.9 * np.exp(-0.125)

# Each queue has a load of 0.9, and NumPy's own samplers for its steps.
QUEUES: dict[str, tuple[Any, Any, Any]] = {
    "Gamma arrivals, lognormal service": (
        stats.gamma(2, scale=0.5),
        stats.lognorm(0.5, scale=SCALE),
        lambda rng, n: rng.lognormal(np.log(SCALE), 0.5, n) - rng.gamma(2, 0.5, n),
    ),
    "Gamma times": (
        stats.gamma(0.5, scale=2),
        stats.gamma(3, scale=0.3),
        lambda rng, n: rng.gamma(3, 0.3, n) - rng.gamma(0.5, 2, n),
    ),
    "M/M/1": (
        stats.expon(),
        stats.expon(scale=0.9),
        lambda rng, n: rng.exponential(0.9, n) - rng.standard_exponential(n),
    ),
}


def ours(between: Any, service: Any) -> None:
    forget_walks()  # Building the tables is timed too.
    sq.simulate(sq.GG1(between, service), CUSTOMERS, rng=1)


def with_numpy(draw: Any) -> None:
    numpy_scan(partial(draw, np.random.default_rng(1)), NUMPY_CUSTOMERS)


def with_simpy(customers: int) -> None:
    env, rng, waits = simpy.Environment(), np.random.default_rng(1), []
    server = simpy.Resource(env)

    def customer(work: float) -> Iterator[simpy.Event]:
        arrival = env.now
        with server.request() as turn:
            yield turn
            waits.append(env.now - arrival)
            yield env.timeout(work)

    def source() -> Iterator[simpy.Event]:
        gaps, works = rng.gamma(2, 0.5, customers), rng.lognormal(np.log(SCALE), 0.5, customers)
        for gap, work in zip(gaps.tolist(), works.tolist(), strict=True):
            yield env.timeout(gap)
            env.process(customer(work))

    env.process(source())
    env.run()


def with_ciw(customers: int) -> None:
    ciw.seed(1)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Gamma(2, 0.5)],
        service_distributions=[ciw.dists.Lognormal(np.log(SCALE), 0.5)],
        number_of_servers=[1],
    )
    ciw.Simulation(network).simulate_until_max_customers(customers)


def solve(between: Any, service: Any) -> None:
    sq.solve(sq.GG1(between, service))


def run() -> Iterator[Ratio]:
    for name, (between, service, draw) in QUEUES.items():
        ours(between, service)
        mine, theirs = best_times(partial(ours, between, service), partial(with_numpy, draw), rounds=3)
        mine, theirs = mine / CUSTOMERS, theirs / NUMPY_CUSTOMERS
        detail = f"{mine * 1e9:.2f} ns against {theirs * 1e9:.1f} ns a customer"
        yield Ratio(f"simulate a GG1 against NumPy, {name}", theirs / mine, at_least=10, detail=detail)

    between, service, _ = next(iter(QUEUES.values()))
    for name, other, count in (("SimPy", with_simpy, 50_000), ("Ciw", with_ciw, 20_000)):
        mine, theirs = best_times(partial(ours, between, service), partial(other, count), rounds=3)
        yield Ratio(f"simulate a GG1 against {name}", theirs / count / (mine / CUSTOMERS))

    for name, most, with_mean in (
        ("Gamma", 2, lambda rho: stats.gamma(3, scale=rho / 3)),
        ("lognormal", None, lambda rho: stats.lognorm(0.5, scale=rho * np.exp(-0.125))),
    ):
        light, heavy = best_times(*(partial(solve, between, with_mean(rho)) for rho in (0.5, 0.9999)))
        detail = f"{heavy * 1e3:.1f} ms against {light * 1e3:.1f} ms"
        yield Ratio(
            f"solve a GG1 at ρ = 0.9999 over ρ = 0.5, {name} service",
            heavy / light,
            at_most=most,
            detail=detail,
        )

    yield from closed_forms()


def closed_forms() -> Iterator[Ratio]:
    """`klb` against `uniform` on Gamma times, without Poisson arrivals, for which `klb` is exact."""
    scvs = [1 / 16, 1 / 8, 1 / 4, 1 / 2, 2, 4, 8, 16]
    for rho in (0.3, 0.5, 0.7, 0.9, 0.99):
        errors = []
        for arrival, service in product(scvs, [*scvs, 1]):
            queue = sq.GG1(
                stats.gamma(1 / arrival, scale=arrival), stats.gamma(1 / service, scale=rho * service)
            )
            exact = sq.solve(queue).mean
            errors.append([abs(sq.approximate(queue, name).mean / exact - 1) for name in ("klb", "uniform")])
        klb, uniform = np.array(errors).T
        detail = (
            f"{np.median(klb):.2%} against {np.median(uniform):.2%}; worst {klb.max():.1%} against "
            f"{uniform.max():.1%}; uniform is closer in {np.sum(uniform < klb)} of {len(klb)}"
        )
        yield Ratio(
            f"median error of E W, klb over uniform, at ρ = {rho}",
            np.median(klb) / np.median(uniform),
            detail=detail,
        )
