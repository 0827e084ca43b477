"""How wrong is a heavy-traffic approximation? Exact values, simulation and evidence at any size."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from simqueue._version import __version__
from simqueue.model import (
    GG1,
    AccuracyError,
    Cycle,
    GammaPoisson,
    GaussianWalk,
    InvalidInputError,
    LossQueue,
    MixedPoisson,
    Modulated,
    Poisson,
    PowerLaw,
    Queue,
    SimqueueError,
    SimqueueWarning,
    Tabulated,
    UnstableQueueError,
)

if TYPE_CHECKING:
    from simqueue.analytic import approximate, distribution, solve, sweep, transient
    from simqueue.montecarlo import estimate_tail, sample, simulate
    from simqueue.planning import backtest, fit, plan, replay, size
    from simqueue.reading import read_counts
    from simqueue.runner.api import run
    from simqueue.validation import compare, convergence, falsify, worst_case

__all__ = [
    "GG1",
    "AccuracyError",
    "Cycle",
    "GammaPoisson",
    "GaussianWalk",
    "InvalidInputError",
    "LossQueue",
    "MixedPoisson",
    "Modulated",
    "Poisson",
    "PowerLaw",
    "Queue",
    "SimqueueError",
    "SimqueueWarning",
    "Tabulated",
    "UnstableQueueError",
    "__version__",
    "approximate",
    "backtest",
    "compare",
    "convergence",
    "distribution",
    "estimate_tail",
    "falsify",
    "fit",
    "plan",
    "read_counts",
    "replay",
    "run",
    "sample",
    "simulate",
    "size",
    "solve",
    "sweep",
    "transient",
    "worst_case",
]

# Loaded on first use, so that `import simqueue` does not pay for Numba, pandas or Hypothesis.
_LAZY = {
    "analytic": ("approximate", "distribution", "solve", "sweep", "transient"),
    "montecarlo": ("estimate_tail", "sample", "simulate"),
    "planning": ("backtest", "fit", "plan", "replay", "size"),
    "reading": ("read_counts",),
    "runner.api": ("run",),
    "validation": ("compare", "convergence", "falsify", "worst_case"),
}


def __getattr__(name: str) -> Any:
    if name == "strategies":
        return import_module("simqueue.strategies")
    for package, names in _LAZY.items():
        if name in names:
            globals()[name] = getattr(import_module(f"simqueue.{package}"), name)
            return globals()[name]
    raise AttributeError(f"module 'simqueue' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
